"""The MBIM function: opens and closes, and passes each command to its handler."""

import struct
from collections.abc import Callable, Iterator

from ..function import Core, Datagram
from ..network import Session
from . import ntb
from .messages import SERVICES, Command, Elsewhere, Handlers, Refusal, Status, buffer
from .sessions import Sessions
from .status import PACKET_SERVICE, REGISTER_STATE, DeviceStatus

_OPEN, _CLOSE, _COMMAND, _ERROR, _INDICATION = 1, 2, 3, 4, 7
_FROM_FUNCTION = 0x80000000
_NOT_OPENED = 5
_HEADER = struct.Struct("<III")
_COMMAND_HEADER = struct.Struct("<20x16sIII")
_SERVICE_NAMES = {uuid: name for name, uuid in SERVICES.items()}


class Mbim:
    def __init__(self, core: Core, send: Callable[[bytes], None]) -> None:
        self._core = core
        self._send = send
        self._opened = False
        self._device = DeviceStatus(core)
        self._sessions = Sessions(core, self._device, self._indicate)
        self._handlers: Handlers = self._device.handlers | self._sessions.handlers
        self._handlers |= {("basic", 16): self._services, ("basic", 19): self._subscribe}

    def restart(self) -> None:
        self._opened = False

    def message_length(self, stream: bytes) -> int | None:
        return max(_HEADER.unpack_from(stream)[1], _HEADER.size) if len(stream) >= _HEADER.size else None

    def command(self, message: bytes) -> None:
        kind, _, transaction = _HEADER.unpack_from(message.ljust(_HEADER.size, b"\0"))
        if kind in (_OPEN, _CLOSE):
            self._core.network.forget_sessions()
            self._opened = kind == _OPEN
            self._device.version = 1
            self._message(kind, transaction, buffer(Status.SUCCESS))
        elif kind == _COMMAND and not self._opened:
            self._message(_ERROR, transaction, buffer(_NOT_OPENED))
        elif kind == _COMMAND and len(message) >= _COMMAND_HEADER.size:
            self._execute(transaction, message)

    def unpack(self, transfer: bytes) -> Iterator[Datagram]:
        return ntb.unpack(transfer)

    def pack(self, datagrams: list[Datagram]) -> Iterator[tuple[bytes, int]]:
        return ntb.pack(datagrams)

    def state_changed(self) -> None:
        self._indicate(REGISTER_STATE, self._device.registration())
        self._indicate(PACKET_SERVICE, self._device.packet_service())

    def released(self, session: Session, cause: int) -> None:
        self._sessions.released(session, cause)

    def _message(self, kind: int, transaction: int, body: bytes) -> None:
        self._send(_HEADER.pack(kind | _FROM_FUNCTION, _HEADER.size + len(body), transaction) + body)

    def _indicate(self, cid: int, data: bytes) -> None:
        if self._opened:
            self._message(_INDICATION, 0, buffer(1, 0, SERVICES["basic"], cid, len(data), data))

    def _execute(self, transaction: int, message: bytes) -> None:
        uuid, cid, sets, _ = _COMMAND_HEADER.unpack_from(message)
        service = _SERVICE_NAMES.get(uuid, uuid.hex())
        self._core.commands.append(("mbim", service, cid, bool(sets)))

        def reply(status: Status, data: bytes = b"") -> None:
            self._message(_COMMAND, transaction, buffer(1, 0, uuid, cid, status, len(data), data))

        try:
            if not (handler := self._handlers.get((service, cid))):
                raise Refusal(Status.NO_DEVICE_SUPPORT)
            if (data := handler(Command(bool(sets), message[_COMMAND_HEADER.size :], reply))) is not None:
                reply(Status.SUCCESS, data)
        except Refusal as refusal:
            reply(refusal.status)
        except (struct.error, KeyError, ValueError):
            reply(Status.INVALID_PARAMETERS)

    def _services(self, _: Command) -> bytes:
        elements = []
        for name, uuid in SERVICES.items():
            cids = sorted(cid for service, cid in self._handlers if service == name)
            elements.append(Elsewhere(buffer(uuid, 0, 0, len(cids), *cids)))
        return buffer(len(elements), 0, *elements)

    def _subscribe(self, command: Command) -> None:
        """The indications that this modem has are all on from the start."""
        command.reply(Status.SUCCESS, command.buffer)
        if not self._core.firmware.standalone_trap:
            self._indicate(PACKET_SERVICE, self._device.packet_service())
