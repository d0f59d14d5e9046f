"""urspd-qmi in a lab, started by the bus as it is on a router."""

import os
import signal
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from .daemon import Policy
from .lab import Lab
from .sandbox import BIN_DIR
from .waiting import wait_until

BUS_NAME = "org.urspd.Qmi"


class Qmi:
    """Its output is in the log of the bus."""

    def __init__(self, lab: Lab) -> None:
        self._lab = lab
        lab.bus.add_service(BUS_NAME, f"{BIN_DIR}/urspd-qmi --config {lab.daemon.config_file}")

    def start(
        self, policy: Policy = (), modem: Mapping[str, Any] = {}, config: Mapping[str, Any] = {}
    ) -> None:
        """Starts urspd with `type: qmi`, and returns when it has heard from urspd-qmi."""
        self._lab.daemon.start({"modem": {"type": "qmi", **modem}, **config}, policy)
        self.wait_for(available=True)

    @property
    def status(self) -> Any:
        """The modem, as `urspctl status` has it."""
        return self._lab.daemon.ctl("status")["modem"]

    @property
    def api(self) -> Any:
        return self._lab.bus.interface(BUS_NAME, "/org/urspd/Provider1", "org.urspd.Provider1")

    def wait_for(self, **keys: Any) -> None:
        wanted = {key.replace("_", "-"): value for key, value in keys.items()}
        wait_until(lambda: wanted.items() <= dict(self.status).items(), f"a modem with {wanted}")

    def problem(self, words: str) -> Any:
        """Waits for the problem whose text has these words."""

        def matching() -> list[Any]:
            return [each for each in self.status["problems"] if words in each["text"]]

        return wait_until(matching, words)[0]

    def restart(self, ending: signal.Signals = signal.SIGKILL) -> None:
        """Ends it, and waits until urspd has had another started."""
        pid = wait_until(lambda: self._lab.bus.owner_pid(BUS_NAME), BUS_NAME)
        os.kill(pid, ending)
        wait_until(lambda: self._lab.bus.owner_pid(BUS_NAME) not in (pid, None), "the next urspd-qmi")
        self.wait_for(available=True)

    def proxy_pid(self) -> int | None:
        """That of this lab's qmi-proxy."""
        for pid in (self._lab.path(self._lab.unsteered.cgroup) / "cgroup.procs").read_text().split():
            with suppress(OSError):
                if Path("/proc", pid, "comm").read_text() == "qmi-proxy\n":
                    return int(pid)
        return None
