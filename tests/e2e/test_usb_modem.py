"""The emulated USB modem itself, before the real qmicli, mbimcli and ModemManager."""

import json
import os
import re
import select
import socket
from subprocess import PIPE

import pytest

from lab import DEADLINE, SOURCE_DIR, wait_until
from lab.usb_modem import UsbModem

pytestmark = pytest.mark.lab(modem=False, wan=False)

SERVER, SERVER6 = "198.51.100.7", "2001:db8:1::7"
GOLD, SILVER = "01.000001", "01.00000B"
ENDPOINT = "ep-type=hsusb,ep-iface-number=4"
THROUGH = pytest.mark.parametrize("proxy", ["", "--device-open-proxy"], ids=["directly", "through-the-proxy"])


def cli(lab, program, arguments):
    done = lab.unsteered.run(f"{program} --device {UsbModem.device} {arguments}", check=False)
    return done.stdout + done.stderr


def field(text, name):
    found = re.search(rf"{re.escape(name)}: '?([^'\n]*)", text)
    assert found, text
    return found[1]


class Call:
    """A WDS client that outlives each qmicli."""

    def __init__(self, lab, mux_id, proxy=""):
        self._lab, self._options = lab, f"{proxy} --client-no-release-cid"
        cid = field(self(f"--wds-bind-mux-data-port=mux-id={mux_id},{ENDPOINT}"), "CID")
        self._options += f" --client-cid={cid}"

    def __call__(self, arguments):
        return cli(self._lab, "qmicli", f"{self._options} {arguments}")

    def start(self, profile, version=4, more=""):
        return self(f"--wds-start-network=3gpp-profile={profile},ip-type={version}{more}")


class AtPort:
    def __init__(self, lab, path=UsbModem.at_port):
        self._fd = os.open(lab.path(path), os.O_RDWR | os.O_NOCTTY)
        self("E0")

    def __call__(self, command):
        self.send(command)
        return self.read("OK|ERROR")

    def send(self, command):
        os.write(self._fd, f"AT{command}\r".encode())

    def read(self, last):
        text = ""
        while not re.search(rf"({last}).*\r\n$", text):
            assert select.select([self._fd], [], [], DEADLINE)[0], text
            text += os.read(self._fd, 4096).decode()
        return [line for line in text.split("\r\n") if line]


def route(lab, link, address, server):
    lab.unsteered.ip(
        f"link set {link} up", f"address add {address} dev {link}", f"route add {server} dev {link}"
    )


def connect(lab, manager, settings):
    """Returns what ModemManager says of the bearer, which then has the route to the server."""
    manager.mmcli(f"--modem any --simple-connect={settings}")
    bearer = json.loads(manager.mmcli(f"--bearer {manager.bearers()[0]} --output-json"))["bearer"]
    route(lab, bearer["status"]["interface"], bearer["ipv4-config"]["address"], SERVER)
    return bearer


@THROUGH
def test_qmicli_runs_two_slices_with_both_ip_versions_in_aggregates(lab, proxy):
    with UsbModem(lab, "qmi", same_apn=True) as usb:
        modem = usb.modem
        modem.provision(4, "corp", GOLD)
        modem.provision(5, "corp", SILVER)
        cli(lab, "qmicli", f"{proxy} --set-expected-data-format=raw-ip")
        qmap = f"link-layer-protocol=raw-ip,ul-protocol=qmap,dl-protocol=qmap,dl-datagram-max-size=8192,{ENDPOINT}"
        assert field(cli(lab, "qmicli", f"{proxy} --wda-set-data-format={qmap}"), "max size") == "8192"
        for mux_id in 1, 2:
            added = cli(lab, "qmicli", f"{proxy} --link-add=iface=wwan0,prefix=any,mux-id={mux_id}")
            assert field(added, "iface name") == f"qmimux{mux_id - 1}"
        lab.unsteered.ip("link set wwan0 mtu 8193 up")

        gold, silver, silver6 = (Call(lab, mux_id, proxy) for mux_id in (1, 2, 2))
        gold.start(4)
        silver.start(5)
        handle = field(silver6.start(5, version=6), "handle")
        settings = "--wds-get-current-settings"
        route(lab, "qmimux0", field(gold(settings), "IPv4 address"), SERVER)
        route(lab, "qmimux1", field(silver(settings), "IPv4 address"), "203.0.113.7")
        route(lab, "qmimux1", field(silver6(settings), "IPv6 address"), SERVER6)
        for server, snssai in (SERVER, GOLD), ("203.0.113.7", SILVER), (SERVER6, SILVER):
            with lab.gateway.flow(server) as flow:
                assert flow.download(300_000).path == modem.session(snssai=snssai).path(server)
        assert 6000 < max(each.size for each in modem.transfers) <= 8192

        silver6(f"--wds-stop-network={handle}")
        assert modem.session(snssai=SILVER).versions == {4}
        modem.release(modem.session(snssai=GOLD))
        assert field(gold("--wds-get-packet-service-status"), "status") == "disconnected"
        assert modem.flash_writes == 0


def test_packets_for_the_address_of_an_earlier_session_do_not_reach_the_host(lab):
    with UsbModem(lab, "qmi") as usb:
        call = Call(lab, 0)
        call.start(1)
        earlier = usb.modem.session()
        usb.modem.release(earlier)
        call.start(1)
        present = usb.modem.session()
        with lab.network.socket(kind=socket.SOCK_DGRAM) as server:
            for session, size in (earlier, 100), (present, 200):
                server.sendto(bytes(size), (session.ipv4, 9))
        wait_until(lambda: usb.modem.transfers, "a transfer")
        assert earlier.link == present.link and usb.modem.transfers[0].size == 228


def test_qmi_tells_why_there_is_no_session(lab):
    with UsbModem(lab, "qmi") as usb:
        modem = usb.modem
        modem.provision(4, "corp", GOLD)
        modem.provision(5, "corp", SILVER)
        first, second = Call(lab, 1), Call(lab, 2)
        assert "InvalidProfile" in first.start(9)
        modem.behave(match={"snssai": GOLD}, reject={"cause": 69}, times=1)
        assert "(6,69)" in first.start(4)
        modem.credentials["corp"] = ("router", "secret")
        assert "(6,29)" in first.start(4, more=",auth=CHAP,username=router,password=wrong")
        modem.set_state(attached=False)
        assert "no-service" in first.start(4)
        modem.set_state(attached=True)
        assert "Network started" in first.start(4, more=",auth=CHAP,username=router,password=secret")
        assert "(2,241)" in second.start(5)
        modem.reset(replug=False)
        assert "InvalidClientId" in first.start(4)
        assert not modem.sessions()


def test_a_request_hangs_until_it_is_resumed_and_blocks_no_other(lab):
    with UsbModem(lab, "qmi") as usb:
        usb.modem.behave(match={"dnn": "ims"}, hang=True)
        start = "--device-open-proxy --wds-start-network=apn=ims --client-no-release-cid"
        hanging = lab.unsteered.spawn(f"qmicli --device {usb.device} {start}")
        wait_until(lambda: usb.modem.requests)
        assert "Network started" in Call(lab, 1, "--device-open-proxy").start(1)
        assert hanging.running and not usb.modem.sessions(dnn="ims")
        usb.modem.resume()
        assert hanging.wait() == 0 and usb.modem.sessions(dnn="ims")


def test_qmi_has_the_whole_tracking_area_and_cell(lab):
    with UsbModem(lab, "qmi") as usb:
        usb.modem.set_state(plmn="26201", tac=0x123456, cell=0xF00000001, roaming=True)
        cell = cli(lab, "qmicli", "--nas-get-cell-location-info")
        assert field(cell, "PLMN") == "26201"
        assert int(field(cell, "Tracking Area Code")) == 0x123456
        assert int(field(cell, "Global Cell ID")) == 0xF00000001
        assert field(cli(lab, "qmicli", "--nas-get-serving-system"), "Roaming status") == "on"


@pytest.mark.parametrize("short, slice_field, index", [(True, 17, 4), (False, 18, 7)])
def test_at_and_qmi_share_the_profiles(lab, short, slice_field, index):
    with UsbModem(lab, "qmi", short_contexts=short, dense_indexes=index != 7) as usb:
        at = AtPort(lab)
        assert at(f'+CGDCONT=7,"IP","corp"{"," * 14}0,"{SILVER}"') == ["OK"]
        assert at("+CGDCONT?")[3].split(",")[slice_field - 2 : slice_field] == ["0", f'"{SILVER}"']
        listed = cli(lab, "qmicli", "--wds-get-profile-list=3gpp").split(f"[{index}] 3gpp")[1]
        assert (field(listed, "APN"), field(listed, "PDP context number")) == ("corp", "7")
        Call(lab, 0).start(index)
        assert usb.modem.session(dnn="corp").granted_snssai == SILVER
        assert at("+CGCONTRDP=7")[0].startswith('+CGCONTRDP: 7,5,"corp"')
        assert at('+CGDCONT=7,"IP","other"') == at("+CRUEPOLICY?") == ["ERROR"]
        assert usb.modem.flash_writes == 1


def test_the_host_can_reset_the_modem_which_keeps_its_flash(lab):
    with UsbModem(lab, "qmi") as usb:
        at = AtPort(lab)
        at('+CGDCONT=4,"IP","corp"')
        Call(lab, 0).start(4)
        assert usb.modem.sessions()
        # The port goes soon after the answer, and takes it along if it is unread.
        at.send("+CFUN=1,1")
        wait_until(lambda: not usb.modem.sessions() and lab.path(usb.device).is_char_device(), "the modem")
        assert "Network started" in Call(lab, 0).start(4)
        assert usb.modem.session().request.dnn == "corp"


def test_reports_go_to_the_chosen_at_port_only(lab):
    with UsbModem(lab, "qmi") as usb:
        at, other = AtPort(lab), AtPort(lab, "/dev/ttyUSB2")
        at("+C5GREG=2")
        usb.modem.set_state(allowed_nssai=GOLD)
        assert GOLD in other.read("C5GREG")[0]
        assert at('+QURCCFG="urcport","all"') == ["OK"]
        usb.modem.set_state(allowed_nssai=SILVER)
        assert SILVER in at.read("C5GREG")[0]


@THROUGH
@pytest.mark.parametrize("version", ["", "--device-open-ms-mbimex-v3"], ids=["1.0", "3.0"])
def test_mbimcli_connects(lab, proxy, version):
    def mbimcli(arguments):
        return cli(lab, "mbimcli", f"{proxy} {version} {arguments}")

    with UsbModem(lab, "mbim", max_sessions=1) as usb:
        assert field(mbimcli("--query-registration-state"), "Provider ID") == "00101"
        assert "InvalidParameters" in mbimcli("--connect=session-id=1,access-string=corp")
        connected = mbimcli("--no-close --connect=access-string=corp,ip-type=ipv4v6")
        for server, address in zip(
            (SERVER, SERVER6), re.findall(r"IP \[0\]: '(.*)'", connected), strict=True
        ):
            route(lab, "wwan0", address, server)
            with lab.gateway.flow(server) as flow:
                assert flow.download(300_000).path == usb.modem.session(dnn="corp").path(server)
        assert max(each.packets for each in usb.modem.transfers) > 1


def test_mbim_tells_why_there_is_no_session(lab):
    with UsbModem(lab, "mbim") as usb:
        connect = "--connect=access-string=corp,auth=pap,username=router,password="
        usb.modem.credentials["corp"] = ("router", "secret")
        usb.modem.set_state(attached=False)
        assert "PacketServiceDetached" in cli(lab, "mbimcli", connect + "secret")
        cli(lab, "mbimcli", "--attach-packet-service")
        assert "Failure" in cli(lab, "mbimcli", connect + "wrong")
        assert field(cli(lab, "mbimcli", connect + "secret"), "Activation state") == "activated"


@pytest.mark.parametrize("mode", ["qmi", "mbim"])
def test_modemmanager_connects_and_follows_a_release_and_replugging(lab, mode):
    with UsbModem(lab, mode) as usb:
        manager = usb.start_modem_manager()
        manager.enable()
        bearer = connect(lab, manager, "apn=corp,ip-type=ipv4v6")
        session = usb.modem.session(dnn="corp")
        assert lab.gateway.probe(SERVER).path == session.path(SERVER)
        assert bearer["ipv6-config"]["address"] == session.ipv6
        status = wait_until(lambda: (found := manager.status())["generic"]["access-technologies"] and found)
        trapped = mode == "mbim" and " 1.20." in manager.mmcli("--version")
        assert status["generic"]["access-technologies"] == (["lte", "5gnr"] if trapped else ["5gnr"])
        assert status["3gpp"]["operator-code"] == "00101"

        usb.modem.release(session)
        wait_until(lambda: manager.status()["generic"]["state"] == "registered")
        usb.modem.set_state(roaming=True, plmn="26201")
        wait_until(lambda: manager.status()["3gpp"]["registration-state"] == "roaming")
        wait_until(lambda: manager.status()["generic"]["access-technologies"] == ["5gnr"])

        usb.unplug()
        wait_until(lambda: "/Modem/" not in manager.mmcli("--list-modems"))
        usb.plug()
        manager.enable()
        connect(lab, manager, "apn=internet")
        assert lab.gateway.probe(SERVER).path == usb.modem.session(dnn="internet").path(SERVER)


def test_modemmanager_multiplexes_on_the_links_of_qmi_wwan(lab):
    with UsbModem(lab, "qmi", pass_through=False, qmap_v5=False) as usb:
        manager = usb.start_modem_manager()
        manager.enable()
        assert connect(lab, manager, "apn=corp,multiplex=required")["status"]["interface"] == "qmimux0"
        assert lab.gateway.probe(SERVER).path == usb.modem.session(dnn="corp", channel=1).path(SERVER)
        usb.reset()
        manager.enable()


def test_the_example_of_its_page_passes(lab):
    page = (SOURCE_DIR / "docs/emulated-modem.md").read_text()
    names = {}
    exec(page.split("```python")[1].split("```")[0], names)
    names["test_a_rejected_dnn_falls_back"](lab)


def test_the_command_makes_ptys_and_obeys_its_input(lab):
    command = [SOURCE_DIR / "tools/usb-modem", "qmi", "--data-network", "/run/netns/dn"]
    with lab.unsteered.popen(command, stdin=PIPE, stdout=PIPE) as modem:

        def tell(line):
            print(line, file=modem.stdin, flush=True)
            return json.loads(modem.stdout.readline())

        device = json.loads(modem.stdout.readline())["cdc-wdm0"]
        start = f"qmicli --device {device} --device-open-qmi --client-no-release-cid --wds-start-network=apn="
        tell('behave {"match": {"dnn": "corp"}, "reject": {"cause": 27}}')
        assert "(6,27)" in lab.unsteered.run(start + "corp", check=False).stderr
        lab.unsteered.run(start + "iot")
        assert [each["request"]["dnn"] for each in tell("sessions")["result"]] == ["iot"]
        assert "unknown key 'colour'" in tell('behave {"colour": 1}')["error"]
    assert modem.returncode == 0
