"""The spring between a motor and its link."""

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.models.terms.term import Place, Term, key
from mbeso_ros.parameter import SEA

_TEXT = (
    "The spring's stiffness, in N m/rad. For a linear spring before a transmission, it is in N/m."
)
_UNITS = ("N m/rad", "N/m")


class Spring(Term):
    """Hooke's law: ``torque = k x``.

    Symbols:
        x: The deflection, which is the motor's angle minus the link's [rad].
        k: ``stiffness`` [N m/rad].
    """

    derivative = 0

    def spring_slope(self, deflection: Array) -> Array:
        return np.ones(deflection.shape)


_KEY = key("stiffness", _TEXT, _UNITS, default=None, limit="positive", models=SEA)
TERMS = [Spring(Place.SPRING, _KEY)]
