"""The estimate stage for a whole robot: the linear observer, behind a change of coordinates."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import ClassVar

import numpy as np

from mbeso_ros.alignment.aligned import Start
from mbeso_ros.alignment.records import Step
from mbeso_ros.config.config import Config
from mbeso_ros.core.arrays import Array
from mbeso_ros.models.robots.model import RobotModel
from mbeso_ros.models.robots.momentum import Momentum
from mbeso_ros.stream.backlog import Backlog
from mbeso_ros.stream.estimator import Estimator, duration
from mbeso_ros.stream.records import Result

# In sample times. Over a longer gap the midpoint rule is too coarse, and the state is fitted anew.
_LONGEST_BRIDGE = 6.5
# A corrupt reading that is believed leaves an offset in z. Beyond this, its rounding would show.
_LARGEST_OUTPUT = 1e9


class RobotEstimator(Estimator):
    """Publishes the measured positions, the momentum's velocities and the observer's torques."""

    momentum_kind: ClassVar[type[Momentum]] = Momentum
    _momentum: Momentum

    def __init__(self, config: Config) -> None:
        super().__init__(config)
        self._change_coordinates(config)
        self._longest_bridge = _LONGEST_BRIDGE * config.sample_time
        self._backlog: Backlog | None = None
        # The velocity so many seconds before the last whole pose.
        self._earlier = self._momentum.velocity
        self._seconds = config.sample_time
        self._refit = False

    def retuned(self, config: Config) -> RobotEstimator:
        other = super().retuned(config)
        other._change_coordinates(config)
        other._momentum.carry_on_from(self._momentum)
        # Another mass has another momentum, and that jump is no impulse.
        old = self._model.linkage
        new = other._model.linkage
        other._refit |= not np.array_equal(old.mass(old.poses[1]), new.mass(old.poses[1]))
        return other

    def carry(self, config: Config) -> None:
        """Go on with another payload."""
        assert isinstance(config.model, RobotModel)
        self._config = config
        self._model = config.model
        self._refit = True
        self._momentum = self._momentum.carrying(config.model)

    def take(self, step: Step) -> Result:
        sample = step.sample
        legs = step.holds
        encoders = self._encoders
        momentum = self._momentum
        self._steps += 1
        unusual = step.start or sample.stale or sample.jumps or self._backlog or self._refit
        if unusual or len(legs) != 1:
            return self._take_unusual(step)
        (seconds, u) = legs[0]
        y = sample.readings
        tracker = self._tracker
        if seconds > self._longest_bridge:
            return self._take_unusual(step)
        if encoders.wraps or not self._steps % self._look_every:
            y = self._readings(sample, partial(self._expected, seconds))[0]
        elif encoders.shift:
            y = encoders.from_old_zero(y)
        self._y = y
        self._earlier = momentum.velocity
        self._seconds = seconds
        z, known = momentum.advance(y, u, seconds)
        if not math.hypot(*z) < _LARGEST_OUTPUT:
            return self._restart(step)
        if not tracker.follow(known, seconds, z, step.is_even):
            tracker.correct(z, (), refit=tracker.predict([(seconds, known)], even=step.is_even))
        return self._result(step, y, momentum.position, momentum.velocity)

    def _take_unusual(self, step: Step) -> Result:
        if step.restarts:
            self._begin(step)
        elif step.holds:
            ahead = duration(step.holds) + (self._backlog.seconds if self._backlog else 0.0)
            y, undone = self._readings(step.sample, lambda: self._expected(ahead))
            steps = [step]
            self._refit = self._refit or undone
            if step.sample.stale or self._backlog:
                self._backlog = self._backlog or Backlog(self._y, self._config.timeout)
                steps, y = self._backlog.take(step, y)
                self._backlog = self._backlog if self._backlog.seconds else None
            if steps and not self._advance(steps, y):
                return self._restart(step)
        y = self._y
        position = self._momentum.position
        velocity = self._momentum.velocity
        if self._backlog:
            y = self._backlog.present(self._model.sensing @ velocity()).tolist()
            position = (self._model.from_sensors @ y).tolist()
        return self._result(step, y, position, velocity)

    def _restart(self, step: Step) -> Result:
        self.restarts += 1
        self.divergences.note(step.sample.time, step.sample.arrival)
        return self._take_unusual(replace(step, start=Start.AFRESH))

    def _begin(self, step: Step) -> None:
        self._y = self._first_readings(step)
        self._seconds = self._config.sample_time
        self._momentum.losses.carry_on_from(
            self._momentum.losses if step.start is Start.AFTER_GAP else None
        )
        z, known = self._momentum.start(self._y, step.holds[-1][1])
        self._tracker.begin(z, known, same_plant=step.start is Start.AFTER_GAP)
        self._earlier = self._momentum.velocity
        self._backlog = None
        self._refit = False

    def _advance(self, steps: Sequence[Step], y: Sequence[float]) -> bool:
        """Go through these steps, of which only the last has readings. False: z is spoilt."""
        lengths = [duration(step.holds) for step in steps]
        drive = self._model.mechanism.drive
        refit = self._refit or max(lengths) > self._longest_bridge or any(s.start for s in steps)
        mean = self._mean_input([leg for step in steps for leg in step.holds])
        self._y = y
        self._earlier = self._momentum.velocity
        self._seconds = sum(lengths)
        z, known = self._momentum.advance(y, mean, sum(lengths), afresh=refit)
        if not math.hypot(*z) < _LARGEST_OUTPUT:
            return False
        undriven = known - drive @ mean
        tracker = self._tracker
        for step in steps:
            last = step is steps[-1]
            legs = [(seconds, (undriven + drive @ u).tolist()) for seconds, u in step.holds]
            drifted = tracker.predict(legs, even=step.is_even and last)
            tracker.correct(z, () if last else range(len(z)), refit=drifted or (refit and last))
        if refit:
            self._earlier = self._momentum.velocity
            self._refit = False
        return True

    def _expected(self, seconds: float) -> Array:
        """Return the readings so long after the last whole pose, at its acceleration."""
        now = np.array(self._momentum.velocity())
        # Further ahead than it was seen over, an acceleration is mostly noise.
        mean_velocity = now + (now - self._earlier()) * min(seconds / self._seconds, 2) / 2
        return np.asarray(self._y + self._model.sensing @ mean_velocity * seconds)

    def _change_coordinates(self, config: Config) -> None:
        assert isinstance(config.model, RobotModel)
        self._momentum = self.momentum_kind(config.model, config.scatter)
        self._model = config.model
        self._losses = self._momentum.losses if self._momentum.losses.from_readings else None
