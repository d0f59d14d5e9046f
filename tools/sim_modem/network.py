"""The simulated modem and network. A real modem manager talks to its hardware in place of this."""

from collections.abc import Callable
from contextlib import suppress
from ipaddress import IPv6Network, ip_network

from .behaviour import Behaviour, Keys
from .links import Link

INITIAL_STATE: Keys = {
    "registered": True,
    "system": "5gs",
    "supi": "imsi-001010000000001",
    "home-plmn": "001-01",
    "plmn": "001-01",
    "tac": 1,
    "cell": 1,
}

# 5GSM causes for a dual-stack request that gets one family (TS 24.501 6.4.1.3).
SINGLE_FAMILY_CAUSE = {"ipv4": 50, "ipv6": 51}


class Network:
    def __init__(self, namespace: str, link_kind: str, owner: str) -> None:
        self.state = dict(INITIAL_STATE)
        self.sessions: dict[int, Keys] = {}
        self.links: dict[int, Link] = {}
        self.behaviours: list[Behaviour] = []
        self.hanging: list[Callable[[], None]] = []
        # What the daemon has asked and told.
        self.requests: list[Keys] = []
        self.last_accept = 0.0
        self.releases: list[int] = []
        self.reports: list[Keys] = []
        self._namespace = namespace
        self._link_kind = link_kind
        self._owner = owner
        self._last_id = 0

    def behaviour_for(self, request: Keys) -> Behaviour:
        return next((each for each in reversed(self.behaviours) if each.take(request)), Behaviour())

    def update_state(self, changes: Keys) -> None:
        self.state = {key: value for key, value in (self.state | changes).items() if value is not None}

    def establish(self, request: Keys, behaviour: Behaviour) -> Keys:
        """Ids are never used again, and addresses follow from them: a session comes back with new ones."""
        self._last_id += 1
        number = self._last_id
        granted = behaviour.type or request.get("type", "ipv4v6")
        raw_ip = granted != "ethernet" and (behaviour.link or self._link_kind) == "tun"
        link = Link(f"wwan{number}", f"pdu{number}", self._namespace, raw_ip, self._owner)
        request = {key: value for key, value in request.items() if key not in ("user", "password", "auth")}
        session: Keys = {"id": number, "interface": link.near, "request": request, "type": granted}
        if request.get("type") == "ipv4v6" and granted in SINGLE_FAMILY_CAUSE:
            session["cause"] = SINGLE_FAMILY_CAUSE[granted]
        if behaviour.mtu:
            session["mtu"] = behaviour.mtu
        try:
            assign_addresses(session, link, behaviour)
        except (OSError, ValueError):
            link.delete()
            raise
        self.sessions[number] = session
        self.links[number] = link
        return session

    def release(self, number: int) -> None:
        if number not in self.sessions:
            raise ValueError(f"there is no session {number}")
        del self.sessions[number]
        self.links.pop(number).delete()

    def release_all(self) -> None:
        for number in list(self.sessions):
            with suppress(OSError):
                self.release(number)


def assign_addresses(session: Keys, link: Link, behaviour: Behaviour) -> None:
    number = session["id"]
    net4 = f"10.{100 + number // 256}.{number % 256}"
    net6 = IPv6Network(f"2001:db8:5:{number:x}::/64")
    has_ipv6 = session["type"] in ("ipv6", "ipv4v6")
    far_addresses = []
    if session["type"] in ("ipv4", "ipv4v6"):
        session |= {"ipv4": f"{net4}.2/24", "gateway4": f"{net4}.1"}
        far_addresses.append(f"{net4}.1/24")
    if has_ipv6:
        far_addresses.append(f"{net6[1]}/64")
    link.configure_far_end(far_addresses, behaviour.mtu)

    if has_ipv6 and behaviour.router_advertisement:
        link.advertise(net6)
    elif has_ipv6:
        session |= {"ipv6": f"{net6[2]}/64", "gateway6": str(net6[1])}
    if has_ipv6 and behaviour.delegated_prefix:
        session["delegated-prefix"] = behaviour.delegated_prefix
        link.route_to_gateway(
            IPv6Network(behaviour.delegated_prefix), str(net6[2]) if "ipv6" in session else None
        )
    if behaviour.routed_prefixes:
        session["routed-prefixes"] = behaviour.routed_prefixes
        for prefix in map(ip_network, behaviour.routed_prefixes):
            link.route_to_gateway(prefix, session[f"ipv{prefix.version}"].partition("/")[0])

    dns = [address.partition("/")[0] for address in far_addresses] if behaviour.dns is None else behaviour.dns
    if dns:
        session["dns"] = dns
