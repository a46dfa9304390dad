"""One observer step per slot of the grid, each with the input of the interval before it."""

from __future__ import annotations

import copy
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from mbeso_ros.config.config import Config
from mbeso_ros.core.design import ObserverDesign
from mbeso_ros.stream.counts import Counts
from mbeso_ros.stream.estimator import Estimator
from mbeso_ros.stream.grid import Grid
from mbeso_ros.stream.inputs import Inputs
from mbeso_ros.stream.sample import Sample

# The data overrules the timing when it fits the other reading this many times better.
_DECISIVE = 4
# Samples that find a slot of their own before a gap counts as a loss for good.
_PATIENCE = 2
_INNOVATION_EVERY = 16

Emit = Callable[[int, Estimator], None]


@dataclass
class _Doubt:
    """A gap in the stamps: samples were lost, or these were stamped late.

    Only the samples to come can tell: after late stamps they find their slots taken.
    """

    estimator: Estimator
    grid: Grid
    before: Sample
    holes: int
    samples: list[Sample] = field(default_factory=list)
    looks_late: bool = False
    settled: int = 0


class Stepper:
    """Steps through samples that are in order and close together.

    Attributes:
        last: The latest sample. Without stamps, its stamp counts slots.
        innovation: The largest seen, in every sixteenth sample, since a reader cleared it.
    """

    def __init__(self, config: Config, counts: Counts, inputs: Inputs, emit: Emit) -> None:
        self._counts, self._inputs, self._emit = counts, inputs, emit
        self._period = config.sample_time * 1e9
        self._tolerance: float = 2 * config.settings["measurement.rate_tolerance"]
        self._delay: int = config.settings["input.delay"]
        self._estimator = Estimator(config)
        self._doubt: _Doubt | None = None
        self._late_stamps: dict[int, int] = {}
        self._pace = self._period
        self.grid = Grid(0, self._period, self._tolerance)
        self.last = Sample(0, 0, 0, None)
        self.innovation = 0.0

    def retune(self, design: ObserverDesign) -> None:
        """Carry on with other eigenvalues."""
        self._estimator.retune(design)
        self._doubt = None

    def start(self, sample: Sample, answer_as: int, *, same_plant: bool) -> None:
        """Begin a new grid at this sample."""
        self.grid = Grid(sample.stamp, self._period, self._tolerance)
        self._doubt, self._late_stamps, self.last = None, {}, sample
        self._estimator.restart(self._input_before(0, sample.stamp), same_plant=same_plant)
        self._estimator.update(sample.y)
        self._answer(answer_as, sample, self._estimator)

    def step(self, sample: Sample) -> None:
        """Take a sample whose stamp says where it belongs."""
        steps, doubt = self.grid.steps_to(sample.stamp), self._doubt
        if self._inputs.unplaced:
            self._place_inputs(sample, max(steps, 1))
        if steps > 1:
            doubt = self._doubt = _Doubt(
                self._estimator, copy.copy(self.grid), self.last, steps - 1
            )
            self._counts.lost += doubt.holes
            self.grid.advance(sample.stamp, steps)
        elif steps < 1 and doubt is not None and doubt.holes:
            doubt.holes -= 1
            self._counts.lost -= 1
            self.grid.restamp(sample.stamp)
        else:
            self._advance(sample, 1)
            answer = self._estimator
            if doubt is not None:
                doubt.samples.append(sample)
                doubt.settled += 1
                if doubt.settled > _PATIENCE:
                    self._doubt = None
                elif doubt.looks_late:
                    answer = self._weigh(doubt)
            self._answer(sample.stamp, sample, answer)
            return
        self.last = sample
        doubt.samples.append(sample)
        self._answer(sample.stamp, sample, self._weigh(doubt))

    def step_unstamped(self, sample: Sample) -> None:
        """Take a sample as the next one, unless it came late and the data shows a loss."""
        waited = sample.arrival - self.last.arrival
        likely, steps = round(waited / self._pace), 1
        self._pace += 0.02 * (max(waited, 1) - self._pace)
        if likely > 1 and sample.y is not None:
            trial, misses = self._estimator.copy(), []
            for _ in range(min(likely + 1, 50)):
                trial.predict(trial.input)
                misses.append(trial.surprise(sample.y))
            if _DECISIVE * min(misses) < misses[0]:
                steps += misses.index(min(misses))
        self._counts.lost += steps - 1
        counted = sample._replace(stamp=self.last.stamp + round(steps * self._period))
        self._place_inputs(counted, steps)
        self._advance(counted, steps)
        self._answer(sample.clock, sample, self._estimator)

    def take_back_jump(self, stamp: int) -> bool:
        """Forget the latest sample if it alone jumped ahead, well past ``stamp``."""
        doubt = self._doubt
        if doubt is None or len(doubt.samples) > 1:
            return False
        if not doubt.before.stamp < stamp < self.last.stamp - 1.5 * self._period:
            return False
        self._counts.lost -= doubt.holes
        self._estimator, self.grid, self.last = doubt.estimator, doubt.grid, doubt.before
        self._doubt, self._late_stamps = None, {}
        return True

    def _place_inputs(self, sample: Sample, steps: int) -> None:
        self._inputs.place_arrivals(self.last[:2], sample[:2], steps)

    def _advance(self, sample: Sample, steps: int) -> None:
        grid, estimator = self.grid, self._estimator
        grid.advance(sample.stamp, steps)
        for slot in range(grid.slot - steps + 1, grid.slot):
            estimator.follow(self._input_before(slot, sample.stamp), None)
        u = self._input_before(grid.slot, sample.stamp)
        if grid.slot % _INNOVATION_EVERY or sample.y is None:
            estimator.follow(u, sample.y)
        else:
            estimator.predict(u)
            self.innovation = max(self.innovation, *abs(estimator.innovation(sample.y)).tolist())
            estimator.update(sample.y)
        self.last = sample

    def _weigh(self, doubt: _Doubt) -> Estimator:
        """Go on as the stamps say, but answer with the reading that the data favours."""
        first = len(doubt.samples) == 1
        late = self._replay(doubt, 0) if first or doubt.looks_late else None
        self._estimator, surprise = self._replay(doubt, doubt.holes)
        if late is not None and first:
            doubt.looks_late = _DECISIVE * late[1] < surprise
        return late[0] if late is not None and doubt.looks_late else self._estimator

    def _replay(self, doubt: _Doubt, holes: int) -> tuple[Estimator, float]:
        estimator, slot, surprise = doubt.estimator.copy(), doubt.grid.slot, 0.0
        needed = range(slot - self._delay, slot + 1)
        self._late_stamps = {k: stamp for k, stamp in self._late_stamps.items() if k in needed}
        for sample in [*[doubt.samples[0]._replace(y=None)] * holes, *doubt.samples]:
            slot += 1
            if slot > doubt.grid.slot + holes and sample.stamp > self.grid.middle_after(slot):
                self._late_stamps[slot] = sample.stamp
            estimator.predict(self._input_before(slot, sample.stamp))
            if sample.y is not None and len(doubt.samples) == 1:
                surprise = estimator.surprise(sample.y)
            estimator.update(sample.y)
        return estimator, surprise

    def _input_before(self, slot: int, stamp: int) -> Sequence[float]:
        """Return the input that acted from the slot before until this one, stamped ``stamp``."""
        sent = slot - 1 - self._delay
        until = self.grid.middle_after(sent)
        if sent in self._late_stamps:
            # The input of a sample that was stamped late may have been, too.
            late, latest = self._late_stamps[sent], self._inputs.latest_until(until)
            missing = latest is None or latest <= until - self._period
            until = late if missing or self._inputs.latest_until(late) == late else until
        return self._inputs.at(until if self._delay < 0 or until < stamp else stamp - 1)

    def _answer(self, stamp: int, sample: Sample, estimator: Estimator) -> None:
        if sample.y is not None:
            self._counts.estimates += 1
            self._emit(stamp, estimator)
