"""The same packets leave, octet for octet, whether the fast path is on or off."""

import itertools
import random
import socket
from collections import defaultdict
from contextlib import ExitStack
from dataclasses import dataclass

import pytest

from fast_flows import PLAIN, STATEFUL, let_daemon_notice, new_token, on_one_cpu, status, tally
from lab import frames, wait_until
from lab.modem import far_end
from seeded_traffic import ACK, SYN, TCP, UDP, Direction, SeededTraffic
from steered import SERVERS, firewall, paths_of, rules, way

#: In each of the four cases.
PACKETS = 26_000
SESSION_MTU = 1400
STEERED, MANGLED, REDIRECTED, UNTRANSLATED, FORWARDED = 5060, 5061, 5062, 7001, 8080
#: Each way has servers of its own, since a raw-IP session's packets take longer.
PLAIN_SERVERS = "203.0.113.7", "2001:db8:2::7"
#: A second pair of the host's addresses, behind a route with a small MTU.
NARROW = "192.168.1.77", "fd00:1::77"

FIREWALL = f"""table inet changes {{
    chain ports {{ type nat hook prerouting priority dstnat
        meta l4proto {{ tcp, udp }} th dport {FORWARDED} dnat ip to 192.168.1.10:80
        meta l4proto {{ tcp, udp }} th dport {FORWARDED} dnat ip6 to [fd00:1::10]:80
        meta l4proto {{ tcp, udp }} th dport {REDIRECTED} dnat ip to 198.51.100.8:6000
        meta l4proto {{ tcp, udp }} th dport {REDIRECTED} dnat ip6 to [2001:db8:1::8]:6000
    }}
    chain headers {{ type filter hook forward priority mangle
        ip dscp cs1 drop
        ip6 dscp cs1 drop
        meta l4proto {{ tcp, udp }} ct original proto-dst {MANGLED} ip dscp set cs5 ip ttl set 33
        meta l4proto {{ tcp, udp }} ct original proto-dst {MANGLED} ip6 dscp set cs5 ip6 hoplimit set 33
    }}
}}
insert rule inet user postrouting th dport {UNTRANSLATED} accept"""
NO_ANSWERS = """table inet mute { chain answers { type filter hook prerouting priority raw; policy drop
    icmpv6 type { nd-neighbor-solicit, nd-neighbor-advert } accept
}; }"""
NO_CHATTER = (
    "table inet mute { chain chatter { type filter hook output priority 0; icmpv6 type >= 130 drop; }; }"
)


class Port:
    """Where a machine hands its packets to the router."""

    def __init__(self, stack, lab, machine, link, router_link):
        [own], [router] = machine.ip_json(f"link show {link}"), lab.gateway.ip_json(
            f"link show {router_link}"
        )
        self.mtu = own["mtu"]
        self._macs = (own["address"], router["address"]) if "address" in own else None
        self._socket = stack.enter_context(machine.socket(socket.AF_PACKET, socket.SOCK_RAW))
        self._socket.bind((link, 0))

    def frame(self, packet):
        ethertype = frames.ETH_P_IP if packet[0] >> 4 == 4 else frames.ETH_P_IPV6
        return frames.ethernet(*self._macs, ethertype, packet) if self._macs else packet

    def send(self, frame):
        self._socket.send(frame)


@dataclass
class Lane:
    port: Port
    direction: Direction

    def send(self, payload=b"", **segment):
        self.port.send(self.port.frame(self.direction.wrap(self.direction.transport(payload, **segment))))


def open_flow(forth, back_port, beyond, before):
    """Returns the lane that answers `forth`. The captures are at the other end and at its own."""

    def cross(lane, capture, **segment):
        seen = len(capture.packets())
        lane.send(**segment)
        return wait_until(lambda: capture.packets()[seen:], f"{lane.direction} to arrive")[0]

    first = cross(forth, beyond, flags=SYN, sequence=0)
    answer = Direction(first.protocol, first.destination, first.source, first.port, first.source_port)
    back = Lane(back_port, answer)
    cross(back, before, flags=SYN | ACK, sequence=0)
    cross(forth, beyond)
    return back


def open_flows(stack, lab, session):
    """Returns the two lanes of each flow, the way up first."""
    lan = Port(stack, lab, lab.host, lab.host.link, lab.lan.link)
    wan = Port(stack, lab, lab.network, "wan0", "wan0")
    pdu = Port(stack, lab, lab.network, far_end(session.link), session.link)
    flows = []
    with lab.capture() as far, lab.capture(lab.host) as near:
        for family, protocol in itertools.product((0, 1), (TCP, UDP)):
            host, narrow = (lab.host.ipv4, lab.host.ipv6)[family], NARROW[family]
            server, plain = SERVERS[family], PLAIN_SERVERS[family]
            # The second needs another source port than the first, which it would share once translated.
            for source, destination, port, uplink in (
                (host, server, STEERED, pdu),
                (narrow, server, STEERED, pdu),
                (host, server, MANGLED, pdu),
                (host, server, REDIRECTED, pdu),
                (host, plain, PLAIN, wan),
                (host, plain, UNTRANSLATED, wan),
            ):
                up = Lane(lan, Direction(protocol, source, destination, 40000, port))
                flows.append((up, open_flow(up, uplink, far, near)))
            assert flows[-5][1].direction.port != flows[-6][1].direction.port
            down = Lane(wan, Direction(protocol, plain, lab.wan.path(plain)[1], 40000, FORWARDED))
            flows.append((open_flow(down, lan, near, far), down))
    return flows


def end_chatter(lab):
    """From here on, the links' counters count only the traffic."""
    known = [each for each in lab.gateway.ip_json("neighbour") if "lladdr" in each]
    lab.gateway.ip(*("neighbour replace {dst} lladdr {lladdr} dev {dev}".format(**each) for each in known))
    for machine in lab.host, lab.gateway, lab.network:
        machine.nft(NO_CHATTER)


def counters(lab):
    counts = {
        (each["precedence"], unit): each[unit]
        for each in lab.daemon.ctl("rules")["use"]
        for unit in ("packets", "bytes")
    }
    for link in lab.gateway.ip_json("-s link"):
        for side, unit in itertools.product(("rx", "tx"), ("packets", "bytes")):
            counts[link["ifname"], side, unit] = link["stats64"][side][unit]
    # The fast path takes a packet at the bridge's port.
    return {key: count for key, count in counts.items() if key[:2] != ("br-lan", "rx")}


def without_chance(packet):
    """The frame, less the numbers that the router draws for its own ICMP errors and its IPv6 fragments."""
    frame = bytearray(packet.frame)
    ip = 0 if frame[12:14] != packet.ethertype.to_bytes(2, "big") else 14
    if packet.protocol == socket.IPPROTO_ICMP:
        frame[ip + 4 : ip + 6] = frame[ip + 10 : ip + 12] = bytes(2)
    elif packet.ethertype == frames.ETH_P_IPV6 and frame[ip + 6] == socket.IPPROTO_FRAGMENT:
        frame[ip + 44 : ip + 48] = bytes(4)
    return bytes(frame)


def play(lab, flows, traffic, last_word):
    """Returns the frames that left, in their order for each link and pair of addresses, and the counters' gain."""
    before = counters(lab)
    with lab.capture() as far, lab.capture(lab.host) as near, on_one_cpu():
        for number, (port, frame) in enumerate(traffic):
            port.send(frame)
            if number % 1000 == 0:
                let_daemon_notice(lab)
        # What comes down may cause errors that go up.
        for side, capture in (1, near), (0, far):
            for flow in flows:
                flow[side].send(last_word)
            paths_of(capture, last_word, len(flows))
        streams = defaultdict(list)
        for packet in far.packets() + near.packets():
            streams[*packet.path, packet.destination, packet.protocol].append(without_chance(packet))
    return streams, {key: count - before[key] for key, count in counters(lab).items()}


@pytest.mark.parametrize("kind", ["veth", "tun"])
@pytest.mark.parametrize(
    "", [pytest.param(id="link"), pytest.param(id="bridge", marks=pytest.mark.lab(bridge=True))]
)
def test_seeded_traffic_leaves_as_it_does_by_the_usual_way(lab, kind):
    session = lab.modem.add_session({"dnn": "voice"}, link=kind, mtu=SESSION_MTU)
    for machine, link in (lab.gateway, session.link), (lab.network, far_end(session.link)):
        machine.ip(f"link set {link} txqueuelen {2 * PACKETS}")
    lab.host.ip(*(f"address add {address} dev eth0" for address in NARROW))
    lab.gateway.ip(*(f"route add {address} dev {lab.lan.link} mtu 1300" for address in NARROW))
    lab.gateway.sysctl("net.ipv6.icmp.ratemask", 255)
    lab.gateway.nft(FIREWALL)
    firewall(lab, STATEFUL[0], "ct status dnat accept", *STATEFUL[1:])
    for machine in lab.host, lab.network:
        machine.nft(NO_ANSWERS)
    lab.daemon.start(
        {"fast-path": "off"}, rules(*(("voice", {"port": port}) for port in (STEERED, MANGLED, REDIRECTED)))
    )

    with ExitStack() as stack:
        flows = open_flows(stack, lab, session)
        end_chatter(lab)
        seed = f"{kind} {lab.lan.link}"
        chance, seeded, traffic = random.Random(seed), SeededTraffic(seed), []
        while len(traffic) < PACKETS:
            lane = chance.choice(chance.choice(flows))
            traffic += [(lane.port, lane.port.frame(p)) for p in seeded.burst(lane.direction, lane.port.mtu)]
        for lane in itertools.chain(*flows):
            lane.direction.style = {}

        last_word = new_token()
        usual, usual_counts = play(lab, flows, traffic, last_word)
        assert tally(lab).fast == 0
        lab.daemon.reload({"fast-path": "on"})
        wait_until(lambda: status(lab)["active"])
        fast, fast_counts = play(lab, flows, traffic, last_word)

    # It is about two thirds, and less where the machine is so slow that the flows do not count as busy.
    assert tally(lab).fast > PACKETS / 4
    assert fast.keys() == usual.keys()
    for stream in usual:
        for number, (expected, frame) in enumerate(itertools.zip_longest(usual[stream], fast[stream])):
            assert frame == expected, f"packet {number} of {stream}"
    assert fast_counts == usual_counts
    for address in SERVERS:
        assert {key[:2] for key in fast if key[2] == address} == {way(lab, "voice", address)}
