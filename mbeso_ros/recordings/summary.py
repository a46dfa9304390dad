"""The time line and the statistics of a replay, in memory that does not grow with its length."""

from __future__ import annotations

import numpy as np

from mbeso_ros.config.config import Config
from mbeso_ros.core.arrays import Array
from mbeso_ros.messages.outputs import stored_outputs
from mbeso_ros.recordings.batch import Batch


class Timeline:
    """Seconds since the first sample. They run on across a clock that was set back."""

    def __init__(self, sample_time: float) -> None:
        self._period = sample_time
        self.time = 0.0
        self._last: int | None = None

    def advance(self, batch: Batch) -> tuple[Array, Array, Array]:
        """Return each sample's time, its stamp's step, and whether it is a start but the first."""
        restarted = batch["restarted"].copy()
        restarted[0] &= self._last is not None
        stamp = batch.stamps[0] if self._last is None else self._last
        self._last = batch.stamps[-1]
        elapsed = np.diff([float(each - stamp) for each in batch.stamps], prepend=0) / 1e9
        times = self.time + np.cumsum(np.where(restarted & (elapsed < 0), self._period, elapsed))
        self.time = times[-1]
        return times, elapsed, restarted


class Summary:
    """A sink for batches.

    Attributes:
        names: Of the disturbances, and then of the wrenches' components.
        peak: The largest size of each.
    """

    def __init__(self, config: Config) -> None:
        self._timeline = Timeline(config.sample_time)
        outputs = stored_outputs(config.model, config.settings)
        self._outputs = [each for each in outputs if each.field in ("disturbance", "wrench")]
        self.names = [name.partition("/")[2] for each in self._outputs for name in each.columns]
        self.peak = np.zeros(len(self.names))
        self._sum = np.zeros(len(self.names))
        self._squares = np.zeros(len(self.names))
        self._samples = 0
        self._slots = 0
        self._seconds = 0.0

    def __call__(self, batch: Batch) -> None:
        values = np.hstack([each.table(batch.estimates) for each in self._outputs])
        self._samples += len(values)
        self._sum += values.sum(0)
        self._squares += (values**2).sum(0)
        self.peak = np.maximum(self.peak, np.abs(values).max(0))
        _, elapsed, restarted = self._timeline.advance(batch)
        self._slots += int(batch["periods"][~restarted].sum())
        self._seconds += float(elapsed[~restarted].sum())

    @property
    def mean(self) -> Array:
        """Of each of ``names``."""
        return np.asarray(self._sum / self._samples)

    @property
    def rms(self) -> Array:
        """Of each of ``names``."""
        return np.asarray(np.sqrt(self._squares / self._samples))

    @property
    def rate(self) -> float | None:
        """Samples per second, lost ones included."""
        return self._slots / self._seconds if self._seconds > 0 else None
