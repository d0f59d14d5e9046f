"""A 5G modem that speaks TS 27.007 on two pseudo-terminals: one for ModemManager, one for urspd.

It calls itself a u-blox TOBY-L210, because ModemManager's plugin for that needs no USB device.
"""

import os
import re
import select
import threading
import tty
from collections.abc import Callable
from dataclasses import dataclass

from .modem import Uplink

IMEI = "490154203237518"
IMSI = "001010000000001"

_FIXED_ANSWERS = {
    "+CGMI": "u-blox",
    "+CGMM": "TOBY-L210",
    "+CGMR": "simulated",
    "+CGSN": IMEI,
    "+CIMI": IMSI,
    "+CCID": "+CCID: 8900101000000000012",
    "+GCAP": "+GCAP: +CGSM",
    "+WS46=?": "+WS46: (28,36,37)",
    "+CSCS=?": '+CSCS: ("IRA")',
    "+CSCS?": '+CSCS: "IRA"',
    "+CFUN?": "+CFUN: 1",
    "+CPIN?": "+CPIN: READY",
    "+CSQ": "+CSQ: 20,99",
    "+CGEREP=?": "+CGEREP: (0-2),(0-1)",
    "+UUSBCONF?": '+UUSBCONF: 3,"RNDIS",,"0x1146"',
    "+CGDCONT=?": "\r\n".join(
        f'+CGDCONT: (1-11),"{kind}",,,(0-2),(0-3)' for kind in ("IP", "IPV6", "IPV4V6")
    ),
    "+C5GNSSAIRDP=?": "+C5GNSSAIRDP: (0-3)",
}
_ACCEPTED = re.compile(r"|E0|V1|X4|&C1|\+(CMEE|CSCS|CEREG|C5GREG|CGEREP|CFUN|CSUEPOLICY)=[^?].*")


class _Refusal(Exception):
    """Carries the final result code."""


@dataclass
class Context:
    #: The values of +CGDCONT after the id, as they were written.
    values: list[str]
    #: While it is active.
    port: int | None = None
    host: int = 0

    @property
    def definition(self) -> str:
        """ModemManager passes over a context that is listed without an address."""
        return ",".join(self.values + ['"0.0.0.0"', "0", "0"][len(self.values) - 2 :])

    @property
    def dnn(self) -> str:
        return self.values[1].strip('"')

    @property
    def slice(self) -> str:
        return self.values[16].strip('"') if len(self.values) > 16 else ""

    @property
    def uplink(self) -> Uplink:
        return Uplink(f"wwan{self.port}", f"10.100.{self.port}.{self.host}", None)


class Terminal:
    def __init__(self) -> None:
        self.fd, self._other_end = os.openpty()
        tty.setraw(self._other_end)
        self.path = os.ttyname(self._other_end)
        #: Every command so far, without "AT".
        self.commands: list[str] = []
        self._partial = b""

    def receive(self) -> list[str]:
        *lines, self._partial = (self._partial + os.read(self.fd, 65536)).split(b"\r")
        stripped = (line.decode(errors="replace").strip() for line in lines)
        return [line[2:] for line in stripped if line.startswith("AT")]

    def send(self, line: str) -> None:
        os.write(self.fd, f"\r\n{line}\r\n".encode())

    def close(self) -> None:
        os.close(self.fd)
        os.close(self._other_end)


class AtModem:
    """Slices are spelled as on the AT port: "01.000001". The attributes may be changed at any time."""

    def __init__(self, ports: int, dhcp: bool) -> None:
        self.managed = Terminal()
        self.spare = Terminal()
        self.contexts: dict[int, Context] = {}
        #: The +CME ERROR for contexts with these slices.
        self.rejected: dict[str, int] = {}
        #: What +CGCONTRDP tells for these slices in their place. Empty: nothing.
        self.granted: dict[str, str] = {}
        self.allowed_nssai = ""
        self.on_4g = False
        #: Answers in place of the usual ones, by command. None is ERROR.
        self.answers: dict[str, str | None] = {}
        self.tac = 0x00A1B2
        self._ports = ports
        self._dhcp = dhcp
        self._activations = 0
        self._operator_format = "2"
        self._policy = b""
        self._reporting_policy = False
        self._handlers: dict[str, Callable[..., str | None]] = {
            r"\+CEREG\?": lambda: f'+CEREG: 2,1,"{self.tac:04X}","01234567",7'
            if self.on_4g
            else "+CEREG: 2,0",
            r"\+C5GREG\?": lambda: f"+C5GREG: 2,{self._registration()}",
            r"\+C5GNSSAIRDP=3": lambda: f'+C5GNSSAIRDP: 0,""\r\n+C5GNSSAIRDP: "00101",0,"",{self._nssai()}',
            r"\+COPS=3,(\d)": lambda form: setattr(self, "_operator_format", form),
            r"\+COPS\?": self._operator,
            r"\+UBMCONF\?": lambda: f"+UBMCONF: {1 if dhcp else 2}",
            r"\+CGDCONT=(\d+),(.*)": self._define,
            r"\+CGDCONT\?": lambda: self._each_context("+CGDCONT", lambda each: each.definition),
            r"\+CGACT\?": lambda: self._each_context("+CGACT", lambda each: "1" if each.port else "0"),
            r"\+CGACT=1,(\d+)": self._activate,
            r"\+CGACT=0,(\d+)": lambda cid: setattr(self._context(cid), "port", None),
            r"\+UIPADDR=(\d+)": self._gateway,
            r"\+CGCONTRDP=(\d+)": self._describe,
            r"\+CRUEPOLICY=1": lambda: setattr(self, "_reporting_policy", True),
            r"\+CRUEPOLICY\?": lambda: f'+CRUEPOLICY: 1,{len(self._policy)},"{self._policy.hex()}"',
        }
        self._lock = threading.Lock()
        self._stopped, self._stop = os.pipe()
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def close(self) -> None:
        os.write(self._stop, b".")
        self._thread.join()
        for fd in self._stop, self._stopped:
            os.close(fd)
        self.managed.close()
        self.spare.close()

    def provision(self, cid: int, dnn: str, slice: str = "", kind: str = "IP") -> None:
        self.contexts[cid] = Context(
            [f'"{kind}"', f'"{dnn}"', *([""] * 14 + [f'"{slice}"'] if slice else [])]
        )

    def active(self) -> dict[tuple[str, str], Uplink]:
        """By DNN and slice."""
        with self._lock:
            return {(each.dnn, each.slice): each.uplink for each in self.contexts.values() if each.port}

    def deliver(self, command: bytes) -> None:
        """Passes on the section list of a MANAGE UE POLICY COMMAND."""
        with self._lock:
            self._policy = command[4 : 4 + int.from_bytes(command[2:4], "big")]
            if self._reporting_policy:
                self.spare.send(f'+CRUEPOLICYU: {len(self._policy)},"{self._policy.hex().upper()}"')

    def release(self, dnn: str, slice: str = "") -> None:
        with self._lock:
            for cid, context in self.contexts.items():
                if context.port and (context.dnn, context.slice) == (dnn, slice):
                    context.port = None
                    self.managed.send(f"+CGEV: NW PDN DEACT {cid}")

    def reset(self) -> None:
        with self._lock:
            for context in self.contexts.values():
                context.port = None

    def report_registration(self) -> None:
        with self._lock:
            if self.on_4g:
                self.managed.send(f'+CEREG: 1,"{self.tac:04X}","01234567",7')
            for terminal in self.managed, self.spare:
                terminal.send(f"+C5GREG: {self._registration()}")

    def _serve(self) -> None:
        terminals = {terminal.fd: terminal for terminal in (self.managed, self.spare)}
        while self._stopped not in (ready := select.select([self._stopped, *terminals], [], [])[0]):
            for terminal in (terminals[fd] for fd in ready):
                for command in terminal.receive():
                    with self._lock:
                        self._answer(terminal, command)
                        terminal.commands.append(command)

    def _answer(self, terminal: Terminal, command: str) -> None:
        if command.startswith("D"):
            terminal.send("CONNECT")
            return
        try:
            text = self._execute(command)
            terminal.send(f"{text}\r\n\r\nOK" if text else "OK")
        except _Refusal as refusal:
            terminal.send(str(refusal))

    def _execute(self, command: str) -> str | None:
        if command in self.answers:
            if self.answers[command] is None:
                raise _Refusal("ERROR")
            return self.answers[command]
        if command in _FIXED_ANSWERS or _ACCEPTED.fullmatch(command):
            return _FIXED_ANSWERS.get(command)
        for pattern, handler in self._handlers.items():
            if found := re.fullmatch(pattern, command):
                return handler(*found.groups())
        raise _Refusal("ERROR")

    def _nssai(self) -> str:
        return f'{len(self.allowed_nssai)},"{self.allowed_nssai}"'

    def _registration(self) -> str:
        return "0" if self.on_4g else f'1,"{self.tac:06X}","0012345678",11,{self._nssai()}'

    def _operator(self) -> str:
        name = "00101" if self._operator_format == "2" else "Test"
        return f'+COPS: 0,{self._operator_format},"{name}",{7 if self.on_4g else 11}'

    def _each_context(self, prefix: str, values: Callable[[Context], str]) -> str:
        return "\r\n".join(f"{prefix}: {cid},{values(each)}" for cid, each in sorted(self.contexts.items()))

    def _context(self, cid: str) -> Context:
        if int(cid) not in self.contexts:
            raise _Refusal("ERROR")
        return self.contexts[int(cid)]

    def _define(self, cid: str, values: str) -> None:
        if int(cid) in self.contexts and self._context(cid).port:
            raise _Refusal("ERROR")
        self.contexts[int(cid)] = Context(values.split(","))

    def _activate(self, cid: str) -> None:
        context = self._context(cid)
        # ModemManager gives a bearer the first free network port.
        free = set(range(1, self._ports + 1)) - {each.port for each in self.contexts.values()}
        if context.slice in self.rejected or not free:
            raise _Refusal(f"+CME ERROR: {self.rejected.get(context.slice, 126)}")
        self._activations += 1
        context.port = min(free)
        context.host = 2 if self._dhcp else 2 + self._activations

    def _gateway(self, cid: str) -> str:
        return f'+UIPADDR: {cid},"ccinet0","10.100.{self._context(cid).port}.1","255.255.255.0","",""'

    def _describe(self, cid: str) -> str:
        context = self._context(cid)
        if not context.port:
            raise _Refusal("ERROR")
        far_end = f"10.100.{context.port}.1"
        line = f'+CGCONTRDP: {cid},5,"{context.dnn}","{context.uplink.ipv4}.255.255.255.0","{far_end}","{far_end}",""'
        granted = self.granted.get(context.slice, context.slice)
        return f'{line}{"," * 14}0,"{granted}",0' if granted else line
