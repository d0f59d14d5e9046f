"""NCM transfer blocks of 16 bits (NCM 1.0 section 3), with a table of packets for each MBIM session."""

import struct
from collections.abc import Iterator

from ..function import Datagram, batches

# Linux takes blocks of this size without asking for smaller ones.
_LARGEST = 16384

_HEADER = struct.Struct("<4sHHHH")
_TABLE = struct.Struct("<3sBHH")
_ENTRY = struct.Struct("<HH")
_MOST_PACKETS = 32

#: The answer to GET_NTB_PARAMETERS.
PARAMETERS = struct.pack("<HHIHHH2xIHHHH", 28, 1, _LARGEST, 4, 0, 4, _LARGEST, 4, 0, 4, 16)


def pack(datagrams: list[Datagram]) -> Iterator[tuple[bytes, int]]:
    def overhead(packet: bytes) -> int:
        """As if each packet had a table to itself."""
        return _TABLE.size + 2 * _ENTRY.size + -len(packet) % 4

    for batch in batches(datagrams, overhead, _LARGEST - _HEADER.size, _MOST_PACKETS):
        yield _block(batch), len(batch)


def _block(datagrams: list[Datagram]) -> bytes:
    body = b""
    entries: dict[int, bytes] = {}
    for session, packet in datagrams:
        entries[session] = entries.get(session, b"") + _ENTRY.pack(_HEADER.size + len(body), len(packet))
        body += packet + bytes(-len(packet) % 4)
    first_table = _HEADER.size + len(body)
    for number, (session, table) in enumerate(entries.items(), 1):
        length = _TABLE.size + len(table) + _ENTRY.size
        following = _HEADER.size + len(body) + length if number < len(entries) else 0
        body += _TABLE.pack(b"IPS", session, length, following) + table + bytes(_ENTRY.size)
    return _HEADER.pack(b"NCMH", _HEADER.size, 0, _HEADER.size + len(body), first_table) + body


def unpack(block: bytes) -> Iterator[Datagram]:
    if len(block) < _HEADER.size or block[:4] != b"NCMH":
        return
    at = _HEADER.unpack_from(block)[-1]
    seen = {0}
    while at not in seen and at + _TABLE.size <= len(block):
        seen.add(at)
        signature, session, length, following = _TABLE.unpack_from(block, at)
        entries = block[at + _TABLE.size : at + length]
        for offset, size in _ENTRY.iter_unpack(entries[: len(entries) & ~3]):
            if signature == b"IPS" and offset and size:
                yield session, block[offset : offset + size]
        at = following
