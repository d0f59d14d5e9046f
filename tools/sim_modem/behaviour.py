"""How the simulated network treats requests."""

from dataclasses import dataclass, field, fields
from typing import Any

# A D-Bus or JSON dictionary, with the keys of dbus/org.urspd.Provider1.xml.
Keys = dict[str, Any]

NONSENSE = ("wrong-types", "missing-keys", "bad-interface", "absurd-values", "wrong-signature")


@dataclass
class Behaviour:
    match: Keys = field(default_factory=dict)
    times: int | None = None
    delay: float = 0
    hang: bool = False
    reject: Keys | None = None
    error: str | None = None
    nonsense: str | None = None
    type: str | None = None
    link: str | None = None
    router_advertisement: bool = False
    delegated_prefix: str | None = None
    routed_prefixes: list[str] | None = None
    mtu: int | None = None
    dns: list[str] | None = None

    @staticmethod
    def from_keys(keys: Keys) -> "Behaviour":
        known = [each.name.replace("_", "-") for each in fields(Behaviour)]
        for key in keys:
            if key not in known:
                raise ValueError(f"unknown key {key!r}; known are {', '.join(known)}")
        for key, choices in (("nonsense", NONSENSE), ("link", ("veth", "tun"))):
            if key in keys and keys[key] not in choices:
                raise ValueError(f"{key} must be one of {', '.join(choices)}")
        return Behaviour(**{key.replace("-", "_"): value for key, value in keys.items()})

    def take(self, request: Keys) -> bool:
        """Whether it applies to this request, which then counts as one of its times."""
        if self.times == 0 or any(request.get(key) != value for key, value in self.match.items()):
            return False
        if self.times is not None:
            self.times -= 1
        return True
