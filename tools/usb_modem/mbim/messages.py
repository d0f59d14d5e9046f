"""The information buffers of MBIM messages."""

import struct
from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from uuid import UUID

SERVICES = {
    "basic": UUID("a289cc33-bcbb-8b4f-b6b0-133ec2aae6df").bytes,
    "extensions": UUID("3d01dcc5-fef5-4d05-0d3a-bef7058e9aaf").bytes,
    "atds": UUID("5967bdcc-7fd2-49a2-9f5c-b2e70e527db3").bytes,
}
INTERNET = UUID("7e5e2a7e-4e6f-7272-736b-656e7e5e2a7e").bytes

_STRING_TLV = 10


class Status(IntEnum):
    SUCCESS = 0
    BUSY = 1
    FAILURE = 2
    NOT_REGISTERED = 7
    NO_DEVICE_SUPPORT = 9
    PACKET_SERVICE_DETACHED = 12
    MAX_ACTIVATED_CONTEXTS = 13
    CONTEXT_NOT_ACTIVATED = 16
    INVALID_PARAMETERS = 21


class Refusal(Exception):
    def __init__(self, status: Status) -> None:
        self.status = status


@dataclass
class Command:
    sets: bool
    buffer: bytes
    reply: Callable[[Status, bytes], None]

    def number(self, at: int) -> int:
        return int(struct.unpack_from("<I", self.buffer, at)[0])

    def text(self, at: int) -> str:
        offset = self.number(at)
        return self.buffer[offset : offset + self.number(at + 4)].decode("utf-16-le")

    def string_tlvs(self, at: int) -> list[str]:
        texts = []
        while at < len(self.buffer):
            kind, _, padding, length = struct.unpack_from("<HBBI", self.buffer, at)
            if kind == _STRING_TLV:
                texts.append(self.buffer[at + 8 : at + 8 + length].decode("utf-16-le"))
            at += 8 + length + padding
        return texts


#: By service and CID. A handler that returns nothing replies by itself, perhaps later.
Handlers = dict[tuple[str, int], Callable[[Command], bytes | None]]


@dataclass
class Elsewhere:
    """Data after the fixed fields, among which stands its offset, and its size if `sized`."""

    data: bytes
    sized: bool = True


def buffer(*fields: int | bytes | str | Elsewhere) -> bytes:
    """A number takes 32 bits, octets stand as they are, and a string is UTF-16 elsewhere."""
    parts = [Elsewhere(each.encode("utf-16-le")) if isinstance(each, str) else each for each in fields]
    start = sum(
        4 + 4 * each.sized if isinstance(each, Elsewhere) else 4 if isinstance(each, int) else len(each)
        for each in parts
    )
    fixed = rest = b""
    for part in parts:
        if isinstance(part, Elsewhere):
            fixed += struct.pack("<I", start + len(rest) if part.data else 0)
            fixed += struct.pack("<I", len(part.data)) if part.sized else b""
            rest += part.data + bytes(-len(part.data) % 4)
        else:
            fixed += struct.pack("<I", part) if isinstance(part, int) else part
    return fixed + rest


def tlv(kind: int, data: bytes) -> bytes:
    padding = -len(data) % 4
    return struct.pack("<HBBI", kind, 0, padding, len(data)) + data + bytes(padding)


def string_tlv(text: str) -> bytes:
    return tlv(_STRING_TLV, text.encode("utf-16-le"))
