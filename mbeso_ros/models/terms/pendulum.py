"""Gravity on a link that no URDF describes."""

from collections.abc import Sequence

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.models.terms.term import UNSIGNED, Motion, Place, Wave, key

_SIZE = "Known pendulum load on the link: m g l, N m."
_ANGLE = "Angle at which the link hangs at rest, rad."


class Pendulum(Wave):
    """``size sin(angle - rest)``."""

    def regressor(self, motion: Motion) -> Sequence[Array]:
        return np.sin(motion.angle), np.cos(motion.angle)


PENDULUM = Pendulum(
    Place.LINK,
    key("gravity_torque", _SIZE, ("N m",), limit=UNSIGNED, urdf=False),
    key("gravity_angle", _ANGLE, ("rad",), urdf=False),
)
TERMS = [PENDULUM]
