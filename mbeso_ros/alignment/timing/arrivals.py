"""When messages arrived, on a middleware that does not say. Times are nanoseconds.

Cyclone DDS gives no time of arrival, or that of the take. It does give the time of sending, on the
publisher's clock. The least delay from sending to taking then shows that clock's offset. Topics
whose offsets agree share a clock, and are put in the exact order of sending.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

# Takes this far apart meet every phase of the samples, and so find the least delay [sample times].
# The golden ratio spreads those phases most evenly.
PROBE_PERIODS = 6 + (5**0.5 - 1) / 2
# The least delays of two topics from one clock differ by less than this [ns].
_SAME_CLOCK = 300_000
# The least delay is within this, divided by the count of probes, of the true one [sample times].
_PROBE_RESOLUTION = 4
# With no more probes than this, the least delay may be mostly the wait for a take.
_FEWEST_PROBES = 8
# A least delay below a sample time plus this is transport and waiting, and no offset [ns].
_LOCAL_DELAY = 2_000_000
# Clocks drift, so the least delay is that of the last one or two spans of this [sample times].
_SPAN_PERIODS = 2000
# If this many takes in a row bring only overdue messages, the clock was set back. A stall that
# holds up the publisher explains fewer.
_SET_BACK_TAKES = 4
# A message is overdue if its delay exceeds the least by more than scheduling explains [ns].
_OVERDUE = 20_000_000
# An input from another clock is put this much later, since it answers a sample [sample times].
_INPUT_BIAS = 0.1


class _Topic:
    """The delays from sending to taking on one topic.

    Attributes:
        emptied: When the queue was last known to be empty.
        span_start: When the present span began.
        least: The least delay in the present span.
        least_before: The same in the span before.
        takes: The count of takes in the present span.
        takes_before: The same in the span before.
        overdue: The takes in a row whose newest message was overdue.
        last: The arrival that the latest message was given.
        exceeded: A delay that the latest message is known to have exceeded.
    """

    def __init__(self, now: int) -> None:
        self.emptied = now
        self.span_start = now
        self.last = 0
        self.exceeded = -math.inf
        self.forget_delays()

    @property
    def delay(self) -> float:
        """The least delay of the last two spans."""
        return min(self.least, self.least_before)

    def forget_delays(self) -> None:
        """Begin to measure anew."""
        self.least = math.inf
        self.least_before = math.inf
        self.takes = 0
        self.takes_before = 0
        self.overdue = 0


class ArrivalClock:
    """Estimates the arrivals on several topics, of which the first has the samples.

    Args:
        sample_time: The nominal period [s].
        now: When the topics were subscribed to.
        topics: How many there are.
    """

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
        offset = 0
        newest = max(sent, default=0)
        if newest:
            self._note(topic, newest, now)
            offset = self._offset(which)
        for each in sent:
            topic.last = min(max(each + offset, topic.last), now) if each else now
            found.append(topic.last)
        topic.emptied = emptied or topic.emptied
        return found

    def _note(self, topic: _Topic, sent: int, now: int) -> None:
        topic.exceeded = topic.emptied - sent
        topic.overdue = topic.overdue + 1 if topic.exceeded > topic.delay + _OVERDUE else 0
        if topic.overdue >= _SET_BACK_TAKES:
            topic.forget_delays()
        if now - topic.span_start > _SPAN_PERIODS * self._period and topic.takes > _FEWEST_PROBES:
            topic.least_before = topic.least
            topic.least = math.inf
            topic.span_start = now
            topic.takes_before = topic.takes
            topic.takes = 0
        topic.least = min(topic.least, now - sent)
        topic.takes += 1

    def _offset(self, which: int) -> int:
        """Return what to add to a topic's times of sending, to put them on this node's clock."""
        measured, *others = self._topics
        # The samples' topic is compared with the least delayed other, and each other with it.
        if which == 0:
            other = min(others, key=lambda topic: topic.delay, default=_Topic(0))
        else:
            other = self._topics[which]
        early, late = sorted((measured, other), key=lambda topic: topic.delay)
        delay = early.delay
        if late.delay < math.inf and self._has_own_clock(late, early.delay):
            delay = self._topics[which].delay
            if which != 0:
                delay += _INPUT_BIAS * self._period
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
