"""A recording at the lower rate at which a whole robot's equations are evaluated."""

from __future__ import annotations

import math

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import firwin, oaconvolve, upfirdn

from mbeso_ros.core.arrays import Array
from mbeso_ros.identification.spectra import filtered, stencils, taper
from mbeso_ros.identification.traces import Traces, eroded

# The filter before decimation: its cut-off as a share of the new rate, and its reach at that rate.
_CUT_OFF, _REACH = 0.3, 5
# Next to a gap, the equations fade in over this many seconds, so that no noise leaks from the edge.
_FADE = 0.05
# A speed is steadied until its noise is this share of it, but over no more than so many seconds.
_SPEED_NOISE, _WIDEST = 0.01, 0.04


class Signals:
    """Readings and efforts through one low-pass filter, at no less than ``rate`` Hz.

    Attributes:
        rows: For each of its samples, the row of the traces.
        period: Between its samples.
        readings: Value, speed, acceleration and steadied speed; by sample, joint and sensor.
        whole: The readings at every row of the traces, and ``restarts`` those after a gap.
        weight: As ``clear``, but also zero in the stretches that are left out.
        clear: Zero where the filter or a delay would reach into a gap, and otherwise mostly one.
    """

    def __init__(self, traces: Traces, sample_time: float, reach: int, rate: float) -> None:
        self.step = step = max(int(1 / (sample_time * rate) + 1e-6), 1)
        self.rows, self.period = np.arange(0, len(traces.valid), step), step * sample_time
        self._kernel = np.ones(1)
        if step > 1:
            self._kernel = firwin(2 * _REACH * step + 1, 2 * _CUT_OFF / step, window=("kaiser", 8))
        self.whole = sensed = traces.measurements.reshape(
            len(traces.valid), traces.inputs.shape[1], -1
        )
        self.readings = np.zeros((4, len(self.rows), *sensed.shape[1:]))
        for joint, sensor in np.ndindex(sensed.shape[1:]):
            for derivative, stencil in enumerate(stencils(sample_time)):
                signal = filtered(sensed[:, joint, sensor], stencil)
                self.readings[derivative, :, joint, sensor] = self.thinned(signal[:, None])[:, 0]
        self.readings[3] = self.readings[1]
        self._efforts = [self.smoothed(each) for each in traces.inputs.T]
        usable = eroded(traces.valid, reach + len(self._kernel) // 2 + 2)[::step]
        self.weight = self.clear = self.faded(usable)
        self.restarts = ~traces.valid

    def faded(self, usable: Array) -> Array:
        """Return a weight that is zero at the other samples, and rises smoothly away from them."""
        return taper(usable, max(round(_FADE / self.period), 1))

    def thinned(self, signals: Array) -> Array:
        """Return columns that have a row for each row of the traces, at this rate."""
        if self.step == 1:
            return signals
        padded = np.pad(signals.T, ((0, 0), 2 * [_REACH * self.step]), mode="edge")
        return np.asarray(
            upfirdn(self._kernel, padded, down=self.step)[:, 2 * _REACH :][:, : len(self.rows)].T
        )

    def steady_speeds(self, noise: Array, wanted: Array) -> Array:
        """Smooth the speeds that say which way friction acts, and return the noise that is left.

        Args:
            noise: Of each joint's angle.
            wanted: A speed noise that is low enough however slowly a joint moves.
        """
        # Under a Gaussian of this many seconds, the speed's variance is this over width cubed.
        power = noise**2 * self.period / self.step / (4 * math.sqrt(math.pi))
        usable = self.weight > 0
        travel = gaussian_filter1d(self.readings[1], _WIDEST / self.period, axis=0)[usable]
        wanted = np.maximum(wanted, _SPEED_NOISE * travel.std(0).min(1))
        widths = np.minimum(np.cbrt(power / wanted**2), _WIDEST)
        for joint in np.flatnonzero(widths > self.period / 2):
            speeds = self.readings[1, :, joint]
            self.readings[3, :, joint] = gaussian_filter1d(
                speeds, widths[joint] / self.period, axis=0
            )
        return np.asarray(np.sqrt(power / np.maximum(widths, self.period / 2) ** 3))

    def effort(self, delay: float) -> Array:
        """Return the mean input around each sample, had it acted ``delay`` samples late."""
        return self.held(self._efforts, delay)

    def held(self, signals: list[Array], delay: float) -> Array:
        """Return the same for any means over the intervals, once they are ``smoothed``."""
        at = np.arange(len(signals[0]))
        return np.column_stack(
            [
                (
                    np.interp(self.rows - delay, at, each)
                    + np.interp(self.rows - delay + 1, at, each)
                )
                / 2
                for each in signals
            ]
        )

    def smoothed(self, signal: Array) -> Array:
        """Return one through the filter, at the rate of the traces."""
        padded = np.pad(signal, len(self._kernel) // 2, mode="edge")
        return np.asarray(oaconvolve(padded, self._kernel, "valid"))
