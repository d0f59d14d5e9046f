"""How long a fault of a session lasts until traffic moves, or until it is reported."""

import socket
import statistics
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from itertools import product

from lab import DEADLINE, Lab, LabError, modem
from lab.host import family_of

from .results import Effort, Table

_PORT = 5060
_POLICY = [{"precedence": 1, "match": {"port": _PORT}, "routes": [{"dnn": "first"}, {"dnn": "next"}]}]
_SERVERS = {4: "198.51.100.7", 6: "2001:db8::7"}
_PAUSE = 0.02


class Trial:
    """A LAN host's flow on the first of two routes. Both have their sessions."""

    def __init__(self, effort: Effort, cleanup: ExitStack, server: str, probe: bool) -> None:
        self._lab = lab = cleanup.enter_context(Lab(wan=False))
        self._cleanup = cleanup
        self._server = server
        self._next = lab.modem.add_session({"dnn": "next"})
        config = {"dnns": {"first": {"probe": [server]}}} if probe else {}
        lab.daemon.start(config, _POLICY, options=effort.daemon_options)
        self._flow = cleanup.enter_context(lab.host.flow(server, _PORT, "udp"))
        path = self._flow.exchange().path
        self._first = lab.modem.session(dnn="first")
        if path != self._first.path(server):
            raise LabError(f"the flow began on {path}")

    def send(self) -> None:
        with suppress(OSError):
            self._flow.send()

    def lose_carrier(self) -> None:
        self._lab.network.ip(f"link set {modem.far_end(self._first.link)} down")

    def fall_silent(self) -> None:
        """The network still answers the search for its gateway, and nothing else. A connection then begins."""
        self._lab.network.nft(
            f"""table inet cut {{ chain input {{
                type filter hook input priority 0
                icmpv6 type {{ nd-neighbor-solicit, nd-neighbor-advert }} accept
                iifname {modem.far_end(self._first.link)} drop
            }}; }}"""
        )
        stream = self._cleanup.enter_context(
            self._lab.host.socket(family_of(self._server), socket.SOCK_STREAM)
        )
        stream.setblocking(False)
        stream.connect_ex((self._server, _PORT))

    def moved(self) -> bool:
        return self._lab.server.arrivals[-1].path == self._next.path(self._server)

    def replaced(self) -> bool:
        return self.moved() and self._first.id in self._lab.modem.releases()

    def reported(self) -> bool:
        problems = self._lab.daemon.ctl("status")["problems"]
        return any(f"{self._first.link} carries nothing" in problem for problem in problems)


@dataclass(frozen=True)
class Case:
    fault: Callable[[Trial], None]
    over: Callable[[Trial], bool]
    #: In seconds.
    bound: float
    probe: bool = False


_CASES = {
    "no carrier, until the next route serves": Case(Trial.lose_carrier, Trial.moved, 3),
    "silent with a probe, until replaced": Case(Trial.fall_silent, Trial.replaced, 10, probe=True),
    "silent, until reported": Case(Trial.fall_silent, Trial.reported, 20),
}


def _side_by_side(effort: Effort, rows: dict[str, tuple[Case, str]]) -> dict[str, float]:
    with ExitStack() as cleanup:
        trials = {name: Trial(effort, cleanup, server, case.probe) for name, (case, server) in rows.items()}
        starts, seconds = {}, {}
        for name, (case, _) in rows.items():
            starts[name] = time.monotonic()
            case.fault(trials[name])
        while starts:
            time.sleep(_PAUSE)
            for name, start in list(starts.items()):
                trials[name].send()
                if rows[name][0].over(trials[name]):
                    seconds[name] = time.monotonic() - starts.pop(name)
                elif time.monotonic() - start > DEADLINE:
                    raise LabError(f"{name}: not within {DEADLINE:g} s")
    return seconds


def measure(effort: Effort) -> list[Table]:
    rows = {
        name: (case, server)
        for (words, case), (version, server) in product(_CASES.items(), _SERVERS.items())
        if effort.wants(name := f"IPv{version}, {words}")
    }
    # Timers decide these times, so they vary little.
    rounds = [_side_by_side(effort, rows) for _ in range(max(1, effort.rounds // 3))]
    table = Table("From a session's fault: seconds")
    for name, (case, _) in rows.items():
        times = [each[name] for each in rounds]
        table.rows[name] = {"median": statistics.median(times), "longest": max(times), "bound": case.bound}
    return [table]
