"""Whether an estimate is recent, though its stamp may be on any clock. Times are nanoseconds."""

from __future__ import annotations

# The two clocks may run apart by this share.
_DRIFT = 1e-3
# Stamps that go back, or on by more than this, are from another run of the driver.
_JUMP = 1_000_000_000


class Freshness:
    """The age of an estimate is its delay, less the least delay that has been seen.

    Times of arrival cannot tell: a process that has been stopped receives all its backlog at once.

    Attributes:
        age: Of the last estimate.
    """

    def __init__(self, timeout: float) -> None:
        self._timeout = round(timeout * 1e9)
        self._stamp: int | None = None
        self._least = self._mark = self._wary_until = self.age = 0

    def is_fresh(self, stamp: int, now: int) -> bool:
        """Judge the next estimate."""
        delay = now - stamp
        last = self._stamp
        self._stamp = stamp
        if last is None or not 0 <= stamp - last < _JUMP:
            self._least = delay
            self._mark = delay
            self._wary_until = now
        else:
            self._least = min(self._least + int(_DRIFT * (stamp - last)), delay)
        if self._least < self._mark - self._timeout:
            # The least delay was itself that of a backlog, which is still being cleared.
            self._mark = self._least
            self._wary_until = now + 2 * self._timeout
        self.age = delay - self._least
        return self.age <= self._timeout and now >= self._wary_until
