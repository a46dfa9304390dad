"""How far the values may be from the truth, and which of them the data leave open."""

from __future__ import annotations

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.identification.fitting.springs import slopes
from mbeso_ros.identification.problem.fit import Fit
from mbeso_ros.identification.problem.prior import START_SHARE
from mbeso_ros.identification.problem.problem import Problem

# That a URDF predicts well does not show that it is right in what the motion leaves open. Standard
# errors allow for at least this regularisation weight, at which it may be 20% off.
DOUBTED_LINK_WEIGHT = 25.0
# An encoder error that no fit has shown may still be about this large [rad]. Under gravity it
# looks like a change of the stiffness.
HIDDEN_ENCODER_ERROR = 0.001


def encoder_errors(problem: Problem) -> Array:
    """Return which unknowns are the errors of encoders."""
    unknowns = problem.unknowns
    terms = [term for term in unknowns.terms if term.is_encoder_error]
    if problem.residuals.senses_torque:
        return unknowns.mask()
    return unknowns.mask(*(unknowns.of(term).ravel() for term in terms))


def with_all_free(problem: Problem, fit: Fit, candidates: Array) -> Fit:
    """Return the same fit with all that was kept at its prior free again. It is not solved.

    Its covariance is that of a model which does not take for granted what the data fail to show.

    Args:
        problem: The robot and its recordings.
        fit: As it is to be written.
        candidates: The unknowns that could have been fitted.
    """
    prior = fit.prior
    freed = candidates & ~fit.free
    prior = prior.with_deviation(freed & encoder_errors(problem), HIDDEN_ENCODER_ERROR)
    if "links" in prior.bodies:
        prior = prior.with_link_weight(min(prior.bodies["links"].weight, DOUBTED_LINK_WEIGHT))
    start = np.where(prior.positive, START_SHARE**2 * prior.deviation, prior.mean)
    start = np.where(prior.scale_free, fit.values, start)
    return Fit(fit.data, prior, fit.free, fit.values).freeing(freed, start[freed])


def working_slopes(problem: Problem, values: Array) -> Array:
    """Return each spring's mean slope over the recorded deflections [N m/rad]."""
    deflections = problem.gather(lambda motion: motion.deflections)[problem.validation_rows]
    return np.asarray(
        np.average(slopes(problem, values, deflections), 0, problem.weight[problem.validation_rows])
    )
