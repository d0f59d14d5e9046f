"""The modem from being plugged in to being pulled out: its ports, and the packets between host and network."""

import asyncio
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Protocol

from .at import AtPorts
from .data_network import DataNetwork
from .firmware import MODELS, Mode
from .function import Core, Datagram, Function
from .mbim.function import Mbim
from .qmi.function import Qmi

_FUNCTIONS: dict[str, Callable[..., Function]] = {"qmi": Qmi, "mbim": Mbim}
#: Seconds for which a packet to the host waits for others to share its transfer.
_AGGREGATION_TIME = 0.001


@dataclass(frozen=True)
class Transfer:
    """One USB transfer to the host."""

    size: int
    packets: int


class Transport(Protocol):
    """The way to the host. All its methods run in the modem's thread."""

    def connect(self, device: "Device") -> None:
        ...

    def disconnect(self) -> None:
        ...

    def send_message(self, protocol: str, message: bytes) -> None:
        ...

    def send_serial(self, interface: int, data: bytes) -> None:
        ...

    def send_transfer(self, transfer: bytes) -> None:
        ...


class Device:
    def __init__(
        self, mode: Mode, core: Core, far_ends: DataNetwork, host: Transport, sent: Callable[[Transfer], None]
    ) -> None:
        self.mode = mode
        self.model = MODELS[mode]
        core = replace(core, model=self.model)
        #: By protocol. In ECM mode there is none.
        self.functions = {
            protocol: _FUNCTIONS[protocol](core, partial(host.send_message, protocol))
            for protocol in self.model.protocols
        }
        self.at = AtPorts(core, mode, host.send_serial)
        self._network = core.network
        self._far_ends = far_ends
        self._host = host
        self._sent = sent
        self._waiting: list[Datagram] = []

    @property
    def function(self) -> Function:
        """The one that frames the packets."""
        return self.functions[self.model.protocols[0]]

    def uplink(self, transfer: bytes) -> None:
        for channel, packet in self.function.unpack(transfer):
            session = self._network.on_channel(channel)
            if session and packet and packet[0] >> 4 in session.versions:
                self._far_ends.send(session.number, packet)

    def downlink(self, link: int, packet: bytes) -> None:
        session = next((each for each in self._network.sessions if each.number == link), None)
        # What the server still sends to an earlier session of this link must not reach the present one.
        if session and session.is_addressed_by(packet):
            if not self._waiting:
                asyncio.get_running_loop().call_later(_AGGREGATION_TIME, self._flush)
            self._waiting.append((session.channel, packet))

    def drop_packets(self) -> None:
        self._waiting.clear()

    def _flush(self) -> None:
        waiting, self._waiting = self._waiting, []
        for transfer, packets in self.function.pack(waiting):
            self._sent(Transfer(len(transfer), packets))
            self._host.send_transfer(transfer)
