"""Sends traffic that never pauses. Ends with an error when a lasting flow breaks or changes its way."""

import json
import select
import socket
import sys
from contextlib import suppress

SERVERS = "198.51.100.7", "2001:db8:1::7"
#: In one round out of so many, each lasting flow sends so many packets, which makes it busy enough for the fast path.
BURST = 16


def open_flow(address, port, kind):
    sock = socket.socket(socket.AF_INET6 if ":" in address else socket.AF_INET, kind)
    sock.setblocking(False)
    sock.connect_ex((address, port))
    return sock


class LastingFlow:
    def __init__(self, address, port, kind):
        self.sock = open_flow(address, port, kind)
        self.sock.settimeout(30)
        if kind == socket.SOCK_STREAM:
            self.sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.sock.send(b"\n")
        self.way = self.read()
        self.answers = 0
        self.sock.send(b"\n")

    def fileno(self):
        return self.sock.fileno()

    def read(self):
        answer = json.loads(self.sock.recv(4096))
        return answer["link"], answer["source"], answer["source_port"]

    def take_answers(self):
        """Returns whether there were any."""
        answered = False
        while select.select([self], [], [], 0)[0]:
            assert (way := self.read()) == self.way, f"{self.sock} moved from {self.way} to {way}"
            answered = True
        self.answers += answered
        return answered

    def ask(self, packets):
        """Over TCP they make one line, and so get one answer."""
        for _ in range(packets - 1):
            self.sock.send(b".")
        self.sock.send(b"\n")


def send(lasting_ports, ports):
    kinds = socket.SOCK_STREAM, socket.SOCK_DGRAM
    lasting = [LastingFlow(a, port, kind) for a in SERVERS for port in lasting_ports for kind in kinds]
    unconnected = {
        a: socket.socket(socket.AF_INET6 if ":" in a else socket.AF_INET, kinds[1]) for a in SERVERS
    }
    for tick in range(sys.maxsize):
        # New flows go to the next port, where nobody listens. While a fault lasts, they may be refused.
        address, port = SERVERS[tick % 2], ports[tick // 2 % len(ports)] + 1
        with suppress(OSError):
            open_flow(address, port, kinds[0]).close()
        with suppress(OSError), open_flow(address, port, kinds[1]) as sock:
            sock.send(b"\n")
        with suppress(OSError):
            unconnected[address].sendto(b"\n", socket.MSG_DONTWAIT, (address, port))

        flow = lasting[tick % len(lasting)]
        answered = flow.take_answers()
        packets = 1 if tick // len(lasting) % BURST else BURST
        if flow.sock.type == socket.SOCK_DGRAM:
            with suppress(OSError):
                flow.ask(packets)
        elif answered:
            flow.ask(packets)
        if flow is lasting[-1]:
            print(tick // len(lasting), min(each.answers for each in lasting), flush=True)
        select.select([], [], [], 0.002)


if __name__ == "__main__":
    send(*json.loads(sys.argv[1]))
