"""The one model of the observer's lag.

The observer of a body has three equal eigenvalues. So the estimate of a torque is that torque
through three first-order filters in a row::

    estimate(s) = torque(s) / (1 + s lag / 3)^3

where ``lag`` is the time by which the estimate trails a ramp [s]. Whatever is compared with an
estimate, such as a Jacobian or the speed that explains an error, must pass the same filter.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.core.design import ObserverDesign
from mbeso_ros.estimation.blocks import run_filter

# The number of first-order filters.
ORDER = 3
# The peak of the impulse response, in units of 1 / lag. It comes after two thirds of a lag.
IMPULSE_PEAK = 6 / math.e**2
# Over this share of a lag, an estimate rises by less than 1% of a step. What explains an error of
# the estimate need not be worked out more often.
UPDATE_SHARE = 1 / 8
# At most this many of the filter's matrices are kept, one for each rounded interval.
MOST_STEPS = 256


class LagFilter:
    """Delays each column of a signal as the observer delays a torque.

    Each stage takes a backward Euler step over the interval ``h``, whose mean delay is exact::

        stage[k] = stage[k-1] + h / (h + lag / 3) * (input[k] - stage[k-1])

    Its state is the three stages, shape (3, columns). The last stage is the output.

    Args:
        lags: One for each column, or one for all [s].
        resolution: Intervals are rounded to multiples of this, so that few matrices are built [s].
    """

    def __init__(self, lags: Array | float, resolution: float) -> None:
        time_constants = np.ravel(lags) / ORDER
        is_uniform = np.ptp(time_constants) < 1e-9 * resolution
        self._time_constants = time_constants[:1] if is_uniform else time_constants
        self._resolution = resolution
        self._step_of_ticks = lru_cache(maxsize=MOST_STEPS)(self._make_step)
        self._step = lru_cache(maxsize=1)(self._rounded_step)

    def apply(
        self, stages: Array, values: Array, intervals: Sequence[float]
    ) -> tuple[Array, Array]:
        """Return the stages after the block, and after each sample, shape (3, samples, columns).

        Args:
            stages: Before the block.
            values: Shape (samples, columns).
            intervals: Before each sample [s]. After an infinite one, all stages equal the value.
        """
        steps = list(map(self._step, intervals))
        if len(self._time_constants) == 1:
            return run_filter(steps, stages, values)
        history = []
        for row, step in enumerate(steps):
            stages = (step * np.concatenate((stages, values[row : row + 1]))).sum(1)
            history.append(stages)
        return stages, np.stack(history, axis=1)

    def _rounded_step(self, interval: float) -> Array:
        ticks = math.inf if interval == math.inf else round(interval / self._resolution)
        return self._step_of_ticks(ticks)

    def _make_step(self, ticks: float) -> Array:
        """Return the matrix from the stages and the input to the next stages.

        Where the lags differ, it has a further axis for the columns.
        """
        interval = max(ticks, 1e-9) * self._resolution
        gain = 1 / (1 + self._time_constants / interval)
        # Each signal below is the row that computes it from [stages; input].
        *stages, signal = np.eye(ORDER + 1)[..., None]
        rows = []
        for stage in stages:
            signal = stage + gain * (signal - stage)
            rows.append(signal)
        step = np.array(rows)
        return step[..., 0].copy() if len(gain) == 1 else step


def remainder(lags: Array) -> Array:
    """Return the share of a steady torque that the estimate still shows so many lags after its end.

    It is one minus the step response: ``exp(-x) (1 + x + x^2 / 2)``, with ``x = 3 lags``.
    """
    x = ORDER * lags
    return np.asarray(np.exp(-x) * (1 + x + x * x / 2))


def lag_sections(bandwidth: float, period: float) -> Array:
    """Return the same filter for even samples, as second-order sections for ``sosfilt``.

    Args:
        bandwidth: The observer's, ``3 / lag`` [rad/s].
        period: Between two samples [s].
    """
    pole = np.exp(-bandwidth * period)
    return np.tile([1 - pole, 0, 0, 1, -pole, 0], (ORDER, 1))


@lru_cache(maxsize=16)
def settling_times(design: ObserverDesign, band: float) -> Array:
    """Return the time after which this share of a step is left in each estimate [s].

    It comes from the design's real error system, and so holds for any plant.
    """
    return design.settling_time(band)
