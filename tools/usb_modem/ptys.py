"""The modem on pseudo-terminals, with a socket in place of its bulk endpoints."""

import asyncio
import os
import socket
from contextlib import suppress

from lab.at_modem import Terminal

from .device import Device
from .firmware import CONTROL_INTERFACES, SERIAL_INTERFACES


class Ptys:
    #: By USB interface. They are new each time that the modem is plugged in.
    terminals: dict[int, Terminal]
    #: The host's end of the bulk endpoints: a message is a transfer.
    bulk: socket.socket

    def connect(self, device: Device) -> None:
        self._device = device
        self._control = CONTROL_INTERFACES[device.mode]
        self._stream = b""
        self.terminals = {interface: Terminal() for interface in (*SERIAL_INTERFACES, self._control)}
        self._pipe, self.bulk = socket.socketpair(socket.AF_UNIX, socket.SOCK_SEQPACKET)
        self._pipe.setblocking(False)
        loop = asyncio.get_running_loop()
        loop.add_reader(self._pipe, self._read_transfer)
        for interface, terminal in self.terminals.items():
            os.set_blocking(terminal.fd, False)
            loop.add_reader(terminal.fd, self._read_terminal, interface)

    def disconnect(self) -> None:
        loop = asyncio.get_running_loop()
        loop.remove_reader(self._pipe)
        self._pipe.shutdown(socket.SHUT_RDWR)
        self._pipe.close()
        self.bulk.close()
        for terminal in self.terminals.values():
            loop.remove_reader(terminal.fd)
            terminal.close()

    def send_message(self, message: bytes) -> None:
        self.send_serial(self._control, message)

    def send_serial(self, interface: int, data: bytes) -> None:
        with suppress(BlockingIOError):  # Nobody reads the port.
            os.write(self.terminals[interface].fd, data)

    def send_transfer(self, transfer: bytes) -> None:
        with suppress(BlockingIOError):  # The host is behind.
            self._pipe.send(transfer)

    def _read_transfer(self) -> None:
        self._device.uplink(self._pipe.recv(65536))

    def _read_terminal(self, interface: int) -> None:
        data = b""
        with suppress(BlockingIOError):  # The host has flushed it.
            data = os.read(self.terminals[interface].fd, 65536)
        if interface != self._control:
            return self._device.at.receive(interface, data)
        self._stream += data
        while (length := self._device.function.message_length(self._stream)) and length <= len(self._stream):
            message, self._stream = self._stream[:length], self._stream[length:]
            self._device.function.command(message)
