"""Recordings cut into segments, at the lower rate at which the equations are evaluated.

The work on a segment needs memory in proportion to its length, and nothing else does. That is why
a long recording needs little more memory than a short one.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import firwin, oaconvolve, upfirdn

from mbeso_ros.core.arrays import Array
from mbeso_ros.identification.data.filters import eroded, fade, filtered, samples_in, stencils
from mbeso_ros.identification.data.traces import Traces

# The anti-aliasing filter's cut-off, as a share of the lower rate.
CUT_OFF = 0.3
# That filter reaches this many of the lower rate's samples to each side.
FILTER_REACH = 5
# Next to a gap, the equations fade in over this time [s].
FADE_TIME = 0.05
# A delay is looked for this far before and after the stamps [s]...
LONGEST_DELAY = 0.05
# ... but over no more than this many samples.
MOST_DELAY_SAMPLES = 500
# A segment starts this much early, so that the terms with a memory have one [s].
LEAD_IN = 2.0
# The speed that gives friction its sign is smoothed until its noise is this share of it...
SPEED_NOISE_SHARE = 0.01
# ... but by a Gaussian no wider than this [s].
WIDEST_SMOOTHING = 0.04


class Decimator:
    """A low-pass filter with no lag, after which every ``step``-th sample is kept."""

    def __init__(self, period: float, lowest_rate: float) -> None:
        self.step = max(int(1 / (period * lowest_rate) + 1e-6), 1)
        self._kernel = np.ones(1)
        if self.step > 1:
            length = 2 * FILTER_REACH * self.step + 1
            self._kernel = firwin(length, 2 * CUT_OFF / self.step, window=("kaiser", 8))
        self.reach = len(self._kernel) // 2

    def __call__(self, signals: Array) -> Array:
        """Filter and decimate these columns."""
        if self.step == 1:
            return signals
        padded = np.pad(signals.T, ((0, 0), (self.reach, self.reach)), mode="edge")
        found = upfirdn(self._kernel, padded, down=self.step)[:, 2 * FILTER_REACH :]
        return np.asarray(found[:, : math.ceil(len(signals) / self.step)].T)

    def smooth(self, signals: Array) -> Array:
        """Filter these columns, and keep every sample."""
        if self.step == 1:
            return signals
        padded = np.pad(signals, ((self.reach, self.reach), (0, 0)), mode="edge")
        return np.asarray(oaconvolve(padded, self._kernel[:, None], "valid", axes=0))


class Segment:
    """A stretch of one recording. All of its signals have passed the same low-pass filter.

    Args:
        traces: The stretch.
        recording: The number of the recording that it is from.
        rate: The lowest at which it may be sampled [Hz].
        longest_delay: By how much its efforts may be shifted [s].
        counted: The rows of ``traces`` that count. The others belong to the neighbouring segments.

    Attributes:
        period: Between its samples [s].
        time: Of each sample, since the start of the recording [s].
        readings: Their value, speed and acceleration, each by sample and measurement.
        smooth_speeds: The speeds after ``smooth_speeds_to``.
        reference: The external torque on each link, by sample, if a sensor gives it.
        weight: Zero where a filter or a delay would reach into a gap, and otherwise mostly one.
    """

    def __init__(
        self, traces: Traces, recording: int, rate: float, longest_delay: float, counted: slice
    ) -> None:
        self.traces = traces
        self.recording = recording
        self.decimate = Decimator(traces.period, rate)
        step = self.decimate.step
        self.period = step * traces.period
        self.time = traces.time[::step]
        derivatives = (filtered(traces.measurements, each) for each in stencils(traces.period))
        self.readings = np.array([self.decimate(each) for each in derivatives])
        self.smooth_speeds = self.readings[1].copy()
        # No effort is known to seven digits, and these are kept at the full rate.
        self._efforts = self.decimate.smooth(traces.efforts).astype(np.float32)
        self._imu = None if traces.imu is None else self.decimate.smooth(traces.imu)
        self.reference = None if traces.reference is None else self.decimate(traces.reference)

        reach = math.ceil(longest_delay / traces.period) + self.decimate.reach + 3
        usable = np.zeros(len(traces.valid), dtype=bool)
        usable[counted] = eroded(traces.valid, reach)[counted]
        self.weight = self.faded(usable[::step])

    def __len__(self) -> int:
        return len(self.time)

    def faded(self, usable: Array) -> Array:
        """Return a weight that is zero at the other samples, and rises smoothly away from them."""
        return fade(usable, samples_in(FADE_TIME, self.period))

    def effort(self, delay: float = 0.0) -> Array:
        """Return the mean effort around each sample, had it acted ``delay`` seconds late."""
        return self._around_samples(self._efforts, delay)

    def imu(self, delay: float = 0.0) -> Array:
        """Return the IMU's readings at each sample, if they trail by ``delay`` seconds."""
        assert self._imu is not None
        return self._around_samples(self._imu, -delay)

    def smooth_speeds_to(self, widths: Array) -> None:
        """Smooth the speed of each measurement by a Gaussian of so many seconds."""
        for column in np.flatnonzero(widths > self.period / 2):
            speeds = self.readings[1, :, column]
            self.smooth_speeds[:, column] = gaussian_filter1d(speeds, widths[column] / self.period)

    def _around_samples(self, means: Array, delay: float) -> Array:
        """Average the interval before each sample and the one after it, ``delay`` earlier."""
        shift = -delay / self.traces.period
        whole = math.floor(shift)
        part = shift - whole
        rows = np.arange(0, len(means), self.decimate.step) + whole
        first, second, third = (
            means.take(rows + k, axis=0, mode="clip").astype(float) for k in range(3)
        )
        return np.asarray(((1 - part) * first + second + part * third) / 2)


def delay_reach(recordings: Sequence[Traces]) -> float:
    """Return how far before and after its stamp the effort is looked for [s]."""
    period = recordings[0].period
    samples = sum(len(each.valid) for each in recordings)
    return period * max(min(round(LONGEST_DELAY / period), MOST_DELAY_SAMPLES, samples // 20), 3)


def cut(
    recordings: Sequence[Traces], rate: float, longest_delay: float, seconds: float
) -> list[Segment]:
    """Return segments of at most about so many seconds, which cover the recordings."""
    segments = []
    for number, traces in enumerate(recordings):
        rows = len(traces.valid)
        count = math.ceil(rows * traces.period / seconds)
        overlap = samples_in(min(LEAD_IN, seconds / 4), traces.period)
        edges = np.linspace(0, rows, count + 1).astype(int).tolist()
        for start, stop in itertools.pairwise(edges):
            first = max(start - overlap, 0)
            part = traces.rows(first, stop + overlap // 4)
            counted = slice(start - first, stop - first)
            segments.append(Segment(part, number, rate, longest_delay, counted))
    return [each for each in segments if each.weight.any()]


def smooth_speeds(segments: Sequence[Segment], noise: Array, wanted: Array) -> Array:
    """Smooth the speeds that give friction its sign, and return the noise that is left in them.

    Under a Gaussian of width w, white noise of deviation s at period T leaves a speed whose
    variance is s^2 T / (4 sqrt(pi) w^3).

    Args:
        segments: All of the recordings.
        noise: The deviation of each joint's angle [rad].
        wanted: A noise that is low enough however slowly a joint moves [rad/s].
    """
    period = segments[0].period
    power = noise**2 * segments[0].traces.period / (4 * math.sqrt(math.pi))
    slow_speeds = [
        gaussian_filter1d(each.readings[1], WIDEST_SMOOTHING / period, axis=0)[each.weight > 0]
        for each in segments
    ]
    usual_speeds = np.concatenate(slow_speeds).std(0).reshape(len(noise), -1)
    wanted = np.maximum(wanted, SPEED_NOISE_SHARE * usual_speeds.min(1))
    widths = np.minimum(np.cbrt(power / wanted**2), WIDEST_SMOOTHING)
    for segment in segments:
        segment.smooth_speeds_to(np.repeat(widths, usual_speeds.shape[1]))
    return np.asarray(np.sqrt(power / np.maximum(widths, period / 2) ** 3))
