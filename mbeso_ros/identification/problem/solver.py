"""The prior on all unknowns, and Newton's method on the posterior."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.identification.problem.bodies import BARRIER, BodyPrior

# Newton's method ends after this many steps...
MOST_STEPS = 100
# ... or once a step would lower the cost by less than this. One deviation of error costs a half.
CONVERGED = 1e-4
# A step is halved at most this many times.
MOST_HALVINGS = 40
# A step must achieve this share of what its gradient promises (Armijo's rule).
SUFFICIENT_SHARE = 0.1
# A step this many times as long must be possible too, or the next would creep along the boundary.
CLEARANCE = 1.25
# A value of which nothing is known has this many times its present size for a deviation. That
# pulls it nowhere, and only keeps a step along what the data do not show within reason.
SCALE_FREE_DEVIATION = 2.0
# This is added to a diagonal of ones, so that rounding cannot make a Hessian singular.
RIDGE = 1e-14


@dataclass(frozen=True)
class Prior:
    """What is believed before the recording is seen.

    Attributes:
        mean: Of each unknown.
        deviation: Of each. It is infinite for inertial parameters, which ``bodies`` are about.
        positive: Which unknowns must be.
        scale_free: Which could have any size. Their prior follows them.
        factors: Which multiply a reading, and so must keep their sign.
        relations: Further beliefs, as rows of a matrix R with R values = ``targets``, give or
            take 1.
        targets: One for each of those rows.
        bodies: By the name of their block.
    """

    mean: Array
    deviation: Array
    positive: Array
    scale_free: Array
    factors: Array
    relations: Array
    targets: Array
    bodies: Mapping[str, BodyPrior]

    def with_link_weight(self, weight: float) -> Prior:
        """Return the same with another regularisation weight on the links."""
        if "links" not in self.bodies:
            return self
        links = replace(self.bodies["links"], weight=weight)
        return replace(self, bodies={**self.bodies, "links": links})

    def with_deviation(self, indices: Array, deviation: Array | float) -> Prior:
        """Return the same with other deviations for these unknowns."""
        changed = self.deviation.copy()
        changed[indices] = deviation
        return replace(self, deviation=changed)

    def gaussian(self, values: Array) -> tuple[Array, Array]:
        """Return the gradient and the Hessian of all but the bodies and the barrier."""
        mean = np.where(self.scale_free, values, self.mean)
        deviation = np.where(self.scale_free, SCALE_FREE_DEVIATION * np.abs(values), self.deviation)
        misses = self.relations @ values - self.targets
        gradient = (values - mean) / deviation**2 + misses @ self.relations
        hessian = self.relations.T @ self.relations
        hessian[np.diag_indices(len(values))] += deviation**-2.0
        return gradient, hessian


class Posterior:
    """Minus the log of the posterior, with the data's part as a quadratic about ``start``.

    Args:
        gradient: Of the data's part there.
        hessian: The same.
        start: Values that are physically possible.
        prior: On all unknowns.
        free: Which may change. The inertial parameters of a block do so together or not at all.
    """

    def __init__(
        self, gradient: Array, hessian: Array, start: Array, prior: Prior, free: Array
    ) -> None:
        of_prior = prior.gaussian(start)
        self.free = np.flatnonzero(free)
        self._start = start
        # These two, and all steps, are by the free unknowns only.
        self._gradient = (gradient + of_prior[0])[self.free]
        self._hessian = submatrix(hessian + of_prior[1], self.free)
        self._place_among_free = np.cumsum(free) - 1
        self._positive = np.flatnonzero(free & prior.positive)
        self._bodies = [each for each in prior.bodies.values() if free[each.indices].all()]

    def minimum(self) -> Array:
        """Return the most probable values. The cost is convex, so there is only one such vector."""
        values = self._start.copy()
        cost = self._cost(values)
        for _ in range(MOST_STEPS if self.free.size else 0):
            gradient, hessian = self.derivatives(values)
            step = np.zeros(len(values))
            step[self.free] = -solve_scaled(hessian, gradient)
            promised = -float(gradient @ step[self.free])
            for halving in range(MOST_HALVINGS):
                share = 0.5**halving
                if self._is_possible(values + CLEARANCE * share * step):
                    lower = self._cost(values + share * step)
                    if lower <= cost - SUFFICIENT_SHARE * share * promised:
                        break
            else:
                break
            values = values + share * step
            cost = lower
            if promised < CONVERGED:
                break
        return values

    def covariance(self) -> Array:
        """Return that of all unknowns at ``start``. It is zero for those that are held."""
        hessian = self.derivatives(self._start, with_barrier=False)[1]
        covariance = np.zeros((len(self._start), len(self._start)))
        covariance[np.ix_(self.free, self.free)] = solve_scaled(hessian, np.eye(len(hessian)))
        return covariance

    def derivatives(self, values: Array, *, with_barrier: bool = True) -> tuple[Array, Array]:
        """Return the gradient and the Hessian of the cost, by the free unknowns."""
        gradient = self._gradient + self._hessian @ (values - self._start)[self.free]
        hessian = self._hessian.copy()
        if with_barrier:
            at = self._place_among_free[self._positive]
            gradient[at] -= BARRIER / values[self._positive]
            hessian[at, at] += BARRIER / values[self._positive] ** 2
        for bodies in self._bodies:
            at = self._place_among_free[bodies.indices]
            own_gradient, own_hessian = bodies.derivatives(values)
            gradient[at] += own_gradient
            hessian[at[:, :, None], at[:, None]] += own_hessian
        return gradient, hessian

    def _is_possible(self, values: Array) -> bool:
        are_positive = bool((values[self._positive] > 0).all())
        return are_positive and all(each.is_possible(values) for each in self._bodies)

    def _cost(self, values: Array) -> float:
        step = (values - self._start)[self.free]
        cost = step @ (self._gradient + self._hessian @ step / 2)
        cost -= BARRIER * np.log(values[self._positive]).sum()
        return float(cost + sum(each.cost(values) for each in self._bodies))


def submatrix(matrix: Array, indices: Array) -> Array:
    """Return these rows and columns. It is several times faster than indexing by ``np.ix_``."""
    return matrix.take(indices, axis=0).take(indices, axis=1)


def solve_scaled(hessian: Array, right: Array) -> Array:
    """Solve with the diagonal scaled to one, since the unknowns' units differ by many orders."""
    size = np.sqrt(hessian.diagonal())
    scaled = hessian / size / size[:, None]
    np.fill_diagonal(scaled, 1 + RIDGE)
    return np.asarray((np.linalg.solve(scaled, (right.T / size).T).T / size).T)
