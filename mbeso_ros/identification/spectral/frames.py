"""Short-time spectra, and the cells of time and frequency in which a joint moved."""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mbeso_ros.core.arrays import Array
from mbeso_ros.identification.data.filters import stencils

# Frames overlap this many times, so each sample is counted that often.
OVERLAP = 4
# A frame lasts this long [s]...
FRAME_TIME = 0.512
# ... but has between these numbers of samples.
FRAME_SAMPLES = (48, 2048)


class Frames:
    """Hann-windowed frames, up to a quarter of the sample rate.

    Attributes:
        length: Of a frame [samples].
        bins: The number of frequencies.
        noise: Per frequency, the covariance of a sensor's position, velocity and acceleration
            under white noise of unit variance.
    """

    def __init__(self, samples: int, period: float) -> None:
        length = int(np.clip(min(FRAME_TIME / period, samples / 4), *FRAME_SAMPLES))
        self.length = length // OVERLAP * OVERLAP
        self.bins = self.length // 4
        self._hop = self.length // OVERLAP
        self._window = np.sin(np.pi * np.arange(self.length) / self.length) ** 2
        phases = np.outer(np.arange(self.bins), np.arange(self.length)) / self.length
        waves = self._window * np.exp(-2j * np.pi * phases)
        kernels = np.array([[np.convolve(w, s[::-1]) for s in stencils(period)] for w in waves])
        self.noise = kernels @ kernels.conj().transpose(0, 2, 1)

    def transform(self, signal: Array) -> Array:
        """Return the spectra, by frame and frequency."""
        padded = np.pad(signal, self.length - self._hop)
        frames = sliding_window_view(padded, self.length)[:: self._hop]
        return np.asarray(np.fft.rfft(frames * self._window)[:, : self.bins])

    def adjoint(self, spectra: Array, samples: int) -> Array:
        """Return the weights that ``(spectra * transform(signal)).real.sum()`` gives a signal."""
        frames = np.fft.fft(spectra, self.length).real * self._window
        total = np.zeros((len(frames) + OVERLAP, self._hop))
        for number, part in enumerate(np.split(frames, OVERLAP, axis=1)):
            total[number : number + len(frames)] += part
        weights = total.ravel()[self.length - self._hop :][:samples]
        return np.pad(weights, (0, samples - len(weights)))
