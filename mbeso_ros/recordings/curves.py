"""The plottable curves of a replay, in memory that does not grow with its length."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mbeso_ros.config.config import Config
from mbeso_ros.core.arrays import Array
from mbeso_ros.estimation.contact.joints import JointFlags
from mbeso_ros.messages.outputs import stored_outputs
from mbeso_ros.recordings.batch import Batch
from mbeso_ros.recordings.summary import Timeline

# A curve has at most so many buckets of samples, and no fewer than half. That is more than a
# screen has pixels across.
MOST_BUCKETS = 4000
# The outputs that are kept.
_FIELDS = ("state", "disturbance", "deviation", "wrench", "wrench_deviation", "contact")


class Curve(NamedTuple):
    """The least and the greatest value in each bucket of samples, so that no spike is lost.

    Attributes:
        time: Of each bucket's first sample [s]. A NaN parts the curve.
        low: NaN for a bucket with no finite value.
        high: The same.
    """

    time: Array
    low: Array
    high: Array

    @property
    def peak(self) -> float:
        """The largest size that it reaches, or zero if it has no finite value."""
        sizes = np.abs([self.low, self.high])
        return float(sizes[np.isfinite(sizes)].max(initial=0.0))


def curve_of(time: Array, values: Array) -> Curve:
    """Return the curve of samples that are all at hand."""
    stride = -(-len(time) // MOST_BUCKETS)
    return Curve(time[::stride], *_merged(values, values, stride))


class Curves:
    """A sink for batches. ``curves[name]`` is one curve.

    Attributes:
        names: Columns of replay's CSV file, ``measurement/<signal>`` and ``input/<signal>``. Where
            joints have contact thresholds, also ``lower/<name>`` and ``upper/<name>``, between
            which ``disturbance/<name>`` raises no flag.
    """

    def __init__(self, config: Config) -> None:
        self._timeline = Timeline(config.sample_time)
        outputs = stored_outputs(config.model, config.settings)
        self._outputs = [each for each in outputs if each.field in _FIELDS]
        self.names = [
            *(f"measurement/{each}" for each in config.measurement.signals),
            *(f"input/{each}" for each in config.input.signals),
            *(name for each in self._outputs for name in each.columns),
        ]
        if config.contact:
            bodies = [config.model.disturbance_names[each] for each in config.contact.bodies]
            self.names += [f"{edge}/{name}" for edge in ("lower", "upper") for name in bodies]
        self._columns = ["time", "gap", "restart", *self.names]
        self._stride = 1
        self._low = np.zeros((0, len(self._columns)))
        self._high = np.zeros((0, len(self._columns)))

    def __call__(self, batch: Batch) -> None:
        times, _, restarted = self._timeline.advance(batch)
        steps = batch["periods"]
        # After a late stamp the slots catch up: that was no gap.
        gap = ~restarted & (steps > 1) & (np.append(steps[1:], 1) > 0)
        # The input is a mean over the interval, so a sample without an interval has none.
        inputs = np.where(batch["intervals"][:, None] > 0, batch["input"], np.nan)
        columns = [times, gap, restarted, batch["measurement"], inputs]
        columns += [each.table(batch.estimates) for each in self._outputs]
        if isinstance(batch.estimates.contacts, JointFlags):
            band = batch.estimates.contacts.band
            centre = 0.0 if band.centre is None else band.centre
            columns += [centre - band.half_width, centre + band.half_width]

        rows = np.column_stack(columns)
        low, high = _merged(rows, rows, self._stride)
        self._low = np.vstack([self._low, low])
        self._high = np.vstack([self._high, high])
        while len(self._low) > MOST_BUCKETS:
            self._low, self._high = _merged(self._low, self._high, 2)
            self._stride *= 2

    def __contains__(self, name: str) -> bool:
        return name in self.names

    def __getitem__(self, name: str) -> Curve:
        """Return a curve that is parted at each restart."""
        column = self._columns.index(name)
        restarts = np.flatnonzero(self._high[:, self._columns.index("restart")])
        parts = (self._low[:, 0], self._low[:, column], self._high[:, column])
        return Curve(*(np.insert(each, restarts, np.nan) for each in parts))

    def times_of(self, event: str) -> Array:
        """Return the times of each ``gap`` or of each ``restart`` [s]."""
        return np.asarray(self._high[self._high[:, self._columns.index(event)] > 0, 0])


def _merged(low: Array, high: Array, stride: int) -> tuple[Array, Array]:
    starts = np.arange(0, len(low), stride)
    return np.fmin.reduceat(low, starts), np.fmax.reduceat(high, starts)
