"""A recording as evenly sampled arrays."""

from __future__ import annotations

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


@dataclass(frozen=True)
class Traces:
    """A row per sample. ``inputs`` acted over the interval before it."""

    measurements: Array
    inputs: Array
    valid: Array
    cut_short: bool


class Collector:
    """A sink for batches, which keeps the first ``MOST_SAMPLES``."""

    def __init__(self) -> None:
        self._batches: list[tuple[Array, ...]] = []
        self._count = 0

    def __call__(self, batch: Batch) -> None:
        if self._count < MOST_SAMPLES:
            self._batches.append((batch.slots, batch.restarts, batch.measurements, batch.inputs))
        self._count += len(batch.slots)

    def traces(self) -> Traces:
        """Lay the samples on one grid, with a gap at each restart."""
        if self._count < _FEWEST_SAMPLES:
            raise MbesoError(
                f"The recording has {self._count} samples, too few to fit anything. Record at "
                "least several seconds of motion."
            )
        slots, restarts, Y, U = (np.concatenate(each) for each in zip(*self._batches, strict=True))
        steps = np.where(np.diff(restarts) > 0, 2 * _FILLED_GAP, np.diff(slots))
        order = np.arange(len(slots))
        # Samples that found their slot taken show that those before them were stamped late.
        at = np.minimum.accumulate((np.r_[0, np.cumsum(steps)] - order)[::-1])[::-1] + order
        at -= at[0]
        grid = np.arange(at[-1] + 1)
        following = np.searchsorted(at, grid)
        valid = (np.diff(at, prepend=-1)[following] <= _FILLED_GAP + 1) | (at[following] == grid)
        measured, inputs = (
            np.column_stack([np.interp(grid, at, c) for c in each.T]) for each in (Y, U)
        )
        for run in np.split(order, np.flatnonzero(np.diff(at) > _FILLED_GAP + 1) + 1):
            holes = np.setdiff1d(np.arange(at[run[0]], at[run[-1]]), at[run])
            if holes.size:
                measured[holes] = CubicSpline(at[run], Y[run])(holes)
        # The first sample has no interval before it.
        valid[at[np.flatnonzero(np.diff(restarts, prepend=-1))]] = False
        return Traces(measured, inputs, valid, self._count > len(slots))
