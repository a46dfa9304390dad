"""Choosing between fits by what each predicts in a region that it has not seen."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.identification.regression.solver import Prior, Problem
from mbeso_ros.identification.regression.sums import REGIONS, Sums
from mbeso_ros.identification.results import MIMICKING

# Errors of a model are smooth, so a recording holds one independent error per this many seconds.
_CORRELATION_TIME = 0.1
# No equation is trusted more than if its error were this share of the largest one.
_LEAST_ERROR = 0.01
_REWEIGHTINGS = 2


@dataclass(frozen=True)
class Candidate:
    """One way to fit, and the values that it gives on the whole recording.

    Attributes:
        sums: In the band that is fitted.
        free: Which values are fitted. The others stay as they are in ``values``.
        strength: Of the prior on the links.
    """

    sums: Sums
    prior: Prior
    free: Array
    strength: float
    values: Array

    def solved(self) -> Candidate:
        """Fit, with each equation weighted by the error that is left in it."""
        found = self
        for _ in range(_REWEIGHTINGS):
            found = replace(found, values=found.problem().solve(found.values))
        return found

    def on(self, sums: Sums) -> Candidate:
        """Return the fit on other sums."""
        return replace(self, sums=sums).solved()

    def problem(self, without: int | None = None) -> Problem:
        """Return the problem on all regions, or on all but one."""
        normal = self.sums.normal(weights_of(self.sums, self.values), without)
        return Problem(normal, self.sums.origin, self.prior, self.free, self.strength)

    def without_each_region(self) -> Array:
        """Return the values that are fitted without each region, a row each."""
        return np.array([self.problem(each).solve(self.values) for each in range(REGIONS)])

    def held_out_squares(self, judge: Sums) -> Array:
        """Return the squared error in each region by the fit without it, by equation and region."""
        return judge.held_out(self.without_each_region())

    def deviations(self, folds: Array) -> Array:
        """Return those of the values, given the fits without each region."""
        covariance = self.problem().covariance(self.values)
        curvature = self.sums.normal(weights_of(self.sums, self.values), None)[0]
        return deviations(self.sums, curvature, covariance, folds)

    def holding(self, at: Array, values: Array | float, *, is_free: bool = False) -> Candidate:
        """Return the same with these values fixed."""
        free, changed = self.free.copy(), self.values.copy()
        free[at], changed[at] = is_free, values
        return replace(self, free=free, values=changed)

    def freeing(self, at: Array, start: Array | float) -> Candidate:
        """Return the same with these values free."""
        return self.holding(at, start, is_free=True)


def weights_of(sums: Sums, values: Array) -> Array:
    """Return the weight of each equation, from the error that these values leave in it."""
    errors = sums.errors(values)
    errors = np.maximum(errors, _LEAST_ERROR * errors.max() + 1e-12)
    return np.asarray(1 / (errors**2 * _CORRELATION_TIME))


def deviations(sums: Sums, curvature: Array, covariance: Array, folds: Array) -> Array:
    """Return the largest of three deviations for each value.

    One takes the error as random. One is the scatter of the fits without each region. The last
    allows for an error that looks like the value's own term, and that no longer recording averages.
    """
    from_errors = (covariance @ curvature * covariance).sum(1)
    lasting = MIMICKING**2 * from_errors * sums.seconds.mean() / _CORRELATION_TIME
    scatter = (REGIONS - 1) * folds.var(0)
    return np.asarray(np.sqrt(np.max([covariance.diagonal(), scatter, lasting], 0)))


def gain(squares: Array, rival: Array) -> tuple[float, float]:
    """Return the log of the factor by which held-out errors are below a rival's, and its doubt.

    The factor is the geometric mean over the equations. The doubt is its standard error over the
    regions, by the jackknife.
    """
    floor = _LEAST_ERROR**2 * min(squares.sum(1).max(), rival.sum(1).max()) + 1e-300
    ours, theirs = squares.sum(1) + floor, rival.sum(1) + floor
    without = np.log((theirs[:, None] - rival) / (ours[:, None] - squares)).mean(0) / 2
    return float(np.log(theirs / ours).mean() / 2), math.sqrt((REGIONS - 1) * without.var())
