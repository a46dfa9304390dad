"""The prior on rigid bodies, which keeps every one of them physically possible.

The distance of a body with pseudo-inertia X from its prior X0 is the log-determinant divergence
(Lee, Wensing and Park, 2020):

    d(X) = trace(X0^-1 X) - log det X + constant

It is convex, needs no unit of length, and is infinite for a body that is impossible. Near X0, a
relative error e of the mass costs e^2 / 2.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.models.robots.inertials import PER_BODY, from_pseudo_inertia, pseudo_inertia

# The pseudo-inertia of one unit of each inertial parameter, flattened to a row.
FLAT_BASIS = np.array([pseudo_inertia(each).ravel() for each in np.eye(PER_BODY)])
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
        bodies = self._with_and_without_padding(pseudo_inertias(values[self.indices]))
        traces = (self._inverse_means * bodies).sum((1, 2, 3))
        log_determinants = np.linalg.slogdet(bodies)[1].sum(1)
        return float(self._weights @ (traces - log_determinants))

    def derivatives(self, values: Array) -> tuple[Array, Array]:
        """Return the gradient and the Hessian of the cost, for each body.

        With B_i the pseudo-inertia of parameter i, entry i of the gradient of d is
        trace((X0^-1 - X^-1) B_i), and entry (i, j) of its Hessian is trace(X^-1 B_i X^-1 B_j).
        """
        bodies = self._with_and_without_padding(pseudo_inertias(values[self.indices]))
        inverses = np.linalg.inv(bodies).reshape(2, -1, 16)
        weighted = self._weights[:, None, None] * inverses
        weighted_means = self._weights[:, None, None] * self._inverse_means.reshape(2, -1, 16)
        gradient = (weighted_means - weighted).sum(0) @ FLAT_BASIS.T
        # The sum over both parts of X^-1 (x) X^-1, the Kronecker product, for each body.
        pairs = weighted.transpose(1, 2, 0) @ inverses.swapaxes(0, 1)
        kronecker = pairs.reshape(-1, 4, 4, 4, 4).swapaxes(2, 3).reshape(-1, 16, 16)
        return gradient, FLAT_BASIS @ kronecker @ FLAT_BASIS.T

    @cached_property
    def _weights(self) -> Array:
        """Of the cost's two parts."""
        return np.array([self.weight, BARRIER])

    @cached_property
    def _inverse_means(self) -> Array:
        """X0^-1, by part and body."""
        return np.asarray(np.linalg.inv(self._with_and_without_padding(self.mean)))

    def _with_and_without_padding(self, bodies: Array) -> Array:
        return np.array([bodies + self.padding, bodies])


def pseudo_inertias(parameters: Array) -> Array:
    """Return a 4 by 4 matrix for each row of inertial parameters."""
    return np.asarray(parameters @ FLAT_BASIS).reshape(-1, 4, 4)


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
