"""`urspctl modem probe`, before the emulated modem in each of its modes."""

import json
import os
import re
import termios

import pytest

from lab import wait_until
from lab.at_modem import IMEI, IMSI
from lab.qmi import Qmi
from lab.usb_modem import UsbModem
from managed import GOLD, Rig, corp, rule
from usb_modem.firmware import ICCID

pytestmark = pytest.mark.lab(modem=False, wan=False)

SERVER = "198.51.100.7"
ALLOCATE, RELEASE = ("qmi", 0, 0x22), ("qmi", 0, 0x23)
# By service: control, WDS, DMS, NAS, UIM and WDA.
QMI_QUERIES = {
    0: {0x21, 0x22, 0x23},
    1: {0x2A, 0x2B},
    2: {0x21, 0x22, 0x23, 0x25, 0x2D},
    3: {0x43, 0x4D},
    11: {0x20},
    26: {0x21},
}
AT_QUERIES = r'|\+CGM[IMR]|\+CGSN|\+CIMI|\+\w+=?\?|\+C5GNSSAIRDP=3|\+Q\w+="[\w/]+"'


def only_reads(command):
    if command[0] == "qmi":
        return command[2] in QMI_QUERIES[command[1]]
    return re.fullmatch(AT_QUERIES, command[1]) if command[0] == "at" else not command[3]


def probe(lab):
    """Returns the JSON form, after checking both forms for what must not be in them."""
    text, as_json = (lab.gateway.run(f"urspctl modem probe {option}") for option in ("", "--json"))
    for output in text.stdout + text.stderr, as_json.stdout + as_json.stderr:
        assert not [
            secret for secret in (IMSI[5:], IMEI[5:], ICCID[7:], "690E0F", str(0x690E0F)) if secret in output
        ]
        assert not re.search(r"\d{9}", output)
    report = json.loads(as_json.stdout)
    assert all(verdict in text.stdout for modem in report["modems"] for verdict in modem["can"].values())
    return report


def host_state(lab):
    def serial_mode(path):
        fd = os.open(lab.path(path), os.O_RDWR | os.O_NOCTTY)
        try:
            return termios.tcgetattr(fd)
        finally:
            os.close(fd)

    driver = lab.unsteered.run(
        ["sh", "-c", "cd /sys/class/net/wwan0; ls . /run; cat qmi/raw_ip"], check=False
    ).stdout
    return (
        driver,
        lab.unsteered.ip_json("link show wwan0"),
        serial_mode(UsbModem.at_port),
        Qmi(lab).proxy_pid(),
    )


def test_an_idle_qmi_modem_is_described_and_left_as_it_was(lab):
    with UsbModem(lab, "qmi") as usb:
        usb.modem.provision(5, "corp", "01.000001", index=4)
        usb.modem.provision(6, f"m2m.{IMSI}")
        lab.unsteered.run(f"stty --file {usb.at_port} 9600 ixon")
        before = host_state(lab)
        [found] = probe(lab)["modems"]

        assert (found["usb-id"], found["qmi"]["model"]) == ("2c7c:0801", "RM520N-GL")
        assert (found["qmi"]["imsi"], found["qmi"]["imei"]) == (IMSI[:5] + "*" * 10, IMEI[:5] + "*" * 10)
        assert {"index": 4, "apn": "corp", "type": "ipv4v6", "context": 5} in found["qmi"]["profiles"]
        assert found["can"]["slices"] == "yes: context 5 holds the slice 1-000001"
        assert found["can"]["policy-from-network"].startswith("no:")
        assert found["configuration"] == {"modem": {"type": "qmi"}}
        assert "pdp/duplicatechk" in found["to-do"][0]

        commands = usb.modem.commands
        assert [each for each in commands if not only_reads(each)] == []
        assert commands.count(ALLOCATE) == commands.count(RELEASE) > 0
        assert usb.modem.flash_writes == 0 and host_state(lab) == before

        # The advice is a configuration that works.
        Qmi(lab).start(
            [{"precedence": 1, "match": {"all": True}, "routes": [{"dnn": "corp", "snssai": "1-000001"}]}],
            found["configuration"]["modem"],
        )
        assert lab.host.probe(SERVER).path == usb.modem.session(cid=5).path(SERVER)


def test_ports_that_the_daemons_hold_are_not_disturbed(lab):
    with UsbModem(lab, "qmi", ue_policy=True) as usb:
        manager = usb.start_modem_manager()
        manager.enable()
        Qmi(lab).start(
            [{"precedence": 1, "match": {"all": True}, "routes": [{"dnn": "corp", "snssai": "1"}]}],
            {"at-port": usb.at_port},
        )
        flow = lab.host.flow(SERVER, 1)
        path, writes = flow.exchange().path, usb.modem.flash_writes
        report = probe(lab)

        [found] = report["modems"]
        holders = {port["device"]: port.get("held-by") for port in found["ports"]}
        assert {
            usb.device: "qmi-proxy",
            "/dev/ttyUSB2": "ModemManager",
            usb.at_port: "urspd-qmi",
        }.items() <= holders.items()
        assert (
            "held by ModemManager" in found["at"]["not-probed"]
            and ("at", "+C5GURSPQRY=?") not in usb.modem.commands
        )
        assert re.fullmatch(r"1\.\d+\.\d+", report["modemmanager"])
        assert found["can"]["several-sessions"].startswith("yes:")
        assert found["configuration"]["modem"] == {"type": "qmi", "at-port": "/dev/urspd-at"}
        assert 'SYMLINK+="urspd-at"' in found["udev-rule"]
        assert flow.exchange().path == path and (usb.modem.flash_writes, len(usb.modem.requests)) == (
            writes,
            1,
        )
        assert "registered" in manager.mmcli("--modem any")


def test_an_mbim_modem_keeps_its_session_and_stays_closed_if_it_was(lab):
    def mbimcli(arguments):
        done = lab.unsteered.run(f"mbimcli --device {UsbModem.device} {arguments}", check=False)
        return done.stdout + done.stderr

    with UsbModem(lab, "mbim", ue_policy=True) as usb:
        [found] = probe(lab)["modems"]
        assert [each for each in usb.modem.commands if not only_reads(each)] == []
        assert (found["mbim"]["max-sessions"], found["mbim"]["imsi"]) == (8, IMSI[:5] + "*" * 10)
        assert found["can"]["slices"].startswith("no:") and found["can"]["policy-from-network"].startswith(
            "yes:"
        )
        assert found["configuration"]["modem"] == {"type": "modemmanager", "at-port": "/dev/urspd-at"}
        assert 'AT+QCFG="usbnet",0' in found["to-do"][-1]
        assert "NotOpened" in mbimcli("--no-open=7 --no-close --query-device-caps")

        # A script has connected it and gone; then a program uses it through the proxy, with other layouts.
        for opening in "--no-close", "--device-open-proxy --device-open-ms-mbimex-v3":
            mbimcli(f"{opening} --connect=access-string=internet")
            session = usb.modem.session()
            assert probe(lab)["modems"][0]["mbim"]["imsi"] == IMSI[:5] + "*" * 10
            assert usb.modem.sessions() == [session]


def test_an_ecm_modem_is_advised_a_static_link_and_the_switch_to_qmi(lab):
    with UsbModem(lab, "ecm") as usb:
        [found] = probe(lab)["modems"]
        assert {"kind": "ethernet", "driver": "cdc_ether", "link": "usb0", "usb-interface": 10} in found[
            "ports"
        ]
        assert found["at"]["answers"]['AT+QCFG="usbnet"'] == '+QCFG: "usbnet",1'
        assert found["can"]["slices"].startswith("no:") and found["can"]["several-sessions"].startswith("no:")
        assert found["configuration"] == {"modem": {"type": "static", "sessions": [{"interface": "usb0"}]}}
        assert 'AT+QCFG="usbnet",0' in found["to-do"][0]
        assert [each for each in usb.modem.commands if not only_reads(each)] == []

        lab.daemon.start(found["configuration"])
        assert lab.daemon.ctl("status")["modem"]["type"] == "static"


def test_an_fm350_is_described_and_its_only_at_port_is_left_to_modemmanager(lab):
    with UsbModem(lab, "fm350", ue_policy=True) as usb:
        [found] = probe(lab)["modems"]
        assert (found["pci-id"], found["mbim"]["hardware"]) == ("14c3:4d75", "FM350-GL")
        assert found["ports"] == [
            {"kind": "serial", "driver": "mtk_t7xx", "device": usb.pcie_at_port},
            {"kind": "mbim", "driver": "mtk_t7xx", "device": "/dev/wwan0mbim0", "link": "wwan0"},
        ]
        assert found["at"]["port"] == usb.pcie_at_port and found["can"]["slices"].startswith("no:")
        assert found["configuration"] == {"modem": {"type": "modemmanager"}} and "udev-rule" not in found
        assert [each for each in usb.modem.commands if not only_reads(each)] == []


def test_a_pcie_modem_with_qmi_and_mbim_ports_is_asked_by_qmi_and_the_advice_gives_a_slice(lab):
    with UsbModem(lab, "em9191") as usb:
        [found] = probe(lab)["modems"]
        assert (found["pci-id"], found["qmi"]["model"]) == ("17cb:0306", "EM9191")
        assert {port.get("link") for port in found["ports"]} == {None, "mhi_hwip0"}
        assert found["can"]["slices"].startswith("probably:")
        assert "could end the sessions" in found["mbim"]["not-probed"]
        assert [each for each in usb.modem.commands if each[0] == "mbim" or not only_reads(each)] == []

        # The lab has no udev to make the link.
        assert found["udev-rule"].startswith('SUBSYSTEM=="wwan", KERNEL=="wwan0at0"')
        lab.unsteered.run(f"ln -s {usb.pcie_at_port} /dev/urspd-at")
        rig = Rig(lab, usb)
        rig.start([rule(1, corp(1))], found["configuration"]["modem"] | {"device": found["device"]})
        rig.assert_takes(1, dnn="corp", snssai=GOLD)


def test_a_port_that_another_program_holds_is_not_asked_nor_any_without_root(lab):
    with UsbModem(lab, "qmi") as usb:
        [found] = json.loads(lab.gateway.acting_as(uid=1000).run("urspctl modem probe --json").stdout)[
            "modems"
        ]
        assert "root" in found["qmi"]["not-probed"] and usb.modem.commands == []

        holder = lab.unsteered.spawn(["sh", "-c", f"exec sleep 600 3<{usb.device}"])
        wait_until(lambda: os.readlink(f"/proc/{holder.pid}/exe").endswith("sleep"), "the port to be open")
        [found] = probe(lab)["modems"]
        assert found["qmi"] == {"not-probed": f"{usb.device} is held by sleep"}
        assert {each[0] for each in usb.modem.commands} == {"at"}
        holder.kill()

        usb.unplug()
        done = lab.gateway.run("urspctl modem probe", check=False)
        assert done.returncode == 1 and "no modem" in done.stderr and "kernel:" in done.stdout
