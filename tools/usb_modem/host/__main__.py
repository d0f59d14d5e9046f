"""Runs in the lab while the modem is plugged in, with its bulk endpoints as standard input."""

import json
import os
import socket
import sys

from gi.repository import GLib

from lab import kernel

from ..firmware import CONTROL_INTERFACES, SERIAL_INTERFACES, Mode
from . import attributes, sysfs
from .drivers import PARENT, CdcMbim, QmiWwan
from .udev import Udev


def carry_packets(bulk: socket.socket, driver: CdcMbim | QmiWwan) -> None:
    """Until the modem is pulled out."""
    loop = GLib.MainLoop()

    def read(*_: object) -> bool:
        try:
            transfer = bulk.recv(65536)
        except ConnectionResetError:
            transfer = b""
        if transfer:
            driver.receive(transfer)
        else:
            loop.quit()
        return bool(transfer)

    GLib.io_add_watch(bulk.fileno(), GLib.PRIORITY_DEFAULT, GLib.IO_IN | GLib.IO_HUP, read)
    loop.run()


def main(mode: Mode, terminals: dict[str, str], pass_through: bool) -> None:
    bulk = socket.socket(fileno=sys.stdin.fileno())
    udev = Udev()
    sysfs.add_usb_device()
    nodes = {f"ttyUSB{number}": number for number in SERIAL_INTERFACES}
    for name, number in nodes.items():
        sysfs.add_port(sysfs.add_interface(number, "option"), "tty", name)
        udev.announce("add", "tty", name)

    nodes["cdc-wdm0"] = control = CONTROL_INTERFACES[mode]
    interface = sysfs.add_interface(control, QmiWwan.name if mode == "qmi" else CdcMbim.name)
    driver: CdcMbim | QmiWwan
    driver = QmiWwan(interface, bulk, udev.announce) if mode == "qmi" else CdcMbim(interface, bulk)
    mounts = [attributes.mount(driver, pass_through)] if isinstance(driver, QmiWwan) else []
    sysfs.add_port(interface, "usbmisc", "cdc-wdm0")
    udev.announce("add", "usbmisc", "cdc-wdm0")
    udev.announce("add", "net", PARENT)
    for name, number in nodes.items():
        sysfs.add_node(name, terminals[str(number)])

    carry_packets(bulk, driver)

    for name in nodes:
        sysfs.remove_node(name)
    for folder in mounts:
        kernel.unmount(folder)
    sysfs.remove_usb_device()
    udev.remove_all()


main(*json.loads(sys.argv[1]))
# The links go with the process. FUSE's thread may still be in a call, which would keep Python from ending.
sys.stdout.flush()
os._exit(0)
