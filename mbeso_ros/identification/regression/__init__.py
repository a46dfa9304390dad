"""Fitting in the time domain: whole robots, payloads, and the further terms of single joints."""
