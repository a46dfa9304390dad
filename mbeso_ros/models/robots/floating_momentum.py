"""The same change of coordinates on a base that moves.

Each interval is written in the inertial frame in which the IMU is at rest just then. The base's
linear velocity is zero there, its angular velocity is the gyro's, and gravity is minus the
accelerometer's reading. So the base only adds six rows, and needs no odometry and no attitude.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence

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
        self._body, self._whole_step = model.base, np.zeros(BASE + len(model.joints))
        self._base_z, self._base_known = np.zeros((2, BASE))
        self.pending: deque[tuple[float, Sequence[float]]] = deque()
        self.news: News | None = None

    def carry_on_from(self, other: Momentum) -> None:
        super().carry_on_from(other)
        assert isinstance(other, FloatingMomentum)
        self._base_z, self.pending = other._base_z.copy(), other.pending.copy()

    def start(self, y: Sequence[float], u: Sequence[float]) -> tuple[list[float], list[float]]:
        self._base_z[:], self.pending = 0.0, deque([self.pending[-1]])
        return super().start(y, u)

    def advance(
        self, y: Sequence[float], u: Sequence[float], seconds: float, *, afresh: bool = False
    ) -> tuple[list[float], list[float]]:
        z, known = super().advance(y, u, seconds, afresh=afresh)
        self.news = (seconds, afresh, z, known, self._base_z.tolist(), self._base_known.tolist())
        return z, known

    def _move_links(self, seconds: float) -> None:
        (midpoint, coriolis, gravity, moved, step), whole = self._of_links, self._whole_step
        imu = self._mean_imu(seconds)
        whole[3:BASE], whole[BASE:] = (imu[0] * seconds, imu[1] * seconds, imu[2] * seconds), step
        mass = self._body.mass(midpoint)
        pushed, held = mass.dot(whole), mass[:, :3].dot(imu[3:])
        turning = whole.dot(self._body.coriolis(whole))
        moved[:], coriolis[:], gravity[:] = pushed[BASE:], turning[BASE:], held[BASE:]
        self._base_z += pushed[:BASE]
        self._base_known = turning[:BASE] / (seconds * max(seconds, self._shortest)) - held[:BASE]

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
