"""The linear observer through starts, gaps and uneven steps."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from functools import partial

import numpy as np

from mbeso_ros.alignment.aligned import Hold
from mbeso_ros.config.config import Config
from mbeso_ros.core.arrays import Array
from mbeso_ros.core.intervals import Intervals
from mbeso_ros.core.observer import UncheckedObserver
from mbeso_ros.core.uneven import UnevenObserver
from mbeso_ros.core.warm_start import WarmStart

# A gap is bridged by prediction alone up to this many samples, or two time constants if longer.
_SHORT_GAP = 5
# The cheaper even observer takes over again after this many even steps in a row.
_EVEN_STEPS = 32


class Tracker:
    """Steps the even observer while steps are even, and its uneven form otherwise.

    After a start, and whenever the estimate is only a guess, a least-squares fit stands in for
    both until it is as quiet as they are.

    Attributes:
        values: The plant's state, followed by the disturbance.
        settling: Whether the fit still stands in.
    """

    def __init__(self, config: Config) -> None:
        plant = config.model.plant
        self._n = plant.state_count
        self._period = config.sample_time
        self._C = plant.C
        self._even = UncheckedObserver(config.design)
        self._uneven: UnevenObserver | None = None
        self._warm: WarmStart | None = None
        self.values: Array = np.zeros(self._n + plant.disturbance_count)
        self._y: Sequence[float] = ()
        self._even_steps = 0
        self.settling = False
        self._adopt(config)

    def retuned(self, config: Config) -> Tracker:
        """Return one that carries on from here with other eigenvalues. This one is unchanged."""
        other = copy.copy(self)
        other._even = self._even.retuned(config.design)
        other._uneven = copy.copy(self._uneven)
        other._adopt(config)
        if other._uneven and other._intervals:
            other._uneven.intervals = other._intervals
        return other

    def begin(self, y: Sequence[float], u: Sequence[float], *, same_plant: bool) -> None:
        """Start from these readings. After a mere gap, the last disturbance is a fair guess."""
        first = np.array(y)
        previous = self.values[self._n :]
        previous = previous if same_plant else np.zeros(len(previous))
        if self._known:
            resting = self._starter.begin(first, np.pad(u, (0, len(previous))), previous)
            u = self._applied(u, self._period, resting.fit)
        self._warm = self._starter.begin(first, np.array(u), previous)
        self._uneven = None
        self._even.reset()
        self._even.update(first)
        self._y = y
        self.values = self._warm.update(first)
        self.settling = True

    def follow(self, u: Sequence[float], seconds: float, y: Sequence[float], even: bool) -> bool:
        """Take an ordinary step in one product, or return False: it needs ``predict``."""
        uneven = self._uneven
        if self._known:
            u = self._applied(u, seconds, self.values)
        if uneven is None:
            if self._warm or not even:
                return False
            self.values = self._even.follow(u, y)
        else:
            self._even_steps = self._even_steps + 1 if even else 0
            if self._warm or self._even_steps >= _EVEN_STEPS or not uneven.follow(u, seconds, y):
                return False
            self.values = uneven.values
        self._y = y
        return True

    def predict(self, legs: Sequence[Hold], *, even: bool) -> bool:
        """Go on to the next readings. Returns whether ``correct`` should fit the state anew."""
        # An Euler or a very fast design bridges losses as it is, to keep its own guarantees.
        even = even and (len(legs) == 1 or not self._seamless)
        self._even_steps = self._even_steps + 1 if even else 0
        # After a long gap the prediction may have drifted far, and a gain would make that a spike.
        refit = sum(leg[0] for leg in legs) > self._longest_bridge
        if self._intervals is None or (even and self._uneven is None):
            self._predict_evenly(legs)
            return refit
        self._predict_unevenly(legs, self._intervals)
        if self._even_steps >= _EVEN_STEPS and not self._warm:
            assert self._uneven is not None
            self._even.assume(*np.split(self._uneven.values, [self._n]))
            self._uneven = None
            refit = refit or not self._seamless
        return refit

    def expected(self) -> Array:
        """Return the readings that ``predict`` has led to."""
        if not self._warm and not self._uneven:
            return self._even.expected_measurement()
        return np.asarray(self._C @ self._prediction()[: self._n])

    def correct(self, y: Sequence[float], stale: Sequence[int], *, refit: bool) -> None:
        """Take the readings after ``predict``, of which those in ``stale`` are old ones."""
        if refit:
            self._warm = self._starter.resume(self._prediction())
        self._y = y
        uneven = self._uneven
        if uneven is None:
            self.values = self._even.update(y).values
            if self._warm:
                self.values = self._warm.update(np.array(y))
        elif not self._warm and uneven.update(y, stale):
            self.values = uneven.values
        else:
            self._warm = self._warm or self._starter.resume(uneven.values)
            self.values = self._warm.update(np.array(y), uneven.pass_over(stale))
        self.settling = self._warm is not None

    def _adopt(self, config: Config) -> None:
        model = config.model
        design = config.design
        continuous = config.model.continuous
        self._known = model.known_torques(design, config.scatter)
        self._starter = WarmStart(design)
        self._longest_bridge = (max(_SHORT_GAP, self._starter.length // 2) + 1.5) * self._period
        self._intervals = Intervals(continuous, design) if continuous else None
        # Then the two observers are one, and may hand over to each other at any sample.
        self._seamless = (
            self._intervals is not None
            and self._intervals.extends_even_observer
            and model.discretization == "zoh"
        )

    def _applied(self, u: Sequence[float], seconds: float, values: Array) -> Sequence[float]:
        """Return the input, followed by the known torques."""
        if self._known is None:
            return u
        return [*u, *self._known(values[: self._n], seconds).tolist()]

    def _predict_evenly(self, legs: Sequence[Hold]) -> None:
        for number, (seconds, u) in enumerate(legs):
            applied = self._applied(u, seconds, self._prediction() if number else self.values)
            self._even.predict(applied)
            if self._warm:
                self._warm.predict(np.array(applied))
                if self._warm.done:
                    self._even.assume(*np.split(self._warm.fit, [self._n]))
                    self._warm = None

    def _predict_unevenly(self, legs: Sequence[Hold], intervals: Intervals) -> None:
        if self._uneven is None:
            self._uneven = UnevenObserver(intervals, self.values, self._y)
        uneven = self._uneven
        warm = self._warm
        if warm:
            uneven.assume(warm.fit)
            self._warm = warm = None if warm.done else warm
        for seconds, u in legs:
            uneven.predict(self._applied(u, seconds, uneven.values), seconds)
        if warm:
            warm.move(uneven.values, partial(intervals.carry, seconds=sum(leg[0] for leg in legs)))

    def _prediction(self) -> Array:
        if self._warm:
            return self._warm.estimate()
        return self._uneven.values if self._uneven else self._even.update(None).values
