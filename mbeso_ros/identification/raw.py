"""What raw readings show before anything is fitted: wraps, counts, and degrees."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from mbeso_ros.core.arrays import Array

TURN = 2 * math.pi
# A period is no more than this many times the span of readings that cross its seam.
_ROOM = 1.3
# At the seam, a reading may move this many times as far as it does elsewhere.
_LEEWAY = 3
# The usual widths of an unsigned effort, the likeliest first [bits].
_BITS = (16, 32, 12, 8)
# No unsigned effort comes this near to half of its period.
_UNREACHED = 0.15


def are_counts(readings: Array) -> bool:
    """Whether they are all whole numbers."""
    return bool(len(readings) and np.ptp(readings) > 2 and (readings == np.round(readings)).all())


def wrap_period(readings: Array) -> float:
    """Return the period by which an angle jumps while it moves on smoothly, or 0."""
    steps = np.diff(readings)
    span = float(np.ptp(readings)) if len(readings) else 0.0
    seams = np.abs(steps) > span / 2
    if not 0 < seams.sum() < len(steps) / 4:
        return 0.0
    tried = [TURN, 2 * TURN, 360.0]
    if are_counts(readings):
        unit = 10 ** max(int(math.log10(span)) - 1, 0)
        tried = [2.0 ** math.ceil(math.log2(span + 1)), float(unit * math.ceil((span + 1) / unit))]
    periods = [each for each in tried if span <= each * (1 + 1e-6) < _ROOM * span]

    def unwrapped(period: float) -> Array:
        return np.asarray(steps - period * np.round(steps / period))

    def roughness(period: float) -> float:
        return float(np.abs(np.diff(unwrapped(period)))[seams[1:] | seams[:-1]].mean())

    best = min(periods, key=roughness, default=0.0)
    most = _LEEWAY * np.abs(steps[~seams]).max()
    return best if best and np.median(np.abs(unwrapped(best)[seams])) <= most else 0.0


def unsigned_periods(efforts: Sequence[Array]) -> list[float]:
    """Return the period of each effort whose negative readings come out as large ones, or 0.

    An effort that never changes its sign shows nothing by itself, and is taken to be like the rest.
    """
    found = [_unsigned_period(each) for each in efforts]
    for i, readings in enumerate(efforts):
        if not found[i] and any(found) and len(readings) and readings.min() >= 0:
            own = [_step(readings) * 2**bits for bits in _BITS[:2]]
            periods = [*filter(None, found), *own]
            high = (p for p in periods if readings.max() < p < readings.min() / (0.5 + _UNREACHED))
            same = (p for p in periods if p in found and readings.max() < p * (0.5 - _UNREACHED))
            found[i] = next(high, 0.0) or next(same, 0.0)
    return found


def _unsigned_period(readings: Array) -> float:
    if len(readings) < 3 or readings.min() < 0 or not (top := float(readings.max())):
        return 0.0
    low = readings[readings < top / 2]
    high = readings[readings >= top / 2]
    if not len(low) or high.min() - low.max() < 2 * _UNREACHED * top:
        return 0.0
    step = _step(low if len(np.unique(low)) > 2 else readings)
    for period in (float(f"{step:.9g}") * 2**bits for bits in _BITS):
        # A command that is switched on and off has two levels too, but no small ones near a seam.
        if top < period < top + _UNREACHED * (period - high.min() + low.max()) + 2 * step:
            return float(period)
    return 0.0


def _step(readings: Array) -> float:
    """Return the step that all readings are multiples of, if there is one."""
    levels = np.unique(np.r_[0, readings])
    if len(levels) < 3:
        return 0.0
    step = float(np.diff(levels).min())
    # Rounding spoils the count of steps far from zero, so that is approached by stages.
    for most in (30, 1e3, 3e4, np.inf):
        counts = np.round(levels[levels < most * step] / step)
        step = float(levels[: len(counts)] @ counts / (counts @ counts)) if counts.any() else step
    return step if np.abs(levels / step - np.round(levels / step)).max() < 0.1 else 0.0
