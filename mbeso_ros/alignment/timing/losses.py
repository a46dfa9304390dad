"""Counting lost samples from the intervals between stamps."""

from __future__ import annotations

# A longer interval is nearer to two periods than to one, and may hold a loss [periods].
LONG_INTERVAL = 1.5
# A shorter interval is more than jitter, and makes up for an earlier delay [periods].
SHORT_INTERVAL = 0.75


class LossCount:
    """Counts the periods that long intervals leave out and short ones do not make up for.

    Attributes:
        unsettled: Whether a gap may yet be made up for. If not, only long intervals need adding.
    """

    def __init__(self) -> None:
        self._settled = 0
        # What is left of the latest gap [periods].
        self._excess = 0.0
        self.unsettled = False

    @property
    def lost(self) -> int:
        """The total, including a gap that may yet be made up for."""
        return self._settled + int(max(self._excess, 0.0) + 1 - SHORT_INTERVAL)

    def add(self, periods: float, skipped: int) -> int:
        """Note an interval with ``skipped`` unusable samples in it. Returns the newly lost."""
        periods -= skipped
        if periods <= LONG_INTERVAL and not self.unsettled:
            return 0
        before = self.lost
        if periods < SHORT_INTERVAL:
            self._excess += periods - 1
        else:
            self._settled = before
            self._excess = periods - 1 if periods > LONG_INTERVAL else 0.0
        self.unsettled = self._excess > 0
        return self.lost - before
