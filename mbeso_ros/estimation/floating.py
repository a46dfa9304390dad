"""Momentum coordinates on a base that moves.

Each interval is written in the inertial frame in which the IMU is at rest just then. There the
base's linear velocity is zero, and its angular velocity is the gyro's. The accelerometer reads
minus the acceleration of gravity there, so holding the robot against gravity takes the torque that
would give it that reading as an acceleration. The equations of ``momentum.py`` hold with::

    q' = [0, gyro, joints' speeds]        g = M [accelerometer, 0, 0]

The base only adds six unit masses, and needs no odometry and no attitude. Their estimates are the
whole external force and torque on the robot, about the base's origin and in its axes.

That is for an IMU on the trunk, whose frame is the base. With the IMU beyond some joints, the frame
in which it is at rest serves just as well. The base then moves in that frame as the gyro and those
joints' speeds say (``models/robots/imu_mount.py``), and the accelerometer is turned into its axes.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from mbeso_ros.config.config import Config
from mbeso_ros.core.arrays import Array
from mbeso_ros.estimation.blocks import run_filter, unit_signals
from mbeso_ros.estimation.coordinates import Signals, Transformed
from mbeso_ros.estimation.momentum import Momentum, Motion
from mbeso_ros.models.robots.kinematics import BASE

# The time constant of each of the fast torque's two filters [s]. A touchdown then shows within
# about 3 ms, with the noise of two differences tamed.
FAST_TIME_CONSTANT = 0.0012
# Over less than this share of a sample time, a change of momentum is only rounding.
SHORTEST_FAST_SHARE = 1 / 256
# The row of the fast filter's state that is its output.
FAST_TORQUE = 3

# Its four states and its two inputs.
_SIGNALS = unit_signals(6)


class FloatingMomentum(Momentum):
    """A row of the IMU has the gyro's three readings, and then the accelerometer's.

    There are two orders of the coordinates. The observer has the bodies, and then the base. The
    mass matrix, the Jacobians and the fast torque have the base, and then the links.
    """

    def __init__(self, config: Config) -> None:
        super().__init__(config)
        assert self._model.base
        self._body = self._model.base
        self._shortest_fast = SHORTEST_FAST_SHARE * config.sample_time
        self._to_base_and_links = self._from_links.T.copy()
        self._to_fast_inputs = np.kron(np.eye(2), self._to_base_and_links)
        # The matrices from the bodies' speeds and from the IMU to q'.
        self._of_speeds = self._to_base_and_links[: self._bodies]
        self._of_imu = np.zeros((BASE, len(self._from_links)))
        self._of_imu[:3, 3:BASE] = np.eye(3)

    def fast_torque(
        self,
        state: tuple[Array, float],
        block: Transformed,
        intervals: Sequence[float],
        estimate: Array,
    ) -> tuple[Array, tuple[Array, float]]:
        """Return the external torque on the base and the links with little lag, and a new state.

        It is the change of momentum less the known torque, between the middles of two intervals,
        through two first-order filters::

            torque = (p[k] - p[k-1] - (h[k] known[k] + h[k-1] known[k-1]) / 2) / mean(h[k], h[k-1])

        Args:
            state: The filter's ``[p; known; first stage; second stage]``, and ``h``, of the sample
                before the block.
            block: The new samples.
            intervals: h [s].
            estimate: The observer's, which stands in where ``p`` is no guide.
        """
        rows, earlier = state
        inputs = block.state.momentum_and_known.dot(self._to_fast_inputs)
        if block.state.is_unfiltered or block.is_unsettled:
            torque = estimate.dot(self._to_base_and_links)
            return torque, (np.concatenate((inputs.reshape(2, -1), torque, torque)), intervals[-1])
        steps = []
        for interval in intervals:
            steps.append(_fast_step(max(interval, self._shortest_fast), earlier))
            earlier = interval
        rows, history = run_filter(steps, rows, inputs)
        return history[FAST_TORQUE], (rows, earlier)

    def velocity(self, motion: Motion) -> Array:
        """The momentum holds the base's motion too, so the speeds come from positions alone."""
        return motion.speed

    def _link_coordinates(self) -> Array:
        """It goes from the one order to the other."""
        of_base = np.eye(BASE, self._bodies + BASE, self._bodies)
        return np.vstack([of_base, super()._link_coordinates()])

    def _link_terms(self, q: Array, v: Array, signals: Signals) -> tuple[Array, Array, Array]:
        assert signals.imu is not None
        velocity = v.dot(self._of_speeds) + signals.imu.dot(self._of_imu)
        accelerometer = signals.imu[:, 3:]
        return self._body.momentum_terms(q.dot(self._to_links), velocity, accelerometer)


@lru_cache(maxsize=16)
def _fast_step(interval: float, earlier: float) -> Array:
    """Return the fast filter's matrix for ``run_filter``, for an interval and the one before."""
    old_momentum, old_known, first, second, momentum, known = _SIGNALS
    impulse = momentum - old_momentum - (interval * known + earlier * old_known) / 2
    torque = impulse / ((interval + earlier) / 2)
    share = interval / (interval + FAST_TIME_CONSTANT)
    first = first + share * (torque - first)
    second = second + share * (first - second)
    return np.array([momentum, known, first, second])
