"""How far fitted values may be from the truth."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.identification.joints.cells import Cells
from mbeso_ros.identification.results import MIMICKING
from mbeso_ros.identification.spectra import OVERLAP

_MOSTLY_NOISE = 0.4
# The deviation along an undetermined direction, in units of what noise alone would suggest.
_BLIND = 100

Residual = Callable[[Array, Cells], Array]


def deviations(cells: Cells, residual: Residual, x: Array, misfit: float) -> Array:
    """Return two standard deviations of the ``x`` that minimises a weighted residual.

    The first is from random errors. The second is from an error of the model that mimics a term,
    where ``misfit`` is the size of the one that shows in the residual.
    """

    def slopes(of: Cells) -> Array:
        steps = 1e-6 * np.eye(len(x))
        return np.array([(residual(x + h, of) - residual(x - h, of)) / 2e-6 for h in steps]).T

    jacobian = slopes(cells)
    size = np.linalg.norm(jacobian, axis=0) + 1e-150
    _, values, directions = np.linalg.svd(jacobian / size, full_matrices=False)
    basis = directions.T / np.maximum(values, 1e-12) / size[:, None]
    # Noise looks like information. A direction that has little else is not determined at all.
    from_noise = (slopes(cells.noisier()) - jacobian) @ basis
    share, turn = np.linalg.eigh(from_noise.T @ from_noise)
    basis = basis @ turn
    blind = (share > _MOSTLY_NOISE) | (np.linalg.norm(jacobian @ basis, axis=0) < 0.5)
    influence = (basis / (1 - share.clip(max=_MOSTLY_NOISE))) @ (jacobian @ basis).T

    left = residual(x, cells)
    variance = np.maximum(
        _from_sensors(cells, lambda of: residual(x, of), influence),
        _from_residual(cells, left, influence),
    )
    # Real errors come in stretches. The scatter between stretches shows those, but is itself
    # noisy, so it counts only where it is clearly the larger.
    stretch = np.tile(np.repeat(cells.frame // OVERLAP, len(cells.joint.noise)), 2)
    scattered = np.array([(np.bincount(stretch, row * left) ** 2).sum() for row in influence])
    variance = np.where(scattered > 2 * variance, scattered, variance)
    variance += ((_BLIND * basis[:, blind]) ** 2).sum(1)
    return np.array([np.sqrt(variance), MIMICKING * misfit * np.linalg.norm(influence, axis=1)])


def _from_sensors(cells: Cells, residual: Callable[[Cells], Array], influence: Array) -> Array:
    """Trace each value back to the samples of each sensor."""
    pulls = np.array([_complex(cells, row) for row in influence]).conj()
    variance = np.zeros(len(influence))
    for i, sensor in enumerate(cells.joint.errors):
        weights = np.zeros((len(influence), len(cells.joint.inputs)))
        for order in range(3):
            response = _complex(cells, residual(cells.unit(3 * i + order)))
            weights += [cells.traced_back(each, order) for each in (pulls * response).sum(2)]
        variance += sensor.variance(weights)
    return variance


def _from_residual(cells: Cells, left: Array, influence: Array) -> Array:
    """Take what is left at each frequency, model error included, as if it were noise."""
    power = np.transpose([cells.power(each) for each in _complex(cells, left).T]) / 2
    spent = len(left) / max(len(left) - OVERLAP * len(influence), 1)
    return np.asarray(influence**2 @ np.tile(power.ravel(), 2) * OVERLAP * spent)


def _complex(cells: Cells, stacked: Array) -> Array:
    real, imaginary = stacked.reshape(2, len(cells.bin), -1)
    return np.asarray(real + 1j * imaginary)
