"""Simulating a robot whose base moves: on its feet, or carried along a script."""

from __future__ import annotations

import math

import numpy as np
from scipy.linalg.lapack import dposv
from scipy.spatial.transform import Rotation

from mbeso_ros.config.config import Config
from mbeso_ros.config.paths import IMU_SIGNALS
from mbeso_ros.core.arrays import Array
from mbeso_ros.errors import MbesoError
from mbeso_ros.models.joints import POSITIONS, VELOCITIES
from mbeso_ros.models.robots.floating import GRAVITY
from mbeso_ros.models.robots.imu_mount import Inertial
from mbeso_ros.models.robots.kinematics import BASE, turned
from mbeso_ros.models.robots.model import RobotModel
from mbeso_ros.models.robots.wrench import component_names
from mbeso_ros.models.terms.term import Place, Sliders
from mbeso_ros.simulation.scripts import Script

# In seconds, and in radians of the fastest resonance.
_LONGEST_STEP = 5e-4
_PHASE = 0.7
# Under an even share of the weight, a foot sinks by this share of the robot's size.
_SINKING = 0.008
# The ground's damping over its stiffness, in seconds, and its coefficient of friction.
_DAMPING = 0.003
_GRIP = 0.9
# Dry friction is spread over this many times model.friction_velocity, so that it does not chatter.
_SMOOTHER = 4


class FloatingPlant:
    """Semi-implicit Euler steps. The ground is level and elastic, and the feet are points on it.

    Attributes:
        imu: Its ideal reading at the start of the last ``advance``.
        wrenches: On each of ``wrench.frames`` then, in its own axes.
        torques: What those put on each body.
    """

    def __init__(self, config: Config, model: RobotModel) -> None:
        assert model.base
        settings = config.settings
        self._model = model
        self._body = model.base
        lines = settings["simulation.wrenches"] or []
        feet = settings["contact.feet"] or []
        if feet and settings["simulation.base"]:
            raise MbesoError(
                "simulation.base cannot move a robot that has contact.feet. Remove it."
            )
        pushed = [line.partition("=")[0].strip().rsplit("/", 2)[0] for line in lines]
        links = list(dict.fromkeys([*config.wrench_frames, *feet, *pushed, self._body.base_link]))
        for link in links:
            model.linkage.urdf.require_link("simulation.wrenches", link)
        self._pushes = Script("simulation.wrenches", lines, component_names(links))
        names = [each.replace(".", "/") for each in IMU_SIGNALS]
        self._carried = Script("simulation.base", settings["simulation.base"], names)
        self._kinematics = self._body.kinematics(links)
        self._wanted = len(config.wrench_frames)
        self._feet = [links.index(each) for each in feet]
        self._trunk = next(i for i, link in enumerate(links) if not model.linkage.movers(link))
        self._stiffness = self._body.weight / max(len(feet), 1) / (_SINKING * self._body.size)
        self._losses = model.losses
        self._sliders: Sliders = {}
        mechanism = model.mechanism
        self._steps = self._count_steps(config.sample_time)
        self._seconds = config.sample_time / self._steps
        self._motors = mechanism.inertia.diagonal()[mechanism.motors]
        self._attitude = list(Rotation.from_matrix(self._body.base_pose[:3, :3]).as_quat())
        self._place: Array | None = None
        self._velocity = np.zeros(BASE + len(model.joints))
        self._anchors = np.zeros((len(feet), 2))
        self.imu = np.zeros(BASE)
        self.torques = np.zeros(len(model.names))
        self.wrenches: list[float] = []

    def advance(self, time: float, state: Array, u: Array, f: Array) -> Array:
        """Return the joints' state one sample later."""
        mechanism = self._model.mechanism
        body = self._body
        kinematics = self._kinematics
        h = self._seconds
        state = state.copy()
        links = mechanism.links
        velocity = self._velocity
        q = state[POSITIONS]
        v = state[VELOCITIES]
        applied = mechanism.drive @ u + f
        pushes = self._pushes(time).reshape(-1, 6)
        for step in range(self._steps):
            net = applied - mechanism.stiffness.dot(q) - mechanism.damping.dot(v)
            if self._losses:
                full_speed = mechanism.friction_velocity * _SMOOTHER
                net -= self._losses.at(q, v, u, self._sliders, full_speed).torque
            kinematics.attitude[:] = self._attitude
            velocity[BASE:] = v[links]
            stack = kinematics.jacobians(q[links])
            turn = stack[:3, :3]
            wrenches = pushes.copy()
            if self._feet:
                wrenches[self._feet, :3] += self._ground(stack)
            else:
                velocity[3:BASE] = self._carried(time + step * h)[:3]
            mass = body.mass(q[links])
            if mechanism.is_curved:
                mass = mass.copy()
                mass[BASE:, BASE:] += mechanism.varying_inertia(q)[links, links]
            external = wrenches.ravel().dot(stack)
            # In the frame in which the base is at rest, the first three are its specific force.
            moving = np.concatenate([np.zeros(3), velocity[3:]])
            force = external - body.coriolis(moving).dot(moving)
            force[BASE:] += net[links]
            if self._feet:
                rates = dposv(mass, force)[1]
            else:
                rates = self._while_carried(time + step * h, turn, mass, force)
                holding = np.linalg.solve(
                    stack[6 * self._trunk :][:6, :BASE].T, (mass @ rates - force)[:BASE]
                )
                wrenches[self._trunk] += holding
            if not step:
                self.imu = self._imu_reading(q[links], velocity, rates)
                self.torques[links] = external[BASE:]
                local = wrenches.reshape(-1, 2, 3) @ kinematics.rotations()
                self.wrenches = local[: self._wanted].ravel().tolist()
            self._move(turn, rates)
            if mechanism.elastic:
                v[mechanism.motors] += h * net[mechanism.motors] / self._motors
            v[links] += h * rates[BASE:]
            q += h * v
        return state

    def _imu_reading(self, pose: Array, velocity: Array, rates: Array) -> Array:
        """Return the gyro's and the accelerometer's, from the base's and the joints' motion."""
        motion = Inertial(velocity[None, 3:BASE], rates[None, 3:BASE], rates[None, :3])
        if mount := self._body.mount:
            motion = mount.imu_motion(motion, pose[None], velocity[None, BASE:], rates[None, BASE:])
        return np.concatenate((motion.angular_velocity[0], motion.specific_force[0]))

    def _move(self, turn: Array, rates: Array) -> None:
        """The first three of ``_velocity`` are in the world's axes."""
        velocity = self._velocity
        h = self._seconds
        velocity[:3] += h * turn.dot(rates[:3])
        velocity[2] -= h * GRAVITY
        velocity[3:BASE] += h * rates[3:BASE]
        self._attitude = turned(self._attitude, velocity[3:BASE].tolist(), h)
        if self._place is not None:
            self._place += h * velocity[:3]

    def _ground(self, stack: Array) -> list[list[float]]:
        """Return the force on each foot. It sticks to an anchor, which it drags once it slips."""
        origins = self._kinematics.origins()[self._feet]
        forces = []
        if self._place is None:
            self._place = np.array([0, 0, -origins[:, 2].min()])
        speeds = (
            stack[:, 3:].dot(self._velocity[3:]).reshape(-1, 6)[self._feet, :3] + self._velocity[:3]
        )
        places = (origins + self._place).tolist()
        k = self._stiffness
        for anchor, (x, y, z), (dx, dy, dz) in zip(
            self._anchors, places, speeds.tolist(), strict=True
        ):
            load = max(-k * z * (1 - _DAMPING * dz / max(-z, _SINKING * self._body.size)), 0.0) * (
                z < 0
            )
            along = [k * (anchor[0] - x - _DAMPING * dx), k * (anchor[1] - y - _DAMPING * dy)]
            if (size := math.hypot(*along)) > _GRIP * load:
                along = [each * _GRIP * load / size for each in along]
                anchor[:] = x + along[0] / k, y + along[1] / k
            forces.append([*along, load])
        return forces

    def _while_carried(self, time: float, turn: Array, mass: Array, force: Array) -> Array:
        now = self._carried(time)
        later = self._carried(time + self._seconds)
        base = np.r_[now[3:] + GRAVITY * turn[2], (later - now)[:3] / self._seconds]
        joints = np.linalg.solve(mass[BASE:, BASE:], force[BASE:] - mass[BASE:, :BASE] @ base)
        return np.concatenate([base, joints])

    def _count_steps(self, period: float) -> int:
        model = self._model
        mechanism = self._model.mechanism
        fastest = 0.0
        for pose in model.linkage.poses[:8]:
            inverse = np.linalg.inv(model.mass(pose))
            stack = self._kinematics.jacobians(pose).reshape(-1, 6, BASE + len(pose))
            rows = stack[self._feet, :3, BASE:].reshape(-1, len(pose)) @ mechanism.axes[Place.LINK]
            ground = self._stiffness * rows.T @ rows
            stiffness = mechanism.stiffness + np.diag(self._losses.stiffest) + ground
            rates = (
                np.abs(np.linalg.eigvals(inverse @ each)).max()
                for each in (stiffness, mechanism.damping + _DAMPING * ground)
            )
            fastest = max(fastest, next(rates) ** 0.5, next(rates) / 2)
        return math.ceil(period * max(fastest / _PHASE, 1 / _LONGEST_STEP) - 1e-9)
