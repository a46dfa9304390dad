"""An encoder that is off its axis, and so reads a deflection that is not there once a turn."""

from collections.abc import Sequence

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.models.terms.term import UNSIGNED, Motion, Place, Trial, Wave, key
from mbeso_ros.parameter import SEA

_SIZE = "The deflection reads too high by this times sin(link angle - `eccentricity_phase`), rad."
_PHASE = "The link's angle at which that error rises through zero, rad."


class Eccentricity(Wave, Trial):
    """Gives back the torque that the linear spring puts on that error."""

    unwinds = 2
    finding = "an encoder is eccentric, by {eccentricity:.2g} rad"

    def regressor(self, motion: Motion) -> Sequence[Array]:
        error = self.given["eccentricity"] * np.sin(motion.link - self.given["eccentricity_phase"])
        motion.angle -= error
        return (error,)

    def weights(self) -> Sequence[Array]:
        return (-self.given["stiffness"],)

    def slopes(self, motion: Motion, regressor: Sequence[Array]) -> Sequence[Array]:
        return [-self.given["stiffness"] * wave(motion.link) for wave in (np.sin, np.cos)]


TERMS = [
    Eccentricity(
        Place.SPRING,
        key("eccentricity", _SIZE, ("rad",), limit=UNSIGNED, models=SEA),
        key("eccentricity_phase", _PHASE, ("rad",), models=SEA),
    )
]
