"""The standard errors of the spectral fit."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.signal import istft, stft

from mbeso_ros.core.arrays import Array
from mbeso_ros.identification.data.sensors import Sensor
from mbeso_ros.identification.problem.fit import MIMICKED_SHARE
from mbeso_ros.identification.spectral.frames import OVERLAP
from mbeso_ros.identification.spectral.joint import DERIVATIVES
from mbeso_ros.identification.spectral.likelihood import Likelihood

# The step of a finite difference, as a share of a value.
NUDGE = 1e-6
# Noise looks like information. A direction is undetermined if this share of its own is noise.
MOSTLY_NOISE = 0.4
# The standard error along such a direction is this many times what noise alone would suggest.
UNDETERMINED_FACTOR = 100.0
# An encoder's error is a sawtooth of the position, of which this many harmonics are followed.
HARMONICS = 6


def standard_errors(likelihood: Likelihood, sensors: Sequence[Sensor]) -> Array:
    """Return those of the free values, from random errors and from errors that mimic a term."""
    joint = likelihood.joint
    jacobian = _jacobian(likelihood, joint.spectra)
    size = np.linalg.norm(jacobian, axis=0) + 1e-150
    _, singular_values, directions = np.linalg.svd(jacobian / size, full_matrices=False)
    # In this basis the Jacobian is orthonormal, and the part of it that is noise is diagonal.
    basis = directions.T / np.maximum(singular_values, 1e-12) / size[:, None]
    from_noise = (_jacobian(likelihood, joint.with_more_noise()) - jacobian) @ basis
    noise_share, rotation = np.linalg.eigh(from_noise.T @ from_noise)
    basis = basis @ rotation
    is_blind = (noise_share > MOSTLY_NOISE) | (np.linalg.norm(jacobian @ basis, axis=0) < 0.5)
    # The change of each value per unit of each residual.
    influence = (basis / (1 - noise_share.clip(max=MOSTLY_NOISE))) @ (jacobian @ basis).T

    left = likelihood.residual(likelihood.best)
    variance = np.maximum(
        _from_sensors(likelihood, sensors, influence), _from_residual(likelihood, left, influence)
    )
    # Real errors come in stretches. The scatter between stretches shows those, but is itself
    # noisy, so it counts only where it is clearly the larger.
    stretch = np.tile(np.repeat(joint.frame // OVERLAP, len(sensors)), 2)
    scatter = np.array([(np.bincount(stretch, row * left) ** 2).sum() for row in influence])
    variance = np.where(scatter > 2 * variance, scatter, variance)
    variance += ((UNDETERMINED_FACTOR * basis[:, is_blind]) ** 2).sum(1)
    mimicked = MIMICKED_SHARE * likelihood.misfit() * np.linalg.norm(influence, axis=1)
    return np.asarray(np.sqrt(variance + mimicked**2) * likelihood.sizes)


def _jacobian(likelihood: Likelihood, spectra: Array) -> Array:
    best = likelihood.best
    columns = [
        likelihood.residual(best + step, spectra) - likelihood.residual(best - step, spectra)
        for step in NUDGE * np.eye(len(best))
    ]
    return np.asarray(np.transpose(columns) / (2 * NUDGE))


def _from_sensors(likelihood: Likelihood, sensors: Sequence[Sensor], influence: Array) -> Array:
    """Trace each value back to the samples of each sensor, and return its variance."""
    joint = likelihood.joint
    by_cell = np.array([_complex(likelihood, row) for row in influence]).conj()
    variance = np.zeros(len(influence))
    for number, sensor in enumerate(sensors):
        weights = np.zeros((len(influence), len(joint.traces.valid)))
        for order in range(DERIVATIVES):
            unit = np.zeros_like(joint.spectra)
            unit[:, DERIVATIVES * number + order] = 1
            response = _complex(likelihood, likelihood.residual(likelihood.best, unit))
            weights += [joint.traced_back(each, order) for each in (by_cell * response).sum(2)]
        variance += _weighted_variance(sensor, joint.traces.measurements[:, number], weights)
    return variance


def _weighted_variance(sensor: Sensor, readings: Array, weights: Array) -> Array:
    """Return the variance of a sensor's error, summed with each row of weights.

    An encoder's error is not white. It gathers at the frequency of a small motion, where it does
    most harm. So it is averaged over where the encoder's steps might have been.
    """
    white = sensor.noise**2 * (weights**2).sum(1)
    if not sensor.step:
        return np.asarray(white)
    length = min(256, len(readings) // 8 * 4)
    spectrum = stft(readings / sensor.step, nperseg=length, boundary="even")[2]
    above_noise = np.abs(spectrum) ** 2 > 1 / length
    true_counts = istft(spectrum * above_noise, nperseg=length)[1][: len(readings)]
    harmonics = np.arange(1, HARMONICS + 1)
    shares = 6 / (np.pi * harmonics) ** 2
    gathered = [np.abs(weights @ np.exp(2j * np.pi * h * true_counts)) ** 2 for h in harmonics]
    return np.asarray(sensor.noise**2 * shares @ gathered + (1 - shares.sum()) * white)


def _from_residual(likelihood: Likelihood, left: Array, influence: Array) -> Array:
    """Take what is left at each frequency, the model's error included, as if it were noise."""
    by_equation = _complex(likelihood, left).T
    power = np.transpose([likelihood.joint.local_power(each) for each in by_equation]) / 2
    degrees_of_freedom = max(len(left) - OVERLAP * len(influence), 1)
    correction = OVERLAP * len(left) / degrees_of_freedom
    return np.asarray(influence**2 @ np.tile(power.ravel(), 2) * correction)


def _complex(likelihood: Likelihood, stacked: Array) -> Array:
    real, imaginary = stacked.reshape(2, len(likelihood.joint.bin), -1)
    return np.asarray(real + 1j * imaginary)
