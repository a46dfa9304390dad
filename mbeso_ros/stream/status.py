"""What a stream has to say about itself, for diagnostics and for replay's summary."""

from __future__ import annotations

from dataclasses import dataclass

from mbeso_ros.stream.contact.detector import Detector
from mbeso_ros.stream.contact.feet import FeetDetector
from mbeso_ros.stream.counts import Counts
from mbeso_ros.stream.records import Episode


@dataclass(frozen=True)
class Status:
    """A snapshot. Texts are empty when there is nothing to say.

    Attributes:
        timing: ``regular`` or ``stamps``: the one in use.
        rate: The mean rate in Hz, if it is further from ``1/sample_time`` than the tolerance.
        rate_is_far: Whether it is usually beyond a grid's reach, so that sample_time is wrong.
        rate_error: Why the rate cannot be used now.
        last_rate_error: The same, but kept afterwards.
        rate_was_right: Whether it ever could.
        silent_signals: The measurements whose messages have stopped while others go on.
        episodes: The faults that the stages have named, by kind.
        clocks: The latest stamps of the stream's own clock and of a second one.
        zero_has_moved: Whether torques are estimated from a zero that the encoders have left.
        waiting: Whether samples wait for their input.
        by_arrival: Whether some input has had to be placed by its arrival.
        detector: Has the latest verdict, if detection is on.
    """

    counts: Counts
    timing: str
    rate: float | None
    rate_is_far: bool
    rate_error: str
    last_rate_error: str
    rate_was_right: bool
    silent_signals: list[int]
    episodes: dict[str, Episode]
    clocks: tuple[int, int]
    zero_has_moved: bool
    waiting: bool
    by_arrival: bool
    detector: Detector | FeetDetector | None
