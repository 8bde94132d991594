"""Checking the radio against 3GPP's and ITU's calibrations."""
