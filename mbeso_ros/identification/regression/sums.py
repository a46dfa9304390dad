"""The sums of products that least squares needs, whose size does not grow with a recording."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from mbeso_ros.core.arrays import Array

REGIONS = 6


def regions(poses: Array, weight: Array) -> Array:
    """Number the samples by where the robot was, along the direction in which it ranged furthest.

    Motion for identification repeats itself. A stretch of time that is held out has then been seen
    all the same, and only a part of the workspace that is held out shows what a fit is worth.
    """
    travel = weight * (np.linalg.norm(np.gradient(poses, axis=0), axis=1) + 1e-12)
    centred = poses - np.average(poses, 0, travel)
    along = centred @ np.linalg.eigh(centred.T * travel @ centred)[1][:, -1]
    order, numbers = np.argsort(along, kind="stable"), np.zeros(len(poses), dtype=int)
    # Equal shares of the way travelled, so that a long rest fills no region by itself.
    numbers[order] = np.minimum(REGIONS * np.cumsum(travel[order]) / travel.sum(), REGIONS - 1)
    return numbers


class Sums:
    """The equations through one filter, multiplied out region by region.

    Attributes:
        origin: The values that they were linearised at.
        products: For each equation: regions by columns by columns, in units times seconds.
        seconds: For each equation, the weighted time that it covers.
    """

    def __init__(self, columns: list[Array], origin: Array, period: float) -> None:
        self.origin, self.columns, self._period = origin.copy(), columns, period
        self.products = [np.zeros((REGIONS, len(each) + 1, len(each) + 1)) for each in columns]
        self.seconds = np.zeros(len(columns))

    def add(self, equation: int, rows: Array, weight: Array, members: Sequence[Array]) -> None:
        """Take the next weighted, filtered rows of an equation, and which lie in each region."""
        self.seconds[equation] += weight @ weight * self._period
        for product, member in zip(self.products[equation], members, strict=True):
            part = rows.T.take(member, 1).astype(float, copy=False)
            product += part @ part.T * self._period

    @cached_property
    def whole(self) -> list[Array]:
        """The products over all regions, once every row is in."""
        return [each.sum(0) for each in self.products]

    def held_out(self, fits: Array) -> Array:
        """Return the squared error of each row of values in its region, by equation and region."""
        moved = np.column_stack([self.origin - fits, np.ones(REGIONS)])
        steps = (moved[:, np.append(each, -1)] for each in self.columns)
        pairs = zip(steps, self.products, strict=True)
        return np.maximum(
            [(s[:, None] @ products @ s[..., None]).ravel() for s, products in pairs], 0
        )

    def errors(self, values: Array) -> Array:
        """Return the RMS error of each equation."""
        steps = (np.append((self.origin - values)[each], 1) for each in self.columns)
        squares = [step @ product @ step for step, product in zip(steps, self.whole, strict=True)]
        return np.asarray(np.sqrt(np.maximum(squares, 0) / self.seconds))

    def normal(self, weights: Array, without: int | None) -> tuple[Array, Array]:
        """Return H and g, for which the best values solve ``H (values - origin) = g``."""
        curvature, pull = np.zeros(2 * [len(self.origin)]), np.zeros(len(self.origin))
        for e, columns in enumerate(self.columns):
            product = weights[e] * (
                self.whole[e] - (0 if without is None else self.products[e][without])
            )
            curvature[np.ix_(columns, columns)] += product[:-1, :-1]
            pull[columns] += product[:-1, -1]
        return curvature, pull
