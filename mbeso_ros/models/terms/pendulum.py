"""Gravity on a link that no URDF describes."""

from collections.abc import Sequence

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.models.terms.term import UNSIGNED, Motion, Place, Wave, key

_SIZE_TEXT = "The gravity torque m g l on the link when the link is horizontal, in N m."
_ANGLE_TEXT = "The joint angle at which the link hangs straight down, in rad."


class Pendulum(Wave):
    """The weight of a single link: ``torque = m g l sin(q - q0)``.

    Symbols:
        q: The link's angle [rad].
        m g l: ``gravity_torque`` [N m].
        q0: ``gravity_angle``, at which the link hangs at rest [rad].
    """

    def regressor(self, motion: Motion) -> Sequence[Array]:
        return np.sin(motion.angle), np.cos(motion.angle)


PENDULUM = Pendulum(
    Place.LINK,
    key("gravity_torque", _SIZE_TEXT, ("N m",), limit=UNSIGNED, urdf=False),
    key("gravity_angle", _ANGLE_TEXT, ("rad",), urdf=False),
)
TERMS = [PENDULUM]
