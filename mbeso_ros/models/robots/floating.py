"""A robot on a free joint whose frame is the IMU's, by Pinocchio.

Vectors have the base's linear and angular part, in the IMU's axes, and then the joints.
"""

from __future__ import annotations

import copy
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.errors import MbesoError
from mbeso_ros.models.model import Values
from mbeso_ros.models.robots.inertials import (
    PER_BODY,
    central_moments,
    is_possible,
    moved,
    parameters_of,
)
from mbeso_ros.models.robots.linkage import (
    Linkage,
    import_pinocchio,
    inertia_of,
    recursive_newton_euler,
)
from mbeso_ros.models.terms.payload import payload_of

BASE = 6
GRAVITY = 9.81


class FloatingBody:
    """Its links are those of the linkage, and its trunk is all that no observed joint moves.

    Args:
        linkage: With its inertias as they are to be.
        values: The settings.
        rotors: A constant matrix that is added to the joints' part of M.

    Attributes:
        imu: The IMU's 4 by 4 pose in the root link.
        trunk: Its inertial parameters in the IMU's axes, without a payload.
        weight: Of the whole robot, in N.
    """

    def __init__(self, linkage: Linkage, values: Values, rotors: Array) -> None:
        self._pin = pin = import_pinocchio()
        self.linkage = linkage
        self.frame = values.required("imu.frame")
        linkage.urdf.require_link("imu.frame", self.frame)
        if movers := linkage.movers(self.frame):
            raise MbesoError(
                f"imu.frame: the link '{self.frame}' moves with '{linkage.child_link(movers[0])}'. "
                "The IMU must be fixed to the URDF's root, or the joints between them be locked."
            )
        self._model, self._frames, at = model, frames, _ = linkage.on_free_joint()
        self._at = np.r_[:BASE, BASE + at]
        self._order = np.argsort(at)
        self._is_sorted = bool((np.diff(at) > 0).all())
        pose = model.frames[frames[self.frame]].placement.copy()
        self.imu: Array = pose.homogeneous.copy()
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

    def carrying(self, linkage: Linkage, values: Values) -> FloatingBody:
        """Return the same robot with this linkage, and with any payload on its trunk."""
        other = copy.copy(self)
        other.linkage = linkage
        other._model = self._model.copy()
        linkage.copy_inertias(other._model)
        other._load_trunk(values)
        return other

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
        self.trunk = moved(own, np.linalg.inv(self.imu))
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
        return max(max(float(lengths[self.linkage.chain(j)].sum()) for j in joints), 0.01)

    def mass(self, pose: Array) -> Array:
        """Return ``M``, which does not depend on where the base is."""
        self._angles[:] = pose if self._is_sorted else pose[self._order]
        found: Array = self._pin.crba(self._model, self._data, self._q)
        found = found if self._is_sorted else found[self._at][:, self._at]
        return found if self._rotors is None else found + self._rotors

    def coriolis(self, velocity: Array) -> Array:
        """Return ``C``, with ``M' = C + C^T``, in the pose that ``mass`` was last given."""
        velocity = velocity if self._is_sorted else self._theirs(velocity)
        found: Array = self._pin.computeCoriolisMatrix(self._model, self._data, self._q, velocity)
        return found if self._is_sorted else found[self._at][:, self._at]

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
        return Kinematics(self._pin, self._model, [self._frames[each] for each in links], self._at)

    def _theirs(self, vector: Array) -> Array:
        return np.concatenate([vector[:BASE], vector[BASE:][self._order]])


class Kinematics:
    """The Jacobians of some links at their origins, in the axes in which ``attitude`` is given.

    Attributes:
        attitude: The IMU's, as a quaternion x, y, z, w. Its owner changes it in place.
    """

    def __init__(self, pin: Any, model: Any, frames: list[int], at: Array) -> None:
        data = model.createData()
        self._q = pin.neutral(model)
        self.attitude = self._q[3 : BASE + 1]
        self._angles = self._q[BASE + 1 :]
        self._at = None if (np.diff(at) > 0).all() else at
        self._order = np.argsort(at[BASE:])
        self._prepare = partial(pin.computeJointJacobians, model, data, self._q)
        self._jacobians: list[Callable[[], Array]] = [
            partial(pin.getFrameJacobian, model, data, each, pin.LOCAL_WORLD_ALIGNED)
            for each in frames
        ]
        # Asking for a frame's Jacobian renews its placement, which these refer to.
        self._places = [data.oMf[each] for each in frames]

    def jacobians(self, pose: Array | Sequence[float]) -> Array:
        """Return them one below the other."""
        self._angles[:] = pose if self._at is None else np.take(pose, self._order)
        self._prepare()
        found = np.concatenate([each() for each in self._jacobians])
        return found if self._at is None else found[:, self._at]

    def rotations(self) -> Array:
        """Return each link's, in the pose of the last ``jacobians``."""
        return np.array([each.rotation for each in self._places])

    def origins(self) -> Array:
        """Return each link's, from the IMU, in that pose."""
        return np.array([each.translation for each in self._places])


def turned(attitude: Sequence[float], rate: Sequence[float], seconds: float) -> list[float]:
    """Return a quaternion after so long at an angular velocity in its own axes."""
    (x, y, z, w) = attitude
    half = seconds / 2
    a = rate[0] * half
    b = rate[1] * half
    c = rate[2] * half
    x, y, z, w = (
        x + w * a + y * c - z * b,
        y + w * b + z * a - x * c,
        z + w * c + x * b - y * a,
        w - x * a - y * b - z * c,
    )
    size = (x * x + y * y + z * z + w * w) ** 0.5
    return [x / size, y / size, z / size, w / size]
