"""A recording as evenly sampled arrays."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.interpolate import CubicSpline

from mbeso_ros.core.arrays import Array
from mbeso_ros.errors import MbesoError
from mbeso_ros.recordings.batch import Batch
from mbeso_ros.recordings.summary import Timeline

# A shorter recording is refused [samples].
FEWEST_SAMPLES = 200
# A gap of up to this many lost samples is filled by a spline.
SHORT_GAP = 5
# A gap of up to this many is filled by a straight line, if nothing happened in it...
LONG_GAP = 25
# ... which is when no signal changed by more than this share of its range.
QUIET_SHARE = 0.02
# A restart stands for a gap of this many samples, which is never filled.
RESTART_GAP = 30
# Times are rounded to this many decimals of a sample, so that even samples stay on the grid.
TIME_DIGITS = 6


@dataclass(frozen=True)
class Traces:
    """One recording, with a row for each sample.

    Attributes:
        period: Between rows [s].
        time: Since the recording's first sample [s].
        measurements: Scaled and unwrapped.
        efforts: The mean over the interval before each row.
        valid: False in the gaps.
        imu: The mean angular velocity and acceleration over that interval, on a floating base.
        reference: The external torque on each link by an independent sensor, if there is one.
    """

    period: float
    time: Array
    measurements: Array
    efforts: Array
    valid: Array
    imu: Array | None = None
    reference: Array | None = None

    def rows(self, start: int, stop: int) -> Traces:
        """Return a part of the recording. It shares this one's memory."""
        at = slice(start, stop)
        return Traces(
            period=self.period,
            time=self.time[at],
            measurements=self.measurements[at],
            efforts=self.efforts[at],
            valid=self.valid[at],
            imu=None if self.imu is None else self.imu[at],
            reference=None if self.reference is None else self.reference[at],
        )

    def of_joint(self, joint: int) -> Traces:
        """Return the signals of one joint alone."""
        sensors = self.measurements.shape[1] // self.efforts.shape[1]
        return replace(
            self,
            measurements=self.measurements[:, joint * sensors : (joint + 1) * sensors],
            efforts=self.efforts[:, [joint]],
            reference=None if self.reference is None else self.reference[:, [joint]],
        )


class Log:
    """A sink for the batches of one replay, which keeps some of their fields.

    Args:
        sample_time: Of the replay [s].
        fields: The names of those fields, each with the type in which it is stored.
    """

    def __init__(self, sample_time: float, fields: dict[str, type]) -> None:
        self._timeline = Timeline(sample_time)
        self._fields = fields
        self._kept: dict[str, list[Array]] = {name: [] for name in (*fields, "time")}
        self.first_stamp: int | None = None

    def __call__(self, batch: Batch) -> None:
        if self.first_stamp is None:
            self.first_stamp = batch.stamps[0]
        for name, kind in self._fields.items():
            self._kept[name].append(batch[name].astype(kind))
        self._kept["time"].append(self._timeline.advance(batch)[0])

    def pop(self, name: str) -> Array:
        """Hand over a field, or the ``time`` in seconds since the first sample."""
        return np.concatenate(self._kept.pop(name))


class Collector(Log):
    """Keeps what ``Traces`` are made of."""

    def __init__(self, sample_time: float) -> None:
        flags: dict[str, type] = {"restarted": bool, "stale": bool}
        signals = dict.fromkeys(("intervals", "measurement", "input", "imu"), float)
        super().__init__(sample_time, flags | signals)
        self._period = sample_time

    def traces(self) -> Traces:
        """Lay the samples on a grid of ``sample_time``, with a gap at each restart."""
        stale = self.pop("stale")
        if (count := np.count_nonzero(~stale)) < FEWEST_SAMPLES:
            raise MbesoError(
                f"The recording has {count} samples, too few to fit anything. Record at least "
                "several seconds of motion."
            )
        steps = np.where(self.pop("restarted"), RESTART_GAP, self.pop("intervals") / self._period)
        places = np.round(np.cumsum(steps) - steps[0], TIME_DIGITS)
        grid = np.arange(int(places[-1]) + 1)
        efforts = _interval_means(self.pop("input"), steps, places, grid)
        imu = _interval_means(self.pop("imu"), steps, places, grid)
        is_fresh = ~stale & (np.diff(places, prepend=-1) > 0)
        measurements, valid = _resampled(self.pop("measurement"), places, is_fresh, efforts)
        return Traces(
            period=self._period,
            time=np.interp(grid, places, self.pop("time")),
            measurements=measurements,
            efforts=efforts,
            valid=valid,
            imu=imu if imu.size else None,
        )


def _interval_means(means: Array, steps: Array, places: Array, grid: Array) -> Array:
    """Take means over the samples' intervals to means over the grid's, through their integral."""
    found = np.empty((len(grid), means.shape[1]))
    for column, signal in enumerate(means.T):
        integral = np.interp(grid, places, np.cumsum(signal * steps))
        found[:, column] = np.diff(integral, prepend=integral[0] - signal[0])
    return found


def _resampled(
    readings: Array, places: Array, is_fresh: Array, efforts: Array
) -> tuple[Array, Array]:
    """Return the readings on the grid of ``efforts``, and the rows that are outside the gaps."""
    grid = np.arange(len(efforts))
    fresh = np.flatnonzero(is_fresh)
    places = places[fresh]
    found = np.empty((len(grid), readings.shape[1]))
    for column, signal in enumerate(readings.T):
        found[:, column] = np.interp(grid, places, signal[fresh])
    gaps = np.flatnonzero(np.diff(places) > SHORT_GAP + 1)
    for run in np.split(np.arange(len(places)), gaps + 1):
        inside = grid[math.ceil(places[run[0]]) : math.floor(places[run[-1]]) + 1]
        between = np.setdiff1d(inside, places[run])
        for column in range(readings.shape[1] if between.size else 0):
            spline = CubicSpline(places[run], readings[fresh[run], column])
            found[between, column] = spline(between)

    # The first sample has no interval before it, and neither has the first after a gap.
    valid = grid > math.ceil(places[0])
    valid &= grid <= places[-1]
    limits = [QUIET_SHARE * np.ptp(signals, axis=0) for signals in (found, efforts)]
    for gap in gaps:
        before = math.floor(places[gap])
        after = min(math.ceil(places[gap + 1]), len(grid) - 1)
        changes = [np.ptp(signals[before : after + 2], axis=0) for signals in (found, efforts)]
        is_quiet = (np.concatenate(changes) <= np.concatenate(limits)).all()
        if after - before > LONG_GAP + 1 or not is_quiet:
            valid[before + 1 : after + 1] = False
    return found, valid
