"""The curves by which an engineer diagnoses a fit, each as measured and as modelled."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.signal import csd, welch

from mbeso_ros.core.arrays import Array
from mbeso_ros.identification.data.filters import smoothed
from mbeso_ros.identification.fitting.solution import JointValidation

# A frequency response is averaged over frames of this length [s].
FRAME_TIME = 2.0
# It is shown where the effort and the speed have at least this coherence.
LEAST_COHERENCE = 0.5
# It is shown over the fitted band, and at least up to this frequency [Hz]. Where nothing drives a
# joint, the effort only answers the sensors' noise, and the response is the servo's inverse.
LEAST_SHOWN_FREQUENCY = 16.0


@dataclass(frozen=True)
class Curve:
    """Two ordinates over one abscissa. NaN: the recording says nothing there."""

    abscissa: Array
    measured: Array
    modelled: Array


def residual(check: JointValidation) -> Curve:
    """Return the effort over time [s], as measured and as predicted in held-out motion."""
    measured = np.where(check.usable, check.measured, np.nan)
    return Curve(np.arange(len(measured)) * check.period, measured, check.predicted)


def spring_curve(check: JointValidation) -> Curve | None:
    """Return the spring's torque over its deflection [rad], or None if there is no spring.

    The measured torque is what the link needs wherever that is known, and otherwise what is left
    of the effort.
    """
    if check.deflection is None or check.spring_torque is None:
        return None
    link, motor = check.training.T
    measured = check.spring_torque + np.where(check.holds[:, 0] == 1, link, -motor)
    return _within_band(check, check.deflection, measured, check.spring_torque)


def friction_curve(check: JointValidation) -> Curve:
    """Return the motor's losses over its speed [rad/s]."""
    return _within_band(check, check.speed, check.friction - check.training[:, -1], check.friction)


def frequency_response(check: JointValidation) -> Curve:
    """Return the size of the motor's speed per unit of effort, over the frequency [Hz].

    The measured one is from the effort that was recorded, and the modelled one from the effort
    that the model needs for the same motion. A resonance shows in both.
    """
    length = min(round(FRAME_TIME / check.period), len(check.effort) // 4)
    rate = 1 / check.period
    weight = check.holds[:, -1]
    effort = weight * (check.effort - np.average(check.effort, weights=weight))
    speed = weight * check.speed
    frequencies, with_speed = csd(effort, speed, rate, nperseg=length)
    power = welch(effort, rate, nperseg=length)[1] + 1e-300
    with_model = csd(effort, effort + check.effort_error, rate, nperseg=length)[1] + 1e-300
    coherence = np.abs(with_speed) ** 2 / (power * welch(speed, rate, nperseg=length)[1] + 1e-300)
    shown = np.where(coherence > LEAST_COHERENCE, np.abs(with_speed), np.nan)
    highest = min(max(check.band, LEAST_SHOWN_FREQUENCY), 0.25 / check.period)
    at = (frequencies > 0) & (frequencies < highest)
    return Curve(frequencies[at], (shown / power)[at], (shown / np.abs(with_model))[at])


def _within_band(
    check: JointValidation, abscissa: Array, measured: Array, modelled: Array
) -> Curve:
    """Filter the residual alone, so that the corners of the model's curve stay sharp."""
    error = smoothed(measured - modelled, check.band, check.period)
    shown = np.where(check.usable, 1.0, np.nan)
    return Curve(abscissa, shown * (modelled + error), shown * modelled)
