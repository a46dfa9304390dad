"""Gravity's direction, against the one that a URDF's root expects."""

from __future__ import annotations

import math

import numpy as np
from scipy.linalg import null_space
from scipy.spatial.transform import Rotation

from mbeso_ros.core.arrays import Array

# Gravity in the root link's axes when the base stands level [m/s^2].
UPRIGHT = np.array([0.0, 0.0, -9.81])


def angle_between(first: Array, second: Array) -> float:
    """Return the angle between two vectors a and b, ``atan2(|a x b|, a . b)`` [rad]."""
    cross_length = float(np.linalg.norm(np.cross(first, second)))
    return math.atan2(cross_length, float(first @ second))


def tilted(gravity: Array, tilt: Array) -> Array:
    """Return the gravity vector after a rotation that leaves its length unchanged.

    Args:
        gravity: The vector [m/s^2].
        tilt: The rotation vector's two components along axes at right angles to gravity [rad].
    """
    if not (tilt.any() and gravity.any()):
        return gravity
    axes = null_space(gravity[None])
    return np.asarray(Rotation.from_rotvec(axes @ tilt).apply(gravity))


def mounting_words(gravity: Array) -> str:
    """Return how the base is mounted, as a sentence without its end."""
    if not gravity.any():
        return "The effort leaves gravity out, as some drivers' does"
    degrees = math.degrees(angle_between(gravity, UPRIGHT))
    nearest_ten = 10 * round(degrees / 10)
    place = {90: ", as on a wall", 180: ", as on a ceiling"}.get(nearest_ten, "")
    return f"The base is tilted by {degrees:.1f} degrees{place}"
