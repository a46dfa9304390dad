"""Where the next reading of each signal can lie, going by the readings before it.

No model is used, so a wrong one cannot make good samples look bad. A signal carries on at its last
speed, give or take several times the largest miss of that rule in the recent past. Lengths in this
file are in rad or m, and are scaled to each sensor. Times are nanoseconds.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from mbeso_ros.alignment.records import Sample
from mbeso_ros.alignment.screening.sample_hold import LONGEST_REPEAT
from mbeso_ros.config.config import Config

# Until this many samples have been seen, little is known of the noise.
SETTLING_SAMPLES = 8

# A reading is suspect if it misses by this many times the recent peak.
_MARGIN = 8
# A new peak is set a little high, so that a rising miss does not set one at every sample.
_HEADROOM = 1.25
# The peak fades by this factor every so many samples, and so halves in about a hundred.
_FADE = 0.8
FADE_EVERY = 32
# An ordinary push must not be held up, however quiet the past was. So a miss is never suspect if
# this acceleration (per s^2) explains it, within these bounds.
_ORDINARY_ACCELERATION = 250.0
_SMALLEST_FLOOR = 5e-4
_LARGEST_FLOOR = 0.02
# Nor if it is a few encoder steps, or a few deviations of the stated noise.
_TICKS = 3
_DEVIATIONS = 12
# A joint whose speed is not yet known moves no faster than this (per s).
_FASTEST = 30.0
# A held reading catches up by at most this many times the travel that its last speed suggests.
_CATCH_UP = 3


class Miss(NamedTuple):
    """By how much a reading lies outside where it was expected, and how much would be ordinary."""

    size: float
    tolerance: float


class Envelope:
    """The recent readings, and how far each signal has strayed from its course.

    Attributes:
        points: The latest accepted samples: readings, time, and count among all in sequence.
        peaks: Per signal, a second difference up to which nothing needs a closer look.
    """

    def __init__(self, config: Config) -> None:
        self._period = config.sample_time * 1e9
        self._wrap = config.wrap.tolist()
        scales = config.model.sensor_scales
        floor = _ORDINARY_ACCELERATION * config.sample_time**2
        floor = min(max(floor, _SMALLEST_FLOOR), _LARGEST_FLOOR)
        stated = (_TICKS * config.resolution + _DEVIATIONS * config.noise).tolist()
        self._lowest_peaks = [
            math.inf if scale is None else max(floor * scale, each) / _MARGIN
            for scale, each in zip(scales, stated, strict=True)
        ]
        # Where a sensor's unit is not known, nothing is presumed about sizes.
        self._scales = [scale or math.inf for scale in scales]
        # The smallest change with which each reading has left a repeat.
        self._ticks = [math.inf] * len(scales)
        self.peaks = list(self._lowest_peaks)
        self.points: deque[tuple[Sequence[float], int, int]] = deque(maxlen=2 * LONGEST_REPEAT + 4)

    def fade(self) -> None:
        """Let the peaks fade. Call it every ``FADE_EVERY`` samples."""
        pairs = zip(self.peaks, self._lowest_peaks, strict=True)
        self.peaks = [max(_FADE * peak, lowest) for peak, lowest in pairs]

    def difference(self, i: int, new: float, old: float) -> float:
        """Return ``new - old`` for signal ``i``, the short way round if it wraps."""
        return math.remainder(new - old, self._wrap[i]) if self._wrap[i] else new - old

    def last_increment(self, i: int) -> float:
        """Return the change between the last two accepted readings."""
        points = self.points
        return self.difference(i, points[-1][0][i], points[-2][0][i]) if len(points) > 1 else 0.0

    def is_on_course_by_stamps(self, sample: Sample) -> bool:
        """Whether each reading is within its peak of the line through the last two, by time."""
        (last, time, _) = self.points[-1]
        (before, earlier, _) = self.points[-2]
        ratio = (sample.time - time) / (time - earlier) if time > earlier else 0.0
        for new, old, older, peak in zip(sample.readings, last, before, self.peaks, strict=True):
            if not -peak <= new - old - ratio * (old - older) <= peak:
                return False
        return True

    def miss(self, i: int, sample: Sample, number: int, *, learn: bool) -> Miss:
        """Compare a reading with its signal's course. With ``learn``, an ordinary miss is noted."""
        y, time, count = self.points[-1]
        rise = self.difference(i, sample.readings[i], y[i])
        tolerance = _MARGIN * self.peaks[i]
        interval = max(sample.time - time, 1)
        if not rise:
            return Miss(0.0, tolerance)
        if len(self.points) < SETTLING_SAMPLES:
            tolerance = max(tolerance, _LARGEST_FLOOR * self._scales[i])
        increment = self.last_increment(i)
        coarsest = _LARGEST_FLOOR * self._scales[i]
        if self._ticks[i] < coarsest or not increment:
            tolerance = max(tolerance, min(_TICKS * self._ticks[i], coarsest))
        if not increment:
            tolerance = self._tolerance_after_repeat(i, abs(rise), interval, tolerance)
            if learn and abs(rise) <= tolerance:
                self._ticks[i] = min(self._ticks[i], abs(rise))
            return Miss(rise, tolerance)
        # The samples may have been taken at their stamps or evenly. Either will do.
        earlier, earlier_time, earlier_count = self.points[-2]
        before = max(time - earlier_time, 1)
        by_time = interval / before
        by_count = (number - count) / (count - earlier_count)
        low, high = (by_time, by_count) if by_time < by_count else (by_count, by_time)
        if len(self.points) > 2 and self.points[-3][0][i] == earlier[i]:
            low = 0.0  # the last increment was catching up, and says little about the speed
        ratio = rise / increment
        size = increment * (ratio - high if ratio > high else ratio - low if ratio < low else 0.0)
        # Noise grows with the lever of the extrapolation, and curvature with the interval.
        growth = max(1.0, (1 + high) / 2, interval * (interval + before) / (2 * self._period**2))
        if learn and abs(size) <= tolerance * growth:
            self.learn(i, size / growth)
        return Miss(size, tolerance * growth)

    def unevenness(self, i: int) -> float:
        """Return the largest second difference among a signal's last few readings."""
        values = [y[i] for y, _, _ in list(self.points)[-SETTLING_SAMPLES:]]
        rises = [self.difference(i, new, old) for old, new in pairwise(values)]
        return max((abs(new - old) for old, new in pairwise(rises)), default=math.inf)

    def learn(self, i: int, size: float) -> None:
        """Note a miss that was no fault."""
        self.peaks[i] = max(self.peaks[i], _HEADROOM * abs(size))

    def contradicts(self, sample: Sample) -> list[int]:
        """Return the signals in which a sample of about now is nowhere near the last one."""
        y, time, _ = self.points[-1]
        periods = 1 + min(abs(sample.time - time) / self._period, LONGEST_REPEAT)
        return [
            i
            for i, scale in enumerate(self._scales)
            if abs(self.difference(i, sample.readings[i], y[i]))
            > periods * (_MARGIN * self.peaks[i] + 2 * abs(self.last_increment(i)))
            + _LARGEST_FLOOR * scale
        ]

    def shift(self, offsets: dict[int, float]) -> None:
        """Move the past of some signals, so that it leads up to their new zero."""
        for k, (y, time, number) in enumerate(list(self.points)):
            self.points[k] = (
                [each + offsets.get(i, 0.0) for i, each in enumerate(y)],
                time,
                number,
            )

    def _tolerance_after_repeat(self, i: int, rise: float, interval: int, usual: float) -> float:
        """The joint is leaving rest, or its sensor is slow and has just been read again."""
        if rise <= usual:
            return usual
        values = [y[i] for y, _, _ in reversed(self.points)]
        held = next((k for k, each in enumerate(values) if each != values[0]), len(values))
        if held > LONGEST_REPEAT:
            return usual
        periods = held - 1 + max(interval / self._period, 1)
        if held == len(values):
            return usual + _FASTEST * self._scales[i] * periods * self._period / 1e9
        before = next((k for k, each in enumerate(values[held:]) if each != values[held]), 1)
        speed = abs(self.difference(i, values[0], values[held])) / before
        return max(usual, _MARGIN * self.peaks[i] * periods**2) + _CATCH_UP * periods * speed
