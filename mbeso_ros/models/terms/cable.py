"""A torque on a link that depends on its joint's angle: a cable, a hose or a counterbalance."""

from collections.abc import Sequence

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.models.terms.term import TORQUE, UNSIGNED, Motion, Place, Trial, Wave, key

_STIFFNESS_TEXT = (
    "The stiffness of a cable, a hose or a counterbalance that pulls on the joint, in N m/rad or "
    "N/m."
)
_CURVE_TEXT = (
    "The amplitude of a torque from a cable, a hose or a counterbalance that follows sin(angle - "
    "`cable_angle`), in N m or N."
)


class Cable(Trial):
    """A linear spring on the link: ``torque = k q``. The offset terms supply its zero.

    Symbols:
        q: The joint's position [rad or m].
        k: ``cable_stiffness`` [N m/rad or N/m].
    """

    finding = (
        "a torque grows with the joint's angle, by {cable_stiffness:.3g} per rad or m, as from a "
        "cable, a hose or a spring"
    )

    def regressor(self, motion: Motion) -> Sequence[Array]:
        return (motion.angle,)


class CurvedCable(Wave, Trial):
    """The curvature that the linear cable leaves: ``torque = a sin(q - q0)``.

    Unlike a polynomial, a sine stays bounded beyond the range that it was fitted on.

    Symbols:
        q: The joint's position [rad or m].
        a: ``cable_torque`` [N m or N].
        q0: ``cable_angle`` [rad or m].
    """

    finding = "a torque follows a curve of the joint's angle, as from a cable, a hose or a spring"

    def regressor(self, motion: Motion) -> Sequence[Array]:
        return np.sin(motion.angle), np.cos(motion.angle)


TERMS = [
    Cable(Place.LINK, key("cable_stiffness", _STIFFNESS_TEXT, ("N m/rad", "N/m"))),
    CurvedCable(
        Place.LINK,
        key("cable_torque", _CURVE_TEXT, TORQUE, limit=UNSIGNED, urdf=True),
        key(
            "cable_angle",
            "The joint angle at which the torque of `cable_torque` rises through zero, in rad.",
            ("rad", "m"),
            urdf=True,
        ),
    ),
]
