"""The extrapolation gate: where the next reading of each signal can lie, by the readings before it.

No model is used, so a wrong one cannot make good samples look bad. A signal is extrapolated at its
last speed, which for evenly spaced readings y leaves the residual

    r[k] = y[k] - 2 y[k-1] + y[k-2].

A reading is suspect if |r| is several times the peak of the recent residuals. Lengths in this file
are in rad or m, and are scaled to each sensor. Times are nanoseconds.
"""

from __future__ import annotations

import math
from itertools import pairwise
from typing import NamedTuple

from mbeso_ros.alignment.records import Sample
from mbeso_ros.alignment.screening.history import History
from mbeso_ros.alignment.screening.sample_hold import LONGEST_REPEAT
from mbeso_ros.config.config import Config

# Until this many samples have been seen, little is known of the noise.
SETTLING_SAMPLES = 8
# The peaks decay once in so many samples, which is cheaper than a little at each.
DECAY_EVERY = 32

# The factor by which they decay, so that a peak halves in about a hundred samples.
_DECAY_FACTOR = 0.8
# How far back the gate sees [samples]: over two holds of the slowest sensor, and their changes.
_DEPTH = 2 * LONGEST_REPEAT + 4
# A reading is suspect if its residual is this many times the recent peak. Lower values find smaller
# spikes, and hold up more real impacts.
_MARGIN = 8
# A new peak is this many times its residual, so that a rising residual does not set one each time.
_HEADROOM = 1.25
# A residual below this share of the peak sets no new one. It is 1 / _HEADROOM, less some rounding.
_HARMLESS_SHARE = 0.99 / _HEADROOM
# An ordinary push must not be held up, however quiet the past was. So the tolerance has a floor:
# the residual that this acceleration leaves in one sample time [rad/s^2 or m/s^2].
_ORDINARY_ACCELERATION = 250.0
# That floor is at least this, which covers the flicker of an ordinary encoder [rad or m].
_SMALLEST_FLOOR = 5e-4
# That floor is at most this, so that slow samples are still screened [rad or m].
_LARGEST_FLOOR = 0.02
# Quantisation alone gives residuals of up to two steps, so this is never suspect [encoder steps].
_QUANTISATION_STEPS = 3
# Nor is this, which is five standard deviations of r [standard deviations of the stated noise].
_NOISE_SIGMAS = 12
# A joint whose speed is not yet known moves no faster than this [rad/s or m/s].
_FASTEST_SPEED = 30.0
# A held reading catches up by at most this many times the travel that its last speed suggests.
_CATCH_UP_FACTOR = 3


class Residual(NamedTuple):
    """By how much a reading lies outside where it was expected, and how much would be ordinary."""

    size: float
    tolerance: float


class ExtrapolationGate:
    """Compares readings with the course of their signals, and keeps each signal's peak residual.

    Attributes:
        mark: The history's count at which the course last began anew.
    """

    def __init__(self, config: Config, history: History) -> None:
        self._history = history
        self._samples = history.samples
        self.mark = 0
        self._period = config.sample_time * 1e9
        self._wrap = config.wrap.tolist()
        scales = config.model.sensor_scales
        floor = _ORDINARY_ACCELERATION * config.sample_time**2
        floor = min(max(floor, _SMALLEST_FLOOR), _LARGEST_FLOOR)
        stated = _QUANTISATION_STEPS * config.resolution + _NOISE_SIGMAS * config.noise
        # Where a sensor's unit is not known, nothing is presumed about sizes.
        self._lowest_peaks = [
            math.inf if scale is None else max(floor * scale, tolerance) / _MARGIN
            for scale, tolerance in zip(scales, stated.tolist(), strict=True)
        ]
        self._scales = [scale or math.inf for scale in scales]
        self._peaks = list(self._lowest_peaks)
        self._signals = range(len(scales))
        # The smallest change with which each reading has left a repeat.
        self._encoder_steps = [math.inf] * len(scales)

    @property
    def depth(self) -> int:
        """How many past samples the gate can see."""
        return min(self._history.count - self.mark, _DEPTH)

    def past(self, most: int = _DEPTH) -> list[Sample]:
        """Return the latest of the samples that the gate can see, oldest first."""
        return self._history.newest_first(self.mark, most)[::-1]

    def forget_past(self) -> None:
        """Begin a new course at the next sample. The peaks stay."""
        self.mark = self._history.count

    def decay_peaks(self) -> None:
        """Let the peaks decay. Call it every ``DECAY_EVERY`` samples."""
        for i, lowest in enumerate(self._lowest_peaks):
            if self._peaks[i] > lowest:
                self._peaks[i] = max(_DECAY_FACTOR * self._peaks[i], lowest)

    def raise_peak(self, i: int, size: float) -> None:
        """Note a residual of signal ``i`` that was no fault."""
        peak = _HEADROOM * abs(size)
        if peak > self._peaks[i]:
            self._peaks[i] = peak

    def difference(self, i: int, new: float, old: float) -> float:
        """Return ``new - old`` for signal ``i``, the short way round if it wraps."""
        wrap = self._wrap[i]
        return math.remainder(new - old, wrap) if wrap else new - old

    def last_increment(self, i: int) -> float:
        """Return the change between the last two accepted readings."""
        if self._history.count - self.mark < 2:
            return 0.0
        return self.difference(i, self._samples[-1].readings[i], self._samples[-2].readings[i])

    def is_within_peaks(self, sample: Sample) -> bool:
        """Fast path: whether no residual exceeds its peak, far less its tolerance.

        The samples may have been taken evenly or at their stamps. Either will do. Such a sample
        teaches the gate nothing, so the peaks rise only when ``suspects`` is asked.
        """
        if self._history.count - self.mark < 2:
            return False
        readings = sample.readings
        last = self._samples[-1].readings
        before = self._samples[-2].readings
        peaks = self._peaks
        for i in self._signals:
            if abs(readings[i] - last[i] - last[i] + before[i]) > peaks[i]:
                return self._is_within_peaks_by_stamps(sample)
        return True

    def suspects(self, sample: Sample, number: int, *, learn: bool) -> dict[int, Residual]:
        """Return the residuals beyond their tolerance, by signal. See ``residual``."""
        found = {}
        for i in self._signals_to_examine(sample, number):
            residual = self.residual(i, sample, number, learn=learn)
            if abs(residual.size) > residual.tolerance:
                found[i] = residual
        return found

    def residual(self, i: int, sample: Sample, number: int, *, learn: bool) -> Residual:
        """Compare a reading with its signal's course.

        Args:
            i: The signal.
            sample: Holds the reading.
            number: The sample's count among all in sequence.
            learn: Whether a residual within its tolerance may raise the peak.
        """
        last = self._samples[-1]
        rise = self.difference(i, sample.readings[i], last.readings[i])
        tolerance = _MARGIN * self._peaks[i]
        if not rise:
            return Residual(0.0, tolerance)
        depth = self.depth
        interval = max(sample.time - last.time, 1)
        increment = self.last_increment(i)
        coarsest_step = _LARGEST_FLOOR * self._scales[i]
        encoder_step = self._encoder_steps[i]
        if depth < SETTLING_SAMPLES:
            tolerance = max(tolerance, coarsest_step)
        if encoder_step < coarsest_step or not increment:
            tolerance = max(tolerance, min(_QUANTISATION_STEPS * encoder_step, coarsest_step))
        if not increment:
            tolerance = self._tolerance_after_repeat(i, abs(rise), interval, tolerance)
            if learn and abs(rise) <= tolerance:
                self._encoder_steps[i] = min(encoder_step, abs(rise))
            return Residual(rise, tolerance)

        # The rise should be the last increment times the ratio of the two intervals. The samples
        # may have been taken at their stamps or evenly, so any ratio between those two will do.
        before = self._samples[-2]
        last_interval = max(last.time - before.time, 1)
        by_time = interval / last_interval
        by_count = (number - last.number) / (last.number - before.number)
        lowest, highest = (by_time, by_count) if by_time < by_count else (by_count, by_time)
        if depth > 2 and self._samples[-3].readings[i] == before.readings[i]:
            lowest = 0.0  # the last increment was catching up, and says little about the speed
        ratio = rise / increment
        size = 0.0
        if ratio > highest:
            size = increment * (ratio - highest)
        elif ratio < lowest:
            size = increment * (ratio - lowest)

        # Noise grows with the lever of the extrapolation, and an acceleration's effect with time.
        noise_growth = (1 + highest) / 2
        acceleration_growth = interval * (interval + last_interval) / (2 * self._period**2)
        growth = max(1.0, noise_growth, acceleration_growth)
        if learn and abs(size) <= tolerance * growth:
            self.raise_peak(i, size / growth)
        return Residual(size, tolerance * growth)

    def unevenness(self, i: int) -> float:
        """Return the largest second difference among a signal's last few readings."""
        values = [sample.readings[i] for sample in self.past(SETTLING_SAMPLES)]
        rises = [self.difference(i, new, old) for old, new in pairwise(values)]
        return max((abs(new - old) for old, new in pairwise(rises)), default=math.inf)

    def contradicts(self, sample: Sample) -> list[int]:
        """Return the signals in which a sample of about now is nowhere near the last one."""
        last = self._samples[-1]
        periods = 1 + min(abs(sample.time - last.time) / self._period, LONGEST_REPEAT)
        signals = []
        for i, scale in enumerate(self._scales):
            distance = abs(self.difference(i, sample.readings[i], last.readings[i]))
            reach_per_period = _MARGIN * self._peaks[i] + 2 * abs(self.last_increment(i))
            if distance > periods * reach_per_period + _LARGEST_FLOOR * scale:
                signals.append(i)
        return signals

    def _is_within_peaks_by_stamps(self, sample: Sample) -> bool:
        """Whether each reading is within its peak of the line through the last two, by time."""
        last = self._samples[-1]
        before = self._samples[-2]
        last_interval = last.time - before.time
        ratio = (sample.time - last.time) / last_interval if last_interval > 0 else 0.0
        for i in self._signals:
            rise = sample.readings[i] - last.readings[i]
            increment = last.readings[i] - before.readings[i]
            if abs(rise - ratio * increment) > self._peaks[i]:
                return False
        return True

    def _signals_to_examine(self, sample: Sample, number: int) -> list[int]:
        """Fast path: leave out the signals that can be neither suspect nor set a new peak.

        With evenly numbered samples, the residual of a moving signal that does not wrap is no
        larger than its second difference.
        """
        signals = self._signals
        if self.depth < 2:
            return list(signals)
        last = self._samples[-1]
        before = self._samples[-2]
        if number - last.number != last.number - before.number:
            return list(signals)
        remaining = []
        for i in signals:
            rise = sample.readings[i] - last.readings[i]
            increment = last.readings[i] - before.readings[i]
            is_harmless = abs(rise - increment) < _HARMLESS_SHARE * self._peaks[i]
            if rise and (not is_harmless or not increment or self._wrap[i]):
                remaining.append(i)
        return remaining

    def _tolerance_after_repeat(self, i: int, rise: float, interval: int, usual: float) -> float:
        """The joint is leaving rest, or its sensor is slow and has just been read again."""
        if rise <= usual:
            return usual
        values = [sample.readings[i] for sample in reversed(self.past())]
        held = _leading_repeats(values)
        if held > LONGEST_REPEAT:
            return usual
        periods = held - 1 + max(interval / self._period, 1)
        if held == len(values):
            return usual + _FASTEST_SPEED * self._scales[i] * periods * self._period / 1e9
        held_before = _leading_repeats(values[held:])
        if held + held_before == len(values):
            held_before = 1  # its beginning is out of sight, so the fastest motion is assumed
        speed = abs(self.difference(i, values[0], values[held])) / held_before
        accelerated = _MARGIN * self._peaks[i] * periods**2
        return max(usual, accelerated) + _CATCH_UP_FACTOR * periods * speed


def _leading_repeats(values: list[float]) -> int:
    """Return how many values at the start of a list equal the first."""
    return next((k for k, value in enumerate(values) if value != values[0]), len(values))
