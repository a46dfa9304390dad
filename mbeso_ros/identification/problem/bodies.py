"""The prior on rigid bodies, which keeps every one of them physically possible.

The distance of a body with pseudo-inertia X from its prior X0 is the log-determinant divergence
(Lee, Wensing and Park, 2020):

    d(X) = trace(X0^-1 X) - log det X + constant

It is convex, needs no unit of length, and is infinite for a body that is impossible. Near X0, a
relative error e of the mass costs e^2 / 2.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.models.robots.inertials import PER_BODY, from_pseudo_inertia, pseudo_inertia

# The pseudo-inertia of one unit of each inertial parameter.
BASIS = np.array([pseudo_inertia(each) for each in np.eye(PER_BODY)])
# The weight of what only keeps a value possible, against 1 for an error of one deviation.
BARRIER = 0.02
# A URDF's thin, light or empty link says little about the real one, which may carry a tool. So
# each body counts as padded with a ball of this share of the mean mass, and of the mean size.
PADDING_SHARE = 0.1
# A body that is impossible, or only just possible, is thickened by this share of the padding.
THICKENING = 1e-3


@dataclass(frozen=True)
class BodyPrior:
    """``weight d(X + padding) + BARRIER d(X)``, summed over some bodies.

    Attributes:
        indices: Of their unknowns, with a row for each body.
        mean: X0 of each.
        padding: A pseudo-inertia for each.
        weight: At 100, an error of 10% is one standard deviation.
    """

    indices: Array
    mean: Array
    padding: Array
    weight: float

    def is_possible(self, values: Array) -> bool:
        """Whether all of the bodies can exist."""
        return bool(np.linalg.eigvalsh(pseudo_inertias(values[self.indices])).min() > 0)

    def cost(self, values: Array) -> float:
        """Return it, but for the constant."""
        bodies = pseudo_inertias(values[self.indices])
        total = 0.0
        for weight, padding in self._parts:
            trace = (np.linalg.inv(self.mean + padding) * (bodies + padding)).sum()
            total += weight * (trace - np.linalg.slogdet(bodies + padding)[1].sum())
        return float(total)

    def derivatives(self, values: Array) -> tuple[Array, Array]:
        """Return the gradient and the Hessian of the cost, for each body."""
        bodies = pseudo_inertias(values[self.indices])
        count = len(bodies)
        gradient = np.zeros((count, PER_BODY))
        hessian = np.zeros((count, PER_BODY, PER_BODY))
        for weight, padding in self._parts:
            inverse = np.linalg.inv(bodies + padding)
            difference = np.linalg.inv(self.mean + padding) - inverse
            gradient += weight * difference.reshape(count, -1) @ BASIS.reshape(PER_BODY, -1).T
            # Entry (i, j) of the Hessian is trace(X^-1 B_i X^-1 B_j).
            turned = inverse[:, None] @ BASIS
            transposed = turned.transpose(0, 3, 2, 1).reshape(count, -1, PER_BODY)
            hessian += weight * turned.reshape(count, PER_BODY, -1) @ transposed
        return gradient, hessian

    @property
    def _parts(self) -> list[tuple[float, Array]]:
        return [(self.weight, self.padding), (BARRIER, 0 * self.padding)]


def pseudo_inertias(parameters: Array) -> Array:
    """Return a 4 by 4 matrix for each row of inertial parameters."""
    return np.asarray(parameters @ BASIS.reshape(PER_BODY, -1)).reshape(-1, 4, 4)


def body_prior(indices: Array, parameters: Array, weight: float) -> tuple[BodyPrior, Array]:
    """Return the prior about these bodies, and the nearest ones that are clearly possible."""
    matrices = pseudo_inertias(parameters.reshape(-1, PER_BODY))
    mass = float(matrices[:, 3, 3].mean())
    spread = float(np.abs(np.trace(matrices[:, :3, :3], axis1=1, axis2=2)).mean())
    padding = PADDING_SHARE * np.array([max(spread, 1e-6 * mass) / 3] * 3 + [mass])
    units = np.sqrt(np.outer(padding, padding))
    extents, axes = np.linalg.eigh(matrices / units)
    mean = axes * np.maximum(extents, THICKENING)[:, None] @ axes.swapaxes(1, 2) * units
    paddings = np.tile(np.diag(padding), (len(mean), 1, 1))
    prior = BodyPrior(indices.reshape(-1, PER_BODY), mean, paddings, weight)
    return prior, np.ravel([from_pseudo_inertia(each) for each in mean])
