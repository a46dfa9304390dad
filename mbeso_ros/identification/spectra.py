"""Short-time spectra of sampled equations of motion.

Averaged over two samples with a triangular weight, an equation of motion needs no derivative:
acceleration becomes the second difference, and a held input the mean of two samples. What is left
is noise that is far from white, so the equations are weighted frequency by frequency.
"""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import distance_transform_edt
from scipy.signal import butter

from mbeso_ros.core.arrays import Array

# Frames overlap this many times, so each sample is counted that often.
OVERLAP = 4
_FRAME_SECONDS = 0.512


def stencils(period: float) -> Array:
    """Return the filters for the averaged position, velocity and acceleration."""
    return np.array(
        [
            np.array([0, 1, 10, 1, 0]) / 12,
            np.array([-1, 14, 0, -14, 1]) / (24 * period),
            np.array([0, 1, -2, 1, 0]) / period**2,
        ]
    )


def filtered(signal: Array, stencil: Array) -> Array:
    """Apply a centred filter. The two samples at each end are not to be used."""
    return np.convolve(np.pad(signal, len(stencil) // 2, mode="edge"), stencil, "valid")


def taper(usable: Array, length: int) -> Array:
    """Return a weight that is zero on and near unusable samples, and rises smoothly to one."""
    distance = np.asarray(distance_transform_edt(np.pad(usable, 1)))[1:-1]
    return np.asarray(np.sin(np.pi / 2 * np.clip((distance - 3) / length, 0, 1)) ** 2)


class Frames:
    """Hann-windowed frames, up to a quarter of the sample rate.

    Attributes:
        noise: Per frequency, the covariance of the three filtered signals under unit white noise.
    """

    def __init__(self, samples: int, period: float) -> None:
        self.length = int(np.clip(min(_FRAME_SECONDS / period, samples / 4), 48, 2048)) // 4 * 4
        self._window = np.sin(np.pi * np.arange(self.length) / self.length) ** 2
        self.bins = self.length // 4
        self.frequencies = np.arange(self.bins) / (self.length * period)
        waves = self._window * np.exp(
            -2j * np.pi * np.outer(np.arange(self.bins), np.arange(self.length)) / self.length
        )
        kernels = np.array([[np.convolve(w, s[::-1]) for s in stencils(period)] for w in waves])
        self.noise = kernels @ kernels.conj().transpose(0, 2, 1)

    def transposed(self, spectra: Array, samples: int) -> Array:
        """The weights by which ``(spectra * transform(signal)).real.sum()`` sees a signal."""
        hop = self.length // OVERLAP
        frames = np.fft.fft(spectra, self.length).real * self._window
        total = np.zeros((len(frames) + OVERLAP, hop))
        for k, part in enumerate(np.split(frames, OVERLAP, axis=1)):
            total[k : k + len(frames)] += part
        return total.ravel()[self.length - hop :][:samples]

    def transform(self, signal: Array) -> Array:
        """Return frames by frequencies."""
        hop = self.length // OVERLAP
        frames = sliding_window_view(np.pad(signal, self.length - hop), self.length)[::hop]
        return np.asarray(np.fft.rfft(frames * self._window)[:, : self.bins])


def lag_filter(bandwidth: float, period: float) -> Array:
    """Return how an observer of this bandwidth shows a torque, as second-order sections."""
    pole = np.exp(-bandwidth * period)
    return np.tile([1 - pole, 0, 0, 1, -pole, 0], (3, 1))


def low_pass(hertz: float, period: float) -> Array:
    """Return the filter that keeps a band, as second-order sections."""
    return np.asarray(butter(4, min(2 * hertz * period, 0.8), output="sos"))
