"""urspd and the real ModemManager with modems on PCIe."""

import pytest

from lab.usb_modem import UsbModem
from managed import GOLD, Rig, corp, rule

pytestmark = pytest.mark.lab(modem=False, wan=False)


def test_a_modem_with_qmi_and_mbim_ports_keeps_its_slices(lab):
    with UsbModem(lab, "em9191") as usb:
        usb.modem.provision(4, "corp", GOLD)
        rig = Rig(lab, usb)
        rig.start([rule(1, corp(1))], {"profiles": [{"id": 4, **corp(1)}]})
        assert {"wwan0mbim0 (mbim)", "wwan0qmi0 (qmi)"} <= set(rig.manager.status()["generic"]["ports"])
        rig.assert_takes(1, dnn="corp", snssai=GOLD)
        assert [each["interface"] for each in lab.daemon.ctl("sessions")["sessions"]] == ["mhi_hwip0"]


def test_doctor_says_that_a_locked_fm350_needs_its_at_port_and_once_unlocked_it_carries_traffic(lab):
    with UsbModem(lab, "fm350", fcc_locked=True) as usb:
        rig = Rig(lab, usb, enable=False)
        lab.daemon.start({"modem": {"at-port": usb.pcie_at_port}}, [rule(1, corp(1), "internet")])
        finding = rig.problem("cannot enable the modem")
        assert finding["verdict"] == "fault" and "remove modem.at-port" in finding["remedy"]

        lab.daemon.stop()
        lab.daemon.start({"modem": {}})
        assert "need its FCC unlock" in rig.problem("cannot enable the modem")["remedy"]

        usb.modem.firmware.fcc_locked = False
        rig.restart()
        rig.assert_takes(1, dnn="internet", snssai="", channel=0)
        assert "MBIM" in rig.explain(1) and "cannot enable" not in str(rig.status())
