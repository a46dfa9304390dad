"""The sampling grid behind jittering stamps. Times are nanoseconds."""

from __future__ import annotations

import math

import numpy as np

_PHASE_GAIN = 0.05
# Critically damped together with the phase gain.
_PERIOD_GAIN = _PHASE_GAIN**2 / 4
# Until it has seen this many samples, the phase is their mean.
_LOCKED = round(1 / _PHASE_GAIN)
# The loop's period stays this close to the one that it was given, whatever the stamps do.
_PULL_RANGE = 0.04
# Two quartz clocks differ by less than this, and then sample_time is the better figure.
_CLOCK_TOLERANCE = 250e-6
# Once it has the most stamps that it keeps, the meter takes only every so many slots.
_FEWEST_STAMPS = 8
_MOST_STAMPS = 256
_THINNED = 4
# A period counts as measured when it is this many standard errors from sample_time. The slopes
# share stamps, so it must also stand out from their scatter, however many there are.
_STANDARD_ERRORS = 8
_SCATTERS = 0.75


class Grid:
    """A phase-locked loop that numbers samples.

    Attributes:
        slot: The number of the latest sample, from 0.
        stamp: Its stamp.
    """

    def __init__(self, stamp: int, period: float) -> None:
        self.slot = 0
        self.stamp = stamp
        self.set_period(period)
        # The grid's time minus the stamp: a float could not hold epoch nanoseconds.
        self._phase = 0.0
        self._count = 1
        self._strays = 0

    def set_period(self, period: float) -> None:
        """Carry on from a better estimate of the period."""
        self.period = period
        self._shortest = period / (1 + _PULL_RANGE)
        self._longest = period * (1 + _PULL_RANGE)

    def steps_to(self, stamp: int) -> int:
        """Return how many slots after the latest a stamp lies."""
        return round((stamp - self.stamp - self._phase) / self.period)

    def advance(self, stamp: int, steps: int) -> None:
        """Put a sample ``steps`` slots after the latest, and lean towards its stamp."""
        error = stamp - self.stamp - self._phase - steps * self.period
        self._count += 1
        self._strays = self._strays + 1 if 2 * abs(error) > self.period else 0
        if self._strays > 1:
            self.rephase()
        elif self._count < _LOCKED:
            self._phase = error * (1 / self._count - 1)
        else:
            self._phase = error * (_PHASE_GAIN - 1)
            period = self.period + _PERIOD_GAIN * error
            if self._shortest < period < self._longest:
                self.period = period
        self.slot += steps
        self.stamp = stamp

    def advance_if_next(self, stamp: int, ahead: int) -> int | None:
        """``advance`` a locked grid if a stamp lies in the next slot, and otherwise return None.

        Returns ``middle_after`` the slot that is ``ahead`` of the new one.
        """
        period = self.period
        error = stamp - self.stamp - self._phase - period
        if not -period < 2 * error < period or self._count < _LOCKED or self._strays:
            return None
        self._phase = phase = error * (_PHASE_GAIN - 1)
        if self._shortest < (pulled := period + _PERIOD_GAIN * error) < self._longest:
            self.period = period = pulled
        self.slot += 1
        self.stamp = stamp
        return stamp + int(phase + (ahead + 0.5) * period)

    def skip(self, stamp: int, steps: int) -> None:
        """Put a sample ``steps`` slots after the latest, and learn nothing from its stamp."""
        self._phase += steps * self.period - (stamp - self.stamp)
        self.slot += steps
        self.stamp = stamp

    def rephase(self) -> None:
        """Move the grid onto the latest stamp."""
        self._phase = 0.0
        self._strays = 0

    def middle_after(self, slot: int) -> int:
        """Return the time half-way between a slot and the next."""
        return self.stamp + int(self._phase + (slot - self.slot + 0.5) * self.period)


class PeriodMeter:
    """Measures the period of a grid over its last thousand samples or so.

    Attributes:
        period: The nominal one, unless the stamps show beyond doubt that it is another.
        next_slot: The first that is worth adding.
    """

    def __init__(self, nominal: float, period: float) -> None:
        self._nominal = nominal
        self.period = period
        self._slots: list[int] = []
        self._stamps: list[int] = []
        self._due = _FEWEST_STAMPS
        self._spacing = 1
        self.next_slot = 0

    def add(self, slot: int, stamp: int) -> bool:
        """Note a sample. Returns whether ``period`` has changed."""
        self.next_slot = slot + self._spacing
        self._slots.append(slot)
        self._stamps.append(stamp)
        if len(self._slots) < self._due:
            return False
        before = self.period
        self.period = self._measure()
        if self._due < _MOST_STAMPS:
            self._due *= 2
        else:
            del self._slots[: _MOST_STAMPS // 4], self._stamps[: _MOST_STAMPS // 4]
            self._spacing = _THINNED
        return self.period != before

    def _measure(self) -> float:
        slots = np.array(self._slots)
        stamps = np.array(self._stamps)
        lag = len(slots) // 3
        apart = np.maximum(slots[lag:] - slots[:-lag], 1)
        slopes = (stamps[lag:] - stamps[:-lag]) / apart
        # A slope that is off by half a period or more spans a misnumbered sample or a clock step.
        typical = np.partition(slopes, len(slopes) // 2)[len(slopes) // 2]
        slopes = slopes[np.abs(slopes - typical) * apart < self._nominal / 2]
        period = float(slopes.mean())
        doubt = slopes.std() * max(_STANDARD_ERRORS / math.sqrt(len(slopes)), _SCATTERS)
        if abs(period - self._nominal) > _CLOCK_TOLERANCE * self._nominal + doubt:
            return period
        if self.period == self._nominal or abs(period - self._nominal) < abs(period - self.period):
            return self._nominal
        return self.period if abs(period - self.period) < doubt else period
