"""Local packets that no hook sees before they are routed: raw sockets, pings, and datagrams from a LAN address."""

import itertools
import socket
import struct

import pytest

from lab import DEADLINE, frames, wait_until
from lab.host import family_of
from steered import MATCH_ALL, SERVERS, own_address, paths_of, way, with_and_without_wan

PROTOCOLS = [socket.IPPROTO_TCP, socket.IPPROTO_UDP, socket.IPPROTO_SCTP, socket.IPPROTO_GRE, 136, 253]


@with_and_without_wan
def test_a_raw_socket_is_steered_whatever_its_protocol(lab):
    policy = {"precedence": 1, "match": {"protocol": PROTOCOLS}, "routes": [{"dnn": "raw"}]}
    lab.daemon.start(policy=[policy, MATCH_ALL])
    lab.gateway.run(f"ping -c 1 -w 25 {SERVERS[0]}")
    capture = lab.capture()
    for address, protocol, connect in itertools.product(SERVERS, PROTOCOLS, (False, True)):
        with lab.gateway.socket(family_of(address), socket.SOCK_RAW, protocol) as sock:
            if connect:
                sock.connect((address, 0))
            for number in range(2):
                # Connection tracking finds no sense in it.
                token = f"<{address} {protocol} {connect} {number}>".encode().ljust(40)
                sock.sendto(token, (address, 0))
                assert paths_of(capture, token) == {way(lab, "raw", address)}, protocol
    assert capture.packets(link="wan0") == []


@pytest.mark.parametrize("address", SERVERS)
def test_a_raw_syn_gets_its_answer(lab, address):
    lab.daemon.start(policy=[MATCH_ALL])
    lab.server.listen(443)
    source = lab.wan.path(address)[1]
    pseudo = b"".join(socket.inet_pton(family_of(a), a) for a in (source, address)) + struct.pack(
        "!HH", 6, 20
    )
    syn = struct.pack("!HHIIBBH", 40000, 443, 1, 0, 5 << 4, 0x02, 1000)
    syn += frames.checksum(pseudo + syn) + bytes(2)
    capture = lab.capture()
    with lab.gateway.socket(family_of(address), socket.SOCK_RAW, socket.IPPROTO_TCP) as sock:
        sock.settimeout(DEADLINE)
        sock.sendto(syn, (address, 0))
        assert sock.recv(100)[13 if ":" in address else 33] == 0x12
    assert {packet.path for packet in capture.packets(port=443)} == {way(lab, "internet", address)}


def test_a_dead_wan_does_not_keep_traffic_from_its_session(lab):
    lab.network.ip("address flush dev wan0")
    lab.gateway.ip("neighbour flush dev wan0")
    for version in 4, 6:
        lab.gateway.sysctl(f"net.ipv{version}.neigh.wan0.retrans_time_ms", 100)
    lab.daemon.start(policy=[MATCH_ALL])
    capture = lab.capture()
    # The first round waits for the session.
    for _, address in itertools.product(range(2), SERVERS):
        bind = own_address(lab.gateway, address), 0
        assert lab.gateway.probe(address, 443, "udp", bind=bind, connect=False).path == way(
            lab, "internet", address
        )
        wait_until(
            lambda: "INCOMPLETE" not in lab.gateway.ip("neighbour show dev wan0"), "the look-up to fail"
        )
        # It lasts until the WAN's look-up has failed, which is not the program's concern.
        report = lab.gateway.run(f"ping -c 4 -i 0.2 -W 25 {address}").stdout
        assert "4 received, 0% packet loss" in report, report
    assert {packet.path for packet in capture.packets()} == {way(lab, "internet", a) for a in SERVERS}
