"""The fast path beside what only a distribution's kernel is sure to have: VLANs, cake and flowtables."""

import pytest
from fast_flows import Flows, fast_flows, let_daemon_notice, status
from shaping import redirect_to_ifb, rounds_until_fast, sent_by
from steered import SERVERS, VOICE, end_session, firewall, rules

from lab import Lab, wait_until
from lab.topology import Lan


@pytest.fixture
def lab():
    with Lab() as made:
        yield made


def test_a_vlan_is_fast_both_ways_and_cake_shapes_both(lab):
    router, host = Lan.addresses(7, 1)[:2], Lan.addresses(7, 10)[:2]
    for end, (four, six) in (lab.gateway, router), (lab.host, host):
        vlan = f"{end.link}.7"
        end.ip(
            f"link add link {end.link} name {vlan} up type vlan id 7",
            f"address add {four}/24 dev {vlan}",
            f"address add {six}/64 dev {vlan} nodad",
        )
    lab.host.ip(*(f"route replace default via {address}" for address in router))
    lab.daemon.start({"lan": ["lan0", "lan0.7"]}, VOICE)
    with fast_flows(lab) as flows:
        flows.assert_way("voice")

    with fast_flows(lab, 5060, ["udp"]) as flows:
        cake = "cake bandwidth 100mbit nat"
        redirect_to_ifb(lab, "wwan1", cake)
        lab.gateway.run(f"tc qdisc add dev wwan1 root handle 1: {cake}")
        let_daemon_notice(lab)
        packets = rounds_until_fast(lab, flows) * len(flows.each)
        assert sent_by(lab, "shaped", "1:") == packets <= sent_by(lab, "wwan1", "1:")
        assert "wwan1" in status(lab)["notes"][0]
        flows.assert_way("voice")


def offload(lab, flows):
    def offloaded():
        """Neither the firewall's counter nor the fast path has seen a packet."""
        before = lab.gateway.nft("list table inet firewall")
        return flows.exchange(3).fast == 0 and lab.gateway.nft("list table inet firewall") == before

    wait_until(offloaded, "the flowtable to take the flows")


def test_a_flowtable_keeps_flows_on_their_session_for_as_long_as_that_lasts(lab):
    voice, video = (lab.modem.add_session({"dnn": dnn}) for dnn in ("voice", "video"))
    lab.gateway.nft(
        "table inet firewall { flowtable shortcut { hook ingress priority 0; devices = { %s }; }; }"
        % ", ".join(["lan0", "wan0", voice.link, video.link])
    )
    firewall(lab, "filter hook forward priority 0", "counter", "th dport 5060 flow add @shortcut")
    lab.daemon.start(policy=VOICE)
    capture = lab.capture()
    with Flows(lab) as flows:
        offload(lab, flows)
        lab.daemon.load(rules(("video", {"port": 5060})))
        offload(lab, flows)
        flows.assert_way("voice")
        assert capture.packets(link=video.link) == []

        end_session(lab, "voice")
        # The connections cannot survive the move.
        token = flows.send(down=False)
        for conversation in flows.each:
            if conversation.protocol == "udp":
                conversation.exchange(token)
    with Flows(lab, protocols=["tcp"]) as flows:
        flows.assert_way("video")
    right = {session.path(address) for session in (voice, video) for address in SERVERS}
    right |= {("", voice.ipv4), ("", voice.ipv6)}
    assert {packet.path for packet in capture.packets()} <= right
