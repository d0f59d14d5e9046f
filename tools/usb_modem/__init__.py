"""An emulated USB modem that speaks QMI or MBIM, and AT. See docs/emulated-modem.md."""
