"""The covariance of the wrenches, and their standard deviations.

With the weights of ``wrenches.py``, the covariance is ``P = (J W J^T)^-1``. The ``WrenchProblem``
keeps it finite along what a pose hides. In a link's own axes, the variances are the diagonal of
``R^T P R``, where ``R`` is the link's rotation. Shrinking is left out of account. While the IMU
is faulty, the weights here are those of far larger deviations, and the estimate is not valid.

Directions that no pose shows add to the published deviations. They are left out of the covariances
that set the contact thresholds, because a foot in the air is given nothing in those directions.

It is renewed where the torques' deviations are, or where the pose or the IMU changes its condition,
and is held between. Many never ask for it, so it is only computed on demand.
"""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.estimation.blocks import held, repeated
from mbeso_ros.models.robots.wrench import WrenchProblem, variances_in_link_axes


@dataclass(frozen=True)
class Renewals:
    """The samples of one block at which the covariance is renewed. Arrays have a row for each.

    Attributes:
        problem: The unknown wrenches.
        weight: Of a floating robot [N].
        jacobians: The lag-filtered J.
        rotations: R of each link.
        torque_deviations: The standard deviation of each entry of tau.
    """

    problem: WrenchProblem
    weight: float
    jacobians: Array
    rotations: Array
    torque_deviations: Array

    def __deepcopy__(self, memo: dict[int, Any]) -> Renewals:
        """They never change, so a copy may share them."""
        return self

    @cached_property
    def covariances(self) -> Array:
        """Of each force and torque by itself in the axes of J, shape (rows, links, 2, 3, 3)."""
        return self.problem.vector_covariances(self.jacobians, self.torque_deviations, self.weight)

    @cached_property
    def deviations(self) -> Array:
        """In the links' own axes, shape (rows, 6 links)."""
        variances = variances_in_link_axes(self.covariances, self.rotations)
        if self.problem.blind:
            variances += self.problem.blind_variances(self.jacobians, self.rotations, self.weight)
        return np.asarray(np.sqrt(variances))


class WrenchErrors:
    """The covariance at each sample of a block.

    Args:
        count: Of its samples.
        before: The renewals of an earlier block, whose last one holds until this block's first.
        rows: The samples of this block at which it is renewed.
        renewals: At those, if there are any.
        published: How many of the components get a deviation.
    """

    __slots__ = ("_before", "_count", "_deviations", "_published", "_renewals", "_rows")

    def __init__(
        self, count: int, before: Renewals, rows: Sequence[int], renewals: Renewals, published: int
    ) -> None:
        self._count = count
        self._before = before
        self._rows = rows
        self._renewals = renewals
        self._published = published
        self._deviations: Array | None = None

    def covariances(self, row: int) -> Array:
        """Return those of one sample, shape (links, 2, 3, 3)."""
        renewals_so_far = bisect_right(self._rows, row)
        if not renewals_so_far:
            return np.asarray(self._before.covariances[-1])
        return np.asarray(self._renewals.covariances[renewals_so_far - 1])

    def published_deviations(self) -> Array:
        """Return the published standard deviations, with a row for each sample."""
        if self._deviations is None:
            if not self._rows:
                found = repeated(self._before.deviations[-1:], self._count)
            else:
                new = self._renewals.deviations
                last = self._before.deviations[-1:] if self._rows[0] else new[:1]
                found = held(new, self._rows, self._count, last)
            self._deviations = found[:, : self._published]
        return self._deviations
