"""Questions and answers that GRO or GSO has joined into one packet, with a server that the test plays itself."""

import select
import signal
import socket

import pytest
from naming import OUTSIDE4, OUTSIDE6, PATIENT, counter, fresh, is_steered, rule

from lab import DEADLINE, dns, offload, wait_until
from lab.host import family_of

POLICY = [rule(fqdn="*.slice.test")]
SERVERS = [OUTSIDE4, OUTSIDE6]


@pytest.fixture(scope="module")
def steered(module_lab):
    module_lab.daemon.start({"dns": PATIENT}, POLICY)
    return module_lab


def opened(where, server):
    sock = where.socket(family_of(server), socket.SOCK_DGRAM)
    sock.settimeout(DEADLINE)
    return sock


class Lookup:
    """A resolver library's AAAA and A questions for one name. The longer answer comes first, as GSO needs."""

    def __init__(self, lab, client, server, connect=True):
        self._lab, self._client = lab, client
        self._to = None if connect else (server, 53)
        (name, ipv4), (_, ipv6) = fresh("slice.test"), fresh("slice.test", dns.AAAA)
        self.addresses = ipv6, ipv4
        self.questions = [dns.query(name, kind) for kind in (dns.AAAA, dns.A)]
        self.answers = list(map(dns.response, self.questions, self.addresses))
        self.socket, self._server = opened(client, server), opened(lab.network, server)
        self._server.bind((server, 53))
        if connect:
            client.call(lambda: self.socket.connect((server, 53)))

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.socket.close()
        self._server.close()

    def ask(self, joined):
        self._client.call(lambda: self._send(self.socket, self.questions, self._to, joined))
        for question in self.questions:
            received, self._peer = self._server.recvfrom(512)
            assert received == question

    def answer(self, joined):
        self._send(self._server, self.answers, self._peer, joined)

    def assert_answered_and_steered(self):
        assert [self.socket.recv(512) for _ in self.answers] == self.answers
        assert all(is_steered(self._lab, self._client, address) for address in self.addresses)

    @staticmethod
    def _send(sock, datagrams, to, joined):
        if joined:
            offload.send_joined(sock, datagrams, to)
        else:
            for datagram in datagrams:
                sock.sendto(datagram, to) if to else sock.send(datagram)


def came_as_one(capture, datagrams):
    return any(packet.transport[8:] == b"".join(datagrams) for packet in capture.packets())


@pytest.mark.parametrize("server", SERVERS)
@pytest.mark.parametrize("client, connect", [("host", True), ("gateway", True), ("gateway", False)])
def test_joined_questions_are_each_paired_with_their_answer(steered, client, connect, server):
    with Lookup(steered, getattr(steered, client), server, connect) as lookup, steered.capture() as capture:
        lookup.ask(joined=True)
        assert came_as_one(capture, lookup.questions)
        lookup.answer(joined=False)
        lookup.assert_answered_and_steered()


@pytest.mark.parametrize("server", SERVERS)
@pytest.mark.parametrize("client, takes_joined", [("host", True), ("gateway", True), ("gateway", False)])
def test_joined_answers_wait_for_the_daemon_and_arrive_apart(steered, client, takes_joined, server):
    lab = steered
    unsolicited = counter(lab, "unsolicited")
    with Lookup(lab, getattr(lab, client), server) as lookup, lab.capture(lab.gateway) as capture:
        lookup.socket.setsockopt(socket.IPPROTO_UDP, offload.UDP_GRO, takes_joined)
        lookup.ask(joined=False)
        lab.daemon.process.signal(signal.SIGSTOP)
        try:
            lookup.answer(joined=True)
            wait_until(lambda: came_as_one(capture, lookup.answers))
            assert select.select([lookup.socket], [], [], 0.05)[0] == []
        finally:
            lab.daemon.process.signal(signal.SIGCONT)
        lookup.assert_answered_and_steered()
    # A released answer that was taken for a new one would count here.
    assert counter(lab, "unsolicited") == unsolicited


def test_joined_answers_arrive_apart_when_the_daemon_dies_and_teach_the_next(lab):
    lab.daemon.start({"dns": PATIENT}, POLICY)
    with Lookup(lab, lab.host, OUTSIDE4) as lookup:
        lab.daemon.process.signal(signal.SIGSTOP)
        lookup.ask(joined=True)
        lookup.answer(joined=True)
        lab.daemon.kill()
        lab.daemon.start()
        wait_until(lambda: lab.daemon.ctl("status")["modem"]["available"])
        lookup.assert_answered_and_steered()


def test_questions_and_answers_that_receive_offload_has_joined_teach(lab):
    # Each sender cuts its packet up and hands the parts over at once, so the router gets them in one poll.
    for sender, link in (lab.host, lab.host.link), (lab.network, lab.wan.link):
        offload.set_features(sender, link, {"tx-udp-segmentation": False, "tx-gso-list": False})
    for link in lab.lan.link, lab.wan.link:
        offload.set_features(lab.gateway, link, {"rx-gro": True, "rx-gro-list": True})
    lab.daemon.start({"dns": PATIENT}, POLICY)
    capture = lab.capture(lab.gateway)

    def is_joined_both_ways(server):
        with Lookup(lab, lab.host, server) as lookup:
            lookup.ask(joined=True)
            lookup.answer(joined=True)
            lookup.assert_answered_and_steered()
            return came_as_one(capture, lookup.questions) and came_as_one(capture, lookup.answers)

    for server in SERVERS:
        wait_until(lambda: is_joined_both_ways(server), "the kernel to join the datagrams")
