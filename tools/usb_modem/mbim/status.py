"""The MBIM commands about the device, its card and its registration, in the layout of the agreed version."""

import struct

from lab.at_modem import IMEI, IMSI

from ..firmware import HOME_PLMN, ICCID, OPERATOR
from ..function import Core
from .messages import INTERNET, Command, Elsewhere, Handlers, Refusal, Status, buffer, string_tlv, tlv

REGISTER_STATE, PACKET_SERVICE = 9, 10
AUTHENTICATIONS = {0: "", 1: "pap", 2: "chap"}

_LTE = 0x20
# From 3.0 on there is one class for 5G, with subclasses.
_5G_NON_STANDALONE, _5G_STANDALONE, _5G = 0x40, 0x80, 0x40
_SUBCLASSES = {"eps": 0, "nsa": 1, "5gs": 2}
_REMOVABLE = 2
_GSM_FAMILY = 1
_BAND_LIST_TLV = 11


class DeviceStatus:
    def __init__(self, core: Core) -> None:
        self._core = core
        self._network = core.network
        self._texts = "", IMEI, core.model.revision, core.model.name
        #: The major version of Microsoft's extensions.
        self.version = 1
        self.handlers: Handlers = {
            ("basic", 1): lambda _: self._capabilities(),
            ("basic", 2): self._subscriber,
            ("basic", 3): self._radio,
            ("basic", 4): lambda _: buffer(0, 0, 3),
            ("basic", 6): lambda _: buffer(HOME_PLMN, 1, OPERATOR, _GSM_FAMILY, 99, 99),
            ("basic", REGISTER_STATE): lambda _: self.registration(),
            ("basic", PACKET_SERVICE): self._attach,
            ("basic", 11): lambda _: buffer(20, 99, 0, 0, 0, *([Elsewhere(b"")] if self.version > 1 else [])),
            ("basic", 13): self._contexts,
            ("extensions", 6): self._extended_capabilities,
            ("extensions", 15): self._agree_on_version,
            ("atds", 2): self._location,
        }

    def registration(self) -> bytes:
        state = self._network.state
        deregistered, searching, home, roaming, automatic = 1, 2, 3, 4, 1
        preferred = [self._classes("5gs", "nsa")] if self.version > 1 else []
        if not state.in_service:
            idle = searching if state.radio_on else deregistered
            return buffer(0, idle, automatic, 0, _GSM_FAMILY, "", "", "", 0, *preferred)
        where = roaming if state.roaming else home
        classes = self._classes(state.system)
        return buffer(0, where, automatic, classes, _GSM_FAMILY, state.plmn, OPERATOR, "", 0, *preferred)

    def packet_service(self) -> bytes:
        state = self._network.state
        attached, detached = 2, 4
        current = self._classes(state.system) & ~_LTE or _LTE
        fields = buffer(0, attached, current) if state.has_packet_service else buffer(0, detached, 0)
        fields += struct.pack("<QQ", 900_000_000, 2_400_000_000)
        if self.version >= 2:
            fields += buffer(state.system != "eps")
        if self.version >= 3:
            mnc = int(state.plmn[3:], 16) | (0x8000 if len(state.plmn) == 5 else 0)
            tac = state.tac if state.standalone else state.lte_tac
            fields += struct.pack("<IHHI", _SUBCLASSES[state.system], int(state.plmn[:3], 16), mnc, tac)
        return fields

    def _classes(self, *systems: str) -> int:
        by_version = {2: {"5gs": _5G_STANDALONE, "nsa": _5G_NON_STANDALONE}, 3: {"5gs": _5G, "nsa": _5G}}
        return _LTE | sum({by_version.get(self.version, {}).get(system, 0) for system in systems})

    def _device(self) -> tuple[int, ...]:
        no_voice = 1
        return _REMOVABLE, _GSM_FAMILY, no_voice, _REMOVABLE, self._classes("5gs", "nsa"), 0, 0

    def _capabilities(self, *more: int) -> bytes:
        return buffer(*self._device(), self._core.firmware.max_sessions, *self._texts, *more)

    def _extended_capabilities(self, _: Command) -> bytes:
        if self.version < 3:
            return self._capabilities(0)
        subclasses = struct.pack("<Q", sum(_SUBCLASSES.values()))
        bands = (tlv(_BAND_LIST_TLV, struct.pack("<H", band)) for band in (3, 78))
        texts = map(string_tlv, self._texts)
        return buffer(*self._device(), subclasses, self._core.firmware.max_sessions, 0, 0, *bands, *texts)

    def _subscriber(self, _: Command) -> bytes:
        return buffer(1, *([0] if self.version >= 3 else []), IMSI, ICCID, 0, 0)

    def _radio(self, command: Command) -> bytes:
        if command.sets:
            self._network.set_state(radio_on=bool(command.number(0)))
        return buffer(1, self._network.state.radio_on)

    def _attach(self, command: Command) -> bytes:
        if command.sets:
            if not self._network.state.in_service:
                raise Refusal(Status.NOT_REGISTERED)
            self._network.set_state(attached=command.number(0) == 0)
        return self.packet_service()

    def _contexts(self, command: Command) -> bytes:
        flash = self._core.flash
        if command.sets:
            profile = flash.define(command.number(0))
            profile.dnn, profile.user, profile.password = map(command.text, (20, 28, 36))
            profile.auth = AUTHENTICATIONS.get(command.number(48), "")
            flash.writes += 1
        numbers = {name: number for number, name in AUTHENTICATIONS.items()}
        contexts = [
            Elsewhere(buffer(cid, INTERNET, each.dnn, each.user, each.password, 0, numbers[each.auth]))
            for cid, each in sorted(flash.profiles.items())
        ]
        return buffer(len(contexts), *contexts)

    def _agree_on_version(self, command: Command) -> bytes:
        self.version = min(command.number(0) >> 24, 3)
        return struct.pack("<HH", 0x0100, self.version << 8)

    def _location(self, _: Command) -> bytes:
        state = self._network.state
        if state.standalone:
            return buffer(0, state.tac, state.cell & 0xFFFFFFFF)
        return buffer(0, state.lte_tac, state.lte_cell)
