"""Even samples that are stamped on arrival, several at a time. Times are nanoseconds."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from mbeso_ros.core.arrays import Array

# Two messages belong to one burst if their stamps are closer than this [sample times].
BURST_SPACING = 0.3
# A stream comes in bursts if at least this share of its intervals is that short. Pairs give 0.5.
BURST_SHARE = 0.4
# The longest burst that is recognised [messages]. It bounds what is held back at a start.
LONGEST_BURST = 256

# With true stamps, the readings move this many times further in a pause than within a burst.
_TRAVEL_RATIO = 4
# The stamps count as true if at least this share of the pauses shows that. A joint may turn round.
_TRUE_SHARE = 0.8
# A signal moves steadily if its net travel is this share of its path. Noise has nearly none.
_STEADY_SHARE = 0.8
# The period is measured over so many bursts. More of them average out more jitter of the arrivals.
_BASELINE_BURSTS = 128
# Time constant with which the grid's phase follows the arrivals [samples].
_PHASE_TIME_CONSTANT = 512
# A burst that is late by this share of the longest recent one may follow a lost burst.
_OVERDUE_SHARE = 0.75
# After so many overdue bursts in a row the delay is a loss, whatever the readings say.
_OVERDUE_BURSTS = 3


def burst_starts(stamps: Sequence[int], period: float) -> list[int]:
    """Return the indices of the stamps that follow a pause."""
    intervals = enumerate((new - old for old, new in pairwise(stamps)), 1)
    return [index for index, interval in intervals if interval >= BURST_SPACING * period]


def sampled_evenly(readings: Array, starts: Sequence[int]) -> bool | None:
    """Whether samples in bursts were taken evenly, and not at their stamps. None: no telling.

    Even samples move as far within a burst as across the pause after it. Samples with true stamps
    make nearly all of their travel in the pauses. A robot at rest shows neither.

    Args:
        readings: Shape (samples, signals).
        starts: The rows that follow a pause.
    """
    if not np.isfinite(readings).all():
        return None
    increments = np.diff(readings, axis=0)
    is_pause = np.zeros(len(increments), dtype=bool)
    is_pause[np.array(starts) - 1] = True
    travel = np.abs(increments).sum(axis=1)
    if np.mean(travel[is_pause] > _TRAVEL_RATIO * travel[~is_pause].mean()) >= _TRUE_SHARE:
        return False
    within = increments[~is_pause]
    is_steady = np.abs(within.sum(axis=0)) > _STEADY_SHARE * np.abs(within).sum(axis=0)
    is_moving = np.mean(within != 0, axis=0) > _STEADY_SHARE
    return True if (is_steady & is_moving).any() else None


class BurstGrid:
    """Dates one source's messages a period apart, in phase with the first message of each burst.

    Args:
        nominal: The sample time.
        timeout: A burst that is further than this from the grid begins a new one.
        stamps: Recent stamps, which hold at least two whole bursts.
        latest: The stamp of the last message that was passed on undated, where the grid begins.
    """

    def __init__(self, nominal: float, timeout: int, stamps: Sequence[int], latest: int) -> None:
        self._nominal = nominal
        self._timeout = timeout
        starts = burst_starts(stamps, nominal)
        sizes = [new - old for old, new in pairwise(starts)]
        self._sizes = deque(sizes, maxlen=_BASELINE_BURSTS)
        self._period = self._mean_period(stamps[starts[-1]] - stamps[starts[0]], sum(sizes))
        # The slot and the stamp of the first message of each recent burst.
        self._starts: deque[tuple[int, int]] = deque(maxlen=_BASELINE_BURSTS)
        self._fewest_starts = len(starts)
        self._readings: deque[Sequence[float]] = deque(maxlen=2)
        self._begin(latest)

    def _begin(self, stamp: int) -> None:
        """Begin the grid anew, with slot 0 at a stamp."""
        self._origin = stamp
        self._stamp = stamp
        self._elapsed = 0.0
        self._step = self._period
        self._slot = 0
        self._overdue = 0
        self._starts.clear()

    def date(self, stamp: int, readings: Sequence[float]) -> int:
        """Return the time on the grid of the next message."""
        interval = stamp - self._stamp
        self._stamp = stamp
        self._slot += 1
        self._elapsed += self._step
        if interval < 0:
            self._begin(stamp)
        elif interval >= BURST_SPACING * self._nominal:
            self._start_burst(stamp, readings)
        self._readings.append(readings)
        return self._origin + round(self._elapsed)

    def _start_burst(self, stamp: int, readings: Sequence[float]) -> None:
        """Correct the grid by the first message of a burst: for losses, period and drift."""
        delay = stamp - self._origin - self._elapsed
        burst = max(self._sizes) * self._period
        if abs(delay) > self._timeout + burst:
            self._begin(stamp)
            return
        if delay > _OVERDUE_SHARE * burst:
            self._overdue += 1
            lost = round(delay / self._period)
            if self._overdue < _OVERDUE_BURSTS and not self._shows_loss(readings, lost):
                return
            self._slot += lost
            self._elapsed += lost * self._period
            delay -= lost * self._period
        elif self._starts and not self._overdue:
            last_slot, _ = self._starts[-1]
            self._sizes.append(self._slot - last_slot)
        self._overdue = 0
        self._starts.append((self._slot, stamp))
        if len(self._starts) > self._fewest_starts:
            first_slot, first_stamp = self._starts[0]
            self._period = self._mean_period(stamp - first_stamp, self._slot - first_slot)
        # Following the jitter would make the grid uneven, so only a delay beyond it is a drift.
        drift = math.copysign(max(abs(delay) - self._jitter, 0.0), delay)
        self._step = self._period + drift / _PHASE_TIME_CONSTANT

    def _shows_loss(self, readings: Sequence[float], lost: int) -> bool:
        """Whether the readings have moved nearer to ``lost + 1`` periods' travel than to one."""
        if len(self._readings) < 2 or {len(each) for each in self._readings} != {len(readings)}:
            return False
        before, last = self._readings
        usual_travel = math.dist(last, before)
        return usual_travel > 0 and math.dist(readings, last) > (1 + lost / 2) * usual_travel

    def _mean_period(self, elapsed: int, slots: int) -> float:
        """Return the nominal period, unless the arrivals' jitter cannot explain the difference."""
        is_nominal = abs(elapsed - slots * self._nominal) < self._jitter
        return self._nominal if is_nominal else elapsed / slots

    @property
    def _jitter(self) -> float:
        """By how much the arrivals may vary. A longer burst has waited longer for its end."""
        longest = max(self._sizes)
        return self._nominal * (1 if longest == min(self._sizes) else longest)
