"""Gravity's direction, against the one that a URDF's root expects."""

from __future__ import annotations

import math

import numpy as np
from scipy.linalg import null_space

from mbeso_ros.core.arrays import Array

UPRIGHT = np.array([0.0, 0.0, -9.81])


def angle_between(first: Array, second: Array) -> float:
    """Return it in rad."""
    return math.atan2(float(np.linalg.norm(np.cross(first, second))), float(first @ second))


def across(gravity: Array) -> Array:
    """Return its slope by a tilt about each of two axes, a row each."""
    return np.asarray(null_space(gravity[None]).T[:2] * np.linalg.norm(gravity))


def tilted(gravity: Array, tilt: Array) -> Array:
    """Return it after a small tilt about those axes."""
    if not tilt.any():
        return gravity
    found = gravity + tilt @ across(gravity)
    return np.asarray(found * np.linalg.norm(gravity) / np.linalg.norm(found))


def mounting_words(gravity: Array) -> str:
    """Return how the base is mounted, as a sentence without its end."""
    if not gravity.any():
        return "The effort leaves gravity out, as some drivers' does"
    degrees = math.degrees(angle_between(gravity, UPRIGHT))
    place = {90: ", as on a wall", 180: ", as on a ceiling"}.get(10 * round(degrees / 10), "")
    return f"The base is tilted by {degrees:.1f} degrees{place}"
