"""The package behind the kernel's own USB drivers and beside ModemManager, with the emulated modem as the only uplink.

QEMU joins a usb-redir device to a serial port of the guest, so the modem and its network run in here with the tests.
"""

import json
import os
import re
import signal
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import pytest
from machine import SLOW, Machine, install, run, unit

from lab import SOURCE_DIR, BUILD_DIR, topology, wait_until
from usb_modem.firmware import Firmware
from usb_modem.modem import Modem
from usb_modem.usb_redir import UsbRedir

SERVERS = "198.51.100.7", "2001:db8:1::7"
GOLD, SILVER, BRONZE = "01.000001", "01.000002", "02.000003"
#: The session that each port should take.
SLICES = {5060: {"dnn": "corp", "snssai": GOLD}, 5061: {"dnn": "corp", "snssai": SILVER}}
DEFAULT = {443: {"dnn": "internet", "snssai": ""}}
FALLING_BACK = 5062


def rule(port, *routes):
    return {"precedence": port - 5000, "match": {"port": port}, "routes": list(routes)}


MATCH_ALL = {"precedence": 255, "match": {"all": True}, "routes": [{"dnn": "internet"}]}
SLICE_RULES = [
    rule(5060, {"dnn": "corp", "snssai": "1-000001"}),
    rule(5061, {"dnn": "corp", "snssai": "1-000002"}),
    rule(FALLING_BACK, {"dnn": "iot", "snssai": "2-000003"}, {"dnn": "backup"}),
    MATCH_ALL,
]


class UsbRouter(Machine):
    def __init__(self):
        super().__init__("lan0")
        topology.prepare_gateway(self.gateway)
        self.host = topology.Lan(self.gateway, "lan0", 1, bridge=False).add_host()
        port = UsbRedir(os.open("/dev/virtio-ports/usb-modem", os.O_RDWR))
        self.modem = Modem("qmi", Firmware(same_apn=True), "/run/netns/dn", port)
        install(self)

    def set_up(self, mode, kind, rules, keys={}):
        """As on a router that boots: urspd starts before the modem is there."""
        self.unplug()
        # An emulated processor is slow.
        config = {
            "lan": ["lan0"],
            "modem": {"type": kind, **keys},
            "establish-timeout": "2m",
            "hold": {"time": "60s"},
        }
        Path("/etc/urspd/urspd.yaml").write_text(json.dumps(config))
        Path("/etc/urspd/policy.yaml").write_text(json.dumps({"rules": rules}))
        run(self, "systemctl restart urspd")
        self.modem.mode = mode
        self.plug()
        driver = Path("/sys/class/usbmisc/cdc-wdm0/device/driver").resolve().name
        assert driver == {"qmi": "qmi_wwan", "mbim": "cdc_mbim"}[mode]

    def plug(self):
        self.modem.plug()
        wait_until(self.managed_modems, "ModemManager to take the modem", SLOW)
        wait_until(lambda: self.status().get("registered"), "registration", SLOW)

    def unplug(self):
        self.modem.unplug()
        wait_until(lambda: not Path("/dev/cdc-wdm0").exists(), "the driver to let go", SLOW)
        wait_until(lambda: not self.managed_modems(), "ModemManager to let go", SLOW)

    def managed_modems(self):
        manager = "org.freedesktop.ModemManager1", "/org/freedesktop/ModemManager1"
        return self.bus.call(*manager, "org.freedesktop.DBus.ObjectManager", "GetManagedObjects")

    def status(self):
        return json.loads(run(self, "urspctl status --json"))["modem"]

    def session_links(self):
        return sorted(
            each["interface"] for each in json.loads(run(self, "urspctl sessions --json"))["sessions"]
        )

    def flows(self, stack, ports):
        """A TCP connection from the LAN to each port over each IP version, with the path that it should have."""
        flows = {}
        for port, request in ports.items():
            for server in SERVERS:
                flow = stack.enter_context(self.host.flow(server, port, timeout=SLOW))
                flows[flow] = self.modem.session(**request).path(server)
        return flows

    def assert_carries_at_once(self, ports):
        """Full-size packets go both ways, and those that come down share USB transfers."""
        self.modem.transfers.clear()
        with ExitStack() as stack:
            flows = self.flows(stack, ports)
            assert len({link for link, _ in flows.values()}) == len(ports)
            with ThreadPoolExecutor(len(flows)) as pool:
                assert list(pool.map(lambda flow: flow.download(200_000).path, flows)) == list(flows.values())
            assert {flow: flow.exchange(20_000).path for flow in flows} == flows
        for port, request in ports.items():
            arrival = self.host.probe(SERVERS[0], port, "udp", size=1472, timeout=SLOW)
            assert (arrival.size, arrival.path) == (1472, self.modem.session(**request).path(SERVERS[0]))

    def assert_kill_9_breaks_no_connection(self, name):
        with ExitStack() as stack:
            flows = self.flows(stack, SLICES | DEFAULT)
            before = self.modem.sessions(), list(self.modem.requests), self.modem.flash_writes
            known = self.session_links()
            killed = unit(self, "MainPID", name)
            assert killed != "0"
            os.kill(int(killed), signal.SIGKILL)

            def is_back():
                assert {flow: flow.exchange().path for flow in flows} == flows
                running = unit(self, "MainPID", name) not in (killed, "0")
                return running and unit(self, "ActiveState", name) == "active"

            wait_until(is_back, f"{name} to be restarted", SLOW)
            # Until urspd hears from the new urspd-qmi, it lists the sessions of the old one.
            wait_until(lambda: is_back() and self.status().get("available"), "urspd-qmi's answer", SLOW)
            wait_until(lambda: self.session_links() == known, "the sessions", SLOW)
            assert list(self.flows(stack, SLICES | DEFAULT).values()) == list(flows.values())
            assert {flow: flow.download(20_000).path for flow in flows} == flows
        assert (self.modem.sessions(), self.modem.requests, self.modem.flash_writes) == before

    def assert_full_size_packets_were_aggregated(self):
        assert any(each.packets >= 4 and each.size >= 1500 * each.packets for each in self.modem.transfers)
        (parent,) = Path("/sys/class/usbmisc/cdc-wdm0/device/net").iterdir()
        assert (parent / "statistics/rx_errors").read_text() == "0\n"


@pytest.fixture(scope="module")
def router():
    made = UsbRouter()
    manager = unit(made, "MainPID", "ModemManager")
    yield made
    assert unit(made, "MainPID", "ModemManager") == manager != "0", "ModemManager has crashed"
    made.modem.close()


@pytest.fixture(scope="class")
def with_urspd_qmi(router):
    """Slices need an AT port that ModemManager leaves alone."""
    page = (SOURCE_DIR / "docs/modems.md").read_text()
    reservation = Path(re.search(r"`(/etc/udev/rules.d/\S+)`", page)[1])
    reservation.write_text(re.search(r'SUBSYSTEM=="tty".*SYMLINK.*\n', page)[0])
    run(router, "udevadm control --reload")
    router.set_up("qmi", "qmi", SLICE_RULES, {"at-port": "/dev/urspd-at", "context-ids": "4-8"})
    yield
    reservation.unlink()
    run(router, "udevadm control --reload")


@pytest.mark.usefixtures("with_urspd_qmi")
class TestUrspdQmi:
    def test_two_slices_of_one_dnn_and_a_default_session_carry_lan_traffic_at_once(self, router):
        router.assert_carries_at_once(SLICES | DEFAULT)
        router.assert_full_size_packets_were_aggregated()
        assert router.managed_modems()

    def test_a_rejection_falls_back(self, router):
        router.modem.behave(match={"snssai": BRONZE}, reject={"cause": 69})
        arrival = router.host.probe(SERVERS[0], FALLING_BACK, timeout=SLOW)
        assert arrival.path == router.modem.session(dnn="backup").path(SERVERS[0])
        assert any(request["snssai"] == BRONZE for request in router.modem.requests)

    @pytest.mark.parametrize("name", ["urspd", "urspd-qmi"])
    def test_kill_9_breaks_no_connection(self, router, name):
        router.assert_kill_9_breaks_no_connection(name)

    def test_unplugging_and_plugging_recovers_without_writing_flash(self, router):
        writes = router.modem.flash_writes
        router.unplug()
        wait_until(lambda: not router.status().get("registered"), "urspd to miss the modem", SLOW)
        router.plug()
        router.assert_carries_at_once(SLICES | DEFAULT)
        router.assert_full_size_packets_were_aggregated()
        assert router.modem.flash_writes == writes


def test_type_qmi_and_nothing_more_gives_several_sessions(router):
    router.set_up("qmi", "qmi", [rule(5060, {"dnn": "backup"}), MATCH_ALL])
    router.assert_carries_at_once({5060: {"dnn": "backup"}} | DEFAULT)


class TestModemManager:
    def test_the_version_is_that_of_the_release(self, router):
        debian = Path("/etc/debian_version").read_text()[:2]
        assert {"12": " 1.20.", "13": " 1.24."}[debian] in run(router, "ModemManager --version")

    def test_one_qmi_session(self, router):
        router.set_up("qmi", "modemmanager", [MATCH_ALL])
        router.assert_carries_at_once(DEFAULT)

    def test_two_mbim_sessions_on_a_standalone_modem_that_does_not_attach_by_itself(self, router):
        router.modem.set_state(attached=False)
        router.set_up("mbim", "modemmanager", [rule(5060, {"dnn": "corp"}), MATCH_ALL])
        router.assert_carries_at_once({5060: {"dnn": "corp"}} | DEFAULT)
        router.assert_full_size_packets_were_aggregated()
        assert router.status()["system"] == "5gs"

    def test_mbim_firmware_with_only_session_0_still_gives_a_session(self, router):
        router.modem.firmware.max_sessions = 1
        router.set_up("mbim", "modemmanager", [rule(5060, {"dnn": "corp"}), MATCH_ALL])
        router.assert_carries_at_once(DEFAULT)
        assert router.modem.session().channel == 0


@pytest.fixture(scope="class")
def with_rmnet(router):
    router.modem.firmware.max_sessions = Firmware().max_sessions
    run(router, ["insmod", BUILD_DIR / "rmnet.ko"])


@pytest.mark.usefixtures("with_rmnet", "with_urspd_qmi")
class TestWithRmnet:
    """The stock kernel, and the one driver that Debian leaves out."""

    def assert_sessions_are_on_rmnet(self, router, count):
        links = {link["ifname"] for link in router.gateway.ip_json("link show type rmnet") if link}
        assert len(links.intersection(router.session_links())) == count

    def test_urspd_qmi_runs_its_sessions_on_rmnet_links(self, router):
        router.assert_carries_at_once(SLICES | DEFAULT)
        router.assert_full_size_packets_were_aggregated()
        self.assert_sessions_are_on_rmnet(router, 3)

    def test_kill_9_of_urspd_qmi_breaks_no_connection(self, router):
        router.assert_kill_9_breaks_no_connection("urspd-qmi")

    def test_modemmanager_runs_two_qmi_sessions_on_rmnet_links(self, router):
        router.set_up("qmi", "modemmanager", [rule(5060, {"dnn": "backup"}), MATCH_ALL])
        router.assert_carries_at_once({5060: {"dnn": "backup"}} | DEFAULT)
        self.assert_sessions_are_on_rmnet(router, 2)
