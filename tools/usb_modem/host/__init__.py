"""Stands in for the kernel's drivers and for udev, where the modem is on pseudo-terminals."""
