"""How sensor noise reaches a whole robot's estimates."""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.core.design import ObserverDesign
from mbeso_ros.core.observer import Observer
from mbeso_ros.models.robots.floating import BASE
from mbeso_ros.models.robots.wrench import WrenchSolver

if TYPE_CHECKING:
    from mbeso_ros.models.robots.model import RobotModel

# An impulse response has all but 1e-5 of its energy within this many lags.
_LAGS = 4
_MOST_SAMPLES = 50_000


def wrench_noise(
    model: RobotModel, design: ObserverDesign, variance: Array, solver: WrenchSolver
) -> Array:
    """Return the RMS length of each frame's force and torque noise, as the median over poses."""
    links = model.mechanism.links
    powers = []
    covariances = noise_covariances(model, design, variance)
    for pose, covariance in zip(model.linkage.poses, covariances, strict=True):
        gain = solver.gain(pose)
        powers.append((gain @ covariance[links, links] * gain).sum(1).reshape(-1, 2, 3).sum(2))
    return np.asarray(np.sqrt(np.median(powers, 0)))


def noise_covariances(
    model: RobotModel, design: ObserverDesign, variance: Array
) -> Iterator[Array]:
    """Yield the covariance of the estimates in each pose.

    An error in a position enters the output ``z`` through M, and the known torque through the
    springs and the dampers, so the three paths add before they are squared.
    """
    mechanism = model.mechanism
    overlap = _overlap(design)
    deviations = model.from_sensors * np.sqrt(variance)
    for pose in model.linkage.poses:
        matrices = [model.mass(pose), mechanism.stiffness, mechanism.damping]
        sizes = np.vstack(matrices) @ deviations
        yield (sizes @ sizes.T * overlap).reshape(2 * (len(matrices), len(sizes.T))).sum((0, 2))


@lru_cache(maxsize=4)
def _overlap(design: ObserverDesign) -> Array:
    """Return the products of the three paths' impulse responses, by path and body."""
    plant = design.plant
    samples = min(int(_LAGS * design.lag.max() / plant.sample_time) + 16, _MOST_SAMPLES)
    pulse = np.zeros((samples, plant.disturbance_count))
    pulse[1] = 1
    # The input between two samples comes from the positions at both.
    before = np.roll(pulse, -1, axis=0)
    paths = [
        (pulse, 0 * pulse),
        (0 * pulse, -(before + pulse) / 2),
        (0 * pulse, (pulse - before) / plant.sample_time),
    ]
    responses = np.hstack([Observer(design).run(*each).disturbance for each in paths])
    return np.asarray(responses.T @ responses)


def floating_noise(
    model: RobotModel, design: ObserverDesign, variance: Array, imu_noise: Array
) -> Iterator[Array]:
    """Yield, for each pose, the covariance of the base's rows and then the links'.

    The IMU adds two paths: its gyro through ``z``, and its accelerometer through the known torque.
    All rows are taken to have the speed of the first link's.
    """
    assert model.base
    period = design.plant.sample_time
    mechanism = model.mechanism
    bodies = len(model.names)
    pulse = np.zeros((min(int(_LAGS * design.lag.max() / period) + 16, _MOST_SAMPLES), bodies))
    pulse[1] = 1
    before = np.roll(pulse, -1, axis=0)
    none = 0 * pulse
    paths = [(pulse, none), (none, -(before + pulse) / 2), (none, (pulse - before) / period)]
    paths += [(period * (np.cumsum(pulse, 0) - pulse / 2), none), paths[1]]
    responses = np.array([Observer(design).run(*each).disturbance[:, 0] for each in paths])
    overlap = responses @ responses.T
    deviations = model.from_sensors * np.sqrt(variance)
    links = mechanism.links
    count = BASE + len(model.joints)
    for pose in model.linkage.poses:
        mass = model.base.mass(pose)
        sizes = np.zeros((len(paths), count, bodies + BASE))
        sizes[0, :, :bodies] = mass[:, BASE:] @ deviations[links]
        sizes[1, BASE:, :bodies] = mechanism.stiffness[links] @ deviations
        sizes[2, BASE:, :bodies] = mechanism.damping[links] @ deviations
        sizes[3, :, bodies : bodies + 3] = mass[:, 3:BASE] * imu_noise[:3]
        sizes[4, :, bodies + 3 :] = mass[:, :3] * imu_noise[3:]
        yield np.tensordot(np.tensordot(overlap, sizes, 1), sizes, ((0, 2), (0, 2)))
