"""urspd and the real ModemManager with an MBIM modem whose firmware serves only session 0."""

import pytest

from lab import wait_until
from lab.usb_modem import UsbModem
from managed import SERVER6, rig_in, rule

pytestmark = pytest.mark.lab(modem=False, wan=False)


@pytest.fixture(scope="module")
def shared_rig(module_lab):
    with rig_in(module_lab, "mbim", max_sessions=1) as made:
        yield made


@pytest.fixture
def rig(shared_rig, module_lab):
    yield shared_rig
    shared_rig.reset()


# It comes first, since ModemManager knows better after any change of the packet service.
def test_a_standalone_modem_is_not_taken_for_4g(rig):
    always = {"start": "2000-01-01T00:00:00Z", "stop": "2100-01-01T00:00:00Z"}
    rig.start([rule(1, {"dnn": "standalone", "time-window": always}, "other")])
    assert rig.status()["system"] == "5gs"
    rig.assert_takes(1, dnn="standalone")


def test_the_at_port_tells_non_standalone_5g_from_standalone(rig):
    rig.start([], {"at-port": UsbModem.at_port})
    rig.modem.set_state(system="nsa")
    wait_until(lambda: rig.status()["system"] == "eps", "4G")


def test_the_defaults_give_a_session_where_only_session_0_works(rig):
    rig.start([rule(1, "internet")])
    rig.assert_takes(1, dnn="internet", channel=0)
    assert rig.problem("one session at a time")["verdict"] == "warning"


def test_a_listed_profile_is_dual_stack(rig):
    rig.modem.provision(5, "corp")
    rig.start([rule(1, "corp")], {"profiles": [{"id": 5, "dnn": "corp"}]})
    rig.assert_takes(1, SERVER6, dnn="corp", type="ipv4v6")


def test_a_modem_that_does_not_attach_by_itself_is_attached(rig):
    rig.modem.set_state(attached=False)
    rig.start([rule(1, "internet")])
    rig.assert_takes(1, dnn="internet")


def test_an_unanswered_request_is_cancelled_at_its_deadline_for_its_fallback(rig):
    rig.modem.behave(match={"dnn": "silent"}, hang=True)
    rig.start([rule(1, "silent", "internet")], establish_timeout="6s", hold={"time": "25s"})
    rig.assert_takes(1, dnn="internet")
