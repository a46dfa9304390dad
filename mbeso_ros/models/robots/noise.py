"""How sensor noise reaches a whole robot's estimates."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.core.design import ObserverDesign
from mbeso_ros.core.observer import Observer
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
    links, powers = model.mechanism.links, []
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
    plant, bodies, mechanism = design.plant, model.names, model.mechanism
    samples = min(int(_LAGS * design.lag.max() / plant.sample_time) + 16, _MOST_SAMPLES)
    pulse = np.zeros((samples, len(bodies)))
    pulse[1] = 1
    # The input between two samples comes from the positions at both.
    before = np.roll(pulse, -1, axis=0)
    paths = [
        (pulse, 0 * pulse),
        (0 * pulse, -(before + pulse) / 2),
        (0 * pulse, (pulse - before) / plant.sample_time),
    ]
    responses = np.hstack([Observer(design).run(*each).disturbance for each in paths])
    overlap, deviations = responses.T @ responses, model.from_sensors * np.sqrt(variance)
    for pose in model.linkage.poses:
        matrices = [model.mass(pose), mechanism.stiffness, mechanism.damping]
        sizes = np.vstack(matrices) @ deviations
        yield (sizes @ sizes.T * overlap).reshape(2 * (len(paths), len(bodies))).sum((0, 2))
