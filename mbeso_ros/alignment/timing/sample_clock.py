"""The time stage: from samples in order to the steps that the observer takes.

There are two timings. In *regular* timing the samples were taken evenly, and their stamps only
number them on a grid. In timing by *stamps* each was taken at its stamp. Times are nanoseconds.
"""

from __future__ import annotations

from mbeso_ros.alignment.aligned import Start
from mbeso_ros.alignment.records import Fault, Sample, Step
from mbeso_ros.alignment.timing.choice import TimingChoice
from mbeso_ros.alignment.timing.inputs import Inputs
from mbeso_ros.alignment.timing.losses import LONG_INTERVAL, LossCount
from mbeso_ros.alignment.timing.motion import RecentMotion
from mbeso_ros.alignment.timing.rate import RATE_FACTOR, RateMonitor
from mbeso_ros.alignment.timing.regular import RegularTiming
from mbeso_ros.alignment.timing.restarts import RestartWatch
from mbeso_ros.alignment.timing.stamps import step_by_stamps
from mbeso_ros.config.config import Config

# A grid is slow to find a period that is further than this share from its own, and is begun again.
_CAPTURE_RANGE = 0.02
# The same share just after a start, when the verdicts on the rate rest on few samples.
_FIRST_CAPTURE_RANGE = 0.08
# So soon after a start, what a wrong timing has caused is taken back: losses, and the first fit.
_SETTLING_SAMPLES = 64
# After a longer interval, the reading is asked whether the stamp is an outlier [periods]. Shorter
# ones are common losses, and cheap to bridge if they are not.
_SUSPICIOUS_PERIODS = 8
# Gain of the mean period that is reported for timing by stamps [per sample]. It averages jitter
# over a few hundred intervals.
_MEAN_GAIN = 1 / 256
# A grid that is begun anew within this many samples of the last one shows that neither was right.
_LASTING_SAMPLES = 512
# Only so many such grids in a row get a new fit, since each fit holds the estimate still.
_MOST_REFITS = 1
# Restarts after gaps are reported if several lie within this time [s]. Rarer ones are pauses.
_RESTART_WINDOW = 30.0


class SampleClock:
    """Judges the rate, chooses the timing, and gives each usable sample its interval and input.

    Args:
        config: The sample time, and the settings of the timing.
        inputs: Gives the input of each hold interval.
        rate_changes: Whether the rate is known to change, so that its start proves no mistake.

    Attributes:
        rate: Says whether the rate is wrong.
        restarts: The count of starts after the first.
        interruptions: Those that gaps and jumps of the clock cause again and again.
    """

    def __init__(self, config: Config, inputs: Inputs, *, rate_changes: bool) -> None:
        self._inputs = inputs
        self._sample_time = config.sample_time
        self._nominal = config.sample_time * 1e9
        self._timeout = int(config.timeout * 1e9)
        self._input_delay = config.input_delay
        self._may_change_period = config.model.continuous is not None
        timing = config.settings["measurement.timing"]
        self.rate = RateMonitor(
            config.sample_time,
            config.settings["measurement.rate_tolerance"],
            may_change_period=self._may_change_period,
            timing=timing,
            rate_changes=rate_changes,
        )
        self.restarts = 0
        self.interruptions = RestartWatch(_RESTART_WINDOW)
        self._motion = RecentMotion(config)
        self._choice = (
            TimingChoice(self._motion) if timing == "auto" and self._may_change_period else None
        )
        self._by_stamps: bool = timing == "stamps"
        self._regular: RegularTiming | None = None
        self._losses = LossCount()
        # The samples that were lost before the present grid began.
        self._lost_before = 0
        # The latest sample in sequence, the latest usable one, and how many came between.
        self._previous: Sample | None = None
        self._last: Sample | None = None
        self._skipped = 0
        # The sample at which the observer stands, if later ones were answered without a step.
        self._stepped: Sample | None = None
        # The count of samples in sequence: now, and at the last start.
        self._number = 0
        self._number_at_start = 0
        # A start that waits for a usable sample.
        self._pending_start: Start | None = None
        # The sample whose successor's stamp was last suspected. The next one's is accepted.
        self._suspected_after: Sample | None = None
        # The period for which the stamps were last assumed to be true [sample times].
        self._assumed_period = 1.0
        self._recapture = _Recapture()
        self._mean_period = self._nominal

    @property
    def timing(self) -> str:
        """The timing in use, as ``measurement.timing`` names it."""
        has_stamps = self._last is None or self._last.stamped
        return "stamps" if self._by_stamps and has_stamps else "regular"

    @property
    def lost(self) -> int:
        """The count of samples that are missing."""
        if self._regular is None or self.timing == "stamps":
            return self._lost_before + self._losses.lost
        return self._lost_before + self._regular.lost

    @property
    def unexpected_rate(self) -> float | None:
        """The rate in Hz, if it is being used though it is beyond the tolerance."""
        if self.rate.error or self._regular is None:
            return None
        period = self._mean_period if self.timing == "stamps" else self._regular.period
        return 1e9 / period if abs(self._nominal / period - 1) > self.rate.tolerance else None

    def take(self, sample: Sample) -> Step | None:
        """Take the next sample in sequence. One that has or gets a fault gives no step."""
        rate = self.rate
        previous = self._previous
        self._previous = sample
        self._number += 1
        interval = 0
        rate_was_judged = False
        if previous is not None:
            if sample.start and sample.start is Start.NEW_CLOCK:
                self._inputs.forget_after(sample.time + self._timeout)
            else:
                if sample.time > previous.time:
                    interval = sample.time - previous.time
                rate_was_judged = rate.add(interval / self._nominal, sample.stamped)

        last = self._last
        regular = self._regular
        if rate.error or sample.start or self._pending_start or last is None or regular is None:
            return self._begin_when_possible(sample, interval)
        if sample.fault:
            self._skipped += 1
            return None
        if self._skipped and sample.time - last.time > self._timeout:
            return self._begin(sample, Start.AFTER_GAP)

        period = rate.period * self._nominal
        choice = self._choice
        step: Step | None = None
        if not sample.stamped:
            regular.set_period(period)
            step = regular.step_unstamped(sample, self._skipped)
        elif rate_was_judged and choice and self._has_left_the_grid():
            choice.assume_stamps()
            step = self._change_timing(last, sample, period)
        elif choice and choice.changes_at(sample, self._number, interval, period):
            step = self._change_timing(last, sample, period)
        elif rate_was_judged and not self._by_stamps and self._recapture_grid(last, period):
            refit = Start.REFIT if self._recapture.may_refit else None
            step = self._step(last, sample, period, refit)
        else:
            if not (self._by_stamps or self._skipped or self._stepped):
                # Fast path: the sample fills the next slot of the grid.
                step = regular.step_if_next(sample)
            if step is None:
                step = self._step(last, sample, period, None)
            elif self._losses.unsettled or interval > LONG_INTERVAL * period:
                self._losses.add(interval / period, 0)
        if step is not None and self._last is not sample:
            self._remember(sample)
        return step

    def finish(self) -> None:
        """Judge the rate of a short stream: nothing more will come."""
        self.rate.finish(self._previous is None or self._previous.stamped)

    @property
    def _is_settling(self) -> bool:
        return self._number - self._number_at_start < _SETTLING_SAMPLES

    def _has_left_the_grid(self) -> bool:
        """Whether the rate has just moved further than a grid can follow."""
        rate = self.rate
        if not rate.is_far:
            self._assumed_period = 1.0
            return False
        if 1 / RATE_FACTOR < rate.period / self._assumed_period < RATE_FACTOR:
            return False
        self._assumed_period = rate.period
        return not self._by_stamps

    def _change_timing(self, last: Sample, sample: Sample, period: float) -> Step | None:
        self._by_stamps = not self._by_stamps
        if not self._by_stamps:
            self._new_grid(last, self._losses.lost)
        # Later on, the motion that shows the timing may be an impact, which a new fit would lose.
        return self._step(last, sample, period, Start.REFIT if self._is_settling else None)

    def _step(
        self, last: Sample, sample: Sample, period: float, start: Start | None
    ) -> Step | None:
        """Step to any stamped sample, in the timing that is in use."""
        assert self._regular is not None
        skipped = self._skipped
        interval = sample.time - last.time
        if not self._by_stamps:
            step = self._regular.step(sample, skipped)
        elif interval <= 0:
            return self._begin(sample, Start.AFTER_GAP)
        elif interval > _SUSPICIOUS_PERIODS * period and self._is_outlier(last, sample, period):
            sample.fault = Fault.LATE
            self._skipped += 1
            return None
        else:
            origin = self._stepped or last
            step = step_by_stamps(self._inputs, self._input_delay, origin, sample, period)
        # Losses are counted in either timing, so that a change to stamps can count the past again.
        # A loop that is known to slow down has lost nothing when it does so again.
        longest_period = max(period, self.rate.longest_period * self._nominal)
        newly_lost = self._losses.add(interval / longest_period, skipped)
        if self._by_stamps and (newly_lost or skipped):
            step.periods = max(1 + skipped + newly_lost, 0)
        elif self._by_stamps:
            self._mean_period += _MEAN_GAIN * (interval - self._mean_period)
        if step.holds:
            self._stepped = None
        elif self._stepped is None:
            self._stepped = last
        step.start = step.start or start
        return step

    def _recapture_grid(self, last: Sample, period: float) -> bool:
        """Begin a new grid if its period is far off. Returns whether it was."""
        assert self._regular is not None
        # Losses raise the mean interval, and jitter can hide a change from the monitor's period.
        estimates = (period, self.rate.mean * self._nominal)
        error = min(abs(estimate / self._regular.period - 1) for estimate in estimates)
        if not self._recapture.is_due(error, self._number, is_settling=self._is_settling):
            return False
        self._new_grid(last, 0 if self._is_settling else self._regular.lost)
        self._regular.may_refit = self._recapture.may_refit
        return True

    def _is_outlier(self, last: Sample, sample: Sample, period: float) -> bool:
        """Whether a reading shows that it directly follows the last, whatever its stamp says."""
        interval = sample.time - last.time
        steps = round(interval / period)
        fewest = 1 + self._skipped
        is_second_in_a_row = self._suspected_after is last
        self._suspected_after = last
        if is_second_in_a_row or steps <= _SUSPICIOUS_PERIODS * fewest:
            return False
        if sample.arrival - last.arrival >= interval / 2:
            return False
        slot = self._number - fewest
        return self._motion.choose_gap_hypothesis(sample, slot, fewest, steps) == fewest

    def _begin_when_possible(self, sample: Sample, interval: int) -> Step | None:
        """Start at this sample or, if it is unusable or the rate is wrong, at a later one."""
        least = Start.AFRESH if self.rate.error else Start.AFTER_GAP
        start = max(least, sample.start or least, self._pending_start or least)
        self._pending_start = start
        if sample.stamped:
            periods = round(interval / self._nominal / self.rate.period)
            self._lost_before += max(periods - 1, 0)
        if self.rate.error and not sample.fault:
            sample.fault = Fault.WRONG_RATE
        return None if sample.fault else self._begin(sample, start)

    def _begin(self, sample: Sample, start: Start) -> Step:
        """Start at a usable sample."""
        if self._last is not None:
            self.restarts += 1
            if start is not Start.AFRESH:
                self.interruptions.note(sample.time, sample.arrival)
        self._pending_start = None
        self._number_at_start = self._number
        self._inputs.restart(sample.time, sample.inputs_until, new_clock=start >= Start.AFRESH)
        self._new_grid(sample, self.lost - self._lost_before)
        self._remember(sample)
        assert self._regular is not None
        holds = [(0.0, self._regular.input_at_start())]
        return Step(sample, holds, is_even=False, periods=0, start=start)

    def _new_grid(self, first: Sample, lost: int) -> None:
        """Begin both timings anew, and settle on how many samples were lost until now."""
        self._regular = RegularTiming(
            self._inputs,
            self._motion,
            first,
            period=self.rate.period * self._nominal,
            sample_time=self._sample_time,
            input_delay=self._input_delay,
            may_change_period=self._may_change_period,
        )
        self._losses = LossCount()
        self._stepped = None
        self._lost_before += lost
        self._motion.clear()

    def _remember(self, sample: Sample) -> None:
        """Make a sample the latest usable one."""
        assert self._regular is not None
        self._last = sample
        self._skipped = 0
        if sample.jumps:
            self._motion.clear()
        if not sample.stale:
            slot = self._number if self._by_stamps and sample.stamped else self._regular.grid.slot
            self._motion.rows.append((sample, self._number, slot))


class _Recapture:
    """Decides when a grid has lost the period, and must be begun again."""

    def __init__(self) -> None:
        self._was_far = False
        # The grids in a row that did not last, and the count of samples when the latest began.
        self._short_grids = 0
        self._began_at = 0

    @property
    def may_refit(self) -> bool:
        """Whether a new grid is likely enough to last that it gets a new fit."""
        return self._short_grids <= _MOST_REFITS

    def is_due(self, error: float, number: int, *, is_settling: bool) -> bool:
        """Take the period's relative error at sample ``number``. True: begin a new grid.

        Only just after a start is one verdict enough. Later it takes two in a row.
        """
        is_far = error > (_FIRST_CAPTURE_RANGE if is_settling else _CAPTURE_RANGE)
        is_due = is_far and (is_settling or self._was_far)
        self._was_far = is_far
        if is_due:
            has_lasted = number - self._began_at >= _LASTING_SAMPLES
            self._short_grids = 1 if has_lasted else self._short_grids + 1
            self._began_at = number
        return is_due
