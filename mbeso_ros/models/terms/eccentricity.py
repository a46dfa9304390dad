"""Encoders that read a deflection which is not there, once or twice in each turn of the link.

An encoder that is off its axis errs once a turn. A magnetic encoder whose magnet is tilted, or
whose two channels differ in gain, errs twice a turn.
"""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.models.terms.term import UNSIGNED, Motion, Place, Trial, Wave, key
from mbeso_ros.parameter import SEA

_SIZE = "The deflection reads too high by this times sin(link angle - `eccentricity_phase`), rad."
_PHASE = "The link's angle at which that error rises through zero, rad."
_SECOND_SIZE = (
    "The deflection reads too high by this times sin(2 link angle - `ellipticity_phase`), rad."
)
_SECOND_PHASE = "The phase of that error, rad."


class Eccentricity(Wave, Trial):
    """Gives back the spring's torque on ``size sin(harmonic link - phase)``."""

    harmonic: ClassVar[int] = 1
    unwinds = 2
    is_encoder_error = True
    finding = "an encoder is eccentric: it errs once a turn, by {eccentricity:.2g} rad"

    def regressor(self, motion: Motion) -> Sequence[Array]:
        size, phase = (self.given[name] for name in self.names)
        error = size * np.sin(self.harmonic * motion.link - phase)
        motion.angle -= error
        return (error,)

    def weights(self) -> Sequence[Array]:
        return (-self.given["stiffness"],)

    def slopes(self, motion: Motion, regressor: Sequence[Array]) -> Sequence[Array]:
        angle = self.harmonic * motion.link
        return [-self.given["stiffness"] * wave(angle) for wave in (np.sin, np.cos)]


class Ellipticity(Eccentricity):
    """The second harmonic."""

    harmonic = 2
    finding = "an encoder errs twice a turn, by {ellipticity:.2g} rad"


TERMS = [
    Eccentricity(
        Place.SPRING,
        key("eccentricity", _SIZE, ("rad",), limit=UNSIGNED, models=SEA),
        key("eccentricity_phase", _PHASE, ("rad",), models=SEA),
    ),
    Ellipticity(
        Place.SPRING,
        key("ellipticity", _SECOND_SIZE, ("rad",), limit=UNSIGNED, models=SEA),
        key("ellipticity_phase", _SECOND_PHASE, ("rad",), models=SEA),
    ),
]
