"""Networks that carry only IPv6: the real tayga as the router's CLAT, and addresses that DNS64 makes."""

import ipaddress
import socket

import pytest

from lab import wait_until
from steered import IPV4, IPV6, MATCH_ALL, SO_MARK, VOICE, finding, firewall, rules, way

WELL_KNOWN = "64:ff9b::/96"
CLAT_IPV6 = "fd00:464::1"


def embed(prefix, address):
    """RFC 6052 2.2"""
    network = ipaddress.ip_network(prefix)
    head = network.network_address.packed[: network.prefixlen // 8]
    octets = head + socket.inet_aton(address)
    if network.prefixlen < 96:
        octets = octets[:8] + b"\0" + octets[8:]
    return str(ipaddress.ip_address(octets.ljust(16, b"\0")))


def start_clat(lab, prefix):
    """As clatd sets it up, but for the default route. The data network answers for all of the prefix."""
    lab.network.ip(f"route add local {prefix} dev lo table main")
    config = lab.dir / "tayga.conf"
    config.write_text(f"tun-device clat\nprefix {prefix}\nipv4-addr 192.0.0.2\nmap 192.0.0.1 {CLAT_IPV6}\n")
    lab.unsteered.run(f"tayga --config {config} --mktun")
    lab.gateway.ip("link set clat up", "address add 192.0.0.1/32 dev clat", f"route add {CLAT_IPV6} dev clat")
    lab.unsteered.spawn(f"tayga --config {config} --nodetach")
    wait_until(lambda: lab.gateway.ip_json("link show clat")[0]["operstate"] == "UP", "tayga")


@pytest.mark.lab(wan=False)
class TestClat:
    # tayga does not take the well-known prefix for addresses that are meant for examples.
    prefix = "2001:db8:64::/96"

    def start(self, lab, policy, **config):
        lab.modem.behave(type="ipv6")
        start_clat(lab, self.prefix)
        lab.daemon.start({"nat64": {"prefix": self.prefix, "clat": "clat"}, **config}, policy)

    def test_a_firewall_that_lets_ipv4_out_only_by_the_clat_lets_it_bring_the_session_up(self, lab):
        firewall(
            lab,
            "filter hook forward priority 0; policy drop",
            'ct state established accept; iifname "lan0" oifname "clat" accept',
            'iifname "clat" oifname "wwan*" accept',
        )
        self.start(lab, [MATCH_ALL])
        assert lab.host.probe(IPV4, 443, "udp").path == way(lab, "internet", IPV6)

    @pytest.mark.parametrize("default_route", [False, True], ids=["plain", "with-default-route"])
    def test_ipv4_takes_the_session_of_its_own_rule(self, lab, default_route):
        lab.gateway.sysctl("net.ipv4.conf.all.rp_filter", 1)
        self.start(
            lab,
            [*rules(("voice", {"port": 5060}), ("corp", {"ipv4": "203.0.113.0/24"}), type="ipv6"), MATCH_ALL],
        )
        if default_route:
            lab.gateway.ip("route add default dev clat metric 2048")
        capture = lab.capture()
        cases = [(IPV4, 5060, "voice"), ("203.0.113.9", 443, "corp"), (IPV4, 443, "internet")]
        for address, port, dnn in cases:
            for client in lab.host, lab.gateway:
                for protocol, connect in ("tcp", True), ("udp", True), ("udp", False):
                    arrival = client.probe(address, port, protocol, connect=connect)
                    assert arrival.path == way(lab, dnn, IPV6), (client.name, protocol, connect)
        for client in lab.host, lab.gateway:
            client.run("ping -c 1 -w 25 203.0.113.9")
            with client.flow(IPV4) as flow:
                flow.download(1 << 20)
                assert flow.exchange(1 << 18).size == 1 << 18
        corp = capture.packets(destination=embed(self.prefix, "203.0.113.9"))
        assert {packet.path for packet in corp} == {way(lab, "corp", IPV6)}
        assert capture.packets(ethertype=0x0800) == []

    def test_the_sender_still_counts_after_the_translation(self, lab):
        apps = [{"subnet": f"{lab.host.ipv4}/32", "app-id": "tv"}, {"uid": 1234, "app-id": "backup"}]
        self.start(
            lab, [*rules(("tv", {"app-id": "tv"}), ("backup", {"app-id": "backup"})), MATCH_ALL], apps=apps
        )
        for client, dnn in (
            (lab.host, "tv"),
            (lab.gateway.acting_as(uid=1234), "backup"),
            (lab.gateway, "internet"),
        ):
            for protocol in "tcp", "udp":
                assert client.probe(IPV4, 443, protocol).path == way(lab, dnn, IPV6)

    def test_unsteered_ipv4_gets_out(self, lab):
        container = lab.add_lan("docker0").hosts[0]
        self.start(lab, [*VOICE, MATCH_ALL])
        for client in container, lab.gateway, container:
            arrival = client.probe(IPV4, 5060, options=[(socket.SOL_SOCKET, SO_MARK, 7)])
            assert arrival.path == way(lab, "internet", IPV6)

    def test_ipv4_is_refused_and_doctor_says_why_while_the_clat_is_down(self, lab):
        self.start(lab, [MATCH_ALL])
        assert finding(lab, "clat") is None
        lab.gateway.ip("link set clat down")
        assert lab.host.probe(IPV6).path == way(lab, "internet", IPV6)
        with pytest.raises(OSError, match="unreachable"):
            lab.host.probe(IPV4)
        assert "start the CLAT" in finding(lab, "clat is not up")["remedy"]


@pytest.mark.parametrize(
    "prefix",
    [None, "3fff:64::/32", "3fff:64:100::/40", "3fff:0:64::/48", "3fff:0:0:6400::/56", "3fff:0:0:64::/64"],
)
def test_an_ipv4_rule_holds_for_the_address_that_dns64_makes(lab, prefix):
    lab.network.ip(f"route add local {prefix or WELL_KNOWN} dev lo table main")
    policy = rules(
        ("plain", {"ipv4": "203.0.113.0/24"}),
        ("holes", {"ipv4": "198.18.0.9/255.254.0.15"}),
        ("tuple", {"ip-tuple": [{"ipv4": IPV4, "port": 5060}]}),
        ("whole", {"ipv6": prefix or WELL_KNOWN, "port": 8443}),
    )
    lab.daemon.start({"nat64": prefix and {"prefix": prefix}}, policy)
    cases = [
        ("203.0.113.9", 443, "plain"),
        ("198.19.77.249", 443, "holes"),
        ("198.19.77.8", 443, None),
        (IPV4, 5060, "tuple"),
        (IPV4, 443, None),
        (IPV4, 8443, "whole"),
    ]
    for address, port, dnn in cases:
        for client in lab.host, lab.gateway:
            assert client.probe(embed(prefix or WELL_KNOWN, address), port).path == way(
                lab, dnn, IPV6
            ), address
    assert lab.host.probe("2001:db8:1::203.0.113.9").path == way(lab, None, IPV6)
    assert lab.daemon.ctl("explain", embed(prefix or WELL_KNOWN, "203.0.113.9"))["rule"] == 1
