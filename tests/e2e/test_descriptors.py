"""Every IP descriptor steers real packets: those of the LAN, and those of every kind of local socket."""

import itertools
import socket
import struct

import pytest

from lab import DEADLINE, frames
from lab.host import family_of
from steered import IPV4, IPV6, SERVERS, own_address, paths_of, rules, way

ESP, AH, UDP, GRE = socket.IPPROTO_ESP, socket.IPPROTO_AH, socket.IPPROTO_UDP, socket.IPPROTO_GRE
IPV6_FLOWLABEL_MGR, IPV6_FLOWINFO_SEND = 32, 33

_numbers = itertools.count(20000)


def fresh():
    """A source port and a payload that no other packet has."""
    number = next(_numbers)
    return number, b"<token %d>" % number


def forward(lab, *packets):
    lab.host.send_frames("eth0", *(frames.routed(lab.host, lab.lan.mac, packet) for packet in packets))


def traffic_class(address, value):
    level, name = (
        (socket.IPPROTO_IPV6, socket.IPV6_TCLASS) if ":" in address else (socket.IPPROTO_IP, socket.IP_TOS)
    )
    return level, name, value


def ipsec(kind, spi, token):
    return (
        struct.pack("!II", spi, 1) + token
        if kind == ESP
        else struct.pack("!BBHII", socket.IPPROTO_IPV6, 1, 0, spi, 1) + token
    )


def test_tos_is_compared_under_its_mask(lab):
    lab.daemon.start(policy=rules(("ef", {"tos": "0xb8/0xfc"}), ("odd", {"tos": "0x24/0x24"})))
    kinds = [("tcp", True), ("udp", True), ("udp", False)]
    for tos, dnn in (0xB8, "ef"), (0xBA, "ef"), (0xBC, "odd"), (0x24, "odd"), (0xB0, None), (0, None):
        for client, address, (protocol, connect) in itertools.product(
            (lab.host, lab.gateway), SERVERS, kinds
        ):
            arrival = client.probe(
                address, 443, protocol, options=[traffic_class(address, tos)], connect=connect
            )
            assert arrival.path == way(lab, dnn, address), (tos, client.name, protocol, connect)


@pytest.mark.parametrize("connect", [True, False])
def test_tos_that_comes_with_the_datagram_steers_a_local_flow(lab, connect):
    lab.daemon.start(policy=rules(("ef", {"tos": "0xb8/0xfc"}), ("bulk", {"port": 443})))
    # The first round finds no session, the second finds them ready.
    for _, address, port in itertools.product(range(2), SERVERS, (443, 444)):
        level, name, _ = traffic_class(address, 0)
        with lab.gateway.flow(address, port, "udp", connect=connect) as flow:
            for _ in range(3):
                destination = [] if connect else [(address, port)]
                flow.socket.sendmsg([b"\n"], [(level, name, struct.pack("i", 0xB8))], 0, *destination)
                assert flow.receive().path == way(lab, "ef", address)


def test_flow_label(lab):
    lab.daemon.start(policy=rules(("video", {"flow-label": 0x12345})))
    capture = lab.capture()
    for label, dnn in (0x12345, "video"), (0x12344, None), (0x12345, "video"):
        source_port, token = fresh()
        datagram = frames.udp(lab.host.ipv6, IPV6, source_port, 443, token)
        forward(lab, frames.ip(lab.host.ipv6, IPV6, UDP, datagram, flow_label=label))
        assert paths_of(capture, token) == {way(lab, dnn, IPV6)}

        for protocol, kind in ("tcp", socket.SOCK_STREAM), ("udp", socket.SOCK_DGRAM):
            lab.server.listen(443, protocol)
            with lab.gateway.socket(socket.AF_INET6, kind) as sock:
                # struct in6_flowlabel_req: get the label, shared with anyone, and create it if need be.
                lease = socket.inet_pton(socket.AF_INET6, IPV6) + struct.pack("!I", label)
                lease += struct.pack("BBHHH4x", 0, 255, 1, 0, 0)
                sock.setsockopt(socket.IPPROTO_IPV6, IPV6_FLOWLABEL_MGR, lease)
                sock.setsockopt(socket.IPPROTO_IPV6, IPV6_FLOWINFO_SEND, 1)
                sock.settimeout(DEADLINE)
                sock.connect((IPV6, 443, label, 0))
                _, token = fresh()
                for _ in range(2):
                    sock.send(token + b"\n")
                    assert sock.recv(4096)
                assert paths_of(capture, token, 2) == {way(lab, dnn, IPV6)}


@pytest.mark.parametrize("client", ["host", "gateway"])
def test_each_spi_between_the_same_two_addresses_takes_its_own_link(lab, client):
    lab.daemon.start(policy=rules(("red", {"spi": 0x1001}), ("blue", {"spi": 0x1002})))
    capture = lab.capture()
    for address, kind in itertools.product(SERVERS, (ESP, AH, UDP)):
        sort = (socket.SOCK_DGRAM, 0) if kind == UDP else (socket.SOCK_RAW, kind)
        with getattr(lab, client).socket(family_of(address), *sort) as sock:
            for _, (spi, dnn) in itertools.product(range(2), [(0x1001, "red"), (0x1002, "blue"), (7, None)]):
                _, token = fresh()
                sock.sendto(
                    ipsec(AH if kind == AH else ESP, spi, token), (address, 4500 if kind == UDP else 0)
                )
                assert paths_of(capture, token) == {way(lab, dnn, address)}, (kind, spi)


def test_an_ipv4_mask_may_have_holes(lab):
    lab.daemon.start(policy=rules(("holes", {"ipv4": "198.18.0.9/255.254.0.15"})))
    for client in lab.host, lab.gateway:
        for address, dnn in ("198.18.0.9", "holes"), ("198.19.77.249", "holes"), ("198.19.77.8", None):
            assert client.probe(address).path == way(lab, dnn, address)


def test_ports_are_found_behind_ipv6_extension_headers(lab):
    lab.daemon.start(policy=rules(("voice", {"protocol": "udp", "port": 5060})))
    capture = lab.capture()
    padding = bytes([1, 4, 0, 0, 0, 0])
    for port, dnn in (5060, "voice"), (5061, None), (5060, "voice"):
        source_port, token = fresh()
        headers = bytes([socket.IPPROTO_DSTOPTS, 0]) + padding + bytes([UDP, 0]) + padding
        datagram = frames.udp(lab.host.ipv6, IPV6, source_port, port, token)
        forward(lab, frames.ip(lab.host.ipv6, IPV6, socket.IPPROTO_HOPOPTS, headers + datagram))
        assert paths_of(capture, token) == {way(lab, dnn, IPV6)}

        option = (socket.IPPROTO_IPV6, socket.IPV6_DSTOPTS, bytes(2) + padding)
        assert lab.gateway.probe(IPV6, port, "udp", options=[option]).path == way(lab, dnn, IPV6)


@pytest.mark.parametrize("address", SERVERS)
def test_all_fragments_of_a_datagram_take_one_link(lab, address):
    orders = {5001: [0, 1, 2], 5002: [2, 1, 0], 5003: [1, 0, 2]}
    lab.daemon.start(policy=rules(*((f"d{port}", {"port": port}) for port in (*orders, 5004, 5005))))
    source = own_address(lab.host, address)
    # The first round waits for its session.
    for _, (port, order) in itertools.product(range(2), orders.items()):
        with lab.capture() as capture:
            source_port, token = fresh()
            datagram = frames.udp(source, address, source_port, port, token * 230)
            pieces = frames.fragments(source, address, UDP, datagram, 1200, source_port)
            forward(lab, *(pieces[index] for index in order))
            assert paths_of(capture, token, 3) == {way(lab, f"d{port}", address)}

    for _, (port, connect) in itertools.product(range(2), [(5004, True), (5005, False)]):
        with lab.capture() as capture:
            assert lab.gateway.probe(address, port, "udp", connect=connect, size=4000).size == 4000
            assert paths_of(capture, b"." * 32, 3) == {way(lab, f"d{port}", address)}


@pytest.mark.parametrize("kind", [socket.SOCK_DGRAM, socket.SOCK_RAW], ids=["ping", "raw"])
@pytest.mark.parametrize("connect", [True, False], ids=["connected", "unconnected"])
def test_local_echo_requests_are_steered_and_answered(lab, kind, connect):
    lab.gateway.sysctl("net.ipv4.ping_group_range", "0 0")
    lab.daemon.start(policy=rules(("probe", {"ip-tuple": [{"ipv4": IPV4}, {"ipv6": IPV6}]})))
    capture = lab.capture()
    cases = [
        (IPV4, "probe"),
        (IPV6, "probe"),
        (IPV4, "probe"),
        ("203.0.113.1", None),
        ("2001:db8:2::1", None),
    ]
    for address, dnn in cases:
        protocol, request = (socket.IPPROTO_ICMPV6, 128) if ":" in address else (socket.IPPROTO_ICMP, 8)
        with lab.gateway.socket(family_of(address), kind, protocol) as sock:
            sock.settimeout(DEADLINE)
            if connect:
                sock.connect((address, 0))
            identifier, _ = fresh()
            for sequence in range(3):
                _, token = fresh()
                rest = struct.pack("!HH", identifier, sequence) + token
                echo = bytes([request, 0]) + frames.checksum(bytes([request, 0, 0, 0]) + rest) + rest
                sock.send(echo) if connect else sock.sendto(echo, (address, 0))
                while token not in sock.recv(4096):
                    pass
                assert paths_of(capture, token) == {way(lab, dnn, address)}


def test_ping_from_the_router_and_the_lan(lab):
    lab.daemon.start(policy=rules(("probe", {"protocol": ["icmp", "icmpv6"]})))
    capture = lab.capture()
    for client, address in itertools.product((lab.gateway, lab.host), SERVERS):
        for source in [], ["-I", own_address(client, address)]:
            client.run(["ping", "-A", "-c", "3", "-w", "25", *source, address])
        assert {p.path for p in capture.packets(destination=address)} == {way(lab, "probe", address)}


def test_a_raw_socket_of_another_protocol(lab):
    lab.daemon.start(policy=rules(("tunnel", {"protocol": "gre"})))
    capture = lab.capture()
    for address in SERVERS:
        with lab.gateway.socket(family_of(address), socket.SOCK_RAW, GRE) as sock:
            for _ in range(3):
                _, token = fresh()
                sock.sendto(bytes.fromhex("00000800") + token, (address, 0))
                assert paths_of(capture, token) == {way(lab, "tunnel", address)}


def test_a_raw_socket_that_writes_its_own_header(lab):
    lab.daemon.start(policy=rules(("voice", {"port": 5060})))
    capture = lab.capture()
    with lab.gateway.socket(socket.AF_INET, socket.SOCK_RAW, socket.IPPROTO_RAW) as sock:
        for port, dnn in (5060, "voice"), (5061, None), (5060, "voice"):
            source_port, token = fresh()
            unchecked = struct.pack("!HHHH", source_port, port, 8 + len(token), 0) + token
            sock.sendto(frames.ip("0.0.0.0", IPV4, UDP, unchecked), (IPV4, 0))
            assert paths_of(capture, token) == {way(lab, dnn, IPV4)}


def test_ipv4_mapped_addresses_follow_the_ipv4_rules(lab):
    lab.daemon.start(policy=rules(("six", {"ipv6": "::/0"}), ("four", {"ipv4": IPV4})))
    for _, (protocol, connect) in itertools.product(range(2), [("udp", False), ("udp", True), ("tcp", True)]):
        for address, dnn in (IPV4, "four"), ("203.0.113.1", None):
            arrival = lab.gateway.probe(f"::ffff:{address}", 443, protocol, connect=connect)
            assert arrival.path == way(lab, dnn, address)


@pytest.mark.parametrize("address", SERVERS)
def test_each_datagram_of_one_socket_takes_its_own_link(lab, address):
    lab.daemon.start(policy=rules(("a", {"port": 5001}), ("b", {"port": 5002})))
    # The first socket begins before the sessions exist.
    for _ in range(2):
        with lab.gateway.flow(address, 5001, "udp", connect=False) as flow:
            for _, (port, dnn) in itertools.product(range(3), [(5001, "a"), (5002, "b"), (5003, None)]):
                lab.server.listen(port, "udp")
                flow.socket.sendto(b"\n", (address, port))
                assert flow.receive().path == way(lab, dnn, address)
