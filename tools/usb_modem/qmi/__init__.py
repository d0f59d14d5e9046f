"""Qualcomm's QMI, with QMAP for the packets."""
