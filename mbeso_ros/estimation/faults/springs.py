"""Whether the motor of each elastic joint agrees with its spring.

The link and the motor of a joint obey::

    link:   (link's dynamics)  =  k (theta - q) + f
    motor:  (motor's dynamics) = -k (theta - q) + u + m

    k (theta - q)  the spring's torque, from the measured deflection [N m]
    u              the motor's effort [N m]
    f, m           the external torques on the link and on the motor, which are estimated [N m]

A push acts on the link alone, and leaves ``m`` at zero. An error ``e`` in the spring's torque adds
``-e`` to the estimate of ``f``, and ``+e`` to that of ``m``. So ``m`` measures how false ``f`` is,
whether an encoder has frozen, a zero has slipped or the spring has softened. A wrong effort shows
in ``m`` too, and so does what a gear loses under a push. A joint fails the check if::

    |m| > MOTOR_SIGMAS * deviation + friction at rest + gear's loss + HARMLESS_TORQUE

    gear's loss = min(share * |f|, GEAR_FRICTIONS * Coulomb friction + HARMLESS_SHARE * |f|)

where the deviation is that of ``m``, and the friction at rest is what may be in ``m``
(``variance.py``). The share is such that, if ``m`` is an error of the spring after all, ``f`` is
still between a half and one and a half times the true torque ``f + m``.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from mbeso_ros.config.config import Config
from mbeso_ros.estimation.variance import Uncertainty
from mbeso_ros.messages.estimates import Estimates
from mbeso_ros.models.joints import JointModel

# A sound motor's estimate stays within this many standard deviations. More find a fault later.
MOTOR_SIGMAS = 4.0
# The share where f and m have opposite signs, so that the controller may get more than the push...
OVERSTATED_SHARE = 1 / 3
# ... and where they have the same sign, so that it may get less.
UNDERSTATED_SHARE = 1.0
# Under a push, a gear loses at most this many times its Coulomb friction more than its model says.
GEAR_FRICTIONS = 3.0
# An error below this share of the link's torque only changes how heavy the robot feels.
HARMLESS_SHARE = 0.1
# An error below this stays inside any useful dead band [N m or N].
HARMLESS_TORQUE = 0.1


class SpringCheck:
    """Checks some joints of an elastic robot that has deviations."""

    def __init__(self, config: Config, joints: Sequence[int]) -> None:
        model = config.model
        assert isinstance(model, JointModel) and model.mechanism.elastic
        self._links = model.mechanism.links
        self._motors = model.mechanism.motors
        self._friction = model.losses.friction()[: len(model.joints)]
        self._transmission = model.mechanism.transmission
        self._joints = list(joints)

    def mismatches(
        self, estimates: Estimates, uncertainty: Uncertainty, *, is_tared: bool
    ) -> list[list[int]]:
        """Return the joints that fail, for each sample of a block."""
        m = estimates.disturbance[:, self._motors]
        excess = np.abs(m) - MOTOR_SIGMAS * uncertainty.deviation[:, self._motors]
        # Most samples pass without the allowances below.
        if not np.count_nonzero(excess > HARMLESS_TORQUE):
            return [[]] * len(m)
        # The links' torques, as the motors feel them.
        pose = estimates.position[:, self._links]
        f = self._transmission.to_motors(pose, estimates.disturbance[:, self._links])
        # A tare has taken the friction of its moment as zero, and that stays in the estimate.
        friction_share = uncertainty.stuck + (1.0 if is_tared else 0.0)
        at_rest = (
            friction_share * self._friction
            + uncertainty.load_friction
            + abs(uncertainty.presliding)
        )
        share = np.where(f * m < 0, OVERSTATED_SHARE, UNDERSTATED_SHARE)
        most_loss = GEAR_FRICTIONS * self._friction + HARMLESS_SHARE * np.abs(f)
        gear_loss = np.minimum(share * np.abs(f), most_loss)
        fails = (excess > at_rest + gear_loss + HARMLESS_TORQUE).tolist()
        return [[joint for joint in self._joints if row[joint]] for row in fails]
