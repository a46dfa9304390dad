"""The linear observer through starts, gaps and uneven intervals.

This is the one place where an estimate is fed back, and so it goes sample by sample.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from mbeso_ros.config.config import Config
from mbeso_ros.core.arrays import Array
from mbeso_ros.core.intervals import Intervals
from mbeso_ros.core.observer import UncheckedObserver
from mbeso_ros.core.uneven import UnevenObserver
from mbeso_ros.core.warm_start import WarmFit, WarmStart

# A gap is bridged by prediction alone up to this many lost samples, or for two time constants if
# that is longer.
SHORT_GAP = 5
# The cheaper even observer takes over again after this many even intervals in a row.
EVEN_INTERVALS = 32

# A hold interval: its length [s], and the linear plant's input over it.
HeldInput = tuple[float, Array]


@dataclass(slots=True)
class TrackerState:
    """The estimate, and the observer that is in charge of it.

    Attributes:
        values: The plant's state, followed by the disturbance.
        output: The measurement that they were corrected with.
        even: The observer for intervals of ``sample_time``.
        uneven: Takes its place while the intervals are others.
        warm: A least-squares fit that stands in for both while the estimate is only a guess.
        even_intervals: How many there have been in a row.
    """

    values: Array
    output: Array
    even: UncheckedObserver
    uneven: UnevenObserver | None = None
    warm: WarmFit | None = None
    even_intervals: int = 0


class Tracker:
    """Steps the even observer while the intervals are even, and its uneven form otherwise.

    After a start, and whenever the estimate is only a guess, a least-squares fit stands in for
    both until it is as quiet as they are.

    Attributes:
        state_count: Of the linear plant.
    """

    def __init__(self, config: Config) -> None:
        self._design = design = config.observer_design
        self.state_count = design.plant.state_count
        self._sample_time = config.sample_time
        self._known_torques = config.model.known_torques(design, config.sensor_noise)
        self._warm_start = WarmStart(design)
        lost_samples = max(SHORT_GAP, self._warm_start.length // 2)
        self._longest_bridge = (lost_samples + 1.5) * config.sample_time
        continuous = config.observer_plant
        self._intervals = Intervals(continuous, design) if continuous else None
        # Then the two observers are one, and may hand over to each other at any sample.
        self._is_seamless = (
            self._intervals is not None
            and self._intervals.extends_even_observer
            and config.model.discretization == "zoh"
        )

    def initial_state(self) -> TrackerState:
        """Return the state before the first sample."""
        plant = self._design.plant
        values = np.zeros(plant.state_count + plant.disturbance_count)
        return TrackerState(values, np.zeros(plant.output_count), UncheckedObserver(self._design))

    def take_over(self, state: TrackerState) -> None:
        """Carry on from another design's state, or refuse it and change nothing."""
        if state.even.design is not self._design:
            state.even = state.even.retuned(self._design)
        if state.uneven and self._intervals:
            state.uneven.intervals = self._intervals

    def begin(self, state: TrackerState, y: Array, u: Array, *, after_gap: bool) -> None:
        """Start from this output. After a mere gap, the last disturbance is a fair guess."""
        disturbance = state.values[self.state_count :]
        if not after_gap:
            disturbance = np.zeros(len(disturbance))
        if self._known_torques:
            at_rest = self._warm_start.begin(y, np.pad(u, (0, len(disturbance))), disturbance)
            u = self._with_known_torques(u, self._sample_time, at_rest.fit)
        state.warm = self._warm_start.begin(y, u, disturbance)
        state.uneven = None
        state.even.reset()
        state.even.update(y)
        state.output = y
        state.values = state.warm.update(y)

    def follow_evenly(self, state: TrackerState, outputs: Array, inputs: Array) -> Array | None:
        """Fast path: return ``values`` for a block of even intervals, or None if it cannot."""
        if state.uneven or state.warm or (self._known_torques and len(outputs) > 1):
            return None
        if self._known_torques:
            inputs = self._with_known_torques(inputs[0], self._sample_time, state.values)[None]
        values = state.even.follow(inputs, outputs)
        state.values = values[-1]
        state.output = outputs[-1]
        return values

    def step(
        self, state: TrackerState, holds: Sequence[HeldInput], y: Array, is_even: bool
    ) -> None:
        """Take ``predict`` and ``correct``, for an output that is all new."""
        if len(holds) == 1 and not state.warm:
            # Fast paths, which each take both in one product.
            seconds, u = holds[0]
            if is_even and self.follow_evenly(state, y[None], u[None]) is not None:
                return
            even_intervals = state.even_intervals + 1 if is_even else 0
            if state.uneven and even_intervals < EVEN_INTERVALS:
                u = self._with_known_torques(u, seconds, state.values)
                if state.uneven.follow(u, seconds, y):
                    state.values = state.uneven.values
                    state.output = y
                    state.even_intervals = even_intervals
                    return
        has_drifted = self.predict(state, holds, is_even=is_even)
        self.correct(state, y, (), refit=has_drifted)

    def predict(self, state: TrackerState, holds: Sequence[HeldInput], *, is_even: bool) -> bool:
        """Go on to the next sample. Returns whether ``correct`` should fit the state anew."""
        # An Euler or a very fast design bridges losses as it is, to keep its own guarantees.
        is_even = is_even and (len(holds) == 1 or not self._is_seamless)
        state.even_intervals = state.even_intervals + 1 if is_even else 0
        # After a long gap the prediction may have drifted far, and a gain would make that a spike.
        has_drifted = sum(seconds for seconds, _ in holds) > self._longest_bridge
        if self._intervals is None or (is_even and state.uneven is None):
            self._predict_evenly(state, holds)
            return has_drifted
        uneven = self._predict_unevenly(state, holds, self._intervals)
        if state.even_intervals < EVEN_INTERVALS or state.warm:
            return has_drifted
        state.even.assume(*np.split(uneven.values, [self.state_count]))
        state.uneven = None
        return has_drifted or not self._is_seamless

    def expected(self, state: TrackerState) -> Array:
        """Return the output that ``predict`` has led to."""
        if not state.warm and not state.uneven:
            return state.even.expected_measurement()
        return np.asarray(self._design.plant.C @ self._prediction(state)[: self.state_count])

    def correct(self, state: TrackerState, y: Array, stale: Sequence[int], *, refit: bool) -> None:
        """Take the output after ``predict``. Its entries in ``stale`` are old ones."""
        if refit:
            state.warm = self._warm_start.resume(self._prediction(state))
        state.output = y
        uneven = state.uneven
        if uneven is None:
            state.values = state.even.update(y).values
            if state.warm:
                state.values = state.warm.update(y)
        elif not state.warm and uneven.update(y, stale):
            state.values = uneven.values
        else:
            state.warm = state.warm or self._warm_start.resume(uneven.values)
            state.values = state.warm.update(y, uneven.pass_over(stale))

    def _with_known_torques(self, u: Array, seconds: float, values: Array) -> Array:
        """Return the input, followed by the losses that are computed from the estimate."""
        if self._known_torques is None:
            return u
        return np.concatenate((u, self._known_torques(values[: self.state_count], seconds)))

    def _predict_evenly(self, state: TrackerState, holds: Sequence[HeldInput]) -> None:
        for number, (seconds, u) in enumerate(holds):
            values = self._prediction(state) if number else state.values
            applied = self._with_known_torques(u, seconds, values)
            state.even.predict(applied)
            if state.warm:
                state.warm.predict(applied)
                if state.warm.done:
                    state.even.assume(*np.split(state.warm.fit, [self.state_count]))
                    state.warm = None

    def _predict_unevenly(
        self, state: TrackerState, holds: Sequence[HeldInput], intervals: Intervals
    ) -> UnevenObserver:
        uneven = state.uneven or UnevenObserver(intervals, state.values, state.output)
        state.uneven = uneven
        if state.warm:
            uneven.assume(state.warm.fit)
            if state.warm.done:
                state.warm = None
        for seconds, u in holds:
            uneven.predict(self._with_known_torques(u, seconds, uneven.values), seconds)
        if state.warm:
            interval = sum(seconds for seconds, _ in holds)
            state.warm.move(uneven.values, partial(intervals.carry, seconds=interval))
        return uneven

    def _prediction(self, state: TrackerState) -> Array:
        if state.warm:
            return state.warm.estimate()
        return state.uneven.values if state.uneven else state.even.update(None).values
