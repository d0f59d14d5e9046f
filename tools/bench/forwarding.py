"""How fast each contender forwards small packets."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import product

from lab import LabError

from .contenders import FLOWTABLE, MAP, PLAIN, URSPD, USUAL, Gateway, compared, fast_share, gateways
from .results import Effort, Table, take_turns
from .traffic import DOWN, UP, Traffic
from .wiring import Kind
from .workload import Workload

TITLE = "Forwarding on answered flows, 256 rules: ns a packet, and urspd's rate against the others'"

_FEW = 1024
_PACKETS = 40_000
#: A flow gets onto urspd's fast path with 16 packets in a second.
_WARM_PASSES = 18
_WARM_TRIES = 10
#: This allows for one pass by the usual way, which renews the leases.
_WARM_SHARE = 0.9
_OFFLOADED_SHARE = 0.99

#: The time for a packet, and the share of packets that took a fast path.
Turn = tuple[float, float | None]


@dataclass(frozen=True)
class Case:
    workload: Workload
    flows: int
    directions: tuple[str, ...]
    cores: int = 1
    #: If not, every packet is a new flow.
    answered: bool = True
    #: How many packets each core sends through urspd in a timed turn on lasting flows.
    urspd_packets: int = _PACKETS

    @property
    def lasting(self) -> bool:
        """Whether flows last from turn to turn. Many may not, since all labs share one table for tracking."""
        return self.answered and self.flows == _FEW


def _start_flows(gateway: Gateway, traffic: Traffic) -> None:
    for direction in UP, DOWN:
        traffic.checked_flood(gateway, direction)


def _warm_up(gateway: Gateway, traffic: Traffic, case: Case) -> tuple[int, int]:
    """Sends until a fast path has the flows, or evidently will not. Returns its counters."""
    counters = gateway.fast_packets()
    for _ in range(_WARM_TRIES):
        for direction in case.directions:
            traffic.flood(gateway, direction, _WARM_PASSES, case.cores)
        before, counters = counters, gateway.fast_packets()
        share = fast_share(before, counters)
        if share is None or share >= _WARM_SHARE:
            break
    return counters


def _turn(effort: Effort, gateway: Gateway, traffic: Traffic, case: Case) -> Turn:
    if case.lasting:
        packets = case.urspd_packets if gateway.name == URSPD else _PACKETS
        passes = max(1, effort.of(packets * case.cores) // case.flows)
        before = _warm_up(gateway, traffic, case)
    else:
        if case.answered:
            _start_flows(gateway, traffic)
        passes, before = 1, gateway.fast_packets()
    times = [traffic.checked_flood(gateway, direction, passes, case.cores) for direction in case.directions]
    share = fast_share(before, gateway.fast_packets())
    if gateway.name == FLOWTABLE and (share or 0) < _OFFLOADED_SHARE:
        raise LabError(f"the flowtable took only {share or 0:.0%} of the packets")
    if not case.lasting:
        gateway.forget_flows()
    return sum(times) / len(times), share


def _row(effort: Effort, every: dict[str, Gateway], traffic: Traffic, case: Case) -> dict[str, float]:
    for gateway in every.values():
        gateway.load(case.workload)
        if case.lasting:
            _start_flows(gateway, traffic)
    # Starting many flows takes longer than timing them.
    rounds = (effort.rounds + 1) // 2 if case.answered and not case.lasting else effort.rounds
    turns = take_turns(
        rounds, {name: partial(_turn, effort, each, traffic, case) for name, each in every.items()}
    )
    for gateway in every.values():
        if case.lasting:
            _warm_up(gateway, traffic, case)
        for direction in case.directions:
            traffic.check_translation(gateway, direction)
        gateway.forget_flows()
    times = {name: [time for time, _ in each] for name, each in turns.items()}
    return compared(times, [share for _, share in turns[URSPD]])


def _rows(
    effort: Effort, contenders: Sequence[str], cases: dict[str, Case], kind: Kind = Kind.ETHERNET
) -> dict[str, dict[str, float]]:
    wanted = {name: case for name, case in cases.items() if effort.wants(name)}
    if not wanted:
        return {}
    traffic = cache(Traffic)
    with gateways(effort, *contenders, kind=kind) as every:
        return {
            name: _row(effort, every, traffic(case.workload, case.flows), case)
            for name, case in wanted.items()
        }


def few_flows(kind: Kind = Kind.ETHERNET, cores: int = 1) -> dict[str, Case]:
    words = ("" if kind is Kind.ETHERNET else f", {kind.value}") + (", two cores" if cores == 2 else "")
    return {
        f"IPv{version} {direction}{words}": Case(Workload(256, version), _FEW, (direction,), cores)
        for version, direction in product((4, 6), (UP, DOWN))
    }


def _many_flows(effort: Effort) -> dict[str, Case]:
    flows = effort.of(100_000)
    return {
        f"IPv{version} both ways, {flows:,} flows": Case(Workload(256, version), flows, (UP, DOWN))
        for version in (4, 6)
    }


def _new_flows(effort: Effort) -> dict[str, Case]:
    """Only here does the size of the policy tell."""
    new = partial(Case, flows=effort.of(15_000), directions=(UP,), answered=False)
    workloads = Workload(256, 4), Workload(256, 6), Workload(1), Workload(256, width=8)
    return {f"{workload.name}, new flows": new(workload) for workload in workloads} | {
        f"{workloads[0].name}, new flows, two cores": new(workloads[0], cores=2)
    }


def measure(effort: Effort) -> list[Table]:
    answered = _rows(effort, USUAL, few_flows() | few_flows(cores=2) | _many_flows(effort))
    answered |= _rows(effort, USUAL, few_flows(Kind.RAW_IP) | few_flows(Kind.RAW_IP, 2), Kind.RAW_IP)
    answered |= _rows(effort, USUAL, few_flows(Kind.BRIDGE), Kind.BRIDGE)
    return [
        Table(TITLE, answered),
        Table(
            "Every packet a new flow: ns a packet, and urspd's rate against the others'",
            _rows(effort, (MAP, *USUAL), _new_flows(effort)),
        ),
    ]


def beside_flowtable(effort: Effort) -> list[Table]:
    title = "Beside a flowtable, 256 rules: ns a packet, and urspd's rate against the others'"
    # A guest takes only one turn, so urspd's must outlast a lease to pay a fair part of the renewals.
    cases = {name: replace(case, urspd_packets=10 * _PACKETS) for name, case in few_flows().items()}
    return [Table(title, _rows(effort, (PLAIN, FLOWTABLE, URSPD), cases))]
