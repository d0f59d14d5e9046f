"""The emulated USB modem in a lab, on pseudo-terminals, with a stand-in for the kernel's drivers."""

import json
import os
from pathlib import Path
from typing import Any

from usb_modem.device import Device
from usb_modem.firmware import Firmware, Mode
from usb_modem.modem import Modem
from usb_modem.ptys import Ptys

from . import kernel
from .lab import Lab
from .modem_manager import Manager
from .namespace import Process
from .paths import SOURCE_DIR
from .sandbox import NETNS_DIR
from .waiting import LabError, wait_until

# Without udev, ModemManager reads its rules itself, and takes one assignment a line.
_UDEV_RULES = """SUBSYSTEM=="tty", ENV{ID_MM_CANDIDATE}="1"
SUBSYSTEM=="net", ENV{ID_MM_CANDIDATE}="1"
SUBSYSTEM=="usbmisc", ENV{ID_MM_CANDIDATE}="1"
KERNEL=="ttyUSB0", ENV{ID_MM_PORT_IGNORE}="1"
KERNEL=="ttyUSB1", ENV{ID_MM_PORT_TYPE_GPS}="1"
KERNEL=="ttyUSB2", ENV{ID_MM_PORT_TYPE_AT_PRIMARY}="1"
KERNEL=="ttyUSB3", ENV{ID_MM_PORT_IGNORE}="1"
SUBSYSTEM=="wwan", ENV{ID_MM_CANDIDATE}="1"
KERNEL=="wwan0qmi0", ENV{ID_MM_PORT_TYPE_QMI}="1"
KERNEL=="wwan0mbim0", ENV{ID_MM_PORT_TYPE_MBIM}="1"
KERNEL=="wwan0qcdm0", ENV{ID_MM_PORT_IGNORE}="1"
KERNEL=="wwan0at0", ENV{ID_MM_PORT_IGNORE}="1"
"""


class _PtysWithDrivers(Ptys):
    def __init__(self, lab: Lab, pass_through: bool) -> None:
        self._lab = lab
        self._pass_through = pass_through

    def connect(self, device: Device) -> None:
        super().connect(device)
        terminals = {interface: terminal.path for interface, terminal in self.terminals.items()}
        settings = json.dumps([device.mode, terminals, self._pass_through])
        command = ["/usr/bin/python3", "-m", "usb_modem.host", settings]
        log = self._lab.dir / "usb-drivers.log"
        with log.open("a") as output:
            env = {"PYTHONPATH": str(SOURCE_DIR / "tools")}
            popen = self._lab.unsteered.popen(command, env, stdin=self.bulk, stdout=output, stderr=output)
        self._drivers = Process(popen, log)
        last_node = self._lab.path(Path("/dev", list(device.model.ports)[-1]))
        wait_until(lambda: last_node.is_char_device() or not self._drivers.running, "the drivers")
        self._check()

    def disconnect(self) -> None:
        super().disconnect()
        self._drivers.wait()
        self._check()

    def _check(self) -> None:
        if self._drivers.popen.returncode:
            raise LabError(f"the stand-in for the drivers failed:\n{self._drivers.output}")


class UsbModem:
    """For a lab made with `modem=False`. Use it in a `with` statement. `firmware`: see `Firmware`."""

    device = "/dev/cdc-wdm0"
    #: ModemManager leaves this one alone, and takes ttyUSB2.
    at_port = "/dev/ttyUSB3"
    #: The only one of a modem on PCIe. ModemManager leaves it alone too.
    pcie_at_port = "/dev/wwan0at0"

    def __init__(self, lab: Lab, mode: Mode, *, pass_through: bool = True, **firmware: Any) -> None:
        """Without `pass_through` in sysfs, ModemManager makes qmi_wwan's own links and not rmnet's."""
        self._lab = lab
        lab.unsteered.call(_make_room_for_devices)
        transport = _PtysWithDrivers(lab, pass_through)
        self.modem = Modem(mode, Firmware(**firmware), str(lab.path(NETNS_DIR / "dn")), transport)
        self.plug, self.unplug, self.reset = self.modem.plug, self.modem.unplug, self.modem.reset
        self.plug()

    def __enter__(self) -> "UsbModem":
        return self

    def __exit__(self, *_: object) -> None:
        self.modem.close()

    def start_modem_manager(self, *options: str) -> Manager:
        """The modem appears some seconds later, disabled. So it does after each later `start` of the result."""
        manager = Manager(self._lab)
        manager.start(*options)
        return manager


def _make_writable(folder: str) -> None:
    """Covers a folder with one that has a link to each of its entries."""
    original = Path("/run/lab/original", folder.replace("/", "-"))
    original.mkdir(parents=True)
    kernel.mount(folder, original, flags=kernel.MS_BIND | kernel.MS_REC)
    kernel.mount("lab", folder, "tmpfs")
    for entry in original.iterdir():
        Path(folder, entry.name).symlink_to(os.readlink(entry) if entry.is_symlink() else entry)


def _make_room_for_devices() -> None:
    """/sys/class keeps the links that there are now, and nothing else."""
    links = {link.name: link.resolve() for link in Path("/sys/class/net").iterdir()}
    _make_writable("/dev")
    for folder in "/sys/class", "/sys/bus", "/sys/devices/platform", "/lib/udev/rules.d":
        kernel.mount("lab", folder, "tmpfs")
    Path("/sys/class/net").mkdir()
    for name, target in links.items():
        Path("/sys/class/net", name).symlink_to(target)
    Path("/lib/udev/rules.d/80-mm-lab.rules").write_text(_UDEV_RULES)
