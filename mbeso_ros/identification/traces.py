"""A recording as evenly sampled arrays."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline

from mbeso_ros.core.arrays import Array
from mbeso_ros.errors import MbesoError
from mbeso_ros.recordings.reading import Batch

MOST_SAMPLES = 300_000
_FEWEST_SAMPLES = 200
# Longer gaps are left out instead of filled.
_FILLED_GAP = 5
# Times are rounded to this many decimals of a sample, so that even samples stay on the grid.
_DIGITS = 6


@dataclass(frozen=True)
class Traces:
    """A row per sample. ``inputs`` acted over the interval before it."""

    measurements: Array
    inputs: Array
    valid: Array
    cut_short: bool


class Collector:
    """A sink for batches, which keeps the first ``MOST_SAMPLES``."""

    def __init__(self, sample_time: float) -> None:
        self._sample_time = sample_time
        self._batches: list[tuple[Array, ...]] = []
        self._count = 0

    def __call__(self, batch: Batch) -> None:
        if self._count < MOST_SAMPLES:
            columns = (
                batch.seconds,
                batch.restarted,
                batch.stale,
                batch.measurements,
                batch.inputs,
            )
            self._batches.append(columns)
        self._count += len(batch.stamps)

    def traces(self) -> Traces:
        """Lay the samples on one grid of ``sample_time``, with a gap at each restart."""
        if self._count < _FEWEST_SAMPLES:
            raise MbesoError(
                f"The recording has {self._count} samples, too few to fit anything. Record at "
                "least several seconds of motion."
            )
        seconds, restarted, stale, Y, U = (
            np.concatenate(each) for each in zip(*self._batches, strict=True)
        )
        steps = np.where(restarted, 2 * _FILLED_GAP, seconds / self._sample_time)
        times = np.round(np.cumsum(steps) - steps[0], _DIGITS)
        grid = np.arange(int(times[-1]) + 1)
        # Each input is the mean over its interval, so its integral is known at every sample.
        impulses = np.cumsum(U * steps[:, None], axis=0)
        integral = np.column_stack([np.interp(grid, times, each) for each in impulses.T])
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
            if between.size:
                measured[between] = CubicSpline(at[run], Y[run])(between)
        return Traces(measured, inputs, valid, self._count > len(seconds))
