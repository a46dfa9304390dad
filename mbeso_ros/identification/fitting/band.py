"""The band in which the equations are fitted."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.signal import welch

from mbeso_ros.core.arrays import Array
from mbeso_ros.identification.data.traces import Traces

# The upper frequencies among which cross-validation chooses [Hz].
BANDS = (1.0, 2.0, 4.0, 8.0, 16.0, 32.0)
# The one that is fitted until then. In it, a residual is still nearly linear in a delay [Hz].
FIRST_BAND = 4.0
# A band may reach this share of the rate at which the equations are evaluated...
WIDEST_SHARE = 0.2
# ... and this share of the recording's own rate.
WIDEST_OF_RECORDING = 0.15
# A spectrum is averaged over frames of this length [s].
FRAME_TIME = 0.5
# A joint moves at a frequency if a sensor shows this many times the power of its noise there.
SIGNAL_TO_NOISE = 20.0
# The effort's power counts where it is this many times that of its own noise.
NOISE_MARGIN = 3.0
# The effort is taken to end at the frequency below which it has this share of its power...
DRIVEN_SHARE = 0.99
# ... and the band reaches this many times as far, where the filter is still flat.
BAND_FACTOR = 1.4


def bands_at(period: float) -> list[float]:
    """Return the bands that equations at this period allow."""
    return [each for each in BANDS if each * period <= WIDEST_SHARE] or [BANDS[0]]


def driven_band(recordings: Sequence[Traces], noise: Array) -> float:
    """Return the band in which a single joint was driven, and moved above its sensors' noise.

    Without a URDF, only the spring's resonance tells the link's inertia from the motor's, and so
    gives the stiffness. No error at the reference bandwidth would show that it must be included.
    """
    period = recordings[0].period
    length = min(round(FRAME_TIME / period), *(len(each.valid) for each in recordings))
    spectra = []
    for traces in recordings:
        # A difference keeps large, slow motion from leaking into the higher frequencies.
        signals = np.diff(np.hstack([traces.efforts, traces.measurements]), axis=0)
        signals[~(traces.valid[1:] & traces.valid[:-1])] = 0
        frequencies, own = welch(signals, 1 / period, nperseg=length - 1, axis=0)
        spectra.append(own)
    frequencies = frequencies[2:]
    power = np.mean(spectra, axis=0)[2:] / (2 * np.sin(np.pi * frequencies * period)[:, None]) ** 2
    is_moving = (power[:, 1:] > SIGNAL_TO_NOISE * 2 * period * noise**2).any(1)
    effort_noise = np.median(power[len(power) // 2 :, 0])
    below = np.cumsum(np.maximum(power[:, 0] - NOISE_MARGIN * effort_noise, 0) * is_moving)
    top = frequencies[np.searchsorted(below, DRIVEN_SHARE * below[-1])]
    return float(f"{min(max(BAND_FACTOR * top, FIRST_BAND), WIDEST_OF_RECORDING / period):.2g}")
