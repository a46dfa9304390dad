"""The estimate stage for a robot whose model is yet to be fitted: its readings alone."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from mbeso_ros.alignment.records import Step
from mbeso_ros.config.config import Config
from mbeso_ros.core.arrays import Array
from mbeso_ros.models.robots.model import RobotModel
from mbeso_ros.stream.estimator import Estimator, duration
from mbeso_ros.stream.records import Result


class PoseEstimator(Estimator):
    """Makes the readings continuous, and runs no observer. Velocities and torques are zero."""

    def __init__(self, config: Config) -> None:
        super().__init__(config)
        assert isinstance(config.model, RobotModel)
        self._pose = config.model.from_sensors.dot
        self._zeros = [0.0] * len(config.model.names)
        # The readings before the last ones, and the seconds between the two.
        self._before: Sequence[float] = ()
        self._seconds = config.sample_time

    def take(self, step: Step) -> Result:
        sample = step.sample
        encoders = self._encoders
        last = self._y
        self._steps += 1
        if step.restarts:
            self._before = self._y = self._first_readings(step)
        elif step.holds:
            seconds = duration(step.holds)
            self._y = sample.readings
            if sample.jumps or encoders.wraps or encoders.shift:
                self._y = self._readings(sample, lambda: self._expected(last, seconds))[0]
            self._before = last
            self._seconds = max(seconds, self._config.sample_time)
        return self._result(step, self._y, self._pose(self._y).tolist(), self._zeros, self._zeros)

    def _expected(self, last: Sequence[float], seconds: float) -> Array:
        return np.asarray(last + np.subtract(last, self._before) * seconds / self._seconds)
