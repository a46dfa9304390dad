"""Statistics and plottable curves of a replay, in memory that does not grow with its length."""

from __future__ import annotations

import numpy as np

from mbeso_ros.config.config import Config
from mbeso_ros.core.arrays import Array
from mbeso_ros.recordings.batch import Batch

_BUCKETS = 4000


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
    """A sink for batches. It keeps ``curves`` and ``marks`` only if it is ``plotted``.

    Attributes:
        peak: The largest size of each disturbance. The wrenches' components count as further ones.
    """

    def __init__(self, config: Config, *, plotted: bool = True) -> None:
        self._timeline = Timeline(config.sample_time)
        self._plotted = plotted
        q = len(config.model.disturbance_names) + 6 * len(config.wrench_frames)
        self._sum, self._squares, self.peak = np.zeros((3, q))
        self._samples = self._slots = 0
        self._seconds = 0.0
        self._stride = 1
        # Time, measurements, inputs, disturbances, deviations, and flags for a gap and a restart.
        width = (
            1
            + len(config.measurement.signals)
            + len(config.input.signals)
            + q * (1 + bool(config.errors))
            + 2
        )
        self._low, self._high = np.zeros((2, 0, width))

    def __call__(self, batch: Batch) -> None:
        f = np.hstack([batch["disturbance"], batch["wrench"]])
        self._samples += len(f)
        self._sum += f.sum(0)
        self._squares += (f**2).sum(0)
        self.peak = np.maximum(self.peak, np.abs(f).max(0))
        steps = batch["periods"]
        (times, elapsed, restarted) = self._timeline.advance(batch)
        self._slots += int(steps[~restarted].sum())
        self._seconds += float(elapsed[~restarted].sum())
        if not self._plotted:
            return
        # After a late stamp the slots catch up: that was no gap.
        gap = ~restarted & (steps > 1) & (np.append(steps[1:], 1) > 0)
        rows = np.column_stack(
            [
                times,
                batch["measurement"],
                batch["input"],
                f,
                batch["deviation"],
                batch["wrench_deviation"],
                gap,
                restarted,
            ]
        )
        low, high = _merged(rows, rows, self._stride)
        self._low = np.vstack([self._low, low])
        self._high = np.vstack([self._high, high])
        if len(self._low) > _BUCKETS:
            self._low, self._high = _merged(self._low, self._high, 2)
            self._stride *= 2

    @property
    def mean(self) -> Array:
        """Of each disturbance."""
        return np.asarray(self._sum / self._samples)

    @property
    def rms(self) -> Array:
        """Of each disturbance."""
        return np.asarray(np.sqrt(self._squares / self._samples))

    @property
    def rate(self) -> float | None:
        """Samples per second, lost ones included."""
        return self._slots / self._seconds if self._seconds > 0 else None

    def curves(self) -> tuple[Array, Array]:
        """Return times, and the signals, disturbances and deviations: each bucket's low and high.

        A row of NaN parts the curves at a restart.
        """
        rows = np.stack([self._low, self._high], axis=1).reshape(-1, self._low.shape[1])
        rows = np.insert(rows, 2 * np.flatnonzero(self._high[:, -1]), np.nan, axis=0)
        return rows[:, 0], rows[:, 1:-2]

    def marks(self) -> tuple[Array, Array]:
        """Return the times of gaps and of restarts."""
        return self._high[self._high[:, -2] > 0, 0], self._high[self._high[:, -1] > 0, 0]


def _merged(low: Array, high: Array, stride: int) -> tuple[Array, Array]:
    starts = np.arange(0, len(low), stride)
    return np.minimum.reduceat(low, starts), np.maximum.reduceat(high, starts)
