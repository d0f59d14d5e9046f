"""The MBIM commands for sessions. Below version 4.0 they cannot name a slice."""

from collections.abc import Callable
from functools import partial
from ipaddress import ip_address

from ..function import Core
from ..network import Obstacle, Outcome, Request, Session
from .messages import INTERNET, Command, Elsewhere, Handlers, Refusal, Status, buffer, string_tlv
from .status import AUTHENTICATIONS, DeviceStatus

_CONNECT = 12
_ACTIVATED, _ACTIVATING, _DEACTIVATED = 1, 2, 3
_IP_TYPES = {0: "ipv4", 1: "ipv4", 2: "ipv6", 3: "ipv4v6", 4: "ipv4v6"}
_OBSTACLES = {
    Obstacle.NOT_REGISTERED: Status.NOT_REGISTERED,
    Obstacle.DETACHED: Status.PACKET_SERVICE_DETACHED,
    Obstacle.APN_IN_USE: Status.FAILURE,
    Obstacle.TOO_MANY_SESSIONS: Status.MAX_ACTIVATED_CONTEXTS,
}


class Sessions:
    def __init__(self, core: Core, device: DeviceStatus, indicate: Callable[[int, bytes], None]) -> None:
        self._core = core
        self._network = core.network
        self._device = device
        self._indicate = indicate
        self.handlers: Handlers = {("basic", _CONNECT): self._connect, ("basic", 15): self._ip_configuration}

    def released(self, session: Session, cause: int) -> None:
        self._indicate(_CONNECT, self._describe(session.channel, cause))

    def _describe(self, id: int, cause: int = 0) -> bytes:
        session = self._network.on_channel(id)
        state = _ACTIVATED if session else _ACTIVATING if self._network.attempt_on(id) else _DEACTIVATED
        kind = bool(session.ipv4) + 2 * bool(session.ipv6) if session else 0
        since_3 = buffer(1, string_tlv(session.request.dnn if session else ""))
        return buffer(id, state, 0, kind, INTERNET, cause, since_3 if self._device.version >= 3 else b"")

    def _request(self, command: Command) -> Request:
        if self._device.version >= 3:
            dnn, user, password = command.string_tlvs(40)[:3]
            auth, kind = command.number(12), command.number(16)
        else:
            dnn, user, password = map(command.text, (8, 16, 24))
            auth, kind = command.number(36), command.number(40)
        if not dnn and 1 in self._core.flash.profiles:
            dnn = self._core.flash.profiles[1].dnn
        credentials = user, password, AUTHENTICATIONS.get(auth, "")
        return Request(command.number(0), dnn, "", _IP_TYPES[kind], None, None, *credentials)

    def _connect(self, command: Command) -> bytes | None:
        id = command.number(0)
        if id >= self._core.firmware.max_sessions:
            raise Refusal(Status.INVALID_PARAMETERS)
        session, attempt = self._network.on_channel(id), self._network.attempt_on(id)
        if not command.sets:
            return self._describe(id)
        if command.number(4):
            if attempt:
                raise Refusal(Status.BUSY)
            if not session:
                self._network.establish(self._request(command), partial(self._answer, command))
                return None
        elif session:
            self._network.sessions.remove(session)
        elif attempt:
            self._network.attempts.remove(attempt)
            attempt.done(0)
        else:
            raise Refusal(Status.CONTEXT_NOT_ACTIVATED)
        return self._describe(id)

    def _answer(self, command: Command, outcome: Outcome) -> None:
        id = command.number(0)
        if isinstance(outcome, Session):
            outcome.versions.update(version for version in (4, 6) if outcome.address(version))
            command.reply(Status.SUCCESS, self._describe(id))
        elif isinstance(outcome, Obstacle):
            command.reply(_OBSTACLES[outcome], self._describe(id))
        else:
            command.reply(Status.FAILURE, self._describe(id, outcome))

    def _ip_configuration(self, command: Command) -> bytes:
        session = self._network.on_channel(command.number(0))
        if not session:
            raise Refusal(Status.CONTEXT_NOT_ACTIVATED)

        def packed(*addresses: str, before: bytes = b"") -> Elsewhere:
            return Elsewhere(b"".join(before + ip_address(each).packed for each in addresses), sized=False)

        present: list[int] = []
        addresses: list[int | Elsewhere] = []
        gateways: list[Elsewhere] = []
        resolvers: list[int | Elsewhere] = []
        for version, prefix_length in (4, 24), (6, 64):
            own = [address] if (address := session.address(version)) else []
            dns = session.resolvers(version) if own else []
            present.append(0b1011 | bool(dns) << 2 if own else 0)
            addresses += len(own), packed(*own, before=buffer(prefix_length))
            gateways.append(packed(session.gateway(version)) if own else packed())
            resolvers += len(dns), packed(*dns)
        return buffer(session.channel, *present, *addresses, *gateways, *resolvers, session.mtu, session.mtu)
