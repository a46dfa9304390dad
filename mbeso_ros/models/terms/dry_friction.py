"""Coulomb friction."""

from collections.abc import Sequence

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.models.terms.term import TORQUE, UNSIGNED, Motion, Place, Term, key

# The corners of ``direction``: speeds in shares of the full speed, and the friction's share there.
_SPEEDS = np.array([-1, -0.5, 0.5, 1])
_SHARES = np.array([-1.0, 0, 0, 1])
_TEXT = "The Coulomb friction of the motor, in N m or N."


class DryFriction(Term):
    """``torque = coulomb_friction * direction`` [N m or N], with the direction from -1 to 1."""

    def regressor(self, motion: Motion) -> Sequence[Array]:
        return (motion.direction,)


def direction(speed: Array, full_speed: Array) -> Array:
    """Return the sign of the speed, with a dead band in which noise would make it chatter.

    It is 0 below half of ``full_speed``, and rises in a straight line to 1 at that speed.
    """
    found: Array = np.interp(speed / full_speed, _SPEEDS, _SHARES)
    return found


TERMS = [DryFriction(Place.MOTOR, key("coulomb_friction", _TEXT, TORQUE, limit=UNSIGNED))]
