"""The modem as a USB device of a QEMU guest, by the usb-redir protocol."""

import asyncio
import os
import struct
from collections import defaultdict, deque
from collections.abc import Callable
from contextlib import suppress
from enum import IntEnum

from . import descriptors
from .descriptors import BULK_PACKET_SIZE, DOWNLINK, IN, NOTIFICATIONS, UPLINK, serial_endpoint
from .device import Device
from .firmware import CONTROL_INTERFACES, RM520N, SERIAL_INTERFACES
from .mbim import ntb


class _Packet(IntEnum):
    HELLO = 0
    DEVICE_CONNECT = 1
    DEVICE_DISCONNECT = 2
    INTERFACE_INFO = 4
    ENDPOINT_INFO = 5
    SET_CONFIGURATION = 6
    GET_CONFIGURATION = 7
    CONFIGURATION_STATUS = 8
    SET_ALTERNATIVE = 9
    ALTERNATIVE_STATUS = 11
    START_INTERRUPTS = 15
    STOP_INTERRUPTS = 16
    INTERRUPTS_STATUS = 17
    CANCEL = 21
    DISCONNECT_ACKNOWLEDGED = 24
    CONTROL = 100
    BULK = 101
    INTERRUPT = 103


_SUCCESS, _CANCELLED, _STALL, _BABBLE = 0, 1, 4, 6
_HIGH_SPEED = 2
# The device's version, an acknowledged disconnection, and the three that QEMU demands for xHCI.
_CAPABILITIES = 0x7A
_HELLO_HEADER, _HEADER = struct.Struct("<III"), struct.Struct("<IIQ")
_CONTROL, _BULK = struct.Struct("<BBBBHHH"), struct.Struct("<BBHIH")

# Control requests, by type and number.
_GET_STATUS, _GET_DESCRIPTOR = (0x80, 0), (0x80, 6)
_SEND_COMMAND, _GET_RESPONSE, _GET_NTB_PARAMETERS = (0x21, 0), (0xA1, 1), (0xA1, 0x80)

#: Transfers that wait on one endpoint for the host to fetch them. More are dropped.
_BACKLOG = 256


class UsbRedir:
    """`fd` leads to the character device of a usb-redir. QEMU greets only once, so keep this for its lifetime."""

    def __init__(self, fd: int) -> None:
        os.set_blocking(fd, False)
        self._fd = fd
        self._received = bytearray()
        hello = struct.pack("<64sI", b"urspd usb-modem", _CAPABILITIES)
        self._unsent = bytearray(_HELLO_HEADER.pack(_Packet.HELLO, len(hello), 0) + hello)
        self._header = _HELLO_HEADER
        self._device: Device | None = None
        #: Until these are acknowledged, what arrives was meant for an earlier device.
        self._disconnections = 0
        self._handlers: dict[int, Callable[[Device, int, bytes], None]] = {
            _Packet.SET_CONFIGURATION: self._configuration,
            _Packet.GET_CONFIGURATION: self._configuration,
            _Packet.SET_ALTERNATIVE: self._alternative,
            _Packet.START_INTERRUPTS: lambda _, id, body: self._set_listening(id, True),
            _Packet.STOP_INTERRUPTS: lambda _, id, body: self._set_listening(id, False),
            _Packet.CANCEL: self._cancel,
            _Packet.CONTROL: self._control,
            _Packet.BULK: self._bulk,
        }

    def connect(self, device: Device) -> None:
        self._device = device
        self._responses: deque[bytes] = deque(maxlen=_BACKLOG)
        self._listening = False
        #: By endpoint: the ids and sizes of the host's buffers, and the transfers that wait for one.
        self._buffers: dict[int, dict[int, int]] = defaultdict(dict)
        self._transfers: dict[int, deque[bytes]] = defaultdict(deque)
        asyncio.get_running_loop().add_reader(self._fd, self._read)

        interfaces = descriptors.interfaces(device.mode)
        rows = [(each.number, *each.kind) for each in interfaces if not each.alternative]
        columns = b"".join(bytes(column).ljust(32, b"\0") for column in zip(*rows))
        self._send(_Packet.INTERFACE_INFO, 0, struct.pack("<I", len(rows)) + columns)
        table = [(255, 0, 0, 0)] * 32
        table[0] = table[16] = 0, 0, 0, 64
        for interface in interfaces:
            for each in interface.endpoints:
                slot = (each.address & IN) >> 3 | each.address & 15
                table[slot] = each.kind, each.interval, interface.number, each.packet_size
        self._send(_Packet.ENDPOINT_INFO, 0, struct.pack("<96B32H", *sum(zip(*table), ())))
        identity = *descriptors.DEVICE_CLASS, RM520N.vendor_id, RM520N.product_id, descriptors.DEVICE_VERSION
        self._send(_Packet.DEVICE_CONNECT, 0, struct.pack("<4B3H", _HIGH_SPEED, *identity))

    def disconnect(self) -> None:
        self._device = None
        self._disconnections += 1
        self._send(_Packet.DEVICE_DISCONNECT, 0, b"")

    def send_message(self, protocol: str, message: bytes) -> None:
        self._responses.append(message)
        if len(self._responses) == 1:
            self._announce()

    def send_serial(self, interface: int, data: bytes) -> None:
        self._queue(IN | serial_endpoint(interface), data)

    def send_transfer(self, transfer: bytes) -> None:
        self._queue(DOWNLINK, transfer)

    def _send(self, kind: _Packet, id: int, body: bytes) -> None:
        self._unsent += _HEADER.pack(kind, len(body), id) + body
        asyncio.get_running_loop().add_writer(self._fd, self._write)

    def _write(self) -> None:
        try:
            del self._unsent[: os.write(self._fd, self._unsent)]
        except BlockingIOError:
            pass
        except ConnectionError:
            self._unsent.clear()
        if not self._unsent:
            asyncio.get_running_loop().remove_writer(self._fd)

    def _read(self) -> None:
        with suppress(BlockingIOError, ConnectionError):
            if not (data := os.read(self._fd, 1 << 17)):
                asyncio.get_running_loop().remove_reader(self._fd)
            self._received += data
        while len(self._received) >= (start := self._header.size):
            kind, length, id = self._header.unpack_from(self._received)
            if len(self._received) < start + length:
                break
            body = bytes(self._received[start : start + length])
            del self._received[: start + length]
            self._header = _HEADER
            if kind == _Packet.DISCONNECT_ACKNOWLEDGED:
                self._disconnections -= 1
            elif self._device and not self._disconnections and kind in self._handlers:
                self._handlers[kind](self._device, id, body)

    def _configuration(self, _: Device, id: int, body: bytes) -> None:
        self._send(_Packet.CONFIGURATION_STATUS, id, bytes([_SUCCESS]) + (body or b"\1"))

    def _alternative(self, _: Device, id: int, body: bytes) -> None:
        self._send(_Packet.ALTERNATIVE_STATUS, id, bytes([_SUCCESS]) + body)

    def _set_listening(self, id: int, listening: bool) -> None:
        self._listening = listening
        self._send(_Packet.INTERRUPTS_STATUS, id, bytes([_SUCCESS, NOTIFICATIONS]))
        self._announce()

    def _announce(self) -> None:
        """RESPONSE_AVAILABLE, for the first response that waits. The next follows when that is fetched."""
        if self._device and self._listening and self._responses:
            notification = struct.pack("<BBHHH", 0xA1, 1, 0, CONTROL_INTERFACES[self._device.mode], 0)
            self._send(_Packet.INTERRUPT, 0, struct.pack("<BBH", NOTIFICATIONS, _SUCCESS, 8) + notification)

    def _control(self, device: Device, id: int, body: bytes) -> None:
        endpoint, number, kind, _, value, index, length = _CONTROL.unpack_from(body)
        request = kind, number
        # Whatever else the host sets, such as the control lines, changes nothing here.
        answer: bytes | None = None if kind & IN else b""
        if request == _GET_DESCRIPTOR:
            answer = descriptors.descriptor(device.mode, value >> 8, value & 0xFF)
        elif request == _GET_STATUS:
            answer = bytes(2)
        elif request == _GET_NTB_PARAMETERS:
            answer = ntb.PARAMETERS
        elif request == _GET_RESPONSE:
            answer = self._responses.popleft() if self._responses else b""
            self._announce()
        data = (answer or b"")[:length]
        status = _STALL if answer is None else _SUCCESS
        header = _CONTROL.pack(
            endpoint, number, kind, status, value, index, len(data) if kind & IN else length
        )
        self._send(_Packet.CONTROL, id, header + data)
        if request == _SEND_COMMAND:
            device.function.command(body[_CONTROL.size :])

    def _bulk(self, device: Device, id: int, body: bytes) -> None:
        endpoint, _, low, _, high = _BULK.unpack_from(body)
        if endpoint & IN:
            self._buffers[endpoint][id] = high << 16 | low
            return self._fill_buffers(endpoint)
        self._send(_Packet.BULK, id, _BULK.pack(endpoint, _SUCCESS, low, 0, high))
        if endpoint == UPLINK:
            device.uplink(body[_BULK.size :])
        for interface in SERIAL_INTERFACES:
            if endpoint == serial_endpoint(interface):
                device.at.receive(interface, body[_BULK.size :])

    def _cancel(self, _: Device, id: int, body: bytes) -> None:
        for endpoint, buffers in self._buffers.items():
            if buffers.pop(id, None) is not None:
                self._complete(endpoint, id, _CANCELLED, b"")

    def _queue(self, endpoint: int, transfer: bytes) -> None:
        if len(self._transfers[endpoint]) < _BACKLOG:
            self._transfers[endpoint].append(transfer)
            self._fill_buffers(endpoint)

    def _fill_buffers(self, endpoint: int) -> None:
        """As on the bus, a transfer that is too long goes on in the next buffer, or overflows within a packet."""
        buffers, transfers = self._buffers[endpoint], self._transfers[endpoint]
        while buffers and transfers:
            id = next(iter(buffers))
            size, transfer = buffers.pop(id), transfers.popleft()
            if len(transfer) > size and size % BULK_PACKET_SIZE:
                self._complete(endpoint, id, _BABBLE, b"")
                continue
            self._complete(endpoint, id, _SUCCESS, transfer[:size])
            if transfer[size:]:
                transfers.appendleft(transfer[size:])

    def _complete(self, endpoint: int, id: int, status: int, data: bytes) -> None:
        self._send(_Packet.BULK, id, _BULK.pack(endpoint, status, len(data), 0, 0) + data)
