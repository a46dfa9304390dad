"""Arithmetic on blocks of aligned samples. ``estimation.py`` leads."""
