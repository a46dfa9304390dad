"""The derive stage for wrenches: from a robot's estimate to what acts on its links."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from functools import partial
from struct import Struct

import numpy as np

from mbeso_ros.alignment.episodes import Episode
from mbeso_ros.config.config import Config
from mbeso_ros.core.arrays import Array
from mbeso_ros.models.robots.model import RobotModel
from mbeso_ros.stream.records import Result
from mbeso_ros.stream.trailing import Trailing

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
        self._links = config.model.mechanism.links
        joints = len(config.model.joints)
        self._trail = Trailing(
            6 * len(solver.frames), config.design.lag[self._links], config.sample_time
        )
        self._jacobians = list(
            zip(solver.jacobians, self._trail.latest.reshape(-1, 6, joints), strict=True)
        )
        self._pose, self._torques = given = np.zeros((2, joints))
        self._give = partial(Struct(f"{given.size}d").pack_into, given.data, 0)
        self._trailing = self._trail.matrix
        self._turn = np.eye(6 * len(solver.frames))
        self._singular_for = 0
        self._shrinks = config.settings["wrench.shrink"] and solver.generic_rank >= _FEWEST_SHRUNK
        self._trust: Array | None = None
        self._deviation: Sequence[float] = ()
        self._wrench_deviation: Sequence[float] = ()
        self.singular = Episode()

    def retuned(self, config: Config) -> Wrenches:
        """Return one that carries on from here with another lag. This one is unchanged."""
        other = copy.copy(self)
        other._trail = self._trail.retuned(config.design.lag[self._links])
        return other

    def take(self, result: Result) -> None:
        """Add the wrenches to a result."""
        solver = self._solver
        rotations = []
        self._give(*result.position[self._links], *result.disturbance[self._links])
        for jacobian, latest in self._jacobians:
            latest[:], rotation = jacobian(self._pose)
            rotations.append(rotation)
        self._trail.step(result.seconds, restarts=result.restarted)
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
        self._deviation = deviation
        self._trust = np.array(deviation[self._links]) ** -2
        covariance = self._solver.covariance(self._trailing, self._trust)
        turn = self._turn
        for i in range(2 * len(rotations)):
            turn[3 * i : 3 * i + 3, 3 * i : 3 * i + 3] = rotations[i // 2]
        variance = np.add.reduce(covariance.dot(turn) * turn)
        self._wrench_deviation = np.sqrt(np.abs(variance)).tolist()
