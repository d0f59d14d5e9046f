"""QMAP, which puts packets of several sessions into one USB transfer, and WDA, which sets it up."""

import struct
from collections.abc import Iterator

from ..firmware import CONTROL_INTERFACES, Model
from ..function import Core, Datagram, batches
from .messages import Command, Error, Handlers, Refusal, Tlvs, u8, u32

PLAIN, QMAP, QMAP_V5 = 0, 5, 9

_RAW_IP = 2
_HIGH_SPEED_USB, _PCIE = 2, 3
_MOST_PACKETS, _LARGEST_AGGREGATE = 32, 31744
_COMMAND, _NEXT_HEADER, _PADDING = 0x80, 0x40, 0x3F
_CHECKSUM_HEADER = bytes([2 << 1, 0, 0, 0])


def frame(channel: int, packet: bytes, protocol: int = QMAP) -> bytes:
    padding = -len(packet) % 4
    flags, next_header = (_NEXT_HEADER, _CHECKSUM_HEADER) if protocol == QMAP_V5 else (0, b"")
    header = struct.pack("!BBH", flags | padding, channel, len(packet) + padding)
    return header + next_header + packet + bytes(padding)


def unframe(transfer: bytes, protocol: int = QMAP) -> Iterator[Datagram]:
    at = 0
    while at + 4 < len(transfer):
        flags, channel, length = struct.unpack_from("!BBH", transfer, at)
        start = at + (8 if protocol == QMAP_V5 and flags & _NEXT_HEADER else 4)
        at = start + length
        if at <= len(transfer) and not flags & _COMMAND:
            yield channel, transfer[start : at - (flags & _PADDING)]


def check_endpoint(model: Model, command: Command, tlv: int) -> None:
    ours = u32(_HIGH_SPEED_USB if model.on_usb else _PCIE, CONTROL_INTERFACES["qmi"])
    if command.tlvs.get(tlv, ours) != ours:
        raise Refusal(Error.INVALID_ARGUMENT)


class DataFormat:
    """The link is raw IP whatever the host asks for, as on all 5G modules."""

    def __init__(self, core: Core) -> None:
        self._firmware, self._model = core.firmware, core.model
        self._uplink = self._downlink = PLAIN
        self._packets = self._size = 0
        self.handlers: Handlers = {0x20: self._set, 0x21: self._get}

    def unpack(self, transfer: bytes) -> Iterator[Datagram]:
        return unframe(transfer, self._uplink) if self._uplink else iter([(0, transfer)])

    def pack(self, datagrams: list[Datagram]) -> Iterator[tuple[bytes, int]]:
        if not self._downlink:
            yield from ((packet, 1) for channel, packet in datagrams if channel == 0)
            return
        header = 8 if self._downlink == QMAP_V5 else 4
        for batch in batches(datagrams, lambda packet: header + -len(packet) % 4, self._size, self._packets):
            yield b"".join(frame(*datagram, self._downlink) for datagram in batch), len(batch)

    def _set(self, command: Command) -> Tlvs:
        check_endpoint(self._model, command, 0x17)
        known = [QMAP, QMAP_V5 if self._firmware.qmap_v5 else QMAP] if self._firmware.qmap else []
        self._uplink, self._downlink = (
            command.number(tlv) if command.number(tlv) in known else PLAIN for tlv in (0x12, 0x13)
        )
        self._packets = self._size = 0
        if self._downlink:
            self._packets = min(command.number(0x15) or _MOST_PACKETS, _MOST_PACKETS)
            self._size = min(command.number(0x16) or _LARGEST_AGGREGATE, _LARGEST_AGGREGATE)
        return self._describe()

    def _get(self, command: Command) -> Tlvs:
        check_endpoint(self._model, command, 0x10)
        return self._describe()

    def _describe(self) -> Tlvs:
        numbers = _RAW_IP, self._uplink, self._downlink, 0, self._packets, self._size
        return {0x10: u8(0)} | {tlv: u32(number) for tlv, number in enumerate(numbers, 0x11)}
