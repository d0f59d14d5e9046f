"""The real ModemManager in a lab, in front of a simulated AT modem."""

import json
from pathlib import Path
from typing import Any

from . import kernel
from .at_modem import AtModem
from .lab import Lab
from .namespace import Process
from .waiting import wait_until

BUS_NAME = "org.freedesktop.ModemManager1"
_POLKIT = "org.freedesktop.PolicyKit1"

# Without udev, ModemManager reads its rules itself, and takes one assignment a line.
_UDEV_RULES = "".join(
    f'SUBSYSTEM=="{subsystem}", ENV{{{tag}}}="1"\n'
    for subsystem in ("tty", "net")
    for tag in ("ID_MM_CANDIDATE", "ID_MM_DEVICE_PROCESS")
)


class Manager:
    """The program alone, with a polkit that allows everything. Someone must report the ports to it."""

    process: Process

    def __init__(self, lab: Lab, *, mock_polkit: bool = True) -> None:
        self._lab = lab
        if mock_polkit:
            self._start_polkit()

    def start(self, *options: str) -> None:
        command = "ModemManager --test-no-udev --no-auto-scan --test-no-qrtr --test-no-suspend-resume"
        # Its log goes to syslog unless it is given a file.
        self.process = self._lab.unsteered.spawn([*command.split(), "--log-file=/dev/stderr", *options])
        self._lab.bus.wait_for_owner(BUS_NAME, self.process)

    def mmcli(self, arguments: str) -> str:
        return self._lab.unsteered.run(f"mmcli {arguments}").stdout

    def bearers(self) -> list[str]:
        return list(self.status()["generic"]["bearers"])

    def delete_bearer(self, path: str) -> None:
        """It may have gone already."""
        self._lab.unsteered.run(f"mmcli --modem any --delete-bearer={path}", check=False)

    def enable(self) -> None:
        wait_until(lambda: "/Modem/" in self.mmcli("--list-modems"), "the modem")
        self.mmcli("--modem any --enable")
        wait_until(lambda: str(self.status()["generic"]["state"]) == "registered", "registration")

    def status(self) -> Any:
        """The modem, as mmcli has it."""
        return json.loads(self.mmcli("--modem any --output-json"))["modem"]

    def _start_polkit(self) -> None:
        polkit = self._lab.unsteered.spawn("/usr/bin/python3 -m dbusmock --system --template polkitd")
        self._lab.bus.wait_for_owner(_POLKIT, polkit)
        authority = "/org/freedesktop/PolicyKit1/Authority"
        self._lab.bus.interface(_POLKIT, authority, "org.freedesktop.DBus.Mock").AllowUnknown(True)


class ModemManager(Manager):
    """For a lab made with `modem=False`. Use it in a `with` statement. Port N is wwanN, on 10.100.N.0/24."""

    def __init__(self, lab: Lab, *, ports: int = 3, dhcp: bool = False, mock_polkit: bool = True) -> None:
        super().__init__(lab, mock_polkit=mock_polkit)
        self._links = [f"wwan{number}" for number in range(1, ports + 1)]
        self.modem = AtModem(ports, dhcp)
        self._terminal = self.modem.managed.path.removeprefix("/dev/")
        lab.unsteered.call(self._stand_in_for_udev)
        for number in range(1, ports + 1):
            lab.unsteered.ip(
                f"link add wwan{number} index {500 + number} type veth peer name pdu{number} netns dn"
            )
            lab.network.ip(f"link set pdu{number} up", f"address add 10.100.{number}.1/24 dev pdu{number}")
        if dhcp:
            ranges = [f"--dhcp-range=10.100.{n}.2,10.100.{n}.2,255.255.255.0" for n in range(1, ports + 1)]
            options = "--conf-file=/dev/null --port=0 --no-daemon --no-ping --leasefile-ro"
            lab.network.spawn(["dnsmasq", *options.split(), "--dhcp-option=option:mtu,1400", *ranges])

    def __enter__(self) -> "ModemManager":
        return self

    def __exit__(self, *_: object) -> None:
        self.modem.close()

    def start(self, *options: str) -> None:
        """The modem appears some seconds later, disabled."""
        super().start(*options)
        self.plug()

    def plug(self) -> None:
        self.modem.reset()
        self._report("add")

    def unplug(self) -> None:
        self._report("remove")
        self.modem.reset()

    def _report(self, action: str) -> None:
        manager = self._lab.bus.interface(BUS_NAME, "/org/freedesktop/ModemManager1", BUS_NAME)
        for subsystem, name in [("tty", self._terminal), *(("net", link) for link in self._links)]:
            event = {"action": action, "subsystem": subsystem, "name": name, "uid": "simulated"}
            manager.ReportKernelEvent(event)

    def _stand_in_for_udev(self) -> None:
        kernel.mount("lab", "/sys/class/tty", "tmpfs")
        device = Path("/sys/class/tty", self._terminal)
        device.mkdir(parents=True)
        (device / "subsystem").symlink_to("/sys/class/tty")
        (device / "driver").symlink_to("/sys/class/tty/pts")
        kernel.mount("lab", "/lib/udev/rules.d", "tmpfs")
        Path("/lib/udev/rules.d/80-mm-lab.rules").write_text(_UDEV_RULES)
