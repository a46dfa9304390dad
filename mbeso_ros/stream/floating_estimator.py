"""The estimate stage for a robot on a floating base: six more rows beside the joints'."""

from __future__ import annotations

from functools import lru_cache
from struct import Struct

import numpy as np

from mbeso_ros.alignment.aligned import Start
from mbeso_ros.alignment.records import Step
from mbeso_ros.config.config import Config
from mbeso_ros.core.arrays import Array
from mbeso_ros.models.robots.floating import BASE
from mbeso_ros.models.robots.floating_momentum import FloatingMomentum
from mbeso_ros.stream.estimator import duration
from mbeso_ros.stream.records import BaseResult, Result
from mbeso_ros.stream.robot_estimator import RobotEstimator
from mbeso_ros.stream.tracker import Tracker

# In seconds: the time constant of each of the quick torques' two filters.
QUICK = 0.0012
# The rows of their memory.
_Z, _KNOWN, _OLD_Z, _OLD_KNOWN, _MOMENTUM, _ONCE, _TWICE = range(7)
_EACH = np.eye(_TWICE + 1)


class FloatingEstimator(RobotEstimator):
    """Fills in ``base``.

    Its quick torques are the momentum's change less the known torque, through two short filters.
    """

    _momentum: FloatingMomentum
    momentum_kind = FloatingMomentum

    def __init__(self, config: Config) -> None:
        super().__init__(config)
        self._base = Tracker(config.of_base)
        self._links = self._model.mechanism.links
        self._memory = np.zeros((_TWICE + 1, BASE + len(config.model.joints)))
        self._fill = Struct(f"{self._memory[:_OLD_Z].size}d").pack_into
        self._quick: list[float] = self._memory[_TWICE].tolist()
        outputs = self._model.sensed_bodies[: len(self._model.mechanism.sensors)].index(0)
        self._outputs = slice(outputs, None, self._links.step)
        self._before = 0.0
        self._grain = config.sample_time / 256
        self._has_feet = bool(config.base and config.base.feet)

    def retuned(self, config: Config) -> FloatingEstimator:
        other = super().retuned(config)
        assert isinstance(other, FloatingEstimator) and self._model.base and other._model.base
        other._base = self._base.retuned(config.of_base)
        other._memory = self._memory.copy()
        other._refit |= not np.array_equal(
            self._model.base.parameters, other._model.base.parameters
        )
        return other

    def take(self, step: Step) -> Result:
        legs = step.holds
        momentum = self._momentum
        base = self._base
        if legs:
            momentum.pending.append((duration(legs), step.imu))
        result = super().take(step)
        news = momentum.news
        momentum.news = None
        if news:
            seconds, afresh, z, known, base_z, base_known = news
            even = step.is_even and abs(seconds - self._config.sample_time) < self._grain
            if result.restarted:
                base.begin(base_z, base_known, same_plant=step.start is Start.AFTER_GAP)
            elif afresh or not base.follow(base_known, seconds, base_z, even):
                drifted = base.predict([(seconds, base_known)], even=even)
                base.correct(base_z, (), refit=drifted or afresh)
        rows = base.values[2 * BASE :].tolist() + result.disturbance[self._links]
        if news and self._has_feet:
            memory = self._memory
            before = self._before
            self._before = seconds * (not afresh)
            self._fill(memory.data, 0, *base_z, *z[self._outputs], *base_known, *known[self._links])
            memory[_OLD_Z:] = _mixer(max(seconds, self._grain), before).dot(memory)
            if afresh or not before:
                memory[_ONCE:] = rows
            self._quick = memory[_TWICE].tolist()
        result.base = BaseResult(step.imu, step.imu_is_good, rows, self._quick)
        return result

    def _restart(self, step: Step) -> Result:
        self._momentum.pending.append((0.0, step.imu))
        return super()._restart(step)


@lru_cache(maxsize=16)
def _mixer(seconds: float, earlier: float) -> Array:
    """Return the step of the memory, for an interval and the one before it."""
    each = _EACH
    momentum = (each[_Z] - each[_OLD_Z]) / seconds
    known = seconds * each[_KNOWN] + earlier * each[_OLD_KNOWN]
    torque = (2 * (momentum - each[_MOMENTUM]) - known) / (seconds + earlier)
    share = seconds / (seconds + QUICK)
    once = each[_ONCE] + share * (torque - each[_ONCE])
    return np.array(
        [each[_Z], each[_KNOWN], momentum, once, each[_TWICE] + share * (once - each[_TWICE])]
    )
