"""The gain, the offset and the delay between two signals, by least squares::

    y(t) = gain * x(t - shift) + offset + e(t)

The shift is the one that leaves the least share ``1 - r^2`` of the variance of ``y``, where ``r``
is the correlation. So it is found alike for either sign of the gain.

An estimate's error ``e`` changes slowly, so its samples are not independent. All standard errors
count ``n = samples / tau`` independent ones, where ``tau`` is the integrated autocorrelation time
of ``e`` in samples. That of the gain is ``std(e) / (std(x) sqrt(n))``. That of the shift is from
the likelihood ratio: ``k`` standard errors away, ``1 - r^2`` is ``1 + k^2 / n`` times its least.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from mbeso_ros.core.arrays import Array

# The shift is looked for this far either way, which is more than any sensor's filter delays [s]...
LONGEST_SHIFT = 0.5
# ... and over no more than this share of the signals' duration, so that most of them overlap.
LONGEST_SHIFT_SHARE = 0.25
# A periodic signal fits as well half a period later, with the other sign. Of the peaks of r^2 that
# reach this share of the highest, the one nearest to no shift is taken.
RIVAL_PEAK_SHARE = 0.95
# A shift is determined if this many standard errors either way lie within the search.
SHIFT_SIGMAS = 2
# A gain is determined if it is this many standard errors from zero. Among the many shifts that are
# tried, one reaches three by chance.
GAIN_SIGMAS = 4
# A spread below this share of a signal's size, or a smaller unexplained share, is only rounding.
ROUNDING = 1e-9
# Gain, offset and shift take up this many of the independent samples.
UNKNOWNS = 3


class Line(NamedTuple):
    """``y = gain * x + offset``, the gain's standard error, and the independent samples ``n``."""

    gain: float
    offset: float
    gain_error: float
    independent: float

    @property
    def is_determined(self) -> bool:
        """Whether ``y`` follows ``x`` by more than chance."""
        return abs(self.gain) > GAIN_SIGMAS * self.gain_error


class Shift(NamedTuple):
    """By how much ``y`` trails ``x``, and the standard error of that [s]."""

    seconds: float
    error: float


def is_constant(values: Array) -> bool:
    """Whether these finite values differ only by rounding."""
    return bool(np.ptp(values) <= ROUNDING * np.abs(values).max())


def fit_line(x: Array, y: Array) -> Line | None:
    """Fit the samples in which both are finite. Returns None if ``x`` is constant there."""
    both = np.isfinite(x) & np.isfinite(y)
    x = x[both]
    y = y[both]
    if len(x) <= UNKNOWNS or is_constant(x):
        return None
    gain = np.mean((x - x.mean()) * (y - y.mean())) / x.var()
    offset = y.mean() - gain * x.mean()
    residual = y - gain * x - offset
    independent = max(len(x) / _autocorrelation_time(residual) - UNKNOWNS, 1.0)
    gain_error = residual.std() / (x.std() * math.sqrt(independent))
    return Line(float(gain), float(offset), float(gain_error), independent)


def shifted(time: Array, x: Array, seconds: float) -> Array:
    """Return ``x(t - seconds)``, which is NaN where that is not known."""
    return np.asarray(np.interp(time - seconds, time, x, left=np.nan, right=np.nan))


def fit_shift(time: Array, x: Array, y: Array, period: float) -> Shift | None:
    """Return the shift, or None if the signals do not determine it.

    Args:
        time: Of the samples [s].
        x: NaN where it is not known.
        y: The same.
        period: The usual interval of the samples [s].
    """
    shifts, explained = _squared_correlations(time, x, y, period)
    inner = explained[1:-1]
    is_peak = (inner >= explained[:-2]) & (inner > explained[2:])
    peaks = 1 + np.flatnonzero(is_peak & (inner >= RIVAL_PEAK_SHARE * explained.max()))
    if not peaks.size:
        return None
    best = peaks[np.abs(shifts[peaks]).argmin()]

    # The vertex of the parabola through the peak and its neighbours lies between the samples.
    before, peak, after = explained[best - 1 : best + 2]
    curvature = 2 * peak - before - after
    seconds = float(shifts[best] + period * (after - before) / (2 * curvature))
    line = fit_line(shifted(time, x, seconds), y)
    if line is None or not line.is_determined:
        return None

    allowed_loss = max(1 - peak, ROUNDING) * SHIFT_SIGMAS**2 / line.independent
    worse = np.flatnonzero(explained < peak - max(allowed_loss, ROUNDING))
    earlier = worse[worse < best]
    later = worse[worse > best]
    if not (earlier.size and later.size):
        return None
    half_width = (later[0] - earlier[-1] - 1) * period / 2
    return Shift(seconds, float(half_width / SHIFT_SIGMAS))


def _squared_correlations(time: Array, x: Array, y: Array, period: float) -> tuple[Array, Array]:
    """Return shifts in steps of the period, and ``r^2`` over the samples that overlap at each."""
    known_times = time[np.isfinite(x)]
    longest = min(LONGEST_SHIFT, LONGEST_SHIFT_SHARE * np.ptp(known_times))
    reach = int(longest / period)

    # No shift reaches across a longer pause, so shortening it changes nothing and saves memory.
    pauses = np.maximum(np.diff(time, prepend=time[0]) - 2 * LONGEST_SHIFT - period, 0)
    packed = time - np.cumsum(pauses)
    grid = np.arange(packed[0], packed[-1] + period / 2, period)
    x, has_x = _on_grid(grid, packed, x)
    y, has_y = _on_grid(grid, packed, y)

    count = np.maximum(_lagged_sums(has_x, has_y, reach), 1)
    mean_x = _lagged_sums(x, has_y, reach) / count
    mean_y = _lagged_sums(has_x, y, reach) / count
    variance_x = _lagged_sums(x * x, has_y, reach) / count - mean_x**2
    variance_y = _lagged_sums(has_x, y * y, reach) / count - mean_y**2
    covariance = _lagged_sums(x, y, reach) / count - mean_x * mean_y

    # A few samples correlate well by chance, so a shift must keep half of them.
    counts = (count >= count[reach] / 2) & (variance_x > ROUNDING) & (variance_y > ROUNDING)
    explained = np.zeros(len(count))
    explained[counts] = covariance[counts] ** 2 / (variance_x * variance_y)[counts]
    return period * np.arange(-reach, reach + 1), explained


def _on_grid(grid: Array, time: Array, values: Array) -> tuple[Array, Array]:
    """Return a signal with zero mean and unit variance, zero where unknown, and 1 where known."""
    values = np.interp(grid, time, values)
    is_known = np.isfinite(values)
    scaled = np.zeros(len(grid))
    if is_known.any() and not is_constant(known := values[is_known]):
        scaled[is_known] = (known - known.mean()) / known.std()
    return scaled, is_known.astype(float)


def _lagged_sums(first: Array, second: Array, reach: int) -> Array:
    """Return ``sum_i first[i - k] second[i]`` for each ``k`` from ``-reach`` to ``reach``."""
    size = 1 << (len(first) + reach).bit_length()
    spectrum = np.fft.rfft(first, size).conj() * np.fft.rfft(second, size)
    return np.asarray(np.fft.irfft(spectrum, size)[np.arange(-reach, reach + 1)])


def _autocorrelation_time(residual: Array) -> float:
    """Return ``1 + 2 sum(rho_k)``, over the autocorrelations before the first negative one."""
    reach = len(residual) - 1
    sums = _lagged_sums(residual, residual, reach)[reach:]
    if sums[0] <= 0:
        return 1.0
    first_negative = int(np.argmax(sums <= 0))
    return float(1 + 2 * sums[1:first_negative].sum() / sums[0])
