"""What the BPF programs cost by themselves, and what they add to a local system call."""

import json
import socket
import struct
from functools import partial
from itertools import product
from pathlib import Path

from lab import BUILD_DIR, LabError, Namespace, frames

from .contenders import PLAIN, SLOW, URSPD, Gateway, gateways
from .results import Effort, Table, medians, ratio, take_turns
from .traffic import LOAD
from .workload import Workload, request

_YARDSTICK = "/sys/fs/bpf/yardstick"
#: In struct __sk_buff.
_IFINDEX_OFFSET = 40


def _test_run(effort: Effort, gateway: Gateway, program: list[str], frame: Path, context: Path) -> float:
    command = ["bpftool", "--json", "prog", "run", *program, "data_in", str(frame), "ctx_in", str(context)]
    return float(
        json.loads(gateway.lab.gateway.run([*command, "repeat", str(effort.of(1_000_000))]).stdout)[
            "duration"
        ]
    )


def _program(effort: Effort, gateway: Gateway) -> Table:
    lab = gateway.lab
    lab.gateway.run(["bpftool", "prog", "load", BUILD_DIR / "tools/bench/mark.bpf.o", _YARDSTICK])
    filters = json.loads(lab.gateway.run("bpftool --json net show dev lan0").stdout)[0]["tc"]
    ours = next(["id", str(each["id"])] for each in filters if each["kind"] == "clsact/ingress")
    context, frame = lab.dir / "context", lab.dir / "frame"
    context.write_bytes(
        bytes(_IFINDEX_OFFSET) + struct.pack("I", lab.gateway.ip_json("link show lan0")[0]["ifindex"])
    )

    def run(workload: Workload) -> float:
        gateway.load(workload)
        times = []
        for flow in range(4):
            packet = request(lab.host, flow, workload.target(flow))
            frame.write_bytes(frames.routed(lab.host, lab.lan.mac, packet))
            times.append(_test_run(effort, gateway, ours, frame, context))
        if not sum(rule["packets"] for rule in lab.daemon.ctl("rules")["use"]):
            raise LabError("the program matched no rule")
        return sum(times) / len(times)

    table = Table("The tc program under BPF_PROG_TEST_RUN, with the fast path off")
    for version in 4, 6:
        workloads = [Workload(1, version), Workload(256, version), Workload(256, version, 8)]
        if not any(effort.wants(workload.name) for workload in workloads):
            continue
        turns = {workload.name: partial(run, workload) for workload in workloads}
        turns["mark"] = partial(_test_run, effort, gateway, ["pinned", _YARDSTICK], frame, context)
        times = take_turns(effort.rounds, turns)
        for workload in workloads:
            table.rows[workload.name] = {
                "ns": medians(times)[workload.name],
                "mark only": medians(times)["mark"],
                "/ mark only": ratio(times[workload.name], times["mark"]),
                "/ one rule": ratio(times[workload.name], times[workloads[0].name]),
            }
    return table


def _peer(gateway: Gateway, workload: Workload, place: str) -> tuple[Namespace, str, str]:
    """Where the peer is, its address, and the link that leads there."""
    lab, target, ipv4 = gateway.lab, workload.target(0), workload.version == 4
    return {
        "steered": (lab.network, target.address, gateway.uplink_for(target).link),
        "loopback": (lab.gateway, "127.0.0.1" if ipv4 else "::1", "lo"),
        "LAN": (lab.host, lab.host.ipv4 if ipv4 else lab.host.ipv6, gateway.wiring.port),
    }[place]


def _call(gateway: Gateway, workload: Workload, place: str, call: str, count: int) -> float:
    where, address, link = _peer(gateway, workload, place)
    port = workload.target(0).port
    with where.socket(
        socket.AF_INET6, socket.SOCK_STREAM if call == "connect" else socket.SOCK_DGRAM
    ) as peer:
        peer.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        peer.bind(("::", port))
        if call == "connect":
            # Nobody accepts, so the queue has to hold a whole round.
            peer.listen(4096)
        before = gateway.wiring.sent()[link]
        time = int(gateway.lab.gateway.run([LOAD, call, address, str(port), str(count)]).stdout)
    if gateway.wiring.sent()[link] - before < count:
        raise LabError(f"{gateway.name}: {call} did not use {link}")
    return time / count


def _sockets(effort: Effort, every: dict[str, Gateway]) -> Table:
    table = Table(
        "The router's own sockets, 256 rules: ns a call, the peer's work included, and urspd's time against plain"
    )
    counts = {"connect": effort.of(2000), "sendto": effort.of(20_000)}
    for version in 4, 6:
        workload = Workload(256, version)
        every[URSPD].load(workload)
        for place, call in product(("steered", "loopback", "LAN"), counts):
            if effort.wants(row := f"IPv{version} {call}, {place}"):
                turns = {
                    name: partial(_call, gateway, workload, place, call, counts[call])
                    for name, gateway in every.items()
                }
                times = take_turns(effort.rounds, turns)
                table.rows[row] = medians(times) | {"/ plain": ratio(times[URSPD], times[PLAIN])}
    return table


def measure(effort: Effort) -> list[Table]:
    with gateways(effort, SLOW) as every:
        program = _program(effort, every[SLOW])
    with gateways(effort, PLAIN, URSPD) as every:
        return [program, _sockets(effort, every)]
