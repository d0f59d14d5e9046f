"""One set of rules, in the words of URSP and of nftables, and traffic that is spread over all of them."""

import random
import socket
from dataclasses import dataclass
from functools import cached_property
from ipaddress import IPv4Network, IPv6Network, ip_network
from typing import Any

from lab import Host, frames

#: Rules go to these in turn. Each is a DNN, and a link.
SLICES = ("slice1", "slice2")
_SUBNET_BITS = 13


@dataclass(frozen=True)
class Rule:
    prefixes: list[IPv4Network | IPv6Network]
    ports: list[range]
    link: str


@dataclass(frozen=True)
class Target:
    address: str
    port: int
    link: str


@dataclass(frozen=True)
class Workload:
    count: int
    version: int = 4
    #: How many prefixes, and how many port ranges, each rule has.
    width: int = 1

    @property
    def name(self) -> str:
        size = f", {2 * self.count * self.width:,} components" if self.width > 1 else ""
        return f"IPv{self.version}, {self.count} rule{'s' if self.count > 1 else ''}{size}"

    @cached_property
    def rules(self) -> list[Rule]:
        chance = random.Random(1)
        whole = ip_network("198.18.0.0/15" if self.version == 4 else "2001:2::/48")
        length = whole.prefixlen + _SUBNET_BITS
        prefixes = (
            ip_network(f"{whole[number << whole.max_prefixlen - length]}/{length}")
            for number in chance.sample(range(1 << _SUBNET_BITS), self.count * self.width)
        )
        ports = (
            range(low, low + 15) for low in chance.sample(range(10000, 60000, 20), self.count * self.width)
        )
        return [
            Rule(
                [next(prefixes) for _ in range(self.width)],
                [next(ports) for _ in range(self.width)],
                SLICES[number % len(SLICES)],
            )
            for number in range(self.count)
        ]

    def policy(self) -> list[dict[str, Any]]:
        return [
            {
                "precedence": number,
                "match": {f"ipv{self.version}": list(map(str, rule.prefixes)), "port-range": spans(rule)},
                "routes": [{"dnn": rule.link}],
            }
            for number, rule in enumerate(self.rules)
        ]

    def target(self, flow: int) -> Target:
        """Neighbouring flows belong to rules far apart, so that no branch predictor learns the way."""
        chance = random.Random(flow)
        rule = self.rules[chance.randrange(self.count)]
        address = chance.choice(rule.prefixes)[1 + chance.randrange(14)]
        return Target(str(address), chance.choice(chance.choice(rule.ports)), rule.link)


def datagram(source: tuple[str, int], destination: tuple[str, int]) -> bytes:
    """An IP packet for a frame of 60 octets, or of the 64 that IPv6 needs."""
    addresses = source[0], destination[0]
    payload = bytes(2 if ":" in source[0] else 18)
    return frames.ip(
        *addresses, socket.IPPROTO_UDP, frames.udp(*addresses, source[1], destination[1], payload)
    )


def request(sender: Host, flow: int, target: Target) -> bytes:
    source = sender.ipv6 if ":" in target.address else sender.ipv4
    return datagram((source, source_port(flow)), (target.address, target.port))


def source_port(flow: int) -> int:
    return 1024 + flow % 60000


def spans(rule: Rule) -> list[str]:
    return [f"{ports[0]}-{ports[-1]}" for ports in rule.ports]
