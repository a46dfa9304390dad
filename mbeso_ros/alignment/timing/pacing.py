"""The pace stage: from messages as a driver sends them to one for each sampling instant.

Two habits of drivers make the rate of the messages differ from that of the samples: sending each
state several times, and stamping even samples as they arrive in bursts. Both are found in windows
of messages, by comparing the stamps with the content. The stage works on whole messages, so that an
effort or an IMU reading stays with its sample. Times are nanoseconds.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mbeso_ros.alignment.episodes import Episode
from mbeso_ros.alignment.timing.bursts import (
    BURST_SHARE,
    BURST_SPACING,
    LONGEST_BURST,
    BurstGrid,
    burst_starts,
    sampled_evenly,
)
from mbeso_ros.alignment.timing.rate import RATE_FACTOR
from mbeso_ros.alignment.timing.resends import RESEND_SPACING, ResendFilter, resends_states
from mbeso_ros.config.config import Config
from mbeso_ros.messages.readings import Message, Reading

# The index of the source whose messages are samples.
_MEASUREMENT = 0
# A stream shows either habit within its first so many samples, wherever in a burst it begins.
_OPENING_SAMPLES = 3
# The first window is short, since its messages are held back [sample times].
_FIRST_PERIODS = 4
# If the messages come in bursts, it also spans so many pauses, which enclose two whole bursts.
_FIRST_PAUSES = 3
# Later windows hold nothing back, and so can wait for more evidence [sample times].
_LATER_PERIODS = 16
# If the messages come in bursts, those span so many pauses, which enclose eight whole bursts.
_LATER_PAUSES = 9
# Held messages are let go after a silence of this long [ns], which no burst is taken to leave.
_LONGEST_SILENCE = 600_000_000


class _Arrival(NamedTuple):
    """The arguments of ``Aligner.take``."""

    message: Message
    arrival: int
    clock: int


class Pacer:
    """Leaves out resent states, and dates bursts evenly. It sleeps while neither is suspected.

    Args:
        config: Gives the sample time and the timing.
        deliver: Gets each message that goes on, with its arrival and the node's clock.

    Attributes:
        is_awake: Whether messages must go through ``take``.
        held: The first messages of a stream that shows either habit, until it is known which.
        resent: The messages that were left out.
        spread: The samples that were dated anew.
    """

    def __init__(self, config: Config, deliver: Callable[[Message, int, int], None]) -> None:
        self._deliver = deliver
        self._period = config.sample_time * 1e9
        self._timeout = int(config.timeout * 1e9)
        self._timing: str = config.settings["measurement.timing"]
        self._is_opening = True
        # The window: by source, the stamps of the messages that it leads; each sample's content.
        self._stamps: list[list[int]] = [[] for _ in config.sources]
        self._states: list[tuple[Sequence[float], ...]] = []
        self._pauses = 0
        # By source, the stamp of the last message that went on; the last such sample's content.
        self._latest = [0] * len(config.sources)
        self._latest_state: object = None
        # The latest verdicts. Until the readings tell, a habit that the stamps suggest is assumed.
        self._resends = True
        self._is_even = True
        self._filter: ResendFilter | None = None
        self._grids: dict[int, BurstGrid] = {}
        self.is_awake = True
        self.held: list[_Arrival] = []
        self.resent = Episode()
        self.spread = Episode()

    def take(self, message: Message, arrival: int, clock: int) -> None:
        """Take a copy of the next message."""
        message = [_copied(reading) for reading in message]
        source = _leading_source(message)
        reading = message[source]
        is_sample = source == _MEASUREMENT
        if reading and _can_be_paced(source, reading):
            self._note(source, reading[0], message)
        elif reading and is_sample and not self._states:
            # Samples without stamps, or in several messages, are left as they come.
            self._sleep()
        elif reading and is_sample:
            self._is_opening = False
        if self.held or (self._is_opening and is_sample and self._is_suspect()):
            self.held.append(_Arrival(message, arrival, clock))
        else:
            self._pass_on(message, arrival, clock)
        if self._is_complete():
            self._judge()

    def release(self, now: int | None) -> None:
        """Let go of the held messages if the stream has fallen silent. None: it has ended."""
        if self.held and (now is None or now - self.held[-1].arrival > _LONGEST_SILENCE):
            self._judge()

    def _note(self, source: int, stamp: int, message: Message) -> None:
        stamps = self._stamps[source]
        if source == _MEASUREMENT:
            self._states.append(_state(message))
            if stamps and stamp - stamps[-1] >= BURST_SPACING * self._period:
                self._pauses += 1
        stamps.append(stamp)
        if len(stamps) > 2 * _LATER_PAUSES * LONGEST_BURST:
            del stamps[: _LATER_PAUSES * LONGEST_BURST]

    def _is_suspect(self) -> bool:
        """Whether the latest sample came too soon after the one before."""
        stamps = self._stamps[_MEASUREMENT]
        if len(stamps) < 2:
            return False
        is_copy = self._states[-1] == self._states[-2]
        spacing = RESEND_SPACING if is_copy else BURST_SPACING
        return 0 < stamps[-1] - stamps[-2] < spacing * self._period

    def _is_complete(self) -> bool:
        """Whether the window is long enough for a verdict."""
        stamps = self._stamps[_MEASUREMENT]
        if len(stamps) < _OPENING_SAMPLES:
            return False
        if self._is_opening and not self.held:
            return True
        periods = _FIRST_PERIODS if self.held else _LATER_PERIODS
        pauses = _FIRST_PAUSES if self.held else _LATER_PAUSES
        if stamps[-1] < stamps[-2] or len(stamps) > pauses * LONGEST_BURST + 1:
            return True
        if len(self.held) > _LATER_PAUSES * LONGEST_BURST:
            return True
        if stamps[-1] - stamps[0] < periods * self._period:
            return False
        if not self._pauses:
            return True
        # It ends where a burst begins, so that a grid can begin or end there too.
        return self._pauses >= pauses and stamps[-1] - stamps[-2] >= BURST_SPACING * self._period

    def _judge(self) -> None:
        """Settle what the window shows, and pass on what was held back for it."""
        stamps = self._stamps[_MEASUREMENT]
        resends = resends_states(stamps, self._states, self._period)
        if self._is_opening and not self.held:
            resends = False
        if resends is not None:
            self._resends = resends
        if not self._resends:
            self._filter = None
        elif self._filter is None:
            self._filter = ResendFilter(
                self._period, self._latest[_MEASUREMENT], self._latest_state
            )
        if not self._resends and self._has_even_bursts():
            self._add_grids()
        else:
            self._grids = {}
        held = self.held
        self.held = []
        for each in held:
            self._pass_on(*each)
        self._sleep()

    def _sleep(self) -> None:
        """Begin a new window, at once if messages are being changed, and else when woken."""
        self._is_opening = False
        self._stamps = [[] for _ in self._stamps]
        self._states = []
        self._pauses = 0
        self.is_awake = bool(self._filter or self._grids)

    def _has_even_bursts(self) -> bool:
        stamps = self._stamps[_MEASUREMENT]
        starts = self._bursts_in(stamps)
        if self._timing == "stamps" or not starts:
            return False
        period = (stamps[starts[-1]] - stamps[starts[0]]) / (starts[-1] - starts[0])
        if not self._grids and not 1 / RATE_FACTOR < self._period / period < RATE_FACTOR:
            return False
        if self._timing == "auto":
            readings = np.array([state[_MEASUREMENT] for state in self._states])
            is_even = sampled_evenly(readings, starts)
            if is_even is not None:
                self._is_even = is_even
        return self._is_even

    def _bursts_in(self, stamps: Sequence[int]) -> list[int]:
        """Return where the bursts begin, or nothing if these stamps do not come in bursts."""
        starts = burst_starts(stamps, self._period)
        are_crowded = len(starts) <= (1 - BURST_SHARE) * (len(stamps) - 1)
        is_rising = all(old < new for old, new in pairwise(stamps))
        return starts if are_crowded and len(starts) > 1 and (is_rising or self._grids) else []

    def _add_grids(self) -> None:
        """Give a grid to the samples, and to each other topic that comes in bursts with them."""
        for source, stamps in enumerate(self._stamps):
            if source not in self._grids and self._bursts_in(stamps):
                latest = self._latest[source]
                self._grids[source] = BurstGrid(self._period, self._timeout, stamps, latest)

    def _pass_on(self, message: Message, arrival: int, clock: int) -> None:
        source = _leading_source(message)
        reading = message[source]
        if reading and _can_be_paced(source, reading):
            stamp = reading[0]
            time = self._date(source, reading, message)
            if time is None:
                self.resent.note(stamp)
                return
            if time != stamp:
                message = [_copied(each, shift=time - stamp) for each in message]
        self._deliver(message, arrival, clock)

    def _date(self, source: int, reading: Reading, message: Message) -> int | None:
        """Return the time that a message stands for, or None if it is to be left out."""
        stamp, values, _ = reading
        self._latest[source] = stamp
        if source in self._grids:
            time = self._grids[source].date(stamp, values)
            if source == _MEASUREMENT:
                self.spread.note(time)
            return time
        if source != _MEASUREMENT:
            return stamp
        self._latest_state = _state(message)
        return self._filter.date(stamp, self._latest_state) if self._filter else stamp


def _copied(reading: Reading | None, shift: int = 0) -> Reading | None:
    """Return a copy of a reading, with its stamp, if it has one, moved by ``shift``."""
    if not reading:
        return None
    stamp, values, signals = reading
    return (stamp + shift if stamp else 0, tuple(values), signals)


def _can_be_paced(source: int, reading: Reading) -> bool:
    """Whether a reading has a stamp and, if it is a measurement, holds all signals."""
    stamp, _, signals = reading
    return stamp != 0 and (source != _MEASUREMENT or signals is None)


def _leading_source(message: Message) -> int:
    """Return the first source that a message has a reading of."""
    return next((source for source, reading in enumerate(message) if reading), _MEASUREMENT)


def _state(message: Message) -> tuple[Sequence[float], ...]:
    """Return a message's content, without its stamps."""
    return tuple(reading[1] for reading in message if reading)
