"""Constant torques."""

from collections.abc import Sequence

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.models.terms.term import TORQUE, Motion, Place, Term, key
from mbeso_ros.parameter import SEA

_OF_MOTOR = (
    "A constant part of the effort that moves nothing, in N m or N. It is a bias of the drive, or "
    "half the difference between the forward and the backward Coulomb friction."
)
_OF_LINK = (
    "A constant torque that is subtracted from the link's torque, in N m. It is a constant load, "
    "or an error in the spring's zero."
)


class Offset(Term):
    """``torque = offset`` [N m or N], whatever the joint does."""

    is_constant = True

    def regressor(self, motion: Motion) -> Sequence[Array]:
        return (np.ones(motion.speed.shape),)


TERMS = [
    Offset(Place.MOTOR, key("effort_offset", _OF_MOTOR, TORQUE)),
    Offset(Place.LINK, key("link_offset", _OF_LINK, TORQUE, models=SEA)),
]
