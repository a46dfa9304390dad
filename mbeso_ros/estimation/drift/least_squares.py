"""Weighted least squares with exponential forgetting, kept as its normal equations.

For the regressor ``phi``, the estimate ``m`` and its deviation ``sigma`` of ``regressors.py``, the
changes ``x`` minimise::

    sum of t ((m + phi . x) / sigma)^2  =  squares - 2 x . gradient + x . hessian x

where ``t`` is the time that an observation stands for, times ``exp(-age / window)``. Only the time
of observations that are used counts towards an age. This is recursive least squares in information
form, in which a direction that the motion does not excite fades to zero and never winds up.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.estimation.drift.regressors import CHANGES

# This share of each regressor's own square is added to it, so that a Hessian can be inverted
# when regressors are collinear.
RIDGE = 1e-9


class NormalEquations(NamedTuple):
    """The sums, each with the same leading axes, such as one for the joints.

    Attributes:
        moments: The sum of ``t w w^T`` with ``w = [phi, -m] / sigma``, shape (..., 6, 6).
        seconds: The sum of ``t``.
    """

    moments: Array
    seconds: Array

    @classmethod
    def empty(cls, *shape: int) -> NormalEquations:
        """Return those of no observations."""
        return cls(np.zeros((*shape, CHANGES + 1, CHANGES + 1)), np.zeros(shape))

    @property
    def hessian(self) -> Array:
        """The sum of ``t phi phi^T / sigma^2``."""
        return self.moments[..., :CHANGES, :CHANGES]

    @property
    def gradient(self) -> Array:
        """The sum of ``-t phi m / sigma^2``."""
        return self.moments[..., :CHANGES, CHANGES]

    @property
    def squares(self) -> Array:
        """The sum of ``t m^2 / sigma^2``."""
        return self.moments[..., CHANGES, CHANGES]

    def added(
        self, regressors: Array, estimate: Array, deviation: Array, seconds: Array, window: float
    ) -> NormalEquations:
        """Return the sums after a batch. Its arrays are by observation and joint.

        ``seconds`` may have a further axis in front, for several sets of sums of the same batch.
        """
        rows = np.concatenate((regressors, -estimate[..., None]), axis=-1) / deviation[..., None]
        by_joint = rows.swapaxes(0, 1)
        weighted = by_joint * seconds.swapaxes(-1, -2)[..., None]
        moments = weighted.swapaxes(-1, -2) @ by_joint
        total = seconds.sum(-2)
        kept = np.exp(-total / window)
        return NormalEquations(
            kept[..., None, None] * self.moments + moments, kept * self.seconds + total
        )

    def where(self, is_kept: Array) -> NormalEquations:
        """Return the same sums, with zeros for those that are not kept."""
        moments = np.where(is_kept[..., None, None], self.moments, 0.0)
        return NormalEquations(moments, np.where(is_kept, self.seconds, 0.0))

    def of(self, *index: int) -> NormalEquations:
        """Return one set of sums."""
        return NormalEquations(self.moments[index], self.seconds[index])


def solve(hessian: Array, gradient: Array, is_free: Array, damping: Array | float = 0.0) -> Array:
    """Return ``x`` of ``(H + damping diag(H)) x = g``, with zeros where it is not free.

    The arguments are broadcast against each other, along all axes but those of the changes.
    """
    diagonal = hessian.diagonal(axis1=-2, axis2=-1)
    is_free = is_free & (diagonal > 0)
    # The regressors have other units and sizes, so each is scaled to a unit diagonal.
    scale = is_free / np.sqrt(np.where(is_free, diagonal, 1.0))
    scaled = hessian * scale[..., :, None] * scale[..., None, :]
    added = np.where(is_free, RIDGE + damping, 1.0)
    matrix = scaled + added[..., None] * np.eye(CHANGES)
    return np.asarray(scale * np.linalg.solve(matrix, (scale * gradient)[..., None])[..., 0])
