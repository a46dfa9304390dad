"""What a sensor adds to its signal: white noise, or the steps of an encoder."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.signal import istft, stft

from mbeso_ros.core.arrays import Array

_HARMONICS = 6


@dataclass(frozen=True)
class Sensor:
    """``noise`` is a standard deviation. ``turns`` is the signal in encoder steps, if they rule."""

    noise: float
    turns: Array | None

    def variance(self, weights: Array) -> Array:
        """Return the variance of the sensor's error summed with each row of weights.

        An encoder's error is a sawtooth of the position, and gathers at the frequency of a small
        motion, where it does most harm. So it is averaged over where the steps might have been.
        """
        white = self.noise**2 * (weights**2).sum(1)
        if self.turns is None:
            return np.asarray(white)
        shares = 6 / (np.pi * np.arange(1, _HARMONICS + 1)) ** 2
        waves = (np.exp(2j * np.pi * h * self.turns) for h in range(1, _HARMONICS + 1))
        gathered = shares @ [np.abs(weights @ wave) ** 2 for wave in waves]
        return np.asarray(self.noise**2 * gathered + (1 - shares.sum()) * white)


def measure_sensor(signal: Array, valid: Array) -> Sensor:
    """Find the noise from the signal's roughness, and from its smallest steps."""
    whole = np.convolve(~valid, np.ones(5), "valid") == 0
    rough = np.diff(signal, 4)[whole] / np.sqrt(70)
    blocks = np.array_split(rough, max(len(rough) // 200, 1))
    white = float(np.median([np.sqrt(np.mean(each**2)) for each in blocks])) if rough.size else 0.0
    floor = 1e-10 * float(np.abs(signal).max()) + 1e-15
    changes = np.abs(np.diff(signal, 4)[whole])
    changes = changes[changes > 10 * floor]
    # A slow encoder is exact between its steps, which hides them from the estimate above.
    tick = float(np.quantile(changes, 0.1)) if changes.size else 0.0
    counts = tick and np.mean(np.abs(changes / tick - np.round(changes / tick)) < 0.02) > 0.6
    stepping = tick / np.sqrt(12)
    if not counts or white > 1.3 * stepping:
        return Sensor(max(white, floor), None)
    length = min(256, len(signal) // 8 * 4)
    spectrum = stft(signal / tick, nperseg=length, boundary="even")[2]
    clear = np.abs(spectrum) ** 2 > 1 / length
    return Sensor(stepping, istft(spectrum * clear, nperseg=length)[1][: len(signal)])
