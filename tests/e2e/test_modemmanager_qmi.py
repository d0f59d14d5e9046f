"""urspd and the real ModemManager with a QMI modem that it cannot multiplex. The modem is the only uplink."""

import json

import pytest

from lab import wait_until
from lab.network_manager import NetworkManager
from lab.usb_modem import UsbModem
from managed import GOLD, SERVER, SILVER, corp, rig_in, rule

pytestmark = pytest.mark.lab(modem=False, wan=False)

SLICES = {"at-port": UsbModem.at_port, "context-ids": "5-8"}
PASSWORD = "correct horse"


@pytest.fixture(scope="module")
def shared_rig(module_lab):
    with rig_in(module_lab, "qmi", dense_indexes=True) as made:
        yield made


@pytest.fixture
def rig(shared_rig, module_lab):
    yield shared_rig
    shared_rig.reset()


def passes_through(rig):
    return rig.lab.unsteered.run("cat /sys/class/net/wwan0/qmi/pass_through").stdout.strip() == "Y"


def test_the_defaults_give_a_session_and_doctor_says_why_only_one(rig):
    rig.start([rule(1, "internet"), rule(2, "other")], idle_release="never")
    rig.assert_takes(1, dnn="internet", channel=0)
    rig.assert_refused(2, "the only network port of the modem is in use by bearer")
    assert "type: qmi" in rig.problem("one session at a time")["remedy"]
    assert rig.problem("no policy can come from the network")["verdict"] == "warning"

    rig.daemon.reload({"idle-release": "200ms"})
    rig.await_release()
    rig.daemon.reload({"idle-release": "never"})
    wait_until(lambda: rig.daemon.log.count("reloaded") == 2, "the reload")
    rig.assert_takes(2, dnn="other")


def test_multiplexing_is_not_even_tried_without_rmnet(rig):
    rig.start([rule(1, "internet")], {"multiplex": "always"})
    rig.assert_refused(1, "no rmnet driver")
    assert rig.problem("no rmnet driver")["verdict"] == "fault"
    assert not passes_through(rig)


def test_a_port_that_was_left_in_rmnets_format_gives_a_session_and_no_crash(rig):
    rig.lab.unsteered.run("mmcli --modem any --simple-connect=apn=a,multiplex=requested", check=False)
    assert passes_through(rig)
    rig.start([rule(1, "internet")])
    flow = rig.lab.host.flow(SERVER, 1, "udp", connect=False)

    def demand():
        flow.send()
        return rig.modem.sessions(dnn="internet")

    wait_until(demand, "a session", timeout=90)
    rig.assert_takes(1, dnn="internet")


def test_a_slice_takes_its_own_profile_where_indexes_differ_and_is_written_once(rig):
    rig.modem.provision(9, "decoy", index=5)
    writes = rig.modem.flash_writes
    rig.start([rule(1, corp(1))], SLICES)
    rig.assert_takes(1, dnn="corp", snssai=GOLD, cid=5, profile=4)

    rig.modem.release(rig.modem.session(dnn="corp"))
    rig.await_release()
    rig.restart()
    rig.assert_takes(1, dnn="corp", snssai=GOLD)
    assert rig.modem.flash_writes == writes + 1
    assert {request["dnn"] for request in rig.modem.requests} == {"corp"}


def test_profiles_that_look_alike_are_told_apart_before_any_traffic(rig):
    rig.modem.provision(6, "corp", SILVER, index=5)
    rig.modem.provision(5, "corp", GOLD, index=6)
    rig.start([rule(1, corp(1))], SLICES)
    rig.assert_takes(1, snssai=GOLD)
    assert rig.modem.requests[0]["snssai"] == SILVER
    assert len(rig.modem.sessions()) == 1


def test_a_listed_profile_that_is_missing_or_has_another_apn_is_never_connected(rig):
    rig.modem.provision(5, "corp", GOLD)
    profiles = [{"id": 4, **corp(1)}, {"id": 2, **corp(2)}, {"id": 7, **corp(3)}]
    rig.start([rule(n, corp(n)) for n in (1, 2, 3)], {"at-port": UsbModem.at_port, "profiles": profiles})
    assert rig.problem("no profile 7")["verdict"] == "fault"
    assert "profile-manager-list" in rig.problem("profile 2 has the APN")["remedy"]
    rig.assert_refused(2, "ims")
    rig.assert_refused(3, "no profile 7")
    assert rig.modem.requests == []
    rig.assert_takes(1, snssai=GOLD)


def test_a_listed_profile_that_holds_another_slice_is_never_connected(rig):
    rig.modem.provision(4, "corp", GOLD)
    rig.start([rule(2, corp(2))], {"at-port": UsbModem.at_port, "profiles": [{"id": 4, **corp(2)}]})
    rig.assert_refused(2, "no context has the slice")
    assert rig.modem.requests == []


def test_a_listed_profile_without_a_dnn_serves_a_route_that_names_none(rig):
    rig.modem.provision(4, "corp", GOLD)
    route = {"snssai": corp(1)["snssai"]}
    rig.start([rule(1, route)], {"at-port": UsbModem.at_port, "profiles": [{"id": 4, **route}]})
    rig.assert_takes(1, dnn="corp", snssai=GOLD)


def test_another_programs_bearer_counts_by_its_real_apn(rig):
    rig.manager.mmcli("--modem any --simple-connect=profile-id=2")
    rig.start([rule(1, corp(1)), rule(2, "ims")], {"profiles": [{"id": 2, **corp(1)}]})
    rig.assert_takes(2, dnn="ims")
    rig.assert_refused(1, "in use by bearer")


def test_an_unanswered_request_is_cancelled_at_its_deadline_for_its_fallback(rig):
    rig.modem.behave(match={"dnn": "silent"}, hang=True)
    rig.start([rule(1, "silent", "internet")], establish_timeout="6s", hold={"time": "25s"})
    rig.assert_takes(1, dnn="internet")
    rig.modem.resume()
    wait_until(lambda: len(rig.manager.bearers()) == 1, "the cancelled bearer to go")


def test_an_unanswered_request_gives_way_to_another_rule(rig):
    rig.modem.behave(match={"dnn": "silent"}, hang=True)
    rig.start([rule(1, "silent"), rule(2, "internet")], hold={"time": "25s"})
    rig.lab.host.flow(SERVER, 1, "udp").send()
    wait_until(lambda: rig.modem.requests, "the request")
    rig.assert_takes(2, dnn="internet")
    assert "did not answer" not in rig.explain(1)


def test_the_allowed_nssai_stays_fresh_on_a_port_that_gets_no_reports(rig):
    rig.modem.set_state(allowed_nssai=SILVER)
    rig.start([rule(1, corp(1))], SLICES)
    wait_until(lambda: rig.status().get("allowed-nssai"), "the allowed NSSAI")
    rig.assert_refused(1, "allowed NSSAI")

    rig.modem.set_state(allowed_nssai=f"{GOLD};00.000000")
    wait_until(lambda: rig.status()["allowed-nssai"] == ["1-000001"], "the new list")
    rig.assert_takes(1, snssai=GOLD)


def test_the_mapped_slices_of_the_allowed_nssai_count_only_when_roaming(rig):
    rig.modem.set_state(allowed_nssai=f"{GOLD};{SILVER}")
    rig.start([rule(1, corp(1)), rule(2, corp(2))], SLICES)
    wait_until(lambda: rig.status().get("allowed-nssai"), "the allowed NSSAI")
    rig.assert_refused(2, "allowed NSSAI")
    rig.assert_takes(1, snssai=GOLD)

    rig.modem.set_state(roaming=True, plmn="26201")
    wait_until(lambda: "allowed NSSAI" in rig.explain(1), "the visited network's slice to be refused")
    rig.assert_refused(1, "allowed NSSAI")
    assert "allowed NSSAI" not in rig.explain(2)


def test_doctor_names_what_the_firmware_lacks(rig):
    rig.start([], SLICES)
    assert "policy file" in rig.problem("lacks +CRUEPOLICY")["remedy"]
    assert "pdp/duplicatechk" in rig.problem("second session on one DNN")["remedy"]


def test_the_whole_tracking_area_counts_and_the_location_is_not_published(rig):
    here = {"dnn": "here", "location": {"tracking-areas": f"001-01/{0x690E0F}"}}
    rig.start([rule(1, here, "away")], {"at-port": UsbModem.at_port})
    wait_until(lambda: rig.status().get("cell") == 0x912345678, "the whole cell identity")
    rig.assert_takes(1, dnn="here")
    status = json.loads(rig.manager.mmcli("--modem any --location-status --output-json"))
    assert status["modem"]["location"]["signals"] == "no"


@pytest.mark.parametrize("route", ["corp", corp(1)], ids=["by-apn", "by-profile"])
def test_credentials_reach_the_network_and_no_file_or_log(rig, route):
    secret = rig.lab.dir / "secret"
    secret.write_text(PASSWORD)
    rig.modem.credentials["corp"] = ("router7", PASSWORD)
    dnns = {"corp": {"user": "router7", "password-file": secret, "auth": "chap"}}
    rig.start([rule(1, route)], SLICES, dnns=dnns, log_level="debug")
    rig.assert_takes(1, dnn="corp", user="router7", auth="chap")

    files = [file.read_text() for file in rig.lab.path("/run/urspd").iterdir() if file.is_file()]
    assert "corp" in str(files)
    assert PASSWORD not in str([files, rig.daemon.log, rig.daemon.ctl("sessions"), rig.explain(1)])

    writes = rig.modem.flash_writes
    rig.modem.release(rig.modem.session(dnn="corp"))
    rig.await_release()
    rig.restart()
    rig.assert_takes(1, dnn="corp", user="router7")
    assert rig.modem.flash_writes == writes


def test_a_rewritten_context_loses_the_credentials_of_its_earlier_dnn(rig):
    rig.modem.provision(5, "earlier", SILVER)
    profile = rig.modem.profiles[5]
    profile.user, profile.password, profile.auth = "router7", PASSWORD, "pap"
    rig.start([rule(1, corp(1))], SLICES | {"context-ids": "5"})
    rig.assert_takes(1, snssai=GOLD, user="", password="")


def test_sessions_end_and_stay_down_while_roaming_is_forbidden(rig):
    rig.start([rule(1, "internet")])
    rig.assert_takes(1, dnn="internet")
    rig.daemon.configure({"modem": {"allow-roaming": False}})
    rig.restart()
    rig.modem.set_state(roaming=True, plmn="26201")
    rig.await_release()
    assert rig.problem("roaming")["verdict"] == "warning"
    rig.assert_refused(1, "allow-roaming")

    rig.modem.set_state(roaming=False, plmn="00101")
    wait_until(lambda: rig.status().get("roaming") is False, "the way home")
    rig.assert_takes(1, dnn="internet")


def test_networkmanagers_bearer_is_used_and_named_as_the_obstacle_to_others(rig):
    with NetworkManager(rig.lab) as neighbour:
        neighbour.connect("internet")
        rig.start([rule(1, "internet"), rule(2, "corp")])
        rig.assert_takes(1, dnn="internet")
        rig.assert_refused(2, '(\\"internet\\")')
        assert len(rig.manager.bearers()) == 1
        assert rig.problem("another program keeps other sessions out")["verdict"] == "warning"
        remedy = rig.problem("NetworkManager manages the modem")["remedy"]
        neighbour.disconnect()

    with NetworkManager(rig.lab, unmanaged=remedy.split("unmanaged-devices=")[1].split()[0]):
        rig.assert_takes(2, dnn="corp")
        assert "NetworkManager" not in str(rig.status())


def test_a_bearer_that_networkmanager_has_joined_is_not_released_as_idle(rig):
    with NetworkManager(rig.lab) as neighbour:
        rig.start([rule(1, "internet")])
        rig.assert_takes(1, dnn="internet")
        session, bearers = rig.modem.session(dnn="internet"), rig.manager.bearers()
        neighbour.connect("internet")
        assert rig.manager.bearers() == bearers
        wait_until(lambda: rig.daemon.ctl("sessions")["sessions"][0].get("shared"), "urspd to notice")

        rig.daemon.reload({"idle-release": "1ms"})
        wait_until(lambda: "reloaded" in rig.daemon.log, "the reload")
        assert rig.lab.gateway.probe(SERVER, 9).path == session.path(SERVER)
        assert "releasing" not in rig.daemon.log
        neighbour.disconnect()
