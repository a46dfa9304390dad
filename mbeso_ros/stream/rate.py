"""Checking that measurements come at the rate the model was sampled at."""

from __future__ import annotations

import numpy as np

_FIRST_WINDOW, _WINDOW = 8, 64
# Arrival times come in bursts, and in steps under a slow /clock, so they need a longer look.
_UNSTAMPED_SECONDS = 0.5
_UNSTAMPED_TOLERANCE = 5


class RateMonitor:
    """Judges windows of intervals. Jitter, bursts and lost samples are not a wrong rate.

    Attributes:
        error: What is wrong, naming both rates; empty while the rate is right.
        last_error: The same, but kept afterwards.
        was_right: Whether any window has passed.
    """

    def __init__(self, sample_time: float, tolerance: float) -> None:
        self._sample_time, self._tolerance = sample_time, tolerance
        self._intervals: list[float] = []
        self._window = _FIRST_WINDOW
        self._unstamped_window = max(_FIRST_WINDOW, round(_UNSTAMPED_SECONDS / sample_time))
        self.error = self.last_error = ""
        self.was_right = False

    def add(self, interval: float, stamped: bool) -> None:
        """Note the time from one measurement to the next, in sample times."""
        self._intervals.append(interval)
        if len(self._intervals) >= (self._window if stamped else self._unstamped_window):
            self._judge(self._tolerance * (1 if stamped else _UNSTAMPED_TOLERANCE), stamped)
            self._window = min(2 * self._window, _WINDOW)

    def finish(self, stamped: bool) -> None:
        """Judge a recording that was too short to fill the first window."""
        if stamped and self._window == _FIRST_WINDOW and len(self._intervals) > 2:
            self._judge(self._tolerance, stamped)

    def _judge(self, tolerance: float, stamped: bool) -> None:
        intervals, self._intervals = np.array(self._intervals), []
        count, mean = len(intervals), float(intervals.mean())
        if abs(mean - 1) <= tolerance and not self.error:
            self.was_right = True
            return
        single = intervals[np.abs(intervals - 1) < 0.5]
        # Jitter cancels along a run of intervals, and is left only where a run ends.
        ends = np.sqrt(count - len(single) + 1)
        steady = len(single) >= count / 4 and abs(single.mean() - 1) <= (
            tolerance + 4 * single.std() * ends / len(single)
        )
        # A burst may straddle the window's edge. That excuses a window, but clears no error.
        edge = 0.0 if self.error else np.ptp(intervals) / count
        if steady or abs(mean - 1) <= tolerance + edge:
            self.error, self.was_right = "", True
            return
        median = float(np.median(intervals))
        usual = intervals[np.abs(intervals - median) <= median / 2]
        period = (usual.mean() if stamped and usual.any() else mean) * self._sample_time
        self.error = self.last_error = (
            f"Measurements come at {1 / max(period, 1e-9):.4g} Hz by their "
            f"{'stamps' if stamped else 'arrival times'}, but sample_time {self._sample_time:g} s "
            f"means {1 / self._sample_time:.4g} Hz. Set sample_time to {period:.3g}, or fix the "
            "publisher's rate."
        )
