"""Fitting joints one by one, in short-time spectra."""
