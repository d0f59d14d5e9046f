"""urspd and the real ModemManager with a QMI modem on the multiplexed links of qmi_wwan."""

import pytest

from lab import wait_until
from lab.usb_modem import UsbModem
from managed import GOLD, SERVER, SILVER, corp, rig_in, rule

pytestmark = pytest.mark.lab(modem=False, wan=False)


def settings(rig):
    """With a ModemManager that is new enough, the default does it."""
    old = "1.20." in rig.manager.mmcli("--version")
    return {"multiplex": "always" if old else "auto", "at-port": UsbModem.at_port, "context-ids": "5-8"}


@pytest.fixture(scope="module")
def shared_rig(module_lab):
    with rig_in(
        module_lab, "qmi", pass_through=False, qmap_v5=False, same_apn=True, dense_indexes=True
    ) as made:
        yield made


@pytest.fixture
def rig(shared_rig, module_lab):
    yield shared_rig
    shared_rig.reset()


def test_two_slices_asked_for_at_once_are_not_swapped(rig):
    rig.modem.provision(6, "corp", SILVER, index=5)
    rig.modem.provision(5, "corp", GOLD, index=6)
    rig.start([rule(1, corp(1)), rule(2, corp(2))], settings(rig), hold={"time": "25s"})
    flows = [rig.lab.host.flow(SERVER, port, "udp") for port in (1, 2)]
    for flow in flows:
        flow.send()
    assert [flow.receive().path for flow in flows] == [
        rig.modem.session(snssai=each).path(SERVER) for each in (GOLD, SILVER)
    ]


def test_sessions_connect_beside_an_unanswered_request(rig):
    rig.modem.behave(match={"dnn": "slow"}, hang=True)
    rig.start([rule(1, "first"), rule(2, "slow"), rule(3, "third")], settings(rig), establish_timeout="1h")
    rig.assert_takes(1, dnn="first")
    rig.lab.host.flow(SERVER, 2, "udp").send()
    wait_until(lambda: rig.modem.requests[-1]["dnn"] == "slow", "the request")
    rig.assert_takes(3, dnn="third")
    rig.modem.resume()
    rig.assert_takes(2, dnn="slow")
