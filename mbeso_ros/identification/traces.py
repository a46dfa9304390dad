"""Recordings as evenly sampled arrays."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.ndimage import minimum_filter1d

from mbeso_ros.core.arrays import Array
from mbeso_ros.errors import MbesoError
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
    """A row per sample. ``inputs`` acted over the interval before it."""

    measurements: Array
    inputs: Array
    valid: Array


class Collector:
    """A sink for batches. A recording starts with a restart, so several may follow each other."""

    def __init__(self, sample_time: float) -> None:
        self._sample_time = sample_time
        self._batches: list[tuple[Array, ...]] = []

    def __call__(self, batch: Batch) -> None:
        self._batches.append(
            (
                batch["seconds"],
                batch["restarted"],
                batch["stale"],
                batch["measurement"],
                batch["input"],
            )
        )

    def traces(self) -> Traces:
        """Lay the samples on one grid of ``sample_time``, with a gap at each restart."""
        seconds, restarted, stale, Y, U = (
            np.concatenate(each) for each in zip(*self._batches, strict=True)
        )
        self._batches.clear()
        if (count := np.count_nonzero(~stale)) < _FEWEST_SAMPLES:
            raise MbesoError(
                f"The recording has {count} samples, too few to fit anything. Record at least "
                "several seconds of motion."
            )
        steps = np.where(restarted, 2 * _FILLED_GAP, seconds / self._sample_time)
        times = np.round(np.cumsum(steps) - steps[0], _DIGITS)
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
        return Traces(measured, inputs, valid)


def eroded(usable: Array, reach: int) -> Array:
    """Also rule out the samples that are this near to an unusable one, or to an end."""
    return np.asarray(minimum_filter1d(usable, 2 * reach + 1, mode="constant"))


def delay_reach(sample_time: float, samples: int) -> int:
    """Return by how many samples the input is looked for before and after its stamp."""
    return max(min(round(_LONGEST_DELAY / sample_time), _MOST_DELAY, samples // 20), 3)
