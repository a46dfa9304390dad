"""The derive stage for the wrenches of a floating robot."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from functools import partial
from struct import Struct

import numpy as np

from mbeso_ros.alignment.episodes import Episode
from mbeso_ros.config.config import Config
from mbeso_ros.core.arrays import Array
from mbeso_ros.models.robots.floating import BASE, turned
from mbeso_ros.models.robots.model import RobotModel
from mbeso_ros.stream.records import Result
from mbeso_ros.stream.trailing import Trailing

# In seconds. The wrenches' deviations are renewed no more often, unless the pose turns singular.
_LOOK = 0.016
# In lags. The trailing Jacobians are too smooth to turn singular between two tests so far apart.
_TEST = 0.25
# Without the IMU, a row may be off by this share of the weight.
_WITHOUT_IMU = 0.3


class Supports:
    """Fills in ``wrench``, ``wrench_deviation``, ``singular`` and the rest of ``base``.

    The Jacobians trail as on a fixed base, in axes that the gyro keeps from turning with the trunk.
    That those drift does not matter, because only one lag of their past is remembered.

    Attributes:
        singular: The samples near a singular pose.
    """

    def __init__(self, config: Config) -> None:
        assert config.base and isinstance(config.model, RobotModel)
        base = config.base
        self._links = config.model.mechanism.links
        self._solver = solver = base.solver
        self._kinematics = base.body.kinematics(solver.frames)
        self._errors = config.base_errors
        self._trail = Trailing(len(solver.solved), self._lags(config), config.sample_time)
        self._attitude = [0.0, 0.0, 0.0, 1.0]
        self._published = 6 * len(config.wrench_frames)
        torques = np.zeros((2, len(solver.row_sizes)))
        self._columns = torques.T
        self._give = partial(Struct(f"{torques.size}d").pack_into, torques.data, 0)
        self._untested = 0.0
        self._test = _TEST * float(config.design.lag.min())
        self._whole = np.zeros(6 * len(solver.frames))
        self._turn = np.eye(6 * len(solver.frames))
        self._parts = self._whole.reshape(-1, 2, 3)
        self._blind = _WITHOUT_IMU * base.body.weight * base.body.size / solver.row_sizes
        self._trust = solver.row_sizes**2
        self._covariance = np.zeros(0)
        self._deviation: Sequence[float] = ()
        self._waited = 0.0
        self._state = (False, False, False)
        self.singular = Episode()

    def retuned(self, config: Config) -> Supports:
        """Return one that carries on from here with another lag. This one is unchanged."""
        other = copy.copy(self)
        other._trail = self._trail.retuned(self._lags(config))
        other._errors = config.base_errors
        return other

    def _lags(self, config: Config) -> Array:
        return np.concatenate([config.of_base.design.lag, config.design.lag[self._links]])

    def take(self, result: Result) -> None:
        """Add the wrenches to a result."""
        base = result.base
        solver = self._solver
        kinematics = self._kinematics
        trail = self._trail
        assert base is not None
        kinematics.attitude[:] = self._attitude = turned(self._attitude, base.imu, result.seconds)
        stack = kinematics.jacobians(result.position[self._links])
        stack.take(solver.solved, 0, trail.latest)
        trail.step(result.seconds, restarts=result.restarted)
        # A tare has changed the disturbance since the rows were made.
        self._give(*base.rows[:BASE], *result.disturbance[self._links], *base.quick)
        self._untested += result.seconds
        known = self._state[0] if self._untested < self._test and not result.restarted else None
        self._untested *= known is not None
        base.solved, is_singular = solver.solve(trail.matrix, self._columns, self._trust, known)
        rotations = kinematics.rotations()
        self._whole[solver.solved] = base.solved[:, 0]
        result.wrench = (self._parts @ rotations).ravel().tolist()[: self._published]
        self._waited += result.seconds
        state = (is_singular, base.is_good, result.settling)
        if self._waited >= _LOOK or state != self._state or result.restarted:
            self._waited = 0.0
            self._state = state
            self._weigh(result, rotations)
        result.wrench_deviation = self._deviation
        base.covariance = self._covariance
        base.turn = stack[:3, :3]
        if is_singular and solver.is_ever_seen:
            result.singular = True
            self.singular.note(result.stamp)

    def _weigh(self, result: Result, rotations: Array) -> None:
        solver = self._solver
        turn = self._turn
        deviations = np.concatenate([self._errors, result.deviation[self._links]])
        self._trust = solver.trust(deviations)
        if not self._state[1]:
            deviations = np.hypot(deviations, self._blind)
        self._covariance = solver.covariance(self._trail.matrix, self._trust, deviations)
        blocks = np.arange(2 * len(rotations))
        turn.reshape(len(blocks), 3, -1, 3)[blocks, :, blocks] = rotations[blocks // 2]
        rows = turn[solver.solved]
        variances = np.add.reduce(self._covariance.dot(rows) * rows)
        self._deviation = np.sqrt(np.abs(variances[: self._published])).tolist()
