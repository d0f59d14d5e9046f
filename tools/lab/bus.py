"""A lab's own system bus."""

from typing import Any

import dbus

from .namespace import Namespace, Process
from .paths import SOURCE_DIR
from .waiting import LabError, wait_until

# The defaults of a real system bus, so that the shipped policy decides what users may do. Root may do anything.
_CONFIGURATION = """<busconfig>
  <type>system</type>
  <listen>{address}</listen>
  <auth>EXTERNAL</auth>
  <policy context="default">
    <allow user="*"/>
    <deny own="*"/>
    <deny send_type="method_call"/>
    <allow send_type="signal"/>
    <allow send_requested_reply="true" send_type="method_return"/>
    <allow send_requested_reply="true" send_type="error"/>
    <allow receive_type="*"/>
    <allow send_destination="org.freedesktop.DBus"/>
  </policy>
  <includedir>{policies}</includedir>
  <servicedir>{services}</servicedir>
  <policy user="root">
    <allow own="*"/>
    <allow send_type="method_call"/>
  </policy>
</busconfig>
"""


class Bus:
    def __init__(self, where: Namespace) -> None:
        self._where = where
        self._socket = where.sandbox.dir / "bus"
        self.address = f"unix:path={self._socket}"
        self._file = where.sandbox.dir / "bus.conf"
        self._services = where.sandbox.dir / "services"
        self._services.mkdir()
        self._file.write_text(
            _CONFIGURATION.format(address=self.address, policies=SOURCE_DIR / "dbus", services=self._services)
        )
        self._connection: Any = None
        self.start()

    def start(self) -> None:
        self._process = self._where.spawn(
            ["dbus-daemon", "--nofork", "--nosyslog", "--config-file", self._file]
        )
        self._connection = wait_until(self._connect, "the bus")

    def stop(self) -> None:
        self._connection.close()
        self._process.kill()

    def restart(self) -> None:
        self.stop()
        self.start()

    def add_service(self, name: str, command: str) -> None:
        """Lets the bus start a program when someone asks for its name."""
        (self._services / f"{name}.service").write_text(f"[D-BUS Service]\nName={name}\nExec={command}\n")

    def interface(self, name: str, path: str, interface: str) -> Any:
        """A dbus-python proxy that calls as root."""
        return dbus.Interface(self._connection.get_object(name, path, introspect=True), interface)

    def owner_pid(self, name: str) -> int | None:
        try:
            bus = dbus.BUS_DAEMON_NAME, dbus.BUS_DAEMON_PATH, dbus.BUS_DAEMON_IFACE
            return int(self._connection.call_blocking(*bus, "GetConnectionUnixProcessID", "s", [name]))
        except dbus.DBusException:
            return None

    def wait_for_owner(self, name: str, process: Process) -> None:
        def owns() -> bool:
            if not process.running:
                raise LabError(f"status {process.wait()} before taking {name}:\n{process.output}")
            return self.owner_pid(name) == process.pid

        wait_until(owns, f"{name} on the bus")

    def _connect(self) -> Any:
        if not self._process.running:
            raise LabError(f"dbus-daemon ended:\n{self._process.output}")
        try:
            connection = dbus.bus.BusConnection(self.address)
        except dbus.DBusException:
            return None
        connection.set_exit_on_disconnect(False)
        return connection
