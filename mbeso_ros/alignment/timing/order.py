"""Deciding for each sample whether it continues the stream, is out of order, or starts anew."""

from __future__ import annotations

from collections.abc import Sequence

from mbeso_ros.alignment.aligned import Start
from mbeso_ros.alignment.records import Deliver, Fault, Sample
from mbeso_ros.alignment.timing.inputs import Inputs
from mbeso_ros.alignment.timing.other_clock import OtherClock
from mbeso_ros.config.config import Config

# So many old stamps in rising order are more than a network reorders: the clock was set back.
_SET_BACK_SAMPLES = 10
# A stamp has jumped forward if the ones that follow it are older by more than this [sample times].
# Two neighbours that merely swapped places are one sample time apart.
_JUMP_PERIODS = 1.5
# The most samples that are held while a jump of the stamps is unexplained. It bounds the memory.
_MOST_HELD = 1000


class Sequencer:
    """A stamp that jumps is held back until the next ones show whether time jumped with it.

    Times are nanoseconds.

    Attributes:
        other_clock: What has been seen of a second clock on the topic.
    """

    def __init__(self, config: Config, inputs: Inputs, deliver: Deliver) -> None:
        self._inputs = inputs
        self._deliver = deliver
        self._period = config.sample_time * 1e9
        self._timeout = int(config.timeout * 1e9)
        self.other_clock = OtherClock(self._timeout)
        # The first accepted sample since the last start, and the latest.
        self._first: Sample | None = None
        self._last: Sample | None = None
        self._stamp_before_last = 0
        self._stamped = True
        self._stamp_was_zero = False
        self._held: list[Sample] = []
        # The latest stamps that were older than the last accepted one, as long as they rise.
        self._late_stamps: list[int] = []
        self._requested_start: Start | None = None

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
        self._requested_start = Start.AFRESH

    def take(self, sample: Sample) -> None:
        """Take the next sample in order of arrival, and pass on those whose place is now known."""
        last = self._last
        stamp = sample.stamp
        is_pending = self._held or self._requested_start or self._late_stamps
        if is_pending or not (
            last and stamp and self._stamped and 0 < stamp - last.stamp <= self._timeout
        ):
            self._take_general(sample)
            return
        # Fast path: the stamp carries on from the last one, and nothing is pending.
        sample.time = stamp
        self._stamp_before_last = last.stamp
        self._last = sample
        self._stamp_was_zero = False
        self._inputs.latest_measurement = stamp
        self._deliver(sample)

    def release(self, now: int | None) -> None:
        """Stop waiting for what would explain a held stamp. None for ``now``: nothing follows."""
        held = self._held
        if self.undecided and (now is None or now - held[0].arrival > self._timeout):
            ready = self._confirm_held(stamped=False)
        elif now is not None:
            return
        elif len(held) > 1:
            ready = self._confirm_held(stamped=bool(held[-1].stamp))
        else:
            ready = self._drop_held()
        for sample in ready:
            self._deliver(sample)

    def _take_general(self, sample: Sample) -> None:
        """Do what ``take`` does, for any sample."""
        ready = self._order(sample)
        if not sample.foreign:
            # One stamp of zero may be a simulator's first. Only a second shows that there are none.
            is_known = sample.stamp != 0 or self._stamp_was_zero
            self._inputs.latest_measurement = sample.stamp if is_known else None
            self._stamp_was_zero = sample.stamp == 0
        for each in ready:
            self._deliver(each)

    def _order(self, sample: Sample) -> Sequence[Sample]:
        """Return the samples whose place is known, now that this one has come."""
        last = self._last
        if last and self._stamped and 0 < sample.stamp - last.stamp <= self._timeout:
            return [*self._drop_held(), self._accept(sample)]
        if last and self._is_far(sample, last) and self.other_clock.claims(sample, last):
            dropped = self._drop_held()
            if self.other_clock.should_take_over(sample, self._first or last, last):
                took_turns = not self.other_clock.has_returned
                first = self._begin(sample, stamped=bool(sample.stamp), took_turns=took_turns)
                return [*dropped, first]
            return [*dropped, _dropped(sample, Fault.OTHER_CLOCK)]
        if self._held:
            return self._settle_held(sample)
        return self._place(sample)

    def _is_far(self, sample: Sample, last: Sample) -> bool:
        """Whether a stamp is beyond the timeout from the last, or only one of them has a stamp."""
        if self._stamped != bool(sample.stamp):
            return True
        return self._stamped and abs(sample.stamp - last.stamp) > self._timeout

    def _place(self, sample: Sample) -> Sequence[Sample]:
        """Accept, drop or hold a sample, when no other is held."""
        last = self._last
        if last is None:
            if sample.stamp:
                return (self._begin(sample, stamped=True),)
        elif not self._is_far(sample, last):
            if self._stamped:
                return (self._place_stamped(sample, last),)
            return (self._place_unstamped(sample, last),)
        else:
            is_ahead = self._stamped and sample.stamp > last.stamp
            has_paused = sample.arrival - last.arrival > self._timeout / 2
            if is_ahead and has_paused:
                self.other_clock.see(last, was_left=True)
                return (self._accept(sample, Start.AFTER_GAP),)
        self._held.append(sample)
        return ()

    def _place_unstamped(self, sample: Sample, last: Sample) -> Sample:
        elapsed = sample.clock - last.clock
        if elapsed < -self._timeout:
            return self._accept(sample, Start.AFRESH)
        if min(elapsed, sample.arrival - last.arrival) > self._timeout:
            return self._accept(sample, Start.AFTER_GAP)
        return self._accept(sample)

    def _place_stamped(self, sample: Sample, last: Sample) -> Sample:
        if sample.stamp > last.stamp:
            return self._accept(sample)
        if sample.stamp == last.stamp:
            return _dropped(sample, Fault.DUPLICATE)
        if self._late_stamps and sample.stamp <= self._late_stamps[-1]:
            self._late_stamps = []
        self._late_stamps.append(sample.stamp)
        only_last_jumped = (
            self._stamp_before_last < sample.stamp < last.stamp - _JUMP_PERIODS * self._period
        )
        if len(self._late_stamps) > 1 and only_last_jumped:
            return self._accept(sample)
        if len(self._late_stamps) >= _SET_BACK_SAMPLES:
            return self._begin(sample, stamped=True)
        return _dropped(sample, Fault.LATE)

    def _settle_held(self, sample: Sample) -> Sequence[Sample]:
        """Judge the held samples by their successor, which does not continue the old stamps."""
        held = self._held[-1]
        last = self._last
        interval = sample.stamp - held.stamp
        if held.stamp and interval == 0:
            return (_dropped(sample, Fault.DUPLICATE),)
        held_is_ahead = last is not None and self._stamped and held.stamp > last.stamp
        if interval < 0 or (interval > self._timeout and not held_is_ahead):
            return [*self._drop_held(), *self._place(sample)]
        if last is not None and not self._is_far(sample, last) and held.stamp:
            return [*self._drop_held(), *self._place(sample)]
        # A second publisher with fixed values may get in twice before the driver speaks again.
        if (
            last is not None
            and sample.readings == held.readings
            and sample.readings != last.readings
            and sample.arrival - last.arrival <= self._timeout
            and len(self._held) < _MOST_HELD
        ):
            self._held.append(sample)
            return ()
        return [*self._confirm_held(stamped=bool(sample.stamp)), *self._place(sample)]

    def _confirm_held(self, *, stamped: bool) -> list[Sample]:
        """Accept the held samples: time has jumped with their stamps."""
        first, *rest = self._held
        last = self._last
        self._held = []
        if last is not None and self._stamped and first.stamp > last.stamp:
            self.other_clock.see(last, was_left=True)
            self._accept(first, Start.AFTER_GAP)
        else:
            self._begin(first, stamped=stamped)
        for sample in rest:
            self._accept(sample)
        return [first, *rest]

    def _drop_held(self) -> list[Sample]:
        held = self._held
        self._held = []
        if held:
            self.other_clock.see(held[-1])
        return [_dropped(each, Fault.LATE) for each in held]

    def _begin(self, sample: Sample, *, stamped: bool, took_turns: bool = False) -> Sample:
        """Start on a clock that has nothing to do with the one before.

        With ``took_turns`` the two are different publishers', and otherwise the stamps have jumped.
        """
        if self._last is not None:
            self.other_clock.see(self._last, was_left=not took_turns)
        self._first = sample
        self._last = sample
        self._stamped = stamped
        return self._accept(sample, Start.NEW_CLOCK)

    def _accept(self, sample: Sample, start: Start | None = None) -> Sample:
        starts = [each for each in (start, self._requested_start) if each is not None]
        if starts:
            sample.start = max(starts)
            self._requested_start = None
            self._first = sample
        sample.stamped = self._stamped
        sample.time = sample.stamp if self._stamped else sample.clock
        self._late_stamps = []
        self._stamp_before_last = self._last.stamp if self._last else 0
        self._last = sample
        return sample


def _dropped(sample: Sample, fault: Fault) -> Sample:
    """Mark a sample as standing for no sampling instant, and return it."""
    sample.fault = sample.fault or fault
    sample.time = sample.stamp
    sample.in_sequence = False
    sample.foreign = fault is Fault.OTHER_CLOCK
    return sample
