"""The services that tell what the modem and its card are: DMS and UIM."""

from lab.at_modem import IMEI, IMSI

from ..firmware import ICCID
from ..function import Core
from .messages import Command, Error, Handlers, Refusal, Tlvs, accept, counted, u8, u16, u32

_ONLINE, _LOW_POWER, _RESET = 0, 1, 4
_LTE, _NR = 8, 10
_USIM_AID = bytes.fromhex("a0000000871002ff86ff0389ffffffff")


def swapped_digits(digits: str) -> bytes:
    """The BCD of TS 24.008, with the first digit of each pair in the low half."""
    digits += "f" * (len(digits) % 2)
    return bytes.fromhex("".join(high + low for low, high in zip(digits[::2], digits[1::2])))


_FILES = {
    0x2FE2: swapped_digits(ICCID),
    0x6F07: counted(swapped_digits("9" + IMSI)),
    # Administrative data: the MNC has two digits.
    0x6FAD: u8(0, 0, 0, 2),
}


def dms(core: Core) -> Handlers:
    def set_operating_mode(command: Command) -> Tlvs:
        mode = command.required(1)[0]
        if mode == _RESET:
            core.reset()
        else:
            core.network.set_state(radio_on=mode == _ONLINE)
        return {}

    packet_only, has_card = 2, 2
    return {
        0x20: lambda _: {1: u32(900_000_000, 2_400_000_000) + u8(packet_only, has_card, 2, _LTE, _NR)},
        0x21: lambda _: {1: core.model.manufacturer.encode()},
        0x22: lambda _: {1: core.model.name.encode()},
        0x23: lambda _: {1: core.model.revision.encode()},
        0x25: lambda _: {0x11: IMEI.encode()},
        0x2C: lambda _: {1: b"20000"},
        0x2D: lambda _: {1: u8(_ONLINE if core.network.state.radio_on else _LOW_POWER)},
        0x2E: set_operating_mode,
    }


def _read_transparent(command: Command) -> Tlvs:
    file = _FILES.get(int.from_bytes(command.required(2)[:2], "little"))
    if not file:
        raise Refusal(Error.INTERNAL, {0x10: u8(0x6A, 0x82)})
    return {0x10: u8(0x90, 0), 0x11: u16(len(file)) + file}


def _card_status(_: Command) -> Tlvs:
    present, usim, ready, personalised, pin_disabled, pin_unverified = 1, 2, 7, 2, 3, 1
    pins = u8(0, pin_disabled, 3, 10, pin_unverified, 3, 10)
    application = u8(usim, ready, personalised, 0, 0, 0) + counted(_USIM_AID) + pins
    return {0x10: u16(0, 0xFFFF, 0xFFFF, 0xFFFF) + u8(1, present, 0, 0, 0, 0, 1) + application}


UIM: Handlers = {0x20: _read_transparent, 0x2E: accept, 0x2F: _card_status}
