"""The modem on pseudo-terminals, with a socket in place of its bulk endpoints."""

import asyncio
import os
import socket
from contextlib import suppress

from lab.at_modem import Terminal

from .device import Device
from .firmware import CONTROL_INTERFACES


class Ptys:
    #: By port number. They are new each time that the modem is plugged in.
    terminals: dict[int, Terminal]
    #: The host's end of the bulk endpoints: a message is a transfer.
    bulk: socket.socket

    def connect(self, device: Device) -> None:
        self._device = device
        self._functions = {CONTROL_INTERFACES[name]: each for name, each in device.functions.items()}
        self._streams = dict.fromkeys(self._functions, b"")
        self.terminals = {interface: Terminal() for interface in device.model.ports.values()}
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

    def send_message(self, protocol: str, message: bytes) -> None:
        self.send_serial(CONTROL_INTERFACES[protocol], message)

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
        if not (function := self._functions.get(interface)):
            return self._device.at.receive(interface, data)
        stream = self._streams[interface] + data
        while (length := function.message_length(stream)) and length <= len(stream):
            message, stream = stream[:length], stream[length:]
            function.command(message)
        self._streams[interface] = stream
