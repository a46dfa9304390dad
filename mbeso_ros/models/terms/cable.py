"""A torque on a link that depends on its joint's angle: a cable, a hose or a counterbalance."""

from collections.abc import Sequence

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.models.terms.term import TORQUE, UNSIGNED, Motion, Place, Trial, Wave, key

_TEXT = "Torque that a cable, a hose or a counterbalance takes per unit of the joint's angle."
_CURVE = "It also takes this times sin(angle - `cable_angle`), N m or N."


class Cable(Trial):
    """In proportion to the angle. The offsets give its zero."""

    finding = (
        "a torque grows with the joint's angle, by {cable_stiffness:.3g} per rad or m, as from a "
        "cable, a hose or a spring"
    )

    def regressor(self, motion: Motion) -> Sequence[Array]:
        return (motion.angle,)


class CurvedCable(Wave, Trial):
    """What a straight line leaves. Unlike a polynomial, it is bounded beyond the fitted range."""

    finding = "a torque follows a curve of the joint's angle, as from a cable, a hose or a spring"

    def regressor(self, motion: Motion) -> Sequence[Array]:
        return np.sin(motion.angle), np.cos(motion.angle)


TERMS = [
    Cable(Place.LINK, key("cable_stiffness", _TEXT, ("N m/rad", "N/m"))),
    CurvedCable(
        Place.LINK,
        key("cable_torque", _CURVE, TORQUE, limit=UNSIGNED, urdf=True),
        key(
            "cable_angle", "Angle at which that curve rises through zero.", ("rad", "m"), urdf=True
        ),
    ),
]
