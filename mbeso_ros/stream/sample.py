"""Samples, and putting them together from messages that each carry a part."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

# Readings beyond this are corrupt, and would overflow inside the observer.
LARGEST = 1e100
_OPEN_STAMPS = 64


class Sample(NamedTuple):
    """All measurements of one instant. Times are nanoseconds.

    Attributes:
        stamp: From the header; 0 if it has none.
        arrival: When it arrived, on a clock that keeps running: wall time, or a bag's.
        clock: When it arrived, on the node's clock. It stands in for a missing stamp.
        y: The values, or None if one of them is unusable.
    """

    stamp: int
    arrival: int
    clock: int
    y: Sequence[float] | None


class Assembler:
    """Collects the signals that share a stamp."""

    def __init__(self, count: int) -> None:
        self._count = count
        self._open: dict[int, dict[int, float]] = {}

    def add(self, stamp: int, readings: Sequence[float], held: Sequence[int]) -> list[float] | None:
        """Return all readings of this stamp, once this part completes them."""
        parts = self._open.setdefault(stamp, {})
        parts.update(zip(held, readings, strict=True))
        if len(parts) == self._count:
            del self._open[stamp]
            return [parts[i] for i in range(self._count)]
        if len(self._open) > _OPEN_STAMPS:
            del self._open[next(iter(self._open))]
        return None
