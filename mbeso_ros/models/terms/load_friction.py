"""Coulomb friction that grows with the torque that a gear carries."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.models.terms.term import Motion, Place, Trial, key
from mbeso_ros.models.terms.viscous_friction import motor_damping

# The largest friction coefficient that a fit may return [1]. A gear that loses more is nearly
# self-locking, and its effort then shows little of its load.
_MAX_COEFFICIENT = 0.6
_EFFORT_TEXT = (
    "Coulomb friction that grows with the motor's effort. It is this fraction of the effort that "
    "remains after this friction itself is subtracted."
)
_LOAD_TEXT = (
    "Coulomb friction that grows with the gear's load, as a fraction of that load. The load is the "
    "motor's effort minus all of its friction."
)


class EffortFriction(Trial):
    """Friction in proportion to the transmitted torque: ``loss = mu |u - loss| d``.

    Solved for the loss while the joint slides (d = 1 or -1), that is::

        loss = (mu |u| d - mu^2 u d^2) / (1 - mu^2)

    So the gear loses ``mu / (1 + mu)`` of the effort when the motor drives, and ``mu / (1 - mu)``
    when it brakes. The effort is measured, so it includes what a push adds to the load.

    Symbols:
        u: The motor's effort [N m or N].
        d: The direction of motion, a smoothed sign of the speed, from -1 to 1.
        mu: ``effort_friction`` [1].
    """

    finding = "friction grows with the load, by {effort_friction:.0%} of the motor's effort"

    def regressor(self, motion: Motion) -> Sequence[Array]:
        return self._parts(motion.effort, motion.direction)

    def weights(self) -> Sequence[Array]:
        mu = self.given[self.name]
        denominator = 1 - mu**2
        return mu / denominator, -(mu**2) / denominator

    def slopes(self, motion: Motion, regressor: Sequence[Array]) -> Sequence[Array]:
        """Return the derivative by mu, ``|u| d / (1 + mu sign(u d))^2``."""
        # The regressor is computed anew from the predicted effort. On the measured one, a fit
        # would explain that effort's own error with this term.
        load_along_motion, signed_load = self.regressor(motion)
        power_sign = np.sign(load_along_motion * signed_load)
        return (load_along_motion / (1 + self.given[self.name] * power_sign) ** 2,)

    def is_credible(self, given: Mapping[str, Any]) -> Any:
        return (given[self.name] > 0) & (given[self.name] < _MAX_COEFFICIENT)

    def settle(self, given: dict[str, Any]) -> None:
        given[self.name] = np.clip(given[self.name], 0, _MAX_COEFFICIENT)

    def _parts(self, load: Array, direction: Array) -> Sequence[Array]:
        """Return ``|u| d`` and ``u d^2`` for the load u."""
        signed = load * direction
        return np.copysign(signed, direction), signed * direction


class LoadFriction(EffortFriction):
    """The law of ``EffortFriction``, with ``u - c d - b v`` in place of the effort u.

    The gear's load is here what the motor's other friction leaves of the effort.

    Symbols:
        mu: ``load_friction`` [1].
        c: ``coulomb_friction`` [N m or N].
        b: The motor's viscous friction [N m s/rad or N s/m].
        v: The motor's speed [rad/s or m/s].
    """

    finding = "friction grows with the load, by {load_friction:.0%} of it"

    def prepare(self) -> None:
        self._coulomb = self.given["coulomb_friction"]
        self._viscous = motor_damping(self.given)

    def regressor(self, motion: Motion) -> Sequence[Array]:
        friction = self._coulomb * motion.direction + self._viscous * motion.speed
        return self._parts(motion.effort - friction, motion.direction)


TERMS = [
    LoadFriction(Place.MOTOR, key("load_friction", _LOAD_TEXT, ("",), limit="from 0 to 0.9")),
    EffortFriction(Place.MOTOR, key("effort_friction", _EFFORT_TEXT, ("",), limit="from 0 to 0.9")),
]
