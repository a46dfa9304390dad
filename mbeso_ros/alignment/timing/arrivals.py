"""When messages arrived, on a middleware that does not say. Times are nanoseconds.

Cyclone DDS gives no time of arrival, or that of the take. It does give the time of sending, on the
publisher's clock. The least delay from sending to taking then shows that clock's offset. Topics
whose offsets agree share a clock, and are put in the exact order of sending.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

# In sample times. Takes this far apart meet every phase of the samples, and find the least delay.
PROBE_PERIODS = 6 + (5**0.5 - 1) / 2
# The least delays of two topics from one clock differ by less than this.
_SAME_CLOCK = 300_000
# The least delay is within this many sample times, divided by the probes, of the true one.
_PROBE_RESOLUTION = 4
_FEWEST_PROBES = 8
# A least delay below a sample time plus this is transport and waiting, and no offset.
_LOCAL_DELAY = 2_000_000
# The least delay is that of the last one or two spans of so many sample times, for clocks drift.
_SPAN_PERIODS = 2000
# If this many takes in a row bring only messages that seem this overdue, the clock was set back.
_SET_BACK_TAKES = 4
_OVERDUE = 20_000_000
# In sample times. An input from another clock is put this much later, since it answers a sample.
_INPUT_BIAS = 0.1


class _Topic:
    def __init__(self, now: int) -> None:
        self.emptied = self.span_start = now
        self.least = self.least_before = math.inf
        self.takes = self.takes_before = self.overdue = self.last = 0
        # The delay that the latest message is known to have exceeded.
        self.exceeded = -math.inf

    @property
    def delay(self) -> float:
        return min(self.least, self.least_before)


class ArrivalClock:
    """Serves so many topics, of which the first has the samples."""

    def __init__(self, sample_time: float, now: int, topics: int) -> None:
        self._period = sample_time * 1e9
        self._topics = [_Topic(now) for _ in range(topics)]

    def arrivals(self, which: int, sent: Sequence[int], emptied: int | None, now: int) -> list[int]:
        """Return when the messages of one take arrived.

        Args:
            which: The topic.
            sent: Their times of sending, or 0 where there is none.
            emptied: When the take began, if it left the queue empty.
            now: When it ended.
        """
        topic = self._topics[which]
        found = []
        if newest := max(sent, default=0):
            self._note(topic, newest, now)
        offset = self._offset(which) if newest else 0
        for each in sent:
            topic.last = min(max(each + offset, topic.last), now) if each else now
            found.append(topic.last)
        topic.emptied = emptied or topic.emptied
        return found

    def _note(self, topic: _Topic, sent: int, now: int) -> None:
        topic.exceeded = topic.emptied - sent
        topic.overdue = topic.overdue + 1 if topic.exceeded > topic.delay + _OVERDUE else 0
        if topic.overdue >= _SET_BACK_TAKES:
            topic.least = math.inf
            topic.least_before = math.inf
            topic.takes = topic.takes_before = topic.overdue = 0
        if now - topic.span_start > _SPAN_PERIODS * self._period and topic.takes > _FEWEST_PROBES:
            topic.least_before = topic.least
            topic.least = math.inf
            topic.span_start = now
            topic.takes_before = topic.takes
            topic.takes = 0
        topic.least = min(topic.least, now - sent)
        topic.takes = topic.takes + 1

    def _offset(self, which: int) -> int:
        measured, *others = self._topics
        # The samples' topic is compared with the quickest other, and each other with it.
        commanded = (
            self._topics[which] if which else min(others, key=lambda t: t.delay, default=_Topic(0))
        )
        early, late = (
            (measured, commanded) if measured.delay <= commanded.delay else (commanded, measured)
        )
        delay = early.delay
        if late.delay < math.inf and self._has_own_clock(late, early.delay):
            delay = self._topics[which].delay + bool(which) * _INPUT_BIAS * self._period
        for local in (early.delay, late.delay):
            if 0 <= local <= self._period + _LOCAL_DELAY:
                return int(delay - local)
        return int(delay)

    def _has_own_clock(self, topic: _Topic, other_delay: float) -> bool:
        """Whether a topic's longer delay is more than the wait for a take."""
        surplus = topic.delay - other_delay - _SAME_CLOCK
        if surplus <= 0:
            return False
        probes = (topic.takes + topic.takes_before) / PROBE_PERIODS
        resolved = probes > _FEWEST_PROBES and surplus > _PROBE_RESOLUTION * self._period / probes
        return resolved or topic.exceeded > other_delay + _SAME_CLOCK
