"""What QMI and MBIM have in common: each is a USB function, with commands and with bulk transfers."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Protocol

from .firmware import RM520N, Firmware, Model
from .network import Listener, Network
from .profiles import Flash

#: A channel and an IP packet.
Datagram = tuple[int, bytes]


@dataclass
class Core:
    """The parts of the modem that all its ports share, and that outlast a reset."""

    firmware: Firmware
    flash: Flash
    network: Network
    reset: Callable[[], None]
    model: Model = RM520N
    #: Every command so far: ("at", text), ("qmi", service, message) or ("mbim", service, CID, whether it sets).
    commands: list[tuple[object, ...]] = field(default_factory=list)


class Function(Listener, Protocol):
    def message_length(self, stream: bytes) -> int | None:
        """The length of the first message, once enough of it is there to tell."""

    def command(self, message: bytes) -> None:
        ...

    def restart(self) -> None:
        """The firmware starts again while the USB device stays."""

    def unpack(self, transfer: bytes) -> Iterator[Datagram]:
        ...

    def pack(self, datagrams: list[Datagram]) -> Iterator[tuple[bytes, int]]:
        """Transfers to the host, each with the number of packets in it."""


def batches(
    datagrams: Iterable[Datagram], overhead: Callable[[bytes], int], room: int, most: int
) -> Iterator[list[Datagram]]:
    """Fills aggregates of `room` octets and `most` packets."""
    batch: list[Datagram] = []
    used = 0
    for datagram in datagrams:
        size = len(datagram[1]) + overhead(datagram[1])
        if batch and (used + size > room or len(batch) >= most):
            yield batch
            batch, used = [], 0
        if size <= room:
            batch.append(datagram)
            used += size
    if batch:
        yield batch
