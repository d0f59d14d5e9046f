"""How fast each contender forwards one TCP connection."""

import json
import statistics
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from lab import LabError, Namespace, offload, wait_until

from .contenders import URSPD, USUAL, Gateway, compared, fast_share, gateways
from .results import Effort, Table, take_turns
from .traffic import CHATTER, DOWN, UP
from .workload import Workload

_LISTEN = "0A"


@dataclass(frozen=True)
class Case:
    workload: Workload
    direction: str
    cores: int
    offload: bool

    @property
    def name(self) -> str:
        words = ", two cores" if self.cores == 2 else ""
        return f"IPv{self.workload.version} TCP {self.direction}{words}, {'with' if self.offload else 'no'} offload"


@dataclass(frozen=True)
class Transfer:
    #: In µs a megabyte.
    time: float
    fast_share: float | None
    retransmissions: int


def _set_offload(gateway: Gateway, on: bool) -> None:
    """Without it the two hosts segment, and the gateway sees packets of the link's size."""
    lab, features = gateway.lab, {"tx-tcp-segmentation": on, "tx-tcp6-segmentation": on}
    offload.set_features(lab.host, lab.host.link, features)
    for link in gateway.wiring.uplinks:
        offload.set_features(lab.network, link, features)


def _listens(where: Namespace, port: int) -> bool:
    with where.entered():
        sockets = map(str.split, Path("/proc/thread-self/net/tcp6").read_text().splitlines())
    return any(fields[1].endswith(f":{port:04X}") and fields[3] == _LISTEN for fields in sockets)


def _transfer(effort: Effort, gateway: Gateway, case: Case) -> Transfer:
    lab, target = gateway.lab, case.workload.target(0)
    common = ["iperf3", "--json", "--port", str(target.port), "--affinity"]
    server = lab.network.spawn([*common, str(case.cores - 1), "--server", "--one-off"])
    wait_until(lambda: _listens(lab.network, target.port), "iperf3")
    size = f"{effort.of(300 if case.offload else 60)}M"
    reverse = ["--reverse"] if case.direction == DOWN else []
    sent, fast = gateway.wiring.sent(), gateway.fast_packets()
    report = lab.host.run([*common, "0", "--client", target.address, "--bytes", size, *reverse]).stdout
    server.wait()

    link, address = gateway.uplink_for(target).path(target.address)
    used = {each for each, total in gateway.wiring.sent().items() if total - sent[each] > CHATTER}
    seen = json.loads(server.output)["start"]["connected"][0]["remote_host"]
    if used - {link, gateway.wiring.port} or seen != address:
        raise LabError(f"{gateway.name} sent TCP from {seen} by {', '.join(used)}")
    end = json.loads(report)["end"]
    return Transfer(
        8e12 / end["sum_received"]["bits_per_second"],
        fast_share(fast, gateway.fast_packets()),
        end["sum_sent"]["retransmits"],
    )


def measure(effort: Effort) -> list[Table]:
    rates = Table("Bulk TCP, 256 rules: µs a megabyte, and urspd's rate against the others'")
    losses = Table("Bulk TCP: retransmissions in a transfer, on average")
    # Any two of family, direction and cores meet in every combination.
    shapes = (4, UP, 1), (4, DOWN, 2), (6, UP, 2), (6, DOWN, 1)
    cases = [
        Case(Workload(256, version), way, cores, on) for version, way, cores in shapes for on in (True, False)
    ]
    with gateways(effort, *USUAL) as every:
        for case in cases:
            if not effort.wants(case.name):
                continue
            for gateway in every.values():
                gateway.load(case.workload)
                _set_offload(gateway, case.offload)
            turns = take_turns(
                effort.rounds, {name: partial(_transfer, effort, each, case) for name, each in every.items()}
            )
            times = {name: [turn.time for turn in each] for name, each in turns.items()}
            rates.rows[case.name] = compared(times, [turn.fast_share for turn in turns[URSPD]])
            losses.rows[case.name] = {
                name: statistics.fmean(turn.retransmissions for turn in each) for name, each in turns.items()
            }
    return [rates, losses]
