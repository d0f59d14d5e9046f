"""urspd beside the other software of a router: VPNs, traffic shaping, firewalls and servers."""

import errno
import platform
import re
import socket

import pytest

from lab import wait_until
from steered import (
    IPV4,
    IPV6,
    MATCH_ALL,
    SERVERS,
    VOICE,
    assert_steered,
    converse,
    end_session,
    firewall,
    listener,
    paths_of,
    rules,
    way,
)

HAS_TCX = tuple(map(int, re.findall(r"\d+", platform.release())[:2])) >= (6, 6)
OFFLOAD = [{"precedence": 1, "match": {"port": 5060}, "routes": [{"offload": "non-3gpp"}]}]


def ask(lab, source, destination, server):
    with lab.network.socket(server.family, server.type) as client:
        client.bind((source, 0))
        assert converse(client, destination, server) == source


def test_a_stateful_firewall_that_masquerades_everything(lab):
    lab.gateway.nft(
        """table inet firewall {
            chain common { ct state invalid drop; ct state established, related accept; iifname "lan0" accept; }
            chain input { type filter hook input priority 0; policy drop
                iif lo accept; icmpv6 type { nd-neighbor-solicit, nd-neighbor-advert } accept; jump common; }
            chain forward { type filter hook forward priority 0; policy drop; jump common; }
            chain nat { type nat hook postrouting priority srcnat; oifname { "wan0", "wwan1" } masquerade; }
        }"""
    )
    lab.daemon.start(policy=VOICE)
    assert_steered(lab)
    assert_steered(lab, 443, None)


def test_the_reverse_path_rule_of_firewalld(lab):
    firewall(
        lab,
        "filter hook prerouting priority 10",
        "icmpv6 type { nd-router-advert, nd-neighbor-solicit } accept",
        "meta nfproto ipv6 fib saddr . mark . iif oif missing drop",
    )
    lab.daemon.start(policy=VOICE)
    assert_steered(lab)


def test_a_vpn_that_adds_its_rules_later_takes_only_what_is_not_steered(lab):
    vpn = lab.add_uplink("wg0")
    lab.daemon.start(policy=VOICE)
    assert_steered(lab)
    first_own = lambda: next(
        r["priority"] for r in lab.gateway.ip_json("-details rule") if r.get("protocol") == "214"
    )
    lab.gateway.ip(
        "route add default via 172.16.2.1 table 51820",
        "rule add not fwmark 51820 table 51820",
        "rule add table main suppress_prefixlength 0",
    )
    wait_until(lambda: first_own() == 890, "the rules to move ahead")
    lab.daemon.api.GetStatus()
    assert_steered(lab)
    assert lab.gateway.probe(IPV4).path == vpn.path(IPV4)

    lab.gateway.ip("rule del priority 898", "rule del priority 899")
    wait_until(lambda: first_own() == 900, "the rules to move back")
    assert_steered(lab)


@pytest.mark.skipif(HAS_TCX, reason="from Linux 6.6 on, the next test holds")
def test_without_tcx_a_ping_fails_rather_than_leave_by_a_wan_with_sqm(lab):
    lab.gateway.run("tc qdisc add dev wan0 handle ffff: ingress")
    lab.daemon.start(policy=[MATCH_ALL])
    assert_steered(lab, 443, "internet")
    capture = lab.capture()
    assert lab.gateway.run(["ping", "-c", "1", "-W", "1", IPV4], check=False).returncode != 0
    assert capture.packets(link="wan0") == []
    assert "ingress qdisc" in lab.daemon.ctl("status")["problems"][0]


@pytest.mark.skipif(not HAS_TCX, reason="before Linux 6.6, the previous test holds")
@pytest.mark.parametrize("first", ["sqm", "urspd"])
def test_the_ingress_qdisc_of_the_wan_is_left_to_sqm(lab, first):
    steps = [
        lambda: lab.gateway.run("tc qdisc add dev wan0 handle ffff: ingress"),
        lambda: lab.daemon.start(policy=[MATCH_ALL]),
    ]
    for step in steps if first == "sqm" else reversed(steps):
        step()
    assert_steered(lab, 443, "internet")
    capture = lab.capture()
    lab.gateway.run(["ping", "-A", "-c", "3", "-w", "25", IPV4])
    assert {packet.path for packet in capture.packets(destination=IPV4)} == {way(lab, "internet", IPV4)}
    assert lab.daemon.ctl("status")["problems"] == []


def test_the_offload_link_still_serves_the_rest_of_the_system(lab):
    lab.network.ip("route add fd00:1::/64 via 2001:db8:ffff:1::2")
    lab.gateway.ip("address add 172.16.1.3/24 dev wan0")
    lab.daemon.start({"role": "ue", "offload": "wan0"}, [*OFFLOAD, MATCH_ALL])
    assert_steered(lab, 5060, None)
    with listener(lab.host, IPV6, 2222, socket.SOCK_STREAM) as server:
        ask(lab, IPV6, (lab.host.ipv6, 2222), server)
    assert lab.gateway.probe(IPV4, 443, "udp", bind=("172.16.1.3", 0)).path == ("wan0", "172.16.1.3")


def test_a_port_forward_from_a_session_to_a_link_that_is_no_lan(lab):
    container = lab.add_lan("docker0").hosts[0]
    lab.daemon.start(policy=VOICE)
    assert_steered(lab)
    firewall(lab, "nat hook prerouting priority dstnat", f"tcp dport 8080 dnat ip to {container.ipv4}")
    with listener(container, IPV4, 8080, socket.SOCK_STREAM) as server:
        ask(lab, IPV4, (lab.modem.session().ipv4, 8080), server)


def test_a_flow_that_the_firewall_redirects_to_another_lan_gets_there(lab):
    resolver = lab.add_lan("lan1").hosts[0]
    lab.daemon.start({"lan": ["lan0", "lan1"]}, [MATCH_ALL])
    firewall(lab, "nat hook prerouting priority dstnat", f"tcp dport 853 dnat ip to {resolver.ipv4}")
    with listener(resolver, IPV4, 853, socket.SOCK_STREAM) as server, lab.host.socket() as client:
        assert converse(client, (IPV4, 853), server) == lab.host.ipv4


def test_icmp_errors_reach_the_lan_where_they_reflect_marks(lab):
    lab.gateway.sysctl("net.ipv4.fwmark_reflect", 1)
    lab.daemon.start(policy=[MATCH_ALL])
    assert_steered(lab, 443, "internet")
    assert "exceeded" in lab.host.run(["ping", "-c", "1", "-w", "25", "-t", "1", IPV4], check=False).stdout


def test_a_lan_that_has_a_default_route_too(lab):
    lab.gateway.ip(f"route add default via {lab.host.ipv4} table 100")
    lab.daemon.start(policy=VOICE)
    assert_steered(lab)
    assert "lan_egress" in lab.gateway.run("tc filter show dev lan0 egress").stdout


@pytest.mark.lab(hosts=2)
def test_a_bridge_port_can_stand_for_an_application(lab):
    television, other = lab.lan.hosts
    lab.daemon.start(
        {"apps": [{"interface": television.name, "app-id": "tv"}]}, rules(("tv", {"app-id": "tv"}))
    )
    for address in SERVERS:
        assert television.probe(address, 443, "udp").path == way(lab, "tv", address)
        assert other.probe(address).path == way(lab, None, address)


def test_a_udp_server_may_connect_to_its_client(lab):
    lab.daemon.start(policy=[MATCH_ALL])
    assert_steered(lab, 443, "internet")
    capture = lab.capture()
    with listener(lab.gateway, IPV4, 2222, socket.SOCK_DGRAM) as server:
        with lab.network.socket(socket.AF_INET, socket.SOCK_DGRAM) as client:
            client.bind((IPV4, 0))
            client.sendto(b"question", (lab.wan.ipv4, 2222))
            server.connect(server.recvfrom(100)[1])
            server.send(b"answer")
    assert paths_of(capture, b"answer") == {lab.wan.path(IPV4)}


@pytest.mark.parametrize("address", SERVERS)
def test_a_connected_socket_is_told_that_its_address_has_gone(lab, address):
    lab.daemon.start(policy=VOICE)
    lab.gateway.probe(address, 5060)
    with lab.gateway.flow(address, 5060, "udp") as flow:
        flow.exchange()
        end_session(lab, "voice")
        with pytest.raises(OSError) as failure:
            flow.send()
    assert failure.value.errno in (errno.ENETUNREACH, errno.EINVAL, errno.EPERM)
    assert len(lab.modem.requests()) == 1


def test_an_idle_socket_does_not_follow_its_path_number_to_another_session(lab):
    paths = 13
    config = {"mark-mask": "0x3f000000", "backoff": {"min": "1ms", "max": "1ms"}}
    lab.daemon.start(config, rules(("voice", {"port": 5060}), ("other", {"port": 443})))
    lab.gateway.probe(IPV4, 5060)
    with lab.gateway.flow(IPV4, 5060, "udp", bind=(lab.gateway.ipv4, 0)) as flow:
        for dnn in ["voice"] + ["other"] * (paths - 1):
            end_session(lab, dnn)
            wait_until(lambda: lab.gateway.run(lab.gateway.probe_command(IPV4), check=False).returncode == 0)
        assert flow.exchange().path == way(lab, "voice", IPV4)
