"""Jacobians that trail the robot as its estimated torques do."""

from __future__ import annotations

import copy
from functools import lru_cache

import numpy as np

from mbeso_ros.core.arrays import Array

# The observer of a unit mass has three equal eigenvalues, and so has this filter.
ORDER = 3
# The filter's intervals are rounded to this share of a sample time, so that few are ever built.
_INTERVAL_STEP = 1 / 32


def chain_of_filters(shares: Array) -> Array:
    """Return the step of ``ORDER`` first-order filters in a row, for each of these gains."""
    matrices = np.eye(1 + ORDER)[..., None] * np.ones(len(shares))
    for row in range(1, 1 + ORDER):
        matrices[row] += shares * (matrices[row - 1] - matrices[row])
    return matrices[1:]


class Trailing:
    """Each column passes a filter with the lag of its torque.

    Args:
        rows: Of the matrix.
        lags: The design's, for each column.
        sample_time: The design's.

    Attributes:
        latest: Fill this in before each ``step``.
        matrix: What the filters have made of it.
    """

    def __init__(self, rows: int, lags: Array, sample_time: float) -> None:
        history = np.zeros((1 + ORDER, rows, len(lags)))
        self._sample_time = sample_time
        # Views are made once, for speed.
        self.latest = history[0]
        self.matrix = history[ORDER]
        self._history = history.reshape(1 + ORDER, -1)
        self._filtered = self._history[1:]
        self._steps_per_second = 1 / (_INTERVAL_STEP * sample_time)
        self._set_lags(lags)

    def retuned(self, lags: Array) -> Trailing:
        """Return one that carries on from here with other lags, on the same arrays."""
        other = copy.copy(self)
        other._set_lags(lags)
        return other

    def step(self, seconds: float, *, restarts: bool) -> None:
        """Move on by so long."""
        history = self._history
        if restarts:
            self._filtered[:] = history[0]
        else:
            step = self._filter(round(seconds * self._steps_per_second))
            self._filtered[:] = step.dot(history) if step.ndim == 2 else (step * history).sum(1)

    def _set_lags(self, lags: Array) -> None:
        # The design counts from the start of an interval over which a torque is held.
        self._lags = np.maximum(lags - self._sample_time / 2, 0)
        self._filter = lru_cache(maxsize=128)(self._make_filter)

    def _make_filter(self, steps: int) -> Array:
        """Return one matrix for all entries, or one for each."""
        seconds = max(steps, 1e-9) / self._steps_per_second
        shares = seconds / (seconds + self._lags / ORDER)
        if np.ptp(shares) > 1e-9:
            return np.tile(chain_of_filters(shares), len(self.matrix))
        return chain_of_filters(shares[:1])[..., 0].copy()
