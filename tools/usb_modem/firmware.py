"""What the modem is, and the ways in which real firmware differs."""

from dataclasses import dataclass, field, replace
from typing import Literal

#: The first three are modes of one module on USB. The others are modules on PCIe.
Mode = Literal["qmi", "mbim", "ecm", "em9191", "fm350"]

ICCID = "8900101000000000012"
HOME_PLMN, OPERATOR = "00101", "Test"

#: The serial ports. The first two, for diagnostics and for NMEA, never answer.
SERIAL_INTERFACES = range(4)
#: The USB interfaces that speak AT, by their names in +QURCCFG.
AT_INTERFACES = {"usbat": 2, "usbmodem": 3}
#: The USB interface that takes commands. MBIM has its packets on the next one.
CONTROL_INTERFACES = {"qmi": 4, "mbim": 8}


@dataclass(frozen=True)
class Model:
    manufacturer: str
    name: str
    revision: str
    vendor_id: int
    product_id: int
    #: By their names in /dev. On PCIe too, a port has the number of the USB interface that does the same.
    ports: dict[str, int] = field(default_factory=dict)
    link: str = "wwan0"
    on_usb: bool = True

    @property
    def protocols(self) -> list[str]:
        """Those of its control ports. The first frames the packets."""
        return [name for name, number in CONTROL_INTERFACES.items() if number in self.ports.values()]


RM520N = Model("Quectel", "RM520N-GL", "RM520NGLAAR03A03M4G", 0x2C7C, 0x0801)
_USB_SERIAL = {f"ttyUSB{number}": number for number in SERIAL_INTERFACES}
MODELS: dict[Mode, Model] = {
    "qmi": replace(RM520N, ports=_USB_SERIAL | {"cdc-wdm0": 4}),
    "mbim": replace(RM520N, ports=_USB_SERIAL | {"cdc-wdm0": 8}),
    "ecm": replace(RM520N, ports=_USB_SERIAL, link="usb0"),
    "em9191": Model(
        "Sierra Wireless, Incorporated",
        "EM9191",
        "SWIX55C_02.08.01.00",
        vendor_id=0x17CB,
        product_id=0x0306,
        ports={"wwan0qcdm0": 0, "wwan0at0": 2, "wwan0mbim0": 8, "wwan0qmi0": 4},
        link="mhi_hwip0",
        on_usb=False,
    ),
    "fm350": Model(
        "Fibocom Wireless Inc.",
        "FM350-GL",
        "81600.0000.00.29.23.06_GC",
        vendor_id=0x14C3,
        product_id=0x4D75,
        ports={"wwan0at0": 2, "wwan0mbim0": 8},
        on_usb=False,
    ),
}


@dataclass
class Firmware:
    """The defaults are those of a Quectel RM520N-GL."""

    #: +CGDCONT? lists the SSC mode and the slice one field earlier than TS 27.007 has them.
    short_contexts: bool = True
    #: A context that is defined by AT gets the lowest free QMI profile index, not the index equal to its id.
    dense_indexes: bool = False
    #: Two sessions may have the same APN, not just one. +QCFG="pdp/duplicatechk" sets it.
    same_apn: bool = False
    #: +CRUEPOLICY and +CSUEPOLICY exist.
    ue_policy: bool = False
    #: QMI tells the slice that the network granted.
    granted_slice: bool = True
    #: Sessions at once. With 1, MBIM serves session 0 only.
    max_sessions: int = 8
    #: MBIM indicates the packet service only on a change, so ModemManager 1.20 misses that 5G is standalone.
    standalone_trap: bool = True
    #: The AT port that gets reports: usbat, usbmodem or all. +QURCCFG="urcport" sets it.
    urc_port: str = "usbat"
    #: QMI can multiplex.
    qmap: bool = True
    #: QMI can multiplex with QMAPv5 too, whose checksum header only rmnet reads.
    qmap_v5: bool = True
    #: The radio stays off, as in a laptop's module before its FCC unlock.
    fcc_locked: bool = False
