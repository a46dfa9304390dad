"""The sums of products that least squares needs, whose size does not grow with a recording."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.signal import sosfilt

from mbeso_ros.core.arrays import Array
from mbeso_ros.identification.robots.balance import Balance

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

    def __init__(self, balance: Balance, origin: Array, sections: Array) -> None:
        self.origin, self.columns, self._sections = origin.copy(), balance.columns, sections
        widths = [len(each) + 1 for each in self.columns]
        self.products = [np.zeros((REGIONS, width, width)) for width in widths]
        self.seconds, self._period = np.zeros(len(widths)), balance.signals.period
        self._states = [np.zeros((len(sections), 2, width)) for width in widths]

    def add(self, equation: int, table: Array, weight: Array, members: Sequence[Array]) -> None:
        """Take the next weighted rows of an equation, and which of them lie in each region."""
        state = self._states[equation]
        rows, self._states[equation] = sosfilt(self._sections, table, axis=0, zi=state)
        self.seconds[equation] += weight @ weight * self._period
        for product, member in zip(self.products[equation], members, strict=True):
            part = rows[member]
            product += part.T @ part * self._period

    def squares(self, values: Array) -> Array:
        """Return the integral of the squared error at these values, by equation and region."""
        steps = (np.append((self.origin - values)[each], 1) for each in self.columns)
        pairs = zip(steps, self.products, strict=True)
        return np.maximum([step @ product @ step for step, product in pairs], 0)

    def errors(self, values: Array) -> Array:
        """Return the RMS error of each equation."""
        return np.asarray(np.sqrt(self.squares(values).sum(1) / self.seconds))

    def normal(self, weights: Array, without: int | None) -> tuple[Array, Array]:
        """Return H and g, for which the best values solve ``H (values - origin) = g``."""
        size, kept = len(self.origin), np.arange(REGIONS) != without
        curvature, pull = np.zeros((size, size)), np.zeros(size)
        for columns, products, weight in zip(self.columns, self.products, weights, strict=True):
            product = weight * products[kept].sum(0)
            curvature[np.ix_(columns, columns)] += product[:-1, :-1]
            pull[columns] += product[:-1, -1]
        return curvature, pull
