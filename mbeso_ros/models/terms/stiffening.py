"""A spring that stiffens or softens as it is wound."""

from collections.abc import Mapping, Sequence
from typing import ClassVar

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.models.terms.term import UNSIGNED, Motion, Place, Trial, key
from mbeso_ros.parameter import SEA

_TEXT = "Spring torque per {} of the deflection, {}. Negative if the spring softens."
_RANGE = key(
    "stiffness_range",
    "Beyond this deflection, in rad, the quadratic and cubic terms go on as straight lines. "
    "0: they never do.",
    ("rad",),
    limit=UNSIGNED,
    models=SEA,
)


class Quadratic(Trial):
    """``sign(d) |d|^power`` of the deflection ``d``, and its tangent beyond ``stiffness_range``.

    A polynomial says nothing about loads that it was not fitted on. One that softens would reach
    a slope of zero there, and the spring would read no further torque.
    """

    power: ClassVar[int] = 2

    def prepare(self) -> None:
        limit = self.given["stiffness_range"]
        self._is_limited = bool(np.any(limit))
        self._limit = np.where(limit > 0, limit, np.inf)

    def regressor(self, motion: Motion) -> Sequence[Array]:
        deflection = motion.angle
        if not self._is_limited:
            return (deflection * np.abs(deflection) ** (self.power - 1),)
        inside = np.minimum(np.maximum(deflection, -self._limit), self._limit)
        secant = np.abs(inside) ** (self.power - 1)
        return (secant * (inside + self.power * (deflection - inside)),)

    def spring_slope(self, deflection: Array) -> Array:
        inside = np.minimum(np.abs(deflection), self._limit)
        return np.asarray(self.power * inside ** (self.power - 1))

    def words(self, given: Mapping[str, float]) -> str:
        return f"the spring {'stiffens' if given[self.name] > 0 else 'softens'} as it is wound"


class Cubic(Quadratic):
    """The same with the third power."""

    power = 3


def _term(law: type[Quadratic], name: str, power: str, unit: str) -> Quadratic:
    coefficient = key(name, _TEXT.format(power, unit), (unit,), models=SEA)
    return law(Place.SPRING, coefficient, options=[_RANGE])


TERMS = [
    _term(Quadratic, "stiffness_quadratic", "signed square", "N m/rad^2"),
    _term(Cubic, "stiffness_cubic", "cube", "N m/rad^3"),
]
