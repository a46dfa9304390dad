"""Stamped signals in, estimates and health out. No I/O and no clock."""
