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
# A leg's stiffness per radian, as a share of the weight at the robot's size.
_STANDING = 2.0


class Servo:
    """Gravity compensation and PD control of the true motor positions.

    A joint without a script is held at zero. Feedback from the motors alone cannot make a spring
    ring, whatever the links are. One that ``stands`` on its feet is only as stiff as its weight
    needs. Behind a transmission, the targets are the joints' all the same.

    Attributes:
        pose: If it is set, it replaces the scripts.
    """

    def __init__(self, model: RobotModel, lines: list[str], *, stands: bool = False) -> None:
        mechanism = model.mechanism
        self._linkage = model.linkage
        self._links = mechanism.links
        self._motors = mechanism.motors
        self._transmission = mechanism.transmission
        self._is_elastic = mechanism.elastic
        self._target = Script("simulation.targets", lines, model.joints)
        self._count = model.state_count
        self._period = model.sample_time
        self._compliance = np.zeros(len(model.joints))
        bandwidth = min(_BANDWIDTH, _MOST_DAMPING / 2 / self._period)
        self._gains = (bandwidth**2, 2 * bandwidth)
        self._inertia = None
        self.pose: Array | None = None
        if mechanism.elastic:
            motors = mechanism.inertia.diagonal()[self._motors]
            self._compliance = 1 / mechanism.values["stiffness"]
            links = model.linkage.mass(self._target(0.0)).diagonal()
            most = motors * _MOST_DAMPING / (2 * bandwidth * self._period)
            self._inertia = np.diag(np.minimum(motors + links, most))
        self._legs: tuple[Array, Array] | None = None
        if stands and model.base:
            driven = 1 / np.linalg.inv(model.mass(self._target(0.0))).diagonal()[self._motors]
            damping = _MOST_DAMPING * driven / self._period
            stiffness = np.minimum(
                _STANDING * model.base.weight * model.base.size, damping / (4 * self._period)
            )
            self._legs = (stiffness, np.minimum(damping, stiffness / _BANDWIDTH))
            self._compliance = 0 * driven

    def rest_state(self) -> Array:
        """Return the state in which the robot stands still at its first target."""
        state = np.zeros(self._count)
        pose = self._target(0.0)
        positions = state[POSITIONS]
        positions[self._links] = pose
        if self._is_elastic:
            load = self._transmission.to_motors(pose, self._linkage.gravity(pose))
            positions[self._motors] = self._transmission.ends(pose) + self._compliance * load
        return state

    def effort(self, time: float, state: Array) -> Array:
        """Return the input for each joint."""
        transmission = self._transmission
        pose = self._target(time) if self.pose is None else self.pose
        position, velocity = (state[each][self._motors] for each in (POSITIONS, VELOCITIES))
        # Behind a spring the feedback acts on the motors, and otherwise on the joints.
        goal = transmission.ends(pose) if self._is_elastic else pose
        if self._legs:
            effort = self._legs[0] * (goal - position) - self._legs[1] * velocity
        elif self._inertia is None:
            wanted = self._gains[0] * (goal - position) - self._gains[1] * velocity
            effort = self._linkage.gravity(position) + self._linkage.mass(position) @ wanted
        else:
            load = transmission.to_motors(pose, self._linkage.gravity(pose))
            miss = goal + self._compliance * load - position
            effort = load + self._inertia @ (self._gains[0] * miss - self._gains[1] * velocity)
        return np.asarray(effort if self._is_elastic else transmission.to_motors(position, effort))
