"""A robot on a free joint, by Pinocchio.

That joint's frame, the base, is fixed to the trunk. If the IMU is on the trunk, it is the IMU's
frame. Otherwise it is that of the trunk's link on which the IMU's limb hangs, and ``imu_mount.py``
relates the two. Vectors have the base's linear and angular part, in its axes, and then the joints.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from mbeso_ros.core.arrays import Array, stacked
from mbeso_ros.errors import MbesoError
from mbeso_ros.models.model import Values
from mbeso_ros.models.robots.imu_mount import ImuMount
from mbeso_ros.models.robots.inertials import (
    PER_BODY,
    central_moments,
    is_possible,
    moved,
    parameters_of,
)
from mbeso_ros.models.robots.kinematics import BASE, Kinematics
from mbeso_ros.models.robots.linkage import (
    Linkage,
    import_pinocchio,
    inertia_of,
    recursive_newton_euler,
)
from mbeso_ros.models.terms.payload import payload_of

# The acceleration that an IMU reads at rest [m/s^2].
GRAVITY = 9.81
# No robot counts as smaller than this [m].
SMALLEST_SIZE = 0.01


class FloatingBody:
    """Its links are those of the linkage, and its trunk is all that no observed joint moves.

    Args:
        linkage: With its inertias as they are to be.
        values: The settings.
        rotors: A constant matrix that is added to the joints' part of M.

    Attributes:
        frame: The IMU's link.
        imu: Its 4 by 4 pose in the root link, with the joints at zero.
        base_link: The link whose frame is the base's.
        base_pose: Its 4 by 4 pose in the root link.
        mount: The joints between the two, or None if the IMU is on the trunk.
        trunk: Its inertial parameters in the base's axes, without a payload.
        weight: Of the whole robot, in N.
    """

    def __init__(self, linkage: Linkage, values: Values, rotors: Array) -> None:
        self._pin = pin = import_pinocchio()
        self.linkage = linkage
        self.frame = values.required("imu.frame")
        linkage.urdf.require_link("imu.frame", self.frame)
        movers = linkage.movers(self.frame)
        self.base_link = linkage.parent_link(movers[0]) if movers else self.frame
        model, frames, at = linkage.on_free_joint()
        self._model = model
        self._frames = frames
        self._at = np.r_[:BASE, BASE + at]
        self._order = np.argsort(at)
        self._is_sorted = bool((np.diff(at) > 0).all())
        at_zero = model.createData()
        pin.framesForwardKinematics(model, at_zero, pin.neutral(model))
        self.imu: Array = at_zero.oMf[frames[self.frame]].homogeneous.copy()
        pose = model.frames[frames[self.base_link]].placement.copy()
        self.base_pose: Array = pose.homogeneous.copy()
        for number in (n for n in range(2, model.njoints) if model.parents[n] == 1):
            model.jointPlacements[number] = pose.actInv(model.jointPlacements[number])
        for frame in (each for each in model.frames if each.parentJoint == 1):
            frame.placement = pose.actInv(frame.placement)
        self._set_trunk(values)
        model.gravity = pin.Motion.Zero()
        self._rotors = np.pad(rotors, (BASE, 0)) if rotors.any() else None
        self._data = model.createData()
        self._q = pin.neutral(model)
        self._angles = self._q[BASE + 1 :]
        self.weight = GRAVITY * sum(each.mass for each in model.inertias[1:])
        self.mount = ImuMount(pin, model, frames[self.frame], self._at) if movers else None

    def _set_trunk(self, values: Values) -> None:
        own = self._model.inertias[1].toDynamicParameters()
        if values["model.trunk_inertial"] is not None:
            given = np.ravel(values["model.trunk_inertial"])
            if given.size != PER_BODY or not is_possible(given):
                raise MbesoError(
                    f"model.trunk_inertial needs the {PER_BODY} values of a body that can exist: "
                    "its mass, its centre, and ixx ixy ixz iyy iyz izz about that."
                )
            own = parameters_of(given)
        self.trunk = moved(own, np.linalg.inv(self.base_pose))
        if not own[0] > 0:
            raise MbesoError(
                "model.base is floating, but the trunk has no mass. Give the URDF's root an "
                "<inertial>, or set model.trunk_inertial."
            )
        self._load_trunk(values)

    def _load_trunk(self, values: Values) -> None:
        body = self._pin.Inertia.FromDynamicParameters(self.trunk)
        link = values["model.payload_frame"]
        if link and not self.linkage.movers(link) and (load := payload_of(values))[0]:
            pose = self._model.frames[self._frames[link]].placement
            body = body + pose.act(self._pin.Inertia(load[0], load[1:4], central_moments(load)))
        self._model.inertias[1] = body

    @property
    def parameters(self) -> Array:
        """The inertial parameters of the trunk and then of each joint's body, a row each."""
        numbers = np.r_[1, self._at[BASE:] - BASE + 2].tolist()
        return np.array([self._model.inertias[each].toDynamicParameters() for each in numbers])

    @cached_property
    def size(self) -> float:
        """The length of its longest limb, in m."""
        joints = range(len(self._angles))
        lengths = np.array(
            [np.linalg.norm(self.linkage.landmarks(j), axis=1).max() for j in joints]
        )
        return max(max(float(lengths[self.linkage.chain(j)].sum()) for j in joints), SMALLEST_SIZE)

    def mass(self, pose: Array) -> Array:
        """Return ``M``, which does not depend on where the base is."""
        self._angles[:] = pose if self._is_sorted else pose[self._order]
        found: Array = self._pin.crba(self._model, self._data, self._q)
        found = found if self._is_sorted else found[self._at][:, self._at]
        return found if self._rotors is None else found + self._rotors

    def sensed_mass(self, pose: Array) -> Array:
        """Return the matrix from the IMU's twist and the joints' speeds to the momentum ``M v``."""
        mass = self.mass(pose)
        if self.mount is None:
            return mass
        to_velocity = np.eye(len(mass))
        to_velocity[:BASE] = self.mount.to_base(pose[None])[0]
        return np.asarray(mass @ to_velocity)

    def coriolis(self, velocity: Array) -> Array:
        """Return ``C``, with ``M' = C + C^T``, in the pose that ``mass`` was last given."""
        velocity = velocity if self._is_sorted else self._theirs(velocity)
        found: Array = self._pin.computeCoriolisMatrix(self._model, self._data, self._q, velocity)
        return found if self._is_sorted else found[self._at][:, self._at]

    def momentum_terms(
        self, poses: Array, velocities: Array, specific_forces: Array
    ) -> tuple[Array, Array, Array]:
        """Return ``M v``, ``C^T v`` and ``g``. All arrays have a row for each sample.

        They hold in a frame that moves with the IMU's origin, and does not turn. There gravity is
        minus the accelerometer's reading, so ``g`` is the first three columns of M times that.

        Args:
            poses: The joints' positions.
            velocities: The IMU's twist in its own axes, and then the joints' speeds.
            specific_forces: The accelerometer's readings [m/s^2].
        """
        if self.mount:
            to_base = self.mount.to_base(poses)
            twists = (to_base @ velocities[:, :, None])[:, :, 0]
            velocities = np.concatenate((twists, velocities[:, BASE:]), 1)
            specific_forces = (to_base[:, :3, :3] @ specific_forces[:, :, None])[:, :, 0]
        momenta = []
        coriolis = []
        gravity = []
        for row in range(len(poses)):
            velocity = velocities[row]
            mass = self.mass(poses[row])
            momenta.append(mass.dot(velocity))
            coriolis.append(velocity.dot(self.coriolis(velocity)))
            gravity.append(specific_forces[row].dot(mass[:3]))
        return stacked(momenta), stacked(coriolis), stacked(gravity)

    def inverse_dynamics(
        self, parameters: Array, poses: Array, velocities: Array, accelerations: Array
    ) -> Array:
        """Return the forces of each row, without rotors, for bodies with these ``parameters``."""
        model = self._model.copy()
        numbers = np.r_[1, self._at[BASE:] - BASE + 2].tolist()
        for number, body in zip(numbers, parameters, strict=True):
            model.inertias[number] = inertia_of(self._pin, body)
        motion = self._their_motion(poses, velocities, accelerations)
        return recursive_newton_euler(self._pin, model, *motion)[:, self._at]

    def regressors(self, poses: Array, velocities: Array, accelerations: Array) -> Array:
        """Return, for each row, the matrix that takes ``parameters`` to its forces."""
        bodies = len(self._angles) + 1
        table = np.empty((len(poses), len(self._at), bodies * PER_BODY))
        rows = zip(*self._their_motion(poses, velocities, accelerations), strict=True)
        for number, row in enumerate(rows):
            table[number] = self._pin.computeJointTorqueRegressor(self._model, self._data, *row)
        if self._is_sorted:
            return table
        table = table.reshape(len(poses), len(self._at), bodies, PER_BODY)[:, self._at]
        return table[:, :, self._at[BASE - 1 :] - BASE + 1].reshape(len(poses), len(self._at), -1)

    def _their_motion(self, poses: Array, velocities: Array, accelerations: Array) -> list[Array]:
        """Return rows of motion as Pinocchio orders them, with the base at its origin."""
        base = np.tile(self._q[: BASE + 1], (len(poses), 1))
        order = np.r_[:BASE, BASE + self._order]
        rows = (
            np.hstack([base, poses[:, self._order]]),
            velocities[:, order],
            accelerations[:, order],
        )
        return [np.ascontiguousarray(each) for each in rows]

    def kinematics(self, links: Sequence[str]) -> Kinematics:
        """Return what gives these links' Jacobians."""
        frames = [self._frames[link] for link in links]
        return Kinematics(self._pin, self._model, frames, self._at, is_floating=True)

    def _theirs(self, vector: Array) -> Array:
        return np.concatenate([vector[:BASE], vector[BASE:][self._order]])
