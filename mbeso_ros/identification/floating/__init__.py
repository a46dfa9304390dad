"""Fitting a robot whose base moves."""
