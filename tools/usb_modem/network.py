"""The 5G network as the modem meets it: registration, and PDU sessions granted, refused and released."""

import asyncio
import itertools
from collections.abc import Callable
from dataclasses import asdict, dataclass, field, replace
from enum import Enum, auto
from ipaddress import ip_address
from typing import Any, Protocol

from lab.modem import Uplink
from sim_modem.behaviour import Behaviour

from .firmware import HOME_PLMN, Firmware

#: The data network has a link for each session.
LINKS = range(1, 9)

# 5GSM causes (TS 24.501 9.11.4.2).
AUTHENTICATION_FAILED = 29
NOT_SUBSCRIBED = 33
REGULAR_DEACTIVATION = 36
IPV4_ONLY_ALLOWED = 50
IPV6_ONLY_ALLOWED = 51


class Obstacle(Enum):
    """Why the modem does not even ask the network."""

    NOT_REGISTERED = auto()
    DETACHED = auto()
    APN_IN_USE = auto()
    TOO_MANY_SESSIONS = auto()


@dataclass(frozen=True)
class State:
    registered: bool = True
    #: To the packet service.
    attached: bool = True
    roaming: bool = False
    #: "5gs" is standalone 5G, "nsa" is 5G beside 4G, and "eps" is 4G.
    system: str = "5gs"
    plmn: str = HOME_PLMN
    tac: int = 0x690E0F
    cell: int = 0x912345678
    #: As on the AT port: "01.000001:02". If empty, the modem tells none and every slice is allowed.
    allowed_nssai: str = ""
    radio_on: bool = True

    @property
    def in_service(self) -> bool:
        return self.radio_on and self.registered

    @property
    def has_packet_service(self) -> bool:
        return self.in_service and self.attached

    @property
    def standalone(self) -> bool:
        return self.system == "5gs"

    @property
    def lte_tac(self) -> int:
        return self.tac & 0xFFFF

    @property
    def lte_cell(self) -> int:
        return self.cell & 0xFFFFFFF


@dataclass(frozen=True)
class Request:
    #: The QMAP mux id or the MBIM session id. Without multiplexing, 0.
    channel: int
    dnn: str
    snssai: str
    type: str
    #: The context id and the QMI index of the profile, if one was used.
    cid: int | None = None
    profile: int | None = None
    user: str = ""
    password: str = ""
    auth: str = ""


@dataclass(frozen=True)
class Session(Uplink):
    """Its far end is link `number` of the data network, which the lab's server calls `link`."""

    number: int
    request: Request
    granted_snssai: str
    mtu: int
    dns: tuple[str, ...]
    #: The IP versions whose packets pass. QMI starts each by itself.
    versions: set[int] = field(default_factory=set, compare=False)

    @property
    def channel(self) -> int:
        return self.request.channel

    def gateway(self, version: int) -> str:
        return address(self.number, version, 1)

    def address(self, version: int) -> str | None:
        return self.ipv4 if version == 4 else self.ipv6

    def is_addressed_by(self, packet: bytes) -> bool:
        version = packet[0] >> 4
        own = self.address(version) if version in self.versions else None
        return own is not None and ip_address(own).packed == (
            packet[16:20] if version == 4 else packet[24:40]
        )

    def resolvers(self, version: int) -> list[str]:
        return [each for each in self.dns if (":" in each) == (version == 6)]


#: A session, a 5GSM cause, or the modem's own reason.
Outcome = Session | int | Obstacle


@dataclass(eq=False)
class Attempt:
    """A request that the network has yet to answer."""

    request: Request
    behaviour: Behaviour
    done: Callable[[Outcome], None]


class Listener(Protocol):
    def state_changed(self) -> None:
        ...

    def released(self, session: Session, cause: int) -> None:
        ...


def address(link: int, version: int, host: int) -> str:
    return f"10.100.{link}.{host}" if version == 4 else f"2001:db8:5:{link}::{host}"


class Network:
    def __init__(self, firmware: Firmware, loop: asyncio.AbstractEventLoop) -> None:
        self.state = State()
        self.sessions: list[Session] = []
        self.attempts: list[Attempt] = []
        self.behaviours: list[Behaviour] = []
        self.listeners: list[Listener] = []
        #: Every request that has reached the network.
        self.requests: list[dict[str, Any]] = []
        #: The user name and password that a DNN demands.
        self.credentials: dict[str, tuple[str, str]] = {}
        #: The slice that is granted in place of one that is asked for.
        self.granted: dict[str, str] = {}
        self._firmware = firmware
        self._loop = loop
        # No session gets the address of the last, so a stale one shows.
        self._hosts = itertools.cycle(range(2, 250))

    def on_channel(self, channel: int) -> Session | None:
        return next((each for each in self.sessions if each.channel == channel), None)

    def attempt_on(self, channel: int) -> Attempt | None:
        return next((each for each in self.attempts if each.request.channel == channel), None)

    def establish(self, request: Request, done: Callable[[Outcome], None]) -> None:
        """Calls `done` now or later, unless the attempt is removed from `attempts`."""
        if obstacle := self._obstacle(request):
            return done(obstacle)
        if not self.state.standalone:
            request = replace(request, snssai="")
        keys = asdict(request)
        self.requests.append(keys)
        behaviour = next((each for each in reversed(self.behaviours) if each.take(keys)), Behaviour())
        attempt = Attempt(request, behaviour, done)
        self.attempts.append(attempt)
        if not behaviour.hang:
            self._loop.call_later(behaviour.delay, self._answer, attempt)

    def resume(self) -> None:
        for attempt in [each for each in self.attempts if each.behaviour.hang]:
            self._answer(attempt)

    def release(self, session: Session, cause: int = REGULAR_DEACTIVATION) -> None:
        """As the network does. What the host ends is simply removed from `sessions`."""
        self.sessions.remove(session)
        for listener in self.listeners:
            listener.released(session, cause)

    def forget_sessions(self) -> None:
        self.sessions.clear()
        self.attempts.clear()

    def set_state(self, **changes: Any) -> None:
        if self._firmware.fcc_locked:
            changes["radio_on"] = False
        before, self.state = self.state, replace(self.state, **changes)
        for session in list(self.sessions):
            if not self.state.has_packet_service or not self._allows(session.request.snssai):
                self.release(session)
        if self.state != before:
            for listener in self.listeners:
                listener.state_changed()

    def _allows(self, snssai: str) -> bool:
        allowed = self.state.allowed_nssai.lower()
        return not snssai or not allowed or snssai.lower() in (e.split(";")[0] for e in allowed.split(":"))

    def _obstacle(self, request: Request) -> Obstacle | None:
        dnns = [each.request.dnn.lower() for each in self.sessions]
        dnns += [each.request.dnn.lower() for each in self.attempts]
        if not self.state.in_service:
            return Obstacle.NOT_REGISTERED
        if not self.state.attached:
            return Obstacle.DETACHED
        if dnns.count(request.dnn.lower()) >= (2 if self._firmware.same_apn else 1):
            return Obstacle.APN_IN_USE
        if len(dnns) >= min(self._firmware.max_sessions, len(LINKS)):
            return Obstacle.TOO_MANY_SESSIONS
        return None

    def _answer(self, attempt: Attempt) -> None:
        if attempt in self.attempts:
            self.attempts.remove(attempt)
            attempt.done(self._obstacle(attempt.request) or self._decide(attempt.request, attempt.behaviour))

    def _decide(self, request: Request, behaviour: Behaviour) -> Session | int:
        given = (request.user, request.password) if request.auth else None
        kind = behaviour.type or request.type
        if behaviour.reject:
            return int(behaviour.reject["cause"])
        if not self._allows(request.snssai):
            return NOT_SUBSCRIBED
        if self.credentials.get(request.dnn, given) != given:
            return AUTHENTICATION_FAILED
        if {kind, request.type} == {"ipv4", "ipv6"}:
            return IPV4_ONLY_ALLOWED if kind == "ipv4" else IPV6_ONLY_ALLOWED

        number = min(set(LINKS) - {each.number for each in self.sessions})
        host = next(self._hosts)
        ipv4, ipv6 = (
            address(number, version, host)
            if f"v{version}" in kind and f"v{version}" in request.type
            else None
            for version in (4, 6)
        )
        granted = self.granted.get(request.snssai, request.snssai)
        dns = (address(number, 4, 1), address(number, 6, 1)) if behaviour.dns is None else behaviour.dns
        mtu = behaviour.mtu or 1500
        self.sessions.append(Session(f"wwan{number}", ipv4, ipv6, number, request, granted, mtu, tuple(dns)))
        return self.sessions[-1]
