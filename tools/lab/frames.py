"""Builds packets that ordinary sockets cannot send, for `Namespace.send_frames`."""

import socket
import struct
from collections.abc import Sequence

from .capture import ETH_P_IP, ETH_P_IPV6
from .host import Host, family_of

C_TAG = 0x8100
S_TAG = 0x88A8
DONT_FRAGMENT = 0x4000


def _packed(address: str) -> bytes:
    return socket.inet_pton(family_of(address), address)


def checksum(data: bytes) -> bytes:
    total = int.from_bytes(data + bytes(len(data) % 2), "big") % 0xFFFF
    return (0xFFFF - total).to_bytes(2, "big")


def ethernet(
    source: str, destination: str, ethertype: int, payload: bytes, tags: Sequence[tuple[int, int]] = ()
) -> bytes:
    """`tags` are (C_TAG or S_TAG, TCI), outermost first."""
    addresses = bytes.fromhex((destination + source).replace(":", ""))
    return (
        addresses
        + b"".join(struct.pack("!HH", *tag) for tag in tags)
        + struct.pack("!H", ethertype)
        + payload
    )


def routed(sender: Host, gateway_mac: str, packet: bytes) -> bytes:
    """The frame in which a LAN host hands an IP packet to the gateway."""
    return ethernet(sender.mac, gateway_mac, ETH_P_IP if packet[0] >> 4 == 4 else ETH_P_IPV6, packet)


def ip(
    source: str,
    destination: str,
    protocol: int,
    payload: bytes,
    *,
    tos: int = 0,
    flow_label: int = 0,
    ttl: int = 64,
    ident: int = 0,
    fragment: int = 0,
    options: bytes = b"",
) -> bytes:
    """IPv4 or IPv6, as the addresses are. The last three are IPv4's; `fragment` has the flags and the offset."""
    addresses = _packed(source) + _packed(destination)
    if family_of(source) == socket.AF_INET6:
        start = struct.pack("!IHBB", 6 << 28 | tos << 20 | flow_label, len(payload), protocol, ttl)
        return start + addresses + payload
    size = 20 + len(options)
    start = struct.pack(
        "!BBHHHBB", 0x40 | size // 4, tos, size + len(payload), ident, fragment, ttl, protocol
    )
    return start + checksum(start + addresses + options) + addresses + options + payload


def fragments(
    source: str, destination: str, protocol: int, payload: bytes, size: int, ident: int = 1
) -> list[bytes]:
    """IP packets that each carry `size` bytes of the payload, a multiple of 8."""
    packets = []
    for offset in range(0, len(payload), size):
        part, more = payload[offset : offset + size], offset + size < len(payload)
        if family_of(source) == socket.AF_INET:
            place = more << 13 | offset // 8
            packets.append(ip(source, destination, protocol, part, ident=ident, fragment=place))
        else:
            header = struct.pack("!BxHI", protocol, offset | more, ident)
            packets.append(ip(source, destination, socket.IPPROTO_FRAGMENT, header + part))
    return packets


def udp(source: str, destination: str, source_port: int, port: int, payload: bytes = b"\n") -> bytes:
    """The datagram without an IP header; the addresses go into its checksum."""
    header = struct.pack("!HHH", source_port, port, 8 + len(payload))
    pseudo = _packed(source) + _packed(destination) + struct.pack("!HH", socket.IPPROTO_UDP, 8 + len(payload))
    return header + checksum(pseudo + header + payload) + payload


def tcp(
    source: str,
    destination: str,
    source_port: int,
    port: int,
    payload: bytes = b"",
    *,
    flags: int,
    sequence: int,
    acknowledged: int,
    window: int = 0xFFFF,
    options: bytes = b"",
) -> bytes:
    """As `udp`, for a segment."""
    offset = (20 + len(options)) // 4 << 4
    header = struct.pack("!HHIIBBH", source_port, port, sequence, acknowledged, offset, flags, window)
    rest = bytes(2) + options + payload
    pseudo = _packed(source) + _packed(destination) + struct.pack("!HH", socket.IPPROTO_TCP, 18 + len(rest))
    return header + checksum(pseudo + header + rest) + rest
