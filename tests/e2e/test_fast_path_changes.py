"""A change takes effect on the next packet of a flow that is on the fast path."""

import socket

import pytest

from fast_flows import BURST, PLAIN, STATEFUL, fast_flows, let_daemon_notice, status
from lab import wait_until
from steered import SERVERS, VOICE, end_session, firewall, paths_of, rules, way

BLOCK = "filter hook forward priority 0", "th dport 5060 drop", "th sport 5060 drop"
WAN_ROUTERS = "172.16.1.1", "2001:db8:ffff:1::1"
OTHER_MAC = "02:00:00:00:00:99"


def test_a_new_rule(lab):
    lab.daemon.start(policy=VOICE)
    with fast_flows(lab) as flows:
        firewall(lab, *BLOCK)
        let_daemon_notice(lab)
        assert flows.passing() == []


def test_a_new_element_of_a_set(lab):
    lab.gateway.nft("table inet firewall { set blocked { type inet_service; }; }")
    firewall(lab, "filter hook forward priority 0", "th dport @blocked drop", "th sport @blocked drop")
    lab.daemon.start(policy=VOICE)
    with fast_flows(lab) as flows:
        lab.gateway.nft("add element inet firewall blocked { 5060 }")
        let_daemon_notice(lab)
        assert flows.passing() == []


def test_without_a_daemon_a_new_rule_holds_when_the_leases_end(lab):
    lab.daemon.start(policy=VOICE)
    with fast_flows(lab, protocols=["udp"]) as flows:
        lab.daemon.kill()
        firewall(lab, *BLOCK)
        wait_until(lambda: flows.passing() == [], "the leases to end")


@pytest.mark.parametrize("change", ["route", "neighbour"])
def test_another_next_hop(lab, change):
    hops = [(hop, "wan0") for hop in WAN_ROUTERS] + [(hop, "lan0") for hop in (lab.host.ipv4, lab.host.ipv6)]
    if change == "route":
        lab.gateway.ip(*(f"neighbour add {hop}9 lladdr {OTHER_MAC} dev {link}" for hop, link in hops))
        targets = *SERVERS, lab.host.ipv4, lab.host.ipv6
        lines = [f"route add {target} via {hop}9 dev {link}" for target, (hop, link) in zip(targets, hops)]
    else:
        lines = [f"neighbour replace {hop} lladdr {OTHER_MAC} dev {link}" for hop, link in hops]
    lab.daemon.start(policy=VOICE)
    far, near = lab.capture(), lab.capture(lab.host)
    with fast_flows(lab, PLAIN) as flows:
        lab.gateway.ip(*lines)
        let_daemon_notice(lab)
        token = flows.send()
        assert paths_of(far, token, len(flows.each)) == {way(lab, None, address) for address in SERVERS}
        paths_of(near, token, len(flows.each))
    frames = [packet.frame for packet in far.packets() + near.packets() if token in packet.frame]
    assert {frame[:6].hex(":") for frame in frames} == {OTHER_MAC}


def test_a_smaller_mtu(lab):
    lab.daemon.start(policy=VOICE)
    far, near = lab.capture(), lab.capture(lab.host)
    with fast_flows(lab, PLAIN, ["udp"], size=1400) as flows:
        lab.gateway.ip("link set wan0 mtu 1300")
        let_daemon_notice(lab)
        token = flows.send(down=False)
        for protocol in socket.IPPROTO_ICMP, socket.IPPROTO_ICMPV6:
            [too_big] = wait_until(lambda: near.packets(protocol=protocol), "the router's complaint")
            assert int.from_bytes(too_big.transport[6:8], "big") == 1300
    assert not any(token in packet.frame for packet in far.packets())


@pytest.mark.parametrize("change", ["end", "new addresses"])
def test_a_change_of_the_session(lab, change):
    lab.daemon.start(policy=VOICE)
    with fast_flows(lab, protocols=["udp"]) as flows:
        old = lab.modem.session(dnn="voice")
        if change == "end":
            end_session(lab, "voice")
        else:
            lab.network.ip("address add 2001:db8:77::1/64 dev pdu1 nodad")
            lab.modem.change_session(
                old, ipv4="10.100.1.77/24", ipv6="2001:db8:77::2/64", gateway6="2001:db8:77::1"
            )
            wait_until(lambda: "10.100.1.77" in lab.daemon.api.GetSessions())
        flows.assert_way("voice")
        assert lab.modem.session(dnn="voice").ipv4 != old.ipv4
        flows.make_fast()
        flows.assert_way("voice")


@pytest.mark.parametrize(
    "commands",
    [["-F"], [f"-D -f {family} -d {address}" for family, address in zip(("ipv4", "ipv6"), SERVERS)]],
    ids=["flushed", "deleted"],
)
def test_a_tracking_entry_that_is_removed(lab, commands):
    firewall(lab, *STATEFUL)
    # Or a delayed ACK from the LAN would make a new entry.
    lab.gateway.sysctl("net.netfilter.nf_conntrack_tcp_loose", 0)
    lab.daemon.start(policy=VOICE)
    with fast_flows(lab) as flows:
        for command in commands:
            lab.gateway.run(f"conntrack {command}")
        let_daemon_notice(lab)
        assert flows.passing(up=False) == []


def test_a_new_policy_leaves_the_flow_its_session_and_counts_it_for_the_new_rule(lab):
    def counted():
        return [(each["packets"], each["bytes"]) for each in lab.daemon.ctl("rules")["use"]]

    lab.modem.add_session({"dnn": "video"})
    lab.daemon.start(policy=VOICE)
    with fast_flows(lab, protocols=["udp"], size=100) as flows:
        lab.daemon.load(rules(("voice", {"port": 5061}), ("video", {"port": 5060})))
        [first, (packets, octets)], fast, rounds = counted(), [], 2 * BURST
        wait_until(lambda: fast.append(flows.exchange(rounds).fast) or any(fast), "the fast path")
        sent = rounds * len(fast)
        frames = sum(14 + header + 8 + 100 for header in (20, 40))
        assert counted() == [first, (packets + 2 * sent, octets + frames * sent)]
        flows.assert_way("voice")
    for address in SERVERS:
        assert lab.host.probe(address, 5060).path == way(lab, "video", address)


def test_a_reload_turns_it_off_and_on_under_open_connections(lab):
    firewall(lab, *STATEFUL)
    lab.daemon.start(policy=VOICE)
    with fast_flows(lab) as flows:
        lab.daemon.reload({"fast-path": "off"})
        wait_until(lambda: status(lab)["mode"] == "off")
        assert flows.exchange(3 * BURST).fast == 0 and not status(lab)["active"]
        flows.assert_way("voice")
        lab.daemon.reload({"fast-path": "auto"})
        flows.make_fast()
        flows.assert_way("voice")
