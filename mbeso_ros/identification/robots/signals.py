"""A recording at the lower rate at which a whole robot's equations are evaluated."""

from __future__ import annotations

import numpy as np
from scipy.signal import firwin, oaconvolve

from mbeso_ros.core.arrays import Array
from mbeso_ros.identification.spectra import filtered, stencils, taper
from mbeso_ros.identification.traces import Traces, eroded

# In Hz. Links move far more slowly, so their products and sines alias nothing at this rate.
_LOWEST_RATE = 200
# The filter before decimation: its cut-off as a share of the new rate, and its reach in new samples.
_CUT_OFF, _REACH = 0.3, 5
# Next to a gap, the equations fade in over this many seconds, so that no noise leaks from the edge.
_FADE = 0.05


class Signals:
    """Readings and efforts through one low-pass filter, with the joints in a given order.

    Attributes:
        rows: For each of its samples, the row of the traces.
        period: Between its samples.
        readings: Value, first and second derivative; by sample, by joint, by sensor.
        weight: Zero where the filter or a delay would reach into a gap, and otherwise mostly one.
    """

    def __init__(self, traces: Traces, sample_time: float, order: Array, reach: int) -> None:
        self.step = step = max(int(1 / (sample_time * _LOWEST_RATE) + 1e-6), 1)
        self.rows, self.period = np.arange(0, len(traces.valid), step), step * sample_time
        self._kernel = np.ones(1)
        if step > 1:
            self._kernel = firwin(2 * _REACH * step + 1, 2 * _CUT_OFF / step, window=("kaiser", 8))
        sensed = traces.measurements.reshape(len(traces.valid), len(order), -1)
        self.readings = np.zeros((3, len(self.rows), *sensed.shape[1:]))
        for joint, sensor in np.ndindex(sensed.shape[1:]):
            for derivative, stencil in enumerate(stencils(sample_time)):
                signal = filtered(sensed[:, order[joint], sensor], stencil)
                self.readings[derivative, :, joint, sensor] = self._smooth(signal)[::step]
        self._efforts = [self._smooth(traces.inputs[:, joint]) for joint in order]
        usable = eroded(traces.valid, reach + len(self._kernel) // 2 + 2)[::step]
        self.weight = taper(usable, max(round(_FADE / self.period), 1))

    def effort(self, delay: float) -> Array:
        """Return the mean input around each sample, had it acted ``delay`` samples late."""
        at = np.arange(len(self._efforts[0]))
        return np.column_stack(
            [
                (
                    np.interp(self.rows - delay, at, each)
                    + np.interp(self.rows - delay + 1, at, each)
                )
                / 2
                for each in self._efforts
            ]
        )

    def _smooth(self, signal: Array) -> Array:
        padded = np.pad(signal, len(self._kernel) // 2, mode="edge")
        return np.asarray(oaconvolve(padded, self._kernel, "valid"))
