"""Flows from the LAN with both ends in the test's hands, and the proof that they take the fast path."""

import ctypes
import itertools
import os
import socket
from contextlib import ExitStack, closing, contextmanager
from typing import NamedTuple

from lab import DEADLINE, wait_until
from lab.host import family_of
from lab.server import KINDS
from steered import SERVERS, listener, paths_of, way

#: More packets than a flow needs to count as busy.
BURST = 20
#: No rule of the tests matches it.
PLAIN = 7000
STATEFUL = (
    "filter hook forward priority 0",
    "ct state invalid counter drop",
    "ct state established,related accept",
    'iifname != { "lan0", "br-lan" } drop',
)

_libbpf = ctypes.CDLL("libbpf.so.1")
_numbers = itertools.count()


class Tally(NamedTuple):
    """Forwarded packets, by the way that they took."""

    fast: int
    usual: int

    def __sub__(self, earlier):
        return Tally(self.fast - earlier.fast, self.usual - earlier.usual)


def tally(lab):
    """Read from the kernel, since the daemon may be dead, and reviews the firewall when it is asked."""
    words = 2
    values = (ctypes.c_uint64 * (words * _libbpf.libbpf_num_possible_cpus()))()
    pin = _libbpf.bpf_obj_get(bytes(lab.path("/sys/fs/bpf/urspd/maps-v1/fast_tally")))
    assert _libbpf.bpf_map_lookup_elem(pin, bytes(4), values) == 0
    os.close(pin)
    return Tally(sum(values[0::words]), sum(values[1::words]))


def status(lab):
    return lab.daemon.ctl("status")["fast-path"]


def let_daemon_notice(lab):
    """Returns when the daemon has read the events so far. Its first answer may come in the same turn as they."""
    properties = lab.bus.interface("org.urspd", "/org/urspd/Steering1", "org.freedesktop.DBus.Properties")
    for _ in range(2):
        properties.Get("org.urspd.Steering1", "Version")


@contextmanager
def on_one_cpu():
    """Each CPU has its own leases, and only on one do the packets of a veth stay in order."""
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {sorted(allowed)[os.getpid() % len(allowed)]})
    try:
        yield
    finally:
        os.sched_setaffinity(0, allowed)


def new_token(size=20):
    return b"<%0*d>" % (size - 2, next(_numbers))


class Conversation:
    """`near` is the LAN host's socket and `far` the server's, which knows it as `peer`."""

    def __init__(self, lab, address, port, protocol):
        self.protocol = protocol
        self.near = lab.host.socket(family_of(address), KINDS[protocol])
        self.near.settimeout(DEADLINE)
        self.far = listener(lab.network, address, port, KINDS[protocol], on=address)
        self.near.connect((address, port))
        if protocol == "tcp":
            with self.far as server:
                self.far, self.peer = server.accept()
            self.far.settimeout(DEADLINE)
            for end in self.near, self.far:
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def close(self):
        self.near.close()
        self.far.close()

    def send_up(self, token):
        self.near.send(token)

    def send_down(self, token):
        self.far.send(token) if self.protocol == "tcp" else self.far.sendto(token, self.peer)

    def tell(self, token):
        """Sends it up, and reads until it has come."""
        self.send_up(token)
        sender = _read_until(self.far, token)
        self.peer = sender or self.peer

    def exchange(self, token):
        self.tell(token)
        self.send_down(token)
        _read_until(self.near, token)


def _read_until(sock, token):
    read = b""
    while not read.endswith(token):
        data, sender = sock.recvfrom(1 << 16)
        assert data, "the connection has ended"
        read += data
    return sender


class Flows:
    """A conversation with each server by each protocol, in messages of one size. Use it in a `with` statement."""

    def __init__(self, lab, port=5060, protocols=("tcp", "udp"), size=20):
        self._lab, self._size = lab, size
        with ExitStack() as stack:
            stack.enter_context(on_one_cpu())
            self.each = [
                stack.enter_context(closing(Conversation(lab, address, port, protocol)))
                for address in SERVERS
                for protocol in protocols
            ]
            self._stack = stack.pop_all()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._stack.close()

    def exchange(self, rounds=1):
        """Returns how the packets were forwarded."""
        before = tally(self._lab)
        for conversation in self.each:
            for _ in range(rounds):
                conversation.exchange(new_token(self._size))
        return tally(self._lab) - before

    def make_fast(self):
        """Returns just after a round in which every packet took the fast path, both ways."""

        def is_fast():
            self.exchange(BURST)
            fast, usual = self.exchange()
            return fast >= 2 * len(self.each) and usual == 0

        wait_until(is_fast, "the flows to take the fast path")

    def send(self, up=True, down=True):
        """Sends one token on every flow, and returns it without waiting."""
        token = new_token(self._size)
        for conversation in self.each:
            if up:
                conversation.send_up(token)
            if down:
                conversation.send_down(token)
        return token

    def passing(self, **directions):
        """What comes through of one more message on every flow."""
        with self._lab.capture() as far, self._lab.capture(self._lab.host) as near:
            token = self.send(**directions)
            # This follows them through the same CPU's queue.
            self._lab.host.probe("192.0.2.7", 7, "udp")
            return [
                packet for packet in far.packets() + near.packets() if packet.port and token in packet.frame
            ]

    def assert_way(self, dnn):
        with self._lab.capture() as capture:
            paths = paths_of(capture, self.send(down=False), len(self.each))
        assert paths == {way(self._lab, dnn, address) for address in SERVERS}


@contextmanager
def fast_flows(lab, *arguments, **options):
    """New flows, so their leases have only just begun."""
    with Flows(lab, *arguments, **options) as flows:
        flows.make_fast()
        yield flows
