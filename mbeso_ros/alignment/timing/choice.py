"""``measurement.timing: auto``: whether the stamps say when the samples were taken.

Two cumulative-sum tests compare how rough the readings are on each timing. One takes neighbouring
readings, and decides within a few samples where the answer is plain. The other takes readings far
apart, and finds a timing that is smooth from sample to sample but wanders, which harms an estimate
more. Evidence is in octaves of roughness.
"""

from __future__ import annotations

import math

from mbeso_ros.alignment.records import Sample
from mbeso_ros.alignment.timing.motion import LONG_STRIDE, RecentMotion

# Intervals that differ by less than this share of a period are even, and both timings agree.
_EVEN = 1e-3
# One that differs by this many times the usual amount is looked at before its sample is stepped.
_UNUSUAL = 4
_JITTER_GAIN = 0.05
# Samples between comparisons: few at first and while there is evidence, later just to keep watch.
_FIRST_LOOKS = 32
_CLOSE_SPACING = 4
_SPACING = 64
_LONG_SPACING = 96
# Drivers seldom go back from honest stamps to a grid, so that needs less watching.
_SLOWER_ON_STAMPS = 4
# Each comparison gives up a margin, so that noise adds up to nothing, and counts for only so much.
_MARGIN = 0.5
_LONG_MARGIN = 0.3
_MOST_PER_LOOK = 5.0
# The first change needs one clear comparison. Each later one needs this many times more than the
# one before, so the choice cannot flap.
_FIRST_THRESHOLD = 4.0
_RELUCTANCE = 4
# A grid that is right but for a slip now and then must answer for its slips. So on stamps, each
# comparison includes this share of the roughness that the one before it found.
_CARRIED = 0.95
# Roughness below this is rounding.
_ROUNDING = 1e-12


class TimingChoice:
    """Starts from the grid.

    Attributes:
        by_stamps: The present choice.
    """

    def __init__(self, motion: RecentMotion) -> None:
        self._motion = motion
        self.by_stamps = False
        self._threshold = _FIRST_THRESHOLD
        self._near_evidence = self._far_evidence = 0.0
        self._roughness = (0.0, 0.0)
        self._interval = 0
        self._jitter = 0.0
        self._looks = self._next_look = self._next_long_look = self._alert_until = 0

    def changes_at(self, sample: Sample, number: int, interval: int, period: float) -> bool:
        """Weigh a sample that came ``interval`` after the last. True: the choice has changed."""
        change = abs(interval - self._interval) / period
        self._interval = interval
        if change < _EVEN and number > self._alert_until:
            self._jitter *= 1 - _JITTER_GAIN
            return False
        if change > _UNUSUAL * self._jitter and change > _EVEN and not self.by_stamps:
            # With a stale reading, or after what may be a loss, the next samples must tell.
            self._alert_until = number + _CLOSE_SPACING
        self._jitter += _JITTER_GAIN * ((change if change < 1 else 1) - self._jitter)
        if self._alert_until < number < self._next_look:
            return False
        self._look(sample, number, period)
        if max(self._near_evidence, self._far_evidence) < self._threshold:
            return False
        self.by_stamps = not self.by_stamps
        self._near_evidence = self._far_evidence = 0.0
        self._threshold *= _RELUCTANCE
        return True

    def assume_stamps(self) -> None:
        """Follow the stamps until the readings speak against them."""
        self.by_stamps = True
        self._near_evidence = 0.0
        self._far_evidence = 0.0

    def _look(self, sample: Sample, number: int, period: float) -> None:
        roughness = self._motion.roughness(sample, number, period, 1)
        if roughness is None:
            return
        if self.by_stamps:
            on_grid, on_stamps = (_CARRIED * each for each in self._roughness)
            roughness = math.hypot(roughness[0], on_grid), math.hypot(roughness[1], on_stamps)
        self._roughness = roughness
        self._near_evidence = self._added(self._near_evidence, roughness, _MARGIN)
        self._looks += 1
        closely = self._looks < _FIRST_LOOKS or self._near_evidence
        slower = _SLOWER_ON_STAMPS if self.by_stamps else 1
        self._next_look = number + (_CLOSE_SPACING if closely else _SPACING * slower)
        if number >= self._next_long_look:
            self._next_long_look = number + _LONG_SPACING * slower
            if roughness := self._motion.roughness(sample, number, period, LONG_STRIDE):
                self._far_evidence = self._added(self._far_evidence, roughness, _LONG_MARGIN)

    def _added(self, evidence: float, roughness: tuple[float, float], margin: float) -> float:
        on_grid, on_stamps = (each + _ROUNDING for each in roughness)
        against = math.log2(on_stamps / on_grid if self.by_stamps else on_grid / on_stamps)
        return max(evidence + min(against - margin, _MOST_PER_LOOK), 0.0)
