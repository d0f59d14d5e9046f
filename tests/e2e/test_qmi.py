"""urspd with urspd-qmi, the real libqmi and qmi-proxy, and an emulated modem as the only uplink."""

import json
import os
import signal
import sys

import dbus
import pytest

from lab import wait_until
from lab.at_modem import IMSI
from lab.qmi import BUS_NAME, Qmi
from lab.usb_modem import UsbModem
from managed import a_session_ends, assert_refused, explain

pytestmark = pytest.mark.lab(modem=False, wan=False)

SERVER, SERVER6 = "198.51.100.7", "2001:db8:1::7"
GOLD, SILVER, BRONZE = "01.000001", "01.000002", "01.000003"
QUICK_RETRIES = {"backoff": {"min": "100ms", "max": "500ms"}}
LISTENER = """
import dbus, dbus.mainloop.glib, gi.repository.GLib
bus = dbus.SystemBus(mainloop=dbus.mainloop.glib.DBusGMainLoop())
bus.add_signal_receiver(lambda *arguments: print(arguments, flush=True))
print("listening", flush=True)
gi.repository.GLib.MainLoop().run()
"""


def rule(port, *routes):
    return {"precedence": port, "match": {"port": port}, "routes": list(routes)}


def sliced(number, dnn="corp"):
    return {"dnn": dnn, "snssai": f"1-{number:06}"}


DEFAULT = {"precedence": 255, "match": {"all": True}, "routes": [{"dnn": "internet"}]}
TWO_SLICES = [rule(1, sliced(1)), rule(2, sliced(2)), DEFAULT]


def sessions(lab):
    return lab.daemon.ctl("sessions")["sessions"]


def assert_takes(lab, port, modem, server=SERVER, **request):
    assert lab.host.probe(server, port).path == modem.session(**request).path(server)


def reaches(lab, port):
    try:
        return lab.host.probe(SERVER, port, timeout=2)
    except OSError:
        return None


def clients_held(modem):
    return modem.commands.count(("qmi", 0, 0x22)) - modem.commands.count(("qmi", 0, 0x23))


def contexts(modem):
    return {cid: (each.dnn, each.snssai) for cid, each in modem.profiles.items()}


def test_two_slices_of_one_dnn_and_a_default_session_need_no_key_but_the_type(lab):
    with UsbModem(lab, "qmi", same_apn=True, dense_indexes=True) as usb:
        modem, qmi = usb.modem, Qmi(lab)
        # Somebody's context, whose profile index is the id of the next context.
        modem.provision(4, "private", index=5)
        before = contexts(modem)
        qmi.start(TWO_SLICES)
        qmi.wait_for(type="qmi", registered=True, system="5gs", supi=f"imsi-{IMSI}", problems=[])
        qmi.wait_for(home_plmn="001-01", plmn="001-01", tac=0x690E0F, cell=0x912345678)

        flows = [lab.host.flow(SERVER, port, "udp") for port in (1, 2, 3)]
        for flow in flows:
            flow.send()
        paths = [flow.receive().path for flow in flows]
        up = [modem.session(snssai=GOLD), modem.session(snssai=SILVER), modem.session(dnn="internet")]
        assert paths == [each.path(SERVER) for each in up] and len(set(paths)) == 3
        assert any(each.request.profile != each.request.cid for each in up[:2])
        for port, session in enumerate(up, 1):
            assert lab.host.probe(SERVER6, port).path == session.path(SERVER6)
            with lab.host.flow(SERVER, port) as flow:
                assert flow.download(300_000).path == session.path(SERVER)
        assert [each["slice-confirmed"] for each in sessions(lab) if "slice-confirmed" in each] == [True] * 2
        assert before.items() <= contexts(modem).items() and modem.flash_writes == 2

        # The network ends a session. It comes back with another address, on the context that is there.
        with a_session_ends(lab):
            modem.release(up[0])
        assert_takes(lab, 1, modem, snssai=GOLD)
        assert modem.session(snssai=GOLD).ipv4 != up[0].ipv4 and modem.flash_writes == 2

        # Sessions that no rule wants are released, with their clients.
        busy = clients_held(modem)
        lab.daemon.reload({"idle-release": "1s"}, [DEFAULT])
        wait_until(lambda: not modem.sessions() and clients_held(modem) == busy - 6, "the releases")


def test_connections_and_flash_outlast_the_death_of_each_program(lab):
    with UsbModem(lab, "qmi", same_apn=True) as usb:
        modem, qmi = usb.modem, Qmi(lab)
        qmi.start(TWO_SLICES)
        flows = [lab.host.flow(SERVER, port) for port in (1, 2, 3)]
        paths = [flow.exchange().path for flow in flows]
        ids, held = [each["id"] for each in sessions(lab)], clients_held(modem)
        requests, writes = len(modem.requests), modem.flash_writes

        def restart_proxy():
            allocations = modem.commands.count(("qmi", 0, 0x22))
            os.kill(qmi.proxy_pid(), signal.SIGKILL)
            wait_until(lambda: modem.commands.count(("qmi", 0, 0x22)) >= allocations + 5, "new clients")

        def restart_daemon():
            lab.daemon.kill()
            lab.daemon.start()
            qmi.wait_for(available=True)

        for restart in qmi.restart, lambda: qmi.restart(signal.SIGTERM), restart_proxy, restart_daemon:
            restart()
            assert [flow.exchange().path for flow in flows] == paths
            assert [lab.host.probe(SERVER, port).path for port in (1, 2, 3)] == paths
            wait_until(lambda: clients_held(modem) == held, "as many clients as before")
            assert [each["id"] for each in sessions(lab)] == ids
            assert (len(modem.requests), modem.flash_writes) == (requests, writes)

        # An adopted session is followed like any other.
        with a_session_ends(lab):
            modem.release(modem.session(snssai=SILVER))
        assert_takes(lab, 2, modem, snssai=SILVER)


def test_a_restart_finds_what_happened_meanwhile_and_drops_a_request_under_way(lab):
    with UsbModem(lab, "qmi") as usb:
        modem, qmi = usb.modem, Qmi(lab)
        modem.behave(match={"dnn": "slow"}, hang=True)
        qmi.start([rule(1, {"dnn": "slow"}), DEFAULT])
        held = clients_held(modem)
        assert_takes(lab, 3, modem, dnn="internet")
        lab.host.flow(SERVER, 1, "udp").send()
        wait_until(lambda: len(modem.requests) == 2, "the request")
        lab.daemon.kill()
        os.kill(lab.bus.owner_pid(BUS_NAME), signal.SIGKILL)
        modem.release(modem.session(dnn="internet"))

        qmi.start([DEFAULT])
        modem.resume()
        assert (qmi.api.ListSessions(), modem.sessions(), clients_held(modem)) == ([], [], held)
        assert_takes(lab, 3, modem, dnn="internet")


def test_a_modem_may_come_late_be_unplugged_and_be_reset(lab):
    with UsbModem(lab, "qmi") as usb:
        modem, qmi = usb.modem, Qmi(lab)
        usb.unplug()
        qmi.start(TWO_SLICES, config=QUICK_RETRIES)
        assert "qmi_wwan" in qmi.problem("no modem")["remedy"]
        usb.plug()
        qmi.wait_for(registered=True, problems=[])
        assert_takes(lab, 1, modem, snssai=GOLD)

        usb.unplug()
        qmi.wait_for(registered=False, supi=f"imsi-{IMSI}")
        assert sessions(lab) == []
        usb.plug()
        qmi.wait_for(registered=True, problems=[])
        assert_takes(lab, 1, modem, snssai=GOLD)

        # The firmware restarts, and its USB device stays.
        with a_session_ends(lab):
            usb.reset(replug=False)
        assert wait_until(lambda: reaches(lab, 1)).path == modem.session(snssai=GOLD).path(SERVER)
        assert modem.flash_writes == 1


def test_rejections_fall_back_and_an_unanswered_request_blocks_no_other(lab):
    with UsbModem(lab, "qmi") as usb:
        modem, qmi = usb.modem, Qmi(lab)
        modem.behave(match={"snssai": GOLD}, reject={"cause": 69})
        modem.granted[SILVER] = "01.000009"
        modem.behave(match={"dnn": "slow"}, hang=True)
        policy = [
            rule(1, sliced(1), {"dnn": "corp"}),
            rule(2, sliced(2, "video")),
            rule(3, sliced(3)),
            rule(4, {"dnn": "slow"}),
            DEFAULT,
        ]
        qmi.start(policy, config={"establish-timeout": "2m", "backoff": {"min": "2m"}})
        waiting = lab.host.flow(SERVER, 4, "udp")
        waiting.send()
        wait_until(lambda: modem.requests, "the request")

        assert_takes(lab, 1, modem, dnn="corp", snssai="")
        assert "#69" in explain(lab, 1)
        # A network that has refused IPv4 for such a cause is not asked for IPv6 too.
        assert [each["snssai"] for each in modem.requests].count(GOLD) == 1

        assert_refused(lab, 2, "granted another slice: 1-000009")
        wait_until(lambda: not modem.sessions(dnn="video"), "the wrong slice to be released")

        # This firmware has one session for each APN.
        assert_refused(lab, 3, "2:241")
        assert "pdp/duplicatechk" in qmi.problem("second session")["remedy"]

        assert_takes(lab, 5, modem, dnn="internet")
        modem.resume()
        assert lab.host.probe(SERVER, 4).path == modem.session(dnn="slow").path(SERVER)


def test_each_session_type_credentials_and_the_default_dnn(lab):
    with UsbModem(lab, "qmi") as usb:
        modem, qmi = usb.modem, Qmi(lab)
        modem.behave(match={"dnn": "old"}, type="ipv4", mtu=1400)
        modem.behave(match={"dnn": "new"}, type="ipv6")
        modem.credentials["corp"] = ("router7", "hunter2")
        secret = lab.dir / "secret"
        secret.write_text("hunter2\n")
        policy = [
            rule(1, {"dnn": "four", "type": "ipv4"}),
            rule(2, {"dnn": "six", "type": "ipv6"}),
            rule(3, {"dnn": "old", "type": "ipv4v6"}),
            rule(4, {"dnn": "new", "type": "ipv4v6"}),
            rule(5, sliced(1)),
            rule(6, {"type": "ipv4v6"}),
            DEFAULT,
        ]
        dnns = {"corp": {"user": "router7", "password-file": secret, "auth": "chap"}}
        qmi.start(policy, config={"dnns": dnns, "log-level": "debug"})

        for port, server, dnn in (
            (1, SERVER, "four"),
            (2, SERVER6, "six"),
            (3, SERVER, "old"),
            (4, SERVER6, "new"),
        ):
            assert_takes(lab, port, modem, server, dnn=dnn)
            assert modem.session(dnn=dnn).versions == {4 if server == SERVER else 6}
        listed = [(each["type"], each.get("cause"), each["mtu"]) for each in qmi.api.ListSessions()]
        assert listed == [("ipv4", None, 1500), ("ipv6", None, 1500), ("ipv4", 50, 1400), ("ipv6", 51, 1500)]

        assert_takes(lab, 5, modem, snssai=GOLD, user="router7", auth="chap")
        assert modem.flash_writes == 1
        notes = "".join(file.read_text() for file in lab.path("/run/urspd/qmi").iterdir())
        assert "corp" in notes and "hunter2" not in notes + str(lab.logs()) + str(qmi.api.ListSessions())

        # The default profile has the DNN that another rule names, and this firmware would refuse it twice.
        assert_takes(lab, 6, modem, dnn="internet")
        assert_takes(lab, 7, modem, dnn="internet")


def test_registration_the_allowed_nssai_and_roaming_are_followed(lab):
    with UsbModem(lab, "qmi", granted_slice=False) as usb:
        modem, qmi = usb.modem, Qmi(lab)
        modem.set_state(radio_on=False, allowed_nssai=GOLD)
        policy = [rule(1, sliced(1)), rule(2, sliced(2, "video")), DEFAULT]
        qmi.start(policy, {"at-port": usb.at_port, "allow-roaming": False})
        qmi.wait_for(registered=True, allowed_nssai=["1-000001"])
        assert_takes(lab, 1, modem, snssai=GOLD)
        assert [each["slice-confirmed"] for each in sessions(lab)] == [False]
        assert_refused(lab, 2, "allowed")

        modem.set_state(tac=0xABCDEF, cell=0xFEDCBA987, allowed_nssai=f"{GOLD}:{SILVER}")
        qmi.wait_for(tac=0xABCDEF, cell=0xFEDCBA987, allowed_nssai=["1-000001", "1-000002"])
        assert_takes(lab, 2, modem, snssai=SILVER)

        modem.set_state(roaming=True, plmn="310260")
        qmi.wait_for(plmn="310-260", home_plmn="001-01")
        wait_until(lambda: not modem.sessions(), "the sessions to end")
        assert_refused(lab, 3, "roaming")
        accepted, rejection = qmi.api.Establish({"dnn": "internet", "allow-roaming": False})
        assert not accepted and "roaming" in rejection["reason"]

        modem.set_state(roaming=False, plmn="00101", system="nsa")
        qmi.wait_for(system="eps", tac=0xCDEF, cell=0xEDCBA987 & 0xFFFFFFF)
        assert wait_until(lambda: reaches(lab, 3)).path == modem.session(dnn="internet").path(SERVER)

        modem.set_state(radio_on=False)
        assert "--dms-set-operating-mode=online" in qmi.problem("radio is off")["remedy"]


def test_forbidding_roaming_ends_the_sessions_that_are_up(lab):
    with UsbModem(lab, "qmi") as usb:
        modem, qmi = usb.modem, Qmi(lab)
        modem.set_state(roaming=True, plmn="310260")
        qmi.start([DEFAULT])
        qmi.wait_for(registered=True)
        assert_takes(lab, 3, modem, dnn="internet")
        lab.daemon.stop()
        qmi.start([DEFAULT], {"allow-roaming": False})
        # The units restart together.
        qmi.restart(signal.SIGTERM)
        wait_until(lambda: not modem.sessions(), "the session to end")


@pytest.mark.parametrize("lacking", ["modem", "driver"])
def test_without_qmap_there_is_one_session_and_a_silent_network_frees_its_link(lab, lacking):
    with UsbModem(lab, "qmi", qmap=lacking != "modem") as usb:
        modem, qmi = usb.modem, Qmi(lab)
        if lacking == "driver":
            hide = "cd /sys/class/net/wwan0; mkdir /run/qmi /run/shown; mount --bind qmi /run/qmi"
            lab.unsteered.run(
                ["sh", "-ec", f"{hide}; ln -s /run/qmi/raw_ip /run/shown; mount --bind /run/shown qmi"]
            )
        modem.behave(match={"dnn": "slow"}, hang=True)
        qmi.start([rule(1, {"dnn": "slow"}, sliced(1)), DEFAULT], config={"establish-timeout": "3s"})
        assert lacking in qmi.problem("only one session")["text"]

        assert wait_until(lambda: reaches(lab, 1)).path == modem.session(snssai=GOLD).path(SERVER)
        assert [each["interface"] for each in sessions(lab)] == ["wwan0"]
        assert_refused(lab, 3, "one link is in use")
        assert ("qmi", 1, 0x02) in modem.commands
        if lacking == "driver":
            lab.unsteered.run("umount /sys/class/net/wwan0/qmi /run/qmi")


def test_multiplex_never_gives_one_session_on_the_modems_own_link(lab):
    with UsbModem(lab, "qmi") as usb:
        modem, qmi = usb.modem, Qmi(lab)
        qmi.start([rule(1, sliced(1)), DEFAULT], {"multiplex": "never"})
        qmi.wait_for(registered=True, problems=[])
        for server in SERVER, SERVER6:
            assert_takes(lab, 1, modem, server, snssai=GOLD, channel=0)
        assert [each["interface"] for each in sessions(lab)] == ["wwan0"]
        assert_refused(lab, 3, "one link is in use")
        assert "qmimux" not in lab.unsteered.run("ip link").stdout and len(modem.requests) == 1


@pytest.mark.parametrize("form", ["port", "link", "socket"])
def test_only_the_modem_that_device_names_is_used(lab, form):
    with UsbModem(lab, "qmi") as usb:
        modem, qmi = usb.modem, Qmi(lab)
        qmi.start([DEFAULT], {"device": "/dev/cdc-wdm1"})
        assert "modem.device" in qmi.problem("/dev/cdc-wdm1 is not a QMI modem")["remedy"]
        assert modem.commands == []

        lab.unsteered.run(f"ln -s {usb.device} /dev/modem")
        [probed] = json.loads(lab.gateway.run("urspctl modem probe --json").stdout)["modems"]
        device = {"port": usb.device, "link": "/dev/modem", "socket": probed["device"]}[form]
        lab.daemon.stop()
        qmi.start([DEFAULT], {"device": device})
        qmi.restart(signal.SIGTERM)
        qmi.wait_for(registered=True, problems=[])
        assert_takes(lab, 3, modem, dnn="internet")


def test_listed_profiles_are_checked_and_only_the_given_contexts_are_overwritten(lab):
    with UsbModem(lab, "qmi", short_contexts=False) as usb:
        modem, qmi = usb.modem, Qmi(lab)
        modem.provision(5, "corp", GOLD, index=6)
        modem.provision(6, "private", SILVER, index=5)
        modem.provision(8, "stale")
        profiles = [{"id": 5, **sliced(1)}, {"id": 6, **sliced(2, "video")}, {"id": 7, **sliced(4, "absent")}]
        policy = [
            rule(1, sliced(1)),
            rule(2, sliced(2, "video")),
            rule(3, sliced(3, "iot")),
            rule(4, sliced(4, "absent")),
        ]
        qmi.start([*policy, rule(5, sliced(5, "more"))], {"profiles": profiles, "context-ids": "8"})

        assert_takes(lab, 1, modem, dnn="corp", snssai=GOLD, profile=6)
        assert_refused(lab, 2, "private")
        assert_refused(lab, 4, "no QMI profile for context 7")
        assert modem.flash_writes == 0
        assert_takes(lab, 3, modem, dnn="iot", snssai=BRONZE, cid=8)
        assert_refused(lab, 5, "context-ids is in use")
        assert [each["dnn"] for each in modem.requests] == ["corp", "iot"]


def test_status_says_what_to_add_when_every_at_port_is_held(lab):
    with UsbModem(lab, "qmi") as usb:
        modem, qmi = usb.modem, Qmi(lab)
        holder = lab.unsteered.spawn(["sh", "-c", "exec sleep 600 3</dev/ttyUSB2 4</dev/ttyUSB3"])
        wait_until(lambda: os.readlink(f"/proc/{holder.pid}/exe").endswith("sleep"), "the ports to be open")
        qmi.start([rule(1, sliced(1), {"dnn": "internet"})], config=QUICK_RETRIES)
        problem = qmi.problem("/dev/ttyUSB3 is held by sleep")
        assert "at-port: /dev/urspd-at" in problem["remedy"]
        assert 'ENV{ID_USB_INTERFACE_NUM}=="03", ENV{ID_MM_PORT_IGNORE}="1"' in problem["remedy"]
        assert (
            problem["remedy"]
            in lab.gateway.run(f"urspctl doctor --config {lab.daemon.config_file}", check=False).stdout
        )
        assert wait_until(lambda: reaches(lab, 1)).path == modem.session(dnn="internet").path(SERVER)
        assert not [each for each in modem.commands if each[0] == "at"]

        holder.kill()
        qmi.wait_for(problems=[])
        wait_until(lambda: reaches(lab, 1) and modem.sessions(snssai=GOLD), "the slice")


def test_status_says_why_a_modem_cannot_be_used(lab):
    with UsbModem(lab, "mbim") as usb:
        lab.daemon.start({"modem": {"type": "qmi"}}, [DEFAULT])
        wait_until(lambda: "cannot be started" in str(lab.daemon.ctl("status")), "the missing program")
        qmi = Qmi(lab)
        assert 'AT+QCFG="usbnet",0' in qmi.problem("not in QMI mode")["remedy"]

        # Another program's session is left alone.
        lab.daemon.kill()
        os.kill(lab.bus.owner_pid(BUS_NAME), signal.SIGKILL)
        usb.modem.mode = "qmi"
        usb.reset()
        lab.unsteered.ip("link set wwan0 up", "address add 10.99.0.2/30 dev wwan0")
        qmi.start([DEFAULT])
        qmi.problem("another program has a session on wwan0")
        assert ("qmi", 26, 0x20) not in usb.modem.commands
        lab.unsteered.ip("address flush dev wwan0")
        qmi.wait_for(registered=True, problems=[])
        assert_takes(lab, 3, usb.modem, dnn="internet")


def test_only_root_is_served_and_bad_requests_reach_no_modem(lab):
    with UsbModem(lab, "qmi") as usb:
        qmi = Qmi(lab)
        qmi.start()
        call = f"dbus-send --system --print-reply --dest={BUS_NAME} /org/urspd/Provider1 org.urspd.Provider1.GetNetworkState"
        assert "AccessDenied" in lab.gateway.acting_as(uid=65534).run(call, check=False).stderr
        root, user = (
            lab.gateway.acting_as(uid=uid).spawn([sys.executable, "-c", LISTENER]) for uid in (0, 65534)
        )
        wait_until(lambda: "listening" in root.output and "listening" in user.output, "the listeners")
        usb.modem.set_state(tac=7)
        wait_until(lambda: IMSI in root.output, "the signal")
        lab.gateway.run("dbus-send --system --type=signal / com.example.Test.Marker string:later")
        wait_until(lambda: "later" in user.output, "a later signal")
        assert IMSI not in user.output

        for request, reason in [
            ({"dnn": 'a"\r\nAT+CFUN=0', "snssai": "1"}, "characters"),
            ({"dnn": "corp", "type": "ethernet"}, "only IP"),
            ({"dnn": "corp", "multi-access": True}, "multi-access"),
        ]:
            accepted, rejection = qmi.api.Establish(request)
            assert not accepted and reason in rejection["reason"]
        with pytest.raises(dbus.DBusException, match="snssai"):
            qmi.api.Establish({"snssai": "gold"})
        qmi.api.Release(99)
        assert (usb.modem.requests, usb.modem.flash_writes) == ([], 0)


def test_beside_modemmanager_and_through_its_start(lab):
    with UsbModem(lab, "qmi", same_apn=True) as usb:
        modem, qmi = usb.modem, Qmi(lab)
        qmi.start(TWO_SLICES)
        flows = [lab.host.flow(SERVER, port) for port in (1, 3)]
        paths = [flow.exchange().path for flow in flows]
        manager = usb.start_modem_manager()
        manager.enable()
        # These answers come once the links that ModemManager has deleted are back.
        assert [flow.exchange().path for flow in flows] == paths
        assert_takes(lab, 2, modem, snssai=SILVER)

        # What ModemManager does to a modem that is there when it starts.
        links = "for id in 1 2 3 4 5 6 7 8; do echo $id >qmi/del_mux; done"
        reset = f"cd /sys/class/net/wwan0; ip link set wwan0 down mtu 1500; {links}; echo N >qmi/raw_ip"
        pid = lab.bus.owner_pid(BUS_NAME)
        os.kill(pid, signal.SIGSTOP)
        lab.unsteered.run(["sh", "-ec", reset])
        os.kill(pid, signal.SIGCONT)
        for port, path in zip((1, 3), paths):
            assert wait_until(lambda: reaches(lab, port)).path == path
        assert len(modem.requests) == 3

        qmi.restart()
        assert_takes(lab, 2, modem, snssai=SILVER)
        assert manager.process.running and "registered" in manager.mmcli("--modem any")
