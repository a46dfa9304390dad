"""Scripted forces and torques on the links of a simulated whole robot."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.models.joints import POSITIONS
from mbeso_ros.models.robots.model import RobotModel
from mbeso_ros.models.robots.wrench import component_names
from mbeso_ros.simulation.scripts import Script


class Pushes:
    """Turns ``simulation.wrenches`` into torques on the joints, and into the true wrenches.

    Args:
        model: The true robot.
        lines: The scripts.
        frames: The links whose true wrench is wanted.
    """

    def __init__(self, model: RobotModel, lines: Sequence[str], frames: Sequence[str]) -> None:
        pushed = [line.partition("=")[0].strip().rsplit("/", 2)[0] for line in lines]
        links = list(dict.fromkeys([*frames, *pushed]))
        for link in links:
            model.linkage.require_moving("simulation.wrenches", link)
        self._script = Script("simulation.wrenches", lines, component_names(links))
        self._jacobians = [model.linkage.jacobian(link) for link in links]
        self._links = model.mechanism.links
        self._wanted = len(frames)

    def at(self, time: float, state: Array) -> tuple[Array, list[float]]:
        """Return the disturbance on each body, and the wrench on each frame in its own axes."""
        positions = state[POSITIONS]
        wrenches = list[float]()
        disturbance = np.zeros(len(positions))
        for jacobian, wrench in zip(
            self._jacobians, self._script(time).reshape(-1, 6), strict=True
        ):
            matrix, rotation = jacobian(positions[self._links])
            disturbance[self._links] += wrench @ matrix
            wrenches += (wrench.reshape(2, 3) @ rotation).ravel().tolist()
        return disturbance, wrenches[: 6 * self._wanted]
