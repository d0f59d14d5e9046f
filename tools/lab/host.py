"""A machine of the lab that makes connections: the gateway or a LAN host."""

import json
import socket
import struct
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from .namespace import Namespace
from .server import KINDS, Arrival, Protocol, Server
from .waiting import DEADLINE

#: The arguments of setsockopt.
SocketOption = tuple[int, int, int | bytes]

_TCP_INFO_TOTAL_RETRANS = 100
#: A FIN that is lost with its session is sent again seconds later, and then asks for a session that nobody expects.
_RESET_ON_CLOSE = (socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))


def family_of(address: str) -> int:
    return socket.AF_INET6 if ":" in address else socket.AF_INET


class Flow:
    """A socket that stays open to the server."""

    def __init__(self, sock: socket.socket, destination: tuple[str, int] | None = None) -> None:
        self.socket = sock
        self._destination = destination

    def __enter__(self) -> "Flow":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self.socket.close()

    def send(self, size: int = 1) -> None:
        """Sends one line or datagram, once."""
        message = b"." * (size - 1) + b"\n"
        if self._destination:
            self.socket.sendto(message, self._destination)
        else:
            self.socket.sendall(message)

    def receive(self) -> Arrival:
        if self.socket.type == socket.SOCK_DGRAM:
            return Arrival(**json.loads(self.socket.recv(4096)))
        line = b""
        while not line.endswith(b"\n"):
            waiting = self.socket.recv(4096, socket.MSG_PEEK)
            line += self._read(waiting.find(b"\n") + 1 or len(waiting) or 1)
        return Arrival(**json.loads(line))

    def exchange(self, size: int = 1) -> Arrival:
        self.send(size)
        return self.receive()

    def download(self, size: int) -> Arrival:
        """Fetches `size` bytes over TCP."""
        self.socket.sendall(b"download %d\n" % size)
        arrival = self.receive()
        while size:
            size -= len(self._read(min(size, 1 << 16)))
        return arrival

    @property
    def retransmissions(self) -> int:
        """TCP segments sent again so far, SYN included."""
        info = self.socket.getsockopt(socket.IPPROTO_TCP, socket.TCP_INFO, _TCP_INFO_TOTAL_RETRANS + 4)
        return int(struct.unpack_from("I", info, _TCP_INFO_TOTAL_RETRANS)[0])

    def _read(self, most: int) -> bytes:
        if data := self.socket.recv(most):
            return data
        raise ConnectionResetError("the server closed the connection")


@dataclass(frozen=True, kw_only=True)
class Host(Namespace):
    server: Server = field(repr=False)
    #: Its own link, and its addresses there. The gateway's are those of the first LAN.
    link: str
    ipv4: str
    ipv6: str
    mac: str

    def acting_as(self, *, cgroup: str | Path = "", uid: int = 0, groups: Sequence[int] = ()) -> "Host":
        """The same machine, seen by a program of this user in this cgroup below the usual one."""
        return replace(self, cgroup=self.cgroup / cgroup, uid=uid, groups=tuple(groups))

    def flow(
        self,
        address: str,
        port: int = 443,
        protocol: Protocol = "tcp",
        *,
        options: Sequence[SocketOption] = (),
        bind: tuple[str, int] | None = None,
        connect: bool = True,
        timeout: float = DEADLINE,
    ) -> Flow:
        """Connects to the server, or raises the socket's own OSError. `connect=False` makes UDP use sendto."""

        def open_socket() -> socket.socket:
            sock = socket.socket(family_of(address), KINDS[protocol])
            try:
                sock.settimeout(timeout)
                for option in options:
                    sock.setsockopt(*option)
                if bind:
                    sock.bind(bind)
                if connect:
                    sock.connect((address, port))
            except OSError:
                sock.close()
                raise
            return sock

        self.server.listen(port, protocol)
        return Flow(self._with_sockets(open_socket), None if connect else (address, port))

    def probe(
        self,
        address: str,
        port: int = 443,
        protocol: Protocol = "tcp",
        *,
        options: Sequence[SocketOption] = (),
        bind: tuple[str, int] | None = None,
        connect: bool = True,
        timeout: float = DEADLINE,
        size: int = 1,
    ) -> Arrival:
        """One exchange on a new flow, which then sends nothing more."""
        options = [*options, _RESET_ON_CLOSE]
        with self.flow(
            address, port, protocol, options=options, bind=bind, connect=connect, timeout=timeout
        ) as flow:
            # An unconnected socket is classified when it sends, so the sender must be this host's program.
            return flow.exchange(size) if connect else self._with_sockets(lambda: flow.exchange(size))

    def probe_command(self, address: str, port: int = 443, protocol: Protocol = "tcp") -> list[str]:
        """A program that probes and prints what the server saw as JSON: for `urspctl run` to start."""
        self.server.listen(port, protocol)
        script = f'exec 3<>"/dev/{protocol}/$1/$2" && echo >&3 && head -n 1 <&3'
        return ["bash", "-c", script, "probe", address, str(port)]
