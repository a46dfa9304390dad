"""A linear fit that rules out most hypotheses about an arm before the full problem is set up.

At single instants, each joint's effort is regressed on the rigid-body model

    effort = Y(q, q', q'') p + J q'' + b q' + F sign(q') + k q + offset

The drive's values (J, b, F, k and the offset) may be anything. The links' parameters p have the
full problem's prior, taken as a Gaussian. So there is no constraint, and no filter.
"""

from __future__ import annotations

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.identification.diagnosis.hypothesis import Hypothesis
from mbeso_ros.identification.diagnosis.trials import Trial
from mbeso_ros.identification.problem.fit import CORRELATION_TIME, LEAST_ERROR_SHARE
from mbeso_ros.identification.problem.solver import solve_scaled
from mbeso_ros.models.robots.model import RobotModel

# The fit uses about this many instants [samples]. Each gives an equation for every joint, and a
# joint brings 15 unknowns.
INSTANTS = 200
# The fit is solved this often, each time with the joints weighted by the errors that were left.
SOLUTIONS = 3


def has_rough_fit(trial: Trial) -> bool:
    """Whether the robot is an arm on a fixed base, on which nothing but its drives acts."""
    problem = trial.problem
    if not isinstance(problem.model, RobotModel) or problem.config.base:
        return False
    has_reference = any(each.reference is not None for each in problem.segments)
    is_free = not (has_reference or problem.tables.blocked.any())
    has_enough_samples = np.count_nonzero(problem.weight) >= INSTANTS
    return bool(is_free and has_enough_samples and not problem.model.mechanism.elastic)


class RoughFit:
    """Fits the hypotheses that differ from a trial's in order, signs, scale or gravity.

    Args:
        trial: One for which ``has_rough_fit`` holds.
    """

    def __init__(self, trial: Trial) -> None:
        problem = trial.problem
        assert isinstance(problem.model, RobotModel)
        self._linkage = problem.model.linkage
        self._hypothesis = trial.hypothesis
        usable = np.flatnonzero(problem.weight)
        rows = usable[np.linspace(0, len(usable) - 1, INSTANTS).astype(int)]
        self._seconds = len(usable) * problem.period

        angles = problem.gather(lambda motion: motion.angles)[rows]
        speeds = problem.gather(lambda motion: motion.speeds)[rows]
        accelerations = problem.gather(lambda motion: motion.accelerations)[rows]
        directions = problem.gather(lambda motion: motion.directions)[rows]
        self._state = np.array([angles, speeds, accelerations])
        self._efforts = problem.effort(problem.nominal)[rows] / trial.hypothesis.effort_scale
        # For each joint, an orthonormal basis of the torques that its drive could explain. A
        # change of sign leaves that space as it is.
        of_drive = np.array([accelerations, speeds, directions, angles, np.ones(angles.shape)])
        self._drive_bases = np.linalg.qr(of_drive.T)[0]

        prior = trial.fit.prior
        links = prior.bodies["links"]
        self._parameters = prior.mean[links.indices].ravel()
        of_bodies = links.derivatives(prior.mean)[1]
        blocks = np.einsum("aij,ab->aibj", of_bodies, np.eye(len(of_bodies)))
        self._prior_hessian = blocks.reshape(len(self._parameters), -1)

    def log_error(self, hypothesis: Hypothesis) -> float:
        """Return the log of the product of the joints' RMS errors, in the unit of their sensors."""
        table = self._table(hypothesis)
        # With z = [change of p, 1], a joint's mean square error is z^T P z.
        products = table.swapaxes(1, 2) @ table / INSTANTS
        variances = _floored(products[:, -1, -1])
        for _ in range(SOLUTIONS):
            weights = self._seconds / (CORRELATION_TIME * variances)
            total = np.tensordot(weights, products, 1)
            change = -solve_scaled(total[:-1, :-1] + self._prior_hessian, total[:-1, -1])
            z = np.append(change, 1.0)
            variances = _floored(products @ z @ z)
        return float(np.log(variances / hypothesis.effort_scale**2).sum() / 2)

    def _table(self, hypothesis: Hypothesis) -> Array:
        """Return [Y r0] by joint and instant, less all that the joint's drive could explain."""
        sources = np.argsort(self._hypothesis.order)[hypothesis.order]
        signs = hypothesis.angle_signs * self._hypothesis.angle_signs[sources]
        angles, speeds, accelerations = self._state[:, :, sources] * signs
        efforts = self._efforts[:, sources] * hypothesis.effort_scale
        regressors = self._linkage.regressors(angles, speeds, accelerations, hypothesis.gravity)
        residuals = regressors @ self._parameters - efforts
        table = np.dstack([regressors, residuals]).swapaxes(0, 1)
        bases = self._drive_bases[sources]
        return np.asarray(table - bases @ (bases.swapaxes(1, 2) @ table))


def _floored(variances: Array) -> Array:
    """Keep any one joint from ruling the fit, as ``Fit.weights`` does."""
    return np.asarray(np.maximum(variances, LEAST_ERROR_SHARE**2 * variances.max() + 1e-24))
