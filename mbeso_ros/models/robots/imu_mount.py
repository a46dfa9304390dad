"""An IMU beyond some joints, such as a humanoid's waist, and what it tells of the trunk's motion.

The base frame is fixed to the trunk. The encoders give the IMU's motion relative to that frame, so
the base's own motion is the IMU's less that. All vectors are in the base's axes::

    w_imu     = w + w_rel
    v_imu     = v + w x r + v_rel
    alpha_imu = alpha + alpha_rel + w x w_rel
    f_imu     = f + alpha x r + w x (w x r) + 2 w x v_rel + a_rel

    w, alpha  the base's angular velocity [rad/s] and angular acceleration [rad/s^2]
    v, f      the velocity of its origin [m/s], and the specific force there [m/s^2]
    r         the IMU's position [m]
    _rel      the IMU's motion if the base stood still, which follows from the joints' motion
    _imu      the IMU's true motion

The observer needs only the first two lines, and so no joint's acceleration. Identification and the
simulator have those accelerations, and use the last two as well.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.models.robots.kinematics import ATTITUDE, BASE, Kinematics


class Inertial(NamedTuple):
    """What inertial sensors on one frame would read, in its own axes, with a row for each sample.

    Attributes:
        angular_velocity: In rad/s.
        angular_acceleration: In rad/s^2.
        specific_force: The acceleration of its origin, less that of gravity [m/s^2].
    """

    angular_velocity: Array
    angular_acceleration: Array
    specific_force: Array


class _Relative(NamedTuple):
    """The IMU's motion relative to the base, in the base's axes, with a row for each sample."""

    rotation: Array
    position: Array
    velocity: Array
    angular_velocity: Array
    acceleration: Array
    angular_acceleration: Array


class ImuMount:
    """The joints between the base frame and the IMU.

    Args:
        pin: The Pinocchio module.
        model: Its model, whose free joint is the base frame.
        frame: The IMU's frame in that model.
        columns: For the base's six velocities and then each joint's, its place among Pinocchio's.
    """

    def __init__(self, pin: Any, model: Any, frame: int, columns: Array) -> None:
        self._pin = pin
        self._model = model
        self._data = model.createData()
        self._frame = frame
        self._columns = columns
        self._kinematics = Kinematics(pin, model, [frame], columns, is_floating=True)

    def rotations(self, poses: Array) -> Array:
        """Return the rotation from the IMU's axes to the base's, for each row of joint angles."""
        return self._kinematics.along(poses)[1][:, 0]

    def base_attitudes(
        self, imu_attitudes: Sequence[Sequence[float]], poses: Array
    ) -> list[Sequence[float]]:
        """Return the base's attitude for each of the IMU's. Both are quaternions x, y, z, w."""
        quaternion = self._pin.Quaternion
        found: list[Sequence[float]] = []
        for (x, y, z, w), rotation in zip(imu_attitudes, self.rotations(poses), strict=True):
            attitude = quaternion(w, x, y, z) * quaternion(rotation).conjugate()
            found.append(attitude.coeffs().tolist())
        return found

    def to_base(self, poses: Array) -> Array:
        """Return, for each pose, the matrix T from the IMU's twist and q' to the base's twist.

        A twist is ``[linear, angular]``. The IMU's twist is in its own axes, and the base's in the
        base's. The IMU's Jacobian is ``[B, J]``, where B holds the base's six columns and J the
        joints'. With the IMU's rotation R::

            T = B^-1 [diag(R, R), -J]

        B is the identity but for one block off its diagonal, so ``B^-1 = 2 I - B``.
        """
        jacobians, rotations = self._kinematics.along(poses)
        relative = -jacobians
        relative[:, :, :BASE] = 0.0
        relative[:, :3, :3] = rotations[:, 0]
        relative[:, 3:, 3:BASE] = rotations[:, 0]
        return np.asarray(2 * relative - jacobians[:, :, :BASE] @ relative)

    def base_motion(
        self, imu: Inertial, poses: Array, speeds: Array, accelerations: Array
    ) -> Inertial:
        """Return the base's motion, from the IMU's and the joints' q, q' and q''."""
        relative = self._relative(poses, speeds, accelerations)
        w_imu, alpha_imu, f_imu = (np.einsum("nij,nj->ni", relative.rotation, x) for x in imu)
        w = w_imu - relative.angular_velocity
        alpha = alpha_imu - _added_angular_acceleration(relative, w)
        return Inertial(w, alpha, f_imu - _added_specific_force(relative, w, alpha))

    def imu_motion(
        self, base: Inertial, poses: Array, speeds: Array, accelerations: Array
    ) -> Inertial:
        """Return the IMU's motion, from the base's and the joints' q, q' and q''."""
        relative = self._relative(poses, speeds, accelerations)
        w, alpha, f = base
        in_base_axes = (
            w + relative.angular_velocity,
            alpha + _added_angular_acceleration(relative, w),
            f + _added_specific_force(relative, w, alpha),
        )
        return Inertial(*(np.einsum("nji,nj->ni", relative.rotation, x) for x in in_base_axes))

    def _relative(self, poses: Array, speeds: Array, accelerations: Array) -> _Relative:
        pin = self._pin
        model = self._model
        data = self._data
        frame = self._frame
        axes = pin.LOCAL_WORLD_ALIGNED
        count = len(poses)
        joints = self._columns[BASE:]
        q = np.tile(pin.neutral(model), (count, 1))
        q[:, joints - BASE + ATTITUDE.stop] = poses
        v = np.zeros((count, model.nv))
        v[:, joints] = speeds
        a = np.zeros((count, model.nv))
        a[:, joints] = accelerations

        placements = np.empty((count, 4, 4))
        twists = np.empty((count, BASE))
        changes = np.empty((count, BASE))
        for row in range(count):
            pin.forwardKinematics(model, data, q[row], v[row], a[row])
            placements[row] = pin.updateFramePlacement(model, data, frame).homogeneous
            twists[row] = pin.getFrameVelocity(model, data, frame, axes).vector
            changes[row] = pin.getFrameClassicalAcceleration(model, data, frame, axes).vector
        return _Relative(
            rotation=placements[:, :3, :3],
            position=placements[:, :3, 3],
            velocity=twists[:, :3],
            angular_velocity=twists[:, 3:],
            acceleration=changes[:, :3],
            angular_acceleration=changes[:, 3:],
        )


def _added_angular_acceleration(relative: _Relative, w: Array) -> Array:
    """Return ``alpha_imu - alpha``."""
    return np.asarray(relative.angular_acceleration + np.cross(w, relative.angular_velocity))


def _added_specific_force(relative: _Relative, w: Array, alpha: Array) -> Array:
    """Return ``f_imu - f``."""
    tangential = np.cross(alpha, relative.position)
    centripetal = np.cross(w, np.cross(w, relative.position))
    coriolis = 2 * np.cross(w, relative.velocity)
    return np.asarray(tangential + centripetal + coriolis + relative.acceleration)
