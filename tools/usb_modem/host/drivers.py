"""What the modems' drivers do with packets, on tun devices."""

import errno
import itertools
import os
import socket
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Protocol

from gi.repository import GLib

from sim_modem.links import open_tun

from ..mbim import ntb
from ..qmi import qmap
from . import sysfs

_PARENT = "wwan0"


class Link:
    def __init__(self, name: str, transmit: Callable[[bytes], object]) -> None:
        self.name = name
        self._tun = open_tun(name)
        self._transmit = transmit
        self._watch = GLib.io_add_watch(self._tun, GLib.PRIORITY_DEFAULT, GLib.IO_IN, self._read)

    def close(self) -> None:
        GLib.source_remove(self._watch)
        os.close(self._tun)

    @property
    def up(self) -> bool:
        return bool(self._attribute("flags") & 1)

    @property
    def mtu(self) -> int:
        return self._attribute("mtu")

    def receive(self, packet: bytes) -> None:
        with suppress(OSError):  # The link is down, or this is no IP packet.
            os.write(self._tun, packet)

    def _attribute(self, name: str) -> int:
        return int(Path("/sys/devices/virtual/net", self.name, name).read_text(), 0)

    def _read(self, *_: object) -> bool:
        with suppress(OSError):
            self._transmit(os.read(self._tun, 65536))
        return True


class Driver(Protocol):
    def receive(self, transfer: bytes) -> None:
        ...


class PlainLink:
    """Each transfer is one packet."""

    def __init__(self, parent: Path, name: str, transmit: Callable[[bytes], object]) -> None:
        self._link = Link(name, transmit)
        sysfs.add_port(parent, "net", name)

    def receive(self, transfer: bytes) -> None:
        self._link.receive(transfer)


class MbimLink:
    """Session 0 only. The others are links of a kind that a tun device cannot have."""

    def __init__(self, parent: Path, bulk: socket.socket) -> None:
        self._bulk = bulk
        self._link = Link(_PARENT, self._transmit)
        sysfs.add_port(parent, "net", _PARENT)

    def receive(self, transfer: bytes) -> None:
        for session, packet in ntb.unpack(transfer):
            if session == 0:
                self._link.receive(packet)

    def _transmit(self, packet: bytes) -> None:
        for block, _ in ntb.pack([(0, packet)]):
            self._bulk.send(block)


class QmiWwan:
    def __init__(
        self, interface: Path, bulk: socket.socket, announce: Callable[[str, str, str], None]
    ) -> None:
        self._bulk = bulk
        self._announce = announce
        self._parent = Link(_PARENT, self._transmit)
        self.folder = sysfs.add_port(interface, "net", _PARENT)
        self._flags = {"raw_ip": False, "pass_through": False}
        #: By mux id.
        self.links: dict[int, Link] = {}

    def show(self, attribute: str) -> str:
        if attribute in self._flags:
            return "Y\n" if self._flags[attribute] else "N\n"
        return "".join(f"0x{mux_id:02x}\n" for mux_id in self.links) if attribute == "add_mux" else ""

    def store(self, attribute: str, text: str) -> None:
        """Raises the OSError or ValueError of the real attribute."""
        if not self.folder.exists():
            raise OSError(errno.ENODEV, "the modem has been pulled out")
        if attribute in self._flags:
            self._set_flag(attribute, text[:1] in "Yy1")
        elif attribute == "add_mux":
            self._add_link(int(text, 0))
        else:
            self._delete_link(int(text, 0))

    def receive(self, transfer: bytes) -> None:
        # The parent's MTU is the size of the driver's receive buffer.
        if not self._carries() or len(transfer) > self._parent.mtu:
            return
        if not self.links:
            return self._parent.receive(transfer)
        for mux_id, packet in qmap.unframe(transfer):
            if mux_id in self.links:
                self.links[mux_id].receive(packet)

    def _carries(self) -> bool:
        return self._flags == {"raw_ip": True, "pass_through": False} and self._parent.up

    def _transmit(self, transfer: bytes) -> None:
        if self._carries():
            self._bulk.send(transfer)

    def _set_flag(self, flag: str, value: bool) -> None:
        if self._flags[flag] == value:
            return
        if flag == "raw_ip" and self._parent.up:
            raise OSError(errno.EBUSY, "cannot change a running device")
        if flag == "pass_through" and not self._flags["raw_ip"]:
            raise ValueError("only a raw-IP device can pass packets through")
        self._flags[flag] = value

    def _add_link(self, mux_id: int) -> None:
        if not 1 <= mux_id <= 254 or mux_id in self.links:
            raise ValueError("no free mux id")
        taken = [link.name for link in self.links.values()]
        name = next(name for number in itertools.count() if (name := f"qmimux{number}") not in taken)
        self.links[mux_id] = Link(name, lambda packet: self._transmit(qmap.frame(mux_id, packet)))
        sysfs.add_mux_link(self.folder, name, mux_id)
        self._announce("add", "net", name)

    def _delete_link(self, mux_id: int) -> None:
        if mux_id not in self.links:
            raise ValueError("no such mux id")
        link = self.links.pop(mux_id)
        link.close()
        sysfs.remove_mux_link(self.folder, link.name)
        self._announce("remove", "net", link.name)
