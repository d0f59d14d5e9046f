"""The daemon: how fast it acts, what it costs at rest, and how both grow."""

import json
import re
import socket
import statistics
import struct
import subprocess
import time
from collections.abc import Callable
from functools import partial
from itertools import count, cycle
from pathlib import Path

from lab import Lab, LabError, modem

from .contenders import LINEAR, URSPD, Gateway, gateways
from .results import Effort, Table, medians, take_turns
from .rulesets import linear_rules
from .traffic import UP, Traffic
from .workload import Workload

_MIB = 1 << 20
_COMPLETE = 2
_SO_TIMESTAMPNS = 35
_ETH_P_ALL = 3


def _milliseconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return (time.perf_counter() - start) * 1000


def _delivery(gateway: Gateway, workload: Workload, pause: float) -> Callable[[], float]:
    """Two policies take turns, so that each delivery changes every rule."""
    policies = workload.policy(), [
        {**rule, "precedence": 255 - rule["precedence"]} for rule in workload.policy()
    ]
    commands = cycle([gateway.lab.daemon.encode(policy) for policy in policies])
    api = gateway.lab.daemon.api

    def deliver(command: bytes) -> None:
        if api.DeliverPolicy(command, signature="ay")[1] != _COMPLETE:
            raise LabError("the policy was rejected")

    def turn() -> float:
        time.sleep(pause)
        return _milliseconds(partial(deliver, bytes([next(_transactions) % 100 + 128]) + next(commands)[1:]))

    return turn


_transactions = count()


def _status(pid: int, field: str) -> float:
    return int(re.findall(rf"{field}:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[0]) * 1024 / _MIB


def _at_rest(effort: Effort, gateway: Gateway) -> dict[str, float]:
    _delivery(gateway, Workload(256), 0)()
    pid = gateway.lab.daemon.process.pid
    time.sleep(3)
    resident = _status(pid, "VmRSS")
    schedstat, seconds = Path(f"/proc/{pid}/schedstat"), effort.of(20)
    before = int(schedstat.read_text().split()[0])
    time.sleep(seconds)
    busy = int(schedstat.read_text().split()[0]) - before
    pins = Path("/sys/fs/bpf/urspd")
    maps = sum(
        json.loads(
            gateway.lab.gateway.run(
                ["bpftool", "--json", "map", "show", "pinned", pins / pin.parent.name / pin.name]
            ).stdout
        )["bytes_memlock"]
        for pin in gateway.lab.path(pins).glob("*/*")
        if not pin.parent.name.endswith("hooks")
    )
    return {"resident MiB": resident, "maps MiB": maps / _MIB, "CPU ms a minute": busy / 1e6 * 60 / seconds}


def _release(lab: Lab, port: int, forwarded: bool) -> float:
    """From just before the provider sends its reply until the held datagram is at the far end."""
    sender = lab.host if forwarded else lab.gateway
    with lab.network.socket(socket.AF_PACKET, socket.SOCK_DGRAM, socket.htons(_ETH_P_ALL)) as far_end:
        far_end.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)
        far_end.settimeout(10)
        with sender.socket(socket.AF_INET, socket.SOCK_DGRAM) as client:
            client.sendto(b"held", ("198.51.100.7", port))
            while True:
                packet, [(_, _, stamp)], _, (link, *_) = far_end.recvmsg(2048, 64)
                if packet.endswith(b"held"):
                    break
    seconds, nanoseconds = struct.unpack("ll", stamp)
    session = lab.modem.session()
    if link != modem.far_end(session.link):
        raise LabError(f"the held packet left by {link}")
    delay = seconds + nanoseconds / 1e9 - lab.modem.last_accept_time()
    lab.modem.release(session)
    time.sleep(0.7)
    return float(delay * 1000)


def _holding(effort: Effort) -> dict[str, float]:
    with Lab() as lab:
        policy = [{**rule, "match": {"port": 1000 + n}} for n, rule in enumerate(Workload(256).policy())]
        # Sessions that the network keeps releasing would otherwise be asked for ever more slowly.
        lab.daemon.start({"backoff": {"min": "10ms", "max": "10ms"}}, policy, options=effort.daemon_options)
        turns = {name: partial(_release, lab, 1255, name == "forwarded") for name in ("forwarded", "local")}
        return medians(take_turns(effort.rounds, turns))


def _flow_growth(effort: Effort, gateway: Gateway) -> dict[str, dict[str, float]]:
    workload = Workload(256)
    rows: dict[str, dict[str, float]] = {"flows: ms to start them all": {}, "flows: resident MiB": {}}
    _delivery(gateway, workload, 0)()
    for column, flows in ("small", effort.of(5000) * 2), ("tenfold", effort.of(5000) * 20):
        traffic = Traffic(workload, flows)
        times = []
        for _ in range(effort.rounds):
            gateway.forget_flows()
            times.append(traffic.checked_flood(gateway, UP) * flows / 1e6)
        rows["flows: ms to start them all"][column] = statistics.median(times)
        rows["flows: resident MiB"][column] = _status(gateway.lab.daemon.process.pid, "VmRSS")
    return rows


def measure(effort: Effort) -> list[Table]:
    quiet = 1.1 * effort.scale
    with gateways(effort, URSPD, LINEAR) as every:
        ours, workload = every[URSPD], Workload(256)
        rest = Table("The daemon at rest", {"256 rules": _at_rest(effort, ours)})
        script = every[LINEAR].lab.dir / "rules.nft"
        script.write_text(linear_rules(workload, ours.lab.lan.link) + "\n")
        # Timed from inside, which keeps the cost of entering the namespace out of the figure.
        timed_nft = partial(_milliseconds, partial(subprocess.run, ["nft", "-f", script], check=True))
        turns: dict[str, Callable[[], float]] = {
            "nft -f": lambda: every[LINEAR].lab.gateway.call(timed_nft),
            "urspd": _delivery(ours, workload, quiet),
        }
        delivery = medians(take_turns(effort.rounds, turns))
        delivery |= medians(take_turns(effort.rounds, {"urspd, back to back": _delivery(ours, workload, 0)}))

        sizes = {"small": Workload(25, width=8), "tenfold": Workload(250, width=8)}
        growth = Table(
            "Growth: 10,000 flows, or 400 rule components, and ten times that", _flow_growth(effort, ours)
        )
        growth.rows["components: ms to deliver"] = medians(
            take_turns(effort.rounds, {name: _delivery(ours, size, quiet) for name, size in sizes.items()})
        )
        growth.rows["components: resident MiB"] = {}
    for name, size in sizes.items():
        with gateways(effort, URSPD) as fresh:
            _delivery(fresh[URSPD], size, 0)()
            growth.rows["components: resident MiB"][name] = _status(
                fresh[URSPD].lab.daemon.process.pid, "VmRSS"
            )
    for row in growth.rows.values():
        row["ratio"] = row["tenfold"] / row["small"]
    return [
        Table("DeliverPolicy until in force, on a tmpfs: ms", {"256 rules": delivery}),
        Table(
            "From the provider's reply until the held packet has left: ms", {"256 rules": _holding(effort)}
        ),
        rest,
        growth,
    ]
