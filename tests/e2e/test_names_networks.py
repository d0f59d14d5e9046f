"""Names on other networks than a plain Ethernet LAN."""

import json
import re
import socket

import pytest
from naming import OUTSIDE4, OUTSIDE6, PATIENT, fresh, is_steered, rule, synthesising

from lab import DEADLINE, Arrival, dns, frames, wait_until
from sim_modem.links import open_tun

POLICY = [rule(fqdn="*.slice.test")]

REDIRECT = """
table inet own_dns {
    chain lan { type nat hook prerouting priority dstnat; meta l4proto { tcp, udp } th dport 53 redirect to 5300; }
    chain own { type nat hook output priority -100; meta l4proto { tcp, udp } th dport 53 redirect to 5300; }
}
"""


@pytest.fixture
def resolver(lab):
    return dns.dnsmasq(lab.gateway, *synthesising("slice.test"))


def test_a_router_that_redirects_all_dns_to_its_own_resolver(lab):
    dns.dnsmasq(lab.gateway, "port=5300", *synthesising("slice.test"))
    lab.gateway.nft(REDIRECT)
    lab.daemon.start({"dns": PATIENT}, POLICY)
    for client in lab.host, lab.gateway:
        for server in OUTSIDE4, OUTSIDE6:
            for transport in {}, {"connect": False}, {"tcp": True}:
                name, address = fresh("slice.test")
                assert dns.resolve(client, name, server, **transport) == [address]
                assert is_steered(lab, client, address), (client.name, server, transport)


def test_hosts_behind_another_router_are_told_apart(lab, resolver):
    asker, neighbour = ("192.168.77.1", 0), ("192.168.77.2", 0)
    lab.host.ip(*(f"address add {host}/32 dev lo" for host, _ in (asker, neighbour)))
    lab.gateway.ip(f"route add 192.168.77.0/24 via {lab.host.ipv4}")
    lab.daemon.start({"dns": PATIENT}, POLICY)
    name, address = fresh("slice.test")
    with lab.host.socket(kind=socket.SOCK_DGRAM) as sock:
        sock.settimeout(DEADLINE)
        sock.bind(asker)
        sock.sendto(dns.query(name), (lab.lan.ipv4, 53))
        assert dns.addresses(sock.recv(512)) == [address]
    assert is_steered(lab, lab.host, address, bind=asker)
    assert not is_steered(lab, lab.host, address, bind=neighbour)
    assert not is_steered(lab, lab.host, address)


@pytest.mark.parametrize("prefix, length, kind", [("192.168.9.", 24, dns.A), ("fd00:9::", 64, dns.AAAA)])
def test_hosts_on_a_raw_ip_link(lab, resolver, prefix, length, kind):
    router, asker, neighbour = (f"{prefix}{number}" for number in (1, 2, 3))
    with lab.gateway.entered():
        tun = open(open_tun("vpn0"), "r+b", buffering=0)
    lab.gateway.ip("link set vpn0 up", f"address add {router}/{length} dev vpn0")
    lab.daemon.start({"lan": ["vpn0"], "dns": PATIENT}, POLICY)
    lab.server.listen(443, "udp")
    name, address = fresh("slice.test", kind)
    question = dns.query(name, kind)

    def exchange(source, destination, port, payload, expected):
        datagram = frames.udp(source, destination, 4000, port, payload)
        tun.write(frames.ip(source, destination, socket.IPPROTO_UDP, datagram))
        return wait_until(lambda: re.search(expected, tun.read(2048) or b"", re.DOTALL))[0]

    def path_of(source):
        return Arrival(**json.loads(exchange(source, address, 443, b"\n", rb'{"link".*}'))).path

    with tun:
        answer = exchange(asker, router, 53, question, b".{12}" + re.escape(question[12:]) + b".*")
        assert dns.addresses(answer) == [address]
        assert path_of(asker) == lab.modem.session(dnn="slice").path(address)
        assert path_of(neighbour) == lab.wan.path(address)


@pytest.mark.lab(hosts=3)
@pytest.mark.parametrize("family, upstream", [("ipv4", OUTSIDE4), ("ipv6", OUTSIDE6)])
def test_a_shared_resolver_on_the_lan_looks_names_up_for_all_clients(lab, family, upstream):
    client, shared, unlisted = lab.lan.hosts
    dns.dnsmasq(lab.network, *synthesising("slice.test", "plain.test"), address=upstream)
    for host in shared, unlisted:
        dns.dnsmasq(host, f"server={upstream}")
    lab.daemon.start({"dns": {**PATIENT, "shared-resolvers": ["nobody", getattr(shared, family)]}}, POLICY)

    def look_up(domain, kind, resolver):
        name, address = fresh(domain, kind)
        assert dns.resolve(client, name, getattr(resolver, family), kind) == [address]
        return address

    for kind in dns.A, dns.AAAA:
        address = look_up("slice.test", kind, shared)
        assert is_steered(lab, client, address)
        assert is_steered(lab, lab.gateway, address)
        assert not is_steered(lab, client, look_up("plain.test", kind, shared))
        assert not is_steered(lab, client, look_up("slice.test", kind, unlisted))
