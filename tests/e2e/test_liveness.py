"""When a session counts as alive. The unit tests of the selector have the times."""

import contextlib
import socket

import pytest

from lab import DEADLINE, wait_until
from lab.modem import far_end
from steered import (
    IPV4,
    SERVERS,
    assert_steered,
    begin,
    end_session,
    finding,
    firewall,
    listener,
    problem,
    rules,
    way,
)

pytestmark = pytest.mark.lab(wan=False)

FALLBACK = [{"precedence": 1, "match": {"port": 5060}, "routes": [{"dnn": "voice"}, {"dnn": "internet"}]}]
# Nothing here may pass by waiting for a time-out.
PATIENT = {"establish-timeout": "5m"}


def cut_off(lab, link):
    """The network takes the session's packets, and does nothing with them."""
    lab.network.nft(
        "table inet cut { chain c { type filter hook input priority 0\n"
        f'icmpv6 type {{ nd-neighbor-solicit, nd-neighbor-advert }} accept; iifname "{far_end(link)}" drop; }}; }}'
    )


def keep_sending(flows):
    """The datagrams of each flow have a size of their own."""
    for size, flow in enumerate(flows, 10):
        with contextlib.suppress(OSError):
            flow.send(size)


def wait_moved(lab, flows, dnn):
    """Sends on flows that are under way until the server has seen each by the session of that DNN."""

    def moved():
        keep_sending(flows)
        links = [session.link for session in lab.modem.sessions(dnn=dnn)]
        sizes = {arrival.size for arrival in lab.server.arrivals if arrival.link in links}
        return sizes >= set(range(10, 10 + len(flows)))

    wait_until(moved, f"the flows to move to {dnn}")


def udp_flows(lab):
    flows = [lab.host.flow(address, 5060, "udp") for address in SERVERS]
    return flows + [lab.gateway.flow(address, 5060, "udp", connect=False) for address in SERVERS]


@pytest.mark.parametrize("client", ["host", "gateway"])
@pytest.mark.parametrize("address", SERVERS)
def test_an_open_connection_keeps_its_session_however_silent(lab, client, address):
    lab.daemon.start({"idle-release": "400ms"}, rules(("voice", {"port": 5060}), ("clock", {"port": 443})))
    with getattr(lab, client).flow(address, 5060) as flow:
        path = flow.exchange().path
        for _ in range(2):
            lab.host.probe(IPV4, 443, "udp")
            wait_until(lambda: not lab.modem.sessions(dnn="clock"), "an idle session to go")
        assert flow.exchange().path == path == way(lab, "voice", address)
    wait_until(lambda: not lab.modem.sessions(), "the release")


def test_flows_move_to_the_next_route_when_the_carrier_goes_and_new_ones_come_back(lab):
    lab.modem.add_session({"dnn": "internet"})
    lab.daemon.start(PATIENT, FALLBACK)
    assert_steered(lab)
    flows = udp_flows(lab)
    wait_until(lambda: all(flow.exchange().link == lab.modem.session(dnn="voice").link for flow in flows))
    voice = lab.modem.session(dnn="voice")
    lab.network.sysctl(f"net.ipv6.conf.{far_end(voice.link)}.keep_addr_on_down", 1)
    lab.network.ip(f"link set {far_end(voice.link)} down")
    wait_moved(lab, flows, "internet")
    assert_steered(lab, dnn="internet")

    lab.network.ip(f"link set {far_end(voice.link)} up")

    def serves_again():
        # A search for the gateway that began without carrier may still fail.
        with contextlib.suppress(OSError):
            return lab.host.probe(IPV4, 5060).path == voice.path(IPV4)

    wait_until(serves_again)
    assert len(lab.modem.requests()) == 1


def test_open_connections_outlive_a_loss_of_carrier(lab):
    lab.modem.add_session({"dnn": "internet"})
    lab.daemon.start(PATIENT, FALLBACK)
    with listener(lab.network, IPV4, 5060, socket.SOCK_STREAM) as server, contextlib.ExitStack() as stack:
        pairs = []
        for client in lab.host, lab.gateway:
            sock = stack.enter_context(client.socket())
            sock.settimeout(DEADLINE)
            sock.connect((IPV4, 5060))
            pairs.append((sock, stack.enter_context(server.accept()[0])))
        link = far_end(lab.modem.session(dnn="voice").link)
        lab.network.ip(f"link set {link} down")
        wait_moved(lab, udp_flows(lab), "internet")
        lab.network.ip(f"link set {link} up")
        for sock, peer in pairs:
            peer.send(b"the peer speaks first")
            assert sock.recv(100) == b"the peer speaks first"


@pytest.mark.parametrize(
    "table",
    [
        'netdev cut { chain c { type filter hook ingress device "pdu1" priority 0; policy drop; }; }',
        'ip cut { chain c { type filter hook input priority 0; iifname "pdu1" reject with icmp type net-unreachable; }; }',
        'ip cut { chain c { type filter hook input priority 0; iifname "pdu1" drop; }; }',
    ],
    ids=["no-gateway", "only-errors", "only-ipv6"],
)
def test_a_probe_finds_a_session_dead_that_is_not_quite_silent(lab, table):
    lab.modem.add_session({"dnn": "voice"})
    lab.network.nft(f"table {table}")
    lab.daemon.start(PATIENT | {"dnns": {"voice": {"probe": [IPV4]}}}, FALLBACK)
    wait_moved(lab, udp_flows(lab), "internet")


def test_unanswered_connections_are_reported_and_one_way_traffic_is_not(lab):
    dnns = {"four": 4, "six": 6, "stream": 5004, "idle": 7}
    lab.daemon.start(policy=rules(*((dnn, {"port": port}) for dnn, port in dnns.items())))
    for port in dnns.values():
        lab.host.probe(IPV4, port)
    links = {dnn: lab.modem.session(dnn=dnn).link for dnn in dnns}
    lab.gateway.run(f"ping -c 1 -w 25 fe80::1%{links.pop('idle')}")
    for link in links.values():
        cut_off(lab, link)
    streams = [lab.host.flow(address, 5004, "udp") for address in SERVERS]

    def reported():
        keep_sending(streams)
        return len(problems := lab.daemon.ctl("status")["problems"]) >= 2 and problems

    keep_sending(streams)
    with begin(lab, lab.host, SERVERS[0], 4, "tcp"), begin(lab, lab.gateway, SERVERS[1], 6, "tcp"):
        problems = wait_until(reported, "two reports")
    assert [each.split()[3] for each in problems] == [links["four"], links["six"]]
    assert "probe" in finding(lab, f"{links['four']} carries nothing")["remedy"]
    assert lab.modem.releases() == []

    lab.network.nft("delete table inet cut")
    for port in 4, 6:
        lab.host.probe(IPV4, port)
    wait_until(lambda: lab.daemon.ctl("status")["problems"] == [], "the reports to go")


@pytest.mark.parametrize("address", SERVERS)
def test_with_a_probe_the_next_route_serves_and_the_session_is_set_up_afresh(lab, address):
    lab.daemon.start(PATIENT | {"dnns": {"voice": {"probe": [address]}}}, FALLBACK)
    flows = udp_flows(lab)
    flows[0].exchange()
    dead = lab.modem.session(dnn="voice")
    cut_off(lab, dead.link)
    wait_moved(lab, flows, "internet")
    assert lab.modem.releases() == [dead.id]
    assert dead.link in problem(lab, "probes have had no answer")

    wait_until(
        lambda: lab.host.probe(address, 5060).link not in (dead.link, lab.modem.session(dnn="internet").link)
    )
    assert_steered(lab)
    assert lab.daemon.ctl("status")["problems"] == []


def test_a_replacement_gets_no_traffic_until_it_answers_the_probe(lab):
    lab.modem.add_session({"dnn": "internet"})
    lab.daemon.start(PATIENT | {"dnns": {"voice": {"probe": [IPV4]}}}, FALLBACK)
    with lab.host.flow(IPV4, 5060, "udp") as flow:
        flow.exchange()
        for link in "wwan2", "wwan3":
            cut_off(lab, link)
        capture = lab.capture()
        wait_moved(lab, [flow], "internet")

    def replaced_twice():
        assert lab.host.probe(IPV4, 5060).link in ("wwan1", "wwan4")
        return len(lab.modem.releases()) == 2

    wait_until(replaced_twice, "the second release")
    assert {packet.protocol for packet in capture.packets(source="10.100.3.2")} == {socket.IPPROTO_ICMP}


def test_a_session_of_someone_elses_serves_again_when_it_answers(lab):
    voice = lab.modem.add_session({"dnn": "voice"})
    lab.daemon.start(PATIENT | {"dnns": {"voice": {"probe": SERVERS}}}, FALLBACK)
    with lab.host.flow(IPV4, 5060, "udp") as flow:
        assert flow.exchange().link == voice.link
        cut_off(lab, voice.link)
        wait_moved(lab, [flow], "internet")
    lab.network.nft("delete table inet cut")
    wait_until(lambda: lab.host.probe(IPV4, 5060).link == voice.link, "the session to serve again")
    assert lab.modem.releases() == []


@pytest.mark.parametrize("pings", ["answered", "blocked"])
@pytest.mark.parametrize("address, icmp", zip(SERVERS, (socket.IPPROTO_ICMP, socket.IPPROTO_ICMPV6)))
def test_one_way_traffic_does_not_cost_a_probed_session_its_life(lab, pings, address, icmp):
    if pings == "blocked":
        firewall(
            lab, "filter hook output priority 0", "icmp type echo-request drop; icmpv6 type echo-request drop"
        )
    lab.network.nft(
        "table inet sink { chain c { type filter hook input priority 0; udp dport 5060 drop; }; }"
    )
    lab.daemon.start({"dnns": {"voice": {"probe": [address]}}}, FALLBACK)
    capture = lab.capture()

    def probed():
        flow.send()
        return len(capture.packets(protocol=icmp)) >= 2 or "own pings" in str(
            lab.daemon.ctl("status")["problems"]
        )

    with lab.host.flow(address, 5060, "udp") as flow:
        wait_until(probed, "the probes")
    assert {packet.path for packet in capture.packets()} == {way(lab, "voice", address)}
    assert len(lab.modem.requests()) == 1


def test_a_session_that_keeps_ending_is_not_asked_for_again_and_again(lab):
    lab.daemon.start({"backoff": {"min": "5m"}}, FALLBACK)
    for address in (SERVERS * 3)[:5]:
        assert lab.host.probe(address, 5060).path == way(lab, "voice", address)
        end_session(lab, "voice")
    assert_steered(lab, dnn="internet")
    assert len(lab.modem.requests()) == 6
