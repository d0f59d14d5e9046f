"""The user's firewall keeps its say: what it blocks or turns inward asks for no session."""

import ipaddress
import itertools
import socket

import pytest

from lab import wait_until
from steered import (
    MATCH_ALL,
    SERVERS,
    VOICE,
    assert_steered,
    converse,
    end_session,
    finding,
    firewall,
    listener,
    own_address,
    problem,
    rules,
    way,
    with_and_without_wan,
)

IP_TRANSPARENT, IPV6_TRANSPARENT = 19, 75
KINDS = socket.SOCK_STREAM, socket.SOCK_DGRAM
OTHERS = "203.0.113.9", "2001:db8:c::9"
KEEPING = "meta mark & 0xff000000 | 1"
TRANSPORTS = "meta l4proto { tcp, udp }"


def before_and_with_a_session(lab):
    """The caller's traffic must ask for none in the first round, and nothing may leave in either."""
    for _ in range(2):
        requests = lab.modem.requests()
        with lab.capture() as capture:
            yield
            assert capture.packets(port=80) + capture.packets(port=3128) == []
        # This one waits behind whatever else has reached the daemon.
        assert_steered(lab)
        assert lab.modem.requests() == (requests or [{"dnn": "voice"}])
        assert_steered(lab, 443, "internet")


def assert_reaches(client, server_host, port):
    for address, kind in itertools.product(SERVERS, KINDS):
        with listener(server_host, address, port, kind) as server, client.socket(server.family, kind) as sock:
            converse(sock, (address, 80), server)


@with_and_without_wan
def test_the_routers_own_traffic_is_redirected_to_a_local_proxy(lab):
    firewall(lab, "nat hook output priority -100", f"{TRANSPORTS} th dport 80 redirect to :3128")
    lab.daemon.start(policy=[*VOICE, MATCH_ALL])
    for _ in before_and_with_a_session(lab):
        for (address, loopback), kind in itertools.product(zip(SERVERS, ("127.0.0.1", "::1")), KINDS):
            with listener(lab.gateway, address, 3128, kind, on=loopback) as server:
                with lab.gateway.socket(server.family, kind) as client:
                    converse(client, (address, 80), server)


@with_and_without_wan
def test_the_lan_is_redirected_to_a_local_proxy(lab):
    firewall(lab, "nat hook prerouting priority dstnat", f"{TRANSPORTS} th dport 80 redirect to :3128")
    lab.daemon.start(policy=[*VOICE, MATCH_ALL])
    for _ in before_and_with_a_session(lab):
        assert_reaches(lab.host, lab.gateway, 3128)


def test_a_redirected_connection_outlives_the_session_that_it_never_took(lab):
    firewall(lab, "nat hook prerouting priority dstnat", "tcp dport 80 redirect to :3128")
    lab.daemon.start(policy=[MATCH_ALL])
    for address in SERVERS:
        with listener(lab.gateway, address, 3128, socket.SOCK_STREAM) as server:
            lab.host.probe(address)
            with lab.host.flow(address, 80) as redirected, server.accept()[0] as proxy:
                end_session(lab, "internet")
                proxy.send(b"still there")
                assert redirected.socket.recv(100) == b"still there"


@pytest.mark.parametrize(
    "selector, mark", [("1/1", KEEPING), ("1", KEEPING), ("1", "1")], ids=["masked", "whole", "careless"]
)
@with_and_without_wan
def test_tproxy_gets_its_packets(lab, selector, mark):
    for version in 4, 6:
        lab.gateway.run(f"ip -{version} rule add fwmark {selector} lookup 100")
        lab.gateway.run(f"ip -{version} route add local default dev lo table 100")
    firewall(
        lab,
        "filter hook prerouting priority mangle",
        f"{TRANSPORTS} th dport 80 tproxy to :3128 meta mark set {mark}",
    )
    lab.daemon.start(policy=[*VOICE, MATCH_ALL])
    for _ in before_and_with_a_session(lab):
        for address in SERVERS:
            option = (
                (socket.IPPROTO_IPV6, IPV6_TRANSPARENT)
                if ":" in address
                else (socket.IPPROTO_IP, IP_TRANSPARENT)
            )
            with listener(lab.gateway, address, 3128, socket.SOCK_STREAM) as server:
                server.setsockopt(*option, 1)
                with lab.host.socket(server.family) as client:
                    assert converse(client, (address, 80), server) == own_address(lab.host, address)
            with listener(lab.gateway, address, 3128, socket.SOCK_DGRAM) as server:
                server.setsockopt(*option, 1)
                with lab.host.socket(server.family, socket.SOCK_DGRAM) as client:
                    for text in b"first", b"second":
                        client.sendto(text, (address, 80))
                        assert server.recv(100) == text


@pytest.mark.parametrize("client, hook", [("host", "prerouting"), ("gateway", "output")])
@with_and_without_wan
def test_an_outside_address_is_translated_to_a_container(lab, client, hook):
    container = lab.add_lan("docker0", bridge=True).hosts[0]
    firewall(
        lab,
        f"nat hook {hook} priority -100",
        f"{TRANSPORTS} th dport 80 dnat ip to {container.ipv4}:3128",
        f"{TRANSPORTS} th dport 80 dnat ip6 to [{container.ipv6}]:3128",
    )
    lab.daemon.start(policy=[*VOICE, MATCH_ALL])
    for _ in before_and_with_a_session(lab):
        assert_reaches(getattr(lab, client), container, 3128)


@pytest.mark.parametrize("protocol", ["tcp", "udp"])
@pytest.mark.parametrize("address, other", zip(SERVERS, OTHERS))
@pytest.mark.parametrize("client, hook", [("host", "prerouting"), ("gateway", "output")])
def test_a_flow_that_is_translated_to_another_outside_address_keeps_its_rule(
    lab, client, hook, address, other, protocol
):
    target = f"ip6 to [{other}]" if ":" in other else f"ip to {other}"
    firewall(lab, f"nat hook {hook} priority -100", f"{TRANSPORTS} th dport 5060 dnat {target}:5999")
    lab.server.listen(5999, protocol)
    lab.daemon.start(policy=VOICE)
    capture = lab.capture()
    for _ in range(2):
        arrival = getattr(lab, client).probe(address, 5060, protocol)
        assert (arrival.path, arrival.port) == (way(lab, "voice", address), 5999)
    assert {packet.destination for packet in capture.packets()} == {other}


def iptables(lab, variant, *lines):
    """Replaces the filter table of both families."""
    for program in "iptables", "ip6tables":
        lab.gateway.run(f"{program}-{variant}-restore", input="\n".join(["*filter", *lines, "COMMIT\n"]))


def assert_port_80_is_blocked(lab):
    """The firewall drops its datagrams, and rejects its connections."""
    for _ in before_and_with_a_session(lab):
        for address in SERVERS:
            with lab.host.flow(address, 80, "udp") as flow:
                flow.send()
            with pytest.raises(ConnectionRefusedError):
                lab.host.probe(address, 80)


@pytest.mark.parametrize(
    "links",
    [
        "",
        'oifname { "wwan*", "urspd0" }',
        'oifname != "docker0"',
        'oifname "wwan*"',
        'oifname { "wwan1", "wwan2" }',
    ],
    ids=["any-link", "named-links", "beside-docker", "modem-pattern", "modem-names"],
)
@with_and_without_wan
def test_a_flow_that_the_firewall_blocks_asks_for_no_session(lab, links):
    lab.add_lan("docker0")
    lab.daemon.start(policy=[*VOICE, MATCH_ALL])
    firewall(
        lab,
        "filter hook forward priority 0; policy drop",
        "tcp dport 80 reject with tcp reset; udp dport 80 drop",
        f'ct state established accept; iifname "lan0" {links} accept',
    )
    assert_port_80_is_blocked(lab)


@pytest.mark.parametrize(
    "links", [[""], ["-o wwan+"], ["-o wwan+", "-o urspd0"]], ids=["any", "modem", "both"]
)
@pytest.mark.parametrize("variant", ["nft", "legacy"])
@with_and_without_wan
def test_a_flow_that_iptables_blocks_asks_for_no_session(lab, variant, links):
    lab.daemon.start(policy=[*VOICE, MATCH_ALL])
    iptables(
        lab,
        variant,
        ":FORWARD DROP",
        ":lan -",
        "-A FORWARD -m conntrack --ctstate ESTABLISHED,RELATED -j ACCEPT",
        "-A FORWARD -i lan0 -j lan",
        "-A lan -p tcp -m multiport --dports 25,79:81 -j REJECT --reject-with tcp-reset",
        "-A lan -p udp --dport 80 -j RETURN",
        *(f"-A lan {link} -j ACCEPT" for link in links),
    )
    assert_port_80_is_blocked(lab)


@pytest.mark.parametrize("bridge", [False, True], ids=["link", "bridge"])
@with_and_without_wan
def test_a_flow_that_no_rule_accepts_asks_for_no_session_and_is_counted(lab, bridge):
    guest = lab.add_lan("lan1", bridge=bridge).hosts[0]
    firewall(
        lab,
        "filter hook forward priority 0; policy drop",
        'ct state established accept; oifname "lan0" accept; iifname "lan0" oifname "wwan*" accept',
        "udp dport 80 meta mark & 0x00ffffff == 0 meta priority 0 counter",
    )
    lab.daemon.start({"lan": ["lan0", "lan1"]}, policy=[*VOICE, MATCH_ALL])
    for number, _ in enumerate(before_and_with_a_session(lab), 1):
        for address in SERVERS:
            with guest.flow(address, 80, "udp") as flow:
                flow.send()
        wait_until(
            lambda: f"packets {2 * number} " in lab.gateway.nft("list table inet firewall"), "the counter"
        )


@pytest.mark.lab(wan=False)
def test_a_blocked_container_does_not_bring_the_last_resort_up(lab):
    container = lab.add_lan("docker0", bridge=True).hosts[0]
    firewall(
        lab,
        "filter hook forward priority 0; policy drop",
        'tcp dport 80 reject with tcp reset; ct state established accept; oifname "wwan*" accept',
    )
    lab.daemon.start(policy=[*VOICE, MATCH_ALL])
    for _ in before_and_with_a_session(lab):
        for address in SERVERS:
            with pytest.raises(ConnectionRefusedError):
                container.probe(address, 80)


@pytest.mark.parametrize("flags", ["", "flags interval;"], ids=["addresses", "intervals"])
@with_and_without_wan
def test_a_flow_that_a_named_set_blocks_asks_for_no_session(lab, flags):
    lab.gateway.nft("add table inet firewall")
    for name, kind in ("blocked_ip", "ipv4_addr"), ("blocked_ip6", "ipv6_addr"):
        lab.gateway.nft(f"add set inet firewall {name} {{ type {kind}; {flags} }}")
    firewall(
        lab,
        "filter hook forward priority 0; policy drop",
        "ip daddr @blocked_ip reject; ip6 daddr @blocked_ip6 reject",
        'ct state established accept; oifname "wwan*" accept',
    )
    lab.daemon.start(policy=[*VOICE, MATCH_ALL])
    for name, address, length in zip(("blocked_ip", "blocked_ip6"), OTHERS, ("/29", "/125")):
        element = ipaddress.ip_network(address + length, strict=False) if flags else address
        lab.gateway.nft(f"add element inet firewall {name} {{ {element} }}")
    for _ in before_and_with_a_session(lab):
        for address in OTHERS:
            with pytest.raises(ConnectionRefusedError):
                lab.host.probe(address, 80)


@pytest.mark.parametrize("address, other", zip(SERVERS, OTHERS))
def test_a_translated_flow_is_not_blocked_for_its_original_destination(lab, address, other):
    target = f"ip6 to [{other}]" if ":" in other else f"ip to {other}"
    firewall(lab, "nat hook prerouting priority dstnat", f"udp dport 5060 dnat {target}:5999")
    firewall(
        lab,
        "filter hook forward priority 0; policy drop",
        'ct state established accept; udp dport 5999 oifname "wwan*" accept',
    )
    lab.server.listen(5999, "udp")
    lab.daemon.start(policy=VOICE)
    assert lab.host.probe(address, 5060, "udp").path == way(lab, "voice", address)


@pytest.mark.parametrize("address", SERVERS)
def test_a_packet_that_legacy_iptables_passed_before_it_waited_loses_one_hop(lab, address):
    iptables(lab, "legacy", "-A FORWARD -p udp --dport 80 -j DROP")
    lab.daemon.start(policy=VOICE)
    capture = lab.capture()
    assert lab.host.probe(address, 5060, "udp").path == way(lab, "voice", address)
    assert [packet.frame[21 if ":" in address else 22] for packet in capture.packets(port=5060)] == [63]


@pytest.mark.parametrize("statement", ["ct mark set meta mark", "meta priority set 1:10"])
def test_a_firewall_that_overwrites_marks_blocks_and_allows_as_it_says(lab, statement):
    firewall(lab, "filter hook prerouting priority filter", f'iifname "lan0" {statement}')
    iptables(
        lab,
        "legacy",
        "-A FORWARD -p tcp --dport 80 -j REJECT --reject-with tcp-reset",
        "-A FORWARD -p udp --dport 80 -j DROP",
    )
    lab.daemon.start(policy=[*VOICE, MATCH_ALL])
    assert_port_80_is_blocked(lab)


@pytest.mark.parametrize("address", SERVERS)
def test_a_rule_that_marks_packets_at_ingress_does_not_cut_a_waiting_flow_off(lab, address):
    hook = 'type filter hook ingress device "lan0" priority 0'
    lab.gateway.nft(f"table netdev marks {{ chain early {{ {hook}; meta mark set {KEEPING}; }}; }}")
    iptables(lab, "legacy", "-A FORWARD -p udp --dport 80 -j DROP")
    lab.daemon.start(policy=VOICE)
    assert lab.host.probe(address, 5060, "udp").path == way(lab, "voice", address)


@pytest.mark.parametrize("address", SERVERS)
def test_a_flow_that_may_take_only_the_wan_falls_back_to_it(lab, address):
    firewall(
        lab,
        "filter hook forward priority 0; policy drop",
        'ct state established accept; oifname "wan0" accept; tcp dport 22 oifname "wwan*" accept',
    )
    lab.modem.behave(reject={"cause": 27})
    lab.daemon.start({"on-failure": "default"}, policy=VOICE)
    assert lab.host.probe(address, 5060, "udp").path == way(lab, None, address)


def test_doctor_warns_of_a_forward_chain_that_leaves_out_the_hold_link(lab):
    firewall(lab, "filter hook forward priority 0; policy drop", 'oifname "wwan*" accept')
    lab.daemon.start(policy=VOICE)
    warning = finding(lab, "nftables chain inet firewall filter_forward leaves out urspd0")
    assert warning["verdict"] == "warning" and 'name "urspd0" too' in warning["remedy"]
    assert lab.daemon.ctl("status")["problems"] == []

    lab.gateway.nft('add rule inet firewall filter_forward oifname "urspd0" accept')
    assert finding(lab, "urspd0") is None
    iptables(lab, "legacy", "-A FORWARD -o wwan+ -j ACCEPT")
    assert finding(lab, "iptables-legacy chain filter FORWARD leaves out urspd0")


@pytest.mark.parametrize("links", ['"wwan*"', '{ "wwan1", "wwan2" }'])
@with_and_without_wan
def test_a_firewall_that_knows_only_the_modems_links_lets_the_lan_bring_sessions_up(lab, links):
    firewall(
        lab,
        "filter hook forward priority 0",
        f'ct state established accept; iifname "lan0" oifname {links} accept; reject',
    )
    lab.daemon.start(policy=[*VOICE, MATCH_ALL])
    for address, (port, dnn) in zip(SERVERS, [(5060, "voice"), (443, "internet")]):
        assert lab.host.probe(address, port, "udp").path == way(lab, dnn, address)


@pytest.mark.parametrize("address", SERVERS)
def test_a_packet_that_waited_is_judged_as_it_came_and_loses_one_hop(lab, address):
    firewall(lab, "filter hook forward priority mangle", "ip dscp set cs0; ip6 dscp set cs0")
    lab.daemon.start(policy=[*rules(("voice", {"tos": "0xb8/0xfc"})), MATCH_ALL])
    capture = lab.capture()
    ipv6 = ":" in address
    option = (socket.IPPROTO_IPV6, socket.IPV6_TCLASS) if ipv6 else (socket.IPPROTO_IP, socket.IP_TOS)
    assert lab.host.probe(address, 443, "udp", options=[(*option, 0xB8)]).path == way(lab, "voice", address)
    assert [packet.frame[21 if ipv6 else 22] for packet in capture.packets(port=443)] == [63]


def test_a_packet_waits_whatever_the_mtu_of_other_sessions(lab):
    lab.modem.behave(match={"dnn": "voice"}, mtu=1300)
    lab.daemon.start(policy=rules(("voice", {"port": 5060}), ("b", {"port": 2}), ("c", {"port": 3})))
    assert_steered(lab)
    for address, (port, dnn) in zip(SERVERS, [(2, "b"), (3, "c")]):
        assert lab.host.probe(address, port, "udp", size=1400).path == way(lab, dnn, address)


@pytest.mark.lab(wan=False)
@pytest.mark.parametrize(
    "chain",
    ["policy drop; oifname %s accept", "oifname %s accept; counter drop", "oifname != %s reject"],
    ids=["policy", "last-rule", "negated"],
)
def test_an_output_chain_that_blocks_the_hold_link_is_named(lab, chain):
    def load(links):
        lab.gateway.nft("table inet firewall; delete table inet firewall")
        firewall(lab, "filter hook output priority 0", chain % links)

    load('"wwan*"')
    lab.daemon.configure()
    assert 'accept oifname "urspd0"' in finding(lab, "filter_output does not accept urspd0")["remedy"]
    lab.daemon.start(policy=VOICE)
    assert "inet firewall filter_output" in problem(lab, "urspd0")

    load('{ "wwan*", "urspd0" }')
    wait_until(lambda: lab.daemon.ctl("status")["problems"] == [], "the problem to go")
    assert finding(lab, "urspd0") is None
    for address in SERVERS:
        assert lab.gateway.probe(address, 5060).path == way(lab, "voice", address)


@pytest.mark.parametrize("protocol", ["tcp", "udp"])
@pytest.mark.parametrize("address, other", zip(SERVERS, OTHERS))
def test_a_flow_that_waited_keeps_a_translation_that_goes_by_its_owner(lab, address, other, protocol):
    target = f"ip6 to {other}" if ":" in other else f"ip to {other}"
    firewall(
        lab, "nat hook output priority -100", f"meta skuid 65534 {TRANSPORTS} th dport 5060 dnat {target}"
    )
    lab.daemon.start(policy=VOICE)
    capture = lab.capture()
    with lab.gateway.acting_as(uid=65534).flow(address, 5060, protocol) as flow:
        assert {flow.exchange().path for _ in range(3)} == {way(lab, "voice", address)}
    assert {packet.destination for packet in capture.packets()} == {other}
