"""The spring between a motor and its link. Its angle is the motor's less the link's."""

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.models.terms.term import Place, Term, key
from mbeso_ros.parameter import SEA

_TEXT = "Spring stiffness, N m/rad."
_UNITS = ("N m/rad", "N/m")


class Spring(Term):
    """A torque in proportion to the angle."""

    derivative = 0

    def spring_slope(self, deflection: Array) -> Array:
        return np.ones(deflection.shape)


_KEY = key("stiffness", _TEXT, _UNITS, default=None, limit="positive", models=SEA)
TERMS = [Spring(Place.SPRING, _KEY)]
