"""What the readings themselves say about when they were taken. No model is needed for it.

A joint moves smoothly from sample to sample. So of two guesses at the sampling instants, the right
one is that on which the readings lie closer to a low polynomial.
"""

from __future__ import annotations

from collections import deque
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from mbeso_ros.alignment.records import Sample
from mbeso_ros.config.config import Config
from mbeso_ros.core.arrays import Array

# Readings this many samples apart span about the time constant of a usual observer.
LONG_STRIDE = 24

# Enough readings to average their noise, and few enough for a parabola to follow them.
_WINDOW = 10
# Roughness is compared over at least so many strides, which give three third differences.
_FEWEST_STRIDES = 6
# The coefficients of a parabola, and so the fewest readings that give one.
_PARABOLA_TERMS = 3
# The most losses in a row that are sought without stamps. A parabola reaches no further.
_MOST_UNSTAMPED_LOSSES = 50
# The readings overrule the stamps when they fit another slot this many times better.
_DECISIVE_RATIO = 3
# They must fit that slot well, too. Their residual may be this much [periods of travel]...
_FIT_TRAVEL = 0.5
# ...plus this much, since extrapolation amplifies noise [mean residuals of the past readings].
_FIT_NOISE = 6

# A sample, its count among all samples in sequence, and its slot on the grid.
_Row = tuple[Sample, int, int]


class Roughness(NamedTuple):
    """The size of the readings' third differences on each timing [rad or m]."""

    on_grid: float
    on_stamps: float


class RecentMotion:
    """Tests guesses at the sampling instants against the last few readings.

    Attributes:
        rows: The latest samples that have a new reading of every signal. The clock appends them.
    """

    def __init__(self, config: Config) -> None:
        self._wrapping = np.flatnonzero(config.wrap)
        self._wraps = config.wrap[self._wrapping]
        self._scale = np.array([scale or 1.0 for scale in config.model.sensor_scales])
        self.rows: deque[_Row] = deque(maxlen=_FEWEST_STRIDES * LONG_STRIDE)

    def clear(self) -> None:
        """Forget the past readings."""
        self.rows.clear()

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
    ) -> Roughness | None:
        """Return how rough the readings up to ``sample`` are, or None if they cannot tell.

        Args:
            sample: The latest.
            number: Its count among all samples in sequence.
            period: The grid's period [ns].
            stride: Readings this many apart are compared.
        """
        rows = self._latest(_WINDOW * stride)
        if len(rows) + 1 < _FEWEST_STRIDES * stride or sample.stale or sample.jumps:
            return None
        earlier, numbers, slots = zip(*rows, strict=True)
        samples = [*earlier, sample]
        counted = np.diff([*numbers, number])
        stamped = np.diff([each.time for each in samples]) / period
        if stamped.min() <= 0:
            return None
        # On a grid, a long interval means a late stamp, or lost samples, or some of each.
        with_losses = np.maximum(np.round(stamped), counted)
        as_placed = np.maximum(np.diff(slots, append=slots[-1]), counted)
        intervals = np.array([counted, with_losses, as_placed, stamped])
        *on_grids, on_stamps = _roughness(intervals, self._readings(samples), stride)
        return Roughness(min(on_grids), on_stamps)

    def _latest(self, count: int) -> list[_Row]:
        return list(islice(self.rows, max(len(self.rows) - count, 0), None))

    def _choose(self, sample: Sample, slot: int, candidates: list[int], default: int) -> int:
        """Return the steps after ``slot`` at which the past readings' parabola meets a sample."""
        if len(self.rows) <= _PARABOLA_TERMS or sample.stale or sample.jumps:
            return default
        earlier, _, earlier_slots = zip(*self._latest(_WINDOW), strict=True)
        readings = self._readings([*earlier, sample])
        past = readings[:-1]
        slots = np.array(earlier_slots, dtype=float) - slot
        count = _points_to_fit(slots, past)
        predicted = _extrapolate(slots[-count:], past[-count:], np.array(candidates))
        residuals = np.abs(predicted - readings[-1]).sum(axis=1)
        best = int(residuals.argmin())
        default_residual = residuals[candidates.index(default)]

        travel = np.abs(past[-1] - past[-2]).sum() / max(slots[-1] - slots[-2], 1)
        noise = np.abs(_extrapolate(slots, past, slots) - past).sum(axis=1).mean()
        fits_well = residuals[best] <= _FIT_TRAVEL * travel + _FIT_NOISE * noise
        fits_better = _DECISIVE_RATIO * max(residuals[best], noise) < default_residual
        if not (fits_well and fits_better):
            return default
        # The further ahead a parabola is taken, the more of the noise it carries along.
        weights = _extrapolate(slots[-count:], np.eye(count), np.array([candidates[best], default]))
        best_gain, default_gain = np.linalg.norm(weights, axis=1)
        exceeds_noise = _DECISIVE_RATIO * noise * default_gain / best_gain < default_residual
        return candidates[best] if exceeds_noise else default

    def _readings(self, samples: list[Sample]) -> Array:
        """Return unwrapped readings relative to the last [rad or m], shape (samples, signals)."""
        values = chain.from_iterable([sample.readings for sample in samples])
        readings = np.fromiter(values, dtype=float).reshape(len(samples), -1)
        if self._wrapping.size:
            wrapped = readings[:, self._wrapping]
            turns = np.round(np.diff(wrapped, axis=0, prepend=wrapped[:1]) / self._wraps)
            readings[:, self._wrapping] = wrapped - self._wraps * turns.cumsum(axis=0)
        return np.asarray((readings - readings[-1]) / self._scale)


def _points_to_fit(slots: Array, readings: Array) -> int:
    """Few points follow fast motion, and many smooth the noise. The last reading picks one."""
    count = len(slots)
    if count <= _PARABOLA_TERMS + 1:
        return count
    few = slice(-_PARABOLA_TERMS - 1, -1)
    from_few = _extrapolate(slots[few], readings[few], slots[-1:])
    from_all = _extrapolate(slots[:-1], readings[:-1], slots[-1:])
    residual_of_few = np.abs(from_few - readings[-1]).sum()
    residual_of_all = np.abs(from_all - readings[-1]).sum()
    return _PARABOLA_TERMS if _DECISIVE_RATIO * residual_of_few < residual_of_all else count


def _extrapolate(slots: Array, readings: Array, targets: Array) -> Array:
    """Return the least-squares parabola through some readings, at the slots ``targets``."""
    powers = np.vander(np.concatenate([slots, targets]), _PARABOLA_TERMS)
    coefficients = np.linalg.lstsq(powers[: len(slots)], readings, rcond=None)[0]
    return np.asarray(powers[len(slots) :] @ coefficients)


def _roughness(intervals: Array, readings: Array, stride: int) -> list[float]:
    """Return the root sum of squares of the third divided differences, for each timing.

    Of four readings y_k at times t_k, that difference is sum(w_k y_k), with
    w_k = 1 / prod(t_k - t_j for j != k). The weights are scaled to unit length, so that they pass
    white noise unchanged and noise favours no timing.

    Args:
        intervals: The times between the readings [periods], shape (timings, samples - 1).
        readings: Shape (samples, signals).
        stride: The four readings are this many samples apart.
    """
    count = len(readings) - 3 * stride
    points = [slice(k * stride, k * stride + count) for k in range(4)]
    times = np.hstack([np.zeros((len(intervals), 1)), intervals.cumsum(axis=1)])
    # t01 is t_1 - t_0, and so on.
    t01, t12, t23 = np.diff([times[:, point] for point in points], axis=0)
    t02 = t01 + t12
    t13 = t12 + t23
    t03 = t02 + t23
    weights = 1 / np.array([-t01 * t02 * t03, t01 * t12 * t13, -t02 * t12 * t23, t03 * t13 * t23])
    weights /= np.sqrt((weights**2).sum(axis=0))
    windows = np.array([readings[point] for point in points])
    differences = (weights[..., None] * windows[:, None]).sum(axis=0)
    return [float(each) for each in np.sqrt((differences**2).sum(axis=(1, 2)))]
