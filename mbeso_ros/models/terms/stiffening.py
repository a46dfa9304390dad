"""A spring that stiffens or softens as it is wound."""

from collections.abc import Mapping, Sequence

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.models.terms.term import Motion, Place, Trial, key
from mbeso_ros.parameter import SEA

_TEXT = "Spring torque per {} of the deflection, {}. Negative if the spring softens."


class Quadratic(Trial):
    """``angle |angle|``."""

    def regressor(self, motion: Motion) -> Sequence[Array]:
        return (motion.angle * np.abs(motion.angle),)

    def words(self, given: Mapping[str, float]) -> str:
        return f"the spring {'stiffens' if given[self.name] > 0 else 'softens'} as it is wound"


class Cubic(Quadratic):
    """``angle^3``."""

    def regressor(self, motion: Motion) -> Sequence[Array]:
        return (motion.angle * motion.angle * motion.angle,)


TERMS = [
    law(Place.SPRING, key(f"stiffness_{name}", _TEXT.format(power, unit), (unit,), models=SEA))
    for law, name, power, unit in (
        (Quadratic, "quadratic", "signed square", "N m/rad^2"),
        (Cubic, "cubic", "cube", "N m/rad^3"),
    )
]
