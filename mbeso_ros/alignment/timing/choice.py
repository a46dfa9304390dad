"""``measurement.timing: auto``: whether the stamps say when the samples were taken.

Two cumulative-sum (CUSUM) tests compare how rough the readings are on each timing. The *near* test
takes neighbouring readings, and decides within a few samples where the answer is plain. The *far*
test takes readings far apart, and finds a timing that is smooth from sample to sample but wanders,
which harms an estimate more. Each comparison updates a test's evidence S, in octaves, as

    S = max(S + log2(roughness on the present timing / roughness on the other) - margin, 0).
"""

from __future__ import annotations

import math

from mbeso_ros.alignment.records import Sample
from mbeso_ros.alignment.timing.motion import LONG_STRIDE, RecentMotion, Roughness

# Intervals that differ by less than this are even, and both timings agree [periods].
_EVEN_CHANGE = 1e-3
# An interval that differs by this many times the usual jitter is examined before it is stepped.
_UNUSUAL_FACTOR = 4
# Gain of the running mean that gives the usual jitter [per sample]. One outlier barely moves it.
_JITTER_GAIN = 0.05
# So many first comparisons are made close together, to find the timing soon after a start.
_FIRST_COMPARISONS = 32
# The spacing of those, and of all comparisons while there is evidence [samples].
_CLOSE_SPACING = 4
# The spacing of the near test's comparisons otherwise, which only keep watch [samples].
_NEAR_SPACING = 64
# The least spacing of the far test's comparisons, so that most of their readings are new [samples].
_FAR_SPACING = 4 * LONG_STRIDE
# Drivers seldom go back from true stamps to a grid, so on stamps both are this many times longer.
_SLOWER_ON_STAMPS = 4
# What each near comparison gives up, so that noise adds up to nothing [octaves].
_NEAR_MARGIN = 0.5
# The same for each far comparison, which averages more readings [octaves].
_FAR_MARGIN = 0.3
# The most that one comparison adds, so that one glitch cannot decide a later change [octaves].
_MOST_PER_COMPARISON = 5.0
# The evidence for the first change of timing, which one clear comparison gives [octaves].
_FIRST_THRESHOLD = 4.0
# Each later change needs this many times more than the one before, so the choice cannot chatter.
_THRESHOLD_GROWTH = 4
# A grid that is right but for a slip now and then must answer for its slips. So on stamps, each
# comparison includes this share of the roughness that the one before it found.
_CARRIED_SHARE = 0.95
# Roughness below this is rounding [rad or m].
_ROUNDING = 1e-12


class TimingChoice:
    """Chooses between the grid, which it starts from, and the stamps.

    Attributes:
        by_stamps: The present choice.
    """

    def __init__(self, motion: RecentMotion) -> None:
        self._motion = motion
        self.by_stamps = False
        self._threshold = _FIRST_THRESHOLD
        self._near_evidence = 0.0
        self._far_evidence = 0.0
        self._roughness = Roughness(0.0, 0.0)
        self._interval = 0
        self._jitter = 0.0
        self._comparisons = 0
        # The numbers of the samples at which each test is next due.
        self._next_near = 0
        self._next_far = 0
        # Up to this sample, each one is compared.
        self._alert_until = 0

    def changes_at(self, sample: Sample, number: int, interval: int, period: float) -> bool:
        """Weigh a sample, and return whether the choice has changed.

        Args:
            sample: The latest.
            number: Its count among all samples in sequence.
            interval: The time since the one before [ns].
            period: The grid's period [ns].
        """
        change = abs(interval - self._interval) / period
        self._interval = interval
        if change < _EVEN_CHANGE and number > self._alert_until:
            self._jitter *= 1.0 - _JITTER_GAIN
            return False
        is_unusual = change > _UNUSUAL_FACTOR * self._jitter and change > _EVEN_CHANGE
        if is_unusual and not self.by_stamps:
            # With a stale reading, or after what may be a loss, the next samples must tell.
            self._alert_until = number + _CLOSE_SPACING
        self._jitter += _JITTER_GAIN * (min(change, 1.0) - self._jitter)
        if self._alert_until < number < self._next_near:
            return False
        self._compare(sample, number, period)
        if max(self._near_evidence, self._far_evidence) < self._threshold:
            return False
        self._choose(by_stamps=not self.by_stamps)
        self._threshold *= _THRESHOLD_GROWTH
        return True

    def assume_stamps(self) -> None:
        """Follow the stamps until the readings speak against them."""
        self._choose(by_stamps=True)

    def _choose(self, *, by_stamps: bool) -> None:
        self.by_stamps = by_stamps
        self._near_evidence = 0.0
        self._far_evidence = 0.0

    def _compare(self, sample: Sample, number: int, period: float) -> None:
        """Update the near test and, if it is due, the far test."""
        near = self._motion.roughness(sample, number, period, 1)
        if near is None:
            return
        if self.by_stamps:
            near = Roughness(
                math.hypot(near.on_grid, _CARRIED_SHARE * self._roughness.on_grid),
                math.hypot(near.on_stamps, _CARRIED_SHARE * self._roughness.on_stamps),
            )
        self._roughness = near
        self._near_evidence = self._updated(self._near_evidence, near, _NEAR_MARGIN)
        self._comparisons += 1
        slowdown = _SLOWER_ON_STAMPS if self.by_stamps else 1
        if self._comparisons < _FIRST_COMPARISONS or self._near_evidence:
            self._next_near = number + _CLOSE_SPACING
        else:
            self._next_near = number + _NEAR_SPACING * slowdown
        if number >= self._next_far:
            self._next_far = number + _FAR_SPACING * slowdown
            far = self._motion.roughness(sample, number, period, LONG_STRIDE)
            if far is not None:
                self._far_evidence = self._updated(self._far_evidence, far, _FAR_MARGIN)

    def _updated(self, evidence: float, roughness: Roughness, margin: float) -> float:
        """Return a test's evidence after one more comparison."""
        on_grid = roughness.on_grid + _ROUNDING
        on_stamps = roughness.on_stamps + _ROUNDING
        octaves = math.log2(on_stamps / on_grid if self.by_stamps else on_grid / on_stamps)
        return max(evidence + min(octaves - margin, _MOST_PER_COMPARISON), 0.0)
