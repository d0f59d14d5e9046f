"""urspd among the rest of a router: its links, routes, firewall and other tools."""

import errno
import itertools
import json
import re
import socket
import struct
from dataclasses import replace

import pytest

from lab import DEADLINE, Arrival, Flow, frames, wait_until
from lab.host import family_of
from sim_modem.links import open_tun
from steered import (
    IPV4,
    IPV6,
    MATCH_ALL,
    SERVERS,
    SO_MARK,
    VOICE,
    assert_steered,
    converse,
    kinds,
    listener,
    own_address,
    paths_of,
    rules,
    wait_wired,
    way,
    with_and_without_wan,
)

IP_RECVERR, IPV6_RECVERR = 11, 25
TCP_SYN = 2


@pytest.mark.parametrize("link", ["veth", "tun"], ids=["ethernet", "raw-ip"])
def test_the_router_and_the_lan_get_the_same_verdict(lab, link):
    lab.modem.behave(link=link)
    lab.daemon.start(policy=VOICE)
    assert_steered(lab)
    assert_steered(lab, 443, None)


def test_the_mss_follows_a_small_mtu_where_icmp_is_filtered(lab):
    lab.modem.behave(mtu=1300)
    lab.gateway.nft(
        """table inet filter { chain output { type filter hook output priority 0
            icmp type destination-unreachable drop; icmpv6 type packet-too-big drop; }; }"""
    )
    lab.daemon.start(policy=VOICE)
    outside, inside = lab.capture(), lab.capture(lab.host)
    first = lab.gateway.flow(IPV4, 5060)
    # The server must not know of the narrow link, nor segments pass it in one piece.
    lab.network.ip("link set pdu1 mtu 1500 gso_max_segs 1")
    for flow in [first] + [client.flow(a, 5060) for client in (lab.host, lab.gateway) for a in SERVERS]:
        with flow:
            assert flow.download(1 << 20).link == "wwan1"
            assert flow.exchange(1 << 18).size == 1 << 18
    for capture in outside, inside:
        syns = [p for p in capture.packets(protocol=socket.IPPROTO_TCP) if p.transport[13] & TCP_SYN]
        sizes = {(":" in p.source, struct.unpack_from("!H", p.transport, 22)[0]) for p in syns}
        assert sizes == {(False, 1260), (True, 1240)}


@with_and_without_wan
def test_strict_reverse_path_filtering(lab):
    settings = [f"net.ipv4.conf.{scope}.rp_filter" for scope in ("all", "default", "lan0")]
    for setting in settings:
        lab.gateway.sysctl(setting, 1)
    lab.daemon.start(policy=VOICE)
    assert_steered(lab)
    assert [lab.gateway.sysctl(setting) for setting in settings] == ["1"] * 3


def test_a_delegated_prefix_is_translated_on_every_session_but_its_own(lab):
    lab.modem.behave(match={"dnn": "home"}, delegated_prefix="2001:db8:d0::/56")
    lab.daemon.start(policy=rules(("home", {"port": 443}), ("voice", {"port": 5060})))
    delegated = "2001:db8:d0:1::10"
    lab.gateway.ip("address add 2001:db8:d0:1::1/64 dev lan0 nodad")
    lab.host.ip(f"address add {delegated}/64 dev eth0 nodad")
    capture = lab.capture()
    for _, protocol in itertools.product(range(2), ("tcp", "udp")):
        assert lab.host.probe(IPV6, 443, protocol, bind=(delegated, 0)).path == ("wwan1", delegated)
        assert lab.host.probe(IPV6, 443, protocol, bind=(lab.host.ipv6, 0)).path == way(lab, "home", IPV6)
        assert lab.host.probe(IPV6, 5060, protocol, bind=(delegated, 0)).path == way(lab, "voice", IPV6)
    allowed = {("wwan1", delegated), way(lab, "home", IPV6), way(lab, "voice", IPV6)}
    assert {packet.path for packet in capture.packets()} == allowed


def test_a_packet_that_nat_passes_over_never_leaves_with_its_lan_source(lab):
    lab.daemon.start(policy=VOICE)
    assert_steered(lab)
    capture = lab.capture()
    for address in SERVERS:
        # No connection sends SYN with FIN, so connection tracking calls it invalid.
        segment = struct.pack("!HHIIBBHHH", 40000, 5060, 1, 0, 5 << 4, 0x03, 1000, 0, 0)
        packet = frames.ip(own_address(lab.host, address), address, socket.IPPROTO_TCP, segment)
        lab.host.send_frames("eth0", frames.routed(lab.host, lab.lan.mac, packet))
    assert_steered(lab)
    assert {packet.path for packet in capture.packets()} == {way(lab, "voice", a) for a in SERVERS}


@pytest.mark.parametrize("how", ["readdressed", "released"])
def test_a_long_udp_flow_follows_its_session_to_new_addresses(lab, how):
    lab.daemon.start(policy=VOICE)
    flows = [(lab.gateway.flow(a, 5060, "udp", connect=False), a) for a in SERVERS]
    flows += [(lab.host.flow(a, 5060, "udp"), a) for a in SERVERS]
    for flow, address in flows:
        assert flow.exchange().path == way(lab, "voice", address)

    session = lab.modem.session(dnn="voice")
    if how == "released":
        lab.modem.release(session)
    else:
        lab.network.ip("address add 2001:db8:77::1/64 dev pdu1 nodad")
        lab.modem.change_session(
            session, ipv4="10.100.1.77/24", ipv6="2001:db8:77::2/64", gateway6="2001:db8:77::1"
        )
    wait_until(lambda: session.ipv4 + '"' not in lab.daemon.api.GetSessions().replace("/", '"'))
    for flow, address in flows:
        with flow:
            path = flow.exchange().path
            assert path == way(lab, "voice", address) and path != session.path(address)
    assert_steered(lab)


OTHER_TOOLS = """table inet others {
    chain early { type filter hook prerouting priority raw; iifname "lan0" meta mark set meta mark | 0x1
    }
    chain wireguard { type filter hook prerouting priority mangle; %s
    }
    chain balance { type filter hook prerouting priority -140; iifname "lan0" meta mark set meta mark | 0x80100
    }
    chain save { type filter hook forward priority 0; ct mark set ct mark | 0x100
    }
    chain check { type filter hook postrouting priority 200
        iifname "lan0" meta l4proto tcp meta mark & 0xff3f01 != 0x80101 drop
        iifname "lan0" ct mark & 0x3f00 != 0x100 drop
    }
}"""


@pytest.mark.parametrize("mask", [None, "0x3f000000", "0xfc"])
@pytest.mark.parametrize(
    "wireguard", ["", "meta l4proto udp meta mark set ct mark"], ids=["plain", "wg-quick"]
)
def test_the_mark_bits_of_other_tools_are_kept(lab, mask, wireguard):
    lab.gateway.nft(OTHER_TOOLS % wireguard)
    lab.daemon.start({"mark-mask": mask}, VOICE)
    for client, address, protocol in kinds(lab):
        for port, dnn in (5060, "voice"), (443, None):
            with client.flow(address, port, protocol) as flow:
                assert {flow.exchange().path for _ in range(3)} == {way(lab, dnn, address)}


@pytest.mark.parametrize("entrance", ["session", "wan"])
def test_a_connection_that_comes_in_is_answered_the_same_way(lab, entrance):
    session = lab.modem.add_session({"dnn": "voice"})
    lab.daemon.start(policy=[*VOICE, MATCH_ALL])
    assert_steered(lab, 443, "internet")
    uplink = session if entrance == "session" else lab.wan
    lab.gateway.nft(
        f"""table inet forwards {{ chain in {{ type nat hook prerouting priority dstnat
            meta l4proto {{ tcp, udp }} th dport 8080 dnat ip to {lab.host.ipv4}
            meta l4proto {{ tcp, udp }} th dport 8080 dnat ip6 to {lab.host.ipv6}; }}; }}"""
    )
    capture = lab.capture()
    for (host, port), address, kind in itertools.product(
        [(lab.gateway, 2222), (lab.host, 8080)], SERVERS, (socket.SOCK_STREAM, socket.SOCK_DGRAM)
    ):
        with listener(host, address, port, kind) as server, lab.network.socket(server.family, kind) as client:
            client.bind((address, 0))
            assert converse(client, (uplink.path(address)[1], port), server) == address
        assert {p.path for p in capture.packets(source_port=port, destination=address)} == {
            uplink.path(address)
        }
        host.run("ss --kill --tcp state all")


def test_match_all_leaves_other_lans_and_vpn_routes_alone(lab):
    office = lab.add_lan("lan1")
    vpn = lab.add_uplink("vpn0")
    lab.gateway.nft(
        'table inet vpn { chain out { type nat hook postrouting priority 100; oif "vpn0" masquerade; }; }'
    )
    lab.daemon.start({"never-steer": "192.0.2.0/24"}, [MATCH_ALL])
    assert_steered(lab, 443, "internet")

    lab.gateway.ip(
        "route add 203.0.113.0/24 via 172.16.2.1", "route add 2001:db8:c::/48 via 2001:db8:ffff:2::1"
    )
    for client, address in itertools.product((lab.host, lab.gateway), ("203.0.113.9", "2001:db8:c::9")):
        wait_until(lambda: client.probe(address).path == vpn.path(address), "the VPN's route to count")
        assert client.probe(address, 443, "udp", connect=False).path == vpn.path(address)
        assert client.probe("192.0.2.9").path == lab.wan.path("192.0.2.9")

    ports = itertools.count(2000)
    for peer, family in itertools.product((office.hosts[0], lab.gateway), SERVERS):
        port, address = next(ports), own_address(peer, family)
        with listener(peer, address, port, socket.SOCK_STREAM) as server, lab.host.socket(
            server.family
        ) as client:
            assert converse(client, (address, port), server) == own_address(lab.host, family)

    lab.gateway.ip("route del 203.0.113.0/24")
    wait_until(
        lambda: lab.host.probe("203.0.113.9").path == way(lab, "internet", IPV4), "the route to be forgotten"
    )


def test_sockets_that_chose_their_own_way_are_left_alone(lab):
    lab.daemon.start(policy=[MATCH_ALL])
    assert_steered(lab, 443, "internet")
    for address, (protocol, connect) in itertools.product(
        SERVERS, [("tcp", True), ("udp", True), ("udp", False)]
    ):
        probe = lambda **how: lab.gateway.probe(address, 443, protocol, connect=connect, **how).path
        assert probe(options=[(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, b"wan0")]) == lab.wan.path(address)
        assert probe(options=[(socket.SOL_SOCKET, SO_MARK, 51820)]) == lab.wan.path(address)
        assert probe(bind=(lab.wan.path(address)[1], 0)) == lab.wan.path(address)
        for size in 1, 4000:
            assert probe(bind=(own_address(lab.gateway, address), 0), size=size) == way(
                lab, "internet", address
            )


def test_sockets_of_another_network_namespace_are_left_alone(lab):
    container = replace(lab.add_lan("veth0").hosts[0], cgroup=lab.gateway.cgroup / "container")
    lab.modem.behave(reject={"cause": 27})
    lab.daemon.start(policy=[MATCH_ALL])
    for address, protocol in itertools.product(SERVERS, ("tcp", "udp")):
        with container.flow(address, 443, protocol) as flow:
            assert flow.exchange().path == lab.wan.path(address)
            assert flow.socket.getsockopt(socket.SOL_SOCKET, SO_MARK) == 0
    assert lab.modem.requests() == []


def test_forwarded_packets_pass_the_users_firewall_with_the_sessions_link(lab):
    lab.gateway.nft(
        """table inet filter { chain forward { type filter hook forward priority 0
            oifname "wwan*" tcp dport 5060 reject with tcp reset; }; }"""
    )
    lab.daemon.start(policy=VOICE)
    capture = lab.capture()
    for address in SERVERS:
        with pytest.raises(ConnectionRefusedError):
            lab.host.probe(address, 5060)
        assert lab.host.probe(address, 5060, "udp").path == way(lab, "voice", address)
    assert capture.packets(protocol=socket.IPPROTO_TCP) == []


@pytest.mark.lab(modem=False)
def test_the_bus_the_modem_and_the_lan_may_come_late(lab):
    lab.bus.stop()
    lab.daemon.start({"lan": ["late0"]}, VOICE, wait=False)
    wait_until(lambda: "urspd0" in lab.gateway.ip("link show"), "the daemon to run")
    lab.bus.start()
    lab.daemon.wait_ready()
    lab.modem.start()
    wait_until(lambda: "urspd_modem_available 1" in lab.daemon.api.GetMetrics())
    assert lab.gateway.probe(IPV4, 5060).path == way(lab, "voice", IPV4)

    late = lab.add_lan("late0")
    for _ in range(2):
        wait_until(lambda: "lan_ingress" in lab.gateway.run("tc filter show dev late0 ingress").stdout)
        for address in SERVERS:
            assert late.hosts[0].probe(address, 5060).path == way(lab, "voice", address)
        lab.gateway.ip("link delete late0")
        late.plug(late.hosts[0])


def test_a_lan_link_may_be_raw_ip(lab):
    with lab.gateway.entered():
        tun = open(open_tun("vpn0"), "r+b", buffering=0)
    lab.gateway.ip(
        "link set vpn0 up", "address add 192.168.9.1/24 dev vpn0", "address add fd00:9::1/64 dev vpn0"
    )
    lab.daemon.start({"lan": ["vpn0"]}, VOICE)
    lab.server.listen(5060, "udp")
    with tun:
        # The first waits for the session.
        for port, (source, address) in enumerate(zip(("192.168.9.2", "fd00:9::2") * 2, SERVERS * 2), 4000):
            tun.write(frames.ip(source, address, socket.IPPROTO_UDP, frames.udp(source, address, port, 5060)))
            answer = wait_until(lambda: re.search(rb'{"link".*}', tun.read(2048) or b""))
            assert Arrival(**json.loads(answer[0])).path == way(lab, "voice", address)


@pytest.mark.lab(bridge=True)
def test_a_port_that_joins_a_bridge_is_steered_at_once(lab):
    lab.daemon.start(policy=VOICE)
    assert_steered(lab)
    newcomer = lab.lan.add_host()
    for address in SERVERS:
        assert newcomer.probe(address, 5060).path == way(lab, "voice", address)


@pytest.mark.parametrize("link", ["veth", "tun"])
def test_an_ipv6_address_may_come_by_router_advertisement(lab, link):
    lab.modem.behave(router_advertisement=True, type="ipv6", link=link)
    lab.daemon.start(policy=VOICE)
    for client, protocol in itertools.product((lab.host, lab.gateway), ("tcp", "udp")):
        arrival = client.probe(IPV6, 5060, protocol)
        [own] = lab.gateway.ip_json("-6 address show dev wwan1 scope global")[0]["addr_info"][:1]
        assert arrival.path == ("wwan1", own["local"]) and arrival.source.startswith("2001:db8:5:1:")
        assert client.probe(IPV6, 443, protocol).path == lab.wan.path(IPV6)


@pytest.mark.parametrize("address", SERVERS)
def test_icmp_errors_go_with_their_flow(lab, address):
    session = lab.modem.add_session({"dnn": "voice"})
    lab.daemon.start(policy=[*VOICE, MATCH_ALL])
    wait_wired(lab, session)
    capture = lab.capture()
    for client in lab.host, lab.gateway:
        with client.socket(family_of(address), socket.SOCK_DGRAM) as sock:
            sock.settimeout(DEADLINE)
            sock.connect((address, 5060))
            with pytest.raises(ConnectionRefusedError):
                Flow(sock).exchange()

        # The other way: the client has gone when the answer comes.
        with lab.network.socket(family_of(address), socket.SOCK_DGRAM) as server:
            server.settimeout(DEADLINE)
            server.bind((address, 5060))
            with client.socket(family_of(address), socket.SOCK_DGRAM) as sock:
                sock.sendto(b"question", (address, 5060))
                _, peer = server.recvfrom(100)
            token = f"late for {client.name}".encode()
            server.sendto(token, peer)
            assert paths_of(capture, token) == {session.path(address)}
    assert lab.modem.requests() == []


def test_what_no_route_can_serve_is_refused_and_never_sent_elsewhere(lab):
    lab.modem.behave(match={"dnn": "voice"}, reject={"cause": 27, "backoff": 600})
    lab.daemon.start(policy=[*VOICE, MATCH_ALL])
    capture = lab.capture()
    for client, address, protocol in kinds(lab):
        # UDP hears of "no route" only if it asks.
        level, name = (
            (socket.IPPROTO_IPV6, IPV6_RECVERR) if ":" in address else (socket.IPPROTO_IP, IP_RECVERR)
        )
        with pytest.raises(OSError) as refusal:
            client.probe(address, 5060, protocol, options=[(level, name, 1)])
        assert refusal.value.errno in (errno.ENETUNREACH, errno.EHOSTUNREACH), (
            client.name,
            address,
            protocol,
        )
    assert capture.packets() == []
