"""Tells ModemManager of ports as they come and go, and of all of them whenever it starts."""

import dbus
from dbus.mainloop.glib import DBusGMainLoop
from gi.repository import GLib

from lab.modem_manager import BUS_NAME


class Udev:
    def __init__(self) -> None:
        self._ports: list[tuple[str, str]] = []
        self._manager = ""
        self._unanswered = 0
        self._bus = dbus.SystemBus(mainloop=DBusGMainLoop())
        self._bus.set_exit_on_disconnect(False)
        self._bus.watch_name_owner(BUS_NAME, self._manager_changed)
        self._bus.call_on_disconnection(lambda _: self._manager_changed(""))

    def announce(self, action: str, subsystem: str, name: str) -> None:
        (self._ports.append if action == "add" else self._ports.remove)((subsystem, name))
        self._report(action, subsystem, name)

    def remove_all(self) -> None:
        """Waits for the answers, since ModemManager asks polkit about a caller that must still be there."""
        while self._ports:
            self.announce("remove", *self._ports[-1])
        # Meanwhile, ModemManager may itself be waiting for one of qmi_wwan's attributes.
        while self._unanswered:
            GLib.MainContext.default().iteration()

    def _manager_changed(self, owner: str) -> None:
        self._manager = owner
        for port in self._ports:
            self._report("add", *port)

    def _report(self, action: str, subsystem: str, name: str) -> None:
        if self._manager:
            method = self._manager, "/org/freedesktop/ModemManager1", BUS_NAME, "ReportKernelEvent"
            event = {"action": action, "subsystem": subsystem, "name": name}
            self._unanswered += 1
            self._bus.call_async(*method, "a{sv}", [event], self._answered, self._answered)

    def _answered(self, *errors: Exception) -> None:
        self._unanswered -= 1
        for error in errors:
            print(error)
