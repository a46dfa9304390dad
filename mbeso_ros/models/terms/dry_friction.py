"""Coulomb friction."""

from collections.abc import Sequence

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.models.terms.term import TORQUE, UNSIGNED, Motion, Place, Term, key

_SPEEDS, _SHARES = np.array([[-1, -0.5, 0.5, 1], [-1, 0, 0, 1]])
_TEXT = "Known dry friction on the motor, N m or N."


class DryFriction(Term):
    """A torque of one size against the motion."""

    def regressor(self, motion: Motion) -> Sequence[Array]:
        return (motion.direction,)


def direction(speed: Array, full_speed: Array) -> Array:
    """Return the share that is counted on: none below half of ``full_speed``, and all from it."""
    found: Array = np.interp(speed / full_speed, _SPEEDS, _SHARES)
    return found


TERMS = [DryFriction(Place.MOTOR, key("coulomb_friction", _TEXT, TORQUE, limit=UNSIGNED))]
