"""Qdiscs on the router, and what they have sent."""

import json

from fast_flows import BURST, tally
from lab import wait_until


def tc(lab, *lines):
    lab.gateway.run("tc -batch -", input="\n".join(lines) + "\n")


def sent_by(lab, link, handle):
    qdiscs = json.loads(lab.gateway.run(f"tc -s -j qdisc show dev {link}").stdout)
    return next(each["packets"] for each in qdiscs if each["handle"] == handle)


def rounds_until_fast(lab, flows):
    """Exchanges until a good many packets have taken the fast path, and returns how often each flow did."""
    before, rounds = tally(lab), []
    wait_until(lambda: rounds.append(flows.exchange(BURST)) or (tally(lab) - before).fast > 10 * BURST)
    return BURST * len(rounds)


def redirect_to_ifb(lab, link, qdisc):
    """As SQM does, but only for UDP, so that the link's own chatter is not counted."""
    lab.gateway.ip("link add shaped type ifb", "link set shaped addrgenmode none", "link set shaped up")
    # It fails where the daemon has a clsact qdisc, which serves as well.
    lab.gateway.run(f"tc qdisc add dev {link} ingress", check=False)
    redirect = "protocol 17 0xff action mirred egress redirect dev shaped"
    tc(
        lab,
        f"qdisc add dev shaped root handle 1: {qdisc}",
        f"filter add dev {link} ingress protocol ip u32 match ip {redirect}",
        f"filter add dev {link} ingress protocol ipv6 u32 match ip6 {redirect}",
    )
