"""Gravity's direction, against the one that a URDF's root expects."""

from __future__ import annotations

import math

import numpy as np
from scipy.linalg import null_space
from scipy.spatial.transform import Rotation

from mbeso_ros.core.arrays import Array

UPRIGHT = np.array([0.0, 0.0, -9.81])


def angle_between(first: Array, second: Array) -> float:
    """Return it in rad."""
    return math.atan2(float(np.linalg.norm(np.cross(first, second))), float(first @ second))


def tilted(gravity: Array, tilt: Array) -> Array:
    """Return it after a rotation by ``tilt`` [rad], about two axes at right angles to it."""
    if not (tilt.any() and gravity.any()):
        return gravity
    axes = null_space(gravity[None])
    return np.asarray(Rotation.from_rotvec(axes @ tilt).apply(gravity))


def mounting_words(gravity: Array) -> str:
    """Return how the base is mounted, as a sentence without its end."""
    if not gravity.any():
        return "The effort leaves gravity out, as some drivers' does"
    degrees = math.degrees(angle_between(gravity, UPRIGHT))
    place = {90: ", as on a wall", 180: ", as on a ceiling"}.get(10 * round(degrees / 10), "")
    return f"The base is tilted by {degrees:.1f} degrees{place}"
