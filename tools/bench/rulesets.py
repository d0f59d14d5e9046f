"""The contenders' nftables: the firewall that all have, and the usual ways to steer without urspd."""

from .wiring import WAN
from .workload import SLICES, Workload, spans


def mark(link: str) -> int:
    return 1 + SLICES.index(link)


def firewall(lan: str) -> str:
    return f"""table inet firewall {{
        chain forward {{
            type filter hook forward priority filter; policy drop
            ct state invalid drop
            ct state established,related accept
            iif {lan} accept
        }}
    }}"""


def flowtable(lan: str) -> str:
    """An addition to the firewall. Its counter has the packets that the flowtable did not take."""
    return f"""add flowtable inet firewall fast {{ hook ingress priority 0; devices = {{ {lan}, {WAN} }}; }}
        add counter inet firewall slow
        insert rule inet firewall forward counter name slow ct state established flow add @fast"""


def _address(workload: Workload) -> str:
    return "ip daddr" if workload.version == 4 else "ip6 daddr"


def _rule_per_rule(workload: Workload, then: str) -> str:
    return "\n".join(
        f"{_address(workload)} {{ {', '.join(map(str, rule.prefixes))} }} th dport {{ {', '.join(spans(rule))} }} "
        + then.format(mark=mark(rule.link))
        for rule in workload.rules
    )


def _table(lan: str, rules: str, objects: str = "") -> str:
    links = ", ".join(SLICES)
    return f"""table inet steer {{}}
        delete table inet steer
        table inet steer {{
            {objects}
            chain prerouting {{
                type filter hook prerouting priority mangle
                iif != {lan} accept
                {rules}
            }}
            chain postrouting {{
                type nat hook postrouting priority srcnat
                oif {{ {links} }} masquerade
            }}
        }}"""


def linear_rules(workload: Workload, lan: str) -> str:
    """What pbr writes."""
    return _table(lan, _rule_per_rule(workload, "meta mark set {mark} accept"))


def behind_ct_mark(workload: Workload, lan: str) -> str:
    """What mwan3 does."""
    rules = _rule_per_rule(workload, "meta mark set {mark} ct mark set {mark} accept")
    return _table(lan, f"ct mark != 0 meta mark set ct mark accept\n{rules}")


def interval_map(workload: Workload, lan: str) -> str:
    key = f"{_address(workload)} . th dport"
    elements = ", ".join(
        f"{prefix} . {span} : {mark(rule.link)}"
        for rule in workload.rules
        for prefix in rule.prefixes
        for span in spans(rule)
    )
    kind = f"type ipv{workload.version}_addr . inet_service : mark"
    return _table(
        lan,
        f"meta mark set {key} map @marks",
        f"map marks {{ {kind}; flags interval; elements = {{ {elements} }} }}",
    )
