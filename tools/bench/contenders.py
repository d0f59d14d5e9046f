"""The gateways that are compared. Each has a lab of its own, with the same links and the same firewall."""

import json
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager

from lab import Uplink

from . import rulesets
from .results import Effort, medians, ratio
from .wiring import WAN, Kind, Wiring, far_end, wired
from .workload import SLICES, Target, Workload

PLAIN = "plain NAT"
FLOWTABLE = "flowtable"
LINEAR = "nft rules"
CT_MARK = "nft ct mark"
MAP = "nft map"
SLOW = "fast path off"
URSPD = "urspd"
#: Those of most rows.
USUAL = PLAIN, CT_MARK, SLOW, URSPD

_NFT_FORMS = {LINEAR: rulesets.linear_rules, CT_MARK: rulesets.behind_ct_mark, MAP: rulesets.interval_map}
_DAEMONS: dict[str, dict[str, str]] = {URSPD: {}, SLOW: {"fast-path": "off"}}


class Gateway:
    def __init__(self, effort: Effort, name: str, wiring: Wiring) -> None:
        self.name = name
        self.wiring = wiring
        self.lab = lab = wiring.lab
        self.steers = name in _DAEMONS or name in _NFT_FORMS
        self._workload: Workload | None = None
        lab.gateway.nft(rulesets.firewall(lab.lan.link))
        if name in _DAEMONS:
            self._start_daemon(effort)
        elif name in _NFT_FORMS:
            self._route_by_mark()
        elif name == FLOWTABLE:
            lab.gateway.nft(rulesets.flowtable(lab.lan.link))

    def _start_daemon(self, effort: Effort) -> None:
        sessions = [
            {"interface": link, "dnn": link, "gateway4": far_end(uplink, 4), "gateway6": far_end(uplink, 6)}
            for link, uplink in self.wiring.uplinks.items()
            if link in SLICES
        ]
        # On a tmpfs, so that no figure includes a disk.
        config = {"modem": {"type": "static", "sessions": sessions}, "state-dir": "/run/urspd-state"}
        self.lab.daemon.start({**config, **_DAEMONS[self.name]}, options=effort.daemon_options)

    def _route_by_mark(self) -> None:
        for link in SLICES:
            mark = rulesets.mark(link)
            for version in 4, 6:
                self.lab.gateway.run(f"ip -{version} rule add fwmark {mark} table {100 + mark}")
                self.lab.gateway.ip(
                    f"route add default via {far_end(self.wiring.uplinks[link], version)} table {100 + mark}"
                )

    def load(self, workload: Workload) -> None:
        if workload == self._workload:
            return
        self._workload = workload
        if self.name in _DAEMONS:
            self.lab.daemon.load(workload.policy())
        elif self.name in _NFT_FORMS:
            self.lab.gateway.nft(_NFT_FORMS[self.name](workload, self.lab.lan.link))

    def forget_flows(self) -> None:
        self.lab.gateway.run("conntrack -F")

    def uplink_for(self, target: Target) -> Uplink:
        return self.wiring.uplinks[target.link if self.steers else WAN]

    def fast_packets(self) -> tuple[int, int]:
        """How many packets have taken a fast path so far, and of how many. Both are 0 where there is none."""
        if self.name == URSPD:
            status = self.lab.daemon.ctl("status")["fast-path"]
            return status["packets"], status["forwarded"]
        if self.name == FLOWTABLE:
            listing = json.loads(self.lab.gateway.run("nft --json list counter inet firewall slow").stdout)
            forwarded = sum(self.wiring.sent().values())
            return forwarded - listing["nftables"][-1]["counter"]["packets"], forwarded
        return 0, 0


def fast_share(before: tuple[int, int], after: tuple[int, int]) -> float | None:
    """Between two answers of `fast_packets`, if there is a fast path."""
    fast, forwarded = after[0] - before[0], after[1] - before[1]
    return fast / forwarded if forwarded else None


@contextmanager
def gateways(effort: Effort, *names: str, kind: Kind = Kind.ETHERNET) -> Iterator[dict[str, Gateway]]:
    with ExitStack() as labs:
        yield {name: Gateway(effort, name, labs.enter_context(wired(kind))) for name in names}


def compared(times: Mapping[str, list[float]], shares: list[float | None]) -> dict[str, float]:
    """A row: each contender's time, urspd's rate against each other's, and its mean share of fast packets."""
    rates = {f"/ {name}": ratio(theirs, times[URSPD]) for name, theirs in times.items() if name != URSPD}
    return medians(times) | rates | {"fast %": 100 * sum(share or 0 for share in shares) / len(shares)}
