"""An example behind the interface of a driver, for control loops that have no hardware yet."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mbeso_ros.config.config import Config
from mbeso_ros.core.arrays import Array
from mbeso_ros.errors import MbesoError
from mbeso_ros.examples.catalog import example_settings
from mbeso_ros.models.robots.model import RobotModel
from mbeso_ros.simulation.simulator import Simulator


class Reading(NamedTuple):
    """One sample of an example.

    Attributes:
        time: Since the first sample [s].
        positions: The encoders: each joint's link, and then its motor [rad].
        efforts: What the drives apply from this sample to the next [N m].
        true_disturbance: The external torque on each link and motor [N m]. No real robot has it.
    """

    time: float
    positions: Array
    efforts: Array
    true_disturbance: Array


class ExampleRobot:
    """An example's robot and pushes, driven by the caller in place of its scripted efforts.

    Each ``read`` advances the simulation by one sample, so a loop runs as fast as it can. What is
    sent after a reading acts from the next reading on, which is a delay of one sample.

    Args:
        name: An example of ``mbeso simulate``.

    Attributes:
        sample_time: The time between two readings [s].
    """

    def __init__(self, name: str) -> None:
        # The wait for the next reading takes the place of the example's own delay.
        changes = {"simulation.inputs": None, "input.delay": 0}
        config = Config(example_settings(name).changed(changes))
        self.sample_time = config.sample_time
        self._simulator = Simulator(config)
        self._efforts = np.zeros(len(config.input.signals))

    def read(self) -> Reading:
        """Return the next sample."""
        time = self._simulator.samples * self.sample_time
        instant = self._simulator.step(self._efforts)
        return Reading(time, instant.y, instant.u, instant.disturbance)

    def send_efforts(self, efforts: ArrayLike) -> None:
        """Command each motor's torque [N m]. On a whole robot it adds to the position servo's."""
        self._efforts = self._per_joint("efforts", efforts)

    def send_positions(self, positions: ArrayLike) -> None:
        """Give the position servo of a whole robot a target for each joint [rad]."""
        self._whole_robot()
        self._simulator.follow(self._per_joint("positions", positions))

    def jacobian(self, link: str, positions: ArrayLike) -> tuple[Array, Array]:
        """Return a link's Jacobian and its rotation matrix, at these joint positions [rad].

        The Jacobian has three rows for the linear velocity and three for the angular velocity.
        Both results are in the axes of the base.
        """
        linkage = self._whole_robot().linkage
        linkage.require_moving("link", link)
        matrix, rotation = linkage.jacobian(link)(self._per_joint("positions", positions))
        return matrix.copy(), rotation.copy()

    def _whole_robot(self) -> RobotModel:
        model = self._simulator.model
        if not isinstance(model, RobotModel):
            raise MbesoError("This example is a single joint, which takes only efforts.")
        return model

    def _per_joint(self, name: str, given: ArrayLike) -> Array:
        values = np.array(given, dtype=float, ndmin=1)
        if values.shape != self._efforts.shape or not np.isfinite(values).all():
            raise MbesoError(f"{name} must be {len(self._efforts)} finite number(s), one a joint.")
        return values
