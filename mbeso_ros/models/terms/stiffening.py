"""A spring that stiffens or softens with its deflection."""

from collections.abc import Mapping, Sequence
from typing import ClassVar

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.models.terms.term import UNSIGNED, Motion, Place, Trial, key
from mbeso_ros.parameter import SEA

_TEXT = "The spring torque per {} of the deflection, in {}. It is negative if the spring softens."
_RANGE = key(
    "stiffness_range",
    "The deflection beyond which the spring's quadratic and cubic terms continue as straight "
    "lines, in rad. With 0, they never do.",
    ("rad", "m"),
    limit=UNSIGNED,
    models=SEA,
)


class Quadratic(Trial):
    """A power law, continued by its tangent beyond the fitted range.

    With ``y = clip(x, -r, r)``::

        torque = k_p |y|^(p - 1) (y + p (x - y))

    Within the range this is ``k_p sign(x) |x|^p``. A polynomial says nothing about loads that it
    was not fitted on: one that softens would reach a slope of zero there, and the spring would
    read no further torque.

    Symbols:
        x: The deflection [rad].
        p: ``power``, which is 2.
        k_p: ``stiffness_quadratic`` [N m/rad^2].
        r: ``stiffness_range`` [rad], where 0 stands for no limit.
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
        """Return the derivative of the regressor by the deflection, ``p |y|^(p - 1)``."""
        inside = np.minimum(np.abs(deflection), self._limit)
        return np.asarray(self.power * inside ** (self.power - 1))

    def words(self, given: Mapping[str, float]) -> str:
        change = "stiffens" if given[self.name] > 0 else "softens"
        return f"the spring {change} under load"


class Cubic(Quadratic):
    """The law of ``Quadratic`` with p = 3, and ``stiffness_cubic`` [N m/rad^3] as k_p."""

    power = 3


def _term(law: type[Quadratic], name: str, power: str, unit: str) -> Quadratic:
    coefficient = key(
        name, _TEXT.format(power, unit), (unit, unit.replace(" m/rad", "/m")), models=SEA
    )
    return law(Place.SPRING, coefficient, options=[_RANGE])


TERMS = [
    _term(Quadratic, "stiffness_quadratic", "signed square", "N m/rad^2"),
    _term(Cubic, "stiffness_cubic", "cube", "N m/rad^3"),
]
