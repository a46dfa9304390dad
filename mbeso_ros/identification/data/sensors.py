"""What a sensor adds to its signal: white noise, or the steps of an encoder."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mbeso_ros.core.arrays import Array

# The fourth difference removes smooth motion. It multiplies white noise by this factor.
FOURTH_DIFFERENCE_GAIN = np.sqrt(70)
# The noise is the median over blocks of this many samples, so that impacts do not count.
BLOCK_SAMPLES = 200
# Readings are counts of an encoder if this share of their fourth differences are whole steps...
WHOLE_SHARE = 0.6
# ... to within this share of a step.
WHOLE_TOLERANCE = 0.02
# The steps are the main noise unless the noise that is measured is this many times theirs.
OTHER_NOISE = 1.3


@dataclass(frozen=True)
class Sensor:
    """``noise`` is a standard deviation. ``step`` is the encoder's, or 0 if other noise rules."""

    noise: float
    step: float


def measure_sensor(signal: Array, valid: Array) -> Sensor:
    """Find the noise from the signal's roughness, and from its smallest steps."""
    is_whole = np.convolve(~valid, np.ones(5), "valid") == 0
    differences = np.diff(signal, 4)[is_whole]
    rounding = 1e-10 * float(np.abs(signal).max()) + 1e-15
    if not differences.size:
        return Sensor(rounding, 0.0)
    blocks = np.array_split(differences, max(len(differences) // BLOCK_SAMPLES, 1))
    white = float(np.median([np.sqrt(np.mean(each**2)) for each in blocks]))
    white /= FOURTH_DIFFERENCE_GAIN
    # A slow encoder is exact between its steps, which hides them from the estimate above.
    step = _encoder_step(np.abs(differences[np.abs(differences) > 10 * rounding]))
    quantisation = step / np.sqrt(12)
    if not step or white > OTHER_NOISE * quantisation:
        return Sensor(max(white, rounding), 0.0)
    return Sensor(quantisation, step)


def _encoder_step(changes: Array) -> float:
    if not changes.size:
        return 0.0
    step = float(np.quantile(changes, 0.1))
    counts = changes / step
    is_whole = np.abs(counts - np.round(counts)) < WHOLE_TOLERANCE
    return step if is_whole.mean() > WHOLE_SHARE else 0.0
