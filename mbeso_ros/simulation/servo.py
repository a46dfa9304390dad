"""A position controller for a simulated whole robot, which would otherwise fall."""

from __future__ import annotations

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.models.joints import POSITIONS, VELOCITIES
from mbeso_ros.models.robots.model import RobotModel
from mbeso_ros.simulation.scripts import Script

# In rad/s: brisk for an arm, and soft enough that a push moves it visibly.
_BANDWIDTH = 25.0
# A sampled damper may take at most this share of a motor's speed in one sample.
_MOST_DAMPING = 0.3


class Servo:
    """Gravity compensation and PD control of the true motor positions.

    A joint without a script is held at zero. Feedback from the motors alone cannot make a spring
    ring, whatever the links are.
    """

    def __init__(self, model: RobotModel, lines: list[str]) -> None:
        self._mechanism, self._order = model.mechanism, model.linkage.order
        self._targets = Script("simulation.targets", lines, model.joints)
        self._period = model.matrices.sample_time
        self._motors = self._mechanism.bodies[-len(self._order) :]
        self._compliance = np.zeros(len(self._order))
        bandwidth = min(_BANDWIDTH, _MOST_DAMPING / 2 / self._period)
        self._gains = (bandwidth**2, 2 * bandwidth)
        self._inertia = None
        if (motors := self._mechanism.motor_inertia).size:
            self._compliance = 1 / self._mechanism.stiffness.diagonal()[self._mechanism.links]
            links = model.linkage.mass(self._target(0.0)).diagonal()
            most = motors * _MOST_DAMPING / (2 * bandwidth * self._period)
            self._inertia = np.diag(np.minimum(motors + links, most))

    def rest_state(self) -> Array:
        """Return the state in which the robot stands still at its first target."""
        mechanism, pose = self._mechanism, self._target(0.0)
        state = np.zeros(2 * len(mechanism.bodies))
        positions = state[POSITIONS]
        positions[mechanism.bodies[mechanism.links]] = pose
        positions[self._motors] = pose + self._compliance * mechanism.linkage.gravity(pose)
        return state

    def effort(self, time: float, state: Array) -> Array:
        """Return the input for each joint."""
        mechanism, pose = self._mechanism, self._target(time)
        position, velocity = (state[each][self._motors] for each in (POSITIONS, VELOCITIES))
        if self._inertia is None:
            inertia, weight = mechanism.linkage.mass(position), mechanism.linkage.gravity(position)
        else:
            inertia, weight = self._inertia, mechanism.linkage.gravity(pose)
        miss = pose + self._compliance * weight - position
        effort = np.empty(len(pose))
        effort[self._order] = weight + inertia @ (self._gains[0] * miss - self._gains[1] * velocity)
        return effort

    def _target(self, time: float) -> Array:
        return np.asarray(self._targets(time)[self._order])
