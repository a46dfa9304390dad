"""The sampling grid behind jittering stamps. Times are nanoseconds."""

from __future__ import annotations

from typing import NamedTuple

# The share of each stamp's error by which the phase follows it. Lower values pass less jitter.
_PHASE_GAIN = 0.05
# The same for the period. Together with the phase gain it is critically damped.
_PERIOD_GAIN = _PHASE_GAIN**2 / 4
# Until the loop has seen this many samples, the phase is their mean, which converges sooner.
_LOCKED_SAMPLES = round(1 / _PHASE_GAIN)
# The loop's period stays within this share of the one that it was given, whatever the stamps do.
_PULL_RANGE = 0.04


class GridState(NamedTuple):
    """All that a ``Grid`` knows at one moment. ``Grid`` describes the fields."""

    slot: int
    stamp: int
    period: float
    period_range: tuple[float, float]
    phase: float
    samples: int
    misplaced: int


class Grid:
    """A second-order phase-locked loop that numbers samples.

    With e the stamp minus the time that the grid predicts for it, each sample moves the grid by
    ``_PHASE_GAIN`` e and lengthens its period by ``_PERIOD_GAIN`` e.

    Attributes:
        slot: The number of the latest sample, from 0.
        stamp: Its stamp.
        period: The time from one slot to the next.
    """

    def __init__(self, stamp: int, period: float) -> None:
        self.slot = 0
        self.stamp = stamp
        self.set_period(period)
        # The grid's time minus the stamp: a float could not hold epoch nanoseconds.
        self._phase = 0.0
        # The stamps that the loop has followed, counted at least until it is locked.
        self._samples = 1
        # The stamps in a row that lay more than half a period from their slot.
        self._misplaced = 0

    def state(self) -> GridState:
        """Return what ``restore`` needs to come back to this moment."""
        return GridState(
            self.slot,
            self.stamp,
            self.period,
            (self._shortest, self._longest),
            self._phase,
            self._samples,
            self._misplaced,
        )

    def restore(self, state: GridState) -> None:
        """Go back to an earlier moment."""
        self.slot = state.slot
        self.stamp = state.stamp
        self.period = state.period
        self._shortest, self._longest = state.period_range
        self._phase = state.phase
        self._samples = state.samples
        self._misplaced = state.misplaced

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
        self._samples += 1
        self._misplaced = self._misplaced + 1 if 2 * abs(error) > self.period else 0
        if self._misplaced > 1:
            self.rephase()
        elif self._samples < _LOCKED_SAMPLES:
            self._phase = error * (1 / self._samples - 1)
        else:
            self._phase = error * (_PHASE_GAIN - 1)
            period = self.period + _PERIOD_GAIN * error
            if self._shortest < period < self._longest:
                self.period = period
        self.slot += steps
        self.stamp = stamp

    def advance_if_next(self, stamp: int, ahead: int) -> int | None:
        """Fast path: ``advance`` a locked grid by one slot, if a stamp lies in that slot.

        Returns ``middle_after`` the slot that is ``ahead`` of the new one, or else None.
        """
        period = self.period
        error = stamp - self.stamp - self._phase - period
        if 2.0 * abs(error) >= period or self._samples < _LOCKED_SAMPLES or self._misplaced:
            return None
        self._phase = error * (_PHASE_GAIN - 1.0)
        period += _PERIOD_GAIN * error
        if self._shortest < period < self._longest:
            self.period = period
        self.slot += 1
        self.stamp = stamp
        return stamp + int(self._phase + (ahead + 0.5) * self.period)

    def skip(self, stamp: int, steps: int) -> None:
        """Put a sample ``steps`` slots after the latest, and learn nothing from its stamp."""
        self._phase += steps * self.period - (stamp - self.stamp)
        self.slot += steps
        self.stamp = stamp

    def rephase(self) -> None:
        """Move the grid onto the latest stamp."""
        self._phase = 0.0
        self._misplaced = 0

    def middle_after(self, slot: int) -> int:
        """Return the time half-way between a slot and the next."""
        return self.stamp + int(self._phase + (slot - self.slot + 0.5) * self.period)
