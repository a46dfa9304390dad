"""Alignment and estimation joined together, with no I/O and no clock."""
