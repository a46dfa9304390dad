"""States that a driver sends several times under new stamps. Times are nanoseconds."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

# Messages outnumber the samples if they come closer than this on average [sample times].
RESEND_SPACING = 0.75

# A driver that spends most of its time in longer pauses than this sends bursts [sample times].
_LONGEST_PAUSE = 1.25
# Two new states are at least this far apart, even if the first was sent late [sample times].
_SOONEST_STATE = 0.6
# Two new states are at most this far apart, even if the second is sent late [sample times].
_LATEST_STATE = 1.5
# Up to this share of the new states may come sooner or later than that, because of jitter.
_IRREGULAR_SHARE = 0.2
# So many new states at the right rate show a resending driver. An encoder's steps give a few.
_FEWEST_STATES = 8


def resends_states(stamps: Sequence[int], states: Sequence[object], period: float) -> bool | None:
    """Whether messages come faster than ``period``, and their content does not. None: no telling.

    A robot at rest sends the same content whether its driver is fast or slow.
    """
    intervals = [new - old for old, new in pairwise(stamps)]
    if not intervals or sum(intervals) >= RESEND_SPACING * period * len(intervals):
        return False
    # Copies under one stamp are duplicates, and a robot at rest repeats itself within a burst.
    rising = [interval for interval in intervals if interval > 0]
    if 2 * len(rising) <= len(intervals) + 1:
        return False
    pauses = [interval for interval in intervals if interval > _LONGEST_PAUSE * period]
    if sum(pauses) > sum(intervals) / 2:
        return False
    changes = [index for index, (old, new) in enumerate(pairwise(states), 1) if new != old]
    # How long each state lasted [sample times].
    durations = [(stamps[new] - stamps[old]) / period for old, new in pairwise(changes)]
    sent_once = [old for old, new in pairwise(changes) if new - old == 1]
    too_short = [duration for duration in durations if duration < _SOONEST_STATE]
    too_long = [duration for duration in durations if duration > _LATEST_STATE]
    allowed = _IRREGULAR_SHARE * len(durations)
    if len(sent_once) > allowed or len(too_short) > allowed:
        return False
    if len(too_long) <= allowed and len(durations) >= _FEWEST_STATES:
        return True
    return None


class ResendFilter:
    """Keeps the first message of each state, and one a period of a state that does not change.

    Args:
        period: The sample time.
        stamp: The stamp of the last message that was passed on.
        state: Its content.
    """

    def __init__(self, period: float, stamp: int, state: object) -> None:
        self._period = round(period)
        self._kept = stamp
        self._state = state

    def date(self, stamp: int, state: object) -> int | None:
        """Return the time of the sample that a message stands for, or None if it is a copy."""
        age = (stamp - self._kept) / self._period
        if state != self._state or not 0 <= age < _LATEST_STATE + 1:
            self._kept = stamp
            self._state = state
        elif age < _LATEST_STATE:
            return None
        else:
            # No new state came when one was due, so the robot was read again and had not moved.
            self._kept += self._period
        return self._kept
