"""What is believed of a robot before its recording is fitted, and where the fit starts.

The links are believed to be as the URDF has them, and every term to be absent. The recording only
gives the prior its scale: a term may be about as large as would explain all of the effort.
"""

from __future__ import annotations

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.identification.data.filters import rms, smoothed
from mbeso_ros.identification.problem.bodies import BodyPrior, body_prior
from mbeso_ros.identification.problem.problem import Problem
from mbeso_ros.identification.problem.solver import Prior
from mbeso_ros.models.robots.floating import GRAVITY
from mbeso_ros.models.robots.inertials import parameters_of
from mbeso_ros.models.robots.model import RobotModel
from mbeso_ros.models.terms.term import Motion, Place

# The regularisation weight on the links until cross-validation has chosen one: an error of 30%.
FIRST_LINK_WEIGHT = 10.0
# That on a floating trunk, which carries batteries and computers that its URDF may lack: 50%.
TRUNK_WEIGHT = 4.0
# That on a payload, of which nothing is known.
PAYLOAD_WEIGHT = 0.03
# A payload is first taken for a ball with this share of the links' mass...
PAYLOAD_SHARE = 0.05
# ... whose mass lies about this far from the link's origin along each axis [m].
PAYLOAD_SIZE = 0.15
# The deviations of the unknowns that are no torques, in the units of ``Unknowns``.
DEVIATIONS = {
    "corrections": 0.05,
    "tilt": 1.0,
    "zeros": 0.5,
    "delay": 0.02,
    "imu_delay": 0.02,
    "accelerometer_bias": 0.3,
}
# The zeros of a spring's two encoders may differ by this much [rad].
ZERO_DEVIATION = 1.0
# A geared rotor outweighs a wrist by far. It is likely to be below this share of the whole arm.
ROTOR_SHARE = 0.3
# Without a URDF, an inertia may be this many times the one that would explain all of the effort...
INERTIA_FACTOR = 5.0
# ... in the band up to this frequency, where noise does not pass for acceleration [Hz].
ACCELERATION_BAND = 4.0
# Slower motion than this does not make a large viscous friction more likely [rad/s].
SLOWEST_SPEED = 0.1
# The same for an inertia [rad/s^2].
GENTLEST_ACCELERATION = 0.1
# No joint's effort counts as less than this share of the largest.
LEAST_EFFORT_SHARE = 0.01
# Gravity is this near to 9.81 anywhere on Earth [m/s^2].
GRAVITY_DEVIATION = 0.02
# An accelerometer is taken to read gravity in the band up to this frequency [Hz].
GRAVITY_BAND = 1.0
# A value that must be positive starts at this share of its deviation.
START_SHARE = 0.01


def prior_of(problem: Problem) -> Prior:
    """Return the prior. Terms that are on trial get their deviations when they are tried."""
    unknowns = problem.unknowns
    mean = problem.nominal.copy()
    deviation = np.full(unknowns.size, np.inf)
    positive = unknowns.mask()
    effort = rms(problem.effort(mean), problem.weight)
    effort = np.maximum(effort, LEAST_EFFORT_SHARE * effort.max())
    inertia = _inertia_scale(problem, effort)

    mechanism = problem.model.mechanism
    speeds = problem.gather(lambda motion: motion.speeds)
    for term in unknowns.terms:
        axes = mechanism.axes[Place.SHAFT if term.place is Place.SHAFT else Place.MOTOR]
        is_geared = term.place is Place.SHAFT
        shares = mechanism.shafts_per_motor[len(effort) :] if is_geared else np.eye(len(effort))
        torque = (shares * effort).max(1)
        speed = np.maximum(rms(speeds @ axes.T, problem.weight), SLOWEST_SPEED)
        acceleration = torque / (shares * inertia).max(1)
        one = np.ones(len(axes))
        usual = [one] * len(term.keys)
        if not term.on_trial:
            usual = list(term.regressor(Motion(one, speed, acceleration, one)))
        for at, is_positive, size in zip(unknowns.of(term), term.positive, usual, strict=True):
            mean[at] = 0.0
            deviation[at] = torque / np.abs(size)
            positive[at] = is_positive

    for block, of_block in DEVIATIONS.items():
        deviation[unknowns[block]] = of_block
    deviation[unknowns["effort_scale"]] = np.abs(mean[unknowns["effort_scale"]])
    relations = np.zeros((0, unknowns.size + 1))
    if mechanism.elastic:
        positive[unknowns["stiffness"]] = False
        # An error of the spring's zero puts any offset on the link, and its opposite on the motor.
        # Only their sum is limited by the effort.
        relations = np.zeros((len(effort), unknowns.size + 1))
        for offsets in (unknowns["effort_offset"], unknowns["link_offset"]):
            deviation[offsets] = ZERO_DEVIATION * problem.nominal[unknowns["stiffness"]]
        relations[:, unknowns["effort_offset"]] = np.diag(1 / effort)
        relations[:, unknowns["link_offset"]] = mechanism.transmission.inverse.T / effort[:, None]
    if unknowns["accelerometer_bias"].size:
        relations = np.vstack([relations, _gravity_relation(problem)])
    bodies = _body_priors(problem, mean)
    return Prior(
        mean=mean,
        deviation=deviation,
        positive=positive,
        scale_free=unknowns.mask("stiffness"),
        factors=unknowns.mask("stiffness", "effort_scale"),
        relations=relations[:, :-1],
        targets=relations[:, -1],
        bodies=bodies,
    )


def starting_values(problem: Problem, prior: Prior, free: Array) -> Array:
    """Return the nominal values, with those that are ``free`` where the solver can start from."""
    start = np.where(prior.positive, START_SHARE * prior.deviation, prior.mean)
    return np.where(free & ~prior.scale_free, start, problem.nominal)


def _inertia_scale(problem: Problem, effort: Array) -> Array:
    """Return how large an inertia that is to be fitted may be, for each joint."""
    model = problem.model
    if isinstance(model, RobotModel):
        masses = [model.linkage.mass(pose).diagonal() for pose in model.linkage.poses]
        largest = np.max(masses, axis=0)
        return np.asarray(np.maximum(largest, ROTOR_SHARE * largest.max()))
    accelerations = problem.gather(lambda motion: motion.accelerations[:, model.mechanism.motors])
    slow = smoothed(accelerations * problem.weight[:, None], ACCELERATION_BAND, problem.period)
    usual = np.maximum(rms(slow, problem.weight), GENTLEST_ACCELERATION)
    return np.asarray(INERTIA_FACTOR * effort / usual)


def _gravity_relation(problem: Problem) -> Array:
    """On average an accelerometer reads gravity. Returns that relation's row, and then its target.

    Only this tells a bias along the vertical from an error of the mass.
    """
    parts = [smoothed(each.imu()[:, 3:], GRAVITY_BAND, each.period) for each in problem.segments]
    slow = np.concatenate(parts)[problem.weight > 0]
    sizes = np.linalg.norm(slow, axis=1)
    # The mean of the true acceleration is the change of the vertical speed, over the time.
    speeds = np.cumsum(sizes - sizes.mean()) * problem.period
    deviation = np.hypot(GRAVITY_DEVIATION, np.ptp(speeds) / (len(sizes) * problem.period))
    row = np.zeros(problem.unknowns.size + 1)
    row[problem.unknowns["accelerometer_bias"]] = (slow / sizes[:, None]).mean(0)
    row[-1] = sizes.mean() - GRAVITY
    return np.asarray(row / deviation)


def _body_priors(problem: Problem, mean: Array) -> dict[str, BodyPrior]:
    """Return the priors on the bodies, and put those bodies into ``mean``."""
    unknowns = problem.unknowns
    if unknowns["payload"].size:
        assert isinstance(problem.model, RobotModel)
        mass = PAYLOAD_SHARE * problem.model.unloaded[:, 0].sum()
        moments = 2 * mass * PAYLOAD_SIZE**2 * np.array([1, 0, 0, 1, 0, 1])
        mean[unknowns["payload"]] = parameters_of(np.r_[mass, 0, 0, 0, moments])
    found = {}
    weights = {"links": FIRST_LINK_WEIGHT, "trunk": TRUNK_WEIGHT, "payload": PAYLOAD_WEIGHT}
    for block, weight in weights.items():
        if (at := unknowns[block]).size:
            found[block], mean[at] = body_prior(at, mean[at], weight)
    return found
