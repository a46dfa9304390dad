"""The false torque that the new configuration gives, by running the real observer on the recording.

That shows what a fit's residual does not: noise, uneven samples, and friction at rest and as the
observer follows it. What the fit gained by having seen the recording is then added back.
"""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np
from scipy.signal import sosfilt

from mbeso_ros.config.config import Config
from mbeso_ros.core.arrays import Array
from mbeso_ros.identification.results import REFERENCE_BANDWIDTH, Findings
from mbeso_ros.identification.spectra import lag_filter
from mbeso_ros.identification.traces import Log

# The bandwidths that are tried below the configuration's are this factor apart.
_STEP = 2**0.5
# A bandwidth is too high if its false torque is this many times the reference's, and the noise's.
_TOO_ROUGH = 2
# After this many time constants, a thousandth of a push is left in the estimate.
_FADING = 11


class Rehearsal(Log):
    """A sink for the batches of a replay.

    A slower observer's estimates are a filter of a faster one's, so one replay serves for all.

    Args:
        config: What is replayed.
        findings: Of the fit.
        left_out: The recording, the start and the end of each stretch that is no free motion.

    Attributes:
        bandwidths: From the configuration's slowest down to the reference.
    """

    fields = ("disturbance", "measurement", "input", "settling", "restarted")

    def __init__(
        self, config: Config, findings: Findings, left_out: list[tuple[int, float, float]]
    ) -> None:
        super().__init__(config.sample_time)
        self._findings, self._left_out = findings, left_out
        pole, period = max(float(config.design.eigenvalues.max()), 1e-9), config.sample_time
        highest = -math.log(pole) / period
        count = max(math.ceil(math.log(highest / REFERENCE_BANDWIDTH, _STEP) - 0.5), 0)
        slower = (float(f"{REFERENCE_BANDWIDTH * _STEP**k:.2g}") for k in reversed(range(count)))
        self.bandwidths = [highest, *slower]
        self._filters = [lag_filter(each, period) for each in self.bandwidths]
        for sections in self._filters:
            sections[:, :2] = sections[0, 0] / (1 - pole) * np.array([1, -pole])

    @cached_property
    def _sizes(self) -> Array:
        """The RMS of each estimate at each bandwidth, once the replay has ended."""
        slowed = (self._slowed(number) for number in range(len(self._filters)))
        return np.sqrt([np.mean(each[np.isfinite(each[:, 0])] ** 2, 0) for each in slowed])

    def false_torque(self, number: int) -> Array:
        """Return the RMS to expect on each body in unseen motion, at one of the bandwidths."""
        gained = []
        for check in self._findings.validations.values():
            sections = lag_filter(self.bandwidths[number], check.period)
            unseen, seen = (
                np.mean(sosfilt(sections, each, 0)[check.held_out] ** 2, 0)
                for each in (check.unseen, check.seen)
            )
            gained.append(np.maximum(unseen - seen, 0))
        return np.asarray(np.sqrt(self._sizes[number] ** 2 + np.ravel(gained)))

    def held_out_factor(self, number: int) -> Array:
        """Return how many times larger that is than the false torque in the recording itself."""
        return np.asarray(self.false_torque(number) / np.maximum(self._sizes[number], 1e-300))

    def settled(self, number: int) -> Array:
        """Return the estimates at one of the bandwidths, and NaN while they settle too."""
        estimates = self._slowed(number)
        estimates[self["settling"] | self["restarted"]] = np.nan
        return estimates

    def calmest_fast(self, max_noise: Array) -> int:
        """Return the number of the highest bandwidth at which fast errors do not rule the rest.

        A motor's current has ripple, and stamps have jitter, that the sensors' noise does not show.
        """
        sizes = self._sizes
        most = _TOO_ROUGH * np.maximum(sizes[-1], max_noise)
        return int(np.argmax(np.linalg.norm(sizes, axis=1) <= np.linalg.norm(most)))

    def _slowed(self, number: int) -> Array:
        """Return the estimates at one of the bandwidths, and NaN where they are no false torque."""
        unfit, fading = np.zeros(len(self["time"]), dtype=bool), _FADING / self.bandwidths[0]
        for recording, start, stop in self._left_out:
            inside = (self["time"] >= start) & (self["time"] <= stop + fading)
            unfit |= inside & (self["recording"] == recording)
        estimates = sosfilt(self._filters[number], self["disturbance"] * ~unfit[:, None], axis=0)
        return np.where(unfit[:, None] & ~unfit.all(), np.nan, estimates)
