"""The time stage: from samples in order to the steps that the observer takes."""

from __future__ import annotations

from mbeso_ros.alignment.aligned import Start
from mbeso_ros.alignment.records import Fault, Sample, Step
from mbeso_ros.alignment.timing.choice import TimingChoice
from mbeso_ros.alignment.timing.inputs import Inputs
from mbeso_ros.alignment.timing.motion import RecentMotion
from mbeso_ros.alignment.timing.rate import RATE_FACTOR, RateMonitor
from mbeso_ros.alignment.timing.regular import RegularTiming
from mbeso_ros.alignment.timing.restarts import RestartWatch
from mbeso_ros.alignment.timing.stamps import LONG, LossCount, step_by_stamps
from mbeso_ros.config.config import Config

# A grid is slow to find a period that is further than this share from its own, and is begun again.
# The first verdicts on the rate rest on few samples, and must be further off.
_CAPTURE_RANGE = 0.02
_FIRST_CAPTURE_RANGE = 0.08
# So soon after a start, what a wrong timing has caused is taken back: losses, and the first fit.
_SETTLING_SAMPLES = 64
# In periods. After an interval this long, the reading is asked whether the stamp is wild.
_SUSPICIOUS = 8
# The rate that is reported for timing by stamps is the mean of a few hundred intervals.
_MEAN_GAIN = 1 / 256
# A grid that is begun anew within this many samples of the last one shows that neither was right.
# Only so many of those in a row get a new fit.
_LASTING_SAMPLES = 512
_MOST_REFITS = 1
# Restarts after gaps are reported if several lie within this time [s]. Rarer ones are pauses.
_RESTART_WINDOW = 30.0


class SampleClock:
    """Judges the rate, chooses the timing, and gives each usable sample its interval and input.

    Attributes:
        rate: Says whether the rate is wrong.
        restarts: Starts after the first.
        interruptions: Those that gaps and jumps of the clock cause again and again.
    """

    def __init__(self, config: Config, inputs: Inputs, *, rate_changes: bool) -> None:
        self._config = config
        self._inputs = inputs
        self._nominal = config.sample_time * 1e9
        self._timeout = int(config.timeout * 1e9)
        adaptable = config.model.continuous is not None
        timing = config.settings["measurement.timing"]
        self._tolerance: float = config.settings["measurement.rate_tolerance"]
        self.rate = RateMonitor(
            config.sample_time, self._tolerance, adaptable=adaptable, timing=timing
        )
        self.rate.trusts_stamps |= rate_changes
        self.interruptions = RestartWatch(_RESTART_WINDOW)
        self._motion = RecentMotion(config)
        self._choice = TimingChoice(self._motion) if timing == "auto" and adaptable else None
        self._by_stamps: bool = timing == "stamps"
        self._regular: RegularTiming | None = None
        self._losses = LossCount()
        self._lost_before = self.restarts = 0
        # The latest sample in sequence, the latest usable one, and how many came between.
        self._previous: Sample | None = None
        self._last: Sample | None = None
        self._skipped = 0
        # The sample at which the observer stands, if later ones were answered without a step.
        self._stepped: Sample | None = None
        self._number = self._number_at_start = 0
        self._start: Start | None = None
        self._doubted_after: Sample | None = None
        self._was_far = False
        # The period for which the stamps were last assumed to be true [sample times].
        self._assumed_period = 1.0
        self._recaptures = self._number_at_recapture = 0
        self._mean_period = self._nominal

    @property
    def timing(self) -> str:
        """The timing in use, as ``measurement.timing`` names it."""
        return "stamps" if self._by_stamps and (not self._last or self._last.stamped) else "regular"

    @property
    def lost(self) -> int:
        """The samples that are missing."""
        if self._regular is None or self.timing == "stamps":
            return self._lost_before + self._losses.lost
        return self._lost_before + self._regular.lost

    @property
    def unexpected_rate(self) -> float | None:
        """The rate in Hz, if it is being used though it is beyond the tolerance."""
        if self.rate.error or self._regular is None:
            return None
        period = self._mean_period if self.timing == "stamps" else self._regular.period
        return 1e9 / period if abs(self._nominal / period - 1) > self._tolerance else None

    def take(self, sample: Sample) -> Step | None:
        """Take the next sample in sequence. One that has or gets a fault gives no step."""
        previous = self._previous
        self._previous = sample
        self._number += 1
        interval = 0
        judged = False
        if previous is not None and sample.start and sample.start is Start.NEW_CLOCK:
            self._inputs.forget_after(sample.time + self._timeout)
        elif previous is not None:
            interval = sample.time - previous.time if sample.time > previous.time else 0
            judged = self.rate.add(interval / self._nominal, sample.stamped)
        last = self._last
        regular = self._regular
        if self.rate.error or sample.start or self._start or last is None or regular is None:
            return self._begin_when_possible(sample, interval)
        if sample.fault:
            self._skipped += 1
            return None
        if self._skipped and sample.time - last.time > self._timeout:
            return self._begin(sample, Start.AFTER_GAP)
        period = self.rate.period * self._nominal
        choice = self._choice
        if not sample.stamped:
            regular.set_period(period)
            step: Step | None = regular.step_unstamped(sample, self._skipped)
        elif judged and choice and self._has_left_the_grid():
            choice.assume_stamps()
            step = self._change_timing(last, sample, period)
        elif choice and choice.changes_at(sample, self._number, interval, period):
            step = self._change_timing(last, sample, period)
        elif judged and not self._by_stamps and self._recapture(last, period):
            step = self._step(last, sample, period, None if self._is_restless else Start.REFIT)
        elif (
            self._by_stamps
            or self._skipped
            or self._stepped
            or not (step := regular.step_if_next(sample))
        ):
            step = self._step(last, sample, period, None)
        elif self._losses.unsettled or interval > LONG * period:
            self._losses.add(interval / period, 0)
        if step is not None and self._last is not sample:
            self._remember(sample)
        return step

    def finish(self) -> None:
        """Nothing more will come."""
        self.rate.finish(self._previous is None or self._previous.stamped)

    @property
    def _is_settling(self) -> bool:
        return self._number - self._number_at_start < _SETTLING_SAMPLES

    @property
    def _is_restless(self) -> bool:
        """Whether no grid seems to last. A new fit for each would hold the estimate still."""
        return self._recaptures > _MOST_REFITS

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
        # Later on, the motion that shows the timing may be a blow, which a new fit would lose.
        return self._step(last, sample, period, Start.REFIT if self._is_settling else None)

    def _step(
        self, last: Sample, sample: Sample, period: float, start: Start | None
    ) -> Step | None:
        """Step to any stamped sample, in the timing that is in use."""
        assert self._regular is not None
        skipped = self._skipped
        if not self._by_stamps:
            step = self._regular.step(sample, skipped)
        elif sample.time <= last.time:
            return self._begin(sample, Start.AFTER_GAP)
        elif sample.time - last.time > _SUSPICIOUS * period and self._is_wild(last, sample, period):
            sample.fault = Fault.LATE
            self._skipped = skipped + 1
            return None
        else:
            step = step_by_stamps(self._config, self._inputs, self._stepped or last, sample, period)
        # Counted in either timing, so that a change to stamps can count the past again.
        # A loop that is known to slow down has lost nothing when it does so again.
        longest = max(period, self.rate.longest_period * self._nominal)
        newly_lost = self._losses.add((sample.time - last.time) / longest, skipped)
        if self._by_stamps and (newly_lost or skipped):
            step.periods = max(1 + skipped + newly_lost, 0)
        elif self._by_stamps:
            self._mean_period += _MEAN_GAIN * (sample.time - last.time - self._mean_period)
        self._stepped = None if step.holds else self._stepped or last
        step.start = step.start or start
        return step

    def _recapture(self, last: Sample, period: float) -> bool:
        """Begin a new grid if its period is far off. Only after a start is one verdict enough."""
        assert self._regular is not None
        settling = self._is_settling
        # Losses raise the mean interval, and jitter can hide a change from the monitor's period.
        misses = (
            each / self._regular.period - 1 for each in (period, self.rate.mean * self._nominal)
        )
        far = min(map(abs, misses)) > (_FIRST_CAPTURE_RANGE if settling else _CAPTURE_RANGE)
        begin_again = far and (settling or self._was_far)
        self._was_far = far
        if begin_again:
            soon = self._number - self._number_at_recapture < _LASTING_SAMPLES
            self._recaptures = self._recaptures * soon + 1
            self._number_at_recapture = self._number
            self._new_grid(last, 0 if settling else self._regular.lost)
            self._regular.may_refit = not self._is_restless
        return begin_again

    def _is_wild(self, last: Sample, sample: Sample, period: float) -> bool:
        """Whether a reading shows that it directly follows the last, whatever its stamp says."""
        steps = round((sample.time - last.time) / period)
        fewest = 1 + self._skipped
        doubted = self._doubted_after is last
        self._doubted_after = last
        return (
            not doubted
            and steps > _SUSPICIOUS * fewest
            and sample.arrival - last.arrival < (sample.time - last.time) / 2
            and self._motion.choose_gap_hypothesis(sample, self._number - fewest, fewest, steps)
            == fewest
        )

    def _begin_when_possible(self, sample: Sample, interval: int) -> Step | None:
        """Start at this sample or, if it is unusable or the rate is wrong, at a later one."""
        starts = (sample.start, self._start, Start.AFRESH if self.rate.error else Start.AFTER_GAP)
        self._start = max(filter(None, starts))
        if sample.stamped:
            self._lost_before += max(round(interval / self._nominal / self.rate.period) - 1, 0)
        if self.rate.error and not sample.fault:
            sample.fault = Fault.WRONG_RATE
        return None if sample.fault else self._begin(sample, self._start)

    def _begin(self, sample: Sample, start: Start) -> Step:
        self.restarts += self._last is not None
        if self._last is not None and start is not Start.AFRESH:
            self.interruptions.note(sample.time, sample.arrival)
        self._start = None
        self._number_at_start = self._number
        self._inputs.restart(sample.time, sample.inputs_until, new_clock=start >= Start.AFRESH)
        self._new_grid(sample, self.lost - self._lost_before)
        self._remember(sample)
        assert self._regular is not None
        return Step(sample, [(0.0, self._regular.input_at_start())], False, 0, start)

    def _new_grid(self, first: Sample, lost: int) -> None:
        """Begin both timings anew, and settle on how many samples were lost until now."""
        period = self.rate.period * self._nominal
        self._regular = RegularTiming(self._config, self._inputs, self._motion, first, period)
        self._losses = LossCount()
        self._stepped = None
        self._lost_before += lost
        self._motion.clear()

    def _remember(self, sample: Sample) -> None:
        assert self._regular is not None
        self._last = sample
        self._skipped = 0
        if sample.jumps:
            self._motion.clear()
        if not sample.stale:
            slot = self._number if self._by_stamps and sample.stamped else self._regular.grid.slot
            self._motion.append((sample, self._number, slot))
