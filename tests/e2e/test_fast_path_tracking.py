"""Connections that connection tracking sees little of still end cleanly, keep their time and keep their session."""

import json
import os
import random
import socket
import struct
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from fast_flows import BURST, STATEFUL, Conversation, Flows, fast_flows, new_token, on_one_cpu, tally
from lab import wait_until
from lab.offload import set_features
from steered import IPV4, IPV6, SERVERS, VOICE, firewall, rules, way

MIB, GIB = 1 << 20, 1 << 30
SEGMENTATION = dict.fromkeys(["tx-tcp-segmentation", "tx-tcp6-segmentation"], False)
CHECKSUMS = {"tx-checksum-ip-generic": False}
#: What tracking leaves a connection whose last data it takes for unacknowledged.
UNACKNOWLEDGED_TIME = 300
TCP_TIME, CLOSE_TIME, UDP_TIME = 100_000, 10, 1000


def track_strictly(lab):
    firewall(lab, *STATEFUL)
    for name, value in {
        "tcp_be_liberal": 0,
        "tcp_loose": 0,
        "tcp_timeout_established": TCP_TIME,
        "tcp_timeout_close": CLOSE_TIME,
        "udp_timeout_stream": UDP_TIME,
    }.items():
        lab.gateway.sysctl(f"net.netfilter.nf_conntrack_{name}", value)


def tracked(lab, protocol):
    """The seconds left and the next word, which is TCP's state, of each entry for the voice port."""
    with lab.gateway.entered(), open("/proc/thread-self/net/nf_conntrack") as table:
        entries = [line.split() for line in table]
    return [(int(words[4]), words[5]) for words in entries if words[2] == protocol and "dport=5060" in words]


def transfer(sender, receiver, size):
    """Sends one random block over and over, and checks a block in every 64 and the last."""
    block = random.Random(size).randbytes(MIB)
    blocks = size // MIB

    def send():
        with open(os.memfd_create("block"), "w+b", buffering=0) as file:
            file.write(block)
            for _ in range(blocks):
                sender.sendfile(file, 0) if size > GIB else sender.sendall(block)

    with ThreadPoolExecutor() as pool:
        sent = pool.submit(send)
        room = memoryview(bytearray(MIB))
        for left in reversed(range(blocks)):
            checked, filled = size < GIB or left % 64 == 0, 0
            while filled < MIB:
                read = receiver.recv_into(room[filled:], 0, 0 if checked else socket.MSG_TRUNC)
                assert read, "the connection has ended"
                filled += read
            assert not checked or room.obj == block
        sent.result()


# Sequence numbers wrap at 4 GiB, so a RST after 3 GiB seems to come from the past.
@pytest.mark.parametrize(
    "address, direction, size, ending, offloads",
    [
        pytest.param(IPV4, "down", 4 * GIB + 100 * MIB, "FIN", "everywhere", id="4GiB-FIN"),
        pytest.param(IPV6, "up", 4 * GIB + 100 * MIB, "RST", "everywhere", id="4GiB-RST"),
        pytest.param(IPV4, "down", 2 * GIB + 500 * MIB, "RST", "everywhere", id="2.5GiB-RST"),
        pytest.param(IPV6, "down", 30 * MIB, "FIN", "at the ends", id="segmented-by-the-router"),
        pytest.param(IPV4, "down", 30 * MIB, "FIN", "in the router", id="joined-by-the-router"),
        pytest.param(IPV4, "up", 30 * MIB, "RST", "nowhere", id="no-offloads"),
    ],
)
def test_a_long_transfer_under_strict_tracking_ends_cleanly(lab, address, direction, size, ending, offloads):
    track_strictly(lab)
    session = lab.modem.add_session({"dnn": "voice"})
    router, ends = [(lab.gateway, "lan0"), (lab.gateway, "wwan1")], [
        (lab.host, "eth0"),
        (lab.network, "pdu1"),
    ]
    without = {"everywhere": [], "at the ends": router, "in the router": ends, "nowhere": router + ends}
    for machine, link in without[offloads]:
        set_features(machine, link, SEGMENTATION | CHECKSUMS)
    for machine, link in router:
        set_features(machine, link, {"rx-gro": offloads == "in the router"})
    lab.daemon.start(policy=VOICE)
    with on_one_cpu(), closing(Conversation(lab, address, 5060, "tcp")) as conversation:
        wait_until(lambda: [conversation.exchange(new_token()) for _ in range(BURST)] and tally(lab).fast)
        near, far = conversation.near, conversation.far
        sender, receiver = (near, far) if direction == "up" else (far, near)
        before = tally(lab)
        transfer(sender, receiver, size)
        fast, usual = tally(lab) - before
        assert fast > usual
        if ending == "FIN":
            for end, other in (sender, receiver), (receiver, sender):
                end.shutdown(socket.SHUT_WR)
                assert other.recv(1) == b""
        else:
            sender.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
            sender.close()
            with pytest.raises(ConnectionResetError):
                receiver.recv(1)
        if ending == "FIN":
            wait_until(lambda: tracked(lab, "tcp")[0][1] == "TIME_WAIT", "TIME_WAIT")
        else:
            # Its state is CLOSE only if the RST has the very number that tracking last saw acknowledged.
            assert all(left <= CLOSE_TIME for left, _ in tracked(lab, "tcp"))
    assert "counter packets 0 " in lab.gateway.nft("list table inet firewall")
    [link] = lab.gateway.ip_json(f"-s link show {session.link}")
    assert link["stats64"]["tx" if direction == "up" else "rx"]["bytes"] > size
    assert conversation.peer[0] == session.path(address)[1]


def fall_idle(lab, flows):
    """Leaves the connections as tracking last saw data and missed its ACK. Returns a time before the last packet."""

    def has_little_time():
        flows.make_fast()
        begun = time.monotonic()
        for conversation in flows.each:
            # It is too long for its lease, and the answer is not.
            conversation.tell(new_token(100))
            conversation.exchange(new_token())
        return all(left <= UNACKNOWLEDGED_TIME for left, _ in tracked(lab, "tcp")) and begun

    return wait_until(has_little_time, "tracking to miss an ACK")


def has_full_time(lab, idle_since):
    entries = [(left, TCP_TIME) for left, _ in tracked(lab, "tcp")]
    entries += [(left, UDP_TIME) for left, _ in tracked(lab, "udp")]
    # The kernel rounds down.
    gone = time.monotonic() - idle_since + 1
    return len(entries) == 4 and all(full - gone <= left <= full for left, full in entries)


@pytest.mark.parametrize("ending", ["stop", "kill"])
def test_an_idle_connection_gets_its_time_back_when_the_daemon_ends_or_starts(lab, ending):
    track_strictly(lab)
    lab.daemon.start(policy=VOICE)
    with Flows(lab) as flows:
        idle_since = fall_idle(lab, flows)
        getattr(lab.daemon, ending)()
        if ending == "kill":
            lab.daemon.start()
        assert has_full_time(lab, idle_since)
        flows.exchange()
        flows.assert_way("voice")


def test_cleanup_after_a_crash_gives_idle_connections_their_time_back(lab):
    track_strictly(lab)
    lab.daemon.start(policy=rules(("voice", {"port": 1})))
    with Flows(lab) as flows:
        idle_since = fall_idle(lab, flows)
        lab.daemon.kill()
        lab.daemon.cleanup()
        assert has_full_time(lab, idle_since)
        flows.assert_way(None)


def test_idle_connections_get_their_time_back_while_busy_ones_stay_fast_and_keep_their_sessions(lab):
    track_strictly(lab)
    policy = rules(("voice", {"port": 5060}), ("calls", {"port": 5061}), ("stream", {"port": 5062}))
    # Nobody has this address, so only the traffic itself can show that the session is alive.
    probed = {"calls": {"probe": ["100.64.0.1"]}}
    lab.daemon.start({"idle-release": "4s", "dnns": probed}, policy)
    with Flows(lab) as idle, Flows(lab, 5061, ["udp"]) as calls, Flows(lab, 5062, ["udp"]) as stream:
        idle_since = fall_idle(lab, idle)
        stream.exchange()

        def made_up():
            calls.exchange(5)
            for conversation in stream.each * 5:
                conversation.tell(new_token())
            return has_full_time(lab, idle_since)

        before = tally(lab)
        wait_until(made_up, "the tracking time to be made up")
        fast, usual = tally(lab) - before
        assert fast > usual
        assert lab.modem.releases() == [] and lab.daemon.ctl("status")["problems"] == []
        calls.make_fast()
        idle.exchange()
        for flows, dnn in (idle, "voice"), (calls, "calls"), (stream, "stream"):
            flows.assert_way(dnn)


@pytest.mark.lab(bridge=True)
def test_no_packet_overtakes_another_as_leases_end_and_begin(lab):
    lab.daemon.start(policy=VOICE)
    far, near = lab.capture(), lab.capture(lab.host)
    with fast_flows(lab, protocols=["udp"]) as flows:
        # With a queue at each exit, packets of both ways wait side by side.
        for link in "wwan1", "br-lan":
            lab.gateway.run(f"tc qdisc add dev {link} root tbf rate 10mbit burst 2000 limit 100mb")
        flows.make_fast()
        before, tokens, renewals = tally(lab), [], 100
        policies = [json.dumps({"rules": [VOICE[0] | {"precedence": number}]}) for number in (1, 2)]

        def renew():
            lab.daemon.api.LoadPolicy(policies[len(tokens) // BURST % 2])
            tokens.extend(flows.send() for _ in range(BURST))
            return min(tally(lab) - before) > renewals * 2 * len(flows.each)

        for _ in range(renewals - 1):
            renew()
        wait_until(renew, "many renewals")
    sent = set(tokens)
    for address in SERVERS:
        link, source = way(lab, "voice", address)
        for capture, fields in (far, {"link": link, "source": source}), (near, {"source": address}):
            arrived = lambda: [p.transport[8:] for p in capture.packets(**fields) if p.transport[8:] in sent]
            wait_until(lambda: len(arrived()) >= len(tokens), "the queues to drain")
            assert arrived() == tokens
