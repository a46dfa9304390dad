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

_SIZE_TEXT = (
    "The amplitude of an encoder error that repeats once per turn, in rad. The deflection reads "
    "too high by this times sin(link angle - `eccentricity_phase`)."
)
_PHASE_TEXT = "The link angle at which the error of `eccentricity` rises through zero, in rad."
_SECOND_SIZE_TEXT = (
    "The amplitude of an encoder error that repeats twice per turn, in rad. The deflection reads "
    "too high by this times sin(2 * link angle - `ellipticity_phase`)."
)
_SECOND_PHASE_TEXT = "The phase of the encoder error of `ellipticity`, in rad."


class Eccentricity(Wave, Trial):
    """Cancels the spring's torque on an encoder's error: ``torque = -k a sin(n q - phi)``.

    The regressor also takes the error ``a sin(n q - phi)`` off ``motion.angle``, so that later
    terms see the corrected deflection.

    Symbols:
        q: The link's angle [rad].
        k: ``stiffness`` [N m/rad].
        n: ``harmonic``, the periods of the error in one turn.
        a: ``eccentricity`` [rad].
        phi: ``eccentricity_phase`` [rad].
    """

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
        """Return the derivatives by A and B, where the error is ``A sin(n q) + B cos(n q)``."""
        angle = self.harmonic * motion.link
        stiffness = self.given["stiffness"]
        return [-stiffness * np.sin(angle), -stiffness * np.cos(angle)]


class Ellipticity(Eccentricity):
    """The second harmonic of an encoder's error: ``torque = -k a sin(2 q - phi)``.

    Here a is ``ellipticity`` [rad] and phi is ``ellipticity_phase`` [rad]. The other symbols are
    those of ``Eccentricity``.
    """

    harmonic = 2
    finding = "an encoder errs twice a turn, by {ellipticity:.2g} rad"


TERMS = [
    Eccentricity(
        Place.SPRING,
        key("eccentricity", _SIZE_TEXT, ("rad", "m"), limit=UNSIGNED, models=SEA),
        key("eccentricity_phase", _PHASE_TEXT, ("rad",), models=SEA),
    ),
    Ellipticity(
        Place.SPRING,
        key("ellipticity", _SECOND_SIZE_TEXT, ("rad", "m"), limit=UNSIGNED, models=SEA),
        key("ellipticity_phase", _SECOND_PHASE_TEXT, ("rad",), models=SEA),
    ),
]
