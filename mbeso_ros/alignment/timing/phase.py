"""When a timer should fire so as to come just after each sample. Times are nanoseconds."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable
from itertools import pairwise
from statistics import median

# The arrivals from one correction of the timer to the next: enough to show their spread.
_WINDOW = 32
# The period is the median of so many windows, so that a few stalls do not move it.
_WINDOWS = 15
# The timer's period stays within this factor of sample_time, whatever arrives.
_PULL_RANGE = 1.5
# The waits after which the timer fires again for a sample that was not there yet [periods].
_RETRIES = (0.1, 0.25)
# A node that takes this share of a processor needs the rest to catch up after a stall, and so
# does not retry.
_HEAVY_LOAD = 0.75
# A tick that comes so long after the newest sample has come too early for the next [periods].
_OVERDUE = 0.6
# The latency that a sample is reckoned to gain if it comes after its tick [periods].
_COST_OF_LATENESS = 0.5


class PhaseLock:
    """Measures the period and the phase of the arrivals. It decides when a step runs, and no more.

    Args:
        sample_time: The nominal period in seconds.
        now: When the timer starts.
        cpu_time: Returns the CPU time that the node has used.

    Attributes:
        period: The period that the timer should have.
    """

    def __init__(self, sample_time: float, now: int, cpu_time: Callable[[], int]) -> None:
        self._nominal = sample_time * 1e9
        self.period = max(round(self._nominal), 1)
        self._anchor = now
        self._last = 0
        self._arrivals: list[int] = []
        self._wake_ups: list[int] = []
        self._periods: deque[float] = deque(maxlen=_WINDOWS)
        self._window_start: tuple[int, int] | None = None
        self._retries = 0
        self._cpu_time = cpu_time
        self._usage = deque([(now, cpu_time())], maxlen=_WINDOWS)
        self._may_retry = False

    def after_tick(self, now: int, arrival: int | None, slots: int, transit: int) -> int | None:
        """Return when the next tick is due, or None if that is a period after this one was.

        Args:
            now: When this tick began.
            arrival: The arrival of the newest sample that it found, if any.
            slots: The sampling instants so far, lost ones included.
            transit: How long after ``arrival`` a sample can be taken.
        """
        retries = self._retries
        self._retries = 0
        if arrival is not None:
            self._last = arrival
            self._arrivals.append(arrival)
            if not retries:
                self._wake_ups.append((now - self._anchor) % self.period)
        is_overdue = _OVERDUE * self.period < now - self._last < 2 * self.period
        if is_overdue and self._may_retry and retries < len(_RETRIES):
            self._retries = retries + 1
            return now + int(_RETRIES[retries] * self.period)
        if arrival is None or len(self._arrivals) < _WINDOW:
            return self._next_after(now) if retries else None
        self._measure_period(arrival, slots)
        self._may_retry = bool(self._periods) and not self._is_heavily_loaded(now)
        # A timer wakes up late, and so may be set that much earlier.
        wake_ups = sorted(self._wake_ups) or [0]
        lead = min(wake_ups[len(wake_ups) // 4], self.period // 4)
        self._anchor = self._best_phase(arrival) + transit - lead
        self._arrivals = []
        self._wake_ups = []
        return self._next_after(arrival + self.period // 2)

    def _next_after(self, time: int) -> int:
        return self._anchor + ((time - self._anchor) // self.period + 1) * self.period

    def _is_heavily_loaded(self, now: int) -> bool:
        """Note the CPU time, and return whether the node has lately used too much of it."""
        then, before = self._usage[0]
        used = self._cpu_time()
        self._usage.append((now, used))
        return used - before > _HEAVY_LOAD * (now - then)

    def _measure_period(self, arrival: int, slots: int) -> None:
        window_start = self._window_start
        self._window_start = (arrival, slots)
        if window_start is None:
            return
        first_arrival, first_slots = window_start
        if slots <= first_slots:
            return
        period = (arrival - first_arrival) / (slots - first_slots)
        if abs(math.log(max(period, 1) / self._nominal)) < math.log(_PULL_RANGE):
            self._periods.append(period)
            self.period = max(round(median(self._periods)), 1)

    def _best_phase(self, latest: int) -> int:
        """Return a time, give or take whole periods, at which a tick would have lost the least."""
        period = self.period
        phases = sorted((each - latest) % period for each in self._arrivals)
        # The arrivals begin after the longest stretch of the period that has none.
        gaps = [new - old for old, new in pairwise([phases[-1] - period, *phases])]
        first = gaps.index(max(gaps))
        ordered = phases[first:] + [each + period for each in phases[:first]]
        # A later tick delays every sample, but each arrival that it passes is one fewer late.
        saving = _COST_OF_LATENESS * period / len(ordered)
        best = min(range(len(ordered)), key=lambda k: ordered[k] - k * saving)
        return latest + ordered[best]
