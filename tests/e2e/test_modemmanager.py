"""urspd against the real ModemManager, with a simulated AT modem behind it."""

from pathlib import Path

import pytest

from lab import wait_until
from lab.at_modem import IMSI
from lab.modem_manager import ModemManager
from managed import a_session_ends, assert_refused, explain

pytestmark = pytest.mark.lab(modem=False)

SERVER = "198.51.100.7"
GOLD, SILVER, BRONZE = "01.000001", "01.000002", "01.000003"


def rule(port, *routes, precedence=None):
    return {"precedence": precedence or port, "match": {"port": port}, "routes": list(routes)}


def corp(number):
    return {"dnn": "corp", "snssai": f"1-{number:06}"}


def modem_status(lab):
    return lab.daemon.ctl("status")["modem"]


def await_registration(lab):
    wait_until(
        lambda: modem_status(lab).get("available") and modem_status(lab).get("registered"), "registration"
    )


def sessions(lab):
    return {each["interface"]: each for each in lab.daemon.ctl("sessions")["sessions"]}


def assert_takes(host, port, modem, dnn, slice=""):
    """Returns the link."""
    arrival = host.probe(SERVER, port)
    assert arrival.path == modem.active()[dnn, slice].path(SERVER)
    return arrival.link


def command_line(process):
    try:
        return Path(f"/proc/{process}/cmdline").read_text()
    except OSError:
        return ""


def sent(terminal, prefix):
    return [command for command in terminal.commands if command.startswith(prefix) and command[-1] != "?"]


def test_policy_from_the_at_port_is_enforced_through_rejection_release_and_restarts(lab):
    with ModemManager(lab, ports=4) as manager:
        modem = manager.modem
        lab.daemon.start({"modem": {"at-port": modem.spare.path, "context-ids": "5-9"}})
        manager.start()
        await_registration(lab)
        expected = {"type": "modemmanager", "system": "5gs", "home-plmn": "001-01", "supi": f"imsi-{IMSI}"}
        assert expected.items() <= modem_status(lab).items()

        # A policy arrives, and is answered.
        wait_until(lambda: sent(modem.spare, "+CSUEPOLICY=2,0,"), "the state indication")
        policy = [rule(1, corp(1)), rule(2, corp(2)), rule(3, corp(3), {"dnn": "corp"})]
        modem.deliver(lab.daemon.encode(policy, "--plmn", "001-01"))
        wait_until(lambda: sent(modem.spare, "+CSUEPOLICY=0"), "the reply")
        assert modem.active() == {}

        # Two slices of one DNN, asked for at the same moment.
        flows = [lab.host.flow(SERVER, port, "udp") for port in (1, 2)]
        for flow in flows:
            flow.send()
        assert [flow.receive().path for flow in flows] == [
            modem.active()["corp", each].path(SERVER) for each in (GOLD, SILVER)
        ]
        assert assert_takes(lab.gateway, 1, modem, "corp", GOLD) != assert_takes(
            lab.gateway, 2, modem, "corp", SILVER
        )
        assert [each["slice-confirmed"] for each in sessions(lab).values()] == [True, True]

        # A rejection falls back, and not onto a context that holds a slice.
        modem.rejected[BRONZE] = 207

        def falls_back_for_that():
            """The reason goes with the back-off."""
            assert_takes(lab.host, 3, modem, "corp")
            return "#69" in explain(lab, 3)

        wait_until(falls_back_for_that, "the cause")

        # The network releases a session. It comes back with another address.
        before = modem.active()["corp", GOLD]
        with a_session_ends(lab):
            modem.release("corp", GOLD)
        assert_takes(lab.host, 1, modem, "corp", GOLD)
        assert modem.active()["corp", GOLD].ipv4 != before.ipv4

        # A new daemon adopts the bearers, and does not answer the old policy again.
        lasting = lab.host.flow(SERVER, 2)
        path = lasting.exchange().path
        activations, indications = sent(modem.managed, "+CGACT=1"), len(sent(modem.spare, "+CSUEPOLICY=2"))
        lab.daemon.kill()
        lab.daemon.start()
        wait_until(lambda: len(sent(modem.spare, "+CSUEPOLICY=2")) > indications, "the state indication")
        assert lasting.exchange().path == path
        assert_takes(lab.host, 1, modem, "corp", GOLD)
        assert sent(modem.managed, "+CGACT=1") == activations
        assert len(sent(modem.spare, "+CSUEPOLICY=0")) == 1

        # ModemManager restarts.
        manager.process.stop()
        wait_until(lambda: not modem_status(lab)["available"], "ModemManager to be missed")
        manager.start()
        await_registration(lab)
        assert_takes(lab.host, 2, modem, "corp", SILVER)
        assert_takes(lab.host, 1, modem, "corp", GOLD)

        # A slice that is no longer allowed is not used.
        modem.allowed_nssai = GOLD
        modem.release("corp", SILVER)
        modem.report_registration()
        wait_until(lambda: "allowed" in str(lab.daemon.ctl("rules")["use"][1]), "the allowed NSSAI")
        assert_refused(lab, 2, "allowed")

        assert sorted(command[9] for command in sent(modem.spare, "+CGDCONT=")) == ["5", "6", "7", "8"]
        assert sent(modem.managed, "+CGDCONT=") == []

        # Policy is not taken while nobody can say whose SIM it is for.
        manager.unplug()
        wait_until(lambda: not modem_status(lab)["available"], "the modem to be missed")
        known = len(modem.spare.commands)
        modem.deliver(lab.daemon.encode(policy[:1], "--plmn", "001-01"))
        manager.plug()
        wait_until(lambda: len(sent(modem.spare, "+CSUEPOLICY=0")) == 2, "the reply")
        since = modem.spare.commands[known:]
        assert since.index("+CRUEPOLICY?") < since.index("+CSUEPOLICY=0")
        assert lab.daemon.ctl("status")["policy"]["rules"] == 1


def test_listed_profiles_foreign_bearers_and_hot_plug(lab):
    with ModemManager(lab, ports=3) as manager:
        modem = manager.modem
        modem.provision(5, "corp", GOLD)
        manager.start()
        manager.enable()
        manager.mmcli("--modem any --simple-connect apn=internet,ip-type=ipv4")
        foreign = manager.bearers()
        policy = [
            rule(1, corp(1)),
            rule(2, corp(2)),
            rule(3, {"dnn": "internet"}),
            rule(4, {"dnn": "a"}),
            rule(5, {"dnn": "b"}),
        ]
        lab.daemon.start({"modem": {"profiles": [{"id": 5, **corp(1)}]}}, policy)
        await_registration(lab)

        # Someone else's bearer is used. Without an AT port a slice cannot be confirmed.
        assert_takes(lab.host, 3, modem, "internet")
        assert manager.bearers() == foreign
        link = assert_takes(lab.host, 1, modem, "corp", GOLD)
        assert sessions(lab)[link]["slice-confirmed"] is False
        assert "unconfirmed" in lab.gateway.run("urspctl sessions").stdout

        # Neither a slice without a profile nor a session without a port is served some other way.
        assert_refused(lab, 2, "modem.profiles")
        assert_takes(lab.host, 4, modem, "a")
        assert_refused(lab, 5, "network port")
        assert sent(modem.managed, "D") == []

        # A new daemon still knows which bearers are its own to release.
        lab.daemon.kill()
        lab.daemon.start({"idle-release": "500ms"})
        wait_until(lambda: manager.bearers() == foreign, "idle bearers to be deleted")
        assert list(modem.active()) == [("internet", "")]

        manager.unplug()
        wait_until(lambda: not sessions(lab) and not modem_status(lab)["available"], "the modem to be missed")
        lab.daemon.reload({"idle-release": None})
        manager.plug()
        await_registration(lab)
        assert_takes(lab.host, 1, modem, "corp", GOLD)


def test_a_slice_is_checked_through_modemmanager_and_location_and_4g_are_followed(lab):
    with ModemManager(lab) as manager:
        modem = manager.modem
        modem.granted = {SILVER: BRONZE}
        manager.start("--debug")
        here = {"dnn": "here", "location": {"tracking-areas": f"001-01/{modem.tac}"}}
        lab.daemon.start(
            {"modem": {"context-ids": "5-9"}},
            [rule(1, corp(1)), rule(2, corp(2)), rule(3, here, {"dnn": "away"})],
        )
        await_registration(lab)

        link = assert_takes(lab.host, 1, modem, "corp", GOLD)
        assert sessions(lab)[link]["slice-confirmed"] is True
        assert_refused(lab, 2, "granted slice 1-000003")
        wait_until(lambda: list(modem.active()) == [("corp", GOLD)], "the wrong slice to be given back")

        assert_takes(lab.host, 3, modem, "here")
        modem.tac += 1
        modem.report_registration()
        wait_until(lambda: lab.daemon.ctl("rules")["use"][2]["routes"][0]["state"] == "failed", "the move")
        assert_takes(lab.host, 3, modem, "away")

        modem.on_4g = True
        modem.report_registration()
        wait_until(lambda: modem_status(lab)["system"] == "eps", "4G")


@pytest.mark.parametrize(
    "answers, dials",
    [({"+CGMI": "Unheard-of"}, 0), ({"+UUSBCONF?": '+UUSBCONF: 0,"",,"0x1141"'}, 1)],
    ids=["known-by-its-plugin", "found-out"],
)
def test_a_modem_whose_network_port_modemmanager_cannot_use_is_not_dialled_again(lab, answers, dials):
    with ModemManager(lab, ports=1) as manager:
        manager.modem.answers = answers
        manager.start()
        lab.daemon.start({"modem": {}}, [rule(1, {"dnn": "a"}, {"dnn": "b"}), rule(2, {"dnn": "c"})])
        await_registration(lab)
        assert_refused(lab, 1, "PPP")
        assert_refused(lab, 2, "PPP")
        assert len(sent(manager.modem.managed, "D")) == dials
        doctor = lab.gateway.run(f"urspctl doctor --config {lab.daemon.config_file}", check=False)
        assert doctor.returncode == 1 and "switch it to QMI or MBIM" in doctor.stdout


def test_dhcp_leases_go_into_the_sessions_table_alone(lab):
    def clients():
        processes = lab.path(lab.gateway.cgroup / "cgroup.procs").read_text().split()
        return [process for process in processes if "dhcp-hook" in command_line(process)]

    with ModemManager(lab, dhcp=True) as manager:
        modem = manager.modem
        manager.start()
        udhcpc = ["busybox", "udhcpc", "-f", "-i", "{interface}", "-s", "{hook}", "-O", "mtu", "-T", "1"]
        lab.daemon.start({"modem": {"dhcp-client": udhcpc}}, [rule(1, {"dnn": "a"}), rule(2, {"dnn": "b"})])
        await_registration(lab)
        default_routes = lab.gateway.ip_json("route show default")

        flow = lab.host.flow(SERVER, 1)
        assert flow.exchange().path == modem.active()["a", ""].path(SERVER)
        assert lab.gateway.ip_json("route show default") == default_routes
        assert lab.gateway.ip_json("link show wwan1")[0]["mtu"] == 1400

        # The client ends with the daemon, and the lease does not. Unconfigured, an installed client is found.
        lab.daemon.kill()
        wait_until(lambda: not clients(), "the client to end")
        lab.daemon.start({"modem": {"type": "modemmanager"}})
        assert_takes(lab.host, 2, modem, "b")
        assert flow.exchange().path == modem.active()["a", ""].path(SERVER)

        # The delayed ACK of the connection may have a session replaced, with a new client.
        running = set(clients())
        assert running
        modem.release("a")
        modem.release("b")
        wait_until(lambda: running.isdisjoint(clients()), "the clients to end")
