"""The recent values of one source, in the order of their stamps. Times are nanoseconds."""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from itertools import pairwise
from typing import Generic, TypeVar

Value = TypeVar("Value")

# A stamp this far from the measurements' stamps comes from another clock [ns].
OTHER_CLOCK_DISTANCE = 2_000_000_000
# A cubic through this many readings follows smooth motion to well below an encoder's step.
CUBIC_POINTS = 4
# An increment this many times the smallest of its neighbours may be a glitch or a new zero, which
# interpolation must not smear.
_DISCONTINUITY_RATIO = 10
# A full buffer drops so many values at once, which spreads the cost of moving the rest. Python
# collects garbage whenever its count of objects has grown by 700, so refilling must take far fewer.
_DROPPED_AT_ONCE = 32


class Channel(Generic[Value]):
    """A bounded buffer of stamped values, with lookup and interpolation.

    Args:
        capacity: How many of the latest values are always kept. A few older ones may be, too.

    Attributes:
        stamps: In rising order. Read them freely, but change them only through the methods.
        values: The value at each stamp.
    """

    def __init__(self, capacity: int) -> None:
        self._most = capacity + _DROPPED_AT_ONCE
        self.stamps: list[int] = []
        self.values: list[Value] = []

    def append(self, stamp: int, value: Value) -> None:
        """Add a value whose stamp is the latest."""
        self.stamps.append(stamp)
        self.values.append(value)
        if len(self.stamps) >= self._most:
            self._drop_oldest()

    def insert(self, stamp: int, value: Value) -> None:
        """Add a value at any stamp, after those that have the same stamp."""
        index = self.count_until(stamp)
        self.stamps.insert(index, stamp)
        self.values.insert(index, value)
        if len(self.stamps) >= self._most:
            self._drop_oldest()

    def remove(self, index: int) -> None:
        """Drop one value."""
        del self.stamps[index]
        del self.values[index]

    def keep_first(self, count: int) -> None:
        """Drop all but the oldest ``count`` values."""
        del self.stamps[count:]
        del self.values[count:]

    def count_before(self, time: int) -> int:
        """Return how many stamps are earlier than ``time``, which is the index of the next."""
        return bisect_left(self.stamps, time)

    def count_until(self, time: int) -> int:
        """Return how many stamps are earlier than ``time``, or equal to it."""
        return bisect_right(self.stamps, time)

    def interpolate_linear(
        self: Channel[Sequence[float]], time: int, after: int
    ) -> Sequence[float]:
        """Return the vector at ``time``, on the line from value ``after - 1`` to value ``after``.

        Before the first stamp and beyond the last, the nearest value is held.
        """
        stamps = self.stamps
        if after == 0:
            return self.values[0]
        if after == len(stamps):
            return self.values[-1]
        share = (time - stamps[after - 1]) / (stamps[after] - stamps[after - 1])
        pairs = zip(self.values[after - 1], self.values[after], strict=True)
        return [old + share * (new - old) for old, new in pairs]

    def mean(self: Channel[Sequence[float]], begin: int, end: int) -> Sequence[float]:
        """Return the mean vector from ``begin`` to ``end``, by the trapezoidal rule.

        With knots (t_k, v_k) at both ends and at each stamp between them, the mean is
        sum((t_k+1 - t_k) (v_k + v_k+1) / 2) / (end - begin).
        """
        first = self.count_until(begin)
        at_begin = self.interpolate_linear(begin, first)
        if begin == end:
            return at_begin
        last = self.count_before(end)
        times = [begin, *self.stamps[first:last], end]
        values = [at_begin, *self.values[first:last], self.interpolate_linear(end, last)]
        mean = [0.0] * len(at_begin)
        for k in range(len(times) - 1):
            weight = (times[k + 1] - times[k]) / (2 * (end - begin))
            terms = zip(mean, values[k], values[k + 1], strict=True)
            mean = [total + weight * (old + new) for total, old, new in terms]
        return mean

    def interpolate_cubic(self: Channel[float], time: int, after: int, wrap: float) -> float:
        """Return the scalar at ``time``, on the Lagrange polynomial through four values.

        Across a discontinuity, or a value that is not finite, the nearest value is returned.

        Args:
            time: Where to interpolate.
            after: The index of the newest of the four values, if there are so many up to it.
            wrap: The period of values that wrap around, or 0.
        """
        end = min(max(after + 1, CUBIC_POINTS), len(self.stamps))
        points = slice(max(end - CUBIC_POINTS, 0), end)
        offsets = [stamp - time for stamp in self.stamps[points]]
        values = self.values[points]
        _, nearest = min(zip(map(abs, offsets), values, strict=True))
        rises = [value - nearest for value in values]
        if not math.isfinite(sum(rises)):
            return nearest
        if wrap:
            rises = [math.remainder(rise, wrap) for rise in rises]
        if _is_discontinuous(rises):
            return nearest
        weights = [
            math.prod(other / (other - offset) for other in offsets if other != offset)
            for offset in offsets
        ]
        return nearest + sum(rise * weight for rise, weight in zip(rises, weights, strict=True))

    def _drop_oldest(self) -> None:
        del self.stamps[:_DROPPED_AT_ONCE]
        del self.values[:_DROPPED_AT_ONCE]


def _is_discontinuous(values: Sequence[float]) -> bool:
    """Whether four consecutive values hold a step."""
    if len(values) < CUBIC_POINTS:
        return False
    increments = [abs(new - old) for old, new in pairwise(values)]
    if max(increments) <= _DISCONTINUITY_RATIO * min(increments):
        return False
    # Where the joint merely turns round, the slopes still change evenly.
    third_difference = values[3] - 3 * values[2] + 3 * values[1] - values[0]
    return abs(third_difference) > max(increments) / 2
