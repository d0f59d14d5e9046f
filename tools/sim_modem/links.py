"""The links that stand in for PDU sessions, each with one end here and one in the data network."""

import ctypes
import fcntl
import itertools
import json
import os
import socket
import struct
import subprocess
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from ipaddress import IPv4Network, IPv6Network

from gi.repository import GLib

CLONE_NEWNET = 0x40000000
TUNSETIFF = 0x800454CA if os.uname().machine.startswith(("mips", "ppc")) else 0x400454CA
IFF_TUN, IFF_NO_PI, IFF_TUN_EXCL = 0x0001, 0x1000, 0x8000
ROUTER_LINK_LOCAL = "fe80::1"
ADVERTISEMENT_INTERVAL_MS = 200

_veth_indexes = itertools.count(30000, 100)


def ip(*commands: str) -> None:
    done = subprocess.run(["ip", "-batch", "-"], input="\n".join(commands), text=True, capture_output=True)
    if done.returncode != 0:
        raise OSError(f"ip {'; '.join(commands)}: {done.stderr.strip()}")


def enter_namespace(fd: int) -> None:
    if ctypes.CDLL(None, use_errno=True).setns(fd, CLONE_NEWNET) != 0:
        raise OSError(ctypes.get_errno(), "cannot enter the network namespace")


@contextmanager
def inside(namespace: str) -> Iterator[None]:
    with open("/proc/thread-self/ns/net") as home, open(namespace) as away:
        enter_namespace(away.fileno())
        try:
            yield
        finally:
            enter_namespace(home.fileno())


def open_tun(name: str) -> int:
    fd = os.open("/dev/net/tun", os.O_RDWR | os.O_NONBLOCK)
    fcntl.ioctl(fd, TUNSETIFF, struct.pack("16sH22x", name.encode(), IFF_TUN | IFF_NO_PI | IFF_TUN_EXCL))
    return fd


def relay(source: int, _condition: int, destination: int) -> bool:
    """Copies packets from one tun device to another, until the first is deleted."""
    for _ in range(64):
        try:
            packet = os.read(source, 65536)
        except BlockingIOError:
            break
        except OSError:
            return False
        with suppress(OSError):  # The other end is down.
            os.write(destination, packet)
    return True


def delete_links_of(owner: str) -> None:
    """Removes what a simulator that was killed has left behind."""
    for link in json.loads(subprocess.check_output(["ip", "-json", "link"])):
        if link.get("ifalias") == owner:
            ip(f"link delete {link['ifname']}")


class Link:
    """The near end is left down and without addresses: setting it up is the daemon's job."""

    def __init__(self, near: str, far: str, namespace: str, raw_ip: bool, owner: str) -> None:
        self.near = near
        self.far = far
        self._namespace = namespace
        self._cleanup = ExitStack()
        if raw_ip:
            self._create_tun_pair()
        else:
            # Were both ends to have the same index, the kernel could take a second to report carrier.
            index = next(_veth_indexes)
            ip(
                f"link add {near} index {index} type veth peer name {far} netns {namespace}",
                f"link set {near} alias {owner}",
            )
            self._cleanup.callback(self._delete_veth)

    def configure_far_end(self, addresses: list[str], mtu: int | None) -> None:
        commands = [f"link set {self.far} addrgenmode none", f"link set {self.far} mtu {mtu or 1500} up"]
        if any(":" in address for address in addresses):
            addresses = [*addresses, f"{ROUTER_LINK_LOCAL}/64"]
        for address in addresses:
            commands.append(f"address add {address} dev {self.far} {'nodad' if ':' in address else ''}")
        with inside(self._namespace):
            ip(*commands)

    def route_to_gateway(self, prefix: IPv4Network | IPv6Network, via: str | None) -> None:
        with inside(self._namespace):
            ip(f"route replace {prefix} {f'via {via}' if via else ''} dev {self.far}")

    def advertise(self, prefix: IPv6Network) -> None:
        """Sends router advertisements (RFC 4861 4.2), so often that nobody has to solicit one."""
        with inside(self._namespace):
            sender = self._cleanup.enter_context(
                socket.socket(socket.AF_INET6, socket.SOCK_RAW, socket.IPPROTO_ICMPV6)
            )
            all_nodes = ("ff02::1", 0, 0, socket.if_nametoindex(self.far))
        sender.setblocking(False)
        sender.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_MULTICAST_HOPS, 255)
        sender.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_MULTICAST_LOOP, 0)
        lifetime, on_link_and_autonomous = 1800, 0xC0
        message = struct.pack("!BBHBBHII", 134, 0, 0, 64, 0, lifetime, 0, 0)
        message += struct.pack(
            "!BBBBIII", 3, 4, prefix.prefixlen, on_link_and_autonomous, lifetime, lifetime, 0
        )
        message += prefix.network_address.packed

        def send() -> bool:
            with suppress(OSError):  # The near end is not up yet.
                sender.sendto(message, all_nodes)
            return True

        self._cleanup.callback(GLib.source_remove, GLib.timeout_add(ADVERTISEMENT_INTERVAL_MS, send))

    def delete(self) -> None:
        self._cleanup.close()

    def _create_tun_pair(self) -> None:
        near = open_tun(self.near)
        self._cleanup.callback(os.close, near)
        with inside(self._namespace):
            far = open_tun(self.far)
        self._cleanup.callback(os.close, far)
        for source, destination in ((near, far), (far, near)):
            watch = GLib.io_add_watch(
                source, GLib.PRIORITY_DEFAULT, GLib.IO_IN | GLib.IO_ERR, relay, destination
            )
            self._cleanup.callback(GLib.main_context_default().find_source_by_id(watch).destroy)

    def _delete_veth(self) -> None:
        with suppress(OSError):  # Someone else has deleted it.
            ip(f"link delete {self.near}")
