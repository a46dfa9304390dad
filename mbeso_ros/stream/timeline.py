"""Deciding for each sample whether it continues the stream, is dropped, or starts a new one."""

from __future__ import annotations

from mbeso_ros.config.config import Config
from mbeso_ros.stream.counts import Counts
from mbeso_ros.stream.inputs import Inputs
from mbeso_ros.stream.rate import RateMonitor
from mbeso_ros.stream.sample import Sample
from mbeso_ros.stream.stepper import Stepper

# This many old stamps in rising order are no stragglers: the clock was set back.
_SET_BACK = 10


class Timeline:
    """A stamp that jumps is held back until the next one shows whether time jumped with it.

    Attributes:
        last: The latest sample that was taken.
        stamped: Whether samples are placed by their stamps, or else by their arrival.
    """

    def __init__(self, config: Config, counts: Counts, inputs: Inputs, stepper: Stepper) -> None:
        self._counts, self._inputs, self._stepper = counts, inputs, stepper
        self._period, self._timeout = config.sample_time * 1e9, int(config.timeout * 1e9)
        self.rate = RateMonitor(config.sample_time, config.settings["measurement.rate_tolerance"])
        self.last: Sample | None = None
        self.stamped = True
        self._held: Sample | None = None
        self._behind: list[int] = []
        self._unusable = 0
        self._fresh = True
        self._started = False

    @property
    def undecided(self) -> bool:
        """Whether a first sample is waiting for ``release``."""
        return self.last is None and self._held is not None

    def reset(self) -> None:
        """Start afresh at the next sample."""
        self._fresh = True

    def take(self, sample: Sample) -> None:
        """Take the next sample in order of arrival."""
        if self._held is not None and not self._settle_held(self._held, sample):
            return
        last = self.last
        if last is None and sample.stamp:
            self._begin(sample, stamped=True)
        elif last is None or self.stamped != bool(sample.stamp):
            self._held = sample
        elif not self.stamped:
            ticked = sample.clock - last.clock
            self._fresh |= ticked < -self._timeout
            paused = min(ticked, sample.arrival - last.arrival) > self._timeout
            self._follow(sample, max(ticked, 0), paused)
        else:
            self._take_stamped(sample, last)

    def release(self, now: int | None) -> None:
        """Stop waiting to learn whether a first stamp of zero is a time. None: nothing follows."""
        held = self._held
        if held and self.last is None and (now is None or now - held.arrival > self._timeout):
            self._held = None
            self._begin(held, stamped=False)
        elif held and now is None:
            self._held = None
            self._counts.late += 1

    def _take_stamped(self, sample: Sample, last: Sample) -> None:
        interval = sample.stamp - last.stamp
        if 0 < interval <= self._timeout:
            self._follow(sample, interval, False)
        elif interval == 0:
            self._counts.duplicate += 1
        elif -self._timeout <= interval < 0:
            self._take_old(sample)
        elif interval > 0 and sample.arrival - last.arrival > self._timeout / 2:
            self._follow(sample, interval, True)
        else:
            self._held = sample

    def _take_old(self, sample: Sample) -> None:
        rising = not self._behind or sample.stamp > self._behind[-1]
        self._behind = [*self._behind, sample.stamp] if rising else [sample.stamp]
        if len(self._behind) > 1 and self._stepper.take_back_jump(sample.stamp):
            self._follow(sample, sample.stamp - self._stepper.last.stamp, False)
        elif len(self._behind) >= _SET_BACK:
            self._begin(sample, stamped=True)
        else:
            self._counts.late += 1

    def _settle_held(self, held: Sample, sample: Sample) -> bool:
        """Judge the held sample by its successor. Returns whether that one is still to be taken."""
        interval, last = sample.stamp - held.stamp, self.last
        if held.stamp and not interval:
            self._counts.duplicate += 1
            return False
        self._held = None
        ahead = held.stamp - last.stamp if last and self.stamped and held.stamp else 0
        resumes = last and self.stamped and 0 < sample.stamp - last.stamp <= self._timeout
        if resumes or not 0 <= interval <= self._timeout:
            self._counts.late += 1
            if ahead > 0 and interval > 0:
                self.rate.add(interval / self._period, True)
        elif ahead > 0:
            self._follow(held, ahead, True)
        else:
            self._begin(held, stamped=bool(sample.stamp))
        return True

    def _begin(self, sample: Sample, *, stamped: bool) -> None:
        """Start on a clock that has nothing to do with the one before."""
        stamp = sample.stamp if stamped else sample.clock
        if self.last is not None:
            self._inputs.forget_after(stamp + self._timeout)
        self.last, self.stamped, self._fresh, self._behind = sample, stamped, True, []
        if self.rate.error:
            self._counts.wrong_rate += 1
        else:
            self._start(sample, stamp)

    def _follow(self, sample: Sample, interval: int, after_gap: bool) -> None:
        self.last = sample
        if self._behind:
            self._behind = []
        self.rate.add(interval / self._period, self.stamped)
        # The stepper counts the gaps that it bridges. These it never sees.
        if (after_gap or self._fresh or self.rate.error) and self.stamped:
            self._counts.lost += max(round(interval / self._period) - 1, 0)
        if self.rate.error:
            self._counts.wrong_rate += 1
            self._fresh = True
            return
        if sample.y is None:
            self._unusable += interval
        elif self._unusable:
            after_gap, self._unusable = after_gap or self._unusable + interval > self._timeout, 0
        if after_gap or self._fresh:
            counted = self._stepper.last.stamp + max(interval, int(self._period))
            self._start(sample, sample.stamp if self.stamped else counted)
        elif self.stamped:
            self._stepper.step(sample)
        else:
            self._stepper.step_unstamped(sample)

    def _start(self, sample: Sample, stamp: int) -> None:
        self._counts.restarts += self._started
        self._inputs.restart(stamp, sample.arrival, new_clock=self._fresh)
        answer_as = stamp if self.stamped else sample.clock
        self._stepper.start(sample._replace(stamp=stamp), answer_as, same_plant=not self._fresh)
        self._started, self._fresh, self._unusable = True, False, 0
