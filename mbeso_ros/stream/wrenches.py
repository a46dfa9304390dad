"""The derive stage for wrenches: from a robot's estimate to what acts on its links."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from functools import lru_cache, partial
from struct import Struct

import numpy as np

from mbeso_ros.config.config import Config
from mbeso_ros.core.arrays import Array
from mbeso_ros.models.robots.model import RobotModel
from mbeso_ros.stream.records import Episode, Result

# The observer of a unit mass has three equal eigenvalues, and so has the Jacobian's filter.
_ORDER = 3
# The filter's intervals are rounded to this share of a sample time, so that few are ever built.
_INTERVAL_STEP = 1 / 32
# Naming what is unseen is only a diagnostic, and is not worth its cost at every sample.
_NAME_EVERY = 64
# From this many directions on, shrinking lowers the expected error whatever the true wrench is.
_FEWEST_SHRUNK = 3


class Wrenches:
    """Fills in ``wrench``, ``wrench_deviation`` and ``singular``.

    The torques trail the robot, so each column of the Jacobian is made to trail as its torque does.
    A force that keeps its direction in the world is then read without error while the robot moves.

    Attributes:
        singular: The samples near a singular pose, with the components that were last unseen.
    """

    def __init__(self, config: Config) -> None:
        assert isinstance(config.model, RobotModel) and config.wrench
        self._solver = solver = config.wrench
        self._links, joints = config.model.mechanism.links, len(config.model.joints)
        # The Jacobians, and what each filter has made of them. Views are made once, for speed.
        history = np.zeros((1 + _ORDER, len(solver.frames), 6, joints))
        self._history = history.reshape(1 + _ORDER, -1)
        self._jacobians = list(zip(solver.jacobians, history[0], strict=True))
        self._pose, self._torques = given = np.zeros((2, joints))
        self._give = partial(Struct(f"{given.size}d").pack_into, given.data, 0)
        self._filtered, self._turn = self._history[1:], np.eye(6 * len(solver.frames))
        self._trailing = history[_ORDER].reshape(-1, joints)
        self._steps_per_second = 1 / (_INTERVAL_STEP * config.sample_time)
        self._singular_for = 0
        self._shrinks = config.settings["wrench.shrink"] and solver.generic_rank >= _FEWEST_SHRUNK
        self._trust: Array | None = None
        self._deviation: Sequence[float] = ()
        self._wrench_deviation: Sequence[float] = ()
        self.singular = Episode()
        self._set_lags(config)

    def retuned(self, config: Config) -> Wrenches:
        """Return one that carries on from here with another lag. This one is unchanged."""
        other = copy.copy(self)
        other._set_lags(config)
        return other

    def _set_lags(self, config: Config) -> None:
        # The design counts from the start of an interval over which a torque is held.
        self._lags = config.design.lag[self._links] - config.sample_time / 2
        self._filter = lru_cache(maxsize=128)(self._make_filter)

    def take(self, result: Result) -> None:
        """Add the wrenches to a result."""
        solver, history, rotations = self._solver, self._history, []
        self._give(*result.position[self._links], *result.disturbance[self._links])
        for jacobian, latest in self._jacobians:
            latest[:], rotation = jacobian(self._pose)
            rotations.append(rotation)
        if result.restarted:
            self._filtered[:] = history[0]
        else:
            step = self._filter(round(result.seconds * self._steps_per_second))
            self._filtered[:] = step.dot(history) if step.ndim == 2 else (step * history).sum(1)
        if deviation := result.deviation:
            if deviation is not self._deviation:
                self._weigh(deviation, rotations)
            result.wrench_deviation = self._wrench_deviation
        found, seen = solver.solve(self._trailing, self._torques, self._trust, self._shrinks)
        if len(rotations) == 1:
            result.wrench = found.reshape(2, 3).dot(rotation).ravel().tolist()
        else:
            result.wrench = (found.reshape(-1, 2, 3) @ rotations).ravel().tolist()
        if seen is None or seen.shape[1] >= solver.generic_rank:
            self._singular_for = 0
            return
        result.singular = True
        if not self._singular_for % _NAME_EVERY:
            self.singular.signals = set(solver.unseen(seen, rotations))
        self._singular_for += 1
        self.singular.note(result.stamp)

    def _weigh(self, deviation: Sequence[float], rotations: list[Array]) -> None:
        """Trust each joint as far as these deviations say, until they change."""
        self._deviation, self._trust = deviation, np.array(deviation[self._links]) ** -2
        covariance, turn = self._solver.covariance(self._trailing, self._trust), self._turn
        for i in range(2 * len(rotations)):
            turn[3 * i : 3 * i + 3, 3 * i : 3 * i + 3] = rotations[i // 2]
        variance = np.add.reduce(covariance.dot(turn) * turn)
        self._wrench_deviation = np.sqrt(np.abs(variance)).tolist()

    def _make_filter(self, steps: int) -> Array:
        """Return the step of a chain of first-order filters: one for all, or one per entry."""
        seconds = max(steps, 1e-9) / self._steps_per_second
        shares = seconds / (seconds + np.maximum(self._lags, 0) / _ORDER)
        matrices = np.eye(1 + _ORDER)[..., None] * np.ones(len(shares))
        for row in range(1, 1 + _ORDER):
            matrices[row] += shares * (matrices[row - 1] - matrices[row])
        if np.ptp(shares):
            return np.tile(matrices[1:], len(self._trailing))
        return matrices[1:, :, 0].copy()
