"""Recognising a second clock among the stamps of one topic. Times are nanoseconds."""

from __future__ import annotations

from mbeso_ros.alignment.episodes import Episode
from mbeso_ros.alignment.records import Sample

# A clock that is silent for longer is forgotten [ns]. A publisher at 1 Hz is still recognised.
_MEMORY = 2_000_000_000
# The stream goes back to the clock that it has jumped from when that sends so many samples in a
# row. Two publishers that take turns seldom do.
_RETURN_SAMPLES = 10


class OtherClock:
    """Follows the samples whose stamps are far from the stream's, but close to each other.

    Attributes:
        episode: The samples that it has claimed, by the time of the stream's own latest.
        stamps: The latest of the stream's own clock and of the other, when one was last claimed.
    """

    def __init__(self, timeout: int) -> None:
        self._timeout = timeout
        self._latest: Sample | None = None
        self._has_moved = False
        # Whether the stream has jumped from this clock, and the two have not taken turns since.
        self._was_left = False
        # The samples that it has sent in a row: their count, the arrival of the first, and the
        # stream's own sample before them.
        self._run_length = 0
        self._run_arrival = 0
        self._run_after: Sample | None = None
        self.episode = Episode()
        self.stamps = (0, 0)

    @property
    def has_returned(self) -> bool:
        """Whether the stamps have come back to the clock that they jumped from, and stay there."""
        return self._was_left and self._run_length >= _RETURN_SAMPLES

    def see(self, sample: Sample, *, was_left: bool = False) -> None:
        """Remember a sample of a clock that the stream does not follow.

        With ``was_left``, it is the last that the stream followed before its stamps jumped.
        """
        self._latest = sample
        self._has_moved = False
        self._was_left = was_left
        self._run_length = 0
        self._run_after = None

    def claims(self, sample: Sample, own: Sample) -> bool:
        """Whether a sample carries on from the one that was remembered, and not from ``own``."""
        latest = self._latest
        if latest is None or sample.arrival - latest.arrival > _MEMORY:
            return False
        if bool(sample.stamp) != bool(latest.stamp):
            return False
        if sample.stamp and not 0 < sample.stamp - latest.stamp <= _MEMORY:
            return False
        if latest.stamp < own.stamp < sample.stamp:
            return False
        if sample.readings != latest.readings:
            self._has_moved = True
        self._latest = sample
        self._count_run(sample, own)
        return True

    def should_take_over(self, claimed: Sample, first: Sample, last: Sample) -> bool:
        """Whether the other clock is the driver's, given the stream's own first and last samples.

        A driver's readings move, or at least are not all zero. A second publisher's are fixed.
        """
        self.episode.note(last.time)
        own_is_fixed = first.readings == last.readings
        only_own_is_zero = any(claimed.readings) and not any(last.readings)
        # ``RobotObserver`` knows no arrivals but its stamps, so ``last`` may seem to lie ahead.
        silent_since = min(last.arrival, self._run_arrival)
        own_is_silent = claimed.arrival - silent_since > self._timeout
        if self.has_returned:
            takes_over = True
        elif own_is_fixed:
            takes_over = self._has_moved or only_own_is_zero
        else:
            takes_over = self._has_moved and own_is_silent
        self.stamps = (claimed.stamp, last.stamp) if takes_over else (last.stamp, claimed.stamp)
        return takes_over

    def _count_run(self, sample: Sample, own: Sample) -> None:
        """Count the samples of this clock since ``own``, the latest of the stream's."""
        if own is not self._run_after:
            if self._run_length:
                self._was_left = False
            self._run_length = 0
            self._run_arrival = sample.arrival
            self._run_after = own
        self._run_length += 1
