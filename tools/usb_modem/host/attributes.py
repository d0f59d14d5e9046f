"""qmi_wwan's folder in sysfs. It is served by FUSE, because a write must have its effect before it returns."""

import errno
import os
import stat
import threading
from collections.abc import Callable
from concurrent.futures import Future
from pathlib import Path
from typing import TypeVar

from fusepy import FUSE, Operations
from gi.repository import GLib

from lab.waiting import wait_until

from .drivers import QmiWwan

T = TypeVar("T")


def _in_main_loop(function: Callable[[], T]) -> T:
    result: Future[T] = Future()

    def call() -> None:
        try:
            result.set_result(function())
        except OSError as error:
            result.set_exception(error)
        except ValueError as error:
            result.set_exception(OSError(errno.EINVAL, str(error)))

    GLib.idle_add(call, priority=GLib.PRIORITY_DEFAULT)
    return result.result()


class _Attributes(Operations):
    use_ns = True

    def __init__(self, driver: QmiWwan, names: list[str]) -> None:
        self._driver = driver
        self._names = names

    def readdir(self, path: str, handle: int) -> list[str]:
        return [".", "..", *self._names]

    def getattr(self, path: str, handle: int | None = None) -> dict[str, int]:
        if path == "/":
            return {"st_mode": stat.S_IFDIR | 0o755, "st_nlink": 2}
        if path[1:] not in self._names:
            raise OSError(errno.ENOENT, path)
        return {"st_mode": stat.S_IFREG | 0o644, "st_nlink": 1, "st_size": 4096}

    def create(self, path: str, mode: int) -> int:
        raise OSError(errno.EACCES, path)

    def truncate(self, path: str, length: int, handle: int | None = None) -> None:
        pass

    def read(self, path: str, size: int, offset: int, handle: int) -> bytes:
        return _in_main_loop(lambda: self._driver.show(path[1:])).encode()[offset : offset + size]

    def write(self, path: str, data: bytes, offset: int, handle: int) -> int:
        _in_main_loop(lambda: self._driver.store(path[1:], data.decode()))
        return len(data)


def mount(driver: QmiWwan, pass_through: bool) -> Path:
    folder = driver.folder / "qmi"
    folder.mkdir()
    files = _Attributes(driver, ["raw_ip", "add_mux", "del_mux", *(["pass_through"] if pass_through else [])])
    options = dict.fromkeys(
        ("foreground", "nothreads", "direct_io", "allow_other", "default_permissions"), True
    )
    threading.Thread(target=FUSE, args=(files, str(folder)), kwargs=options, daemon=True).start()
    wait_until(lambda: os.path.ismount(folder), "FUSE")
    return folder
