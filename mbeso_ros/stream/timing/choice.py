"""``measurement.timing: auto``: whether the stamps say when the samples were taken."""

from __future__ import annotations

import math

from mbeso_ros.stream.records import Sample
from mbeso_ros.stream.timing.motion import RecentMotion

# Intervals that differ by less than this share of a period are even, and both timings agree.
_EVEN = 1e-3
# One that differs by this many times the usual amount is looked at before its sample is stepped.
_UNUSUAL = 4
_JITTER_GAIN = 0.05
# The readings are compared every so many samples: often at first, and then only to keep watch.
_FIRST_LOOKS, _FIRST_SPACING, _SPACING = 64, 4, 64
# Evidence is in octaves of roughness. Each comparison gives up a margin, so that noise adds up to
# nothing, and counts for a limited amount. The first change needs one clear comparison.
_MARGIN, _MOST_PER_LOOK, _FIRST_THRESHOLD = 0.5, 5.0, 4.0
# Each change makes the next need this many times the evidence, so the choice cannot flap.
_RELUCTANCE = 4
# Roughness below this is rounding.
_ROUNDING = 1e-12


class TimingChoice:
    """A cumulative-sum test that starts from the grid.

    Attributes:
        by_stamps: The present choice.
    """

    def __init__(self, motion: RecentMotion) -> None:
        self._motion = motion
        self.by_stamps = False
        self._evidence, self._threshold = 0.0, _FIRST_THRESHOLD
        self._interval = self._jitter = 0.0
        self._looks = self._next_look = self._alert_until = 0

    def changes_at(self, sample: Sample, number: int, interval: int, period: float) -> bool:
        """Weigh a sample that came ``interval`` after the last. True: the choice has changed."""
        change, self._interval = abs(interval - self._interval) / period, interval
        if change < _EVEN and number > self._alert_until:
            self._jitter *= 1 - _JITTER_GAIN
            return False
        if change > max(_UNUSUAL * self._jitter, _EVEN) and not self.by_stamps:
            # With a stale reading, or after what may be a loss, the next samples must tell.
            self._alert_until = number + _FIRST_SPACING
        self._jitter += _JITTER_GAIN * (min(change, 1.0) - self._jitter)
        if self._alert_until < number < self._next_look:
            return False
        roughness = self._motion.roughness(sample, number, period)
        if roughness is None:
            return False
        self._looks += 1
        self._next_look = number + (_FIRST_SPACING if self._looks < _FIRST_LOOKS else _SPACING)
        on_grid, on_stamps = (each + _ROUNDING for each in roughness)
        against = math.log2(on_stamps / on_grid if self.by_stamps else on_grid / on_stamps)
        self._evidence = max(self._evidence + min(against - _MARGIN, _MOST_PER_LOOK), 0.0)
        if self._evidence < self._threshold:
            if self._evidence:
                self._next_look = number + _FIRST_SPACING
            return False
        self.by_stamps = not self.by_stamps
        self._evidence, self._threshold = 0.0, _RELUCTANCE * self._threshold
        return True
