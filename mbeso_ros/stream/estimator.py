"""The estimate stage: from steps to results."""

from __future__ import annotations

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np

from mbeso_ros.alignment.aligned import Hold, Start
from mbeso_ros.alignment.records import Sample, Step
from mbeso_ros.alignment.timing.restarts import RestartWatch
from mbeso_ros.config.config import Config
from mbeso_ros.core.arrays import Array
from mbeso_ros.models.joints import JointModel
from mbeso_ros.models.losses import Losses
from mbeso_ros.models.measured import MeasuredTorques
from mbeso_ros.stream.encoders import Encoders
from mbeso_ros.stream.records import Result
from mbeso_ros.stream.tracker import Tracker

# The innovation is only a diagnostic, and is not worth its cost at every sample.
# It is looked at after so many samples or so many seconds, whichever is longer.
_INNOVATION_SAMPLES = 64
_INNOVATION_SECONDS = 0.25
_Kind = TypeVar("_Kind", bound="Estimator")


class Estimator(ABC):
    """Has a linear observer, and gives it continuous readings in the coordinates that it needs.

    Attributes:
        restarts: Those that it made by itself.
        divergences: The same, once they have become a pattern. No time excuses them.
        innovation: The largest miss of a prediction that was looked at. Its reader zeroes it.
    """

    def __init__(self, config: Config) -> None:
        self._config = config
        self._n = config.model.plant.state_count
        self._encoders = Encoders(config.model, config.wrap)
        self._tracker = Tracker(config)
        self._y: Sequence[float] = ()
        self._steps = self.restarts = 0
        self.divergences = RestartWatch(math.inf)
        self.innovation = 0.0
        self._look_every = max(_INNOVATION_SAMPLES, int(_INNOVATION_SECONDS / config.sample_time))
        # Set if it has terms that remember, or that wind a spring.
        self._losses: Losses | None = None

    def retuned(self: _Kind, config: Config) -> _Kind:
        """Return one that carries on from here with other live parameters, and leave this one."""
        other = copy.copy(self)
        other._config = config
        other._tracker = self._tracker.retuned(config)
        return other

    @abstractmethod
    def take(self, step: Step) -> Result:
        """Answer one sample."""

    def _first_readings(self, step: Step) -> list[float]:
        """After a mere gap, the encoders' zeros and turns are a fair guess."""
        same_plant = step.start is Start.AFTER_GAP and bool(self._y)
        if not same_plant:
            self._encoders.forget_zeros()
        y: list[float] = self._encoders.first(
            step.sample.readings, self._y if same_plant else None
        ).tolist()
        return y

    def _readings(
        self, sample: Sample, expectation: Callable[[], Array]
    ) -> tuple[Sequence[float], bool]:
        """Return them from the old zero and on the right turn, and whether the past was wrong."""
        encoders = self._encoders
        looks = not (self._steps % self._look_every or sample.stale)
        if not (looks or sample.jumps or encoders.wraps or encoders.shift):
            return sample.readings, False
        expected = expectation()
        undone = bool(sample.jumps and encoders.rehome(sample.jumps, sample.readings, expected))
        y = encoders.continued(sample.readings, expected)
        if looks:
            misses = np.abs(y - expected)[list(self._config.design.sensors)]
            self.innovation = max(self.innovation, float(misses.max()))
        return y.tolist(), undone

    def _result(
        self, step: Step, y: Sequence[float], x: list[float], v: Any, f: list[float] | None = None
    ) -> Result:
        """Return the answer to a step, with these readings, positions, velocities and torques."""
        sample = step.sample
        legs = step.holds
        tracker = self._tracker
        seconds, u = legs[0] if len(legs) == 1 else (duration(legs), self._mean_input(legs))
        f = f or tracker.values[self._n :].tolist()
        shift = self._encoders.shift
        result = Result(sample.time, sample.arrival, x, v, f, shift, y, u, seconds, step.periods)
        if step.start or sample.stale or sample.jumps or tracker.settling or not legs:
            result.restarted = step.restarts
            result.stale = bool(sample.stale) or not legs
            result.settling = tracker.settling
            result.rehomed = bool(sample.jumps)
        if (losses := self._losses) is not None:
            result.held = losses.held
            result.wound = losses.wound() if losses.winds else ()
        return result

    def _mean_input(self, legs: Sequence[Hold]) -> Sequence[float]:
        """Return the input that gives the same impulse as these legs."""
        seconds = duration(legs)
        each = range(len(self._config.input.signals))
        return [math.fsum(length / seconds * u[i] for length, u in legs) for i in each]


class LinearEstimator(Estimator):
    """For a plant that is linear in its own coordinates."""

    def __init__(self, config: Config) -> None:
        super().__init__(config)
        model = config.model
        self._measured = None
        if isinstance(model, JointModel) and model.losses.from_readings:
            self._measured = MeasuredTorques(model, config.scatter)
            self._losses = self._measured.losses
        # The seconds since those were last worked out.
        self._unmeasured = 0.0
        self._positions, self._velocities = (
            slice(*each.indices(self._n)) for each in (model.positions, model.velocities)
        )

    def take(self, step: Step) -> Result:
        sample = step.sample
        legs = step.holds
        tracker = self._tracker
        encoders = self._encoders
        self._steps += 1
        unusual = step.start or sample.stale or sample.jumps or encoders.wraps or tracker.settling
        usual = len(legs) == 1 and not unusual and self._steps % self._look_every
        y = encoders.from_old_zero(sample.readings) if encoders.shift else sample.readings
        if restarts := unusual and step.restarts:
            self._y = self._first_readings(step)
        if self._measured and legs:
            legs = self._with_torques(step, self._measured)
        if usual and tracker.follow(legs[0][1], legs[0][0], y, step.is_even):
            self._y = y
        elif restarts:
            tracker.begin(self._y, legs[-1][1], same_plant=step.start is Start.AFTER_GAP)
        elif legs:
            refit = tracker.predict(legs, even=step.is_even and not sample.stale) or bool(
                step.start
            )
            self._y, undone = self._readings(sample, tracker.expected)
            tracker.correct(self._y, sample.stale, refit=refit or undone)
        values = tracker.values.tolist()
        x = values[self._positions]
        v = values[self._velocities]
        f = values[self._n :]
        return self._result(step, self._y, x, v, f)

    def _with_torques(self, step: Step, measured: MeasuredTorques) -> list[Hold]:
        """Return the legs with the known torques as further inputs. Old readings keep the last."""
        sample = step.sample
        legs = step.holds
        self._unmeasured += duration(legs)
        if step.restarts:
            measured.start(self._y, legs[-1][1], same_plant=step.start is Start.AFTER_GAP)
            self._unmeasured = 0.0
        elif not sample.jumps and (not sample.stale or self._unmeasured > self._config.timeout):
            y = sample.readings
            encoders = self._encoders
            if encoders.wraps or encoders.shift:
                y = encoders.continued(y, np.array(self._y)).tolist()
            measured.advance(
                y, legs[0][1] if len(legs) == 1 else self._mean_input(legs), self._unmeasured
            )
            self._unmeasured = 0.0
        return [(seconds, [*u, *measured.torques]) for seconds, u in legs]


def duration(legs: Sequence[Hold]) -> float:
    """Return the seconds that these legs span."""
    return legs[0][0] if len(legs) == 1 else sum(leg[0] for leg in legs)
