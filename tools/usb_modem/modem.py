"""The modem as a test or a user handles it. It runs in a thread of its own, and is called from others."""

import asyncio
import threading
from collections import deque
from collections.abc import Callable
from dataclasses import asdict
from typing import Any, TypeVar

from lab.waiting import DEADLINE, LabError, wait_until
from sim_modem.behaviour import Behaviour

from .data_network import DataNetwork
from .device import Device, Transfer, Transport
from .firmware import Firmware, Mode
from .function import Core
from .network import REGULAR_DEACTIVATION, Network, Session
from .profiles import Flash

T = TypeVar("T")

_BEHAVIOURS = {"match", "times", "delay", "hang", "reject", "type", "mtu", "dns"}
#: Seconds for which a modem that the host has reset stays off the bus.
_BOOT_TIME = 1.0


class Modem:
    """It starts unplugged. Slices are spelled as on the AT port: "01.000001"."""

    def __init__(self, mode: Mode, firmware: Firmware, data_network: str, transport: Transport) -> None:
        #: Takes effect when the modem is next plugged in.
        self.mode = mode
        self.firmware = firmware
        self._far_ends = DataNetwork(data_network)
        self._transport = transport
        self._device: Device | None = None
        self._loop = asyncio.new_event_loop()
        self._faults: list[dict[str, Any]] = []
        self._loop.set_exception_handler(self._note_fault)
        self._network = Network(firmware, self._loop)
        self._core = Core(firmware, Flash(firmware), self._network, self._reboot)

        self.profiles = self._core.flash.profiles
        self.commands = self._core.commands
        self.requests = self._network.requests
        self.credentials = self._network.credentials
        self.granted = self._network.granted
        #: The latest transfers to the host.
        self.transfers: deque[Transfer] = deque(maxlen=10_000)

        self._far_ends.listen(self._loop, self._downlink)
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()

    def close(self) -> None:
        """Fails if the emulator itself has."""
        try:
            self.unplug()
        finally:
            self._loop.call_soon_threadsafe(self._loop.stop)
            self._thread.join()
            self._loop.close()
            self._far_ends.close()
        if self._faults:
            raise LabError("the emulated modem failed") from self._faults[0].get("exception")

    @property
    def flash_writes(self) -> int:
        return self._core.flash.writes

    def plug(self) -> None:
        self._call(self._plug)

    def unplug(self) -> None:
        self._call(self._unplug)

    def reset(self, replug: bool = True) -> None:
        """All but the flash is lost. Without `replug` the USB device stays, as when the firmware crashes."""
        if replug:
            self.unplug()
            self.plug()
        else:
            self._call(self._restart_firmware)

    def provision(
        self, cid: int, dnn: str, snssai: str = "", kind: str = "IPV4V6", index: int | None = None
    ) -> None:
        """Makes a profile as if it had always been there."""
        profile = self._call(lambda: self._core.flash.define(cid))
        profile.dnn, profile.snssai, profile.kind, profile.index = dnn, snssai, kind, index or profile.index

    def behave(self, **behaviour: Any) -> None:
        """How to treat later requests, such as `match={"dnn": "corp"}, reject={"cause": 69}`."""
        if unknown := set(behaviour) - _BEHAVIOURS:
            raise ValueError(f"unknown key {min(unknown)!r}; known are {', '.join(sorted(_BEHAVIOURS))}")
        self._call(lambda: self._network.behaviours.append(Behaviour(**behaviour)))

    def clear_behaviours(self) -> None:
        self._call(self._network.behaviours.clear)

    def resume(self) -> None:
        """Answers the requests that hang."""
        self._call(self._network.resume)

    def release(self, session: Session, cause: int = REGULAR_DEACTIVATION) -> None:
        self._call(lambda: self._network.release(session, cause))

    def set_state(self, **state: Any) -> None:
        """Takes the fields of `network.State`."""
        self._call(lambda: self._network.set_state(**state))

    def deliver(self, command: bytes) -> None:
        """The network sends a MANAGE UE POLICY COMMAND."""
        self._call(lambda: self._device.at.deliver(command) if self._device else None)

    def sessions(self, **request: Any) -> list[Session]:
        """The living sessions that were asked for with these fields of `network.Request`."""
        every = self._call(self._network.sessions.copy)
        return [each for each in every if request.items() <= asdict(each.request).items()]

    def session(self, timeout: float = DEADLINE, **request: Any) -> Session:
        """Waits for such a session, which must be the only one."""
        found = wait_until(lambda: self.sessions(**request), f"a session with {request}", timeout)
        if len(found) > 1:
            raise LabError(f"several sessions with {request}: {found}")
        return found[0]

    def _call(self, function: Callable[[], T]) -> T:
        async def call() -> T:
            return function()

        return asyncio.run_coroutine_threadsafe(call(), self._loop).result()

    def _note_fault(self, loop: asyncio.AbstractEventLoop, fault: dict[str, Any]) -> None:
        self._faults.append(fault)
        loop.default_exception_handler(fault)

    def _plug(self) -> None:
        if not self._device:
            device = Device(self.mode, self._core, self._far_ends, self._transport, self.transfers.append)
            self._network.set_state(radio_on=True)
            self._device, self._network.listeners = device, [*device.functions.values(), device.at]
            self._transport.connect(device)

    def _unplug(self) -> None:
        if self._device:
            self._device.drop_packets()
            self._device, self._network.listeners = None, []
            self._network.forget_sessions()
            self._transport.disconnect()

    def _reboot(self) -> None:
        """After the reply to the command that asks for it."""
        self._loop.call_later(_BOOT_TIME / 10, self._unplug)
        self._loop.call_later(_BOOT_TIME, self._plug)

    def _restart_firmware(self) -> None:
        self._network.forget_sessions()
        for function in self._device.functions.values() if self._device else ():
            function.restart()

    def _downlink(self, link: int, packet: bytes) -> None:
        if self._device:
            self._device.downlink(link, packet)
