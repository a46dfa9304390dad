"""How sensor noise reaches a whole robot's estimates.

An error ``e`` in the positions takes three paths into the observer: into its output ``z`` as
``M e``, and into the known torque as ``K e`` and as ``D e'``. Each path ``a`` has a matrix ``S_a``
from the sensors' unit noise, and an impulse response ``h_a``. The paths add before they are
squared, so the estimates' covariance is::

    P = sum over a and b of (S_a S_b^T) * sum over k of h_a[k] h_b[k]
"""

from __future__ import annotations

from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.core.design import ObserverDesign
from mbeso_ros.core.parts import Part
from mbeso_ros.core.plant import Plant
from mbeso_ros.core.recursion import simulate
from mbeso_ros.models.robots.kinematics import BASE
from mbeso_ros.models.robots.wrench import FixedBaseWrenches

if TYPE_CHECKING:
    from mbeso_ros.models.robots.model import RobotModel

# An impulse response has all but 1e-5 of its energy within this many lags.
RESPONSE_LAGS = 4
# It is followed for this many samples more, which a deadbeat observer needs...
EXTRA_SAMPLES = 16
# ... and for at most this many, which bounds the time that a very slow observer takes.
MOST_SAMPLES = 50_000
# The paths of a position's error come first, and then those of the gyro and the accelerometer.
POSITION_PATHS = 3


def wrench_noise(
    model: RobotModel, design: ObserverDesign, variance: Array, problem: FixedBaseWrenches
) -> Array:
    """Return the RMS length of each frame's force and torque noise, as the median over poses."""
    links = model.mechanism.links
    paths = _position_paths(model, variance)[:, :, links]
    overlap = _overlap(design)[:POSITION_PATHS, links, :POSITION_PATHS, links]
    covariances = np.einsum("pais,pbjs,aibj->pij", paths, paths, overlap, optimize=True)
    gains = np.array([problem.gain(pose) for pose in model.linkage.poses])
    powers = (gains @ covariances * gains).sum(2).reshape(len(gains), -1, 2, 3).sum(3)
    return np.asarray(np.sqrt(np.median(powers, 0)))


def noise_variances(model: RobotModel, design: ObserverDesign, variance: Array) -> Array:
    """Return the variance of each body's estimate, with a row for each of the linkage's poses."""
    paths = _position_paths(model, variance).transpose(0, 2, 1, 3)
    products = paths @ paths.transpose(0, 1, 3, 2)
    overlap = np.einsum("aibi->iab", _overlap(design))[:, :POSITION_PATHS, :POSITION_PATHS]
    return np.asarray((products * overlap).sum((2, 3)))


def floating_noise(
    model: RobotModel, design: ObserverDesign, variance: Array, imu_noise: Array
) -> Array:
    """Return, for each pose, the covariance of the base's six estimates and then the links'.

    The IMU adds two paths: its gyro through ``z``, and its accelerometer through the known torque.
    All estimates are taken to have the bandwidth of the first link's.
    """
    assert model.base
    mechanism = model.mechanism
    links = mechanism.links
    bodies = len(model.names)
    errors = model.from_sensors * np.sqrt(variance)
    masses = np.array([model.base.sensed_mass(pose) for pose in model.linkage.poses])
    overlap = _overlap(design)[:, 0, :, 0]
    # By path, pose, estimate and sensor. The IMU's six sensors come last.
    paths = np.zeros((len(overlap), *masses.shape[:2], bodies + BASE))
    paths[0, :, :, :bodies] = masses[..., BASE:] @ errors[links]
    paths[1, :, BASE:, :bodies] = mechanism.stiffness[links] @ errors
    paths[2, :, BASE:, :bodies] = mechanism.damping[links] @ errors
    paths[3, :, :, bodies : bodies + 3] = masses[..., 3:BASE] * imu_noise[:3]
    paths[4, :, :, bodies + 3 :] = masses[..., :3] * imu_noise[3:]
    return np.asarray((np.tensordot(overlap, paths, 1) @ paths.transpose(0, 1, 3, 2)).sum(0))


def _position_paths(model: RobotModel, variance: Array) -> Array:
    """Return S, by pose, path, body and sensor."""
    mechanism = model.mechanism
    matrices = np.empty((len(model.linkage.poses), POSITION_PATHS, *mechanism.inertia.shape))
    matrices[:] = [mechanism.inertia, mechanism.stiffness, mechanism.damping]
    matrices[:, 0, mechanism.links, mechanism.links] = model.linkage.masses
    return np.asarray(matrices @ (model.from_sensors * np.sqrt(variance)))


@lru_cache(maxsize=4)
def _overlap(design: ObserverDesign) -> Array:
    """Return the sums of the impulse responses' products, by path, body, path and body."""
    plant = design.plant
    period = plant.sample_time
    samples = min(int(RESPONSE_LAGS * design.lag.max() / period) + EXTRA_SAMPLES, MOST_SAMPLES)
    none = np.zeros(samples)
    pulse = none.copy()
    pulse[1] = 1
    # The input between two samples comes from the positions at both.
    early = np.roll(pulse, -1)
    through_spring = (none, -(early + pulse) / 2)
    outputs_and_inputs = [
        (pulse, none),
        through_spring,
        (none, (pulse - early) / period),
        (period * (np.cumsum(pulse) - pulse / 2), none),
        through_spring,
    ]
    # Each body is a unit mass of its own, and those with the same bandwidth respond alike.
    by_solution: dict[int, list[Array]] = {}
    responses = np.zeros((samples, len(outputs_and_inputs), plant.disturbance_count))
    for part in design.parts:
        if id(part.solution) not in by_solution:
            by_solution[id(part.solution)] = [
                _response(part, plant, *each) for each in outputs_and_inputs
            ]
        responses[:, :, part.disturbances[0]] = np.transpose(by_solution[id(part.solution)])
    return np.asarray(np.tensordot(responses, responses, (0, 0)))


def _response(part: Part, plant: Plant, output: Array, known: Array) -> Array:
    """Return one body's estimate of the torque, for these signals of its ``z`` and its input."""
    observer = part.solution.observer
    from_input = observer.from_state @ plant.B[np.ix_(part.states, part.disturbances)]
    estimates, _ = simulate(
        observer.transition,
        np.hstack([observer.from_y, from_input]),
        observer.readout,
        np.pad(observer.direct, ((0, 0), (0, 1))),
        np.zeros(len(observer.transition)),
        np.column_stack([output, known]),
    )
    return estimates[:, -1]
