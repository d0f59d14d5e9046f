"""The ways in which VPNs route, beside steering."""

import itertools
import socket

import pytest

from lab import wait_until
from steered import (
    MATCH_ALL,
    SERVERS,
    SO_MARK,
    VOICE,
    assert_steered,
    finding,
    firewall,
    has_wan,
    own_address,
    way,
    with_and_without_wan,
)

PEERS = "203.0.113.9", "2001:db8:c::9"
PEER_PREFIXES = "203.0.113.0/24", "2001:db8:c::/48"
SPLIT_DEFAULTS = {
    "halves": ["0.0.0.0/1", "128.0.0.0/1", "::/1", "8000::/1"],
    "openvpn": ["0.0.0.0/1", "128.0.0.0/1", "::/3", "2000::/4", "3000::/4", "fc00::/7"],
    "all-but-private": [
        "0.0.0.0/5",
        "16.0.0.0/4",
        "32.0.0.0/3",
        "64.0.0.0/2",
        "128.0.0.0/3",
        "196.0.0.0/6",
        "2000::/3",
    ],
}


@pytest.fixture
def vpn(lab):
    made = lab.add_uplink("vpn0")
    firewall(lab, "nat hook postrouting priority srcnat", 'oifname "vpn0" masquerade')
    return made


def route(lab, vpn, prefixes, table="main"):
    for prefix in prefixes:
        lab.gateway.ip(f"route add {prefix} via {vpn.path(prefix)[1][:-1]}1 table {table}")


def rule(lab, selector, table):
    for version, prefix in zip((4, 6), PEER_PREFIXES):
        lab.gateway.run(f"ip -{version} rule add priority 5270 {selector.format(prefix)} lookup {table}")


def assert_takes_vpn(lab, vpn, addresses):
    for client, address, protocol in itertools.product((lab.host, lab.gateway), addresses, ("tcp", "udp")):
        assert client.probe(address, 443, protocol).path == vpn.path(address)


@with_and_without_wan
@pytest.mark.parametrize("style", SPLIT_DEFAULTS)
def test_routes_that_together_lead_everywhere_count_as_a_default_route(lab, vpn, style):
    route(lab, vpn, [*SPLIT_DEFAULTS[style], *PEER_PREFIXES])
    lab.daemon.start(policy=VOICE)
    assert_steered(lab)
    assert_takes_vpn(lab, vpn, SERVERS)
    # The VPN's own subnets stay its own, and a ping is taken off it.
    lab.daemon.load([MATCH_ALL])
    assert_takes_vpn(lab, vpn, PEERS)
    capture = lab.capture()
    for address in SERVERS:
        lab.gateway.run(f"ping -c 1 -w 25 {address}")
        assert {p.path for p in capture.packets(destination=address)} == {way(lab, "internet", address)}


@with_and_without_wan
@pytest.mark.parametrize(
    "selector, prefixes",
    [("from all", PEER_PREFIXES), ("not fwmark 51820", PEER_PREFIXES), ("to {}", ["0.0.0.0/0", "::/0"])],
    ids=["for-all", "unless-marked", "by-destination"],
)
def test_peers_in_a_table_of_the_vpns_own_are_reached(lab, vpn, selector, prefixes):
    route(lab, vpn, prefixes, 52)
    rule(lab, selector, 52)
    lab.daemon.start(policy=[MATCH_ALL])
    assert_takes_vpn(lab, vpn, PEERS)
    assert_steered(lab, 443, "internet")
    assert finding(lab, "passes by") is None


def test_doctor_names_the_peers_of_a_table_that_only_some_traffic_takes(lab, vpn):
    route(lab, vpn, PEER_PREFIXES, 52)
    rule(lab, "iif lan0", 52)
    lab.daemon.start(policy=[MATCH_ALL])
    for prefix, peer in zip(PEER_PREFIXES, PEERS):
        assert lab.host.probe(peer).path == way(lab, "internet", peer)
        assert finding(lab, f"{prefix} in table 52")["remedy"].startswith(f"add {prefix} to never-steer")

    lab.daemon.reload({"never-steer": PEER_PREFIXES})
    for peer in PEERS:
        wait_until(lambda: lab.host.probe(peer).path == vpn.path(peer), "the reload")
    assert finding(lab, "passes by") is None


@pytest.mark.lab(wan=False)
def test_a_default_route_in_a_table_after_the_main_one_is_not_shadowed(lab, vpn):
    route(lab, vpn, ["0.0.0.0/0", "::/0"], 77)
    for version in 4, 6:
        lab.gateway.run(f"ip -{version} rule add priority 90000 lookup 77")
    container = lab.add_lan("docker0").hosts[0]
    lab.daemon.start(policy=[MATCH_ALL])
    assert_steered(lab, 443, "internet")
    for address in SERVERS:
        assert container.probe(address).path == vpn.path(address)


@pytest.mark.parametrize(
    "target, priority", [("throw {}", 5270), ("{} dev vpn0", 90000)], ids=["throw", "after-main"]
)
def test_a_route_that_the_kernel_would_not_take_turns_no_steering_off(lab, vpn, target, priority):
    for version, prefix in zip((4, 6), PEER_PREFIXES):
        lab.gateway.run(f"ip -{version} route add {target.format(prefix)} table 52")
        lab.gateway.run(f"ip -{version} rule add priority {priority} lookup 52")
    lab.daemon.start(policy=[MATCH_ALL])
    for client, peer in itertools.product((lab.host, lab.gateway), PEERS):
        assert client.probe(peer).path == way(lab, "internet", peer)


@with_and_without_wan
def test_a_peer_in_the_vpns_own_table_can_use_the_router_as_its_exit(lab):
    peer = lab.add_lan("tailscale0").hosts[0]
    sources = "100.64.0.9", "fd7a::9"
    peer.ip(f"address add {sources[0]} dev eth0", f"address add {sources[1]} dev eth0 nodad")
    lab.gateway.ip(*(f"route add {source} via {own_address(peer, source)} table 52" for source in sources))
    rule(lab, "from all", 52)
    lab.daemon.start({"lan": ["tailscale0"]} if has_wan(lab) else {}, [MATCH_ALL])
    for address, source in zip(SERVERS, sources):
        assert peer.probe(address, bind=(source, 0)).path == way(lab, "internet", address)


@pytest.mark.lab(wan=False)
def test_a_vpn_can_give_its_server_a_route_by_the_last_resorts_gateway(lab, vpn):
    lab.daemon.start(policy=[MATCH_ALL])
    assert_steered(lab, 443, "internet")
    for version, server in zip((4, 6), SERVERS):
        [default] = lab.gateway.ip_json(f"-{version} route show default")
        lab.gateway.ip(f"route add {server} via {default['gateway']} dev {default['dev']}")
    route(lab, vpn, SPLIT_DEFAULTS["halves"])
    for server in SERVERS:
        arrival = lab.gateway.probe(server, 1194, "udp", options=[(socket.SOL_SOCKET, SO_MARK, 7)])
        assert arrival.path == way(lab, "internet", server)


def test_a_translated_destination_is_not_taken_for_one_inside_under_a_split_default(lab, vpn):
    route(lab, vpn, [*SPLIT_DEFAULTS["all-but-private"], "203.0.0.0/9"])
    firewall(lab, "nat hook prerouting priority dstnat", f"tcp dport 5060 dnat ip to {PEERS[0]}")
    lab.daemon.start(policy=VOICE)
    assert lab.host.probe(SERVERS[0], 5060).path == way(lab, "voice", SERVERS[0])
