"""The guest itself as the gateway of a lab, with its real systemd and system bus."""

import subprocess
import tempfile
from pathlib import Path

import dbus

from lab import SOURCE_DIR, Host, Namespace, topology
from lab.bus import Bus
from lab.modem import BUS_NAME, Modem
from lab.sandbox import CGROUP_MOUNT, Sandbox
from lab.server import Server

#: Seconds. An emulated processor is slow.
SLOW = 300
MODEM_POLICY = f"""<busconfig><policy user="root">
  <allow own="{BUS_NAME}"/><allow send_destination="{BUS_NAME}"/>
</policy></busconfig>"""


class WholeMachine(Sandbox):
    def __init__(self):
        if "systemd.run=/urspd/run" not in Path("/proc/cmdline").read_text():
            raise RuntimeError("these tests change the whole machine: run them with tools/vm/system")
        self.dir = Path(tempfile.mkdtemp())
        self.dir.chmod(0o755)
        self.cgroup = CGROUP_MOUNT / "lab"
        (self.dir / "bus").symlink_to("/run/dbus/system_bus_socket")
        subprocess.run(["ip", "-batch", "-"], input=b"netns attach gateway 1\nnetns add dn\n", check=True)

    def path(self, inside):
        return Path(inside)

    def enter(self, cgroup):
        self._join(cgroup)


class SystemBus(Bus):
    def start(self):
        Path("/etc/dbus-1/system.d/sim-modem.conf").write_text(MODEM_POLICY)
        self._connection = dbus.SystemBus()
        self.interface(dbus.BUS_DAEMON_NAME, dbus.BUS_DAEMON_PATH, dbus.BUS_DAEMON_IFACE).ReloadConfig()

    def call(self, name, path, interface, method, *arguments):
        return self._connection.call_blocking(name, path, interface, method, None, arguments, timeout=300)


class Machine:
    """With a data network beside it, and as yet no link and no setting."""

    def __init__(self, lan):
        machine = WholeMachine()
        self.network = Namespace(machine, "dn", machine.cgroup / "others")
        ipv4, ipv6, mac = topology.Lan.addresses(1, 1)
        own = {"server": Server(self.network), "link": lan, "ipv4": ipv4, "ipv6": ipv6, "mac": mac}
        self.gateway = Host(machine, "gateway", machine.cgroup / "gateway", **own)
        self.unsteered = self.gateway
        topology.prepare_data_network(self.network)
        self.bus = SystemBus(self.gateway)
        self.modem = Modem(self.gateway, self.bus)


class Router(Machine):
    """With a LAN host, a WAN and the simulated modem."""

    def __init__(self):
        super().__init__("lan0")
        topology.prepare_gateway(self.gateway)
        self.host = topology.Lan(self.gateway, "lan0", 1, bridge=False).add_host()
        self.wan = topology.add_uplink(self.gateway, self.network, "wan0", 1, default_route=True)
        self.gateway.nft(topology.MASQUERADE)
        self.modem.start()


def run(machine, command):
    return machine.gateway.run(command, timeout=SLOW).stdout


def unit(machine, key, name="urspd"):
    """Asks over the bus, since starting systemctl takes an emulated processor long."""
    bus, systemd = machine.bus, "org.freedesktop.systemd1"
    path = bus.call(systemd, "/org/freedesktop/systemd1", f"{systemd}.Manager", "LoadUnit", f"{name}.service")
    interface = f"{systemd}.Unit" if key.endswith(("State", "Monotonic")) else f"{systemd}.Service"
    return str(bus.call(systemd, path, "org.freedesktop.DBus.Properties", "Get", interface, key))


def install(machine):
    run(machine, ["dpkg", "--install", *SOURCE_DIR.glob("build/urspd_*.deb")])
