"""Whether one signal's repeated readings are a slow sensor's, or just an encoder's steps.

The two can look alike: a change, some repeats, a change. But an encoder that is read afresh moves
by one step however long that takes, and a held reading moves by as much as the joint has meanwhile.

A verdict reaches only as far as its evidence. Repeats that an encoder's steps could explain count
as stale only while the sensor is held as a rule, and a verdict that is not confirmed lapses.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

# A sensor that is slower than the messages repeats its reading at most this often [samples].
LONGEST_REPEAT = 20
# So many changes at about one speed show that a joint is moving steadily. Noise gives fewer.
STEADY_CHANGES = 6
# The most repeats in a row that count as stale [samples]. With ``LONGEST_REPEAT`` more, a frozen
# driver is found within 50 samples, however slow its sensors are.
MOST_STALE = 30

# Below this increment, quantisation explains a repeat [encoder steps].
_QUANTISATION_STEPS = 4.0
# Increments that differ by less than this share may differ only in how they were rounded.
_ROUNDING_SHARE = 0.06
# Two speeds agree within this share. One repeat with no catching up halves the speed.
_AGREEMENT_SHARE = 0.3
# At a fixed number of repeats, increments of this many different sizes are not encoder steps.
_DISTINCT_SIZES = 5
# Evidence for and against is counted up to this, so that a verdict can still be reversed [votes].
_MOST_EVIDENCE = 8
# Less evidence than that may be chance, and lapses when it is this old [samples]. Full evidence
# lapses after as many fresh readings in fast motion, any of which would have shown a hold.
_EVIDENCE_LIFETIME = 1000
# Each hold earns this credit, and each fresh reading spends 1 [readings]. So the credit grows only
# if more than one reading in so many is held.
_CREDIT_PER_HOLD = 16
# With more credit than this, the sensor is held as a rule [readings]. Two glitches do not earn it.
_RULE_CREDIT = 2 * _CREDIT_PER_HOLD
# The credit is counted up to this, so that a sensor that becomes fast is soon believed [readings].
_MOST_CREDIT = 8 * _CREDIT_PER_HOLD
# The longest of so many recent holds says how many repeats are stale. A lone long one is forgotten.
_REMEMBERED_HOLDS = 64


class Change(NamedTuple):
    """From one reading to the next that differs.

    Attributes:
        size: The difference, in the signal's unit.
        samples: How many samples it took.
        time: How long it took [ns].
    """

    size: float
    samples: int
    time: int


class SampleHoldDetector:
    """What the changes of one signal have shown of a sample-and-hold in its sensor.

    Args:
        resolution: The encoder's step, or 0 if that is to be found from the readings.

    Attributes:
        repeats: How often the present reading has been repeated.
        stale_repeats: Repeats up to this many in a row may be stale.
        stopped_abruptly: Whether the present repeats began in steady motion.
        last_increment: The size of the increment before them.
        evidence: Positive if the sensor is held, and negative if its repeats never catch up.
        holds_alone: Whether it has been held while other readings of its message were fresh.
    """

    def __init__(self, resolution: float) -> None:
        self.repeats = 0
        self.stale_repeats = 0
        self.stopped_abruptly = False
        self.last_increment = 0.0
        self.evidence = 0
        self.holds_alone = False
        # The encoder's step is no larger than this.
        self._step = resolution or math.inf
        self._earlier_size = 0.0
        # The repeats in each recent hold, and the count of the sample that ended the latest.
        self._holds: deque[int] = deque(maxlen=_REMEMBERED_HOLDS)
        self._last_hold_number = 0
        self._credit = 0
        # The fresh readings in fast motion since that hold.
        self._fast_readings = 0
        self._last_change_number = 0
        # Of the latest run of equally spaced changes: their spacing, and their distinct sizes.
        self._spacing = 0
        self._sizes: list[float] = []

    def is_stale(self, *, is_whole: bool) -> bool:
        """Whether the present repeats are a hold. ``is_whole``: the whole message repeats."""
        if not self.may_be_stale:
            return False
        if self._is_held_as_a_rule:
            return True
        if not (is_whole or self.holds_alone):
            return False
        # Once fresh readings have followed a lone glitch, a repeat must prove anew to be a hold.
        was_glitch = len(self._holds) == 1 and self._credit == 0
        return not was_glitch and self._is_fast(self.last_increment)

    @property
    def may_be_stale(self) -> bool:
        """Whether the sensor has been seen to hold its reading for about so long."""
        return self.stale_repeats > 0 and self.repeats <= self.stale_repeats

    @property
    def _is_held_as_a_rule(self) -> bool:
        return self._credit > _RULE_CREDIT

    def exceeds_quantisation(self, size: float) -> bool:
        """Note an increment's size, and return whether it is several steps of the encoder.

        Noting the same size again changes nothing.
        """
        # Every increment is a multiple of the step, and so is the difference of two.
        earlier = self._earlier_size
        if size and size != earlier:
            difference = abs(size - earlier)
            if difference > _ROUNDING_SHARE * size and difference > _ROUNDING_SHARE * earlier:
                if size < self._step or difference < self._step:
                    self._step = min(size, difference)
                self._earlier_size = size
        return self._is_fast(size)

    def is_steady(self, changes: Sequence[Change]) -> bool:
        """Whether each of these changes came when a new reading was due, at about one speed."""
        return (
            len(changes) >= STEADY_CHANGES
            and all(change.samples <= self.stale_repeats + 1 for change in changes)
            and all(_same_speed(old, new) for old, new in pairwise(changes))
        )

    def weigh(self, changes: Sequence[Change], number: int) -> bool:
        """Judge the change that ended a repeat. Returns whether the reading had been held.

        Args:
            changes: The last few, ending with that one, which is more than quantisation.
            number: The count of the sample that brought it.
        """
        vote = self._vote_on_speed(changes) or self._vote_on_sizes(changes[-1], number)
        self.evidence = max(-_MOST_EVIDENCE, min(self.evidence + vote, _MOST_EVIDENCE))
        was_held = vote > 0 and self.evidence > 0
        if was_held:
            self.note_hold(changes[-1].samples - 1, number)
        elif vote < 0 and self.evidence <= 0:
            self._forget_holds()
        return was_held

    def note_hold(self, repeats: int, number: int) -> None:
        """Note that sample ``number`` has ended a hold. Noting it again changes nothing."""
        if number == self._last_hold_number:
            return
        self._last_hold_number = number
        self._holds.append(repeats)
        self._credit = min(self._credit + _CREDIT_PER_HOLD, _MOST_CREDIT)
        self._fast_readings = 0
        # A hold lasts twice as long if a reading is missed.
        self.stale_repeats = min(2 * max(self._holds) + 1, MOST_STALE)

    def age(self, increment: float, number: int) -> None:
        """Take the size of sample ``number``'s increment, and drop a verdict that has lapsed."""
        is_fresh = increment > 0 and self.repeats == 0
        if is_fresh:
            self._credit = max(self._credit - 1, 0)
            if self._is_fast(increment):
                self._fast_readings += 1
        # A sensor that is well known to be slow cannot confirm that while its joint rests.
        is_well_known = self._is_held_as_a_rule or self.evidence == _MOST_EVIDENCE
        unconfirmed = self._fast_readings if is_well_known else number - self._last_hold_number
        if unconfirmed > _EVIDENCE_LIFETIME:
            self.evidence = min(self.evidence, 0)
            self._forget_holds()

    def end_repeats(self) -> None:
        """Note that the reading has changed, or that its past no longer counts."""
        self.repeats = 0
        self.stopped_abruptly = False

    def _is_fast(self, increment: float) -> bool:
        return increment >= _QUANTISATION_STEPS * self._step

    def _forget_holds(self) -> None:
        self.stale_repeats = 0
        self.holds_alone = False
        self._holds.clear()
        self._credit = 0

    def _vote_on_speed(self, changes: Sequence[Change]) -> int:
        """Judge a change that took twice as long as the last.

        Returns 1 if it has moved twice as far, -1 if it has moved no further, and otherwise 0.
        """
        if len(changes) < 3:
            return 0
        first, before, now = changes[-3:]
        if now.samples < 2 * before.samples or not _same_speed(first, before):
            return 0
        if _agree(now.size, before.size):
            return -1
        # Noise makes two changes agree by chance, so the first vote needs a steadier run-up.
        is_credible = self.stopped_abruptly or self.evidence > 0
        return 1 if is_credible and _same_speed(before, now) else 0

    def _vote_on_sizes(self, now: Change, number: int) -> int:
        """Return 1 if the repeats keep their number while the increments vary with the speed."""
        is_consecutive = number - self._last_change_number == now.samples
        if not (is_consecutive and now.samples == self._spacing):
            self._sizes = []
        self._last_change_number = number
        self._spacing = now.samples
        size = abs(now.size)
        if any(abs(size - each) < _ROUNDING_SHARE * size for each in self._sizes):
            return 0
        self._sizes = [*self._sizes[-_DISTINCT_SIZES:], size]
        return 1 if len(self._sizes) >= _DISTINCT_SIZES else 0


def _same_speed(old: Change, new: Change) -> bool:
    """Compare by the count of samples and by their stamps, since either may be the true timing."""
    if _agree(new.size / new.samples, old.size / old.samples):
        return True
    return _agree(new.size / max(new.time, 1), old.size / max(old.time, 1))


def _agree(value: float, expected: float) -> bool:
    return abs(value - expected) < _AGREEMENT_SHARE * abs(expected)
