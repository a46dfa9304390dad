"""Friction in proportion to the speed."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.models.terms.term import DAMPING, UNSIGNED, Motion, Place, Term, key
from mbeso_ros.parameter import RIGID, SEA

# As a share of the damping.
_LEAST_ASYMMETRY = 0.05
_ASYMMETRY = "Added to the motor's viscous friction going forward, and subtracted going backward."
_OF = "Viscous friction of the {}, N m s/rad."
_key = partial(key, units=DAMPING, limit=UNSIGNED)


class ViscousFriction(Term):
    """The same in both directions."""

    derivative = 1


class Asymmetry(Term):
    """Half the difference between the directions."""

    on_trial = True
    finding = "viscous friction differs by direction"

    def regressor(self, motion: Motion) -> Sequence[Array]:
        return (np.abs(motion.speed),)

    def is_credible(self, given: Mapping[str, Any]) -> Any:
        """Friction never drives, whichever way a joint turns."""
        size = abs(given[self.name])
        damping = motor_damping(given)
        return (size < damping) & (size > _LEAST_ASYMMETRY * damping)


def motor_damping(given: Mapping[str, Any]) -> Any:
    """Return the motors' viscous friction, whichever key has it."""
    return given["damping" if "damping" in given else "motor_damping"]


TERMS = [
    ViscousFriction(Place.MOTOR, _key("motor_damping", _OF.format("motor"), models=SEA)),
    ViscousFriction(Place.LINK, _key("link_damping", _OF.format("link"), models=SEA)),
    ViscousFriction(
        Place.MOTOR, _key("damping", "Viscous friction, N m s/rad or N s/m.", models=RIGID)
    ),
    Asymmetry(Place.MOTOR, key("damping_asymmetry", _ASYMMETRY, DAMPING)),
]
