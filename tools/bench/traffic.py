"""Small packets on many flows, in either direction, and the checks that they went the right way."""

import socket
import subprocess
from collections import defaultdict
from contextlib import suppress
from pathlib import Path

from lab import BUILD_DIR, LabError, frames
from lab.capture import ETH_P_IP, ETH_P_IPV6

from .contenders import Gateway
from .wiring import FAR_MAC, NEAR_MAC
from .workload import Workload, datagram, request, source_port

LOAD = BUILD_DIR / "bin/urspd-load"
UP, DOWN = "up", "down"
#: Neighbour discovery and the like, during one turn.
CHATTER = 50

_OPPOSITE = {UP: DOWN, DOWN: UP}
_ETH_P_ALL = 3


def _ends(packet: bytes) -> tuple[bytes, bytes]:
    """The source and the destination of a datagram, each as address and port."""
    start, size = (12, 4) if packet[0] >> 4 == 4 else (8, 16)
    ports = start + 2 * size
    return (
        packet[start : start + size] + packet[ports : ports + 2],
        packet[start + size : ports] + packet[ports + 2 : ports + 4],
    )


def _is_datagram(ethertype: int, packet: bytes) -> bool:
    offset = {ETH_P_IP: 9, ETH_P_IPV6: 6}.get(ethertype)
    return offset is not None and packet[offset] == socket.IPPROTO_UDP


class Traffic:
    """A packet each way for each flow. It serves gateways with one kind of wiring, while all of them last."""

    def __init__(self, workload: Workload, flows: int) -> None:
        self.flows = flows
        self._workload = workload
        self._ethertype = ETH_P_IP if workload.version == 4 else ETH_P_IPV6
        self._targets = [workload.target(flow) for flow in range(flows)]
        self._packets: dict[tuple[str, bool], dict[str, list[bytes]]] = {}
        self._files: dict[tuple[str, str], tuple[Path, int]] = {}

    def _entering(self, gateway: Gateway, direction: str) -> dict[str, list[bytes]]:
        """IP packets, by the gateway's link on which they come in. The opposite ones must leave by it."""
        key = direction, direction == DOWN and gateway.steers
        if key not in self._packets:
            packets = self._packets.setdefault(key, defaultdict(list))
            for flow, target in enumerate(self._targets):
                if direction == UP:
                    packets[gateway.wiring.port].append(request(gateway.lab.host, flow, target))
                else:
                    link, address = gateway.uplink_for(target).path(target.address)
                    packets[link].append(
                        datagram((target.address, target.port), (str(address), source_port(flow)))
                    )
        return self._packets[key]

    def _file(self, gateway: Gateway, direction: str, link: str) -> tuple[Path, int]:
        """The frames for one link, and the size of each."""
        if (direction, link) not in self._files:
            lab, packets = gateway.lab, self._entering(gateway, direction)[link]
            macs = (lab.host.mac, lab.lan.mac) if direction == UP else (FAR_MAC, NEAR_MAC)
            header = b"" if gateway.wiring.is_tun(link) else frames.ethernet(*macs, self._ethertype, b"")
            file = lab.dir / f"{self._workload.name}, {self.flows} flows into {link}"
            file.write_bytes(b"".join(header + packet for packet in packets))
            self._files[direction, link] = file, len(header + packets[0])
        return self._files[direction, link]

    def flood(self, gateway: Gateway, direction: str, passes: int = 1, cores: int = 1) -> float:
        """Sends every flow's packet so many times. Returns ns a packet."""
        inputs: list[object] = []
        for link in self._entering(gateway, direction):
            file, size = self._file(gateway, direction, link)
            sender, way = gateway.wiring.way_in(link)
            inputs += way, file
        command = [str(word) for word in (LOAD, "flood", self._ethertype, size, passes, cores, *inputs)]
        # It needs only the network namespace, and joining the lab's cgroup would take as long as the sending.
        with sender.entered():
            load = subprocess.run(command, capture_output=True, text=True)
        if load.returncode:
            raise LabError(f"{gateway.name}: {load.stderr}")
        return int(load.stdout) / (passes * self.flows)

    def checked_flood(self, gateway: Gateway, direction: str, passes: int = 1, cores: int = 1) -> float:
        """As `flood`, and each link must carry exactly its flows' packets."""
        before = gateway.wiring.sent()
        time = self.flood(gateway, direction, passes, cores)
        exits = self._entering(gateway, _OPPOSITE[direction])
        for link, total in gateway.wiring.sent().items():
            due = passes * len(exits.get(link, ()))
            if not 0 <= total - before[link] - due <= CHATTER:
                raise LabError(f"{gateway.name}: {total - before[link]} packets on {link}, not {due}")
        return time

    def check_translation(self, gateway: Gateway, direction: str) -> None:
        """Of one pass, as many packets as a socket holds must leave with the right link, addresses and ports."""
        seen, links = set(), gateway.wiring.sent()
        with gateway.lab.unsteered.socket(
            socket.AF_PACKET, socket.SOCK_DGRAM, socket.htons(_ETH_P_ALL)
        ) as tap:
            self.flood(gateway, direction)
            with suppress(BlockingIOError):
                while True:
                    packet, (link, ethertype, way, *_) = tap.recvfrom(128, socket.MSG_DONTWAIT)
                    if way == socket.PACKET_OUTGOING and link in links and _is_datagram(ethertype, packet):
                        seen.add((link, _ends(packet)[::-1]))
        exits = self._entering(gateway, _OPPOSITE[direction])
        if not seen or seen - {(link, _ends(packet)) for link in exits for packet in exits[link]}:
            raise LabError(f"{gateway.name} sent packets {direction} by the wrong link or wrongly translated")
