"""Whether an estimate is recent, though its stamp may be on any clock. Times are nanoseconds."""

from __future__ import annotations

# How fast the stamps' clock and ours may drift apart [s/s]. The least delay is let rise this fast.
_DRIFT = 1e-3
# Stamps that go back, or forward by this much or more, are from another run of the driver [ns].
_JUMP = 1_000_000_000


class Freshness:
    """Judges estimates by their age: the delay ``now - stamp``, minus the least delay so far.

    The least delay stands for the offset between the two clocks. Times of arrival alone cannot give
    the age, since a process that has been stopped receives all its backlog at once.

    Args:
        timeout: The greatest age of a fresh estimate [s].

    Attributes:
        age: Of the last estimate [ns].
    """

    def __init__(self, timeout: float) -> None:
        self._timeout = round(timeout * 1e9)
        self._stamp: int | None = None
        self._least_delay = 0
        # The least delay as it was at the start, or when a backlog was last noticed.
        self._reference_delay = 0
        self._stale_until = 0
        self.age = 0

    def is_fresh(self, stamp: int, now: int) -> bool:
        """Whether the next estimate, with this stamp and this time of arrival, is recent."""
        delay = now - stamp
        last = self._stamp
        self._stamp = stamp
        if last is None or not 0 <= stamp - last < _JUMP:
            self._least_delay = delay
            self._reference_delay = delay
            self._stale_until = now
        else:
            drift = int(_DRIFT * (stamp - last))
            self._least_delay = min(self._least_delay + drift, delay)
        if self._least_delay < self._reference_delay - self._timeout:
            # The least delay was itself that of a backlog, which is still being cleared.
            self._reference_delay = self._least_delay
            self._stale_until = now + 2 * self._timeout
        self.age = delay - self._least_delay
        return self.age <= self._timeout and now >= self._stale_until
