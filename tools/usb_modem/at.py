"""The AT ports: TS 27.007 and the Quectel commands that matter for slices."""

import re
from collections.abc import Callable

from lab.at_modem import IMEI, IMSI

from .firmware import AT_INTERFACES, OPERATOR, RM520N
from .function import Core
from .network import Session
from .profiles import IDS, TYPES, Profile

_FIXED_ANSWERS = {
    "+CGSN": IMEI,
    "+CIMI": IMSI,
    "+CPIN?": "+CPIN: READY",
    "+C5GNSSAI?": '+C5GNSSAI: 0,""',
    "+C5GNSSAIRDP=?": "+C5GNSSAIRDP: (0-3)",
    "+CGDCONT=?": "\r\n".join(f'+CGDCONT: ({IDS[0]}-{IDS[-1]}),"{kind}",,,(0-2),(0-4)' for kind in TYPES),
}
_ACCEPTED = re.compile(r"|V1|X4|&C1|\+(CMEE|CEREG|CGEREP)=\d.*")
_AUTHENTICATIONS = ["", "pap", "chap"]
_USBNET_MODES = ["qmi", "ecm", "mbim"]
_NO_ADDRESS = ".".join("0" * 16)


class _Refusal(Exception):
    pass


class AtPorts:
    def __init__(self, core: Core, mode: str, send: Callable[[int, bytes], None]) -> None:
        self._core = core
        self._firmware, self._flash, self._network = core.firmware, core.flash, core.network
        self._send = send
        self._partial = dict.fromkeys(AT_INTERFACES.values(), b"")
        self._echo = dict.fromkeys(AT_INTERFACES.values(), True)
        self._registration_reports = 0
        self._reporting_policy = False
        self._policy = b""
        model = core.model
        self._handlers: dict[str, Callable[..., str | None]] = {
            "I": lambda: f"{model.manufacturer}\r\n{model.name}\r\nRevision: {model.revision}",
            r"\+CGMI": lambda: model.manufacturer,
            r"\+CGMM": lambda: model.name,
            r"\+CGMR": lambda: model.revision,
            r"\+CFUN\?": lambda: f"+CFUN: {1 if self._network.state.radio_on else 4}",
            r"\+CFUN=([014])": lambda level: self._network.set_state(radio_on=level == "1"),
            r"\+CFUN=1,1": core.reset,
            r"\+CGATT\?": lambda: f"+CGATT: {self._network.state.has_packet_service:d}",
            r"\+CGATT=([01])": lambda attach: self._network.set_state(attached=attach == "1"),
            r"\+COPS\?": self._operator,
            r"\+C5GREG=([0-2])": lambda level: setattr(self, "_registration_reports", int(level)),
            r"\+C5GREG\?": lambda: f"+C5GREG: {self._registration_reports},{self._registration()}",
            r"\+C5GNSSAIRDP=3": self._nssais,
            r"\+CGDCONT\?": lambda: self._each_profile("+CGDCONT", self._definition),
            r"\+CGDCONT=(\d+)": self._undefine,
            r"\+CGDCONT=(\d+),(.*)": self._define,
            r'\+CGAUTH=(\d+),([0-2])(?:,"([^"]*)","([^"]*)")?': self._set_credentials,
            r"\+CGACT\?": lambda: self._each_profile("+CGACT", lambda each: f"{bool(self._on(each.cid)):d}"),
            r"\+CGCONTRDP(?:=(\d+))?": self._describe,
        }
        quectel_handlers: dict[str, Callable[..., str | None]] = {
            r"\+QGMR\??": lambda: f"{model.revision}_01.200.01.200",
            r'\+QCFG="usbnet"': lambda: f'+QCFG: "usbnet",{_USBNET_MODES.index(mode)}',
            r'\+QCFG="pdp/duplicatechk"': lambda: f'+QCFG: "pdp/duplicatechk",{self._firmware.same_apn:d}',
            r'\+QCFG="pdp/duplicatechk",([01])': lambda on: self._store("same_apn", on == "1"),
            r'\+QURCCFG="urcport"': lambda: f'+QURCCFG: "urcport","{self._firmware.urc_port}"',
            r'\+QURCCFG="urcport","(usbat|usbmodem|uart1|all)"': lambda port: self._store("urc_port", port),
        }
        if model.manufacturer == RM520N.manufacturer:
            self._handlers |= quectel_handlers
        if self._firmware.ue_policy:
            self._handlers |= {
                r"\+CRUEPOLICY=([01])": lambda on: setattr(self, "_reporting_policy", on == "1"),
                r"\+CRUEPOLICY\?": lambda: f"+CRUEPOLICY: {self._reporting_policy:d},{self._sections()}",
                r"\+CSUEPOLICY=\d.*": lambda: None,
            }

    def receive(self, interface: int, data: bytes) -> None:
        if interface not in AT_INTERFACES.values():
            return
        if self._echo[interface]:
            self._send(interface, data)
        *lines, self._partial[interface] = (self._partial[interface] + data).split(b"\r")
        for line in (each.decode(errors="replace").strip() for each in lines):
            if line[:2].upper() == "AT":
                self._core.commands.append(("at", line[2:]))
                try:
                    text = self._execute(interface, line[2:])
                    self._say(interface, f"{text}\r\n\r\nOK" if text else "OK")
                except _Refusal:
                    self._say(interface, "ERROR")

    def deliver(self, command: bytes) -> None:
        """Passes on the section list of a MANAGE UE POLICY COMMAND, if the firmware can."""
        self._policy = command[4 : 4 + int.from_bytes(command[2:4], "big")]
        if self._reporting_policy:
            self._report(f"+CRUEPOLICYU: {self._sections()}")

    def state_changed(self) -> None:
        if self._registration_reports:
            self._report(f"+C5GREG: {self._registration()}")

    def released(self, session: Session, cause: int) -> None:
        """Only QMI or MBIM, which started the session, is told."""

    def _say(self, interface: int, line: str) -> None:
        self._send(interface, f"\r\n{line}\r\n".encode())

    def _report(self, line: str) -> None:
        for name, interface in AT_INTERFACES.items():
            if self._firmware.urc_port in (name, "all") and interface in self._core.model.ports.values():
                self._say(interface, line)

    def _execute(self, interface: int, command: str) -> str | None:
        if command in ("E0", "E1"):
            self._echo[interface] = command == "E1"
            return None
        if command in _FIXED_ANSWERS or _ACCEPTED.fullmatch(command):
            return _FIXED_ANSWERS.get(command)
        for pattern, handler in self._handlers.items():
            if found := re.fullmatch(pattern, command, re.IGNORECASE):
                return handler(*found.groups())
        raise _Refusal

    def _store(self, setting: str, value: object) -> None:
        setattr(self._firmware, setting, value)
        self._flash.writes += 1

    def _sections(self) -> str:
        return f'{len(self._policy)},"{self._policy.hex().upper()}"'

    def _operator(self) -> str:
        state = self._network.state
        technology = {"eps": 7, "5gs": 11, "nsa": 13}[state.system]
        return f'+COPS: 0,0,"{OPERATOR}",{technology}' if state.in_service else "+COPS: 0"

    def _allowed_nssai(self) -> str:
        allowed = self._network.state.allowed_nssai
        return f'{len(allowed)},"{allowed}"'

    def _nssais(self) -> str:
        return (
            f'+C5GNSSAIRDP: 0,""\r\n+C5GNSSAIRDP: "{self._network.state.plmn}",0,"",{self._allowed_nssai()}'
        )

    def _registration(self) -> str:
        state = self._network.state
        if not state.in_service or not state.standalone:
            return "0"
        cell = f',"{state.tac:06X}","{state.cell:010X}",11,{self._allowed_nssai()}'
        return f"{5 if state.roaming else 1}{cell if self._registration_reports == 2 else ''}"

    def _each_profile(self, prefix: str, values: Callable[[Profile], str]) -> str:
        return "\r\n".join(f"{prefix}: {cid},{values(p)}" for cid, p in sorted(self._flash.profiles.items()))

    def _on(self, cid: int) -> Session | None:
        return next((each for each in self._network.sessions if each.request.cid == cid), None)

    def _definition(self, profile: Profile) -> str:
        unused = "," * (7 if self._firmware.short_contexts else 8)
        start = f'"{profile.kind}","{profile.dnn}","{_NO_ADDRESS}",0,0,0,0'
        return f'{start}{unused},{profile.ssc_mode},"{profile.snssai}",{profile.access},,,0'

    def _writable(self, cid: str) -> int:
        if int(cid) not in IDS or self._on(int(cid)):
            raise _Refusal
        return int(cid)

    def _undefine(self, cid: str) -> None:
        self._flash.profiles.pop(self._writable(cid), None)
        self._flash.writes += 1

    def _define(self, cid: str, text: str) -> None:
        values = [each.strip('"') for each in text.split(",")] + [""] * 17
        kind, dnn, (ssc_mode, snssai, access) = values[0].upper(), values[1], values[15:18]
        one_slice = r"[0-9a-f]{2}(\.[0-9a-f]{6})?"
        if kind not in TYPES or not re.fullmatch(f"({one_slice}(;{one_slice})?)?", snssai, re.IGNORECASE):
            raise _Refusal
        if snssai and int(cid) == 1:
            raise _Refusal
        profile = self._flash.define(self._writable(cid))
        profile.kind, profile.dnn = kind, dnn
        profile.ssc_mode, profile.snssai, profile.access = ssc_mode, snssai.upper(), access
        self._flash.writes += 1

    def _set_credentials(self, cid: str, auth: str, user: str | None, password: str | None) -> None:
        if not (profile := self._flash.profiles.get(int(cid))):
            raise _Refusal
        profile.auth, profile.user, profile.password = _AUTHENTICATIONS[int(auth)], user or "", password or ""
        self._flash.writes += 1

    def _describe(self, cid: str | None) -> str:
        """The reply ends before the field for the slice."""
        return "\r\n".join(
            f'+CGCONTRDP: {each.request.cid},{4 + each.number},"{each.request.dnn}","{each.ipv4 or each.ipv6}",'
            + ",".join(f'"{address}"' for address in ("", *each.resolvers(4 if each.ipv4 else 6)))
            for each in self._network.sessions
            if each.request.cid and (cid is None or each.request.cid == int(cid))
        )
