"""Recordings as evenly sampled arrays."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.ndimage import minimum_filter1d

from mbeso_ros.core.arrays import Array
from mbeso_ros.errors import MbesoError
from mbeso_ros.recordings.digest import Timeline
from mbeso_ros.stream.batch import Batch

_FEWEST_SAMPLES = 200
# Longer gaps are left out instead of filled.
_FILLED_GAP = 5
# Times are rounded to this many decimals of a sample, so that even samples stay on the grid.
_DIGITS = 6
# In seconds, and in samples.
_LONGEST_DELAY, _MOST_DELAY = 0.05, 500


@dataclass(frozen=True)
class Traces:
    """A row per sample. ``inputs`` acted over the interval before it, and ``imu`` is its mean."""

    measurements: Array
    inputs: Array
    valid: Array
    imu: Array | None = None


class Log:
    """A sink for batches that keeps some fields. Recordings may follow each other.

    ``log["time"]`` has the seconds since the first sample of each one, and ``log["recording"]`` its
    number.
    """

    fields: ClassVar[tuple[str, ...]]

    def __init__(self, sample_time: float) -> None:
        self._sample_time, self._number, self._timeline = sample_time, -1, Timeline(sample_time)
        self._kept: dict[str, list[Array]] = {
            name: [] for name in (*self.fields, "time", "recording")
        }

    def next_recording(self) -> None:
        """Call this before each recording."""
        self._number, self._timeline = self._number + 1, Timeline(self._sample_time)

    def __call__(self, batch: Batch) -> None:
        for name in self.fields:
            self._kept[name].append(batch[name])
        self._kept["time"].append(self._timeline.advance(batch)[0])
        self._kept["recording"].append(np.full(len(batch.stamps), self._number))

    def __getitem__(self, name: str) -> Array:
        if len(self._kept[name]) > 1:
            self._kept[name] = [np.concatenate(self._kept[name])]
        return self._kept[name][0]


class Collector(Log):
    """Makes traces of what it is given."""

    fields = ("seconds", "restarted", "stale", "measurement", "input", "imu")

    def place(self, start: int, stop: int) -> list[tuple[int, float, float]]:
        """Return where these rows of the traces lie: in which recordings, from when to when."""
        inside, found = (self._rows >= start) & (self._rows < stop), []
        for number in np.unique(self["recording"][inside]).tolist():
            times = self["time"][inside & (self["recording"] == number)]
            found.append((number, float(times[0]), float(times[-1])))
        return found

    def traces(self) -> Traces:
        """Lay the samples on one grid of ``sample_time``, with a gap at each restart."""
        seconds, restarted, stale, Y, efforts, imu = (
            np.concatenate(self._kept.pop(name)) for name in self.fields
        )
        U, count_of_efforts = np.hstack([efforts, imu]), efforts.shape[1]
        if (count := np.count_nonzero(~stale)) < _FEWEST_SAMPLES:
            raise MbesoError(
                f"The recording has {count} samples, too few to fit anything. Record at least "
                "several seconds of motion."
            )
        steps = np.where(restarted, 2 * _FILLED_GAP, seconds / self._sample_time)
        self._rows = times = np.round(np.cumsum(steps) - steps[0], _DIGITS)
        grid = np.arange(int(times[-1]) + 1)
        # Each input is the mean over its interval, so its integral is known at every sample.
        integral = np.column_stack([np.interp(grid, times, np.cumsum(u * steps)) for u in U.T])
        inputs = np.diff(integral, axis=0, prepend=integral[:1] - U[:1])
        fresh = ~stale & (np.diff(times, prepend=-1) > 0)
        at, Y = times[fresh], Y[fresh]
        measured = np.column_stack([np.interp(grid, at, each) for each in Y.T])
        valid = np.zeros(len(grid), dtype=bool)
        for run in np.split(np.arange(len(at)), np.flatnonzero(np.diff(at) > _FILLED_GAP + 1) + 1):
            inside = grid[math.ceil(at[run[0]]) : math.floor(at[run[-1]]) + 1]
            # The first sample of a run has no interval before it.
            valid[inside[1:]] = True
            between = np.setdiff1d(inside, at[run])
            for sensor in range(Y.shape[1] if between.size else 0):
                measured[between, sensor] = CubicSpline(at[run], Y[run, sensor])(between)
        return Traces(
            measured,
            inputs[:, :count_of_efforts],
            valid,
            inputs[:, count_of_efforts:] if imu.size else None,
        )


def eroded(usable: Array, reach: int) -> Array:
    """Also rule out the samples that are this near to an unusable one, or to an end."""
    return np.asarray(minimum_filter1d(usable, 2 * reach + 1, mode="constant"))


def delay_reach(sample_time: float, samples: int) -> int:
    """Return by how many samples the input is looked for before and after its stamp."""
    return max(min(round(_LONGEST_DELAY / sample_time), _MOST_DELAY, samples // 20), 3)
