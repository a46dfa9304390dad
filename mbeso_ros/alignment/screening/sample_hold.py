"""Whether one signal's repeated readings are a slow sensor's, or just an encoder's steps.

The two can look alike: a change, some repeats, a change. But an encoder that is read afresh moves
by one step however long that takes, and a held reading moves by as much as the joint has meanwhile.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

# A sensor that is slower than the messages repeats its reading at most this often.
LONGEST_REPEAT = 20
# The changes that show a joint to be moving steadily.
STEADY_CHANGES = 6

# Below this many encoder steps from one reading to the next, quantisation explains a repeat.
_TICKS = 4
# Increments that differ by less than this share may differ only in how they were rounded.
_ROUNDING = 0.06
# Two speeds agree within this share. One repeat with no catching up halves the speed.
_AGREEMENT = 0.3
# At a fixed number of repeats, increments of this many different sizes are not encoder steps.
_SIZES = 5
# Evidence for and against is counted up to this. Short of it, it lapses after so many samples.
_SURE = 8
_LAPSE = 1000
# So that a frozen driver is found within 50 samples, however slow its sensors are.
MOST_STALE = 30


class Change(NamedTuple):
    """From one reading to the next that differs: by how much, after how many samples and ns."""

    size: float
    samples: int
    time: int


class Cadence:
    """What the changes of one signal have shown.

    Attributes:
        run: How often the present reading has been repeated.
        allowance: Repeats up to this many in a row are stale.
        stopped_dead: Whether the present repeats began in steady motion.
        last_size: Of the increment before them.
        evidence: Positive if the sensor is held, and negative if its repeats never catch up.
    """

    def __init__(self, resolution: float) -> None:
        self.run = self.allowance = self.evidence = 0
        self.stopped_dead = False
        self.last_size = 0.0
        # The encoder's step is no larger than this.
        self._tick = resolution or math.inf
        self._earlier_size = 0.0
        self._last_evidence = self._last_change = self._streak_samples = 0
        self._sizes: list[float] = []

    def exceeds_quantisation(self, size: float) -> bool:
        """Note an increment's size, and return whether it is several steps of the encoder."""
        # Every increment is a multiple of the step, and so is the difference of two.
        difference = abs(size - self._earlier_size)
        if size and difference > _ROUNDING * max(size, self._earlier_size):
            self._tick = min(self._tick, size, difference)
            self._earlier_size = size
        return size >= _TICKS * self._tick

    def is_steady(self, changes: Sequence[Change]) -> bool:
        """Whether each of these changes came when a new reading was due, at about one speed."""
        return (
            len(changes) >= STEADY_CHANGES
            and all(each.samples <= self.allowance + 1 for each in changes)
            and all(_same_speed(old, new) for old, new in pairwise(changes))
        )

    def weigh(self, changes: Sequence[Change], number: int) -> bool:
        """Judge the change that ended a repeat, at sample ``number``. Returns whether it was held.

        Args:
            changes: The last few, ending with that one, which is more than quantisation.
            number: Counts the samples.
        """
        if 0 < self.evidence < _SURE and number - self._last_evidence > _LAPSE:
            self.evidence = self.allowance = 0
        vote = self._vote_on_speed(changes) or self._vote_on_sizes(changes[-1], number)
        self.evidence = max(-_SURE, min(self.evidence + vote, _SURE))
        if vote > 0 and self.evidence > 0:
            self.hold_for(changes[-1].samples - 1)
            self._last_evidence = number
        elif vote < 0 and self.evidence <= 0:
            self.allowance = 0
        return vote > 0 and self.evidence > 0

    def hold_for(self, repeats: int) -> None:
        """Take so many repeats as stale from now on, and as many again in case one is missed."""
        self.allowance = max(self.allowance, min(2 * repeats + 1, MOST_STALE))

    def _vote_on_speed(self, changes: Sequence[Change]) -> int:
        """A reading that took twice as long as the last has moved twice as far, or it has not."""
        if len(changes) < 3:
            return 0
        first, before, now = changes[-3:]
        if now.samples < 2 * before.samples or not _same_speed(first, before):
            return 0
        if _agree(now.size, before.size):
            return -1
        # Noise makes two changes agree by chance, so the first vote needs a steadier run-up.
        return int(_same_speed(before, now) and (self.stopped_dead or self.evidence > 0))

    def _vote_on_sizes(self, now: Change, number: int) -> int:
        """The repeats keep their number while the increments grow or shrink with the speed."""
        follows = number - self._last_change == now.samples == self._streak_samples
        self._last_change = number
        self._streak_samples = now.samples
        if not follows:
            self._sizes = []
        size = abs(now.size)
        if any(abs(size - each) < _ROUNDING * size for each in self._sizes):
            return 0
        self._sizes = [*self._sizes[-_SIZES:], size]
        return int(len(self._sizes) >= _SIZES)


def _same_speed(old: Change, new: Change) -> bool:
    """By the count of samples or by their stamps, since either may say when they were taken."""
    return _agree(new.size / new.samples, old.size / old.samples) or _agree(
        new.size / max(new.time, 1), old.size / max(old.time, 1)
    )


def _agree(value: float, expected: float) -> bool:
    return abs(value - expected) < _AGREEMENT * abs(expected)
