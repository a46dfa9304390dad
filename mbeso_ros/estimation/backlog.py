"""Whole poses from sensors that are not read together."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mbeso_ros.alignment.aligned import AlignedSample
from mbeso_ros.core.arrays import Array


@dataclass
class _Waiting:
    """A sample, its time in the backlog [s], its readings, and which of those are still old."""

    sample: AlignedSample
    time: float
    readings: Array
    is_unknown: Array


class Backlog:
    """Holds samples with old readings until every sensor has been read again.

    One joint's old reading would spoil the momentum of all. So a robot is stepped only to instants
    at which each reading is new, or lies between two new ones and can be interpolated.

    Args:
        readings: Those to carry on from.
        patience: The time after which old readings are taken as they are [s].

    Attributes:
        seconds: Since the last instant that was let go.
    """

    def __init__(self, readings: Array, patience: float) -> None:
        self._patience = patience
        self.seconds = 0.0
        self._waiting: list[_Waiting] = []
        self._now = 0.0
        # Each sensor's last new reading, and its time.
        self._readings = readings.copy()
        self._times = np.zeros(len(readings))

    def take(self, sample: AlignedSample, readings: Array) -> tuple[list[AlignedSample], Array]:
        """Return the samples up to the latest whole pose, if there is a new one, and that pose."""
        self._now += sample.interval
        self.seconds += sample.interval
        is_new = np.ones(len(readings), dtype=bool)
        if self.seconds < self._patience:
            is_new[list(sample.stale)] = False

        rates = (readings - self._readings) / (self._now - self._times)
        for waiting in self._waiting:
            filled = waiting.is_unknown & is_new
            waiting.readings[filled] = (readings - rates * (self._now - waiting.time))[filled]
            waiting.is_unknown &= ~is_new
        self._waiting.append(_Waiting(sample, self._now, readings.copy(), ~is_new))
        self._readings[is_new] = readings[is_new]
        self._times[is_new] = self._now

        whole = []
        while self._waiting and not self._waiting[0].is_unknown.any():
            whole.append(self._waiting.pop(0))
        if not whole:
            return [], readings
        self.seconds = self._now - whole[-1].time
        return [each.sample for each in whole], whole[-1].readings

    def present(self, rates: Array) -> Array:
        """Return the readings as they would be now, with old ones moved on at these rates."""
        return np.asarray(self._readings + rates * (self._now - self._times))
