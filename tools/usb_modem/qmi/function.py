"""The QMI function: hands out clients, and passes each command to its service."""

import struct
from collections.abc import Callable, Iterator
from contextlib import suppress

from ..function import Core, Datagram
from ..network import Session
from . import identity
from .messages import Client, Command, Error, Handlers, Refusal, Service, Tlvs, parse, u8, u16
from .nas import Nas
from .qmap import DataFormat
from .wds import Wds
from .wds_profiles import Profiles

_VERSIONS = {
    Service.CTL: (1, 5),
    Service.WDS: (1, 193),
    Service.DMS: (1, 79),
    Service.NAS: (1, 25),
    Service.UIM: (1, 77),
    Service.WDA: (1, 24),
}
_SYNC = 0x27
# A module has room for few clients, so a program that leaks them fails in the end.
_CLIENT_IDS = range(1, 33)


class Qmi:
    def __init__(self, core: Core, send: Callable[[bytes], None]) -> None:
        self._core = core
        self._send = send
        self._boot()

    def _boot(self) -> None:
        #: By service and id.
        self.clients: dict[tuple[int, int], Client] = {}
        self._wds = Wds(self._core)
        self._nas = Nas(self._core.network)
        self._format = DataFormat(self._core)
        self._services: dict[int, Handlers] = {
            Service.CTL: {0x21: self._versions, 0x22: self._allocate, 0x23: self._release, _SYNC: self._sync},
            Service.WDS: self._wds.handlers | Profiles(self._core.flash).handlers,
            Service.DMS: identity.dms(self._core),
            Service.NAS: self._nas.handlers,
            Service.UIM: identity.UIM,
            Service.WDA: self._format.handlers,
        }

    def restart(self) -> None:
        self._boot()
        Client(Service.CTL, 0, self._send).indicate(_SYNC, {})

    def message_length(self, stream: bytes) -> int | None:
        if stream[:1] != b"\x01":
            return len(stream)
        return 1 + int.from_bytes(stream[1:3], "little") if len(stream) >= 3 else None

    def command(self, message: bytes) -> None:
        # What is no QMI frame gets no answer.
        with suppress(struct.error, ValueError):
            if message[:1] == b"\x01":
                self._execute(parse(message, self._send))

    def unpack(self, transfer: bytes) -> Iterator[Datagram]:
        return self._format.unpack(transfer)

    def pack(self, datagrams: list[Datagram]) -> Iterator[tuple[bytes, int]]:
        return self._format.pack(datagrams)

    def state_changed(self) -> None:
        for client in self.clients.values():
            if client.service == Service.NAS:
                self._nas.report(client)

    def released(self, session: Session, cause: int) -> None:
        self._wds.released(session, cause)

    def _execute(self, command: Command) -> None:
        service = command.client.service
        self._core.commands.append(("qmi", service, command.message))
        try:
            if service != Service.CTL:
                command.client = self._client(service, command.client.id)
            if not (handler := self._services[service].get(command.message)):
                raise Refusal(Error.INVALID_QMI_COMMAND)
            if (tlvs := handler(command)) is not None:
                command.reply(tlvs)
        except Refusal as refusal:
            command.reply(refusal.tlvs, refusal.error)
        except (IndexError, ValueError):
            command.reply(error=Error.MALFORMED_MESSAGE)

    def _client(self, service: int, id: int) -> Client:
        if (service, id) not in self.clients:
            raise Refusal(Error.INVALID_CLIENT_ID)
        return self.clients[service, id]

    def _versions(self, _: Command) -> Tlvs:
        return {1: u8(len(_VERSIONS)) + b"".join(u8(each) + u16(*_VERSIONS[each]) for each in _VERSIONS)}

    def _allocate(self, command: Command) -> Tlvs:
        service = command.required(1)[0]
        if service not in self._services:
            raise Refusal(Error.INVALID_SERVICE_TYPE)
        id = next((each for each in _CLIENT_IDS if (service, each) not in self.clients), None)
        if not id:
            raise Refusal(Error.CLIENT_IDS_EXHAUSTED)
        client = self.clients[service, id] = Client(service, id, self._send)
        if service == Service.NAS:
            self._nas.open(client)
        return {1: u8(service, id)}

    def _release(self, command: Command) -> Tlvs:
        service, id = command.required(1)
        self._wds.close(self._client(service, id))
        del self.clients[service, id]
        return {1: u8(service, id)}

    def _sync(self, _: Command) -> Tlvs:
        while self.clients:
            self._wds.close(self.clients.popitem()[1])
        return {}
