"""Packets of every shape on tracked flows, made from a seed, which the ends record and do not answer."""

import random
import socket
from dataclasses import dataclass, field

from lab import frames

TCP, UDP = socket.IPPROTO_TCP, socket.IPPROTO_UDP
SYN, PSH, ACK, URG, ECE, CWR = 0x02, 0x08, 0x10, 0x20, 0x40, 0x80
TIMESTAMPS = bytes([1, 1, 8, 10]) + bytes(8)
RECORD_ROUTE = bytes([1, 7, 7, 4]) + bytes(4)
#: The end of a header of IPv6 options that has only padding.
NO_OPTIONS = bytes([0, 1, 4]) + bytes(4)
#: Without the frame's header.
SHORTEST_FRAME = 46


@dataclass
class Direction:
    """One direction of a flow, as its sender writes it."""

    protocol: int
    source: str
    destination: str
    source_port: int
    port: int
    #: What stays the same for many packets in a row: the arguments of `frames.ip`, and the longest payload.
    style: dict = field(default_factory=dict)
    longest: int = 0

    def transport(self, payload, flags=ACK, sequence=1, **segment):
        ends = self.source, self.destination, self.source_port, self.port
        if self.protocol == UDP:
            return frames.udp(*ends, payload)
        return frames.tcp(*ends, payload, flags=flags, sequence=sequence, acknowledged=1, **segment)

    def wrap(self, transport, protocol=None, **fields):
        protocol = self.protocol if protocol is None else protocol
        return frames.ip(self.source, self.destination, protocol, transport, **self.style | fields)


class SeededTraffic:
    def __init__(self, seed):
        self._chance = random.Random(seed)

    def burst(self, direction, mtu):
        """IP packets for the sender's link, some with padding."""
        chance = self._chance
        if not direction.style or chance.random() < 0.5:
            direction.style = {
                "tos": chance.choice([0, 0, 1, 2, 3, 0x10, 0x20, 0xB8, chance.randrange(256)]),
                "ttl": chance.choice([64] * 8 + [2, 255, chance.randrange(1, 256)]),
                "flow_label": chance.choice([0, chance.randrange(1 << 20)]),
            }
            direction.longest = chance.choice([0, 5, 100, 1200, 1200, mtu - 72])
        return [packet for _ in range(chance.randrange(1, 80)) for packet in self._packets(direction, mtu)]

    def _packets(self, direction, mtu):
        chance = self._chance
        size = chance.choice([direction.longest, chance.randint(0, direction.longest)])
        transport = self._transport(direction, size)
        own = {"ident": chance.randrange(1 << 16), "fragment": chance.choice([0, frames.DONT_FRAGMENT])}
        packet = direction.wrap(transport, **own)
        ipv6 = ":" in direction.source
        match chance.randrange(400):
            case 0:
                return [direction.wrap(transport, **own, ttl=1)]
            case 1:
                return [direction.wrap(transport, **own, tos=chance.randrange(256))]
            case 2 if size < 1000 and ipv6:
                options = bytes([direction.protocol]) + NO_OPTIONS
                return [direction.wrap(options + transport, socket.IPPROTO_DSTOPTS)]
            case 2 if size < 1000:
                return [direction.wrap(transport, **own, options=RECORD_ROUTE)]
            case 3:
                whole = self._transport(direction, chance.randrange(1300, 3000))
                ends = direction.source, direction.destination, direction.protocol
                return frames.fragments(*ends, whole, 1200, own["ident"])
            case 4:
                return [direction.wrap(self._transport(direction, mtu - 72), **own)]
            case 5 if not ipv6:
                return [packet[:10] + bytes([packet[10] ^ 0x10]) + packet[11:]]
            case 6:
                return [packet[:-1]]
        padding = max(SHORTEST_FRAME - len(packet), 4 if size < 1000 and chance.random() < 0.05 else 0)
        return [packet + chance.randbytes(padding)]

    def _transport(self, direction, size):
        chance = self._chance
        # Sequence numbers stay within the first window, so the same packets can be sent twice.
        transport = direction.transport(
            chance.randbytes(size),
            ACK | chance.choices([0, PSH, ECE, CWR, URG], [100, 100, 10, 10, 1])[0],
            chance.randrange(1, 10_000),
            window=0 if chance.random() < 0.003 else chance.randrange(30_000, 1 << 16),
            options=chance.choice([b"", TIMESTAMPS]),
        )
        if direction.protocol == UDP and chance.random() < 0.1:
            return transport[:6] + bytes(2) + transport[8:]
        return transport
