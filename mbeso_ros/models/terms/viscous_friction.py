"""Friction in proportion to the speed."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.models.terms.term import DAMPING, UNSIGNED, Motion, Place, Term, key
from mbeso_ros.parameter import RIGID, SEA

# A fitted asymmetry below this fraction of the damping [1] is too small to be worth a term.
_LEAST_ASYMMETRY = 0.05
_ASYMMETRY_TEXT = (
    "The asymmetry of the motor's viscous friction, in N m s/rad or N s/m. It is added in forward "
    "motion, and subtracted in backward motion."
)
_DAMPING_TEXT = "The viscous friction of the {}, in N m s/rad."
_key = partial(key, units=DAMPING, limit=UNSIGNED)


class ViscousFriction(Term):
    """``torque = b v``, with the damping b [N m s/rad or N s/m] and the speed v [rad/s or m/s]."""

    derivative = 1


class Asymmetry(Term):
    """Viscous friction that differs by direction: ``torque = a |v|``.

    Together with the damping b, the coefficient is ``b + a`` forward and ``b - a`` backward.

    Symbols:
        v: The motor's speed [rad/s or m/s].
        a: ``damping_asymmetry`` [N m s/rad or N s/m].
    """

    on_trial = True
    finding = "viscous friction differs by direction"

    def regressor(self, motion: Motion) -> Sequence[Array]:
        return (np.abs(motion.speed),)

    def is_credible(self, given: Mapping[str, Any]) -> Any:
        """Require ``|a| < b``, since friction never drives, and an ``a`` that is not negligible."""
        size = abs(given[self.name])
        damping = motor_damping(given)
        return (size < damping) & (size > _LEAST_ASYMMETRY * damping)


def motor_damping(given: Mapping[str, Any]) -> Any:
    """Return the motors' viscous friction, whichever key has it."""
    return given["damping" if "damping" in given else "motor_damping"]


TERMS = [
    ViscousFriction(Place.MOTOR, _key("motor_damping", _DAMPING_TEXT.format("motor"), models=SEA)),
    ViscousFriction(Place.LINK, _key("link_damping", _DAMPING_TEXT.format("link"), models=SEA)),
    ViscousFriction(
        Place.MOTOR,
        _key(
            "damping", "The viscous friction of a rigid joint, in N m s/rad or N s/m.", models=RIGID
        ),
    ),
    Asymmetry(Place.MOTOR, key("damping_asymmetry", _ASYMMETRY_TEXT, DAMPING)),
]
