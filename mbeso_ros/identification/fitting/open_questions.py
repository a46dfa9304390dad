"""What a fit leaves open of each joint: values that the observer needs, and torques in doubt."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.identification.data.filters import rms, smoothed
from mbeso_ros.identification.fitting.solution import Solution
from mbeso_ros.identification.fitting.springs import shapes_the_law
from mbeso_ros.identification.problem.motion import BodyMotion
from mbeso_ros.identification.problem.prior import ACCELERATION_BAND
from mbeso_ros.identification.problem.problem import Problem
from mbeso_ros.models.robots.model import RobotModel
from mbeso_ros.models.terms.term import Motion, Place, Term

# An unknown rotor behind a URDF's spring gets this share of the least inertia of its link.
LEAST_ROTOR_SHARE = 0.01
# Without a URDF, an unknown inertia rings on its spring no faster than this [rad/sample]. Faster
# ringing would alias, and the observer could not follow it.
FASTEST_RINGING = 1.4
# It rings no slower than this [rad/sample].
SLOWEST_RINGING = 0.5


@dataclass(frozen=True)
class OpenQuestions:
    """Standard errors of one joint. Arrays have a value for its link, and one for its motor.

    Attributes:
        gain_error: Of the torque that is read from its spring, as a share of that torque.
        far_error: Of the weight that it carries, in poses far from the recorded ones [N m].
        hysteresis: The part of its spring's loop that may as well be the motor's friction [N m].
        is_nonlinear: Whether its spring has shown a curve or a loop.
        damping_error: Of the viscous friction [N m s/rad].
        faster_error: What the inertias and the dry friction that the recording does not determine
            may add at twice its speed [N m].
    """

    gain_error: float
    far_error: float
    hysteresis: float
    is_nonlinear: bool
    damping_error: Array
    faster_error: Array


def open_questions(solution: Solution) -> list[OpenQuestions]:
    """Return them for each joint."""
    problem = solution.problem
    unknowns = problem.unknowns
    joints = len(problem.model.joints)
    width = len(problem.model.mechanism.sensors)
    damping, friction, inertia = np.zeros((3, joints, width))
    hysteresis = np.zeros(joints)
    of_open = solution.standard_errors * solution.undetermined
    for term in unknowns.terms:
        at = unknowns[term.name]
        body = 0 if term.place is Place.LINK else width - 1
        if term.name == "hysteresis":
            hysteresis = solution.values[unknowns.of(term)].sum(0)
        elif term.place not in (Place.LINK, Place.MOTOR):
            continue
        elif term.derivative == 1:
            damping[:, body] = solution.standard_errors[at]
        elif term.derivative == 2:
            inertia[:, body] += of_open[at]
        elif term.name == "coulomb_friction":
            friction[:, body] = of_open[at]
    # Only a link's own equation tells the spring's loop from the motor's.
    is_unchecked = problem.tables.is_always_blocked
    named = unknowns.named(solution.values)
    is_nonlinear = np.zeros(joints, dtype=bool)
    for term in unknowns.terms:
        if shapes_the_law(term) and term.on_trial:
            is_nonlinear |= term.is_present(named)
    # At twice the speed, an acceleration is four times as large, and so has grown by three times.
    faster_errors = friction + 3 * inertia * _rms_accelerations(problem).reshape(joints, width)
    far_errors = np.hypot(_far_errors(solution), _far_cable_torques(solution))
    return [
        OpenQuestions(
            gain_error=float(solution.gain_errors[joint]),
            far_error=float(far_errors[joint]),
            hysteresis=float(hysteresis[joint] * is_unchecked[joint]) / 2,
            is_nonlinear=bool(is_nonlinear[joint]),
            damping_error=damping[joint],
            faster_error=faster_errors[joint],
        )
        for joint in range(joints)
    ]


def _rms_accelerations(problem: Problem) -> Array:
    """Return that of each body, in the band in which noise does not pass for one [rad/s^2]."""

    def slow_accelerations(motion: BodyMotion) -> Array:
        speeds = smoothed(motion.speeds, ACCELERATION_BAND, problem.period)
        return np.asarray(np.gradient(speeds, problem.period, axis=0))

    return rms(problem.gather(slow_accelerations), problem.weight)


def _far_errors(solution: Solution) -> Array:
    """Return the standard error of each joint's torque under gravity, over all of its range."""
    problem = solution.problem
    model = problem.model
    if isinstance(model, RobotModel):
        at = problem.unknowns["links"]
        poses = model.linkage.poses
        regressors = model.linkage.regressors(poses, 0 * poses, 0 * poses)
        variances = (regressors @ solution.covariance[np.ix_(at, at)] * regressors).sum(2)
        return np.asarray(np.sqrt(variances.mean(0)))
    at = np.array([problem.unknowns[name] for name in ("gravity_torque", "gravity_angle")])
    return np.asarray(np.sqrt(solution.covariance.diagonal()[at].mean(0)))


def _far_cable_torques(solution: Solution) -> Array:
    """Return how much each joint's cable terms change within a radian of its mean angle.

    They are curves that fit the recorded range. Nothing says that they go on in the same way.
    """
    problem = solution.problem
    named = problem.unknowns.named(solution.values)
    angles = problem.gather(lambda motion: motion.angles[:, problem.model.mechanism.links])
    around = np.average(angles, 0, problem.weight) + np.linspace(-1, 1, 5)[:, None]
    rest = np.zeros_like(around)
    torques = rest.copy()
    for term in problem.unknowns.terms:
        if (
            term.place is Place.LINK
            and term.on_trial
            and solution.fitted[problem.unknowns[term.name]].any()
        ):
            bound = term.bound(named)
            regressor = bound.regressor(Motion(around, rest, rest, rest))
            torques += bound.torque_of(regressor)
    return np.asarray(torques.std(0))


def with_usable_inertias(solution: Solution) -> Solution:
    """Give each inertia that the observer needs, and that was not detected, a small value.

    The torque that the true inertia takes then reads as a disturbance, as that of any other term
    which stays at zero does, and the deviations allow for it.
    """
    problem = solution.problem
    unknowns = problem.unknowns
    values = solution.values.copy()
    undetermined = solution.undetermined.copy()
    for term in unknowns.terms:
        if term.derivative != 2 or not term.is_needed(problem.model.mechanism.elastic):
            continue
        at = unknowns[term.name]
        if (is_missing := values[at] == 0).any():
            values[at[is_missing]] = _least_inertia(solution, term)[is_missing]
            undetermined[at[is_missing]] = True
    by_fold = solution.by_fold + (values - solution.values)
    return replace(solution, values=values, by_fold=by_fold, undetermined=undetermined)


def _least_inertia(solution: Solution, term: Term) -> Array:
    problem = solution.problem
    model = problem.model
    period = problem.config.sample_time
    if isinstance(model, RobotModel):
        masses = [model.linkage.mass(pose).diagonal() for pose in model.linkage.poses]
        return np.asarray(LEAST_ROTOR_SHARE * np.min(masses, axis=0) + 1e-9)
    at = problem.unknowns[term.name]
    errors = np.minimum(solution.standard_errors[at], solution.resolution[at])
    if model.mechanism.elastic:
        stiffness = solution.values[problem.unknowns["stiffness"]]
        lightest = stiffness * (period / FASTEST_RINGING) ** 2
        heaviest = stiffness * (period / SLOWEST_RINGING) ** 2
        return np.asarray(np.clip(errors, lightest, heaviest))
    # An observer compensates dry friction only from a speed that grows as the inertia shrinks.
    # This inertia balances the friction that is missed against the torque that it adds.
    speeds = smoothed(problem.gather(lambda m: m.speeds), ACCELERATION_BAND, problem.period)
    briskness = rms(speeds, problem.weight) * _rms_accelerations(problem) ** 2
    friction = solution.values[problem.unknowns["coulomb_friction"]]
    least = np.maximum(friction * np.cbrt(period / briskness), errors)
    if model.mechanism.is_curved or model.mechanism.transmission.is_direct:
        return np.asarray(least)
    # Behind a constant ratio, the rotors' inertia may have been fitted in place of the link's.
    rotors = solution.values[problem.unknowns["motor_inertia"]]
    at_joints = rotors @ model.mechanism.transmission.matrix**2
    return np.asarray(np.where(at_joints > least, LEAST_ROTOR_SHARE * at_joints, least))
