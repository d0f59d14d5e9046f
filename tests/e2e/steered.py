"""What the tests of the datapath have in common."""

import errno
import itertools
import json
import socket

import pytest

from lab import DEADLINE, Flow, wait_until
from lab.host import family_of

IPV4, IPV6 = SERVERS = "198.51.100.7", "2001:db8:1::7"
MATCH_ALL = {"precedence": 255, "match": {"all": True}, "routes": [{"dnn": "internet"}]}
SO_MARK = 36

with_and_without_wan = pytest.mark.parametrize(
    "", [pytest.param(id="wan"), pytest.param(id="no-wan", marks=pytest.mark.lab(wan=False))]
)


def rules(*matches, **route):
    """A rule for each (DNN, traffic descriptor), in order."""
    return [
        {"precedence": number, "match": match, "routes": [{"dnn": dnn, **route}]}
        for number, (dnn, match) in enumerate(matches, 1)
    ]


VOICE = rules(("voice", {"port": 5060}))


def own_address(host, destination):
    return host.ipv6 if ":" in destination else host.ipv4


def way(lab, dnn, destination):
    """The link and source of a DNN's session. None is the plain WAN, or the default rule's session in its place."""
    if not dnn and has_wan(lab):
        return lab.wan.path(destination)
    return lab.modem.session(dnn=dnn or "internet").path(destination)


def has_wan(lab):
    return hasattr(lab, "wan")


def with_way_out(lab, policy):
    """Adds a default rule where there is no WAN."""
    return policy if has_wan(lab) else [*policy, MATCH_ALL]


def begin(lab, client, address, port, protocol):
    """Sends a flow's first packet, without waiting for an answer."""
    sock = client.socket(family_of(address), socket.SOCK_STREAM if protocol == "tcp" else socket.SOCK_DGRAM)
    lab.server.listen(port, protocol)
    sock.setblocking(False)
    assert sock.connect_ex((address, port)) in (0, errno.EINPROGRESS)
    sock.settimeout(DEADLINE)
    flow = Flow(sock)
    if protocol == "udp":
        flow.send()
    return flow


def paths_of(capture, token, count=1):
    """Waits for so many packets that hold these octets, and returns the ways by which they came."""
    found = lambda: [packet for packet in capture.packets() if token in packet.frame]
    wait_until(lambda: len(found()) >= count, f"{count} of {token}")
    return {packet.path for packet in found()}


def metric(lab, name):
    lines = str(lab.daemon.api.GetMetrics()).splitlines()
    [value] = [line.split()[-1] for line in lines if line.startswith(f"urspd_{name} ")]
    return int(value)


def problem(lab, words):
    """Waits for status to have a problem with these words, and returns it."""
    return wait_until(
        lambda: [each for each in lab.daemon.ctl("status")["problems"] if words in each], words
    )[0]


def finding(lab, words):
    """What doctor says with these words, or None."""
    report = lab.gateway.run(f"urspctl doctor --json --config {lab.daemon.config_file}", check=False)
    return next((each for each in json.loads(report.stdout)["findings"] if words in each["text"]), None)


def firewall(lab, hook, *lines):
    """Adds a chain to the user's table."""
    name = hook.split()[0] + "_" + hook.split()[2]
    lab.gateway.nft("table inet firewall { chain %s { type %s\n%s\n}; }" % (name, hook, "\n".join(lines)))


def end_session(lab, dnn):
    ended = lab.daemon.log.count("has ended")
    lab.modem.release(lab.modem.session(dnn=dnn))
    wait_until(lambda: lab.daemon.log.count("has ended") > ended)
    lab.daemon.api.GetStatus()


def wait_wired(lab, session):
    """Waits until the daemon has set up a session that it did not ask for."""
    wait_until(lambda: f"dev {session.link} " in lab.gateway.run("ip route show table all proto 214").stdout)
    # The answer comes after the round that made the route.
    lab.daemon.api.GetStatus()


def kinds(lab):
    return itertools.product((lab.host, lab.gateway), SERVERS, ("tcp", "udp"))


def assert_steered(lab, port=5060, dnn="voice"):
    for client, address, protocol in kinds(lab):
        assert client.probe(address, port, protocol).path == way(lab, dnn, address), (client.name, protocol)


def listener(host, address, port, kind, on=""):
    sock = host.socket(family_of(address), kind)
    sock.settimeout(DEADLINE)
    if kind == socket.SOCK_STREAM:
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    sock.bind((on, port))
    if kind == socket.SOCK_STREAM:
        sock.listen()
    return sock


def converse(client, destination, server):
    """One question and answer. Returns the source that the server saw."""
    client.settimeout(DEADLINE)
    client.connect(destination)
    client.send(b"question")
    if server.type == socket.SOCK_STREAM:
        connection, peer = server.accept()
        with connection:
            connection.recv(100)
            connection.send(b"answer")
    else:
        _, peer = server.recvfrom(100)
        server.sendto(b"answer", peer)
    assert client.recv(100) == b"answer"
    return peer[0]
