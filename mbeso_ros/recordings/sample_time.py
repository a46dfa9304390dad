"""Finding how often a recording's measurements were taken."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from mbeso_ros.alignment.timing.bursts import BURST_SHARE, BURST_SPACING, LONGEST_BURST
from mbeso_ros.alignment.timing.resends import RESEND_SPACING
from mbeso_ros.config.config import Source
from mbeso_ros.core.arrays import Array
from mbeso_ros.errors import MbesoError, listing
from mbeso_ros.messages.readings import Message
from mbeso_ros.recordings.reading import Recording

_MOST_STAMPS = 10_000
# Jitter and bursts cancel over this many intervals.
_WINDOW = 24
# A window that is this many times as long as the usual one holds a gap.
_GAP = 1.3
# Samples are lost, and not just uneven, if this share of the intervals is so near a whole number.
_MOSTLY = 0.9
_NEAR = 0.15
# A period this near to a round one, or to that of a round rate, is taken to be it.
_ROUND = 5e-4
# New states are looked for in up to so many messages, since a robot may stand still at first.
_MOST_MESSAGES = 200_000
# Fewer pauses than this are interruptions of a recording, and not the ends of bursts.
_FEWEST_BURSTS = 8
# Among bursts, an interval is a pause if it has this share of the typical pause's length.
_PAUSE_SHARE = 0.25
# The jitter of the bursts' arrivals is averaged over so many of them.
_BURST_WINDOW = 4
# A window of bursts whose period is this many times the usual one has lost a burst.
_LOST_BURST = 1.2
# A state lasts at least this share of its usual time. An encoder's steps come at any time.
_SHORTEST_STATE = 0.6
# A reading that changes by this many encoder steps at once was not read in between.
_ENCODER_STEPS = 3
# So many of the new states must show such a change. A glitch or two must not.
_MOVING_SHARE = 0.1
# Increments that differ by less than this share may differ only in how they were rounded.
_ROUNDING = 0.06


class _Enough(Exception):
    """Ends the reading."""


class _States:
    """The messages whose content, efforts and IMU included, differs from that of the one before."""

    def __init__(self) -> None:
        self._messages = 0
        self._content: list[tuple[float, ...]] = []
        self._stamps: list[int] = []
        self._readings: list[tuple[float, ...]] = []

    @property
    def needs_more(self) -> bool:
        """Whether too few have come to tell their rate well, and more may follow."""
        return 0 < self._messages < _MOST_MESSAGES and len(self._stamps) < _MOST_STAMPS // 10

    def take(self, message: Message) -> None:
        """Look at a message, if it has a whole sample with a stamp."""
        sample = message[0]
        if not sample or not sample[0] or sample[2] is not None:
            return
        self._messages += 1
        content = [tuple(reading[1]) for reading in message if reading]
        if content != self._content:
            self._content = content
            self._stamps.append(sample[0])
            self._readings.append(content[0])

    def period(self, message_period: float) -> float | None:
        """Return the period of the states [s], if each is sent several times.

        A slow joint's encoder repeats its readings too. But it changes by one step at a time, and
        the faster the joint moves, the sooner it does.
        """
        # The recording may have begun in the middle of the first state.
        stamps = self._stamps[1:]
        ages = np.diff([float(each - stamps[0]) for each in stamps]) / 1e9
        ages = ages[ages > 0]
        if len(ages) < _WINDOW:
            return None
        usual = float(np.median(ages))
        is_regular = np.mean(ages > _SHORTEST_STATE * usual) > _MOSTLY
        if not is_regular or message_period >= RESEND_SPACING * usual or not self._skips_steps():
            return None
        return _period(ages)

    def _skips_steps(self) -> bool:
        """Whether some reading often changes by several steps of its encoder."""
        readings = np.array(self._readings)
        for sizes in np.abs(np.diff(readings[np.isfinite(readings).all(axis=1)], axis=0)).T:
            # Every increment is a multiple of the step, and so is the difference of two.
            levels = np.unique(np.r_[0.0, sizes])
            differences = np.diff(levels)
            step = differences[differences > _ROUNDING * levels[1:2]].min(initial=np.inf)
            if len(sizes) and np.mean(sizes >= _ENCODER_STEPS * step) > _MOVING_SHARE:
                return True
        return False


def find_sample_time(recording: Recording, sources: Sequence[Source]) -> float:
    """Return the period of the fastest measurement signal. A state that is resent counts once."""
    seen: list[list[tuple[int, int]]] = [[] for _ in sources[0].signals]
    states = _States()

    def take(message: Message | None, arrival: int, clock: int) -> None:
        if message and (sample := message[0]):
            states.take(message)
            for signal in [0] if sample[2] is None else sample[2]:
                if len(seen[signal]) < _MOST_STAMPS:
                    seen[signal].append((sample[0], clock))
                elif not states.needs_more:
                    raise _Enough

    with suppress(_Enough):
        recording.feed(sources, take, lambda done, total: None)
    pairs = max(seen, key=len)
    stamped = [stamp for stamp, _ in pairs if stamp]
    times = stamped if 2 * len(stamped) > len(pairs) else [clock for _, clock in pairs]
    intervals = np.diff([float(each - times[0]) for each in sorted(set(times))]) / 1e9
    if len(intervals) < _WINDOW:
        raise MbesoError(
            f"The recording has {len(set(times))} different time(s) for "
            f"{listing(sources[0].signals)}, too few to find sample_time. Record at least "
            "several seconds, and save times with enough digits."
        )
    period = _burst_period(intervals) or _period(intervals)
    period = states.period(period) or period
    for rounded in (float(f"{period:.2g}"), 1 / float(f"{1 / period:.2g}")):
        if abs(rounded / period - 1) < _ROUND:
            return float(f"{rounded:.7g}")
    return float(f"{period:.5g}")


def _burst_period(intervals: Array) -> float | None:
    """Return the mean interval over whole bursts, if most of the time passes between bursts."""
    ordered = np.sort(intervals)
    ordered = ordered.clip(max=ordered[-_FEWEST_BURSTS])
    elapsed = np.cumsum(ordered)
    typical_pause = ordered[np.searchsorted(elapsed, elapsed[-1] / 2)]
    is_pause = intervals > _PAUSE_SHARE * typical_pause
    if not 1 / (LONGEST_BURST + 1) < is_pause.mean() <= 1 - BURST_SHARE:
        return None
    if intervals[~is_pause].mean() >= BURST_SPACING * ordered.mean():
        return None
    starts = np.flatnonzero(is_pause)
    times = np.cumsum(intervals)[starts]
    spans = times[_BURST_WINDOW:] - times[:-_BURST_WINDOW]
    counts = starts[_BURST_WINDOW:] - starts[:-_BURST_WINDOW]
    periods = spans / counts
    # Bursts of differing sizes scatter the periods both ways, and a loss only lengthens them.
    longest = _LOST_BURST * np.median(periods) ** 2 / periods.min()
    return float(spans[periods < longest].sum() / counts[periods < longest].sum())


def _period(intervals: Array) -> float:
    """Leave out gaps and losses, and average the rest."""
    steps = intervals / np.median(intervals)
    whole = np.maximum(np.round(steps), 1)
    if np.mean(np.abs(steps - whole) < _NEAR) > _MOSTLY:
        counted = whole < _WINDOW
        return float(intervals[counted].sum() / whole[counted].sum())
    means = np.convolve(intervals, np.ones(_WINDOW) / _WINDOW, "valid")
    return float(means[means < _GAP * np.median(means)].mean())
