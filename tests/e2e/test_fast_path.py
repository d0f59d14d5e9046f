"""Which flows take the fast path, when it is off, and what a qdisc sees of it."""

import json
import re
from contextlib import suppress

import pytest

from fast_flows import BURST, PLAIN, STATEFUL, Flows, fast_flows, let_daemon_notice, new_token, status, tally
from lab import wait_until
from lab.offload import send_joined, set_features
from shaping import redirect_to_ifb, rounds_until_fast, sent_by, tc
from steered import MATCH_ALL, VOICE, firewall, metric, rules, with_and_without_wan, with_way_out

UDP = ["udp"]
#: Classic BPF, since not every kernel has another filter on the mark.
HAS_ODD_MARK = "4,32 0 0 4294963220,69 0 1 1,6 0 0 4294967295,6 0 0 0"


@with_and_without_wan
def test_busy_flows_take_it_by_their_own_way_and_status_counts_them(lab):
    firewall(lab, *STATEFUL)
    lab.modem.behave(match={"dnn": "voice"}, link="tun")
    lab.daemon.start(policy=with_way_out(lab, VOICE))
    for port, dnn in (5060, "voice"), (PLAIN, None):
        with fast_flows(lab, port) as flows:
            flows.assert_way(dnn)
            assert status(lab)["connections"] >= len(flows.each)

    least, report, most = tally(lab), status(lab), tally(lab)
    assert (report["mode"], report["active"], report["reasons"], report["notes"]) == ("auto", True, [], [])
    assert least.fast <= report["packets"] <= most.fast and sum(least) <= report["forwarded"] <= sum(most)
    assert report["share"] == pytest.approx(report["packets"] / report["forwarded"])
    assert metric(lab, "fast_path_active") == 1 and metric(lab, "fast_path_packets_total") >= most.fast
    text = lab.gateway.run("urspctl status").stdout
    assert re.search(r"Fast path +on for \d+ connections; \d+% of \d+ forwarded packets took it", text)


def test_joined_datagrams_take_it_and_arrive_apart(lab):
    size, pieces = 500, 8
    session = lab.modem.add_session({"dnn": "voice"})
    # The router has to cut them and finish their checksums, which the receivers then check.
    for link in "lan0", session.link:
        set_features(lab.gateway, link, {"tx-udp-segmentation": False, "tx-checksum-ip-generic": False})
    lab.daemon.start(policy=VOICE)
    with Flows(lab, protocols=UDP, size=size) as flows:

        def all_take_it():
            flows.make_fast()
            before = tally(lab)
            for each in flows.each:
                for sender, receiver, to in (each.near, each.far, None), (each.far, each.near, each.peer):
                    datagrams = [new_token(size) for _ in range(pieces)]
                    send_joined(sender, datagrams, to)
                    assert [receiver.recv(size * pieces) for _ in datagrams] == datagrams
            return tally(lab) - before == (2 * len(flows.each), 0)

        wait_until(all_take_it, "joined datagrams to take the fast path")
        flows.assert_way("voice")


def test_dropped_unanswered_and_inspected_flows_never_get_in(lab):
    dropped, unanswered, helped, dns, ipsec = 7001, 7002, 7003, 53, 4500
    lab.gateway.nft(
        """table inet firewall {
            ct helper stream { type "ftp" protocol tcp; }
            ct helper datagrams { type "tftp" protocol udp; }
            chain helpers { type filter hook prerouting priority 0
                tcp dport %d ct helper set "stream"
                udp dport %d ct helper set "datagrams"
            }
            set blocked { type inet_service; }
        }"""
        % (helped, helped)
    )
    firewall(lab, "filter hook forward priority 0", "th dport @blocked drop", "th sport @blocked drop")
    lab.daemon.start({"fast-path": "on"}, [MATCH_ALL])
    with (
        Flows(lab, dropped, UDP) as blocked,
        Flows(lab, unanswered, UDP) as one_way,
        Flows(lab, helped) as with_helper,
        Flows(lab, dns) as names,
        Flows(lab, ipsec, UDP) as tunnels,
    ):
        blocked.exchange()
        lab.gateway.nft(f"add element inet firewall blocked {{ {dropped} }}")
        with fast_flows(lab, PLAIN, UDP) as others:
            for _ in range(3):
                before = tally(lab)
                for _ in range(2 * BURST):
                    blocked.send()
                    one_way.send(down=False)
                for flows in with_helper, names, tunnels:
                    flows.exchange(2 * BURST)
                let_daemon_notice(lab)
                assert (tally(lab) - before).fast == 0
                others.make_fast()
            assert blocked.passing() == []
            assert status(lab)["connections"] == len(others.each)


def test_a_direction_that_the_firewall_drops_does_not_follow_the_other_in(lab):
    firewall(lab, "filter hook forward priority 0", "udp sport 5060 drop")
    lab.daemon.start(policy=VOICE)
    near = lab.capture(lab.host)
    with Flows(lab, protocols=UDP) as flows:

        def send_both_ways():
            for conversation in flows.each * BURST:
                conversation.tell(new_token())
                conversation.send_down(new_token())
            return tally(lab).fast > 10 * BURST

        wait_until(send_both_ways, "the way up to be fast")
        flows.assert_way("voice")
    assert near.packets() == []


def test_a_quota_turns_it_off_and_counts_every_later_packet_unless_the_configuration_insists(lab):
    size, rounds = 100, 3 * BURST
    lab.daemon.start(policy=VOICE)
    with fast_flows(lab, protocols=UDP, size=size) as flows:
        lab.gateway.nft("add table inet firewall; add quota inet firewall monthly 1000 mbytes")
        firewall(lab, "filter hook forward priority 0", 'quota name "monthly"')
        let_daemon_notice(lab)
        assert flows.exchange(rounds).fast == 0
        report = status(lab)
        assert flows.exchange(rounds).fast == 0
        quota = json.loads(lab.gateway.run("nft -j list quotas").stdout)["nftables"][1]["quota"]
        assert quota["used"] == 2 * 2 * rounds * sum(header + 8 + size for header in (20, 40))

        [reason] = report["reasons"]
        assert not report["active"] and "quota" in reason and "firewall" in reason
        text = lab.gateway.run("urspctl status").stdout
        assert re.search(rf"Fast path +off.*\n +Because +{re.escape(reason)}", text)
        assert metric(lab, "fast_path_active") == 0

        lab.daemon.reload({"fast-path": "on"})
        flows.make_fast()
        lab.daemon.reload({"fast-path": "auto"})
        wait_until(lambda: not status(lab)["active"])
        assert flows.exchange(rounds).fast == 0
        lab.gateway.nft("delete table inet firewall")
        flows.make_fast()
        flows.assert_way("voice")


def test_an_ipsec_policy_for_forwarded_packets_turns_it_off(lab):
    lab.daemon.start(policy=VOICE)
    with fast_flows(lab) as flows:
        lab.gateway.ip(
            "xfrm policy add dir fwd src 10.9.0.0/24 dst 192.168.1.0/24 tmpl proto esp mode tunnel"
        )
        wait_until(lambda: flows.exchange(3 * BURST).fast == 0, "the fast path to go off")
        assert "IPsec" in status(lab)["reasons"][0]
        assert flows.exchange(3 * BURST).fast == 0
        lab.gateway.ip("xfrm policy flush")
        flows.make_fast()


@pytest.mark.parametrize("kind", ["veth", "tun"])
def test_a_shaper_gets_every_packet_with_its_mark_and_priority(lab, kind):
    session = lab.modem.add_session({"dnn": "voice"}, link=kind)
    firewall(
        lab,
        "filter hook forward priority 0",
        "meta l4proto udp ct original proto-dst 5060 meta priority set 1:10",
        "meta l4proto udp ct original proto-dst 5061 meta mark set meta mark | 1",
    )
    links = session.link, "lan0"
    for link in links:
        tc(
            lab,
            f"qdisc add dev {link} root handle 1: htb",
            *(
                f"class add dev {link} parent 1: classid 1:{n} htb rate 100mbit quantum 1514"
                for n in (10, 20)
            ),
            *(f"qdisc add dev {link} parent 1:{n} handle {n}: pfifo" for n in (10, 20)),
            f"filter add dev {link} parent 1: bpf bytecode '{HAS_ODD_MARK}' classid 1:20",
        )
    lab.daemon.start(policy=rules(("voice", {"port": [5060, 5061]})))
    for port, handle in (5060, "10:"), (5061, "20:"):
        with Flows(lab, port, UDP) as flows:
            flows.make_fast()
            before = [sent_by(lab, link, handle) for link in links]
            packets = rounds_until_fast(lab, flows) * len(flows.each)
            assert [sent_by(lab, link, handle) - packets for link in links] == before
            flows.assert_way("voice")


@pytest.mark.lab(bridge=True)
@pytest.mark.parametrize("link, when", [("wan0", "before"), ("wwan1", "later"), ("br-lan", "later")])
def test_an_ingress_redirect_gets_every_packet_and_the_other_direction_stays_fast(lab, link, when):
    # The kernel loses the NAT of a packet that goes from br_netfilter to an ifb.
    for tables in "iptables", "ip6tables":
        with suppress(FileNotFoundError):
            lab.gateway.sysctl(f"net.bridge.bridge-nf-call-{tables}", 0)
    if when == "before":
        redirect_to_ifb(lab, link, "htb")
    lab.daemon.start(policy=VOICE)
    port, dnn = (PLAIN, None) if link == "wan0" else (5060, "voice")
    with Flows(lab, port, UDP) as flows:
        if when == "later":
            flows.make_fast()
            redirect_to_ifb(lab, link, "htb")
            let_daemon_notice(lab)
        packets = rounds_until_fast(lab, flows) * len(flows.each)
        assert sent_by(lab, "shaped", "1:") == packets
        flows.assert_way(dnn)
        [note] = status(lab)["notes"]
        assert link in note and note in lab.gateway.run("urspctl status").stdout


def test_a_filter_that_runs_first_at_egress_keeps_what_leaves_there_on_the_usual_way(lab):
    lab.daemon.start(policy=VOICE)
    with fast_flows(lab, protocols=UDP) as flows:
        tc(lab, f'filter add dev lan0 egress priority 1 bpf bytecode "{HAS_ODD_MARK}" classid 1:1')
        assert status(lab)["notes"] == [
            "what leaves by lan0 takes the usual way, since another program filters it with tc"
        ]
        each_way = BURST * len(flows.each)
        wait_until(lambda: flows.exchange(BURST) == (each_way, each_way), "only the way up to be fast")
        flows.assert_way("voice")
