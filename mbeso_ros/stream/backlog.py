"""Whole poses from sensors that are not read together."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mbeso_ros.alignment.records import Step
from mbeso_ros.core.arrays import Array


@dataclass
class _Held:
    step: Step
    time: float
    y: Array
    unknown: Array


class Backlog:
    """Holds steps with old readings until every sensor has been read again.

    One joint's old reading would spoil the momentum of all. So a robot is stepped only to instants
    at which each reading is new, or lies between two new ones and can be interpolated.

    Args:
        y: The readings to carry on from.
        patience: Seconds after which old readings are taken as they are.

    Attributes:
        seconds: Since the last instant that was let go.
    """

    def __init__(self, y: Sequence[float], patience: float) -> None:
        self._patience = patience
        self.seconds = 0.0
        self._held: list[_Held] = []
        # Each sensor's last new reading, and its time.
        self._readings = np.array(y)
        self._times = np.zeros(len(y))
        self._now = 0.0

    def take(self, step: Step, y: Sequence[float]) -> tuple[list[Step], Sequence[float]]:
        """Return the steps up to the latest whole pose, if there is a new one, and that pose."""
        seconds = sum(leg[0] for leg in step.holds)
        self._now = self._now + seconds
        self.seconds = self.seconds + seconds
        readings = np.array(y)
        new = np.ones(len(y), dtype=bool)
        if self.seconds < self._patience:
            new[list(step.sample.stale)] = False
        slopes = (readings - self._readings) / (self._now - self._times)
        for held in self._held:
            filled = held.unknown & new
            held.y[filled] = (readings - slopes * (self._now - held.time))[filled]
            held.unknown &= ~new
        self._held.append(_Held(step, self._now, readings, ~new))
        self._readings[new] = readings[new]
        self._times[new] = self._now
        count = next(
            (i for i, each in enumerate(self._held) if each.unknown.any()), len(self._held)
        )
        whole = self._held[:count]
        self._held = self._held[count:]
        if not whole:
            return [], ()
        self.seconds = self._now - whole[-1].time
        return [each.step for each in whole], whole[-1].y.tolist()

    def present(self, rates: Array) -> Array:
        """Return the readings as they would be now, with old ones moved on at these rates."""
        return np.asarray(self._readings + rates * (self._now - self._times))
