"""Momentum observers, as a careful engineer would write them for the same robot.

Both get the model that we get, the spring's measured torque, and the velocity between two samples.
All terms are taken at the middle of that interval, where the differenced velocity belongs.
"""

from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from mbeso_ros.config.config import Config


def link_torques(config: Config, Y: np.ndarray, order: int) -> np.ndarray:
    """Return the external torque on each link, at the lag of ``config``.

    The first-order observer is De Luca's, ``r = K (p - integral of (known + r))``. The
    second-order one has a further state, with two equal poles.
    """
    mechanism, period = config.model.mechanism, config.sample_time
    linkage, links = config.model.linkage, mechanism.links
    q = Y @ config.model.from_sensors.T
    middle, v = (q[1:] + q[:-1]) / 2, np.diff(q, axis=0) / period
    known = -(middle @ mechanism.stiffness + v @ mechanism.damping)[:, links]
    momentum = np.empty_like(known)
    for k, (pose, speed) in enumerate(zip(middle[:, links], v[:, links], strict=True)):
        momentum[k] = linkage.mass(pose) @ speed
        known[k] += linkage.coriolis(pose, speed).T @ speed - linkage.gravity(pose)
    return _observe(config, momentum, known, order)


def _observe(config: Config, momentum: np.ndarray, known: np.ndarray, order: int) -> np.ndarray:
    period = config.sample_time
    # Differencing twice lags by one and a half samples. Each pole takes a share of the rest.
    lag = (config.design.lag[0] / period - 1.5) / order
    pole = lag / (1 + lag)
    estimates = np.zeros((len(known) + 1, known.shape[1]))
    expected, r = momentum[0], estimates[0]
    for k in range(1, len(known)):
        expected = expected + period * ((known[k - 1] + known[k]) / 2 + r)
        miss = momentum[k] - expected
        # The first order trusts the measured momentum, and the second filters it.
        expected = expected + (1 if order == 1 else 1 - pole**2) * miss
        estimates[k + 1] = r = r + (1 - pole) ** order / period * miss
    return estimates


def foot_forces(config: Config, walk: Any, order: int) -> np.ndarray:
    """Return each foot's force in the world's axes, given the base's true velocity and attitude.

    The angular velocity is the gyro's. The Jacobians are those of one lag ago.
    """
    import pinocchio as pin

    model, mechanism, period = config.model, config.model.mechanism, config.sample_time
    robot, frames, at = model.linkage.on_free_joint()
    data, links, feet = robot.createData(), mechanism.links, config.base.feet
    imu = robot.frames[frames[config.base.body.frame]].placement
    q = walk.Y @ model.from_sensors.T
    middle, v = (q[1:] + q[:-1]) / 2, np.diff(q, axis=0) / period
    known = -(middle @ mechanism.stiffness + v @ mechanism.damping)[:, links]
    twists = np.hstack([walk.speed, walk.imu[:, :3]]) @ imu.action.T
    turns = Rotation.from_matrix(walk.attitude @ imu.rotation.T)
    turns = turns[:-1] * Rotation.from_rotvec((turns[:-1].inv() * turns[1:]).as_rotvec() / 2)
    poses = np.hstack([0 * walk.speed[1:], turns.as_quat(), middle[:, links][:, np.argsort(at)]])
    speeds = np.hstack([(twists[1:] + twists[:-1]) / 2, v[:, links][:, np.argsort(at)]])
    robot.gravity.linear, momentum, jacobians = walk.gravity, np.empty_like(known), []
    for k, (pose, speed) in enumerate(zip(poses, speeds, strict=True)):
        momentum[k] = (pin.crba(robot, data, pose) @ speed)[6 + at]
        turning = speed @ pin.computeCoriolisMatrix(robot, data, pose, speed)
        known[k] += (turning - pin.computeGeneralizedGravity(robot, data, pose))[6 + at]
        pin.computeJointJacobians(robot, data, pose)
        each = (pin.getFrameJacobian(robot, data, frames[f], pin.LOCAL_WORLD_ALIGNED) for f in feet)
        jacobians.append(np.vstack([found[:3, 6 + at] for found in each]))
    then = np.maximum(np.arange(len(q)) - round(config.design.lag[0] / period + 0.5), 0)
    torques = _observe(config, momentum, known, order)[..., None]
    forces = np.linalg.solve(np.array(jacobians)[then].swapaxes(1, 2), torques)
    return forces.reshape(len(q), -1, 3)
