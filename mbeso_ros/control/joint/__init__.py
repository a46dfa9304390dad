"""Torque and impedance control of elastic joints: the law, its analysis and its tuning."""
