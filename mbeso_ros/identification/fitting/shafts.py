"""Which joints of a rigid arm share a geared shaft, as in many wrists."""

from __future__ import annotations

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.identification.problem.fit import Fit, Improvement
from mbeso_ros.identification.problem.normal_equations import NormalEquations
from mbeso_ros.identification.problem.prior import START_SHARE
from mbeso_ros.identification.problem.problem import Problem
from mbeso_ros.models.robots.model import RobotModel
from mbeso_ros.models.terms.term import Place

# A geared shaft must divide the cross-validated errors of its joints by this factor.
LEAST_IMPROVEMENT = 1.4
# Each of its joints must travel this share of the other's way, or it is that joint's own motor.
LEAST_TRAVEL_SHARE = 0.1


def possible_shafts(model: RobotModel) -> list[str]:
    """Return the sum and the difference of each revolute joint and the one that carries it."""
    linkage = model.linkage
    names = model.joints
    pairs = [linkage.chain(joint)[-2:] for joint in range(len(names))]
    pairs = [pair for pair in pairs if len(pair) == 2 and not linkage.sliding[pair].any()]
    return [f"{names[a]} {sign} {names[b]}" for a, b in pairs for sign in "+-"]


def with_shafts(problem: Problem, validation: NormalEquations, fit: Fit) -> Fit:
    """Free the geared shafts that the recording shows, the clearest first."""
    mechanism = problem.model.mechanism
    indices = problem.unknowns.of_shafts()
    joints = mechanism.axes[Place.SHAFT] != 0
    travel = problem.weight @ np.abs(problem.gather(lambda motion: motion.smooth_speeds))
    untried = [
        shaft
        for shaft, pair in enumerate(joints)
        if travel[pair].min() > LEAST_TRAVEL_SHARE * travel[pair].max()
    ]
    while untried:
        shaft = untried.pop(int(np.argmax(_score_statistics(fit, indices[untried]))))
        at = indices[shaft]
        candidate = fit.freeing(at, START_SHARE * fit.prior.deviation[at]).solved()
        ours = validation.squares_by_fold(candidate.by_fold())[joints[shaft]]
        theirs = validation.squares_by_fold(fit.by_fold())[joints[shaft]]
        if not Improvement.of(ours, theirs).is_clear(LEAST_IMPROVEMENT):
            break
        fit = candidate
    return fit


def _score_statistics(fit: Fit, groups: Array) -> list[float]:
    """Return by how much the cost would fall if each row of unknowns were free, and positive."""
    gradient, hessian = fit.data.gauss_newton(fit.values, fit.weights())
    covariance = fit.posterior().covariance()
    found = []
    for at in groups:
        left = hessian[np.ix_(at, at)] - hessian[at] @ covariance @ hessian[:, at]
        left += np.diag(fit.prior.deviation[at] ** -2.0)
        step = np.maximum(np.linalg.solve(left, -gradient[at]), 0)
        found.append(float(-gradient[at] @ step))
    return found
