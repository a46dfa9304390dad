"""Deciding for each sample whether it continues the stream, is out of order, or starts anew."""

from __future__ import annotations

from collections.abc import Sequence

from mbeso_ros.alignment.aligned import Start
from mbeso_ros.alignment.records import Fault, Sample
from mbeso_ros.alignment.timing.inputs import Inputs
from mbeso_ros.alignment.timing.other_clock import OtherClock
from mbeso_ros.config.config import Config

# This many old stamps in rising order are no stragglers: the clock was set back.
_SET_BACK = 10
# A stamp has jumped forward if the ones that follow it are older by more than this many periods.
_JUMP = 1.5
_MOST_HELD = 1000


class Sequencer:
    """A stamp that jumps is held back until the next ones show whether time jumped with it.

    Attributes:
        other_clock: What has been seen of a second clock on the topic.
    """

    def __init__(self, config: Config, inputs: Inputs) -> None:
        self._inputs = inputs
        self._was_zero = False
        self._period = config.sample_time * 1e9
        self._timeout = int(config.timeout * 1e9)
        self.other_clock = OtherClock(self._timeout)
        self._first: Sample | None = None
        self._last: Sample | None = None
        self._stamp_before_last = 0
        self._stamped = True
        self._held: list[Sample] = []
        self._behind: list[int] = []
        self._start: Start | None = None

    @property
    def undecided(self) -> bool:
        """Whether a first sample is waiting for ``release``."""
        return self._last is None and bool(self._held)

    @property
    def needs_clock(self) -> bool:
        """Whether the node's clock may have to stand in for the next stamp."""
        return self._last is None or not self._stamped

    def reset(self) -> None:
        """Start afresh at the next sample."""
        self._start = Start.AFRESH

    def take(self, sample: Sample) -> Sequence[Sample]:
        """Take the next sample in order of arrival, and return those whose place is now known."""
        ready = self._order(sample)
        if not sample.foreign:
            # One stamp of zero may be a simulator's first. Only a second shows that there are none.
            stamp = sample.stamp
            self._inputs.latest_measurement = stamp if stamp or self._was_zero else None
            self._was_zero = not stamp
        return ready

    def _order(self, sample: Sample) -> Sequence[Sample]:
        last = self._last
        if last and self._stamped and 0 < sample.stamp - last.stamp <= self._timeout:
            if self._held or self._start or self._behind:
                return [*self._drop_held(), self._accept(sample)]
            sample.time = sample.stamp
            self._stamp_before_last = last.stamp
            self._last = sample
            return (sample,)
        if last and self._is_far(sample, last) and self.other_clock.claims(sample, last):
            dropped = self._drop_held()
            if self.other_clock.should_take_over(sample, self._first or last, last):
                return [*dropped, self._begin(sample, stamped=bool(sample.stamp))]
            return [*dropped, _dropped(sample, Fault.OTHER_CLOCK)]
        if self._held:
            return self._settle_held(sample)
        return self._place(sample)

    def release(self, now: int | None) -> Sequence[Sample]:
        """Stop waiting for what would explain a held stamp. None: nothing follows."""
        held = self._held
        if held and self._last is None and (now is None or now - held[0].arrival > self._timeout):
            return self._confirm_held(stamped=False)
        if now is not None:
            return ()
        if len(held) > 1:
            return self._confirm_held(stamped=bool(held[-1].stamp))
        return self._drop_held()

    def _is_far(self, sample: Sample, last: Sample) -> bool:
        if self._stamped != bool(sample.stamp):
            return True
        return self._stamped and abs(sample.stamp - last.stamp) > self._timeout

    def _place(self, sample: Sample) -> Sequence[Sample]:
        last = self._last
        timeout = self._timeout
        if last is None and sample.stamp:
            return (self._begin(sample, stamped=True),)
        if last is not None and not self._is_far(sample, last):
            if self._stamped:
                return (self._place_stamped(sample, last),)
            ticked = sample.clock - last.clock
            paused = min(ticked, sample.arrival - last.arrival) > timeout
            start = Start.AFRESH if ticked < -timeout else Start.AFTER_GAP if paused else None
            return (self._accept(sample, start),)
        ahead = last is not None and self._stamped and sample.stamp > last.stamp
        if last is not None and ahead and sample.arrival - last.arrival > timeout / 2:
            self.other_clock.see(last)
            return (self._accept(sample, Start.AFTER_GAP),)
        self._held.append(sample)
        return ()

    def _place_stamped(self, sample: Sample, last: Sample) -> Sample:
        if sample.stamp > last.stamp:
            return self._accept(sample)
        if sample.stamp == last.stamp:
            return _dropped(sample, Fault.DUPLICATE)
        rising = not self._behind or sample.stamp > self._behind[-1]
        self._behind = [*self._behind, sample.stamp] if rising else [sample.stamp]
        only_last_jumped = (
            self._stamp_before_last < sample.stamp < last.stamp - _JUMP * self._period
        )
        if len(self._behind) > 1 and only_last_jumped:
            return self._accept(sample)
        if len(self._behind) >= _SET_BACK:
            return self._begin(sample, stamped=True)
        return _dropped(sample, Fault.LATE)

    def _settle_held(self, sample: Sample) -> Sequence[Sample]:
        """Judge the held samples by their successor, which does not continue the old stamps."""
        held = self._held[-1]
        last = self._last
        interval = sample.stamp - held.stamp
        if held.stamp and not interval:
            return (_dropped(sample, Fault.DUPLICATE),)
        ahead = last is not None and self._stamped and held.stamp > last.stamp
        if interval < 0 or (interval > self._timeout and not ahead):
            return [*self._drop_held(), *self._place(sample)]
        if last is not None and not self._is_far(sample, last) and held.stamp:
            return [*self._drop_held(), *self._place(sample)]
        # A second publisher with fixed values may get in twice before the driver speaks again.
        if (
            last is not None
            and sample.readings == held.readings != last.readings
            and sample.arrival - last.arrival <= self._timeout
            and len(self._held) < _MOST_HELD
        ):
            self._held.append(sample)
            return ()
        return [*self._confirm_held(stamped=bool(sample.stamp)), *self._place(sample)]

    def _confirm_held(self, *, stamped: bool) -> list[Sample]:
        (first, *rest) = self._held
        last = self._last
        self._held = []
        if last is not None and self._stamped and first.stamp > last.stamp:
            self.other_clock.see(last)
            self._accept(first, Start.AFTER_GAP)
        else:
            self._begin(first, stamped=stamped)
        return [first, *map(self._accept, rest)]

    def _drop_held(self) -> list[Sample]:
        held = self._held
        self._held = []
        if held:
            self.other_clock.see(held[-1])
        return [_dropped(each, Fault.LATE) for each in held]

    def _begin(self, sample: Sample, *, stamped: bool) -> Sample:
        """Start on a clock that has nothing to do with the one before."""
        if self._last is not None:
            self.other_clock.see(self._last)
        self._first = sample
        self._last = sample
        self._stamped = stamped
        return self._accept(sample, Start.NEW_CLOCK)

    def _accept(self, sample: Sample, start: Start | None = None) -> Sample:
        if start or self._start:
            sample.start = max(filter(None, (start, self._start)))
            self._start = None
            self._first = sample
        if self._stamped:
            sample.time = sample.stamp
        else:
            sample.time = sample.clock
            sample.stamped = False
        if self._behind:
            self._behind = []
        self._stamp_before_last = self._last.stamp if self._last else 0
        self._last = sample
        return sample


def _dropped(sample: Sample, fault: Fault) -> Sample:
    sample.fault = sample.fault or fault
    sample.time = sample.stamp
    sample.in_sequence = False
    sample.foreign = fault is Fault.OTHER_CLOCK
    return sample
