"""Between Python's values and D-Bus's."""

from collections.abc import Callable
from typing import Any, TypeVar

import dbus
import dbus.service

from .behaviour import Keys

Function = TypeVar("Function", bound=Callable[..., Any])


def method(
    interface: str, takes: str = "", returns: str = "", **options: Any
) -> Callable[[Function], Function]:
    decorator: Callable[[Function], Function] = dbus.service.method(interface, takes, returns, **options)
    return decorator


def signal(interface: str, signature: str) -> Callable[[Function], Function]:
    decorator: Callable[[Function], Function] = dbus.service.signal(interface, signature)
    return decorator


# The element type of each array, which an empty list cannot tell.
ELEMENTS = {"allowed-ssc-modes": "u", "ssc-modes": "u", "tacs": "u", "ladns": "a{sv}", "problems": "a{sv}"}


def to_bus(value: Any, key: str = "") -> Any:
    if isinstance(value, dict):
        return dbus.Dictionary({name: to_bus(each, name) for name, each in value.items()}, signature="sv")
    if isinstance(value, list):
        return dbus.Array(map(to_bus, value), signature=ELEMENTS.get(key, "s"))
    if isinstance(value, int) and not isinstance(value, bool):
        return dbus.UInt64(value) if key == "cell" else dbus.UInt32(value)
    return value


def from_bus(request: Keys) -> Keys:
    def plain(value: Any) -> Any:
        if isinstance(value, dbus.Boolean):
            return bool(value)
        return int(value) if isinstance(value, int) else str(value)

    return {str(key): plain(value) for key, value in request.items()}
