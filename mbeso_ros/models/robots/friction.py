"""The dry friction that a whole robot's observer counts on."""

from __future__ import annotations

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.models.robots.mechanism import Mechanism

# It reaches its full size no sooner than at this many deviations of the speed's noise.
_NOISE_DEVIATIONS = 4


class DryFriction:
    """None below half of ``friction_velocity``, and all of it from there on.

    Args:
        mechanism: The robot.
        speed_noise: The standard deviation of each coordinate's speed.
    """

    def __init__(self, mechanism: Mechanism, speed_noise: Array) -> None:
        self._full = mechanism.friction
        self._slope = 2 / np.maximum(mechanism.friction_velocity, _NOISE_DEVIATIONS * speed_noise)

    def resistance(self, speed: Array) -> Array:
        """Return the torque that friction takes away at this speed."""
        share = np.minimum(np.maximum(np.abs(speed) * self._slope - 1, 0), 1)
        resistance: Array = np.copysign(self._full * share, speed)
        return resistance
