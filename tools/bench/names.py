"""Steering by name: what it adds to a DNS answer, and how the table of names grows."""

import ipaddress
import json
import re
import socket
import statistics
import struct
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

from lab import Host, Lab, LabError, dns

from .results import Effort, Table, take_turns

_RATE = 5000
_RULES = 256
_MIB = 1 << 20
#: The daemon removes the old rules' entries a second after a change, and trims its memory after two.
_CLEARING_SECONDS = 3
_SO_TIMESTAMPNS = 35
_SO_RCVBUFFORCE = 33
_FIRST_ADDRESS = ipaddress.ip_address("198.18.0.0")
#: Rules take turns at an exact name, a wildcard and a pattern. The names asked for match the last two.
_DOMAINS = "zone253.test", "zone254.test"


def _policy() -> list[dict[str, Any]]:
    forms = ("fqdn", "www.zone{}.test"), ("fqdn", "*.zone{}.test"), ("regex", r"^h[0-9-]+\.zone{}\.test$")
    return [
        {"precedence": n, "match": {forms[n % 3][0]: forms[n % 3][1].format(n)}, "routes": [{"dnn": "slice"}]}
        for n in range(_RULES)
    ]


class _Resolving:
    """A lab's dnsmasq, which gives each name an address of its own."""

    def __init__(self, effort: Effort, lab: Lab, steered: bool) -> None:
        self.lab = lab
        self._numbers = count()
        self._last = ""
        dns.dnsmasq(lab.gateway, *(f"synth-domain={domain},{_FIRST_ADDRESS}/15,h" for domain in _DOMAINS))
        if steered:
            lab.daemon.start({"dns": {"resolve": False}}, _policy(), options=effort.daemon_options)

    def round_trips(self, client: Host, answers: int) -> list[float]:
        """In microseconds, for fresh names that are asked at a steady rate whether or not answers come."""
        queries = []
        for index in range(answers):
            self._last = str(_FIRST_ADDRESS + next(self._numbers) % (1 << 17))
            query = dns.query(f"h{self._last.replace('.', '-')}.{_DOMAINS[index % 2]}")
            queries.append(struct.pack("!H", index % (1 << 16)) + query[2:])
        return client.call(partial(_ask_steadily, queries, self.lab.lan.ipv4))

    def check(self, client: Host) -> None:
        if client.probe(self._last).path != self.lab.modem.session().path(self._last):
            raise LabError("a learned address was not steered")


def _ask_steadily(queries: list[bytes], server: str) -> list[float]:
    sent: dict[bytes, int] = {}
    times: list[float] = []

    def receive(flags: int) -> None:
        answer, [(_, _, stamp)], _, _ = sock.recvmsg(512, 64, flags)
        seconds, nanoseconds = struct.unpack("ll", stamp)
        # An answer that overruns may come twice.
        if asked := sent.pop(answer[:2], None):
            times.append((seconds * 10**9 + nanoseconds - asked) / 1000)

    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sock:
        sock.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)
        sock.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, 16 * _MIB)
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVTIMEO, struct.pack("ll", 1, 0))
        sock.connect((server, 53))
        start = time.perf_counter()
        for index, query in enumerate(queries):
            if (early := start + index / _RATE - time.perf_counter()) > 0:
                time.sleep(early)
            sent[query[:2]] = time.time_ns()
            sock.send(query)
            with suppress(BlockingIOError):
                while len(sent) > 1:
                    receive(socket.MSG_DONTWAIT)
        # dnsmasq's own socket overflows when the machine stalls.
        with suppress(BlockingIOError):
            while sent:
                receive(0)
    return times


def _delay(effort: Effort, client: str) -> dict[str, float]:
    answers = effort.of(_RATE)
    with Lab() as first, Lab() as second:
        setups = {"without urspd": _Resolving(effort, first, False), "with": _Resolving(effort, second, True)}
        every: dict[str, list[float]] = {name: [] for name in setups}

        def turn(name: str) -> float:
            times = setups[name].round_trips(getattr(setups[name].lab, client), answers)
            every[name] += times
            return statistics.median(times)

        rounds = take_turns(effort.rounds, {name: partial(turn, name) for name in setups})
        setups["with"].check(getattr(second, client))
        metrics = second.daemon.ctl("metrics")
    return {
        **{name: statistics.median(medians) for name, medians in rounds.items()},
        "added": statistics.median(a - b for a, b in zip(rounds["with"], rounds["without urspd"])),
        "99th percentile with": statistics.quantiles(every["with"], n=100)[-1],
        "not waited for": metrics["urspd_dns_overruns_total"] + metrics["urspd_dns_missed_total"],
        "unanswered": answers * effort.rounds - len(every["with"]),
    }


def _change_rules(lab: Lab, policy: list[dict[str, Any]], meanwhile: Callable[[], object]) -> None:
    """Calls `meanwhile` over and over, until the daemon has also cleared up after the old rules."""
    file = lab.dir / "next-policy"
    file.write_text(json.dumps({"rules": policy}))
    loading = lab.gateway.spawn(["urspctl", "load", file])
    while loading.running:
        meanwhile()
    if loading.wait():
        raise LabError(f"the policy was not loaded: {loading.output}")
    end = time.monotonic() + _CLEARING_SECONDS
    while time.monotonic() < end:
        meanwhile()


def _longest_wait(lab: Lab, policy: list[dict[str, Any]]) -> float:
    """In milliseconds, for an answer on D-Bus while the daemon changes to this policy."""
    api = lab.daemon.api
    api.GetSessions()
    waits = []

    def ask() -> None:
        start = time.perf_counter()
        api.GetSessions()
        waits.append((time.perf_counter() - start) * 1000)
        time.sleep(0.001)

    _change_rules(lab, policy, ask)
    return max(waits)


def _cost(effort: Effort, addresses: int) -> dict[str, float]:
    with Lab() as lab:
        setup = _Resolving(effort, lab, True)
        process = Path(f"/proc/{lab.daemon.process.pid}")

        def cpu() -> float:
            return int((process / "schedstat").read_text().split()[0]) / 1e6

        before = cpu()
        setup.round_trips(lab.host, addresses)
        learning = cpu() - before
        setup.check(lab.host)
        resident = int(re.findall(r"VmRSS:\s*(\d+)", (process / "status").read_text())[0]) * 1024
        maps = sum(each["bytes"] for each in lab.daemon.ctl("maps")["maps"])
        # There and back, since a large table takes turns at two maps. Answering costs CPU, so it is apart.
        changes = _policy()[1:], _policy()
        before = cpu()
        for policy in changes:
            _change_rules(lab, policy, partial(time.sleep, 0.05))
        changing = (cpu() - before) / len(changes)
        longest_wait = max(_longest_wait(lab, policy) for policy in changes)
        metrics = lab.daemon.ctl("metrics")
        if metrics["urspd_dns_failed_writes_total"]:
            raise LabError("the kernel did not take every learned address")
        setup.check(lab.host)
        return {
            "addresses learned": metrics["urspd_dns_addresses"],
            "CPU ms to learn them": learning,
            "CPU ms to change the name rules": changing,
            "longest ms for a D-Bus answer meanwhile": longest_wait,
            "resident MiB": resident / _MIB,
            "maps MiB": maps / _MIB,
        }


def measure(effort: Effort) -> list[Table]:
    small, tenfold = _cost(effort, effort.of(10_000)), _cost(effort, effort.of(10_000) * 10)
    growth = {
        row: {"small": small[row], "tenfold": tenfold[row], "ratio": tenfold[row] / small[row]}
        for row in small
    }
    return [
        Table(
            f"A DNS round trip to dnsmasq, {_RATE:,} fresh names a second, {_RULES} name rules: µs",
            {"LAN host": _delay(effort, "host"), "local program": _delay(effort, "gateway")},
        ),
        Table("Growth: learned addresses that all match a rule", growth),
    ]
