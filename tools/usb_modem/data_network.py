"""The far ends of the sessions: tun devices pdu1, pdu2 and so on, in a network namespace."""

import asyncio
import os
from collections.abc import Callable
from contextlib import suppress

from sim_modem.links import inside, ip, open_tun

from .network import LINKS, address


class DataNetwork:
    """All links are made at once: later a USB driver may hold the kernel's link lock and await the modem."""

    def __init__(self, namespace: str) -> None:
        commands = []
        for number in LINKS:
            commands += [
                f"link set pdu{number} addrgenmode none",
                f"link set pdu{number} up",
                f"address add {address(number, 4, 1)}/24 dev pdu{number}",
                f"address add {address(number, 6, 1)}/64 dev pdu{number} nodad",
            ]
        with inside(namespace):
            self._tuns = {number: open_tun(f"pdu{number}") for number in LINKS}
            ip(*commands)

    def listen(self, loop: asyncio.AbstractEventLoop, deliver: Callable[[int, bytes], None]) -> None:
        def read(number: int) -> None:
            with suppress(BlockingIOError):
                for _ in range(64):
                    deliver(number, os.read(self._tuns[number], 65536))

        for number, tun in self._tuns.items():
            loop.add_reader(tun, read, number)

    def send(self, number: int, packet: bytes) -> None:
        with suppress(OSError):  # A test has taken the link down.
            os.write(self._tuns[number], packet)

    def close(self) -> None:
        for tun in self._tuns.values():
            os.close(tun)
