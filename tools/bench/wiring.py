"""The links of a contender's gateway. They are the same in every lab, down to the Ethernet addresses."""

import fcntl
import os
import struct
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from enum import Enum
from pathlib import Path

from lab import Lab, Namespace, Uplink, topology

from .workload import SLICES

WAN = "wan0"
#: The two ends of every Ethernet uplink.
NEAR_MAC, FAR_MAC = "02:00:00:01:00:02", "02:00:00:01:00:01"

_TUNSETIFF = 0x400454CA
_IFF_TUN, _IFF_NO_PI = 0x0001, 0x1000
#: Among a link's numbers in /proc/net/dev.
_TX_PACKETS, _TX_DROPPED = 9, 11


class Kind(Enum):
    ETHERNET = "Ethernet"
    RAW_IP = "raw IP"
    BRIDGE = "bridge"


def far_end(uplink: Uplink, version: int) -> str:
    return str(uplink.ipv4 if version == 4 else uplink.ipv6)[:-1] + "1"


def _feed(link: str) -> str:
    return f"to-{link}"


def _drop_datagrams(where: Namespace, *links: str) -> None:
    where.nft(
        "table netdev sink { chain early {"
        f"type filter hook ingress devices = {{ {', '.join(links)} }} priority 0; meta l4proto udp drop; }}; }}"
    )


class Wiring:
    """A LAN, a WAN and a link for each slice. A datagram ends as soon as it has left the gateway."""

    def __init__(self, lab: Lab, kind: Kind, cleanup: ExitStack) -> None:
        self.lab = lab
        #: The gateway's end of the host's link.
        self.port = lab.host.name if kind is Kind.BRIDGE else lab.lan.link
        self.raw_ip = kind is Kind.RAW_IP
        self._cleanup = cleanup
        self.uplinks = {
            link: self._add_raw_ip(link, number) if self.raw_ip else self._add_veth(link)
            for number, link in enumerate((WAN, *SLICES), 1)
        }
        lab.gateway.ip(*(f"route add default via {far_end(self.uplinks[WAN], each)}" for each in (4, 6)))
        lab.gateway.nft(topology.MASQUERADE)
        _drop_datagrams(lab.host, lab.host.link)
        if not self.raw_ip:
            _drop_datagrams(lab.network, *self.uplinks)
        # A router does not load br_netfilter, but some kernels have it built in.
        with suppress(FileNotFoundError):
            for tables in "iptables", "ip6tables":
                lab.gateway.sysctl(f"net.bridge.bridge-nf-call-{tables}", 0)

    def _add_veth(self, link: str) -> Uplink:
        uplink = self.lab.add_uplink(link)
        self.lab.gateway.ip(f"link set {link} address {NEAR_MAC}")
        self.lab.network.ip(f"link set {link} address {FAR_MAC}")
        return uplink

    def _add_tun(self, link: str) -> None:
        """With no room in its queue, a tun counts and frees each packet on the sender's CPU."""
        with self.lab.gateway.entered():
            tun = os.open("/dev/net/tun", os.O_RDWR)
        self._cleanup.callback(os.close, tun)
        fcntl.ioctl(tun, _TUNSETIFF, struct.pack("16sH22x", link.encode(), _IFF_TUN | _IFF_NO_PI))

    def _add_raw_ip(self, link: str, number: int) -> Uplink:
        """What is sent on a second tun comes in on the first. Writing to it would take a system call a packet."""
        uplink, feed = Uplink(link, f"172.16.{number}.2", f"2001:db8:ffff:{number}::2"), _feed(link)
        self._add_tun(link)
        self._add_tun(feed)
        script = f"""qdisc replace dev {link} root noqueue
            qdisc replace dev {feed} root noqueue
            qdisc add dev {feed} clsact
            filter add dev {feed} egress u32 match u32 0 0 action mirred ingress redirect dev {link}\n"""
        self.lab.gateway.run("tc -batch -", input=script)
        self.lab.gateway.ip(
            f"link set {feed} addrgenmode none",
            f"link set {feed} up",
            f"link set {link} txqueuelen 0 up",
            f"address add {uplink.ipv4}/24 dev {link}",
            f"address add {uplink.ipv6}/64 dev {link} nodad",
        )
        return uplink

    def way_in(self, link: str) -> tuple[Namespace, str]:
        """Where to send, and on which link, for a packet to come in on this link of the gateway."""
        if link == self.port:
            return self.lab.host, self.lab.host.link
        return (self.lab.gateway, _feed(link)) if self.raw_ip else (self.lab.network, link)

    def is_tun(self, link: str) -> bool:
        return self.raw_ip and link in self.uplinks

    def sent(self) -> dict[str, int]:
        """The packets that have left the gateway so far, by link."""
        with self.lab.gateway.entered():
            lines = Path("/proc/thread-self/net/dev").read_text().replace(":", " ").splitlines()[2:]
        return {
            link: int(numbers[_TX_DROPPED if self.is_tun(link) else _TX_PACKETS])
            for link, *numbers in map(str.split, lines)
            if link in ("lo", self.port, *self.uplinks)
        }


@contextmanager
def wired(kind: Kind) -> Iterator[Wiring]:
    with Lab(wan=False, bridge=kind is Kind.BRIDGE, modem=False) as lab, ExitStack() as cleanup:
        yield Wiring(lab, kind, cleanup)
