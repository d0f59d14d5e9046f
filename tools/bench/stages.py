"""Plain forwarding, with one stage after another taken away."""

from functools import partial

from .contenders import gateways
from .results import Effort, Table, medians, take_turns
from .traffic import UP, Traffic
from .workload import Workload

_HOOK = "table {} t {{ chain c {{ type filter hook {} priority 0; {}; }}; }}"
_RULESETS = {
    "sender and link": _HOOK.format("netdev", "ingress device lan0", "meta l4proto udp drop"),
    "routing and the second link": "",
    "connection tracking": _HOOK.format("inet", "forward", "ct state invalid drop"),
}
_WHOLE = "NAT and the firewall"


def measure(effort: Effort) -> list[Table]:
    traffic = Traffic(Workload(256), 1024)
    passes = max(1, effort.of(100_000) // traffic.flows)
    with gateways(effort, *_RULESETS, _WHOLE) as every:
        for name, script in _RULESETS.items():
            every[name].lab.gateway.nft(f"flush ruleset\n{script}")
        turns = {name: partial(traffic.flood, gateway, UP, passes) for name, gateway in every.items()}
        times = medians(take_turns(effort.rounds, turns))
    table = Table("What a plain NAT packet's time is made of (IPv4 up, 1,024 flows)")
    for (name, time), before in zip(times.items(), [0, *times.values()]):
        table.rows[name] = {"ns": time - before, "%": 100 * (time - before) / times[_WHOLE]}
    return [table]
