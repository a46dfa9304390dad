"""Regular timing: samples are taken evenly, and their stamps or arrivals only number them."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from dataclasses import dataclass

from mbeso_ros.alignment.aligned import Start
from mbeso_ros.alignment.records import Sample, Step
from mbeso_ros.alignment.timing.grid import Grid, PeriodMeter
from mbeso_ros.alignment.timing.inputs import Inputs
from mbeso_ros.alignment.timing.motion import RecentMotion
from mbeso_ros.config.config import Config

# Samples that must find a slot of their own before a gap counts as a loss for good.
_PATIENCE = 2
# In periods: an interval up to this long holds one sample, and a shorter one is catching up.
_SINGLE = 1.5
_CATCHING_UP = 0.75
# If the period is first measured to be further off than this, it has misled the estimate.
_NOTICEABLE = 2e-3
# How quickly the usual time between arrivals is followed, where there are no stamps.
_PACE_GAIN = 0.02


@dataclass
class UnresolvedGap:
    """A gap in the stamps: samples were lost, or the one after it was stamped late or wildly.

    Attributes:
        grid: As it was before the gap.
        holes: The slots that were stepped as lost, and that no later sample has claimed.
        settled: The samples since then that found a slot of their own.
    """

    grid: Grid
    holes: int
    settled: int = 0


class RegularTiming:
    """One leg per slot of the grid, each with the input that was sent nearest to its start.

    Attributes:
        grid: Numbers the samples.
        lost: Slots that no sample has filled, since it began.
        may_refit: Whether a correction of the period still asks for a new fit.
    """

    def __init__(
        self, config: Config, inputs: Inputs, motion: RecentMotion, first: Sample, period: float
    ) -> None:
        self._inputs = inputs
        self._motion = motion
        self._sample_time = config.sample_time
        self._nominal = config.sample_time * 1e9
        self._delay: int = config.settings["input.delay"]
        self._adaptable = config.model.continuous is not None
        self.grid = Grid(first.time, period)
        self._meter = PeriodMeter(self._nominal, period)
        self.set_period(period)
        self._gap: UnresolvedGap | None = None
        self._late_stamps: dict[int, int] = {}
        self._steadily_late = 0
        self.may_refit = True
        self._pace = period
        self._last = first
        self.lost = 0

    def set_period(self, period: float) -> None:
        """Step by this many nanoseconds from now on."""
        self.period = period
        self._even = period == self._nominal
        self._seconds = self._sample_time if self._even else period / 1e9
        self.grid.set_period(period)

    def input_at_start(self) -> Sequence[float]:
        """Return the input that acted before the first sample."""
        return self._input_before(0, self.grid.stamp)

    def step_if_next(self, sample: Sample) -> Step | None:
        """Do what ``step`` does for the usual sample, which fills the next slot, or nothing."""
        grid = self.grid
        stamp = sample.time
        if self._gap or self._late_stamps or self._inputs.unplaced:
            return None
        middle = grid.advance_if_next(stamp, -1 - self._delay)
        if middle is None:
            return None
        u = self._inputs.at(middle if middle < stamp or self._delay < 0 else stamp - 1)
        step = Step(sample, ((self._seconds, u),), self._even, 1)
        self._last = sample
        if grid.slot >= self._meter.next_slot:
            self._measure_period(step)
        return step

    def step(self, sample: Sample, skipped: int) -> Step:
        """Place a stamped sample. ``skipped`` unusable ones came between the last and it."""
        grid = self.grid
        stamp = sample.time
        start = None
        if stamp <= grid.stamp:
            start = self._undo_forward_jump()
            grid = self.grid
        steps = grid.steps_to(stamp)
        self._place_inputs(sample, stamp, max(steps, 1))
        steps = self._place(sample, steps, skipped)
        slots = range(grid.slot - steps + 1, grid.slot + 1)
        legs = [(self._seconds, self._input_before(slot, stamp)) for slot in slots]
        step = Step(sample, legs, self._even, steps, start)
        self._last = sample
        if steps and grid.slot >= self._meter.next_slot:
            self._measure_period(step)
        return step

    def step_unstamped(self, sample: Sample, skipped: int) -> Step:
        """Take a sample as the next one, unless it came late and its reading shows a loss."""
        waited = sample.arrival - self._last.arrival
        steps = 1 + skipped
        likely = round(waited / self._pace)
        self._pace += _PACE_GAIN * (max(waited / steps, 1) - self._pace)
        if likely > steps:
            steps = self._motion.count_unstamped_steps(sample, self.grid.slot, steps, likely + 1)
        self.lost += steps - 1 - skipped
        grid = self.grid
        counted = grid.stamp + round(steps * grid.period)
        self._place_inputs(sample, counted, steps)
        grid.skip(counted, steps)
        slots = range(grid.slot - steps + 1, grid.slot + 1)
        legs = [(self._seconds, self._input_before(slot, counted)) for slot in slots]
        self._last = sample
        return Step(sample, legs, self._even, steps)

    def _measure_period(self, step: Step) -> None:
        if self._meter.add(self.grid.slot, self.grid.stamp) and self._adaptable:
            if self.may_refit and abs(self._meter.period / self.period - 1) > _NOTICEABLE:
                step.start = Start.REFIT
                self.may_refit = False
            self.set_period(self._meter.period)

    def _place(self, sample: Sample, steps: int, skipped: int) -> int:
        """Place a sample that its stamp puts ``steps`` on, and return the slots that it took."""
        grid = self.grid
        gap = self._gap
        stamp = sample.time
        interval = (stamp - grid.stamp) / grid.period
        was_late = grid.slot in self._late_stamps
        needed = grid.slot - max(self._delay, 0)
        self._late_stamps = {k: time for k, time in self._late_stamps.items() if k >= needed}
        if steps < 1 and gap is not None and gap.holes:
            # Its slot is taken, so the samples before it were stamped late after all.
            gap.holes = gap.holes - 1
            self.lost = self.lost - 1
            grid.skip(stamp, 0)
            return 0
        if gap is not None:
            gap.settled += 1
            self._gap = gap if gap.settled <= _PATIENCE else None
        if steps <= 1 + skipped:
            self._steadily_late = 0
            grid.advance(stamp, max(steps, 1))
            return max(steps, 1)
        if was_late and interval < _SINGLE + skipped:
            taken = 1 + skipped
        else:
            taken = self._motion.choose_gap_hypothesis(sample, grid.slot, 1 + skipped, steps)
            self._gap = UnresolvedGap(copy.copy(grid), taken - 1 - skipped)
            self.lost += self._gap.holes
        if taken == steps:
            grid.advance(stamp, steps)
            return steps
        grid.skip(stamp, taken)
        self._late_stamps[grid.slot] = stamp
        self._steadily_late = self._steadily_late + 1 if interval > _CATCHING_UP else 0
        if self._steadily_late > _PATIENCE:
            grid.rephase()
        return taken

    def _undo_forward_jump(self) -> Start | None:
        """Go back to before the latest sample, whose stamp alone lay far ahead."""
        gap = self._gap
        self._gap = None
        self._late_stamps = {}
        if gap is None:
            return Start.REFIT
        stepped = self.grid.slot - gap.grid.slot
        self.grid = gap.grid
        self.lost -= gap.holes
        if stepped > 1:
            self._motion.clear()
            return Start.REFIT
        self.grid.skip(gap.grid.stamp + round(gap.grid.period), 1)
        return None

    def _place_inputs(self, sample: Sample, stamp: int, steps: int) -> None:
        if self._inputs.unplaced:
            before = (self.grid.stamp, self._last.inputs_until)
            now = (stamp, sample.inputs_until)
            self._inputs.place_arrivals(before, now, steps)

    def _input_before(self, slot: int, stamp: int) -> Sequence[float]:
        """Return the input that acted from the slot before until this one, stamped ``stamp``."""
        sent = slot - 1 - self._delay
        until = self.grid.middle_after(sent)
        if sent in self._late_stamps:
            # The input of a sample that was stamped late may have been, too.
            late = self._late_stamps[sent]
            latest = self._inputs.latest_until(until)
            missing = latest is None or latest <= until - self.period
            until = late if missing or self._inputs.latest_until(late) == late else until
        return self._inputs.at(until if until < stamp or self._delay < 0 else stamp - 1)
