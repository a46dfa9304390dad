"""Simulated robots for the tutorials, which need neither hardware nor a checkout."""
