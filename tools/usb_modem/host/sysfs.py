"""The files in /sys and /dev that Linux makes for a modem. Those folders must be the lab's own."""

import os
import shutil
from collections.abc import Iterable, Mapping
from pathlib import Path

from lab import kernel

from ..firmware import Model

_ROOT = Path("/sys/devices/platform")
_USB_DEVICE = _ROOT / "usb2/2-1"
_PCI_DEVICE = _ROOT / "pci0000:00/0000:01:00.0"
_BUSES = Path("/sys/bus")


def _make(folder: Path, subsystem: Path, attributes: Mapping[str, str] = {}) -> Path:
    folder.mkdir(parents=True)
    subsystem.mkdir(parents=True, exist_ok=True)
    (folder / "subsystem").symlink_to(subsystem)
    for name, value in attributes.items():
        (folder / name).write_text(value + "\n")
    listing = subsystem / "devices" if subsystem.parent == _BUSES else subsystem
    listing.mkdir(exist_ok=True)
    (listing / folder.name).symlink_to(folder)
    return folder


def _bind(device: Path, driver: str) -> Path:
    bound = (device / "subsystem").resolve() / "drivers" / driver
    bound.mkdir(parents=True, exist_ok=True)
    (bound / device.name).symlink_to(device)
    (device / "driver").symlink_to(bound)
    return device


def add_usb_device(model: Model) -> None:
    ids = {"idVendor": f"{model.vendor_id:04x}", "idProduct": f"{model.product_id:04x}"}
    _make(_USB_DEVICE, _BUSES / "usb", ids | {"manufacturer": model.manufacturer, "product": model.name})


def add_interface(number: int, driver: str) -> Path:
    kind = "02" if driver.startswith("cdc_") else "ff"
    attributes = {"bInterfaceNumber": f"{number:02x}", "bInterfaceClass": kind}
    return _bind(_make(_USB_DEVICE / f"2-1:1.{number}", _BUSES / "usb", attributes), driver)


def add_pci_device(model: Model, driver: str) -> Path:
    ids = {"vendor": f"{model.vendor_id:#06x}", "device": f"{model.product_id:#06x}"}
    return _bind(_make(_PCI_DEVICE, _BUSES / "pci", ids), driver)


def add_mhi_device(parent: Path, name: str, driver: str = "") -> Path:
    folder = _make(parent / name, _BUSES / "mhi")
    return _bind(folder, driver) if driver else folder


def add_wwan_device(parent: Path, ports: Iterable[str]) -> Path:
    device = add_port(parent, "wwan", "wwan0")
    for name in ports:
        kind = name.removeprefix(device.name).rstrip("0").upper()
        (_make(device / name, Path("/sys/class/wwan"), {"type": kind}) / "device").symlink_to(device)
    return device


def add_port(interface: Path, subsystem: str, name: str) -> Path:
    folder = _make(interface / subsystem / name, Path("/sys/class", subsystem))
    (folder / "device").symlink_to(interface)
    if subsystem == "net":
        _show_real_attributes(folder)
    return folder


def add_mux_link(parent: Path, name: str, mux_id: int) -> None:
    # Outside the USB device, and hidden from the search for a bus: the real one is a virtual device.
    folder = _make(_ROOT / "virtual/net" / name, Path("/sys/class/net"))
    _show_real_attributes(folder)
    (folder / "qmap").mkdir()
    (folder / "qmap/mux_id").write_text(f"0x{mux_id:02x}\n")
    (folder / f"lower_{parent.name}").symlink_to(parent)
    (parent / f"upper_{name}").symlink_to(folder)


def remove_mux_link(parent: Path, name: str) -> None:
    (parent / f"upper_{name}").unlink()
    Path("/sys/class/net", name).unlink()
    shutil.rmtree(_ROOT / "virtual/net" / name)


def add_node(name: str, terminal: str) -> None:
    """No symbolic link will do, for libqmi takes the port's name from the path that it resolves to."""
    node = Path("/dev", name)
    node.touch()
    kernel.mount(terminal, node, flags=kernel.MS_BIND)
    # The file is a device only now, so those who watch /dev are told again, as by udev's chmod.
    os.utime(node)


def remove_node(name: str) -> None:
    kernel.unmount(f"/dev/{name}")
    Path("/dev", name).unlink()


def remove_device() -> None:
    for link in Path("/sys/class").glob("*/*"):
        if link.resolve().is_relative_to(_ROOT):
            link.unlink()
    for folder in *_BUSES.iterdir(), *_ROOT.iterdir():
        shutil.rmtree(folder)


def _show_real_attributes(link: Path) -> None:
    for real in Path("/sys/devices/virtual/net", link.name).iterdir():
        if real.name != "subsystem":
            (link / real.name).symlink_to(real)
