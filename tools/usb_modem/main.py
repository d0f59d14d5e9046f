"""An emulated USB modem. It takes commands on standard input, one a line, and ends with that input."""

import argparse
import json
import os
import socket
import sys
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import asdict
from typing import Any

from lab.waiting import LabError

from .device import Device, Transport
from .firmware import MODELS, Firmware
from .modem import Modem
from .ptys import Ptys
from .usb_redir import UsbRedir


class _PrintedPtys(Ptys):
    def connect(self, device: Device) -> None:
        super().connect(device)
        _print({name: self.terminals[number].path for name, number in device.model.ports.items()})


def _print(value: object) -> None:
    print(json.dumps(value, default=sorted), flush=True)


def _keys(text: str) -> dict[str, Any]:
    keys = json.loads(text or "{}")
    if not isinstance(keys, dict):
        raise ValueError(f"{text} is not a JSON object")
    return {key.replace("-", "_"): value for key, value in keys.items()}


def _commands(modem: Modem) -> dict[str, Callable[..., object]]:
    return {
        "plug": modem.plug,
        "unplug": modem.unplug,
        "reset": modem.reset,
        "provision": modem.provision,
        "behave": modem.behave,
        "clear-behaviours": modem.clear_behaviours,
        "resume": modem.resume,
        "set-state": modem.set_state,
        "release": lambda **request: modem.release(modem.session(0, **request)),
        "sessions": lambda **request: [asdict(each) for each in modem.sessions(**request)],
        "requests": lambda: modem.requests,
        "flash-writes": lambda: modem.flash_writes,
    }


def _await_qemu(path: str) -> int:
    with socket.socket(socket.AF_UNIX) as listener:
        listener.bind(path)
        try:
            listener.listen()
            return listener.accept()[0].detach()
        finally:
            os.unlink(path)


def _obey(modem: Modem) -> None:
    commands = _commands(modem)
    for line in filter(None, map(str.strip, sys.stdin)):
        name, _, keys = line.partition(" ")
        try:
            if name not in commands:
                raise ValueError(f"unknown command {name!r}; known are {', '.join(commands)}")
            _print({"result": commands[name](**_keys(keys))})
        except (LabError, TypeError, ValueError) as error:
            _print({"error": str(error)})


def main() -> int:
    parser = argparse.ArgumentParser(prog="usb-modem", description=__doc__)
    parser.add_argument("mode", choices=MODELS)
    parser.add_argument(
        "--data-network", required=True, metavar="FILE", help="the network namespace where sessions end"
    )
    parser.add_argument("--usb-redir", metavar="SOCKET", help="waits there for QEMU, instead of making ptys")
    parser.add_argument("--firmware", default="", metavar="JSON", help='such as {"same-apn": true}')
    arguments = parser.parse_args()
    if arguments.usb_redir and arguments.mode not in ("qmi", "mbim"):
        parser.error("--usb-redir has only the modes qmi and mbim")
    try:
        firmware = Firmware(**_keys(arguments.firmware))
    except (TypeError, ValueError) as error:
        parser.error(f"--firmware: {error}")
    try:
        with suppress(KeyboardInterrupt):
            transport: Transport = _PrintedPtys()
            if arguments.usb_redir:
                transport = UsbRedir(_await_qemu(arguments.usb_redir))
            with closing(Modem(arguments.mode, firmware, arguments.data_network, transport)) as modem:
                modem.plug()
                _obey(modem)
    except OSError as error:
        print(f"usb-modem: {error}", file=sys.stderr)
        return 1
    return 0
