"""The modem's flash: the profiles that AT, QMI and MBIM share, and a count of the writes."""

from dataclasses import dataclass

from .firmware import Firmware

IDS = range(1, 43)
#: PDU session types by their names in +CGDCONT.
TYPES = {"IP": "ipv4", "IPV6": "ipv6", "IPV4V6": "ipv4v6"}


@dataclass
class Profile:
    #: The number by which AT knows it.
    cid: int
    #: The number by which QMI knows it.
    index: int
    dnn: str = ""
    kind: str = "IPV4V6"
    #: As on the AT port: "01.000001".
    snssai: str = ""
    #: The values of +CGDCONT, where they were given.
    ssc_mode: str = ""
    access: str = ""
    name: str = ""
    user: str = ""
    password: str = ""
    #: "pap", "chap" or nothing.
    auth: str = ""


class Flash:
    def __init__(self, firmware: Firmware) -> None:
        self._firmware = firmware
        #: By context id.
        self.profiles = {cid: Profile(cid, cid, dnn) for cid, dnn in enumerate(("internet", "ims", "sos"), 1)}
        #: Every write by the host counts, even one that changes nothing.
        self.writes = 0

    def by_index(self, index: int) -> Profile | None:
        return next((each for each in self.profiles.values() if each.index == index), None)

    def free_id(self) -> int | None:
        return next((cid for cid in IDS if cid not in self.profiles), None)

    def define(self, cid: int) -> Profile:
        """The profile with this context id, which is made if there is none."""
        if cid not in self.profiles:
            choices = IDS if self._firmware.dense_indexes else (cid, *IDS)
            self.profiles[cid] = Profile(cid, next(index for index in choices if not self.by_index(index)))
        return self.profiles[cid]
