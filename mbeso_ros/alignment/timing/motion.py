"""What the readings themselves say about when they were taken. No model is needed for it.

A joint moves smoothly from sample to sample. So of two guesses at the sampling instants, the right
one is that on which the readings lie closer to a low polynomial.
"""

from __future__ import annotations

from collections import deque
from itertools import islice

import numpy as np

from mbeso_ros.alignment.records import Sample
from mbeso_ros.config.config import Config
from mbeso_ros.core.arrays import Array

# Enough readings to average their noise, and few enough for a parabola to follow them.
_NEAR = 10
# Readings this many samples apart span about the time constant of a usual observer.
LONG_STRIDE = 24
_FEWEST_TO_COMPARE = 6
_PARABOLA = 3
_MOST_UNSTAMPED_LOSSES = 50
# The readings overrule the stamps when they fit another slot this many times better.
_DECISIVE = 3
# They must fit it well, too: within this share of a period's travel, or this many times the noise.
_TRAVEL = 0.5
_NOISES = 6


class RecentMotion:
    """The last few samples that have a new reading of every signal."""

    def __init__(self, config: Config) -> None:
        self._wrap = config.wrap
        self._wrapping = np.flatnonzero(config.wrap)
        self._scale = np.array([each or 1.0 for each in config.model.sensor_scales])
        self._rows: deque[tuple[Sample, int, int]] = deque(maxlen=_FEWEST_TO_COMPARE * LONG_STRIDE)
        # A row is a sample, its count among all samples in sequence, and its slot on the grid.
        self.clear = self._rows.clear
        self.append = self._rows.append

    def choose_gap_hypothesis(self, sample: Sample, slot: int, fewest: int, likely: int) -> int:
        """Return how many slots after ``slot`` a sample was taken, from ``fewest`` to ``likely``.

        Its time says ``likely``. That stands unless the reading shows that it only came late.
        """
        candidates = sorted({fewest, max(likely - 1, fewest), likely})
        return self._choose(sample, slot, candidates, likely)

    def count_unstamped_steps(self, sample: Sample, slot: int, fewest: int, most: int) -> int:
        """Return the same for a sample with no stamp: ``fewest``, unless the reading shows more."""
        candidates = list(range(fewest, min(most, fewest + _MOST_UNSTAMPED_LOSSES) + 1))
        return self._choose(sample, slot, candidates, fewest)

    def roughness(
        self, sample: Sample, number: int, period: float, stride: int
    ) -> tuple[float, float] | None:
        """Return how rough the readings up to ``sample`` are on an even grid and on their stamps.

        Args:
            sample: The latest.
            number: Its count among all samples in sequence.
            period: Of the grid, in nanoseconds.
            stride: Readings this many apart are compared.
        """
        rows = self._latest(_NEAR * stride)
        if len(rows) + 1 < _FEWEST_TO_COMPARE * stride or sample.stale or sample.jumps:
            return None
        samples = [*(row[0] for row in rows), sample]
        counted = np.diff([*(row[1] for row in rows), number])
        stamped = np.diff([each.time for each in samples]) / period
        if stamped.min() <= 0:
            return None
        # On a grid, a long interval means a late stamp, or lost samples, or some of each.
        with_losses = np.maximum(np.round(stamped), counted)
        as_placed = np.maximum(np.diff([row[2] for row in rows], append=rows[-1][2]), counted)
        intervals = np.array([counted, with_losses, as_placed, stamped])
        *on_grid, on_stamps = _roughness(intervals, self._readings(samples), stride)
        return min(on_grid), on_stamps

    def _latest(self, count: int) -> list[tuple[Sample, int, int]]:
        return list(islice(self._rows, max(len(self._rows) - count, 0), None))

    def _choose(self, sample: Sample, slot: int, candidates: list[int], default: int) -> int:
        if len(self._rows) <= _PARABOLA or sample.stale or sample.jumps:
            return default
        rows = self._latest(_NEAR)
        y = self._readings([*(row[0] for row in rows), sample])
        slots = np.array([row[2] - slot for row in rows], dtype=float)
        # Few points follow fast motion, and many smooth the noise. The last reading picks one.
        count = len(slots)
        if count > _PARABOLA + 1:
            short, long = (
                np.abs(_extrapolate(slots[-n:-1], y[-n - 1 : -2], slots[-1:]) - y[-2]).sum()
                for n in (_PARABOLA + 1, count)
            )
            count = _PARABOLA if _DECISIVE * short < long else count
        curve = _extrapolate(slots[-count:], y[-count - 1 : -1], np.array(candidates))
        misses = np.abs(curve - y[-1]).sum(1)
        best = int(misses.argmin())
        travel = np.abs(y[-2] - y[-3]).sum() / max(slots[-1] - slots[-2], 1)
        noise = np.abs(_extrapolate(slots, y[:-1], slots) - y[:-1]).sum(1).mean()
        fits_well = misses[best] <= _TRAVEL * travel + _NOISES * noise
        miss = misses[candidates.index(default)]
        if not (fits_well and _DECISIVE * max(misses[best], noise) < miss):
            return default
        # The further ahead a parabola is taken, the more of the noise it carries along.
        ends = np.array([candidates[best], default])
        gains = np.linalg.norm(_extrapolate(slots[-count:], np.eye(count), ends), axis=1)
        return candidates[best] if _DECISIVE * noise * gains[1] / gains[0] < miss else default

    def _readings(self, samples: list[Sample]) -> Array:
        y = np.array([each.readings for each in samples])
        if self._wrapping.size:
            periods = self._wrap[self._wrapping]
            wrapping = y[:, self._wrapping]
            turns = np.round(np.diff(wrapping, axis=0, prepend=wrapping[:1]) / periods)
            y[:, self._wrapping] = wrapping - periods * turns.cumsum(0)
        return np.asarray((y - y[-1]) / self._scale)


def _extrapolate(slots: Array, y: Array, to: Array) -> Array:
    """Return the values of the least-squares parabola through some readings."""
    powers = np.vander(np.concatenate([slots, to]), _PARABOLA)
    fit = np.linalg.lstsq(powers[: len(slots)], y, rcond=None)[0]
    return np.asarray(powers[len(slots) :] @ fit)


def _roughness(intervals: Array, y: Array, stride: int) -> list[float]:
    """Return the size of the third divided differences, for each row of intervals.

    Each difference is scaled to pass white noise unchanged, so that noise favours no row.
    """
    count = len(y) - 3 * stride
    shifts = [slice(k * stride, k * stride + count) for k in range(4)]
    times = np.hstack([np.zeros((len(intervals), 1)), intervals.cumsum(1)])
    a, b, c = np.diff([times[:, each] for each in shifts], axis=0)
    ab = a + b
    bc = b + c
    abc = a + b + c
    weights = 1 / np.array([-a * ab * abc, a * b * bc, -ab * b * c, abc * bc * c])
    weights /= np.sqrt((weights**2).sum(0))
    windows = np.array([y[each] for each in shifts])
    differences = (weights[..., None] * windows[:, None]).sum(0)
    return [float(each) for each in np.sqrt((differences**2).sum((1, 2)))]
