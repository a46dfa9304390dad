"""Spikes, new zeros and a second publisher's messages: readings that jump where a force cannot.

A force changes a joint's speed, so the readings leave their course further and further. A spike
leaves it at once and comes back. A re-homed encoder leaves it at once and then runs parallel to it.
A suspect sample is held until the next few show which it was. Other samples pass at once.
"""

from __future__ import annotations

from itertools import pairwise
from statistics import median

from mbeso_ros.alignment.aligned import Jump, Start
from mbeso_ros.alignment.episodes import Episode
from mbeso_ros.alignment.records import Deliver, Fault, Sample
from mbeso_ros.alignment.screening.extrapolation import (
    DECAY_EVERY,
    SETTLING_SAMPLES,
    ExtrapolationGate,
    Residual,
)
from mbeso_ros.alignment.screening.history import History
from mbeso_ros.alignment.screening.jumps import Point, measure_jump
from mbeso_ros.alignment.screening.sample_hold import LONGEST_REPEAT
from mbeso_ros.config.config import Config

# So many readings that stray further and further show a force. An impact is held up for that long.
_FORCE_SAMPLES = 3
# A jump that has not come back within so many readings is lasting, and no burst of spikes.
_MOST_SUSPECTS = 8
# A slow sensor shows a force as a staircase, whose first step looks like a new zero. So readings
# that repeat are awaited for this many samples, which is also the most that are ever held.
_MOST_HELD = 2 * LONGEST_REPEAT + 2
# A reading has come back if this share of the first residual is left, and that much is ordinary.
_RETURNED_SHARE = 0.25
# If only this share is left, the reading has come back even if that much is not ordinary.
_CLEARLY_RETURNED_SHARE = 0.02
# Under a force, each reading strays further by at least this share of the first residual.
_STRAYING_SHARE = 0.5
# A new zero is at least this far from the old course [tolerances]. Nearer, it may be a hard push.
_JUMP_TOLERANCES = 2
# A new zero is this many times the unevenness of the readings after it. An impact rings more.
_JUMP_ABRUPTNESS = 10
# A residual down to this may be a logger that repeated samples [periods of travel].
_MOST_SLIP_BACK = -3
# A residual up to this may be a logger that skipped samples [periods of travel].
_MOST_SLIP_AHEAD = 10
# A sensor whose reading has changed the same way this often is moving, and not flickering.
_MOVING_SAMPLES = 4


class OutlierScreen:
    """Marks the samples that no motion explains, and adds the others to the history.

    Attributes:
        spikes: The rejected samples that stood for a sampling instant.
        second_publisher: The samples that came on top of the driver's, with other readings.
    """

    def __init__(self, config: Config, history: History, deliver: Deliver) -> None:
        self._history = history
        self._deliver = deliver
        self._gate = ExtrapolationGate(config, history)
        self._period = config.sample_time * 1e9
        self._scales = [scale or 1.0 for scale in config.model.sensor_scales]
        self._coupled = [config.model.sensors_coupled_to(i) for i in range(len(self._scales))]
        # What the readings are, once scaled, while a driver sends zeros.
        self._blank = config.measurement.offset.tolist()
        # The count of the samples in sequence that have been passed on.
        self._number = 0
        self._held: list[Sample] = []
        # By signal, the residuals that made the first held sample suspect.
        self._first_residuals: dict[int, Residual] = {}
        # By signal, the value on which a sensor is stuck.
        self._stuck: dict[int, float] = {}
        self._suspect_until = 0
        self.spikes = Episode()
        self.second_publisher = Episode()

    def take(self, sample: Sample) -> None:
        """Take the next sample, and pass on those on which there is now a verdict."""
        is_unusual = sample.fault or sample.start or self._held or self._stuck
        if not is_unusual and self._gate.is_within_peaks(sample):
            self._accept(sample)
        elif not sample.in_sequence:
            self._take_out_of_order(sample)
        elif sample.start:
            self._restart(sample)
        elif self._held:
            self._weigh_suspects(sample)
        else:
            self._examine(sample)

    def release(self, now: int | None) -> None:
        """Reject the suspects if nothing follows (``now`` is None). Time alone explains nothing."""
        if now is None:
            self._reject_held()

    def _accept(self, sample: Sample) -> None:
        """Pass on a sample in sequence. Unless it has a fault, the course now runs through it."""
        self._number += 1
        sample.number = self._number
        if not sample.fault:
            self._history.append(sample)
        if self._number % DECAY_EVERY == 0:
            self._gate.decay_peaks()
        self._deliver(sample)

    def _restart(self, sample: Sample) -> None:
        self._reject_held()
        self._stuck = {}
        self._suspect_until = 0
        self._gate.forget_past()
        self._accept(sample)

    def _examine(self, sample: Sample) -> None:
        """Accept a sample, or hold it as the first suspect."""
        if self._stuck and not sample.fault:
            if any(sample.readings[i] == value for i, value in self._stuck.items()):
                sample.fault = Fault.REJECTED
                self.spikes.note(sample.time, self._stuck)
            else:
                self._stuck = {}
                self._gate.forget_past()
        if sample.fault or self._gate.depth == 0:
            self._accept(sample)
            return
        residuals = self._gate.suspects(sample, self._number + 1, learn=True)
        if residuals:
            self._held = [sample]
            self._first_residuals = residuals
            self._suspect_until = sample.time
        else:
            self._accept(sample)

    def _take_out_of_order(self, sample: Sample) -> None:
        """A second publisher's message may have taken the place of this one, or this may be one."""
        if self._gate.depth == 0 or sample.fault not in (Fault.DUPLICATE, Fault.LATE):
            self._deliver(sample)
            return
        last = self._history.samples[-1]
        was_displaced = last.time < sample.time <= self._suspect_until
        if was_displaced and not self._gate.suspects(sample, self._number + 1, learn=False):
            self._reject_held(surplus=len(self._held))
            sample.fault = None
            sample.in_sequence = True
            self._accept(sample)
            return
        signals = self._gate.contradicts(sample)
        copies_suspect = bool(self._held) and sample.readings == self._held[-1].readings
        if signals and not copies_suspect:
            sample.foreign = True
            self.second_publisher.note(last.time, signals)
        self._deliver(sample)

    def _weigh_suspects(self, sample: Sample) -> None:
        """See whether one more sample shows what the held ones were."""
        if not sample.fault and self._has_returned(sample):
            self._reject_held(surplus=self._surplus(sample))
            self.take(sample)
            return
        self._held.append(sample)
        self._suspect_until = sample.time
        suspects = [each for each in self._held if not each.fault]
        if len(suspects) == _FORCE_SAMPLES and self._keeps_straying(suspects):
            self._accept_as_motion()
        elif len(suspects) < _MOST_SUSPECTS:
            if len(self._held) >= _MOST_HELD:
                self._reject_held()
        elif any(self._is_discontinuous(i, suspects) for i in self._first_residuals):
            self._settle_lasting_jump(suspects)
        else:
            self._accept_as_motion()

    def _settle_lasting_jump(self, suspects: list[Sample]) -> None:
        """Tell a false start, a stuck sensor and a new zero apart."""
        first = suspects[0]
        signals = self._first_residuals
        past = self._gate.past()
        if len(past) < SETTLING_SAMPLES or all(list(each.readings) == self._blank for each in past):
            # The earlier readings were wrong: they are outnumbered, or are the zeros that a driver
            # sends until its hardware answers.
            first.start = Start.AFRESH
            self._take_held_again()
            return
        self._stuck = {i: first.readings[i] for i in signals if self._is_stuck(i, suspects)}
        if self._stuck:
            self._reject_held()
            return
        changes = min(_count_changes(i, suspects) for i in signals)
        if changes < _FORCE_SAMPLES and len(self._held) < _MOST_HELD:
            return  # a slow sensor may yet show a force
        first.jumps = {i: self._measure_jump(i, suspects) for i in signals}
        self._history.shift({i: jump.size for i, jump in first.jumps.items()})
        self._accept(self._held.pop(0))
        self._take_held_again()

    def _has_returned(self, sample: Sample) -> bool:
        """Whether each suspect signal is back on its old course."""
        steps = len(self._held) + 1
        for i, first in self._first_residuals.items():
            if sample.readings[i] == self._held[-1].readings[i]:
                return False  # a slow sensor's reading stood still, and the course came up to it
            # A ringing link passes near its old course too, but by then its motor has left its own.
            coupled = [k for k in self._coupled[i] if k not in self._first_residuals]
            for k in (i, *coupled):
                residual = self._gate.residual(k, sample, self._number + steps, learn=False)
                ordinary = min(residual.tolerance, self._gate.unevenness(k) * steps * (steps + 1))
                share_left = abs(residual.size / first.size) * self._scales[i] / self._scales[k]
                if k == i and share_left > _RETURNED_SHARE:
                    return False
                if share_left > _CLEARLY_RETURNED_SHARE and abs(residual.size) > ordinary:
                    return False
        return True

    def _surplus(self, following: Sample) -> int:
        """Return how many of the held samples the driver's own rate leaves no room for."""
        past = self._gate.past()
        oldest = past[0]
        last = past[-1]
        period = self._period
        if last.time > oldest.time:
            period = (last.time - oldest.time) / (last.number - oldest.number)
        instants = max(round((following.time - last.time) / period), 1)
        return len(self._held) + 1 - instants

    def _keeps_straying(self, suspects: list[Sample]) -> bool:
        """Whether the residuals grow from sample to sample, as they do under a force."""
        for i, first in self._first_residuals.items():
            sizes = [
                self._gate.residual(i, sample, number, learn=False).size
                for number, sample in enumerate(suspects, self._number + 1)
            ]
            if any((new - old) / first.size < _STRAYING_SHARE for old, new in pairwise(sizes)):
                return False
        return True

    def _is_discontinuous(self, i: int, suspects: list[Sample]) -> bool:
        """Whether a signal jumped, and then went on as before or stood still."""
        size, tolerance = self._first_residuals[i]
        increment = self._gate.last_increment(i)
        has_slipped = increment != 0 and _MOST_SLIP_BACK < size / increment < _MOST_SLIP_AHEAD
        if has_slipped or abs(size) < _JUMP_TOLERANCES * tolerance:
            return False
        origin = suspects[0].readings[i]
        travel = [self._gate.difference(i, each.readings[i], origin) for each in suspects]
        # The medians keep a spike or a second publisher among the suspects out of the verdict.
        course = [0.0, *(median(travel[k - 1 : k + 2]) for k in range(1, len(travel) - 1))]
        rises = [new - old for old, new in pairwise(course) if new != old]
        unevenness = median(min(abs(rise - increment), abs(rise)) for rise in rises or [0.0])
        strayed = min(abs(course[-1]), abs(course[-1] - increment * (len(course) - 1)))
        return abs(size) > _JUMP_ABRUPTNESS * unevenness and strayed < _STRAYING_SHARE * abs(size)

    def _measure_jump(self, i: int, suspects: list[Sample]) -> Jump:
        """Return the step in signal ``i``, from its unwrapped readings on both sides."""
        gate = self._gate
        past = gate.past()
        origin = past[-1].readings[i]
        before = [
            Point(gate.difference(i, each.readings[i], origin), each.time, each.number)
            for each in past
        ]
        previous = suspects[0].readings[i]
        level = gate.difference(i, previous, origin)
        number = self._number
        after = []
        for sample in self._held:
            if sample.fault:
                number += 1
                continue
            rise = gate.difference(i, sample.readings[i], previous)
            # A spike or a second publisher among the suspects is no part of the new course.
            if abs(rise) < abs(self._first_residuals[i].size) / 2:
                number += 1
                level += rise
                previous = sample.readings[i]
                after.append(Point(level, sample.time, number))
        return measure_jump(before, after)

    def _is_stuck(self, i: int, suspects: list[Sample]) -> bool:
        """Whether a moving joint's sensor has jumped to one value and stays on it."""
        recent = [each.readings[i] for each in self._gate.past(_MOVING_SAMPLES + 1)]
        was_rising = all(old < new for old, new in pairwise(recent))
        was_falling = all(old > new for old, new in pairwise(recent))
        return (was_rising or was_falling) and _count_changes(i, suspects) == 0

    def _accept_as_motion(self) -> None:
        """Accept the first suspect, and judge the others from it."""
        for i, residual in self._first_residuals.items():
            self._gate.raise_peak(i, residual.size)
        self._accept(self._held.pop(0))
        self._take_held_again()

    def _take_held_again(self) -> None:
        held = self._held
        self._held = []
        for sample in held:
            self.take(sample)

    def _reject_held(self, surplus: int = 0) -> None:
        """Pass on the held samples as rejected, the first ``surplus`` as a second publisher's."""
        held = self._held
        self._held = []
        for sample in held:
            if not sample.fault:
                sample.fault = Fault.REJECTED
                sample.foreign = surplus > 0
                sample.in_sequence = not sample.foreign
                surplus -= 1
                episode = self.second_publisher if sample.foreign else self.spikes
                episode.note(sample.time, self._first_residuals)
            if sample.in_sequence:
                self._number += 1
            self._deliver(sample)


def _count_changes(i: int, samples: list[Sample]) -> int:
    changes = [new for old, new in pairwise(samples) if old.readings[i] != new.readings[i]]
    return len(changes)
