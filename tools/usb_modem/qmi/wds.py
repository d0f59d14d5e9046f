"""The calls of the wireless data service. A client has one call, of one IP version; two may share a session."""

import itertools
from dataclasses import dataclass
from functools import partial
from ipaddress import IPv4Address, IPv6Address

from ..function import Core
from ..network import IPV4_ONLY_ALLOWED, IPV6_ONLY_ALLOWED, Obstacle, Outcome, Request, Session
from ..profiles import TYPES
from .messages import Client, Command, Error, Handlers, Refusal, Tlvs, accept, u8, u16, u32
from .nas import plmn_octets
from .qmap import check_endpoint
from .wds_profiles import AUTHENTICATIONS

_PACKET_SERVICE_STATUS = 0x22
_DISCONNECTED, _CONNECTED = 1, 2
_AUTOCONNECT_OFF = 0
_WANTS_GRANTED_SLICE = 0x100000

# Why a call ended: the kind of reason, and the reason.
_INTERNAL, _CALL_MANAGER, _3GPP = 2, 3, 6
_ENDED_BY_CLIENT = _CALL_MANAGER, 2000
_VERSION_DISALLOWED = {4: (_INTERNAL, 208), 6: (_INTERNAL, 210)}
_OBSTACLES = {
    Obstacle.NOT_REGISTERED: (_CALL_MANAGER, 2001),
    Obstacle.DETACHED: (_CALL_MANAGER, 2001),
    Obstacle.APN_IN_USE: (_INTERNAL, 241),
    Obstacle.TOO_MANY_SESSIONS: (_3GPP, 65),
}


@dataclass
class Call:
    mux_id: int = 0
    version: int = 4
    #: The start command, until it is answered.
    starting: Command | None = None
    session: Session | None = None
    handle: int = 0


def _ending(reason: tuple[int, int]) -> Tlvs:
    return {0x10: u16(1), 0x11: u16(*reason)}


def _ipv4(address: str) -> bytes:
    return u32(int(IPv4Address(address)))


class Wds:
    def __init__(self, core: Core) -> None:
        self._core = core
        self._network = core.network
        self._calls: dict[Client, Call] = {}
        self._handles = itertools.count(0x5A000010, 0x10)
        self.handlers: Handlers = {
            0x01: accept,
            0x02: self._abort,
            0x03: accept,
            0x20: self._start,
            0x21: self._stop,
            0x22: lambda command: {1: u8(_CONNECTED if self._call(command).session else _DISCONNECTED)},
            0x2D: self._settings,
            0x34: lambda _: {1: u8(_AUTOCONNECT_OFF)},
            0x4D: self._set_family,
            0xA2: self._bind,
        }

    def close(self, client: Client) -> None:
        """A call ends with its client."""
        if call := self._calls.pop(client, None):
            self._leave(call)

    def released(self, session: Session, cause: int) -> None:
        for client, call in self._calls.items():
            if call.session is session:
                call.session = None
                self._report(client, _DISCONNECTED, _ending((_3GPP, cause)))

    def _call(self, command: Command) -> Call:
        return self._calls.setdefault(command.client, Call())

    def _report(self, client: Client, status: int, tlvs: Tlvs = {}) -> None:
        client.indicate(
            _PACKET_SERVICE_STATUS, {1: u8(status, 0), 0x12: u8(self._calls[client].version)} | tlvs
        )

    def _bind(self, command: Command) -> Tlvs:
        check_endpoint(self._core.model, command, 0x10)
        self._call(command).mux_id = command.number(0x11)
        return {}

    def _set_family(self, command: Command) -> Tlvs:
        self._call(command).version = 6 if command.required(1) == u8(6) else 4
        return {}

    def _request(self, command: Command, call: Call) -> Request:
        """What the command gives takes the place of what the profile has."""
        profile = self._core.flash.by_index(command.number(0x31) or 1)
        if not profile:
            raise Refusal(Error.INVALID_PROFILE)
        auth = AUTHENTICATIONS[command.number(0x16) & 3] if 0x16 in command.tlvs else profile.auth
        names = command.text(0x17, profile.user), command.text(0x18, profile.password)
        wanted = command.text(0x14) or profile.dnn, profile.snssai, TYPES[profile.kind]
        return Request(call.mux_id, *wanted, profile.cid, profile.index, *names, auth)

    def _start(self, command: Command) -> None:
        call = self._call(command)
        if call.session or call.starting:
            raise Refusal(Error.NO_EFFECT)
        if command.number(0x19) in (4, 6):
            call.version = command.number(0x19)
        request = self._request(command, call)
        if f"v{call.version}" not in request.type:
            raise Refusal(Error.CALL_FAILED, _ending(_VERSION_DISALLOWED[call.version]))
        session = self._network.on_channel(call.mux_id)
        earlier = session or self._network.attempt_on(call.mux_id)
        if earlier and (earlier.request.dnn, earlier.request.cid) != (request.dnn, request.cid):
            raise Refusal(Error.POLICY_MISMATCH)
        call.starting = command
        if session:
            self._answer(call.mux_id, session)
        elif not earlier:
            self._network.establish(request, partial(self._answer, call.mux_id))

    def _waiting(self, mux_id: int) -> list[Call]:
        return [call for call in self._calls.values() if call.starting and call.mux_id == mux_id]

    def _answer(self, mux_id: int, outcome: Outcome) -> None:
        for call in self._waiting(mux_id):
            command, call.starting = call.starting, None
            assert command
            if isinstance(outcome, Session) and outcome.address(call.version):
                call.session, call.handle = outcome, next(self._handles)
                outcome.versions.add(call.version)
                command.reply({1: u32(call.handle)})
                self._report(command.client, _CONNECTED)
                continue
            if isinstance(outcome, Session):
                reason = _3GPP, IPV4_ONLY_ALLOWED if outcome.ipv4 else IPV6_ONLY_ALLOWED
            else:
                reason = _OBSTACLES[outcome] if isinstance(outcome, Obstacle) else (_3GPP, outcome)
            command.reply({1: u32(0)} | _ending(reason), Error.CALL_FAILED)
        if isinstance(outcome, Session) and not outcome.versions:
            self._network.sessions.remove(outcome)

    def _leave(self, call: Call) -> None:
        """Ends the attempt or the session too, unless another call shares it."""
        session, call.session, call.starting = call.session, None, None
        if (attempt := self._network.attempt_on(call.mux_id)) and not self._waiting(call.mux_id):
            self._network.attempts.remove(attempt)
        if session:
            session.versions.intersection_update(
                c.version for c in self._calls.values() if c.session is session
            )
            if not session.versions:
                self._network.sessions.remove(session)

    def _abort(self, command: Command) -> Tlvs:
        call = self._call(command)
        if not call.starting or call.starting.transaction != command.number(1):
            raise Refusal(Error.INVALID_TRANSACTION_ID)
        call.starting.reply(error=Error.ABORTED)
        self._leave(call)
        return {}

    def _stop(self, command: Command) -> None:
        call = self._call(command)
        if not call.session:
            raise Refusal(Error.NO_EFFECT)
        if command.number(1) != call.handle:
            raise Refusal(Error.INVALID_HANDLE)
        self._leave(call)
        command.reply()
        self._report(command.client, _DISCONNECTED, _ending(_ENDED_BY_CLIENT))

    def _settings(self, command: Command) -> Tlvs:
        call = self._call(command)
        if not (session := call.session):
            raise Refusal(Error.OUT_OF_CALL)
        own, gateway = session.address(call.version) or "", session.gateway(call.version)
        resolvers = session.resolvers(call.version)
        by_mask_bit: dict[int, Tlvs] = {
            0x0001: {0x1F: u8(0, session.request.profile or 0)},
            0x0004: {0x11: u8({"ipv4": 0, "ipv6": 2, "ipv4v6": 3}[session.request.type])},
            0x0008: {0x14: session.request.dnn.encode()},
            0x2000: {0x29: u32(session.mtu)},
            0x8000: {0x2B: u8(call.version)},
        }
        if call.version == 4:
            by_mask_bit[0x0010] = {tlv: _ipv4(each) for tlv, each in zip((0x15, 0x16), resolvers)}
            by_mask_bit[0x0100] = {0x1E: _ipv4(own)}
            by_mask_bit[0x0200] = {0x20: _ipv4(gateway), 0x21: _ipv4("255.255.255.0")}
        else:
            by_mask_bit[0x0010] = {
                tlv: IPv6Address(each).packed for tlv, each in zip((0x27, 0x28), resolvers)
            }
            by_mask_bit[0x0100] = {0x25: IPv6Address(own).packed + u8(64)}
            by_mask_bit[0x0200] = {0x26: IPv6Address(gateway).packed + u8(64)}
        if self._core.firmware.granted_slice and self._network.state.standalone:
            by_mask_bit[_WANTS_GRANTED_SLICE] = {0x32: self._granted_slice(session)}
        mask = command.number(0x10, 0xFFFF)
        return {tlv: value for bit, tlvs in by_mask_bit.items() if bit & mask for tlv, value in tlvs.items()}

    def _granted_slice(self, session: Session) -> bytes:
        def octets(snssai: str) -> bytes:
            sst, _, sd = snssai.partition(".")
            return u8(bool(snssai)) + bytes.fromhex((sst or "00") + (sd or "ffffff"))

        granted, _, mapped = session.granted_snssai.partition(";")
        return (
            u8(session.number)
            + octets(granted)
            + octets(mapped)
            + u8(1)
            + plmn_octets(self._network.state.plmn)
        )
