"""Fitting a whole robot, with its URDF as the prior."""
