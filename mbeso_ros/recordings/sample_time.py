"""Finding how often a recording's measurements were taken."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from mbeso_ros.config.config import Source
from mbeso_ros.core.arrays import Array
from mbeso_ros.errors import MbesoError, listing
from mbeso_ros.recordings.reading import Recording
from mbeso_ros.stream.records import Message

_MOST_STAMPS = 10_000
# Jitter and bursts cancel over this many intervals.
_WINDOW = 24
# A window that is this many times as long as the usual one holds a gap.
_GAP = 1.3
# Samples are lost, and not just uneven, if this share of the intervals is so near a whole number.
_MOSTLY, _NEAR = 0.9, 0.15
# A period this near to a round one, or to that of a round rate, is taken to be it.
_ROUND = 5e-4


class _Enough(Exception):
    """Ends the reading."""


def find_sample_time(recording: Recording, sources: Sequence[Source]) -> float:
    """Return the period of the fastest measurement signal."""
    seen: list[list[tuple[int, int]]] = [[] for _ in sources[0].signals]

    def take(message: Message | None, arrival: int, clock: int) -> None:
        if message and (sample := message[0]):
            for signal in [0] if sample[2] is None else sample[2]:
                seen[signal].append((sample[0], clock))
                if len(seen[signal]) == _MOST_STAMPS:
                    raise _Enough

    with suppress(_Enough):
        recording.feed(sources, take, lambda done, total: None)
    pairs = max(seen, key=len)
    stamped = [stamp for stamp, _ in pairs if stamp]
    times = stamped if 2 * len(stamped) > len(pairs) else [clock for _, clock in pairs]
    intervals = np.diff([float(each - times[0]) for each in sorted(set(times))]) / 1e9
    if len(intervals) < _WINDOW:
        raise MbesoError(
            f"The recording has {len(set(times))} different time(s) for "
            f"{listing(sources[0].signals)}, too few to find sample_time. Record at least "
            "several seconds, and save times with enough digits."
        )
    period = _period(intervals)
    for rounded in (float(f"{period:.2g}"), 1 / float(f"{1 / period:.2g}")):
        if abs(rounded / period - 1) < _ROUND:
            return float(f"{rounded:.7g}")
    return float(f"{period:.5g}")


def _period(intervals: Array) -> float:
    """Leave out gaps and losses, and average the rest."""
    steps = intervals / np.median(intervals)
    whole = np.maximum(np.round(steps), 1)
    if np.mean(np.abs(steps - whole) < _NEAR) > _MOSTLY:
        counted = whole < _WINDOW
        return float(intervals[counted].sum() / whole[counted].sum())
    means = np.convolve(intervals, np.ones(_WINDOW) / _WINDOW, "valid")
    return float(means[means < _GAP * np.median(means)].mean())
