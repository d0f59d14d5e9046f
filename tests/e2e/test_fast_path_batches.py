"""A NIC's driver hands packets over in batches, which all pass tc before the first is routed."""

import socket

import pytest

from fast_flows import BURST, Flows, fast_flows, new_token, tally
from lab import modem, wait_until
from lab.offload import send_joined, set_features
from steered import VOICE

IP_MTU_DISCOVER = 10
SEGMENTATION = "tcp", "tcp6", "tcp-ecn", "tcp-mangleid", "udp"


def receive_in_batches(lab, link, sender, senders_link):
    """A veth with GRO polls as a NIC does, unless its peer can send joined packets."""
    set_features(sender, senders_link, {f"tx-{kind}-segmentation": False for kind in SEGMENTATION})
    set_features(lab.gateway, link, {"rx-gro": True})


@pytest.mark.parametrize("direction", ["up", "down"])
def test_packets_that_only_come_in_batches_earn_leases(lab, direction):
    lab.daemon.start(policy=VOICE)
    with Flows(lab, protocols=["udp"]) as flows:
        flows.exchange()
        receive_in_batches(lab, "lan0", lab.host, "eth0")
        receive_in_batches(lab, "wwan1", lab.network, modem.far_end("wwan1"))
        for flow in flows.each:

            def is_fast():
                before, train = tally(lab), [new_token() for _ in range(8)]
                if direction == "up":
                    send_joined(flow.near, train)
                else:
                    send_joined(flow.far, train, flow.peer)
                receiver = flow.far if direction == "up" else flow.near
                assert [receiver.recv(100) for _ in train] == train
                return tally(lab) - before == (len(train), 0)

            wait_until(lambda: any(is_fast() for _ in range(BURST)), "a whole batch to take the fast path")
        flows.assert_way("voice")


def test_no_datagram_overtakes_a_fragmented_one_in_its_batch(lab):
    receive_in_batches(lab, "lan0", lab.host, "eth0")
    lab.daemon.start(policy=VOICE)

    def shape(rate):
        lab.host.run(f"tc qdisc replace dev eth0 root handle 1: tbf rate {rate} limit 1mb")

    with fast_flows(lab, protocols=["udp"], size=400) as flows, lab.host.socket(
        kind=socket.SOCK_DGRAM
    ) as other:
        for flow in flows.each:
            flow.near.setsockopt(socket.IPPROTO_IP, IP_MTU_DISCOVER, 0)

            def sent_behind_a_lease():
                flows.make_fast()
                # The shaper holds the datagrams back, and then lets them all go at once.
                shape("8bit burst 1600")
                other.sendto(bytes(1450), (lab.lan.ipv4, 9))
                before, train = tally(lab), [new_token(400), new_token(2000), new_token()]
                for datagram in train:
                    flow.near.send(datagram)
                shape("1gbit burst 100000")
                other.sendto(b"go", (lab.lan.ipv4, 9))
                assert [flow.far.recv(3000) for _ in train] == train
                return (tally(lab) - before).fast > 0

            wait_until(sent_behind_a_lease, "the first datagram to take the fast path")
