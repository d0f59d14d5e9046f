"""The real NetworkManager in a lab's gateway, beside ModemManager."""

from . import kernel
from .lab import Lab
from .waiting import LabError, wait_until

BUS_NAME = "org.freedesktop.NetworkManager"

# It shares the machine's host name and /etc, so it must touch neither.
_CONFIGURATION = """[main]
plugins=keyfile
auth-polkit=false
dns=none
rc-manager=unmanaged
hostname-mode=none
systemd-resolved=false
no-auto-default=*
[logging]
audit=false
[keyfile]
unmanaged-devices={unmanaged}
[device-others]
match-device=*,except:type:gsm,except:type:modem
managed=0
"""


class NetworkManager:
    """Use it in a `with` statement. It leaves every link alone but the modem's."""

    def __init__(self, lab: Lab, *, unmanaged: str = "") -> None:
        self._where = lab.unsteered
        self._where.call(_cover_its_folders)
        lab.path("/etc/NetworkManager/NetworkManager.conf").write_text(
            _CONFIGURATION.format(unmanaged=unmanaged)
        )
        self.process = self._where.spawn("NetworkManager --debug")
        expected = f"gsm:{'unmanaged' if unmanaged else 'disconnected'}"
        try:
            lab.bus.wait_for_owner(BUS_NAME, self.process)
            wait_until(lambda: expected in self._nmcli("--terse --fields type,state device"), expected)
        except LabError:
            self.process.kill()
            raise

    def __enter__(self) -> "NetworkManager":
        return self

    def __exit__(self, *_: object) -> None:
        self.process.stop()

    def connect(self, apn: str) -> None:
        self._nmcli(f"connection add save no type gsm con-name mobile ifname * apn {apn} autoconnect no")
        self._nmcli("connection up mobile")

    def disconnect(self) -> None:
        self._nmcli("connection down mobile")
        self._nmcli("connection delete mobile")

    def _nmcli(self, arguments: str) -> str:
        return self._where.run(f"nmcli {arguments}").stdout


def _cover_its_folders() -> None:
    for folder in "/etc/NetworkManager", "/var/lib/NetworkManager":
        kernel.mount("lab", folder, "tmpfs")
