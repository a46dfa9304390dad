"""The Jacobians and the rotations of some links, by Pinocchio."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from mbeso_ros.core.arrays import Array, stacked

# A free base has this many velocities: its linear and its angular one.
BASE = 6
# Where Pinocchio keeps a free base's attitude among the positions, as a quaternion x, y, z, w.
ATTITUDE = slice(3, 7)


class Kinematics:
    """Gives the twist of each link's origin as ``J v``, linear part first.

    The axes are the root link's or, on a floating base, those in which the attitude is given.
    ``v`` has the joints' velocities, after the base's six if it floats.

    Args:
        pin: The Pinocchio module.
        model: Its model.
        frames: The links' frames in that model.
        columns: For each entry of ``v``, its place among Pinocchio's velocities.
        is_floating: Whether the model has a free root.

    Attributes:
        attitude: The base's, for ``jacobians``. Its owner changes it in place.
    """

    def __init__(
        self, pin: Any, model: Any, frames: Sequence[int], columns: Array, *, is_floating: bool
    ) -> None:
        self._pin = pin
        self._model = model
        self._data = model.createData()
        self._axes = pin.LOCAL_WORLD_ALIGNED
        self._positions = pin.neutral(model)
        self.attitude = self._positions[ATTITUDE]
        self._angles = self._positions[ATTITUDE.stop :] if is_floating else self._positions
        self._columns = columns
        self._order = np.argsort(columns[BASE:] if is_floating else columns)
        self._is_sorted = bool((np.diff(columns) > 0).all())
        # Asking for a frame's Jacobian renews its placement, which these refer to.
        self._frames = [(frame, self._data.oMf[frame]) for frame in frames]

    def along(self, poses: Array, attitudes: Sequence[Sequence[float]] = ()) -> tuple[Array, Array]:
        """Return the Jacobians and the links' rotations in each pose.

        Args:
            poses: The joints' positions [rad or m], shape (samples, joints).
            attitudes: A quaternion for each sample, on a floating base.

        Returns:
            J, shape (samples, 6 links, velocities), and R, shape (samples, links, 3, 3).
        """
        pin = self._pin
        model = self._model
        data = self._data
        if not self._is_sorted:
            poses = poses[:, self._order]
        jacobians = []
        rotations = []
        for row in range(len(poses)):
            self._angles[:] = poses[row]
            if attitudes:
                self.attitude[:] = attitudes[row]
            pin.computeJointJacobians(model, data, self._positions)
            for frame, placement in self._frames:
                jacobians.append(pin.getFrameJacobian(model, data, frame, self._axes))
                # The rotation is a view, which the next pose overwrites.
                rotations.append(placement.rotation.copy())
        count = len(poses)
        by_pose = stacked(jacobians).reshape(count, -1, len(self._columns))
        if not self._is_sorted:
            by_pose = by_pose[..., self._columns]
        return by_pose, stacked(rotations).reshape(count, -1, 3, 3)

    def jacobians(self, pose: Array) -> Array:
        """Return the Jacobians in one pose, one below the other."""
        return np.asarray(self.along(pose[None])[0][0])

    def rotations(self) -> Array:
        """Return each link's rotation, in the last pose that was given."""
        return np.array([placement.rotation for _, placement in self._frames])

    def origins(self) -> Array:
        """Return each link's origin in that pose, from the root or the base [m]."""
        return np.array([placement.translation for _, placement in self._frames])


def turned(attitude: Sequence[float], rate: Sequence[float], seconds: float) -> list[float]:
    """Return an attitude after so long at an angular velocity [rad/s] in its own axes.

    It is the quaternion product ``attitude * (rate seconds / 2, 1)``, normalised.
    """
    x, y, z, w = attitude
    a = rate[0] * seconds / 2
    b = rate[1] * seconds / 2
    c = rate[2] * seconds / 2
    new_x = x + w * a + y * c - z * b
    new_y = y + w * b + z * a - x * c
    new_z = z + w * c + x * b - y * a
    new_w = w - x * a - y * b - z * c
    size = (new_x * new_x + new_y * new_y + new_z * new_z + new_w * new_w) ** 0.5
    return [new_x / size, new_y / size, new_z / size, new_w / size]
