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
from mbeso_ros.stream.batch import Batch

# The bandwidths that are tried below the configuration's are this factor apart.
_STEP = 2**0.5
# A bandwidth is too high if its false torque is this many times the reference's, and the noise's.
_TOO_ROUGH = 2


class Rehearsal:
    """A sink for the batches of a replay.

    A slower observer's estimates are a filter of a faster one's, so one replay serves for all.

    Attributes:
        bandwidths: From the configuration's slowest down to the reference.
    """

    def __init__(self, config: Config, findings: Findings) -> None:
        self._findings = findings
        pole, period = max(float(config.design.eigenvalues.max()), 1e-9), config.sample_time
        highest = -math.log(pole) / period
        count = max(math.ceil(math.log(highest / REFERENCE_BANDWIDTH, _STEP) - 0.5), 0)
        slower = (float(f"{REFERENCE_BANDWIDTH * _STEP**k:.2g}") for k in reversed(range(count)))
        self.bandwidths = [highest, *slower]
        self._filters = [lag_filter(each, period) for each in self.bandwidths]
        for sections in self._filters:
            sections[:, :2] = sections[0, 0] / (1 - pole) * np.array([1, -pole])
        self._estimates: list[Array] = []
        self._readings: list[Array] = []
        self._unsettled: list[Array] = []

    def __call__(self, batch: Batch) -> None:
        self._estimates.append(batch["disturbance"].astype(np.float32))
        self._readings.append(batch["measurement"])
        self._unsettled.append(batch["settling"] | batch["restarted"])

    @cached_property
    def _sizes(self) -> Array:
        """The RMS of each estimate at each bandwidth, once the replay has ended."""
        slowed = (sosfilt(each, np.concatenate(self._estimates), 0) for each in self._filters)
        return np.sqrt([np.mean(each**2, 0) for each in slowed])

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

    def settled(self, number: int) -> tuple[Array, Array]:
        """Return the estimates at one of the bandwidths, NaN while settling, and the readings."""
        estimates = sosfilt(self._filters[number], np.concatenate(self._estimates), axis=0)
        estimates[np.concatenate(self._unsettled)] = np.nan
        return estimates, np.concatenate(self._readings)

    def calmest_fast(self, max_noise: Array) -> int:
        """Return the number of the highest bandwidth at which fast errors do not rule the rest.

        A motor's current has ripple, and stamps have jitter, that the sensors' noise does not show.
        """
        sizes = self._sizes
        most = _TOO_ROUGH * np.maximum(sizes[-1], max_noise)
        return int(np.argmax(np.linalg.norm(sizes, axis=1) <= np.linalg.norm(most)))
