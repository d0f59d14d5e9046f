"""The USB descriptors, with the interfaces of a Quectel RM520N-GL in QMI or MBIM mode."""

import struct
from dataclasses import dataclass

from .firmware import CONTROL_INTERFACES, RM520N, SERIAL_INTERFACES, Mode

IN = 0x80
BULK, INTERRUPT = 2, 3
BULK_PACKET_SIZE = 512
NOTIFICATIONS, DOWNLINK, UPLINK = IN | 8, IN | 14, 15
#: Class, subclass and protocol of a device with interface associations.
DEVICE_CLASS = 0xEF, 2, 1
DEVICE_VERSION = 0x0504

_DEVICE, _CONFIGURATION, _STRING, _INTERFACE, _ENDPOINT, _ASSOCIATION, _FUNCTIONAL = 1, 2, 3, 4, 5, 11, 0x24
_ENGLISH = "\u0409"
_STRINGS = _ENGLISH, RM520N.manufacturer, RM520N.name, "00000001"


@dataclass(frozen=True)
class Endpoint:
    address: int
    kind: int = BULK
    packet_size: int = BULK_PACKET_SIZE
    interval: int = 0


@dataclass(frozen=True)
class Interface:
    number: int
    #: Class, subclass and protocol.
    kind: tuple[int, int, int]
    endpoints: tuple[Endpoint, ...]
    alternative: int = 0
    #: The descriptors that go before and after the interface's own.
    before: bytes = b""
    after: bytes = b""


def serial_endpoint(interface: int) -> int:
    """Its number, which is the same in both directions."""
    return interface + 1


def interfaces(mode: Mode) -> list[Interface]:
    kinds = (0xFF, 0xFF, 0x30), (0xFF, 0, 0x40), (0xFF, 0, 0), (0xFF, 0, 0)
    serial = [
        Interface(number, kind, (Endpoint(IN | serial_endpoint(number)), Endpoint(serial_endpoint(number))))
        for number, kind in zip(SERIAL_INTERFACES, kinds)
    ]
    control = CONTROL_INTERFACES[mode]
    notifications = Endpoint(NOTIFICATIONS, INTERRUPT, 64, 9)
    bulk = Endpoint(DOWNLINK), Endpoint(UPLINK)
    if mode == "qmi":
        return [*serial, Interface(control, (0xFF, 0xFF, 0xFF), (notifications, *bulk))]
    mbim, data = (2, 0x0E, 0), (0x0A, 0, 2)
    association = _descriptor(_ASSOCIATION, "6B", control, 2, *mbim, 0)
    header = _descriptor(_FUNCTIONAL, "BH", 0, 0x0110)
    union = _descriptor(_FUNCTIONAL, "BBB", 6, control, control + 1)
    limits = _descriptor(_FUNCTIONAL, "BHHBBHB", 0x1B, 0x0100, 4096, 32, 128, 2048, 0)
    mtu = _descriptor(_FUNCTIONAL, "BHBH", 0x1C, 0x0100, 64, 1500)
    return [
        *serial,
        Interface(control, mbim, (notifications,), before=association, after=header + union + limits + mtu),
        Interface(control + 1, data, ()),
        Interface(control + 1, data, bulk, alternative=1),
    ]


def descriptor(mode: Mode, kind: int, index: int) -> bytes | None:
    """The answer to GET_DESCRIPTOR."""
    if kind == _DEVICE:
        ids = RM520N.vendor_id, RM520N.product_id, DEVICE_VERSION
        return _descriptor(_DEVICE, "H4B3H4B", 0x0200, *DEVICE_CLASS, 64, *ids, 1, 2, 3, 1)
    if kind == _CONFIGURATION:
        body = b"".join(map(_interface, interfaces(mode)))
        count = len({each.number for each in interfaces(mode)})
        return _descriptor(_CONFIGURATION, "H5B", 9 + len(body), count, 1, 0, 0x80, 250) + body
    if kind == _STRING and index < len(_STRINGS):
        text = _STRINGS[index].encode("utf-16-le")
        return _descriptor(_STRING, f"{len(text)}s", text)
    return None


def _descriptor(kind: int, layout: str, *values: int | bytes) -> bytes:
    body = struct.pack(f"<{layout}", *values)
    return bytes([2 + len(body), kind]) + body


def _interface(interface: Interface) -> bytes:
    numbers = interface.number, interface.alternative, len(interface.endpoints)
    endpoints = b"".join(
        _descriptor(_ENDPOINT, "BBHB", each.address, each.kind, each.packet_size, each.interval)
        for each in interface.endpoints
    )
    own = _descriptor(_INTERFACE, "7B", *numbers, *interface.kind, 0)
    return interface.before + own + interface.after + endpoints
