"""QMI frames and their TLVs."""

import struct
from collections.abc import Callable
from dataclasses import dataclass, field
from enum import IntEnum

Tlvs = dict[int, bytes]


class Service(IntEnum):
    CTL = 0
    WDS = 1
    DMS = 2
    NAS = 3
    UIM = 11
    WDA = 26


class Error(IntEnum):
    NONE = 0
    MALFORMED_MESSAGE = 1
    INTERNAL = 3
    ABORTED = 4
    CLIENT_IDS_EXHAUSTED = 5
    INVALID_CLIENT_ID = 7
    INVALID_HANDLE = 9
    INVALID_PROFILE = 10
    NO_NETWORK_FOUND = 13
    CALL_FAILED = 14
    OUT_OF_CALL = 15
    MISSING_ARGUMENT = 17
    INVALID_TRANSACTION_ID = 22
    NO_EFFECT = 26
    NO_FREE_PROFILE = 27
    INVALID_PDP_TYPE = 28
    INVALID_SERVICE_TYPE = 31
    INVALID_ARGUMENT = 48
    INVALID_QMI_COMMAND = 71
    POLICY_MISMATCH = 79
    EXTENDED_INTERNAL = 81


class Refusal(Exception):
    def __init__(self, error: Error, tlvs: Tlvs = {}) -> None:
        self.error = error
        self.tlvs = tlvs


@dataclass(eq=False)
class Client:
    service: int
    id: int
    send: Callable[[bytes], None]
    #: The indications that it has asked for.
    subscribed: set[int] = field(default_factory=set)

    def indicate(self, message: int, tlvs: Tlvs) -> None:
        self.send(_frame(self, 2 if self.service == Service.CTL else 4, 0, message, tlvs))


@dataclass
class Command:
    client: Client
    transaction: int
    message: int
    tlvs: Tlvs

    def required(self, tlv: int) -> bytes:
        if tlv not in self.tlvs:
            raise Refusal(Error.MISSING_ARGUMENT)
        return self.tlvs[tlv]

    def number(self, tlv: int, default: int = 0) -> int:
        return int.from_bytes(self.tlvs[tlv], "little") if tlv in self.tlvs else default

    def text(self, tlv: int, default: str = "") -> str:
        return self.tlvs[tlv].decode(errors="replace") if tlv in self.tlvs else default

    def reply(self, tlvs: Tlvs = {}, error: Error = Error.NONE) -> None:
        result = {2: struct.pack("<HH", bool(error), error)}
        kind = 1 if self.client.service == Service.CTL else 2
        self.client.send(_frame(self.client, kind, self.transaction, self.message, result | tlvs))


#: By message id. A handler that returns nothing replies by itself, perhaps later.
Handlers = dict[int, Callable[[Command], Tlvs | None]]


def accept(_: Command) -> Tlvs:
    return {}


def u8(*values: int) -> bytes:
    return bytes(values)


def u16(*values: int) -> bytes:
    return struct.pack(f"<{len(values)}H", *values)


def u32(*values: int) -> bytes:
    return struct.pack(f"<{len(values)}I", *values)


def counted(data: bytes) -> bytes:
    return u8(len(data)) + data


def parse(frame: bytes, send: Callable[[bytes], None]) -> Command:
    service, client = frame[4:6]
    header = _header(service)
    _, transaction, message, _ = header.unpack_from(frame, 6)
    tlvs, at = {}, 6 + header.size
    while at < len(frame):
        kind, length = struct.unpack_from("<BH", frame, at)
        tlvs[kind] = frame[at + 3 : at + 3 + length]
        at += 3 + length
    return Command(Client(service, client, send), transaction, message, tlvs)


def _header(service: int) -> struct.Struct:
    return struct.Struct("<BBHH" if service == Service.CTL else "<BHHH")


def _frame(client: Client, kind: int, transaction: int, message: int, tlvs: Tlvs) -> bytes:
    body = b"".join(u8(tlv) + u16(len(value)) + value for tlv, value in tlvs.items())
    body = _header(client.service).pack(kind, transaction, message, len(body)) + body
    return struct.pack("<BHBBB", 1, 5 + len(body), 0x80, client.service, client.id) + body
