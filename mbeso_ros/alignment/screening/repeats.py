"""Readings that repeat under new stamps: a slow sensor, a frozen driver, or a joint at rest.

A reading that repeats is ordinary, unless the joint was moving steadily by several encoder steps a
sample. Then the sample is held. If the reading catches up with where the joint should be, it was
stale, and later repeats of that signal are marked at once. If it stays, the joint has hit a stop
or, when several signals stopped together and nothing else moves, the driver has frozen.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from itertools import pairwise
from operator import eq

from mbeso_ros.alignment.aligned import Start
from mbeso_ros.alignment.episodes import Episode
from mbeso_ros.alignment.records import Fault, Sample
from mbeso_ros.alignment.screening.sample_hold import (
    LONGEST_REPEAT,
    MOST_STALE,
    STEADY_CHANGES,
    Cadence,
    Change,
)
from mbeso_ros.config.config import Config

# While nothing repeats, the size of the encoders' steps is looked at every so many samples.
_TICK_EVERY = 16
# The repeats for which a lone signal is held: a hard stop is reported this much later.
_LONE_HOLD = 4
# A stopped reading that moves by this many times its last increment was frozen, and not at a stop.
_WAKING = 4
# In sample times. A longer interval may have lost a message.
_GAP = 1.55


class RepeatScreen:
    """Marks stale readings, and the samples of a frozen driver.

    Attributes:
        stale: The samples with an old reading.
        frozen: The samples that a frozen driver sent.
        stopped: The samples in which a signal stayed where it had stopped dead.
    """

    def __init__(self, config: Config) -> None:
        self._signals = {
            i: Cadence(float(config.resolution[i]))
            for i, scale in enumerate(config.model.sensor_scales)
            if scale is not None
        }
        self._history: deque[Sample] = deque(maxlen=(STEADY_CHANGES + 2) * LONGEST_REPEAT)
        self._held: list[tuple[Sample, list[int]]] = []
        self._number = 0
        self._repeating = self._is_frozen = False
        self._slow: list[int] = []
        self._gap = _GAP * config.sample_time * 1e9
        self.stale = Episode()
        self.frozen = Episode()
        self.stopped = Episode()

    def take(self, sample: Sample) -> Sequence[Sample]:
        """Take the next sample, and return those on which there is now a verdict."""
        history = self._history
        if sample.fault or sample.start or sample.jumps or not history:
            return self._take_unusual(sample)
        self._number += 1
        if self._repeating or self._slow or any(map(eq, sample.readings, history[-1].readings)):
            return self._examine(sample)
        if not self._number % _TICK_EVERY or len(history) < _TICK_EVERY:
            for i, signal in self._signals.items():
                signal.exceeds_quantisation(abs(sample.readings[i] - history[-1].readings[i]))
        history.append(sample)
        return (sample,)

    def release(self, now: int | None = None) -> list[Sample]:
        """Let go of the samples that are held. Time alone does not."""
        if now is not None:
            return []
        held = self._held
        self._held = []
        for sample, repeated in held:
            self._mark_stale(sample, [i for i in repeated if not self._signals[i].run])
        return [sample for sample, _ in held]

    def _take_unusual(self, sample: Sample) -> Sequence[Sample]:
        if sample.fault and not sample.start:
            if not self._held or not sample.in_sequence:
                return (sample,)
            self._held.append((sample, []))
            return () if len(self._held) < MOST_STALE else self.release()
        if self._is_frozen or any(self._was_dead(i) for i in sample.jumps or ()):
            # The joint has moved unseen, so the step in the readings is no new zero.
            sample.jumps = None
            sample.start = max(sample.start or Start.AFTER_GAP, Start.AFTER_GAP)
        released = self.release()
        self._history.clear()
        self._repeating = self._is_frozen = False
        for signal in self._signals.values():
            signal.run = 0
            signal.stopped_dead = False
        if not sample.fault:
            self._history.append(sample)
        return [*released, sample]

    def _examine(self, sample: Sample) -> Sequence[Sample]:
        y = sample.readings
        last = self._history[-1].readings
        if self._is_frozen:
            return self._freeze([sample]) if all(map(eq, y, last)) else self._take_unusual(sample)
        repeated = []
        ended = []
        for i, signal in self._signals.items():
            if y[i] == last[i]:
                repeated.append(i)
                if not signal.run and len(self._history) > 1:
                    signal.last_size = abs(last[i] - self._history[-2].readings[i])
                    fast = signal.exceeds_quantisation(signal.last_size)
                    signal.stopped_dead = fast and signal.is_steady(self._changes(i))
                signal.run += 1
            elif signal.run:
                ended.append(i)
                # A joint leaves a hard stop gently. A sensor that wakes up has a way to catch up.
                if self._was_dead(i) and abs(y[i] - last[i]) > _WAKING * signal.last_size:
                    sample.start = Start.AFTER_GAP
                    return self._take_unusual(sample)
        after_gap = sample.time - self._history[-1].time > self._gap
        self._history.append(sample)
        if after_gap and self._slow:
            # A slow sensor may have been read for a message that is missing.
            sample.stale = sorted({*self._slow, *sample.stale})
        if ended:
            self._learn_from(ended, sample, last)
            self._slow = [i for i, signal in self._signals.items() if signal.allowance]
        self._repeating = bool(repeated)
        self._mark_stale(sample, repeated)
        doubtful = [i for i in repeated if self._signals[i].stopped_dead and i not in sample.stale]
        if doubtful and (verdict := self._doubt(sample, repeated, doubtful)) is not None:
            return verdict
        return [*self.release(), sample] if self._held else (sample,)

    def _doubt(
        self, sample: Sample, repeated: list[int], doubtful: list[int]
    ) -> list[Sample] | None:
        """Hold a sample in which signals stay stopped, or find it frozen. None: let it pass."""
        signals = self._signals
        run = min(signals[i].run for i in doubtful)
        if run < _LONE_HOLD and all(signals[i].evidence < 0 for i in doubtful):
            return None  # a logger that is not in step with its robot repeats a row now and then
        together = len(repeated) == len(signals) and self._stopped_together(run)
        if together or run <= _LONE_HOLD:
            self._held.append((sample, repeated))
            if run <= LONGEST_REPEAT:
                return []
            held = self._held
            self._held = []
            self._is_frozen = True
            return self._freeze([each for each, _ in held])
        if dead := [i for i in doubtful if signals[i].run > LONGEST_REPEAT]:
            self.stopped.note(sample.time, dead)
        return None

    def _was_dead(self, i: int) -> bool:
        signal = self._signals[i]
        return signal.stopped_dead and signal.run > max(LONGEST_REPEAT, signal.allowance)

    def _mark_stale(self, sample: Sample, repeated: list[int]) -> None:
        signals = self._signals
        if stale := [i for i in repeated if signals[i].run <= signals[i].allowance > 0]:
            sample.stale = sorted({*stale, *sample.stale}) if sample.stale else stale
            self.stale.note(sample.time, stale)

    def _freeze(self, samples: list[Sample]) -> list[Sample]:
        for sample in samples:
            sample.fault = sample.fault or Fault.FROZEN
            self.frozen.note(sample.time, self._signals)
        return samples

    def _changes(self, i: int, count: int = STEADY_CHANGES) -> list[Change]:
        """Return the last changes of a signal, oldest first."""
        firsts: list[tuple[float, int, int]] = []
        for age, sample in enumerate(reversed(self._history)):
            if firsts and sample.readings[i] == firsts[-1][0]:
                firsts.pop()
            elif len(firsts) > count:
                break
            firsts.append((sample.readings[i], age, sample.time))
        return [Change(b[0] - a[0], a[1] - b[1], b[2] - a[2]) for a, b in pairwise(firsts[::-1])]

    def _learn_from(self, ended: list[int], sample: Sample, last: Sequence[float]) -> None:
        """See whether the readings that have stopped repeating were held."""
        signals = self._signals
        held_for = set()
        for i in ended:
            signal = signals[i]
            fast = signal.exceeds_quantisation(abs(sample.readings[i] - last[i]))
            if (
                fast
                and signal.run <= LONGEST_REPEAT
                and signal.weigh(self._changes(i, 3), self._number)
            ):
                held_for.add(signal.run)
        for i in ended:
            signal = signals[i]
            # When a whole message repeats, all its readings are as stale as the one that showed it.
            if signal.run in held_for and len(ended) == len(signals):
                signal.hold_for(signal.run)
            signal.run = 0
            signal.stopped_dead = False

    def _stopped_together(self, run: int) -> bool:
        """Whether two signals, or one and the effort in its message, stopped at one sample."""
        if sum(signal.run == run for signal in self._signals.values()) > 1:
            return True
        commands = [each.command for each in reversed(self._history)]
        since = commands[: run + 1]
        before = commands[run + 1 : run + 1 + LONGEST_REPEAT]
        # An effort that changed just once may have been switched off by the stop.
        was_changing = sum(old != new for old, new in pairwise(before)) > 1
        return was_changing and since.count(since[0]) == len(since)
