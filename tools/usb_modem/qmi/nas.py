"""The network access service: registration and the cell. Only the cell location has NR's whole cell id."""

import struct

from ..firmware import HOME_PLMN, OPERATOR
from ..network import Network
from .identity import swapped_digits
from .messages import Client, Command, Error, Handlers, Refusal, Tlvs, accept, counted, u8, u16, u32

_SERVING_SYSTEM, _SYSTEM_INFO = 0x24, 0x4E
_LTE, _NR = 8, 12
_MODES_LTE_AND_NR = 0x50


def plmn_octets(plmn: str) -> bytes:
    return swapped_digits(plmn[:3] + (plmn[5:] or "f") + plmn[3:5])


def _named(plmn: str) -> bytes:
    return u16(int(plmn[:3]), int(plmn[3:])) + counted(OPERATOR.encode())


class Nas:
    def __init__(self, network: Network) -> None:
        self._network = network
        self.handlers: Handlers = {
            0x03: self._register_indications,
            0x22: accept,
            0x23: self._attach,
            0x24: lambda _: self._serving_system(indication=False),
            0x25: lambda _: {1: _named(HOME_PLMN), 0x12: u8(1, 0)},
            0x33: accept,
            0x34: lambda _: {0x11: u16(_MODES_LTE_AND_NR), 0x16: u8(0), 0x1C: u8(2, _NR, _LTE)},
            0x43: self._cell_location,
            0x44: lambda _: {0x10: u8(0, 0) + 2 * (u8(0, 0, 0) + counted(OPERATOR.encode()))},
            0x4D: lambda _: self._system_info(indication=False),
            0x4F: self._signal,
        }

    def open(self, client: Client) -> None:
        client.subscribed.add(_SERVING_SYSTEM)

    def report(self, client: Client) -> None:
        if _SERVING_SYSTEM in client.subscribed:
            client.indicate(_SERVING_SYSTEM, self._serving_system(indication=True))
        if _SYSTEM_INFO in client.subscribed:
            client.indicate(_SYSTEM_INFO, self._system_info(indication=True))

    def _register_indications(self, command: Command) -> Tlvs:
        for tlv, indication in (0x13, _SERVING_SYSTEM), (0x18, _SYSTEM_INFO):
            if command.number(tlv):
                command.client.subscribed.add(indication)
            elif tlv in command.tlvs:
                command.client.subscribed.discard(indication)
        return {}

    def _attach(self, command: Command) -> Tlvs:
        self._network.set_state(attached=command.required(0x10) == u8(1))
        return {}

    def _serving_system(self, indication: bool) -> Tlvs:
        state = self._network.state
        if not state.in_service:
            return {1: u8(2 if state.radio_on else 0, 2, 2, 0, 1, 0)}
        tlvs = {
            1: u8(1, 2, 1 if state.attached else 2, 2, 1, _NR if state.standalone else _LTE),
            0x10: u8(not state.roaming),
            0x12: _named(state.plmn),
            0x29 if indication else 0x27: _named(state.plmn)[:4] + u8(len(state.plmn) == 6),
        }
        if not state.standalone:
            tlvs |= {0x1D + indication: u32(state.lte_cell), 0x24 + indication: u16(state.lte_tac)}
        return tlvs

    def _system_info(self, indication: bool) -> Tlvs:
        state = self._network.state
        # The TLVs for NR have higher numbers in the indication than in the reply.
        nr = 0x4C if indication else 0x4A
        available, absent = u8(2, 2, 1), u8(0, 0, 0)
        if not state.in_service:
            return {0x14: absent, nr: absent}
        packet_domain = 2
        cell = state.cell & 0xFFFFFFFF if state.standalone else state.lte_cell
        info = u8(1, packet_domain if state.attached else 0, 1, packet_domain, 1, state.roaming, 1, 0)
        info += struct.pack("<BHBI3xB", 0, 0xFFFF, 1, cell, 1) + state.plmn.encode().ljust(6, b"\xff")
        info += u8(1) + u16(state.lte_tac)
        if state.standalone:
            return {0x14: absent, nr: available, nr + 1: info, nr + 6: state.tac.to_bytes(3, "big")}
        return {0x14: available, 0x19: info, nr: absent, nr + 4: u8(state.system == "nsa"), nr + 5: u8(0)}

    def _cell_location(self, _: Command) -> Tlvs:
        state = self._network.state
        if not state.in_service:
            raise Refusal(Error.NO_NETWORK_FOUND)
        plmn = plmn_octets(state.plmn)
        if state.standalone:
            cell = struct.pack("<QHhhh", state.cell, 1, -110, -850, 200)
            return {0x2E: u32(632628), 0x2F: plmn + state.tac.to_bytes(3, "big") + cell}
        return {0x13: u8(0) + plmn + struct.pack("<HIHH5x", state.lte_tac, state.lte_cell, 1850, 1)}

    def _signal(self, _: Command) -> Tlvs:
        if self._network.state.standalone:
            return {0x17: struct.pack("<hh", -85, 200), 0x18: struct.pack("<h", -11)}
        return {0x14: struct.pack("<bbhh", -60, -11, -85, 200)}
