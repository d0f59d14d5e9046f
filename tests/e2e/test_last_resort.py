"""On a router whose only uplink is the modem, what is not steered gets out by the default rule's session."""

import errno
import itertools
import socket

import pytest

from lab import wait_until
from lab.host import family_of
from steered import (
    IPV4,
    MATCH_ALL,
    SERVERS,
    SO_MARK,
    VOICE,
    assert_steered,
    end_session,
    own_address,
    paths_of,
    wait_wired,
    way,
)

pytestmark = pytest.mark.lab(wan=False)

POLICY = [*VOICE, MATCH_ALL]
MARKED = [(socket.SOL_SOCKET, SO_MARK, 51820)]
QUICK = {"backoff": {"min": "1ms", "max": "1ms"}}


def assert_gets_out(lab, probe):
    """With no session up, and then with one. The port is the voice rule's, which must not count."""
    for address, protocol in itertools.product(SERVERS, ("tcp", "udp")):
        for _ in range(2):
            assert probe(address, 5060, protocol).path == way(lab, "internet", address), protocol
        end_session(lab, "internet")
    assert {request["dnn"] for request in lab.modem.requests()} == {"internet"}


@pytest.mark.parametrize("link", ["veth", "tun"])
def test_a_marked_socket_gets_out(lab, link):
    lab.modem.behave(link=link)
    lab.daemon.start(QUICK, POLICY)
    assert_gets_out(lab, lambda *to: lab.gateway.probe(*to, options=MARKED))


def test_a_socket_outside_the_steered_cgroup_gets_out(lab):
    outsider = lab.gateway.acting_as(cgroup=lab.unsteered.cgroup)
    lab.daemon.start(QUICK, POLICY)
    assert_gets_out(lab, outsider.probe)


@pytest.mark.parametrize("bridge", [False, True], ids=["plain", "bridge"])
def test_a_container_on_a_link_that_is_no_lan_gets_out(lab, bridge):
    container = lab.add_lan("docker0", bridge=bridge).hosts[0]
    lab.gateway.sysctl("net.ipv4.conf.all.rp_filter", 1)
    lab.daemon.start(QUICK, POLICY)
    assert_gets_out(lab, container.probe)


@pytest.mark.parametrize("client", ["host", "gateway"])
def test_a_destination_that_is_never_steered_is_reached(lab, client):
    lab.daemon.start(QUICK | {"never-steer": SERVERS}, POLICY)
    assert_gets_out(lab, getattr(lab, client).probe)


@pytest.mark.parametrize("server", SERVERS)
def test_a_kernel_tunnel_brings_the_session_up_and_outlives_it(lab, server):
    lab.daemon.start(policy=POLICY)
    # The far end learns the way back from what it receives.
    for end, number, where in (lab.gateway, 2, f"remote {server}"), (lab.network, 1, f"local {server}"):
        end.ip(
            f"link add tunnel type vxlan id 7 {where} dstport 4789",
            "link set tunnel addrgenmode none",
            f"address add 10.9.0.{number}/24 dev tunnel",
            "link set tunnel up",
        )
    lab.network.ip("route add 192.168.1.0/24 via 10.9.0.2")
    for _ in range(2):
        with lab.capture() as capture:
            for client in lab.gateway, lab.host:
                client.run("ping -c 1 -w 25 10.9.0.1")
            assert {packet.path for packet in capture.packets(port=4789)} == {way(lab, "internet", server)}
        end_session(lab, "internet")


def test_a_pattern_in_lan_takes_links_as_they_come(lab):
    early = lab.add_lan("br-1a2b", bridge=True).hosts[0]
    other = lab.add_lan("guest7").hosts[0]
    lab.daemon.start({"lan": ["br-*", "guest[0-3]", "ww*"]}, POLICY)
    late = [lab.add_lan(name).hosts[0] for name in ("br-late", "guest2")]
    for name in "br-late", "guest2":
        wait_until(lambda: "lan_ingress" in lab.gateway.run(f"tc filter show dev {name} ingress").stdout)
    for address in SERVERS:
        for host in early, *late:
            assert host.probe(address, 5060).path == way(lab, "voice", address)
        assert other.probe(address, 5060).path == way(lab, "internet", address)


@pytest.mark.parametrize("link", ["veth", "tun"])
def test_a_socket_that_is_bound_to_a_sessions_link_leaves_by_it(lab, link):
    lab.modem.behave(link=link)
    lab.daemon.start(policy=POLICY)
    assert_steered(lab)
    session = lab.modem.session(dnn="voice")
    capture = lab.capture()
    bound = [(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, session.link.encode())]
    for address in SERVERS:
        for protocol in "tcp", "udp":
            assert lab.gateway.probe(address, 443, protocol, options=bound).path == session.path(address)
        lab.gateway.run(f"ping -c 1 -w 25 -I {session.link} {address}")
    assert {packet.path for packet in capture.packets()} == set(map(session.path, SERVERS))
    assert len(lab.modem.requests()) == 1


def test_a_real_default_route_takes_over_at_once_even_with_no_daemon(lab):
    lab.daemon.start(policy=POLICY)
    flows = [(lab.gateway.flow(address, options=MARKED), address) for address in SERVERS]
    lab.daemon.kill()
    wan = lab.add_uplink("wan0", default_route=True)
    for flow, address in flows:
        with flow:
            assert lab.gateway.probe(address, options=MARKED).path == wan.path(address)
            assert flow.exchange().path == way(lab, "internet", address)

    lab.daemon.start()
    assert "proto 214" not in lab.gateway.ip("route")
    lab.gateway.ip("link delete wan0")
    wait_until(lambda: "proto 214" in lab.gateway.ip("route"), "the route to come back")
    lab.daemon.api.GetStatus()
    for address in SERVERS:
        assert lab.gateway.probe(address, options=MARKED).path == way(lab, "internet", address)


@pytest.mark.parametrize(
    "config, policy", [({"default-route": "off"}, POLICY), ({}, VOICE)], ids=["off", "no-rule"]
)
def test_without_it_unsteered_traffic_has_no_route(lab, config, policy):
    lab.daemon.start(config, policy)
    assert_steered(lab)
    container = lab.add_lan("docker0").hosts[0]
    for client, address in (lab.gateway, IPV4), *((container, address) for address in SERVERS):
        with pytest.raises(OSError) as refusal:
            client.probe(address, options=MARKED)
        assert refusal.value.errno == errno.ENETUNREACH


def test_a_refused_default_rule_gives_an_error_rather_than_silence(lab):
    lab.modem.behave(reject={"cause": 27, "backoff": 600})
    container = lab.add_lan("docker0").hosts[0]
    lab.daemon.start(policy=POLICY)
    for client, address in itertools.product((lab.gateway, container), SERVERS):
        with pytest.raises(OSError) as refusal:
            client.probe(address, options=MARKED)
        assert refusal.value.errno in (errno.ENETUNREACH, errno.EHOSTUNREACH)


def test_multicast_and_broadcast_ask_for_no_session(lab):
    lab.daemon.start(policy=POLICY)
    with lab.gateway.socket(socket.AF_INET, socket.SOCK_DGRAM) as sock:
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
        for address in "239.255.255.250", "255.255.255.255", "169.254.1.1":
            sock.sendto(b"anyone?", (address, 1900))
    assert lab.gateway.probe(IPV4, 5060).path == way(lab, "voice", IPV4)
    assert lab.modem.requests() == [{"dnn": "voice"}]


@pytest.mark.parametrize("default_is_up", [False, True])
def test_one_network_cannot_reach_another_through_the_router(lab, default_is_up):
    session = lab.modem.add_session({"dnn": "voice"})
    lab.daemon.start(policy=POLICY)
    wait_wired(lab, session)
    if default_is_up:
        assert_steered(lab, 443, "internet")
    capture = lab.capture()
    for address, beyond in zip(SERVERS, ("100.64.0.9", "3fff::9")):
        lab.network.ip(f"route add {beyond} via {session.path(address)[1]} dev pdu1")
        with lab.network.socket(family_of(address), socket.SOCK_DGRAM) as sock:
            for _ in range(2):
                sock.sendto(b"transit", (beyond, 9))
    assert_steered(lab)
    assert [p for p in capture.packets(protocol=socket.IPPROTO_UDP) if b"transit" in p.frame] == []
    assert len(lab.modem.sessions()) == 1 + default_is_up


def test_a_socket_on_a_lan_address_follows_the_policy_and_not_the_last_resort(lab):
    lab.daemon.start(policy=POLICY)
    assert_steered(lab, 443, "internet")
    capture = lab.capture()
    for address in SERVERS:
        bind = own_address(lab.gateway, address), 0
        for _ in range(2):
            assert lab.gateway.probe(address, 5060, "udp", bind=bind, connect=False, size=77).size == 77
    assert paths_of(capture, b"." * 76, 4) == {way(lab, "voice", address) for address in SERVERS}


def test_a_wan_without_carrier_gives_way(lab):
    wan = lab.add_uplink("wan0", default_route=True)
    lab.daemon.start(policy=POLICY)
    lab.network.sysctl("net.ipv6.conf.wan0.keep_addr_on_down", 1)
    for state, ignoring in ("down", "1"), ("up", "0"):
        lab.network.ip(f"link set wan0 {state}")
        wait_until(lambda: lab.gateway.sysctl("net.ipv6.conf.wan0.ignore_routes_with_linkdown") == ignoring)
        lab.daemon.api.GetStatus()
        for address in SERVERS:
            path = lab.gateway.probe(address, options=MARKED).path
            assert path == (wan.path(address) if state == "up" else way(lab, "internet", address))


def test_the_mss_of_unsteered_connections_follows_the_session(lab):
    lab.modem.behave(mtu=1300)
    container = lab.add_lan("docker0").hosts[0]
    lab.daemon.start(policy=POLICY)
    capture = lab.capture()
    for address, size in zip(SERVERS, (1260, 1240)):
        container.probe(address)
        assert int.from_bytes(capture.packets(destination=address)[0].transport[22:24], "big") == size
