"""Readings that repeat under new stamps: a slow sensor, a frozen driver, or a joint at rest.

A reading that repeats is ordinary, unless the joint was moving steadily by several encoder steps a
sample. Then the sample is held. If the reading catches up with where the joint should be, it was
stale, and later repeats of that signal are marked at once, until that verdict lapses. If it stays,
the joint has hit a stop or, when several signals stopped together and nothing else moves, the
driver has frozen.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from operator import eq

from mbeso_ros.alignment.aligned import Start
from mbeso_ros.alignment.episodes import Episode
from mbeso_ros.alignment.records import Deliver, Fault, Sample
from mbeso_ros.alignment.screening.history import LONGEST_HISTORY, History
from mbeso_ros.alignment.screening.sample_hold import (
    LONGEST_REPEAT,
    MOST_STALE,
    STEADY_CHANGES,
    Change,
    SampleHoldDetector,
)
from mbeso_ros.config.config import Config

# While nothing repeats, the encoders' steps are estimated from one sample in so many, to save time.
_STEP_ESTIMATE_EVERY = 16
# The repeats for which a lone signal is held: a hard stop is reported this much later [samples].
_LONE_HOLD_SAMPLES = 4
# A stopped reading that moves by this many times its last increment was frozen, and not at a stop.
_WAKING_FACTOR = 4
# A longer interval may have lost a message [sample times]. Jitter alone seldom gives one.
_GAP_PERIODS = 1.55


class RepeatScreen:
    """Marks stale readings, and the samples of a frozen driver.

    A sample without a fault is already the newest of the history when it gets here.

    Attributes:
        stale: The samples with an old reading.
        frozen: The samples that a frozen driver sent.
        stopped: The samples in which a signal stayed where it had stopped abruptly.
    """

    def __init__(self, config: Config, history: History, deliver: Deliver) -> None:
        self._history = history
        self._deliver = deliver
        self._gap = _GAP_PERIODS * config.sample_time * 1e9
        self._signals = range(len(config.model.sensor_scales))
        # A signal whose unit is not known is not screened.
        self._detectors = {
            i: SampleHoldDetector(float(config.resolution[i]))
            for i, scale in enumerate(config.model.sensor_scales)
            if scale is not None
        }
        self._has_unscreened = len(self._detectors) < len(self._signals)
        # The history's count at which the readings last began anew.
        self._mark = 0
        self._number = 0
        # Each held sample, with the signals that it repeats.
        self._held: list[tuple[Sample, list[int]]] = []
        # The signals that the last sample repeated, and those that are known to be slow.
        self._repeated: list[int] = []
        self._slow: list[int] = []
        self._has_abrupt_stop = False
        self._is_frozen = False
        self.stale = Episode()
        self.frozen = Episode()
        self.stopped = Episode()

    def take(self, sample: Sample) -> None:
        """Take the next sample, and pass on those on which there is now a verdict."""
        earlier_samples = self._history.count - self._mark - 1
        if sample.fault and not sample.start:
            self._take_faulty(sample)
            return
        if sample.start or sample.jumps or earlier_samples == 0:
            self._restart(sample)
            return
        self._number += 1
        readings = sample.readings
        last = self._history.samples[-2].readings
        if not (self._repeated or self._slow or any(map(eq, readings, last))):
            # Nothing repeats, so there is only the size of the encoders' steps to learn.
            if self._number % _STEP_ESTIMATE_EVERY == 0 or earlier_samples < _STEP_ESTIMATE_EVERY:
                for i, detector in self._detectors.items():
                    detector.exceeds_quantisation(abs(readings[i] - last[i]))
            self._deliver(sample)
        elif earlier_samples > 1 and self._count_if_quantisation(readings, last):
            self._deliver(sample)
        elif not self._is_frozen:
            self._examine(sample, earlier_samples)
        elif all(map(eq, readings, last)):
            self._deliver_frozen(sample)
        else:
            self._restart(sample)

    def release(self, now: int | None) -> None:
        """Pass on the held samples if nothing follows (``now`` is None). Time alone does not."""
        if now is None:
            self._release_held()

    def _count_if_quantisation(self, readings: Sequence[float], last: Sequence[float]) -> bool:
        """Fast path: count the repeats, if each that begins or ends does so with a small increment.

        Returns whether they all do. ``_examine`` would then find nothing to mark or to hold.
        """
        if self._slow or self._has_abrupt_stop or self._has_unscreened:
            return False
        detectors = self._detectors
        before = self._history.samples[-3].readings
        ended = []
        for i in self._repeated:
            if readings[i] != last[i]:
                if detectors[i].exceeds_quantisation(abs(readings[i] - last[i])):
                    return False
                ended.append(i)
        repeated = []
        for i in self._signals:
            if readings[i] == last[i]:
                begins = last[i] != before[i]
                if begins and detectors[i].exceeds_quantisation(abs(last[i] - before[i])):
                    return False
                repeated.append(i)
        for i in ended:
            detectors[i].repeats = 0
        for i in repeated:
            detectors[i].repeats += 1
        self._repeated = repeated
        return True

    def _take_faulty(self, sample: Sample) -> None:
        """Pass on a sample that has a fault, but not ahead of the held ones."""
        if not self._held or not sample.in_sequence:
            self._deliver(sample)
            return
        self._held.append((sample, []))
        if len(self._held) >= MOST_STALE:
            self._release_held()

    def _restart(self, sample: Sample) -> None:
        """Pass on a sample whose readings cannot be compared with the ones before."""
        if self._is_frozen or any(self._has_stayed_stopped(i) for i in sample.jumps or ()):
            # The joint has moved unseen, so the step in the readings is no new zero.
            sample.jumps = None
            sample.start = max(sample.start or Start.AFTER_GAP, Start.AFTER_GAP)
        self._release_held()
        self._mark = self._history.count if sample.fault else self._history.count - 1
        self._repeated = []
        self._has_abrupt_stop = False
        self._is_frozen = False
        for detector in self._detectors.values():
            detector.end_repeats()
        self._deliver(sample)

    def _examine(self, sample: Sample, earlier_samples: int) -> None:
        """Follow each signal's repeats, and mark, hold or pass on the sample."""
        readings = sample.readings
        previous = self._history.samples[-2]
        last = previous.readings
        if self._slow:
            self._age_verdicts(readings, last)
        repeated = []
        ended = []
        for i, detector in self._detectors.items():
            if readings[i] == last[i]:
                repeated.append(i)
                if detector.repeats == 0 and earlier_samples > 1:
                    self._begin_repeats(i)
                detector.repeats += 1
            elif detector.repeats:
                ended.append(i)
                # A joint leaves a hard stop gently. A sensor that wakes up has a way to catch up.
                has_leapt = abs(readings[i] - last[i]) > _WAKING_FACTOR * detector.last_increment
                if has_leapt and self._has_stayed_stopped(i):
                    sample.start = Start.AFTER_GAP
                    self._restart(sample)
                    return
        if self._slow and sample.time - previous.time > self._gap:
            # A slow sensor may have been read for a message that is missing.
            sample.stale = sorted({*self._slow, *sample.stale})
        if ended:
            self._end_repeats(ended, readings, last)
        self._repeated = repeated
        self._mark_stale(sample, repeated, is_whole=len(repeated) == len(self._detectors))
        stopped = [i for i in repeated if self._detectors[i].stopped_abruptly]
        self._has_abrupt_stop = bool(stopped)
        unexplained = [i for i in stopped if i not in sample.stale]
        if unexplained and self._hold_if_undecided(sample, unexplained):
            return
        self._release_held()
        self._deliver(sample)

    def _age_verdicts(self, readings: Sequence[float], last: Sequence[float]) -> None:
        """Stop taking those sensors as slow that have not been seen to hold a reading for long."""
        detectors = self._detectors
        for i in self._slow:
            detectors[i].age(abs(readings[i] - last[i]), self._number)
        self._slow = [i for i in self._slow if detectors[i].stale_repeats]

    def _begin_repeats(self, i: int) -> None:
        """See whether a signal whose reading has just repeated was in steady motion."""
        detector = self._detectors[i]
        samples = self._history.samples
        detector.last_increment = abs(samples[-2].readings[i] - samples[-3].readings[i])
        was_fast = detector.exceeds_quantisation(detector.last_increment)
        detector.stopped_abruptly = was_fast and detector.is_steady(
            self._changes(i, STEADY_CHANGES, skip=1)
        )

    def _end_repeats(
        self, ended: list[int], readings: Sequence[float], last: Sequence[float]
    ) -> None:
        """See whether the readings that have stopped repeating were held by their sensors."""
        hold_lengths = set()
        for i in ended:
            detector = self._detectors[i]
            is_fast = detector.exceeds_quantisation(abs(readings[i] - last[i]))
            may_be_held = is_fast and detector.repeats <= LONGEST_REPEAT
            if may_be_held and detector.weigh(self._changes(i, 3), self._number):
                hold_lengths.add(detector.repeats)
                if len(self._repeated) < len(self._detectors):
                    detector.holds_alone = True
        for i in ended:
            detector = self._detectors[i]
            # When a whole message repeats, all its readings are as stale as the one that showed it.
            if detector.repeats in hold_lengths and len(ended) == len(self._detectors):
                detector.note_hold(detector.repeats, self._number)
            detector.end_repeats()
        self._slow = [i for i, detector in self._detectors.items() if detector.stale_repeats]

    def _hold_if_undecided(self, sample: Sample, stopped: list[int]) -> bool:
        """Hold a sample in which signals stay stopped, or find it frozen. False: it may pass."""
        detectors = self._detectors
        repeats = min(detectors[i].repeats for i in stopped)
        if repeats < _LONE_HOLD_SAMPLES and all(detectors[i].evidence < 0 for i in stopped):
            return False  # a logger that is not in step with its robot repeats a row now and then
        may_be_frozen = len(self._repeated) == len(detectors) and self._stopped_together(repeats)
        if not may_be_frozen and repeats > _LONE_HOLD_SAMPLES:
            lasting = [i for i in stopped if detectors[i].repeats > LONGEST_REPEAT]
            if lasting:
                self.stopped.note(sample.time, lasting)
            return False
        self._held.append((sample, self._repeated))
        if repeats > LONGEST_REPEAT:
            self._is_frozen = True
            held = self._held
            self._held = []
            for each, _ in held:
                self._deliver_frozen(each)
        return True

    def _release_held(self) -> None:
        """Pass on the held samples. A repeat that has since proved to be a hold is marked stale."""
        held = self._held
        self._held = []
        for sample, repeated in held:
            ended = [i for i in repeated if self._detectors[i].repeats == 0]
            self._mark_stale(sample, ended, is_whole=len(repeated) == len(self._detectors))
            self._deliver(sample)

    def _deliver_frozen(self, sample: Sample) -> None:
        sample.fault = sample.fault or Fault.FROZEN
        self.frozen.note(sample.time, self._detectors)
        self._deliver(sample)

    def _has_stayed_stopped(self, i: int) -> bool:
        """Whether a signal stopped abruptly, and has repeated for longer than any slow sensor."""
        detector = self._detectors[i]
        longest_hold = max(LONGEST_REPEAT, detector.stale_repeats)
        return detector.stopped_abruptly and detector.repeats > longest_hold

    def _mark_stale(self, sample: Sample, repeated: list[int], *, is_whole: bool) -> None:
        """Mark those of these readings that are old. ``is_whole``: the whole message repeats."""
        stale = [i for i in repeated if self._detectors[i].is_stale(is_whole=is_whole)]
        if stale and is_whole:
            stale = [i for i in repeated if self._detectors[i].may_be_stale]
        if stale:
            sample.stale = sorted({*stale, *sample.stale})
            self.stale.note(sample.time, stale)

    def _changes(self, i: int, count: int, skip: int = 0) -> list[Change]:
        """Return a signal's last ``count`` changes, oldest first, up to ``skip`` samples ago."""
        # Of each value, newest first: the value, and the age and the time of its first sample.
        firsts: list[tuple[float, int, int]] = []
        for age, sample in enumerate(self._history.newest_first(self._mark, LONGEST_HISTORY, skip)):
            value = sample.readings[i]
            if firsts and value == firsts[-1][0]:
                firsts.pop()
            elif len(firsts) > count:
                break
            firsts.append((value, age, sample.time))
        return [
            Change(new - old, old_age - new_age, new_time - old_time)
            for (old, old_age, old_time), (new, new_age, new_time) in pairwise(reversed(firsts))
        ]

    def _stopped_together(self, repeats: int) -> bool:
        """Whether two signals, or one and the effort in its message, stopped at one sample."""
        counts = [detector.repeats for detector in self._detectors.values()]
        if counts.count(repeats) > 1:
            return True
        commands = [
            each.command for each in self._history.newest_first(self._mark, LONGEST_HISTORY)
        ]
        since = commands[: repeats + 1]
        before = commands[repeats + 1 : repeats + 1 + LONGEST_REPEAT]
        # An effort that changed just once may have been switched off by the stop.
        changes = [new for old, new in pairwise(before) if old != new]
        return len(changes) > 1 and all(command == since[0] for command in since)
