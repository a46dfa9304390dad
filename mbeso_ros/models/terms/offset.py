"""Constant torques."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from mbeso_ros.core.arrays import Array, frozen
from mbeso_ros.models.terms.term import TORQUE, Motion, Place, Term, key
from mbeso_ros.parameter import SEA

_OF_MOTOR = (
    "A constant part of the effort that moves nothing: a bias of the drive, or half the "
    "difference between dry friction forward and backward. N m or N."
)
_OF_LINK = "A constant torque that the link loses: a load, or an error in the spring's zero. N m."


class Offset(Term):
    """``torque = offset`` [N m or N], whatever the joint does."""

    def regressor(self, motion: Motion) -> Sequence[Array]:
        speed = motion.speed
        is_one_instant = speed.size == speed.shape[-1]
        return (_ones(speed.shape) if is_one_instant else np.ones(speed.shape),)


@cache
def _ones(shape: tuple[int, ...]) -> Array:
    """Return the same ones for each sample, since making them costs more than using them."""
    return frozen(np.ones(shape))


TERMS = [
    Offset(Place.MOTOR, key("effort_offset", _OF_MOTOR, TORQUE)),
    Offset(Place.LINK, key("link_offset", _OF_LINK, TORQUE, models=SEA)),
]
