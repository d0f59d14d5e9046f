"""Stands in for the kernel's USB drivers and for udev, where the modem is on pseudo-terminals."""
