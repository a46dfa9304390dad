"""Spikes, new zeros and strangers' messages: readings that jump where a force cannot.

A force changes a joint's speed, so the readings leave their course further and further. A spike
leaves it at once and comes back. A re-homed encoder leaves it at once and then runs parallel to it.
A suspect sample is held until the next few show which it was. Other samples pass at once.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from statistics import median

from mbeso_ros.alignment.aligned import Jump, Start
from mbeso_ros.alignment.episodes import Episode
from mbeso_ros.alignment.records import Fault, Sample
from mbeso_ros.alignment.screening.extrapolation import FADE_EVERY, SETTLING_SAMPLES, Envelope, Miss
from mbeso_ros.alignment.screening.jumps import measure_jump
from mbeso_ros.alignment.screening.sample_hold import LONGEST_REPEAT
from mbeso_ros.config.config import Config

# Readings that show a force, and readings after which a jump that has not come back is lasting.
_FORCE_SAMPLES = 3
_MOST_SUSPECTS = 8
# A slow sensor shows a force as a staircase, whose first step looks like a new zero. So readings
# that repeat are awaited for this many samples, which is also the most that are ever held.
_MOST_HELD = 2 * LONGEST_REPEAT + 2
# A reading has come back if this share of the first miss is left, and that is an ordinary miss.
# Below the second share, it need not be ordinary.
_RETURNED = 0.25
_CLEARLY_RETURNED = 0.02
# Under a force, each reading strays further by at least this share of the first miss.
_STILL_STRAYING = 0.5
# A new zero is this many tolerances away, and this many times the unevenness that follows it.
_CLEARLY = 2
_ABRUPTLY = 10
# A miss within this many periods' travel may be a logger that skipped or repeated samples.
_SLIP = (-3, 10)
# A sensor whose reading has moved the same way this often is moving.
_MOVING_SAMPLES = 4


class OutlierScreen:
    """Marks the samples that no motion explains.

    Attributes:
        spikes: The rejected samples that stood for a sampling instant.
        strangers: The samples that came on top of the driver's, with other readings.
    """

    def __init__(self, config: Config) -> None:
        self._period = config.sample_time * 1e9
        self._envelope = Envelope(config)
        self._scales = [each or 1.0 for each in config.model.sensor_scales]
        self._coupled = [config.model.sensors_coupled_to(i) for i in range(len(self._scales))]
        self._blank = config.measurement.offset.tolist()
        self._number = 0
        self._held: list[Sample] = []
        self._first_misses: dict[int, Miss] = {}
        self._stuck: dict[int, float] = {}
        self._suspect_until = 0
        self.spikes = Episode()
        self.strangers = Episode()

    def take(self, sample: Sample) -> Sequence[Sample]:
        """Take the next sample, and return those on which there is now a verdict."""
        envelope = self._envelope
        y = sample.readings
        points = envelope.points
        if sample.fault or sample.start or self._held or self._stuck or len(points) < 2:
            return self._take_unusual(sample)
        for new, last, before, peak in zip(y, points[-1][0], points[-2][0], envelope.peaks):  # noqa: B905
            if not -peak <= new - last - last + before <= peak:
                if not envelope.is_on_course_by_stamps(sample):
                    return self._examine(sample)
                break
        self._number = number = self._number + 1
        points.append((y, sample.time, number))
        if not number % FADE_EVERY:
            envelope.fade()
        return (sample,)

    def release(self, now: int | None = None) -> list[Sample]:
        """Reject the suspects that nothing will now explain. Time alone explains nothing."""
        return self._reject_held(0) if now is None else []

    def _take_unusual(self, sample: Sample) -> Sequence[Sample]:
        if not sample.in_sequence:
            return self._take_out_of_order(sample)
        if sample.start:
            rejected = self.release()
            self._stuck = {}
            self._suspect_until = 0
            self._envelope.points.clear()
            return [*rejected, self._accept(sample)]
        if self._held:
            return self._weigh_suspects(sample)
        if self._stuck and not sample.fault:
            if any(sample.readings[i] == value for i, value in self._stuck.items()):
                sample.fault = Fault.REJECTED
                self.spikes.note(sample.time, self._stuck)
            else:
                self._stuck = {}
                self._envelope.points.clear()
        if sample.fault or not self._envelope.points:
            return (self._accept(sample),)
        return self._examine(sample)

    def _accept(self, sample: Sample) -> Sample:
        self._number += 1
        if not sample.fault:
            self._envelope.points.append((sample.readings, sample.time, self._number))
        if not self._number % FADE_EVERY:
            self._envelope.fade()
        return sample

    def _suspect_signals(self, sample: Sample, *, learn: bool) -> dict[int, Miss]:
        suspect = {}
        for i in range(len(sample.readings)):
            miss = self._envelope.miss(i, sample, self._number + 1, learn=learn)
            if abs(miss.size) > miss.tolerance:
                suspect[i] = miss
        return suspect

    def _examine(self, sample: Sample) -> Sequence[Sample]:
        suspect = self._suspect_signals(sample, learn=True)
        if not suspect:
            return (self._accept(sample),)
        self._held = [sample]
        self._first_misses = suspect
        self._suspect_until = sample.time
        return ()

    def _take_out_of_order(self, sample: Sample) -> Sequence[Sample]:
        """A stranger's message may have taken the place of this one, or this may be one."""
        points = self._envelope.points
        if not points or sample.fault not in (Fault.DUPLICATE, Fault.LATE):
            return (sample,)
        displaced = points[-1][1] < sample.time <= self._suspect_until
        if displaced and not self._suspect_signals(sample, learn=False):
            rejected = self._reject_held(len(self._held))
            sample.fault = None
            sample.in_sequence = True
            return [*rejected, self._accept(sample)]
        signals = self._envelope.contradicts(sample)
        if signals and not (self._held and sample.readings == self._held[-1].readings):
            sample.foreign = True
            self.strangers.note(points[-1][1], signals)
        return (sample,)

    def _weigh_suspects(self, sample: Sample) -> Sequence[Sample]:
        if not sample.fault and self._has_returned(sample):
            return [*self._reject_held(self._surplus(sample)), *self.take(sample)]
        self._held.append(sample)
        self._suspect_until = sample.time
        suspects = [each for each in self._held if not each.fault]
        if len(suspects) == _FORCE_SAMPLES and self._keeps_straying(suspects):
            return self._believe_first()
        if len(suspects) < _MOST_SUSPECTS:
            return () if len(self._held) < _MOST_HELD else self.release()
        if not any(self._is_discontinuous(i, suspects) for i in self._first_misses):
            return self._believe_first()
        first = suspects[0]
        points = self._envelope.points
        if len(points) < SETTLING_SAMPLES or all(list(y) == self._blank for y, _, _ in points):
            # The earlier readings were wrong: they are outnumbered, or are the zeros that a driver
            # sends until its hardware answers.
            first.start = Start.AFRESH
            return self._take_again(self._held)
        self._stuck = {
            i: first.readings[i] for i in self._first_misses if self._is_stuck(i, suspects)
        }
        if self._stuck:
            return self.release()
        changes = min(_count_changes(i, suspects) for i in self._first_misses)
        if changes < _FORCE_SAMPLES and len(self._held) < _MOST_HELD:
            return ()
        first.jumps = {i: self._measure_jump(i, suspects) for i in self._first_misses}
        self._envelope.shift({i: jump.size for i, jump in first.jumps.items()})
        return [self._accept(first), *self._take_again(self._held[1:])]

    def _has_returned(self, sample: Sample) -> bool:
        envelope = self._envelope
        steps = len(self._held) + 1
        for i, first in self._first_misses.items():
            if sample.readings[i] == self._held[-1].readings[i]:
                return False  # a slow sensor's reading stood still, and the course came up to it
            # A ringing link passes near its old course too, but by then its motor has left its own.
            for k in {i, *self._coupled[i]} - (self._first_misses.keys() - {i}):
                miss = envelope.miss(k, sample, self._number + steps, learn=False)
                ordinary = min(miss.tolerance, envelope.unevenness(k) * steps * (steps + 1))
                left = abs(miss.size / first.size) * self._scales[i] / self._scales[k]
                if (k == i and left > _RETURNED) or (
                    left > _CLEARLY_RETURNED and abs(miss.size) > ordinary
                ):
                    return False
        return True

    def _surplus(self, following: Sample) -> int:
        """Return how many of the held samples the driver's own rate leaves no room for."""
        (_, oldest, first) = self._envelope.points[0]
        (_, time, last) = self._envelope.points[-1]
        period = (time - oldest) / (last - first) if time > oldest else self._period
        return len(self._held) + 1 - max(round((following.time - time) / period), 1)

    def _keeps_straying(self, suspects: list[Sample]) -> bool:
        for i, first in self._first_misses.items():
            numbered = enumerate(suspects, self._number + 1)
            sizes = [self._envelope.miss(i, each, n, learn=False).size for n, each in numbered]
            if any((b - a) / first.size < _STILL_STRAYING for a, b in pairwise(sizes)):
                return False
        return True

    def _is_discontinuous(self, i: int, suspects: list[Sample]) -> bool:
        """Whether a signal jumped, and then went on as before or stood still."""
        envelope = self._envelope
        (size, tolerance) = self._first_misses[i]
        increment = envelope.last_increment(i)
        slipped = increment and _SLIP[0] < size / increment < _SLIP[1]
        if slipped or abs(size) < _CLEARLY * tolerance:
            return False
        course = [
            envelope.difference(i, each.readings[i], suspects[0].readings[i]) for each in suspects
        ]
        # The medians keep a spike or a stranger among the suspects out of the verdict.
        course = [0.0, *(median(course[k - 1 : k + 2]) for k in range(1, len(course) - 1))]
        rises = [new - old for old, new in pairwise(course) if new != old]
        unevenness = median(min(abs(rise - increment), abs(rise)) for rise in rises or [0.0])
        strayed = min(abs(course[-1]), abs(course[-1] - increment * (len(course) - 1)))
        return abs(size) > _ABRUPTLY * unevenness and strayed < _STILL_STRAYING * abs(size)

    def _measure_jump(self, i: int, suspects: list[Sample]) -> Jump:
        envelope = self._envelope
        size = self._first_misses[i].size
        last = envelope.points[-1][0][i]
        first = suspects[0].readings[i]
        before = [(envelope.difference(i, y[i], last), t, n) for y, t, n in envelope.points]
        level = envelope.difference(i, first, last)
        number = self._number
        after = []
        for sample in self._held:
            rise = 0.0 if sample.fault else envelope.difference(i, sample.readings[i], first)
            # A spike or a stranger among the suspects is no part of the new course.
            if abs(rise) < abs(size) / 2:
                number += 1
                if not sample.fault:
                    after.append((level + rise, sample.time, number))
                    level = level + rise
                    first = sample.readings[i]
        return measure_jump(before, after)

    def _is_stuck(self, i: int, suspects: list[Sample]) -> bool:
        """Whether a moving joint's sensor has jumped to one value and stays on it."""
        recent = [y[i] for y, _, _ in list(self._envelope.points)[-_MOVING_SAMPLES - 1 :]]
        moving = (
            len({(b > a) - (b < a) for a, b in pairwise(recent)}) == 1 and recent[0] != recent[1]
        )
        return moving and len({each.readings[i] for each in suspects}) == 1

    def _believe_first(self) -> list[Sample]:
        for i, miss in self._first_misses.items():
            self._envelope.learn(i, miss.size)
        return [self._accept(self._held[0]), *self._take_again(self._held[1:])]

    def _take_again(self, samples: list[Sample]) -> list[Sample]:
        self._held = []
        return [each for sample in samples for each in self.take(sample)]

    def _reject_held(self, surplus: int) -> list[Sample]:
        held = self._held
        self._held = []
        for sample in held:
            if not sample.fault:
                sample.fault = Fault.REJECTED
                sample.foreign = surplus > 0
                sample.in_sequence = surplus <= 0
                surplus = surplus - 1
                episode = self.strangers if sample.foreign else self.spikes
                episode.note(sample.time, self._first_misses)
            self._number += sample.in_sequence
        return held


def _count_changes(i: int, samples: list[Sample]) -> int:
    return sum(old.readings[i] != new.readings[i] for old, new in pairwise(samples))
