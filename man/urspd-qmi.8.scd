urspd-qmi(8)

# NAME

urspd-qmi - supply urspd with PDU sessions from a QMI modem

# SYNOPSIS

*urspd-qmi* [*--config* _FILE_]

# DESCRIPTION

*urspd-qmi* runs several PDU sessions at once, each on its own link and network
slice, on a USB modem with the driver qmi\_wwan. It works with or without
ModemManager, and reaches the modem through *qmi-proxy*.

You do not start it. When *modem.type* is *qmi*, *urspd*(8) asks the system bus
for *org.urspd.Qmi*, which starts _urspd-qmi.service_. It reads the *modem*
section of urspd's configuration, and is restarted with urspd. Sessions stay up
when it exits or is killed; its next run adopts them.

What keeps the modem from working is shown, with its remedy, by *urspctl status*
and *urspctl doctor*. *urspctl modem probe* tells what a modem can do.

# OPTIONS

*-c*, *--config* _FILE_
	Read _FILE_ in place of _/etc/urspd/urspd.yaml_.

*-h*, *--help*, *--version*
	Print that, then exit.

# EXIT STATUS

0 done, or *modem.type* is not *qmi*; 1 failed; 2 wrong usage.

# FILES

_/run/urspd/qmi_
	What one run hands to the next.

_/usr/share/doc/urspd/manual/qmi.md_
	Its page of the manual.

# SEE ALSO

*urspd*(8), *urspctl*(1), *urspd.yaml*(5), *qmicli*(1)
