"""The observer on samples that come at any time, and in which some readings may be old."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.core.intervals import SHORTEST_INTERVAL, Intervals

# In sample times. A part whose sensors are not new together for this long is no longer observed.
_LONGEST_BLIND = 40


class UnevenObserver:
    """Alternate ``predict``, as often as the input changes, and ``update``.

    A part of the plant is corrected when all its sensors have a new reading, with the gain for the
    time since its last correction. Until then its estimate is the prediction.

    Args:
        intervals: The model and the gains.
        values: The estimate of ``[x; f]`` to carry on from.
        y: The measurement that it was corrected with.
    """

    def __init__(self, intervals: Intervals, values: Array, y: Array) -> None:
        self.intervals = intervals
        self.values = values
        self._period = intervals.sample_time
        self._residual = y - intervals.output(values)
        # Since the last sample, and from each sensor's last use until that sample, if any was left.
        self._elapsed = 0.0
        self._waited: Array | None = None

    def follow(self, u: Array, seconds: float, y: Array) -> bool:
        """``predict`` once and ``update`` with new readings, in one product, or return False."""
        step = self.intervals.whole_step(seconds) if self._waited is None else None
        if step is None:
            return False
        size = len(self.values)
        stepped = step.times(seconds, np.concatenate((self.values, self._residual, y, u)))
        self.values = stepped[:size]
        self._residual = stepped[size : size + len(y)]
        return True

    def assume(self, values: Array) -> None:
        """Take this as the estimate at the last sample."""
        self.values = values
        self._residual = np.zeros_like(self._residual)

    def predict(self, u: Array, seconds: float) -> None:
        """Advance under a held input."""
        self.values = self.intervals.predict(self.values, u, seconds)
        self._elapsed += seconds

    def update(self, y: Array, stale: Sequence[int]) -> bool:
        """Correct with a measurement. Returns False, and changes nothing, if no gain is sound."""
        intervals = self.intervals
        size = len(self.values)
        innovation = y - intervals.output(self.values)
        shortest = SHORTEST_INTERVAL * self._period
        if not stale and self._waited is None and self._elapsed >= shortest:
            change = intervals.correct(innovation, self._residual, self._elapsed)
            if change is None:
                return False
            self.values = self.values + change[:size]
            self._residual = change[size:]
            self._elapsed = 0.0
            return True
        since = self._since()
        ready = (since >= shortest) & intervals.unaffected_by(stale)
        values = self.values
        residual = self._residual
        for seconds in set(since[ready].tolist()):
            chosen = ready & (since == seconds)
            change = intervals.correct(innovation * chosen, residual * chosen, seconds)
            if change is None:
                return False
            values = values + change[:size]
            residual = np.where(chosen, change[size:], residual)
        since[ready] = 0.0
        if since.max() > _LONGEST_BLIND * self._period:
            return False
        self.values = values
        self._residual = residual
        self._elapsed = 0.0
        self._waited = None if ready.all() else since
        return True

    def pass_over(self, stale: Sequence[int]) -> Array:
        """Leave a sample to another estimator.

        Returns, per sensor, the sample times since its last new reading, or 0 if this one is old.
        """
        since = self._since()
        old = np.isin(np.arange(len(since)), stale)
        self._elapsed = 0.0
        self._waited = since * old if stale else None
        return np.asarray(since * ~old / self._period)

    def _since(self) -> Array:
        waited = np.zeros(len(self._residual)) if self._waited is None else self._waited
        return waited + self._elapsed
