"""Measuring the true period of evenly taken samples. Times are nanoseconds."""

from __future__ import annotations

import math

import numpy as np

# Two quartz clocks differ by less than this share, and then sample_time is the better figure.
_CLOCK_TOLERANCE = 250e-6
# The first measurement needs so many stamps, to find a wrong period soon. The next need twice more.
_FEWEST_STAMPS = 8
# The most stamps that are kept, which bounds the cost of a measurement.
_MOST_STAMPS = 256
# Once it has that many, the meter takes one stamp in so many slots, for a longer baseline.
_DECIMATION = 4
# A period counts as measured when it is this far from sample_time [standard errors].
_STANDARD_ERRORS = 8
# The slopes share stamps, so however many there are, it must also be this far from sample_time
# [standard deviations of the slopes].
_STANDARD_DEVIATIONS = 0.75


class PeriodMeter:
    """Measures the period of a grid over its last thousand samples or so.

    The period is the mean slope of stamp against slot, between stamps a third of the window apart.

    Attributes:
        period: The nominal one, unless the stamps show clearly that it is another.
        next_slot: The first slot that is worth adding.
    """

    def __init__(self, nominal: float, period: float) -> None:
        self._nominal = nominal
        self.period = period
        self._slots: list[int] = []
        self._stamps: list[int] = []
        self._stamps_needed = _FEWEST_STAMPS
        self._spacing = 1
        self.next_slot = 0

    def add(self, slot: int, stamp: int) -> bool:
        """Note a sample. Returns whether ``period`` has changed."""
        self.next_slot = slot + self._spacing
        self._slots.append(slot)
        self._stamps.append(stamp)
        if len(self._slots) < self._stamps_needed:
            return False
        before = self.period
        self.period = self._measure()
        if self._stamps_needed < _MOST_STAMPS:
            self._stamps_needed *= 2
        else:
            del self._slots[: _MOST_STAMPS // 4]
            del self._stamps[: _MOST_STAMPS // 4]
            self._spacing = _DECIMATION
        return self.period != before

    def _measure(self) -> float:
        slots = np.array(self._slots)
        stamps = np.array(self._stamps)
        lag = len(slots) // 3
        slots_apart = np.maximum(slots[lag:] - slots[:-lag], 1)
        slopes = (stamps[lag:] - stamps[:-lag]) / slots_apart
        # A slope that is off by half a period or more spans a misnumbered sample or a clock step.
        median = np.partition(slopes, len(slopes) // 2)[len(slopes) // 2]
        slopes = slopes[np.abs(slopes - median) * slots_apart < self._nominal / 2]
        period = float(slopes.mean())
        deviations = max(_STANDARD_ERRORS / math.sqrt(len(slopes)), _STANDARD_DEVIATIONS)
        uncertainty = slopes.std() * deviations
        from_nominal = abs(period - self._nominal)
        from_present = abs(period - self.period)
        if from_nominal > _CLOCK_TOLERANCE * self._nominal + uncertainty:
            return period
        if self.period == self._nominal or from_nominal < from_present:
            return self._nominal
        return self.period if from_present < uncertainty else period
