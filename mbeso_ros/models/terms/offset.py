"""Constant torques."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.models.terms.term import TORQUE, Motion, Place, Term, key
from mbeso_ros.parameter import SEA

_OF_MOTOR = (
    "A constant part of the effort that moves nothing: a bias of the drive, or half the "
    "difference between dry friction forward and backward. N m or N."
)
_OF_LINK = "A constant torque that the link loses: a load, or an error in the spring's zero. N m."


class Offset(Term):
    """The same whatever the joint does."""

    def regressor(self, motion: Motion) -> Sequence[Array]:
        shape = motion.speed.shape
        return (_ones(shape) if len(shape) == 1 else np.ones(shape),)


@cache
def _ones(shape: tuple[int, ...]) -> Array:
    """An observer asks for these at every sample."""
    ones = np.ones(shape)
    ones.flags.writeable = False
    return ones


TERMS = [
    Offset(Place.MOTOR, key("effort_offset", _OF_MOTOR, TORQUE)),
    Offset(Place.LINK, key("link_offset", _OF_LINK, TORQUE, models=SEA)),
]
