"""The same change of coordinates on a base that moves.

Each interval is written in the inertial frame in which the IMU is at rest just then. The base's
linear velocity is zero there, its angular velocity is the gyro's, and gravity is minus the
accelerometer's reading. So the base only adds six rows, and needs no odometry and no attitude.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from functools import partial
from operator import add
from struct import Struct

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.models.robots.floating import BASE
from mbeso_ros.models.robots.model import RobotModel
from mbeso_ros.models.robots.momentum import Momentum

News = tuple[float, bool, list[float], list[float], list[float], list[float]]


class FloatingMomentum(Momentum):
    """Tell it what the IMU has read before each ``advance``.

    Attributes:
        pending: Seconds, and the IMU's mean over them, for the time that has not been advanced.
        news: Of the last ``advance``, until its reader clears it: the seconds, whether they were
            no guide to the velocity, ``z`` and the known torques, and the same for the base.
    """

    def __init__(self, model: RobotModel, noise: Array) -> None:
        super().__init__(model, noise)
        assert model.base
        # The step and the accelerometer's reading; M times each of them, and C^T times the step.
        self._motions, found = np.split(np.zeros((5, BASE + len(model.joints))), [2])
        self._body = model.base
        self._whole_step = self._motions[0]
        self._joints_step = self._whole_step[BASE:]
        self._by_mass = found[:2]
        self._turning = found[2]
        self._on_base = found[:, :BASE]
        self._on_joints = list(found[:, BASE:])
        self._sense, self._accelerate = (
            partial(Struct("3d").pack_into, each.data, 0)
            for each in (self._whole_step[3:], self._motions[1])
        )
        self._base_z = self._base_known = [0.0] * BASE
        self.pending: deque[tuple[float, Sequence[float]]] = deque()
        self.news: News | None = None

    def carry_on_from(self, other: Momentum) -> None:
        super().carry_on_from(other)
        assert isinstance(other, FloatingMomentum)
        self._base_z = other._base_z.copy()
        self.pending = other.pending.copy()

    def carrying(self, model: RobotModel) -> Momentum:
        other = super().carrying(model)
        assert isinstance(other, FloatingMomentum) and model.base
        other._body = model.base
        return other

    def start(self, y: Sequence[float], u: Sequence[float]) -> tuple[list[float], list[float]]:
        self._base_z = [0.0] * BASE
        self.pending = deque([self.pending[-1]])
        return super().start(y, u)

    def advance(
        self, y: Sequence[float], u: Sequence[float], seconds: float, *, afresh: bool = False
    ) -> tuple[list[float], list[float]]:
        z, known = super().advance(y, u, seconds, afresh=afresh)
        self.news = (seconds, afresh, z, known, self._base_z, self._base_known)
        return z, known

    def _move_links(self, seconds: float) -> None:
        (midpoint, coriolis, gravity, moved, step) = self._of_links
        whole = self._whole_step
        imu = self._mean_imu(seconds)
        self._sense(imu[0] * seconds, imu[1] * seconds, imu[2] * seconds)
        self._accelerate(*imu[3:])
        self._joints_step[:] = step
        self._motions.dot(self._body.mass(midpoint), self._by_mass)
        whole.dot(self._body.coriolis(whole), self._turning)
        moved[:], gravity[:], coriolis[:] = self._on_joints
        (pushed, held, turning) = self._on_base.tolist()
        squared = seconds * max(seconds, self._shortest)
        self._base_z = list(map(add, self._base_z, pushed))
        self._base_known = [a / squared - b for a, b in zip(turning, held, strict=True)]

    def _mean_imu(self, seconds: float) -> Sequence[float]:
        pending = self.pending
        if len(pending) == 1:
            return pending.pop()[1]
        taken = [pending.popleft()]
        while pending and sum(each[0] for each in taken) + pending[0][0] / 2 < seconds:
            taken.append(pending.popleft())
        lengths, readings = zip(*taken, strict=True)
        return list(np.average(readings, 0, np.add(lengths, 1e-12)).tolist())

    def _velocity(self, found: Array) -> list[float]:
        """The momentum holds the base's motion too, so the speeds come from positions alone."""
        return list(found[self._fields[-1]].tolist())
