"""What a fit has found, whatever kind of robot it is of."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.identification.data.filters import rms, smoothed
from mbeso_ros.identification.findings import Finding
from mbeso_ros.identification.problem.equations import Balance, indices_of
from mbeso_ros.identification.problem.normal_equations import SHORTEST_TIME
from mbeso_ros.identification.problem.problem import Problem
from mbeso_ros.models.terms.term import Place

# Efforts and their predictions are shown up to at least this frequency [Hz].
LEAST_SHOWN_BAND = 4.0


@dataclass(frozen=True)
class Solution:
    """Vectors run over the problem's unknowns.

    Attributes:
        problem: That was solved.
        values: The best.
        by_fold: Those without each cross-validation fold, a row each.
        standard_errors: They allow for every value that could have been fitted, and for the URDF.
        covariance: The same, as a matrix.
        resolution: The change of each value alone whose torque is as large as the error left.
        given: Which values the user has fixed.
        fitted: Which were fitted.
        undetermined: Which stay at their prior because the data say little about them.
        declares_shafts: Whether the user has named the geared shafts.
        gain_errors: The relative standard error of the torque that is read from each spring.
        unfitted_ratio: The error that these values leave, over the one that the prior leaves.
        band: The upper frequency of the band that was fitted [Hz].
        findings: What was decided on the way.
    """

    problem: Problem
    values: Array
    by_fold: Array
    standard_errors: Array
    covariance: Array
    resolution: Array
    given: Array
    fitted: Array
    undetermined: Array
    declares_shafts: bool
    gain_errors: Array
    unfitted_ratio: float
    band: float
    findings: list[Finding]

    def with_wider_errors(self, joints: Collection[str], factor: float) -> Solution:
        """Return the same with the standard errors of these joints' terms multiplied."""
        unknowns = self.problem.unknowns
        chosen = np.isin(self.problem.model.joints, list(joints))
        terms = (term for term in unknowns.terms if term.place is not Place.SHAFT)
        wider = unknowns.mask(*(unknowns.of(term)[:, chosen].ravel() for term in terms))
        return replace(
            self,
            standard_errors=self.standard_errors * np.where(wider, factor, 1.0),
            gain_errors=self.gain_errors * np.where(chosen, factor, 1.0),
        )


@dataclass(frozen=True)
class JointValidation:
    """How well the model predicts one joint. Arrays have a row for each sample.

    Attributes:
        period: Between samples [s].
        band: The upper frequency at which ``measured`` and ``predicted`` are shown [Hz].
        effort: As it acted.
        speed: Of the motor.
        friction: The torque that the model takes off the effort for the motor's losses.
        deflection: Of the spring, if there is one.
        spring_torque: By the fitted law, if there is a spring.
        usable: The samples at which the effort's equation was fitted in full.
        resting: The samples at which the direction of dry friction is unknown.
        effort_error: The prediction less the effort, by the fit that did not see the sample.
        held_out: The residual on each of the joint's bodies by that fit, a column each.
        training: The same by the fit on all samples.
        holds: The weight of each of those residuals. It is zero while a link is supported.
    """

    period: float
    band: float
    effort: Array
    speed: Array
    friction: Array
    deflection: Array | None
    spring_torque: Array | None
    usable: Array
    resting: Array
    effort_error: Array
    held_out: Array
    training: Array
    holds: Array

    @cached_property
    def measured(self) -> Array:
        """The effort within the band."""
        return smoothed(self.effort, self.band, self.period)

    @cached_property
    def predicted(self) -> Array:
        """The same by the model. It is NaN where the recording is of no use."""
        error = smoothed(self.effort_error, self.band, self.period)
        return np.where(self.usable, self.measured + error, np.nan)

    @property
    def rms_error(self) -> float:
        """Of that prediction."""
        return float(rms((self.predicted - self.measured)[self.usable]))

    @property
    def spread(self) -> float:
        """The effort's standard deviation."""
        return float(self.measured[self.usable].std())

    @property
    def fit(self) -> float:
        """1 - NRMSE, and no less than zero."""
        return 1 - self.rms_error / max(self.spread, self.rms_error, 1e-300)


@dataclass(frozen=True)
class Validation:
    """The residuals of a solution.

    Attributes:
        joints: By name. A joint whose effort could never be predicted is missing.
        trunk: The wrench that the feet leave on a floating trunk, by sample. NaN: it is unknown.
        top_speeds: Of each joint [rad/s].
        period: Between samples [s].
    """

    joints: dict[str, JointValidation]
    trunk: Array
    top_speeds: Array
    period: float


def validate(solution: Solution) -> Validation:
    """Predict each fold by the fit without it."""
    problem = solution.problem
    mechanism = problem.model.mechanism
    values = solution.values
    training, held_out, holds = _residuals(solution)
    efforts = problem.effort(values)
    speeds = problem.gather(lambda motion: motion.smooth_speeds @ mechanism.drive)
    sliding = problem.gather(lambda motion: motion.sliding)
    resting = problem.stuck_friction(values, 1 - sliding > 1e-9) > 0
    parts = [problem.residuals.drive_torques(s, m, values) for s, m, _ in problem.parts(values)]
    friction, springs = np.concatenate(parts, axis=1)
    deflections = problem.gather(lambda motion: motion.deflections)

    bodies = np.arange(len(problem.model.joints))[:, None]
    if mechanism.elastic:
        kinds = (Balance.LINK, Balance.MOTOR)
        bodies = np.column_stack([indices_of(problem.equations, each) for each in kinds])
    joints = {}
    for joint, name in enumerate(problem.model.joints):
        usable = holds[:, joint] == 1
        if usable.sum() * problem.period > SHORTEST_TIME:
            joints[name] = JointValidation(
                period=problem.period,
                band=max(solution.band, LEAST_SHOWN_BAND),
                effort=efforts[:, joint],
                speed=speeds[:, joint],
                friction=friction[:, joint],
                deflection=deflections[:, joint] if mechanism.elastic else None,
                spring_torque=springs[:, joint] if mechanism.elastic else None,
                usable=usable,
                resting=resting[:, joint],
                effort_error=held_out[:, joint].copy(),
                held_out=held_out[:, bodies[joint]],
                training=training[:, bodies[joint]],
                holds=holds[:, bodies[joint]],
            )
    trunk = indices_of(problem.equations, Balance.TRUNK)
    on_trunk = np.where(holds[:, trunk] == 1, training[:, trunk], np.nan)
    return Validation(joints, on_trunk, np.abs(speeds[problem.weight > 0]).max(0), problem.period)


def _residuals(solution: Solution) -> tuple[Array, Array, Array]:
    """Return the weighted residuals by the whole fit and by the folds' fits, and their weights."""
    problem = solution.problem
    changes = solution.by_fold - solution.values
    wanted = np.asarray(changes.any(0))
    shape = (3, len(problem.weight), len(problem.equations))
    training, held_out, holds = np.zeros(shape, dtype=np.float32)
    for segment, motion, span in problem.parts(solution.values):
        tables = problem.tables.of(segment, motion, solution.values, wanted)
        for e, (columns, table, is_valid) in enumerate(tables):
            holds[span, e] = is_valid * problem.weight[span]
            moved = (table[:-1].T * changes[:, columns][problem.folds[span]]).sum(1)
            training[span, e] = holds[span, e] * table[-1]
            held_out[span, e] = holds[span, e] * (table[-1] + moved)
    return training, held_out, holds
