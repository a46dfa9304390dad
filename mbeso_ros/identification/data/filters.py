"""The filters of identification. Time runs along the first axis, unless stated otherwise."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from scipy.ndimage import convolve1d, distance_transform_edt, minimum_filter1d
from scipy.signal import butter, sosfiltfilt

from mbeso_ros.core.arrays import Array

# Fits are compared by their errors as an observer of this bandwidth would show them [rad/s].
REFERENCE_BANDWIDTH = 30.0
# A fade starts this many samples away from a gap, which the stencils reach across.
FADE_CLEARANCE = 3


def stencils(period: float) -> Array:
    """Return the filters that give position, velocity and acceleration from sampled positions.

    Each is the mean over two sample periods with a triangular weight. Under that mean, the
    acceleration is exactly the second difference, and a held effort is the mean of two samples.
    """
    return np.array(
        [
            np.array([0, 1, 10, 1, 0]) / 12,
            np.array([-1, 14, 0, -14, 1]) / (24 * period),
            np.array([0, 1, -2, 1, 0]) / period**2,
        ]
    )


def filtered(signals: Array, kernel: Array) -> Array:
    """Apply a centred filter. The first and last samples stand in for those beyond the ends."""
    return np.asarray(convolve1d(signals, kernel, axis=0, mode="nearest"))


@lru_cache(maxsize=64)
def low_pass(hertz: float, period: float) -> Array:
    """Return a fourth-order Butterworth filter, as second-order sections."""
    return np.asarray(butter(4, min(2 * hertz * period, 0.8), output="sos"))


def smoothed(signals: Array, hertz: float, period: float) -> Array:
    """Keep the band up to this frequency, with no lag."""
    padding = min(15, len(signals) - 1)
    return np.asarray(sosfiltfilt(low_pass(hertz, period), signals, axis=0, padlen=padding))


def fade(usable: Array, length: int) -> Array:
    """Return a weight that is zero on and near unusable samples, and one ``length`` further on.

    A weight that jumped would let high-frequency noise leak into the band that is fitted.
    """
    distance = np.asarray(distance_transform_edt(np.pad(usable, 1)))[1:-1]
    rise = np.clip((distance - FADE_CLEARANCE) / length, 0, 1)
    return np.asarray(np.sin(np.pi / 2 * rise) ** 2)


def eroded(usable: Array, reach: int) -> Array:
    """Also rule out the samples that are this near to an unusable one, or to an end."""
    return np.asarray(minimum_filter1d(usable, 2 * reach + 1, axis=0, mode="constant"))


def samples_in(seconds: float, period: float) -> int:
    """Return how many samples last so long, and at least one."""
    return max(round(seconds / period), 1)


def rms(signals: Array, weight: Array | None = None) -> Array:
    """Return the root mean square of each column."""
    return np.asarray(np.sqrt(np.average(signals**2, axis=0, weights=weight)))


def stretches(marks: Array) -> list[tuple[int, int]]:
    """Return the start and the end of each run of true values."""
    edges = np.flatnonzero(np.diff(np.pad(marks, 1)))
    return [(start, stop) for start, stop in edges.reshape(-1, 2).tolist()]
