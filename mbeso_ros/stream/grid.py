"""The sampling grid behind jittering stamps."""

from __future__ import annotations

_PHASE_GAIN = 0.05
# Critically damped together with the phase gain.
_PERIOD_GAIN = _PHASE_GAIN**2 / 4


class Grid:
    """A phase-locked loop that numbers samples. Times are nanoseconds.

    Attributes:
        slot: The number of the latest sample, from 0.
        stamp: Its stamp.
    """

    def __init__(self, stamp: int, period: float, tolerance: float) -> None:
        self.slot, self.stamp, self.period = 0, stamp, period
        self._range = (period / (1 + tolerance), period * (1 + tolerance))
        # The grid's time minus the stamp: a float could not hold epoch nanoseconds.
        self._phase = 0.0
        self._count, self._strays = 1, 0

    def steps_to(self, stamp: int) -> int:
        """Return how many slots after the latest a stamp lies."""
        return round((stamp - self.stamp - self._phase) / self.period)

    def advance(self, stamp: int, steps: int) -> None:
        """Put a sample ``steps`` slots after the latest, and lean towards its stamp."""
        error = stamp - self.stamp - self._phase - steps * self.period
        self._count += 1
        self._strays = self._strays + 1 if abs(error) > self.period / 2 else 0
        if self._strays > 1:
            self._phase, self._strays = 0.0, 0
        elif self._count * _PHASE_GAIN < 1:
            self._phase = error * (1 / self._count - 1)
        else:
            self._phase = error * (_PHASE_GAIN - 1)
            period = self.period + _PERIOD_GAIN * error
            if self._range[0] < period < self._range[1]:
                self.period = period
        self.slot += steps
        self.stamp = stamp

    def restamp(self, stamp: int) -> None:
        """Give the latest slot to another sample."""
        self._phase -= stamp - self.stamp
        self.stamp = stamp

    def middle_after(self, slot: int) -> int:
        """Return the time half-way between a slot and the next."""
        return self.stamp + int(self._phase + (slot - self.slot + 0.5) * self.period)
