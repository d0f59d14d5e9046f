"""The main job: a policy sends real packets onto sessions that are asked for when first needed."""

import subprocess
import sys

import pytest

from lab import SOURCE_DIR, wait_until
from steered import MATCH_ALL, begin, has_wan, way, with_and_without_wan, with_way_out

SERVERS = {"ipv4": "198.51.100.7", "ipv6": "2001:db8:1::7"}
CORP = {"ipv4": "203.0.113.9", "ipv6": "2001:db8:c::9"}
VOICE = {"snssai": "2-000001", "dnn": "voice"}
RULES = [
    {"precedence": 10, "match": {"port": 5060}, "routes": [VOICE]},
    {"precedence": 20, "match": {"ipv4": "203.0.113.0/24"}, "routes": [{"dnn": "corp"}]},
    {"precedence": 21, "match": {"ipv6": "2001:db8:c::/48"}, "routes": [{"dnn": "corp"}]},
    {"precedence": 30, "match": {"protocol": "udp", "port-range": "7000-7010"}, "routes": [VOICE]},
]
TCP_SYN = 2
KINDS = [(c, f, p) for c in ("gateway", "host") for f in SERVERS for p in ("tcp", "udp")]


@pytest.mark.parametrize("link", ["veth", "tun"])
@with_and_without_wan
def test_each_flow_takes_the_link_and_source_of_its_rule(lab, link):
    lab.modem.behave(link=link)
    lab.daemon.start()
    lab.daemon.deliver(lab.daemon.encode([*RULES, MATCH_ALL]))
    capture = lab.capture()
    for client, family, protocol in KINDS:
        for address, port, dnn in [
            (SERVERS[family], 5060, "voice"),
            (CORP[family], 443, "corp"),
            (CORP[family], 5060, "voice"),
            (SERVERS[family], 7010, "voice" if protocol == "udp" else "internet"),
            (SERVERS[family], 7011, "internet"),
        ]:
            arrival = getattr(lab, client).probe(address, port, protocol)
            expected = lab.modem.session(dnn=dnn).path(address)
            assert arrival.path == expected, (client, address, port, protocol)
            flow = capture.packets(destination=address, port=port, source_port=arrival.source_port)
            assert {packet.path for packet in flow} == {expected}
    assert capture.packets(link="wan0") == []
    assert [request["dnn"] for request in lab.modem.requests()] == ["voice", "corp", "internet"]


@with_and_without_wan
def test_nothing_is_asked_for_until_traffic_needs_it(lab):
    lab.daemon.start(policy=with_way_out(lab, RULES))
    assert lab.modem.requests() == []
    for client, family, protocol in KINDS:
        assert getattr(lab, client).probe(SERVERS[family], 443, protocol).path == way(
            lab, None, SERVERS[family]
        )
    by_default = [] if has_wan(lab) else [{"dnn": "internet"}]
    assert lab.modem.requests() == by_default
    lab.host.probe(SERVERS["ipv4"], 5060)
    assert lab.modem.requests() == [*by_default, VOICE]


@with_and_without_wan
def test_first_packets_wait_for_their_session_and_need_no_retransmission(lab):
    ports = {kind: 8001 + number for number, kind in enumerate(KINDS)}
    rules = [
        {"precedence": p - 8000, "match": {"port": p}, "routes": [{"dnn": f"d{p}"}]} for p in ports.values()
    ]
    lab.daemon.start(policy=rules)
    lab.modem.behave(hang=True)
    capture = lab.capture()
    for (client, family, protocol), port in ports.items():
        address = SERVERS[family]
        with begin(lab, getattr(lab, client), address, port, protocol) as flow:
            wait_until(lambda: {"dnn": f"d{port}"} in lab.modem.requests(), f"the request for {client}")
            assert capture.packets(port=port) == []
            lab.modem.resume()
            arrival = flow.exchange() if protocol == "tcp" else flow.receive()
            assert arrival.path == lab.modem.session(dnn=f"d{port}").path(address)
            # A busy machine may take so long that the SYN is repeated, but none may have been lost.
            if protocol == "tcp":
                syns = lambda: [p for p in capture.packets(port=port) if p.transport[13] == TCP_SYN]
                wait_until(lambda: len(syns()) == 1 + flow.retransmissions, "every SYN")


@with_and_without_wan
def test_many_waiting_flows_make_one_request(lab):
    lab.daemon.start(policy=RULES)
    lab.modem.behave(hang=True)
    flows = [(begin(lab, getattr(lab, c), SERVERS[f], 5060, p), SERVERS[f], p) for c, f, p in KINDS]
    flows.append((begin(lab, lab.host, SERVERS["ipv4"], 7000, "udp"), SERVERS["ipv4"], "udp"))
    wait_until(lab.modem.requests)
    lab.modem.resume()
    for flow, address, protocol in flows:
        with flow:
            arrival = flow.exchange() if protocol == "tcp" else flow.receive()
            assert arrival.path == lab.modem.session(**VOICE).path(address)
    assert lab.modem.requests() == [VOICE]


@with_and_without_wan
def test_a_session_that_fits_is_reused(lab):
    existing = lab.modem.add_session(VOICE)
    lab.daemon.start(policy=RULES)
    for client, family, protocol in KINDS:
        assert getattr(lab, client).probe(SERVERS[family], 5060, protocol).path == existing.path(
            SERVERS[family]
        )
    assert lab.modem.requests() == []


@pytest.mark.lab(wan=False, hosts=2)
def test_sessions_are_enough_for_a_bridged_lan_without_a_default_route(lab):
    lab.daemon.start(policy=[*RULES, MATCH_ALL])
    for client in *lab.lan.hosts, lab.gateway:
        for address in SERVERS.values():
            with client.flow(address) as flow:
                assert flow.download(1 << 20).path == lab.modem.session(dnn="internet").path(address)
            assert client.probe(address, 5060, "udp").path == lab.modem.session(**VOICE).path(address)


@with_and_without_wan
def test_an_application_is_known_by_its_cgroup(lab):
    voip = lab.gateway.acting_as(cgroup="voip.service/worker")
    voip.run("true")
    rules = [{"precedence": 1, "match": {"app-id": "voip"}, "routes": [VOICE]}]
    lab.daemon.start({"apps": [{"cgroup": "voip.service", "app-id": "voip"}]}, with_way_out(lab, rules))
    for address in SERVERS.values():
        for protocol in "tcp", "udp":
            assert voip.probe(address, 443, protocol).path == lab.modem.session(**VOICE).path(address)
            assert lab.gateway.probe(address, 443, protocol).path == way(lab, None, address)


def test_the_demo_passes():
    demo = subprocess.run(
        [sys.executable, "-m", "lab.demo"], cwd=SOURCE_DIR / "tools", capture_output=True, text=True
    )
    assert demo.returncode == 0, demo.stdout + demo.stderr
    assert {"wwan1", "wwan2", "wwan3"} <= set(demo.stdout.split())
