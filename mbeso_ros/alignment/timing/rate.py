"""Checking that measurements come at about the rate that the observer was designed for."""

from __future__ import annotations

import numpy as np

from mbeso_ros.alignment.timing.bursts import BURST_SHARE, BURST_SPACING
from mbeso_ros.alignment.timing.resends import RESEND_SPACING
from mbeso_ros.core.arrays import Array

# A grid follows a mean rate within this factor of 1/sample_time. Beyond it, only true stamps help.
RATE_FACTOR = 1.5
# A stream that starts beyond this factor has a wrong sample_time, even with true stamps. Over a
# longer interval than this [sample times] a whole robot's state is fitted anew, and not bridged.
_BRIDGED_FACTOR = 6.5
# Intervals that agree within this share were counted off at an assumed rate. A clock's would vary.
_COUNTED_SPREAD = 1e-3
# An interval this near to a whole number of sample times may hold lost samples [sample times].
_WHOLE_PERIODS = 0.05
# If this share of all windows is beyond a grid's reach, sample_time suits none of the loop's rates.
_USUALLY_FAR_SHARE = 0.9
# Room for stamps that are rounded, so that a rate right at RATE_FACTOR is accepted.
_ROUNDING_FACTOR = 1.001
# The first window is short, so that a wrong rate is found at once [intervals].
_FIRST_WINDOW = 8
# The windows double up to this length, which averages out jitter [intervals].
_WINDOW = 64
# Arrival times come in bursts, and in steps under a slow /clock, so their window is longer [s].
_UNSTAMPED_SECONDS = 0.5
# For the same reason, their tolerance is this many times measurement.rate_tolerance.
_UNSTAMPED_TOLERANCE = 5
# Under heavy loss, this share of the intervals is still one period long.
_SINGLE_SHARE = 0.25
# The mean of those may be off by this much more than the tolerance, by chance [standard errors].
_STANDARD_ERRORS = 4
# A rate that is off by this factor is more likely a mistake in the times than in sample_time.
_OTHER_UNIT_FACTOR = 200


class RateMonitor:
    """Judges windows of intervals. Jitter, bursts and lost samples are not a wrong rate.

    Args:
        sample_time: The nominal period [s].
        tolerance: The fraction by which a rate may be off and still count as the nominal one.
        may_change_period: Whether the model can be stepped over another period.
        timing: As ``measurement.timing`` names it.
        rate_changes: Whether the rate is known to change, so that even stamps are true ones too.

    Attributes:
        tolerance: As given.
        is_far: Whether the rate is beyond a grid's reach, and is followed by its stamps.
        is_crowded: Whether the last window may hold bursts, or states that were sent again.
        longest_period: The longest that was followed by its stamps, or 0 [sample times].
        period: The usual interval [sample times]. It is 1 while the rate is within the tolerance.
        mean: The mean interval of the last window [sample times].
        error: What is wrong, naming both rates; empty while the rate can be used.
        last_error: The same, but kept afterwards.
        was_right: Whether any window has passed.
    """

    def __init__(
        self,
        sample_time: float,
        tolerance: float,
        *,
        may_change_period: bool,
        timing: str,
        rate_changes: bool,
    ) -> None:
        self._sample_time = sample_time
        self.tolerance = tolerance
        self._may_change_period = may_change_period
        self._intervals: list[float] = []
        self._window = _FIRST_WINDOW
        self._unstamped_window = max(_FIRST_WINDOW, round(_UNSTAMPED_SECONDS / sample_time))
        self.period = 1.0
        self.mean = 1.0
        self.error = ""
        self.last_error = ""
        self.was_right = False
        self._may_follow_stamps = may_change_period and timing != "regular"
        self._stamps_are_true = timing == "stamps" or rate_changes
        self.is_far = False
        self.is_crowded = False
        self.longest_period = 0.0
        self._windows = 0
        self._far_windows = 0

    @property
    def is_usually_far(self) -> bool:
        """Whether the rate is beyond a grid's reach, and has nearly always been."""
        return self.is_far and self._far_windows >= _USUALLY_FAR_SHARE * self._windows

    def add(self, interval: float, stamped: bool) -> bool:
        """Note the sample times from one measurement to the next. Returns whether it judged."""
        self._intervals.append(interval)
        if len(self._intervals) < (self._window if stamped else self._unstamped_window):
            return False
        self._judge(self.tolerance * (1 if stamped else _UNSTAMPED_TOLERANCE), stamped)
        self._window = min(2 * self._window, _WINDOW)
        return True

    def finish(self, stamped: bool) -> None:
        """Judge a recording that was too short to fill the first window."""
        if stamped and self._window == _FIRST_WINDOW and len(self._intervals) > 2:
            self._judge(self.tolerance, stamped)

    def _judge(self, tolerance: float, stamped: bool) -> None:
        """End a window: accept a period, or set ``error``."""
        listed = self._intervals
        self._intervals = []
        mean = sum(listed) / len(listed)
        self.mean = mean
        self.is_crowded = stamped and (mean < RESEND_SPACING or _has_bursts(listed))
        if abs(mean - 1) <= tolerance and not self.error:
            self._accept(1.0)
            return
        intervals = np.array(listed)
        # A burst may straddle the window's edge. That excuses a window, but clears no error.
        edge = 0.0 if self.error else float(np.ptp(intervals)) / len(intervals)
        if abs(mean - 1) <= tolerance + edge or _is_nominal_with_losses(intervals, tolerance):
            self._accept(1.0)
            return
        median = float(np.median(intervals))
        near = intervals[np.abs(intervals - median) <= median / 2]
        usual = float(near.mean()) if stamped and len(near) > len(intervals) / 2 else mean
        limit = RATE_FACTOR * _ROUNDING_FACTOR
        for period, slack in ((usual, 0.0), (mean, edge)):
            if self._may_change_period and 1 / limit - slack <= period <= limit + slack:
                self._accept(min(max(period, 1 / limit), limit))
                return
        if stamped and self._may_follow_stamps and self._follow(intervals, usual):
            return
        self.error = self._describe_error(usual, stamped)
        self.last_error = self.error

    def _describe_error(self, usual: float, stamped: bool) -> str:
        seconds = usual * self._sample_time
        advice = f"Set sample_time to {seconds:.3g}, or fix the publisher's rate."
        if not 1 / _OTHER_UNIT_FACTOR < usual < _OTHER_UNIT_FACTOR:
            advice = "So large a difference points to times in another unit, or rounded ones."
        return (
            f"Measurements come at {1 / max(seconds, 1e-9):.4g} Hz by their "
            f"{'stamps' if stamped else 'arrival times'}, but sample_time {self._sample_time:g} s "
            f"means {1 / self._sample_time:.4g} Hz. {advice}"
        )

    def _follow(self, intervals: Array, usual: float) -> bool:
        """Take a rate that no grid reaches by its stamps, unless it points to a mistake."""
        if self.was_right:
            whole = np.maximum(np.round(intervals), 1)
            if np.abs(intervals - whole).max() < _WHOLE_PERIODS:
                self._accept(1.0)
                return True
            if not 1 / _OTHER_UNIT_FACTOR < usual < _OTHER_UNIT_FACTOR:
                return False
        else:
            is_counted = np.ptp(intervals) <= _COUNTED_SPREAD * usual and not self._stamps_are_true
            if is_counted or not 1 / _BRIDGED_FACTOR <= usual <= _BRIDGED_FACTOR:
                return False
        self._accept(usual)
        self.is_far = True
        self._far_windows += 1
        self.longest_period = max(self.longest_period, min(usual, _BRIDGED_FACTOR))
        return True

    def _accept(self, period: float) -> None:
        self.period = period
        self.error = ""
        self.was_right = True
        self._windows += 1
        self.is_far = False


def _has_bursts(intervals: list[float]) -> bool:
    if min(intervals) >= BURST_SPACING:
        return False
    short = [interval for interval in intervals if interval < BURST_SPACING]
    return len(short) >= BURST_SHARE * len(intervals)


def _is_nominal_with_losses(intervals: Array, tolerance: float) -> bool:
    """Whether the intervals that hold no loss are one sample time long on average."""
    single = intervals[np.abs(intervals - 1) < 0.5]
    if len(single) < _SINGLE_SHARE * len(intervals):
        return False
    # Jitter cancels along a run of intervals, and is left only where a run ends.
    ends = np.sqrt(len(intervals) - len(single) + 1)
    uncertainty = _STANDARD_ERRORS * single.std() * ends / len(single)
    return bool(abs(single.mean() - 1) <= tolerance + uncertainty)
