"""Runs in the lab while the modem is plugged in, with its bulk endpoints as standard input."""

import json
import os
import socket
import sys

from gi.repository import GLib

from lab import kernel

from ..firmware import CONTROL_INTERFACES, MODELS, SERIAL_INTERFACES, Mode
from . import attributes, sysfs
from .drivers import Driver, MbimLink, PlainLink, QmiWwan
from .udev import Udev

_ECM_INTERFACE = 10


def carry_packets(bulk: socket.socket, driver: Driver) -> None:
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


def bind_usb_drivers(mode: Mode, bulk: socket.socket, udev: Udev) -> Driver:
    model = MODELS[mode]
    sysfs.add_usb_device(model)
    for number in SERIAL_INTERFACES:
        sysfs.add_port(sysfs.add_interface(number, "option"), "tty", f"ttyUSB{number}")
        udev.announce("add", "tty", f"ttyUSB{number}")
    if mode == "ecm":
        # The router inside the modem is not emulated.
        return PlainLink(sysfs.add_interface(_ECM_INTERFACE, "cdc_ether"), model.link, lambda _: None)
    interface = sysfs.add_interface(CONTROL_INTERFACES[mode], "qmi_wwan" if mode == "qmi" else "cdc_mbim")
    sysfs.add_port(interface, "usbmisc", "cdc-wdm0")
    udev.announce("add", "usbmisc", "cdc-wdm0")
    if mode == "qmi":
        return QmiWwan(interface, bulk, udev.announce)
    return MbimLink(interface, bulk)


def bind_pcie_drivers(mode: Mode, bulk: socket.socket, udev: Udev) -> Driver:
    model = MODELS[mode]
    for name in model.ports:
        udev.announce("add", "wwan", name)
    if mode == "fm350":
        return MbimLink(sysfs.add_wwan_device(sysfs.add_pci_device(model, "mtk_t7xx"), model.ports), bulk)
    controller = sysfs.add_mhi_device(sysfs.add_pci_device(model, "mhi-pci-generic"), "mhi0")
    sysfs.add_wwan_device(controller, model.ports)
    return PlainLink(sysfs.add_mhi_device(controller, "mhi0_IP_HW0", "mhi_net"), model.link, bulk.send)


def main(mode: Mode, terminals: dict[str, str], pass_through: bool) -> None:
    bulk = socket.socket(fileno=sys.stdin.fileno())
    model, udev = MODELS[mode], Udev()
    # ModemManager hears of the ports only once the main loop runs, and so when all their files are there.
    driver = (bind_usb_drivers if model.on_usb else bind_pcie_drivers)(mode, bulk, udev)
    mounts = [attributes.mount(driver, pass_through)] if isinstance(driver, QmiWwan) else []
    udev.announce("add", "net", model.link)
    for name, number in model.ports.items():
        sysfs.add_node(name, terminals[str(number)])

    carry_packets(bulk, driver)

    for name in model.ports:
        sysfs.remove_node(name)
    for folder in mounts:
        kernel.unmount(folder)
    sysfs.remove_device()
    udev.remove_all()


main(*json.loads(sys.argv[1]))
# The links go with the process. FUSE's thread may still be in a call, which would keep Python from ending.
sys.stdout.flush()
os._exit(0)
