"""Regular timing: samples are taken evenly, and their stamps or arrivals only number them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from mbeso_ros.alignment.aligned import Hold, Start
from mbeso_ros.alignment.records import Sample, Step
from mbeso_ros.alignment.timing.grid import Grid, GridState
from mbeso_ros.alignment.timing.inputs import Inputs
from mbeso_ros.alignment.timing.losses import LONG_INTERVAL, SHORT_INTERVAL
from mbeso_ros.alignment.timing.motion import RecentMotion
from mbeso_ros.alignment.timing.period import PeriodMeter

# After more than so many samples that bear it out, a loss or a lasting delay of the stamps is
# final. Until then, a late sample may still catch up.
_CONFIRMING_SAMPLES = 2
# If the period is first measured to be further off than this share, it has misled the estimate.
_NOTICEABLE_ERROR = 2e-3
# Gain of the usual time between arrivals, where there are no stamps [per sample]. It is low, since
# arrivals come in bursts.
_ARRIVAL_GAIN = 0.02


@dataclass
class UnresolvedGap:
    """A gap in the stamps: samples were lost, or the one after it was stamped late or wrongly.

    Attributes:
        before: The grid as it was before the gap.
        holes: The slots that were stepped as lost, and that no later sample has claimed.
        settled: The samples since then that found a slot of their own.
    """

    before: GridState
    holes: int
    settled: int = 0


class RegularTiming:
    """One hold interval per slot of the grid, with the input that was sent nearest to its start.

    Args:
        inputs: Gives the input of each hold interval.
        motion: Tells a lost sample from a late one.
        first: The sample in slot 0.
        period: The first estimate of the period [ns].
        sample_time: The nominal period [s].
        input_delay: ``input.delay`` [periods].
        may_change_period: Whether the model can be stepped over another period.

    Attributes:
        grid: Numbers the samples.
        period: The length of each hold interval [ns].
        lost: The count of slots that no sample has filled.
        may_refit: Whether a correction of the period still asks for a new fit.
    """

    def __init__(
        self,
        inputs: Inputs,
        motion: RecentMotion,
        first: Sample,
        *,
        period: float,
        sample_time: float,
        input_delay: int,
        may_change_period: bool,
    ) -> None:
        self._inputs = inputs
        self._motion = motion
        self._sample_time = sample_time
        self._nominal = sample_time * 1e9
        self._delay = input_delay
        self._may_change_period = may_change_period
        self.grid = Grid(first.time, period)
        self._meter = PeriodMeter(self._nominal, period)
        self.set_period(period)
        self._gap: UnresolvedGap | None = None
        # By slot, the stamps of recent samples that came late, and how many did so in a row.
        self._late_stamps: dict[int, int] = {}
        self._steadily_late = 0
        self._arrival_interval = period
        self._last = first
        self.may_refit = True
        self.lost = 0

    def set_period(self, period: float) -> None:
        """Step by this many nanoseconds from now on."""
        self.period = period
        self._is_even = period == self._nominal
        self._seconds = self._sample_time if self._is_even else period / 1e9
        self.grid.set_period(period)

    def input_at_start(self) -> Sequence[float]:
        """Return the input that acted before the first sample."""
        return self._input_before(0, self.grid.stamp)

    def step_if_next(self, sample: Sample) -> Step | None:
        """Fast path: do what ``step`` does if a sample fills the next slot, or else nothing."""
        if self._gap or self._late_stamps or self._inputs.unplaced:
            return None
        grid = self.grid
        stamp = sample.time
        until = grid.advance_if_next(stamp, -1 - self._delay)
        if until is None:
            return None
        if until >= stamp and self._delay >= 0:
            until = stamp - 1
        hold = (self._seconds, self._inputs.at(until))
        step = Step(sample, (hold,), self._is_even, 1)
        self._last = sample
        if grid.slot >= self._meter.next_slot:
            self._measure_period(step)
        return step

    def step(self, sample: Sample, skipped: int) -> Step:
        """Place a stamped sample. ``skipped`` unusable ones came between the last and it."""
        grid = self.grid
        stamp = sample.time
        start = self._undo_forward_jump() if stamp <= grid.stamp else None
        steps = grid.steps_to(stamp)
        self._place_inputs(sample, stamp, max(steps, 1))
        steps = self._place(sample, steps, skipped)
        step = Step(sample, self._latest_holds(steps, stamp), self._is_even, steps, start)
        self._last = sample
        if steps and grid.slot >= self._meter.next_slot:
            self._measure_period(step)
        return step

    def step_unstamped(self, sample: Sample, skipped: int) -> Step:
        """Take a sample as the next one, unless it came late and its reading shows a loss."""
        grid = self.grid
        waited = sample.arrival - self._last.arrival
        steps = 1 + skipped
        by_arrival = round(waited / self._arrival_interval)
        self._arrival_interval += _ARRIVAL_GAIN * (max(waited / steps, 1) - self._arrival_interval)
        if by_arrival > steps:
            steps = self._motion.count_unstamped_steps(sample, grid.slot, steps, by_arrival + 1)
        self.lost += steps - 1 - skipped
        counted_stamp = grid.stamp + round(steps * grid.period)
        self._place_inputs(sample, counted_stamp, steps)
        grid.skip(counted_stamp, steps)
        self._last = sample
        return Step(sample, self._latest_holds(steps, counted_stamp), self._is_even, steps)

    def _latest_holds(self, steps: int, stamp: int) -> list[Hold]:
        """Return the hold intervals of the last ``steps`` slots, which end at ``stamp``."""
        slots = range(self.grid.slot - steps + 1, self.grid.slot + 1)
        return [(self._seconds, self._input_before(slot, stamp)) for slot in slots]

    def _measure_period(self, step: Step) -> None:
        has_changed = self._meter.add(self.grid.slot, self.grid.stamp)
        if has_changed and self._may_change_period:
            if self.may_refit and abs(self._meter.period / self.period - 1) > _NOTICEABLE_ERROR:
                step.start = Start.REFIT
                self.may_refit = False
            self.set_period(self._meter.period)

    def _place(self, sample: Sample, steps: int, skipped: int) -> int:
        """Place a sample that its stamp puts ``steps`` on, and return the slots that it took."""
        grid = self.grid
        gap = self._gap
        stamp = sample.time
        periods = (stamp - grid.stamp) / grid.period
        last_was_late = grid.slot in self._late_stamps
        oldest_needed = grid.slot - max(self._delay, 0)
        self._late_stamps = {
            slot: time for slot, time in self._late_stamps.items() if slot >= oldest_needed
        }
        if steps < 1 and gap is not None and gap.holes:
            # Its slot is taken, so the samples before it were stamped late after all.
            gap.holes -= 1
            self.lost -= 1
            grid.skip(stamp, 0)
            return 0
        if gap is not None:
            gap.settled += 1
            if gap.settled > _CONFIRMING_SAMPLES:
                self._gap = None
        fewest = 1 + skipped
        if steps <= fewest:
            self._steadily_late = 0
            grid.advance(stamp, max(steps, 1))
            return max(steps, 1)
        if last_was_late and periods < LONG_INTERVAL + skipped:
            taken = fewest
        else:
            taken = self._motion.choose_gap_hypothesis(sample, grid.slot, fewest, steps)
            self._gap = UnresolvedGap(grid.state(), holes=taken - fewest)
            self.lost += self._gap.holes
        if taken == steps:
            grid.advance(stamp, steps)
            return steps
        grid.skip(stamp, taken)
        self._late_stamps[grid.slot] = stamp
        self._steadily_late = self._steadily_late + 1 if periods > SHORT_INTERVAL else 0
        if self._steadily_late > _CONFIRMING_SAMPLES:
            grid.rephase()
        return taken

    def _undo_forward_jump(self) -> Start | None:
        """Go back to before the latest sample, whose stamp alone lay far ahead."""
        grid = self.grid
        gap = self._gap
        self._gap = None
        self._late_stamps = {}
        if gap is None:
            return Start.REFIT
        stepped = grid.slot - gap.before.slot
        grid.restore(gap.before)
        self.lost -= gap.holes
        if stepped > 1:
            self._motion.clear()
            return Start.REFIT
        grid.skip(grid.stamp + round(grid.period), 1)
        return None

    def _place_inputs(self, sample: Sample, stamp: int, steps: int) -> None:
        if self._inputs.unplaced:
            before = (self.grid.stamp, self._last.inputs_until)
            now = (stamp, sample.inputs_until)
            self._inputs.place_arrivals(before, now, steps)

    def _input_before(self, slot: int, stamp: int) -> Sequence[float]:
        """Return the input that acted from the slot before until this one, stamped ``stamp``."""
        sent_in = slot - 1 - self._delay
        until = self.grid.middle_after(sent_in)
        if sent_in in self._late_stamps:
            # The input of a sample that was stamped late may have been, too.
            late_stamp = self._late_stamps[sent_in]
            latest = self._inputs.latest_until(until)
            is_missing = latest is None or latest <= until - self.period
            if is_missing or self._inputs.latest_until(late_stamp) == late_stamp:
                until = late_stamp
        if until >= stamp and self._delay >= 0:
            until = stamp - 1  # a command cannot have acted before it was sent
        return self._inputs.at(until)
