"""Momentum coordinates on a base that moves.

Each interval is written in the inertial frame in which the IMU is at rest just then. There the
base's linear velocity is zero, its angular velocity is the gyro's, and gravity is minus the
accelerometer's reading. So the equations of ``momentum.py`` hold with::

    q' = [0, gyro, joints' speeds]        g = M [accelerometer, 0, 0]

The base only adds six unit masses, and needs no odometry and no attitude. Their estimates are the
whole external force and torque on the robot, about the IMU and in its axes.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from mbeso_ros.config.config import Config
from mbeso_ros.core.arrays import Array
from mbeso_ros.estimation.blocks import run_filter
from mbeso_ros.estimation.coordinates import Signals, Transformed
from mbeso_ros.estimation.momentum import Momentum, MomentumState, Motion
from mbeso_ros.models.robots.kinematics import BASE

# The time constant of each of the fast torque's two filters [s]. A touchdown then shows within
# about 3 ms, with the noise of two differences tamed.
FAST_TIME_CONSTANT = 0.0012
# Over less than this share of a sample time, a change of momentum is only rounding.
SHORTEST_FAST_SHARE = 1 / 256
# The row of the fast filter's state that is its output.
FAST_TORQUE = 3


class FloatingMomentum(Momentum):
    """The base's six coordinates follow those of the bodies."""

    def __init__(self, config: Config) -> None:
        super().__init__(config)
        assert self._model.base
        self._body = self._model.base
        self._shortest_fast = SHORTEST_FAST_SHARE * config.sample_time
        self.drive = np.pad(self.drive, ((0, 0), (0, BASE)))
        # Where the base's coordinates and the links' stand, in the order of a Jacobian's columns.
        bodies = np.arange(self._bodies)
        self._base_and_links = np.r_[self._bodies + np.arange(BASE), bodies[self._links]]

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
        inputs = np.array((block.state.mean_momentum, block.inputs)).take(self._base_and_links, 2)
        if block.state.is_unfiltered or block.is_unsettled:
            torque = estimate.take(self._base_and_links, 1)
            return torque, (np.concatenate((*inputs, torque, torque)), intervals[-1])
        steps = []
        for interval in intervals:
            steps.append(_fast_step(max(interval, self._shortest_fast), earlier))
            earlier = interval
        history = run_filter(steps, rows, inputs.swapaxes(0, 1))
        return history[:, FAST_TORQUE], (history[-1], earlier)

    def velocity(self, motion: Motion) -> Array:
        """The momentum holds the base's motion too, so the speeds come from positions alone."""
        return motion.speed

    def _filter_momentum(
        self, state: MomentumState, steps: list[Array], mean_momentum: Array, known: Array
    ) -> tuple[Array, Array]:
        """No velocity is taken from the momentum, so it is left as it is."""
        return mean_momentum, state.momentum_filter

    def _add_links(
        self,
        known: Array,
        midpoint: Array,
        speed: Array,
        signals: Signals,
        coriolis_share: Array | None,
    ) -> tuple[Array, Array]:
        assert signals.imu is not None
        links = self._links
        gyro = signals.imu[:, :3]
        accelerometer = signals.imu[:, 3:]
        velocity = np.concatenate((np.zeros(gyro.shape), gyro, speed[:, links]), 1)
        whole_momentum, coriolis, gravity = self._body.momentum_terms(
            midpoint[:, links], velocity, accelerometer
        )
        if coriolis_share is not None:
            coriolis *= coriolis_share
        torque = coriolis - gravity
        momentum = speed * self._inertia
        momentum[:, links] = whole_momentum[:, BASE:]
        known[:, links] += torque[:, BASE:]
        return (
            np.concatenate((momentum, whole_momentum[:, :BASE]), 1),
            np.concatenate((known, torque[:, :BASE]), 1),
        )


@lru_cache(maxsize=16)
def _fast_step(interval: float, earlier: float) -> Array:
    """Return the fast filter's matrix for ``run_filter``, for an interval and the one before."""
    # Each signal below is the row that computes it from the state and the inputs.
    old_momentum, old_known, first, second, momentum, known = _SIGNALS
    impulse = momentum - old_momentum - (interval * known + earlier * old_known) / 2
    torque = impulse / ((interval + earlier) / 2)
    share = interval / (interval + FAST_TIME_CONSTANT)
    first = first + share * (torque - first)
    second = second + share * (first - second)
    return np.array([momentum, known, first, second])


_SIGNALS = tuple(np.eye(6))
