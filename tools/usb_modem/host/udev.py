"""Tells ModemManager of ports as they come and go, and of all of them whenever it starts."""

import dbus
from dbus.mainloop.glib import DBusGMainLoop

from lab.modem_manager import BUS_NAME


class Udev:
    def __init__(self) -> None:
        self._ports: list[tuple[str, str]] = []
        self._manager = ""
        self._bus = dbus.SystemBus(mainloop=DBusGMainLoop())
        self._bus.set_exit_on_disconnect(False)
        self._bus.watch_name_owner(BUS_NAME, self._manager_changed)

    def announce(self, action: str, subsystem: str, name: str) -> None:
        (self._ports.append if action == "add" else self._ports.remove)((subsystem, name))
        self._report(action, subsystem, name)

    def remove_all(self) -> None:
        """Waits for the answers, since ModemManager asks polkit about a caller that must still be there."""
        for port in reversed(self._ports):
            self._report("remove", *port, wait=True)

    def _manager_changed(self, owner: str) -> None:
        self._manager = owner
        for port in self._ports:
            self._report("add", *port)

    def _report(self, action: str, subsystem: str, name: str, wait: bool = False) -> None:
        if not self._manager:
            return
        event = {"action": action, "subsystem": subsystem, "name": name}
        call = (
            self._manager,
            "/org/freedesktop/ModemManager1",
            BUS_NAME,
            "ReportKernelEvent",
            "a{sv}",
            [event],
        )
        try:
            if wait:
                self._bus.call_blocking(*call)
            else:
                self._bus.call_async(*call, lambda: None, print)
        except dbus.DBusException as error:
            print(error)
