"""Play between a motor and its spring."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.models.terms.term import UNSIGNED, Motion, Place, Trial, key
from mbeso_ros.parameter import SEA

_PLAY = "The whole play between the motor and the spring, rad."
_CENTER = "The deflection that is read in the middle of that play, rad."


class Backlash(Trial):
    """Gives back the torque that the linear spring puts on the part of its angle that is play."""

    unwinds = 1
    finding = "there is backlash of {backlash:.2g} rad between the motor and the spring"

    def prepare(self) -> None:
        half = np.maximum(self.given["backlash"], 0) / 2
        self._center = self.given["backlash_center"]
        self._least = self._center - half
        self._most = self._center + half

    def regressor(self, motion: Motion) -> Sequence[Array]:
        play = np.minimum(np.maximum(motion.angle, self._least), self._most)
        motion.angle -= play
        return (play - self._center,)

    def weights(self) -> Sequence[Array]:
        return (-self.given["stiffness"],)

    def slopes(self, motion: Motion, regressor: Sequence[Array]) -> Sequence[Array]:
        stiffness = self.given["stiffness"]
        is_loose = (motion.angle == 0) & (self._most > self._least)
        return -stiffness / 2 * np.sign(motion.angle), stiffness * is_loose

    def is_credible(self, given: Mapping[str, Any]) -> Any:
        return given["backlash"] > 0


TERMS = [
    Backlash(
        Place.SPRING,
        key("backlash", _PLAY, ("rad",), limit=UNSIGNED, models=SEA),
        key("backlash_center", _CENTER, ("rad",), models=SEA),
    )
]
