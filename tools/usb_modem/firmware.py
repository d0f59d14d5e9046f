"""What the modem is, and the ways in which real firmware differs."""

from dataclasses import dataclass
from typing import Literal

Mode = Literal["qmi", "mbim"]

MANUFACTURER, MODEL, REVISION = "Quectel", "RM520N-GL", "RM520NGLAAR03A03M4G"
VENDOR_ID, PRODUCT_ID = 0x2C7C, 0x0801
ICCID = "8900101000000000012"
HOME_PLMN, OPERATOR = "00101", "Test"

#: The serial ports. The first two, for diagnostics and for NMEA, never answer.
SERIAL_INTERFACES = range(4)
#: The USB interfaces that speak AT, by their names in +QURCCFG.
AT_INTERFACES = {"usbat": 2, "usbmodem": 3}
#: The USB interface that takes commands. MBIM has its packets on the next one.
CONTROL_INTERFACES: dict[Mode, int] = {"qmi": 4, "mbim": 8}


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
