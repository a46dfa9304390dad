"""Least squares with a prior that keeps every body physically possible.

The distance of a body from its prior is the log-determinant divergence of their pseudo-inertias
(Lee, Wensing and Park, 2020). It is convex, needs no unit of length, and is infinite for a body
that is impossible, so Newton's method finds the one best answer.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.models.robots.inertials import PER_BODY, from_pseudo_inertia, pseudo_inertia

_BASIS = np.array([pseudo_inertia(each) for each in np.eye(PER_BODY)])
# The weight of what only keeps values possible, against 1 for one deviation of error.
_BARRIER = 0.02
# A URDF's thin, light or empty link says little about the real one, which may carry a tool. So the
# prior counts each as padded with a ball of this share of the mean mass, and of the mean size.
_PADDING = 0.1
# A body that is impossible, or only just possible, is thickened by this share of the padding.
_THICKENING = 1e-3
_MOST_STEPS, _MOST_HALVINGS, _CONVERGED = 100, 40, 1e-5


@dataclass
class Prior:
    """What is believed before the recording is seen.

    Attributes:
        mean: Of all values, with the inertial parameters first.
        deviation: Of each of the others. It is infinite for the inertial parameters.
        positive: Which values must be.
        padding: A pseudo-inertia.
    """

    mean: Array
    deviation: Array
    positive: Array
    padding: Array
    bodies: int

    def pseudo_inertias(self, values: Array) -> Array:
        """Return one matrix for each body."""
        return np.tensordot(values[: PER_BODY * self.bodies].reshape(-1, PER_BODY), _BASIS, 1)


def possible_bodies(parameters: Array) -> tuple[Array, Array]:
    """Return the nearest bodies that are well within the possible, and the padding."""
    matrices = np.tensordot(parameters, _BASIS, 1)
    mass = float(parameters[:, 0].mean())
    spread = max(float(np.abs(np.trace(matrices[:, :3, :3], axis1=1, axis2=2)).mean()), 1e-6 * mass)
    padding = _PADDING * np.diag([spread / 3] * 3 + [mass])
    root = np.sqrt(np.outer(padding.diagonal(), padding.diagonal()))
    extents, axes = np.linalg.eigh(matrices / root)
    thick = axes * np.maximum(extents, _THICKENING)[:, None] @ axes.swapaxes(1, 2) * root
    return np.array([from_pseudo_inertia(each) for each in thick]), padding


class Problem:
    """Minimises half the weighted squared error plus the prior, over the free values.

    Args:
        normal: H and g of the error.
        origin: Where those were taken.
        prior: On all values.
        free: Which values may change. The inertial parameters do so all together or not at all.
        strength: The weight of the prior on the bodies. At 100, an error of 10% is one deviation.
    """

    def __init__(
        self, normal: tuple[Array, Array], origin: Array, prior: Prior, free: Array, strength: float
    ) -> None:
        self._curvature, self._pull = normal
        self._origin, self._prior, self._free = origin, prior, np.flatnonzero(free)
        self._positive = np.flatnonzero(free & prior.positive)
        believed = prior.pseudo_inertias(prior.mean)
        terms = (
            ((strength, prior.padding), (_BARRIER, 0 * prior.padding))
            if prior.bodies and free[0]
            else ()
        )
        self._bodies = [(weight, pad, np.linalg.inv(believed + pad)) for weight, pad in terms]

    def solve(self, start: Array) -> Array:
        """Return the best values, starting from possible ones."""
        values = start.copy()
        cost = self._cost(values)
        for _ in range(_MOST_STEPS if self._free.size else 0):
            slope, curvature = self.derivatives(values)
            step = np.zeros(len(values))
            step[self._free] = -solved(curvature, slope)
            gain = -float(slope @ step[self._free])
            for halving in range(_MOST_HALVINGS):
                share = 0.5**halving
                # A longer step must be possible too, or the next ones would creep along the edge.
                if self._is_possible(values + 1.25 * share * step):
                    lower = self._cost(values + share * step)
                    if lower <= cost - 0.1 * share * gain:
                        break
            else:
                break
            values, cost = values + share * step, lower
            if gain < _CONVERGED:
                break
        return values

    def covariance(self, values: Array) -> Array:
        """Return that of all values, near the best ones."""
        curvature, covariance = self.derivatives(values, barrier=False)[1], 0 * self._curvature
        covariance[np.ix_(self._free, self._free)] = solved(curvature, np.eye(len(curvature)))
        return np.asarray(covariance)

    def _is_possible(self, values: Array) -> bool:
        return bool((values[self._positive] > 0).all()) and (
            not self._bodies or np.linalg.eigvalsh(self._prior.pseudo_inertias(values)).min() > 0
        )

    def _cost(self, values: Array) -> float:
        prior, moved = self._prior, values - self._origin
        misses = ((values - prior.mean) / prior.deviation)[self._free]
        cost = moved @ (self._curvature @ moved / 2 - self._pull) + misses @ misses / 2
        cost -= _BARRIER * np.log(values[self._positive]).sum()
        for weight, pad, believed in self._bodies:
            padded = prior.pseudo_inertias(values) + pad
            cost += weight * ((believed * padded).sum() - np.linalg.slogdet(padded)[1].sum())
        return float(cost)

    def derivatives(self, values: Array, *, barrier: bool = True) -> tuple[Array, Array]:
        """Return the slope and the curvature of the cost, by the free values."""
        prior, positive = self._prior, self._positive
        slope = self._curvature @ (values - self._origin) - self._pull
        slope += (values - prior.mean) / prior.deviation**2
        curvature = self._curvature.copy()
        curvature.flat[:: len(values) + 1] += prior.deviation**-2.0
        if barrier:
            slope[positive] -= _BARRIER / values[positive]
            curvature[positive, positive] += _BARRIER / values[positive] ** 2
        at = np.arange(PER_BODY * prior.bodies).reshape(-1, PER_BODY)
        for weight, pad, believed in self._bodies:
            inverse = np.linalg.inv(prior.pseudo_inertias(values) + pad)
            slope[at] += weight * np.tensordot(believed - inverse, _BASIS, ((1, 2), (1, 2)))
            curvature[at[:, :, None], at[:, None]] += weight * body_curvatures(inverse)
        return slope[self._free], curvature[np.ix_(self._free, self._free)]


def body_curvatures(inverses: Array) -> Array:
    """Return the curvature of each body's prior, from the inverse of its pseudo-inertia."""
    turned = (inverses[:, None] @ _BASIS).reshape(len(inverses), PER_BODY, 4, 4)
    flat = turned.reshape(len(inverses), PER_BODY, -1)
    return np.asarray(flat @ turned.transpose(0, 3, 2, 1).reshape(len(inverses), -1, PER_BODY))


def solved(curvature: Array, right: Array) -> Array:
    """Solve in units in which the diagonal is one, since the values' own differ by many orders."""
    size = np.sqrt(curvature.diagonal())
    scaled = curvature / np.outer(size, size) + 1e-14 * np.eye(len(size))
    return np.asarray((np.linalg.solve(scaled, (right.T / size).T).T / size).T)
