"""The profiles of the wireless data service. No TLV is known for a profile's slice, so only AT reaches that."""

from ..profiles import Flash, Profile
from .messages import Command, Error, Handlers, Refusal, Tlvs, counted, u8, u16

PDP_TYPES = {0: "IP", 2: "IPV6", 3: "IPV4V6"}
AUTHENTICATIONS = {0: "", 1: "pap", 2: "chap", 3: "chap"}

_3GPP = 0
_INVALID_PROFILE_NUMBER = 5


def number_of(name: str, names: dict[int, str]) -> int:
    return next(number for number, each in names.items() if each == name)


class Profiles:
    def __init__(self, flash: Flash) -> None:
        self._flash = flash
        self.handlers: Handlers = {
            0x27: self._create,
            0x28: lambda command: self._write(self._named(command), command),
            0x29: self._delete,
            0x2A: self._list,
            0x2B: self._settings,
            0x49: lambda _: {1: u8(1)},
        }

    def _named(self, command: Command) -> Profile:
        kind, index = command.required(1)
        if kind == _3GPP and (profile := self._flash.by_index(index)):
            return profile
        raise Refusal(Error.EXTENDED_INTERNAL, {0xE0: u16(_INVALID_PROFILE_NUMBER)})

    def _create(self, command: Command) -> Tlvs:
        cid = command.number(0x25) or self._flash.free_id()
        if not cid or cid in self._flash.profiles:
            raise Refusal(Error.NO_FREE_PROFILE)
        profile = self._flash.define(cid)
        return self._write(profile, command) | {1: u8(_3GPP, profile.index)}

    def _write(self, profile: Profile, command: Command) -> Tlvs:
        if 0x11 in command.tlvs:
            if command.number(0x11) not in PDP_TYPES:
                raise Refusal(Error.INVALID_PDP_TYPE)
            profile.kind = PDP_TYPES[command.number(0x11)]
        if 0x1D in command.tlvs:
            profile.auth = AUTHENTICATIONS[command.number(0x1D) & 3]
        profile.name = command.text(0x10, profile.name)
        profile.dnn = command.text(0x14, profile.dnn)
        profile.user = command.text(0x1B, profile.user)
        profile.password = command.text(0x1C, profile.password)
        self._flash.writes += 1
        return {}

    def _delete(self, command: Command) -> Tlvs:
        del self._flash.profiles[self._named(command).cid]
        self._flash.writes += 1
        return {}

    def _list(self, command: Command) -> Tlvs:
        profiles = self._flash.profiles.values() if command.number(0x10) == _3GPP else ()
        entries = sorted(u8(_3GPP, each.index) + counted(each.name.encode()) for each in profiles)
        return {1: u8(len(entries)) + b"".join(entries)}

    def _settings(self, command: Command) -> Tlvs:
        profile = self._named(command)
        return {
            0x10: profile.name.encode(),
            0x11: u8(number_of(profile.kind, PDP_TYPES)),
            0x14: profile.dnn.encode(),
            0x1B: profile.user.encode(),
            0x1C: profile.password.encode(),
            0x1D: u8(number_of(profile.auth, AUTHENTICATIONS)),
            0x25: u8(profile.cid),
            0x2F: u8(0),
        }
