"""Kinds of link that only a distribution's kernel is sure to have, with the modem as the only uplink."""

import pytest
from steered import MATCH_ALL, SERVERS, VOICE, assert_steered, end_session, way

from lab import Lab, wait_until
from lab.topology import Lan

#: The two ends' addresses inside the tunnel.
ROUTER, OFFICE = ("10.9.0.2", "fd00:9::2"), ("10.9.0.1", "fd00:9::1")


@pytest.fixture
def lab():
    with Lab(wan=False) as made:
        yield made


def add_wireguard(lab, end, addresses):
    """Returns its public key."""
    key = lab.dir / f"{end.name}.key"
    key.write_text(end.run("wg genkey").stdout)
    end.ip(
        "link add wg0 up type wireguard",
        f"address add {addresses[0]}/24 dev wg0",
        f"address add {addresses[1]}/64 dev wg0 nodad",
    )
    end.run(f"wg set wg0 private-key {key} listen-port 51820")
    return end.run("wg pubkey", input=key.read_text()).stdout.strip()


@pytest.mark.parametrize("server, mark", zip(SERVERS, (0, 51820)))
def test_wireguard_brings_the_session_up_and_the_router_is_managed_through_it(lab, server, mark):
    lab.daemon.start(policy=[*VOICE, MATCH_ALL])
    router, office = add_wireguard(lab, lab.gateway, ROUTER), add_wireguard(lab, lab.network, OFFICE)
    # WireGuard answers only from an address that is really assigned.
    lab.network.ip(f"address add {server} dev lo")
    allowed = "allowed-ips 10.9.0.0/24,fd00:9::/64"
    endpoint = f"[{server}]" if ":" in server else server
    lab.network.run(f"wg set wg0 peer {router} {allowed}")
    lab.gateway.run(f"wg set wg0 fwmark {mark} peer {office} {allowed} endpoint {endpoint}:51820")
    # The second round has a new session, while WireGuard remembers the source that it had on the first.
    for _ in range(2):
        with lab.capture() as capture:
            for inside, own in zip(OFFICE, ROUTER):
                lab.gateway.run(f"ping -c 1 -w 25 {inside}")
                lab.network.run(f"ping -c 1 -w 25 -s 1300 {own}")
            assert {packet.path for packet in capture.packets(port=51820)} == {way(lab, "internet", server)}
        end_session(lab, "internet")


def test_a_vlan_is_a_lan_and_its_parent_is_not(lab):
    ipv4, ipv6, _ = Lan.addresses(7, 10)
    router = Lan.addresses(7, 1)[:2]
    lab.daemon.start({"lan": ["lan0.*"]}, [*VOICE, MATCH_ALL])
    for end, (four, six) in (lab.gateway, router), (lab.host, (ipv4, ipv6)):
        vlan = f"{end.link}.7"
        end.ip(
            f"link add link {end.link} name {vlan} up type vlan id 7",
            f"address add {four}/24 dev {vlan}",
            f"address add {six}/64 dev {vlan} nodad",
        )
    wait_until(lambda: "lan_ingress" in lab.gateway.run("tc filter show dev lan0.7 ingress").stdout)
    for address in SERVERS:
        assert lab.host.probe(address, 5060, "udp").path == way(lab, "internet", address)
    lab.host.ip(*(f"route replace default via {address}" for address in router))
    for address in SERVERS:
        assert lab.host.probe(address, 5060, "udp").path == way(lab, "voice", address)
    assert_steered(lab)
