"""Holding samples back until another source has caught up with them. Times are nanoseconds."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import deque

from mbeso_ros.alignment.records import Deliver, Sample


class Synchronizer(ABC):
    """A queue whose first sample leaves when its data are there, or are not worth waiting for.

    Args:
        deliver: Takes each sample that goes on.
        max_wait: The longest that a sample waits after its arrival.
        capacity: The first sample leaves when so many wait.

    Attributes:
        waiting: The samples in the queue.
        now: The arrival of the latest message, which the ``Aligner`` keeps up to date.
    """

    def __init__(self, deliver: Deliver, max_wait: int, capacity: int) -> None:
        self._deliver = deliver
        self._max_wait = max_wait
        self._capacity = capacity
        self.waiting: deque[Sample] = deque()
        self.now = 0

    def take(self, sample: Sample) -> None:
        """Pass a sample on, or queue it. One that is out of sequence needs no data."""
        if sample.in_sequence and (self.waiting or self._lacks_data(sample, 0)):
            self.waiting.append(sample)
            self.release(self.now)
        else:
            self._deliver(sample)

    def release(self, now: int | None) -> None:
        """Pass on the samples that need wait no longer. None for ``now``: nothing follows."""
        waiting = self.waiting
        while waiting:
            first = waiting[0]
            if self._lacks_data(first, len(waiting) - 1):
                has_time = now is not None and now - first.arrival < self._max_wait
                if has_time and len(waiting) < self._capacity:
                    return
                self._give_up()
            self._deliver(self._pop())

    def _pop(self) -> Sample:
        """Take the first sample out of the queue."""
        return self.waiting.popleft()

    @abstractmethod
    def _lacks_data(self, sample: Sample, followers: int) -> bool:
        """Whether data are still expected for a sample that has ``followers`` queued behind it."""

    @abstractmethod
    def _give_up(self) -> None:
        """Expect no more data until the source has spoken again."""
