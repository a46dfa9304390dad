"""Values that have been fitted on a linearised problem, and how they are compared."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.identification.problem.normal_equations import FOLDS, NormalEquations
from mbeso_ros.identification.problem.solver import Posterior, Prior

# A model's errors are smooth, so a recording holds one independent error per this time [s].
CORRELATION_TIME = 0.1
# No equation counts more than if its error were this share of the largest one.
LEAST_ERROR_SHARE = 0.01
# The equations are weighted anew at least this often...
FEWEST_ITERATIONS = 2
# ... and at most this often.
MOST_ITERATIONS = 20
# That ends once no stiffness or scale changes by more than this share.
SETTLED_SHARE = 2e-3
# In one iteration a stiffness or a scale falls to no less than this share, so it keeps its sign.
LARGEST_FALL = 0.3
# A value counts as present if it is this many standard errors from zero.
SIGNIFICANT = 2.0
# A wrong model leaves an error that shows, and one that mimics a fitted term and does not show.
# The second is taken to be this share of the first. No longer recording averages it out.
MIMICKED_SHARE = 0.5
# A change that divides the error by this factor is no mere trade between values that look alike.
BEYOND_DOUBT = 2.0
# An unknown is unexcited if an error like that could be this share of its prior's deviation.
UNEXCITED_SHARE = 0.25


@dataclass(frozen=True)
class Fit:
    """One candidate model.

    Attributes:
        data: The equations in the band that is fitted.
        prior: On all unknowns.
        free: Which of them are fitted. The others stay as they are in ``values``.
        values: Of all of them.
    """

    data: NormalEquations
    prior: Prior
    free: Array
    values: Array

    def solved(self) -> Fit:
        """Fit by Gauss-Newton, with each equation weighted by the error that is left in it."""
        fit = self
        for iteration in range(1, MOST_ITERATIONS + 1):
            before = fit.values
            fit = replace(fit, values=fit._iterated(None))
            ratios = fit.values[self.prior.factors] / before[self.prior.factors]
            is_settled = (np.abs(ratios - 1) <= SETTLED_SHARE).all()
            if iteration >= FEWEST_ITERATIONS and is_settled:
                break
        return fit

    def on(self, data: NormalEquations) -> Fit:
        """Return the fit on other equations."""
        return replace(self, data=data).solved()

    def with_link_weight(self, weight: float) -> Fit:
        """Return the fit with another regularisation weight on the links."""
        return replace(self, prior=self.prior.with_link_weight(weight)).solved()

    def holding(self, indices: Array, values: Array | float) -> Fit:
        """Return the same with these unknowns fixed. It is not solved."""
        return self._changed(indices, values, is_free=False)

    def freeing(self, indices: Array, start: Array | float) -> Fit:
        """Return the same with these unknowns free. It is not solved."""
        return self._changed(indices, start, is_free=True)

    def weights(self) -> Array:
        """Return each equation's inverse variance, per second of the recording."""
        errors = self.data.errors(self.values)
        least = LEAST_ERROR_SHARE * errors[self.data.is_fitted].max(initial=0) + 1e-12
        return np.asarray(self.data.is_fitted / (np.maximum(errors, least) ** 2 * CORRELATION_TIME))

    def posterior(self, without_fold: int | None = None) -> Posterior:
        """Return it about the present values, on all folds or on all but one."""
        gradient, hessian = self.data.gauss_newton(self.values, self.weights(), without_fold)
        return Posterior(gradient, hessian, self.values, self.prior, self.free)

    def by_fold(self) -> Array:
        """Return the values that are fitted without each fold, a row each."""
        return np.array([self._iterated(fold) for fold in range(FOLDS)])

    def cross_validated(self, validation: NormalEquations) -> Array:
        """Return the squares that each fold is left with by the fit without it, by equation.

        The equations that only serve to validate are left out.
        """
        return np.asarray(validation.squares_by_fold(self.by_fold())[validation.is_fitted])

    def covariance(self) -> Array:
        """Return that of the values, with an allowance for errors that mimic a term.

        Random errors give the posterior's covariance C. A systematic error counts as one single
        sample, whatever the recording's length. With H the Hessian under that weighting, it gives
        the sandwich estimate m^2 C H C, where m is ``MIMICKED_SHARE``. Each variance is the larger
        of the two, and the correlations are those of C.
        """
        random = self.posterior().covariance()
        systematic_weights = self.weights() * self.data.seconds / CORRELATION_TIME
        hessian = self.data.gauss_newton(self.values, systematic_weights)[1]
        systematic = MIMICKED_SHARE**2 * random @ hessian @ random
        excess = np.sqrt(np.maximum(systematic.diagonal() / (random.diagonal() + 1e-300), 1))
        return np.asarray(random * np.outer(excess, excess))

    def standard_errors(self, by_fold: Array) -> Array:
        """Return the larger of those by ``covariance`` and by the jackknife over the folds."""
        jackknife = (FOLDS - 1) * by_fold.var(0) * self.free
        return np.asarray(np.sqrt(np.maximum(self.covariance().diagonal(), jackknife)))

    def resolution(self) -> Array:
        """Return the change of each unknown alone whose torque is as large as the error left."""
        per_square = self.weights() * CORRELATION_TIME / (self.data.seconds + 1e-300)
        information = self.data.gauss_newton(self.values, per_square)[1].diagonal()
        return np.asarray((np.maximum(information, 0) + 1e-200) ** -0.5)

    def unexcited(self) -> Array:
        """Return which unknowns the data would say little about, even if all others were known."""
        mimicked = MIMICKED_SHARE * self.resolution()
        return np.asarray(mimicked > UNEXCITED_SHARE * self.prior.deviation)

    def _iterated(self, without_fold: int | None) -> Array:
        step = self.posterior(without_fold).minimum() - self.values
        return np.asarray(self.values + limited(step, self.values, self.prior.factors))

    def _changed(self, indices: Array, values: Array | float, *, is_free: bool) -> Fit:
        free = self.free.copy()
        changed = self.values.copy()
        free[indices] = is_free
        changed[indices] = values
        return replace(self, free=free, values=changed)


@dataclass(frozen=True)
class Improvement:
    """By how much one candidate's cross-validated errors are below another's.

    Attributes:
        log_ratio: The log of the factor between their RMS errors, averaged over the equations.
        standard_error: Of that, by the jackknife over the folds.
    """

    log_ratio: float
    standard_error: float

    @classmethod
    def of(cls, candidate: Array, baseline: Array) -> Improvement:
        """Compare two tables of squares, by equation and fold. A better candidate is positive."""
        floor = LEAST_ERROR_SHARE**2 * min(candidate.sum(1).max(), baseline.sum(1).max()) + 1e-300
        ours = candidate.sum(1) + floor
        theirs = baseline.sum(1) + floor
        without_fold = (
            np.log((theirs[:, None] - baseline) / (ours[:, None] - candidate)).mean(0) / 2
        )
        log_ratio = float(np.log(theirs / ours).mean() / 2)
        return cls(log_ratio, math.sqrt((FOLDS - 1) * without_fold.var()))

    def is_clear(self, factor: float, standard_errors: float = SIGNIFICANT) -> bool:
        """Whether the errors fall by this factor, and by so many standard errors."""
        return self.log_ratio > max(math.log(factor), standard_errors * self.standard_error)


def limited(step: Array, values: Array, factors: Array) -> Array:
    """Return a step that is shortened, if need be, so that these factors keep their signs."""
    largest_fall = (-step[factors] / values[factors]).max(initial=0)
    allowed = 1 - LARGEST_FALL
    return np.asarray(step * allowed / max(largest_fall, allowed))


def best_of(scores: list[Array]) -> int:
    """Return the number of the table of squares whose errors are the lowest."""
    return int(np.argmax([Improvement.of(each, scores[0]).log_ratio for each in scores]))
