"""Odd, broken and unasked-for DNS, from a server that the test plays itself."""

import socket

import pytest
from naming import OUTSIDE4, PATIENT, counter, fresh, is_steered, rule

from lab import DEADLINE, dns, frames

pytestmark = pytest.mark.lab(hosts=2)


@pytest.fixture(scope="module")
def lab(module_lab):
    module_lab.daemon.start({"dns": PATIENT}, [rule(fqdn="*.slice.test"), rule(2, regex="(")])
    return module_lab


def opened(where, kind=socket.SOCK_DGRAM, address=("", 0)):
    sock = where.socket(kind=kind)
    sock.settimeout(DEADLINE)
    sock.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    sock.bind(address)
    return sock


@pytest.fixture
def server(lab):
    with opened(lab.network, address=(OUTSIDE4, 53)) as sock:
        yield sock


@pytest.fixture(params=["host", "gateway"])
def client(lab, request):
    return getattr(lab, request.param)


def test_only_the_answer_to_the_question_teaches_and_all_else_is_passed_on(lab, client, server):
    (name, address), (other_name, unasked) = fresh("slice.test"), fresh("slice.test")
    question = dns.query(name)
    wrong = dns.response(question, unasked)
    unsolicited = [
        bytes([wrong[0] ^ 1]) + wrong[1:],
        dns.response(question[:2] + dns.query(other_name)[2:], unasked),
    ]
    malformed = [b"", wrong[:5], wrong[:-1], wrong + b"?", wrong[:12] + b"\xc0\x0c" + wrong[-20:]]
    before = counter(lab, "unsolicited"), counter(lab, "malformed")
    with opened(client) as sock:
        sock.sendto(question, (OUTSIDE4, 53))
        _, peer = server.recvfrom(512)
        for message in *unsolicited, *malformed, dns.response(question, address), wrong:
            server.sendto(message, peer)
            assert sock.recv(512) == message
    assert is_steered(lab, client, address)
    assert not is_steered(lab, client, unasked)
    assert counter(lab, "unsolicited") - before[0] == len(unsolicited) + 1
    assert counter(lab, "malformed") - before[1] == len(malformed)


def test_a_question_in_another_hosts_name_steers_nobody(lab, server):
    sender, named = lab.lan.hosts
    name, address = fresh("slice.test")
    question = dns.query(name)
    datagram = frames.udp(named.ipv4, OUTSIDE4, 5300, 53, question)
    with opened(named, address=("", 5300)) as sock:
        packet = frames.ip(named.ipv4, OUTSIDE4, socket.IPPROTO_UDP, datagram)
        sender.send_frames(sender.link, frames.routed(sender, lab.lan.mac, packet))
        server.sendto(dns.response(question, address), server.recvfrom(512)[1])
        assert dns.addresses(sock.recv(512)) == [address]
    assert not is_steered(lab, named, address)
    assert not is_steered(lab, sender, address)


def test_answers_in_tiny_segments_teach(lab, client):
    subjects = [fresh("slice.test") for _ in range(2)]
    questions = [dns.query(name) for name, _ in subjects]
    stream = b"".join(dns.framed(dns.response(q, address)) for q, (_, address) in zip(questions, subjects))
    with opened(lab.network, socket.SOCK_STREAM, (OUTSIDE4, 53)) as listener:
        listener.listen()
        with opened(client, socket.SOCK_STREAM) as sock:
            sock.connect((OUTSIDE4, 53))
            sock.sendall(b"".join(map(dns.framed, questions)))
            with listener.accept()[0] as peer:
                peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                peer.recv(512)
                for octet in stream:
                    peer.send(bytes([octet]))
                    assert sock.recv(1) == bytes([octet])
    assert all(is_steered(lab, client, address) for _, address in subjects)


def test_a_pattern_that_does_not_compile_puts_its_rule_aside(lab):
    rules = lab.daemon.ctl("rules")["rules"]
    assert "ignored" not in rules[0] and "regex" in rules[1]["ignored"]


def test_a_name_stays_text(lab, server):
    question = dns.query("\x1b[2J x.slice.test")
    with opened(lab.host) as sock:
        sock.sendto(question, (OUTSIDE4, 53))
        server.sendto(dns.response(question, "198.51.100.77"), server.recvfrom(512)[1])
        sock.recv(512)
    assert r"\027[2j\032x.slice.test" in lab.gateway.run("urspctl names").stdout
