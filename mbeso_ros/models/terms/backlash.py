"""Backlash between a motor and its spring."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.models.terms.term import UNSIGNED, Motion, Place, Trial, key
from mbeso_ros.parameter import SEA

_WIDTH_TEXT = "The total backlash between the motor and the spring, in rad."
_CENTER_TEXT = "The deflection that is read in the middle of the backlash, in rad."


class Backlash(Trial):
    """A dead zone in the spring's law: ``torque = -k (clip(x, c - b/2, c + b/2) - c)``.

    Added to the linear spring's ``k x``, this cancels the torque on the part of the deflection that
    only crosses the gap. The regressor also takes that part off ``motion.angle``, so that later
    terms see the spring's true deflection.

    Symbols:
        x: The deflection that is read [rad].
        k: ``stiffness`` [N m/rad].
        b: ``backlash``, the whole width of the gap [rad].
        c: ``backlash_center`` [rad].
    """

    unwinds = 1
    finding = "there is backlash of {backlash:.2g} rad between the motor and the spring"

    def prepare(self) -> None:
        half_width = np.maximum(self.given["backlash"], 0) / 2
        self._center = self.given["backlash_center"]
        self._lower_edge = self._center - half_width
        self._upper_edge = self._center + half_width

    def regressor(self, motion: Motion) -> Sequence[Array]:
        within_gap = np.minimum(np.maximum(motion.angle, self._lower_edge), self._upper_edge)
        motion.angle -= within_gap
        return (within_gap - self._center,)

    def weights(self) -> Sequence[Array]:
        return (-self.given["stiffness"],)

    def slopes(self, motion: Motion, regressor: Sequence[Array]) -> Sequence[Array]:
        """Return the derivatives by b and by c, from the angle that ``regressor`` has left.

        Outside the gap they are ``-k/2 sign(x - c)`` and 0. Inside it they are 0 and ``k``.
        """
        stiffness = self.given["stiffness"]
        is_in_gap = (motion.angle == 0) & (self._upper_edge > self._lower_edge)
        by_width = -stiffness / 2 * np.sign(motion.angle)
        by_center = np.where(is_in_gap, stiffness, 0.0)
        return by_width, by_center

    def is_credible(self, given: Mapping[str, Any]) -> Any:
        return given["backlash"] > 0


TERMS = [
    Backlash(
        Place.SPRING,
        key("backlash", _WIDTH_TEXT, ("rad", "m"), limit=UNSIGNED, models=SEA),
        key("backlash_center", _CENTER_TEXT, ("rad", "m"), models=SEA),
    )
]
