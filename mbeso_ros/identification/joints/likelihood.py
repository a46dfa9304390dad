"""The weighted fit.

Sensor noise is on the regressors, where it would bias plain least squares towards zero. Dividing
each residual by the noise that the trial values themselves would give it removes that bias.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from mbeso_ros.core.arrays import Array
from mbeso_ros.identification.joints.cells import Cells, real_parts
from mbeso_ros.identification.joints.equations import Values
from mbeso_ros.identification.joints.uncertainty import deviations
from mbeso_ros.identification.spectra import OVERLAP

_ROUNDS = 3
_BEYOND_CHANCE = 3


@dataclass(frozen=True)
class Fit:
    """Values, and the weights that were used.

    Attributes:
        sigma: The standard deviation of each free value, if the errors are random.
        lasting: What an error of the model may add to that.
        misfit: The part of ``cost`` that is not the sensors' noise.
    """

    values: Values
    sigma: Values
    lasting: Values
    excess: Array
    cost: float
    misfit: float


def fit(
    cells: Cells, start: Values, free: list[str], excess: Array | None = None, *, doubts: bool
) -> Fit:
    """Fit the ``free`` values, with another fit's ``excess`` if that is given.

    The deviations cost more than the fit, and are NaN unless ``doubts`` asks for them.
    """
    values = dict(start)

    def residual(x: Array, of: Cells = cells) -> Array:
        return _whitened(of, {**values, **dict(zip(free, x * size, strict=True))}, weights)

    for _ in range(_ROUNDS if excess is None else 1):
        weights = _excess(cells, values) if excess is None else excess
        size = np.array([max(abs(values[name]), 1e-3) for name in free])
        x = np.array([values[name] for name in free]) / size
        if free:
            x = least_squares(residual, x, x_scale="jac", max_nfev=25, ftol=1e-7, method="lm").x
        values.update(zip(free, (x * size).tolist(), strict=True))
    found, misfit = np.full((2, len(free)), np.nan), _misfit(cells, values, weights)
    if free and doubts:
        found = deviations(cells, residual, x, misfit) * size
    sigma, lasting = (dict(zip(free, each.tolist(), strict=True)) for each in found)
    left = residual(x)
    return Fit(values, sigma, lasting, weights, float(left @ left) / OVERLAP, misfit**2 / OVERLAP)


def _misfit(cells: Cells, values: Values, excess: Array) -> float:
    """Return the size of the part of the weighted residual that is not the sensors' noise."""
    noise = _noise(cells, cells.joint.coefficients(values)).diagonal(0, 1, 2).real
    share = 1 - noise / (noise + excess * _scales(cells, values))
    return float(np.sqrt(_whitened(cells, values, excess) ** 2 @ np.tile(share.ravel(), 2)))


def _noise(cells: Cells, coefficients: Array) -> Array:
    """Return the covariance of the equations' residuals in each cell, from the sensors' noise."""
    noise = cells.joint.noise
    gains = (
        coefficients[:, : 3 * len(noise)].reshape(len(coefficients), len(noise), 3) * noise[:, None]
    )
    pairs = np.einsum("esa,gsb->abeg", gains, gains)
    return np.tensordot(cells.frames.noise, pairs, 2)[cells.bin]


def _scales(cells: Cells, values: Values) -> Array:
    """No input fixes the size of the link's equation, so its model error is per stiffness."""
    by_angle = cells.joint.is_elastic and "spring_torque" not in cells.joint.sensors
    return np.array([1.0, values["stiffness"] ** 2 if by_angle else 1.0])[: len(cells.joint.noise)]


def _excess(cells: Cells, values: Values) -> Array:
    """Return each equation's residual power beyond sensor noise: backlash, odd friction, pushes.

    Such errors follow the motion, so no frequency is safe from them. All get the worst level,
    which makes the fit of an imperfect model the one with the least torque error.
    """
    coefficients = cells.joint.coefficients(values)
    expected = np.diagonal(_noise(cells, coefficients), axis1=1, axis2=2).real
    residuals = cells.terms @ coefficients.T
    excess = [
        np.maximum(cells.power(seen) - _BEYOND_CHANCE * cells.power(np.sqrt(noise)), 0).max()
        for seen, noise in zip(residuals.T, expected.T, strict=True)
    ]
    return np.asarray(excess / _scales(cells, values) + 1e-200)


def _whitened(cells: Cells, values: Values, excess: Array) -> Array:
    coefficients = cells.joint.coefficients(values)
    covariance, residuals = _noise(cells, coefficients), cells.terms @ coefficients.T
    power = np.diagonal(covariance, axis1=1, axis2=2).real + excess * _scales(cells, values)
    if cells.joint.is_elastic:
        shared = covariance[:, 1, 0] / power[:, 0]
        residuals[:, 1] -= shared * residuals[:, 0]
        power[:, 1] = np.maximum(
            power[:, 1] - np.abs(shared) ** 2 * power[:, 0], 1e-9 * power[:, 1]
        )
    # A complex cell holds two real observations; one at zero frequency holds one.
    return real_parts(residuals * np.sqrt((1 + (cells.bin > 0))[:, None] / power)).ravel()
