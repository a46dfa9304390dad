"""Dry friction that grows with the torque that a gear carries."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.models.terms.term import Motion, Place, Trial, key
from mbeso_ros.models.terms.viscous_friction import motor_damping

# A gear that loses more than this share nearly locks itself, and then shows little of its load.
_MOST = 0.6
_OF_EFFORT = "Dry friction per unit of the motor's effort, less this friction itself."
_OF_LOAD = "Dry friction per unit of the gear's load: the motor's effort less all its friction."


class EffortFriction(Trial):
    """``loss = share |effort - loss| direction``, solved for the loss.

    The effort is measured, so it includes what a push adds to the load, and is no estimate.
    """

    finding = "friction grows with the load, by {effort_friction:.0%} of the motor's effort"

    def regressor(self, motion: Motion) -> Sequence[Array]:
        return self._parts(motion.effort, motion.direction)

    def weights(self) -> Sequence[Array]:
        share = self.given[self.name]
        return share / (1 - share**2), -(share**2) / (1 - share**2)

    def slopes(self, motion: Motion, regressor: Sequence[Array]) -> Sequence[Array]:
        # On the measured effort, a fit would explain that effort's own error with this term.
        along = self.regressor(motion)[0]
        return (along / (1 + self.given[self.name] * np.sign(along * motion.effort)) ** 2,)

    def is_credible(self, given: Mapping[str, Any]) -> Any:
        return (given[self.name] > 0) & (given[self.name] < _MOST)

    def settle(self, given: dict[str, Any]) -> None:
        given[self.name] = np.clip(given[self.name], 0, _MOST)

    def _parts(self, load: Array, direction: Array) -> Sequence[Array]:
        signed = load * direction
        return np.copysign(signed, direction), signed * direction


class LoadFriction(EffortFriction):
    """The same, for what the other friction leaves of the effort."""

    finding = "friction grows with the load, by {load_friction:.0%} of it"

    def prepare(self) -> None:
        self._dry = self.given["coulomb_friction"]
        self._viscous = motor_damping(self.given)

    def regressor(self, motion: Motion) -> Sequence[Array]:
        friction = self._dry * motion.direction + self._viscous * motion.speed
        return self._parts(motion.effort - friction, motion.direction)


TERMS = [
    LoadFriction(Place.MOTOR, key("load_friction", _OF_LOAD, ("",), limit="from 0 to 0.9")),
    EffortFriction(Place.MOTOR, key("effort_friction", _OF_EFFORT, ("",), limit="from 0 to 0.9")),
]
