"""The derive stage for wrenches: from a robot's estimate to what acts on its links."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from mbeso_ros.config.config import Config
from mbeso_ros.core.arrays import Array
from mbeso_ros.models.robots.model import RobotModel
from mbeso_ros.models.robots.wrench import WrenchSolver
from mbeso_ros.stream.records import Episode, Result

# The observer of a unit mass has three equal eigenvalues, and so has the Jacobian's filter.
_ORDER = 3
# The filter's intervals are rounded to this share of a sample time, so that few are ever built.
_INTERVAL_STEP = 1 / 32
# Naming what is unseen is only a diagnostic, and is not worth its cost at every sample.
_NAME_EVERY = 64


class Wrenches:
    """Fills in ``wrenches`` and ``singular``.

    The torques trail the robot, so each column of the Jacobian is made to trail as its torque does.
    A force that keeps its direction in the world is then read without error while the robot moves.

    Attributes:
        singular: The samples near a singular pose, with the components that were last unseen.
    """

    def __init__(self, config: Config, solver: WrenchSolver) -> None:
        assert isinstance(config.model, RobotModel)
        self._solver, mechanism = solver, config.model.mechanism
        self._bodies = mechanism.bodies[mechanism.links]
        self._at = np.array([2 * self._bodies, config.model.matrices.state_count + self._bodies])
        # For each joint: its column of the Jacobians, and that column after each filter.
        self._columns: Array = np.zeros((len(self._bodies), 1 + _ORDER, 6 * len(solver.frames)))
        self._steps_per_second = 1 / (_INTERVAL_STEP * config.sample_time)
        self._singular_for = 0
        self.singular = Episode()
        self.retune(config)

    def retune(self, config: Config) -> None:
        """Follow another lag."""
        # The design counts from the start of an interval over which a torque is held.
        self._lags = config.design.lag[self._bodies] - config.sample_time / 2
        self._filter = lru_cache(maxsize=128)(self._make_filter)

    def take(self, result: Result) -> None:
        """Add the wrenches to a result."""
        solver, columns, rotations = self._solver, self._columns, []
        both = result.values.take(self._at)
        for number, jacobian in enumerate(solver.jacobians):
            matrix, rotation = jacobian(both[0])
            columns[:, 0, 6 * number : 6 * number + 6] = matrix.T
            rotations.append(rotation)
        if result.restarted:
            columns[:] = columns[:, :1]
        else:
            steps = round(result.seconds * self._steps_per_second)
            self._columns = columns = self._filter(steps) @ columns
        found, seen = solver.solve(columns[:, _ORDER].T, both[1])
        pairs = found.reshape(-1, 2, 3)
        result.wrenches = [pairs[i].dot(each).ravel().tolist() for i, each in enumerate(rotations)]
        if seen is None or seen.shape[1] >= solver.generic_rank:
            self._singular_for = 0
            return
        result.singular = True
        if not self._singular_for % _NAME_EVERY:
            self.singular.signals = set(solver.unseen(seen, rotations))
        self._singular_for += 1
        self.singular.note(result.stamp)

    def _make_filter(self, steps: int) -> Array:
        """Return, for each joint, the step of a chain of first-order filters."""
        seconds = max(steps, 1e-9) / self._steps_per_second
        share = (seconds / (seconds + np.maximum(self._lags, 0) / _ORDER))[:, None]
        matrices = np.tile(np.eye(1 + _ORDER), (len(share), 1, 1))
        for row in range(1, 1 + _ORDER):
            matrices[:, row] += share * (matrices[:, row - 1] - matrices[:, row])
        return matrices
