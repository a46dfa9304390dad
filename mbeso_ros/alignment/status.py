"""What became of the messages."""

from __future__ import annotations

from dataclasses import dataclass

from mbeso_ros.alignment.episodes import Episode, Kind


@dataclass(frozen=True)
class Counts:
    """Totals since the stream was made.

    Attributes:
        measurements: Samples that arrived with all their signals.
        estimates: Samples that were answered.
        lost: Samples that the stamps show to be missing.
        invalid: Samples with a NaN, an infinity or a short array. They are bridged like lost ones.
        duplicate: Samples dropped for repeating the last stamp.
        late: Samples dropped for an older stamp, or one that is an outlier.
        wrong_rate: Samples left unanswered while the rate was wrong.
        restarts: Starts after the first.
        inputs: Input messages that were used.
        late_inputs: Of those, the ones that came after their interval was stepped.
        invalid_inputs: Input messages with a reading that had to be held over.
        rejected: Samples dropped for a reading that no motion explains.
        stale: Samples that were answered, though a reading in them was an old one.
        frozen: Samples left unanswered because the driver had frozen.
        other_clock: Samples dropped for being stamped by a second clock.
        rehomed: Samples at which an encoder got a new zero.
    """

    measurements: int = 0
    estimates: int = 0
    lost: int = 0
    invalid: int = 0
    duplicate: int = 0
    late: int = 0
    wrong_rate: int = 0
    restarts: int = 0
    inputs: int = 0
    late_inputs: int = 0
    invalid_inputs: int = 0
    rejected: int = 0
    stale: int = 0
    frozen: int = 0
    other_clock: int = 0
    rehomed: int = 0


@dataclass(frozen=True)
class AlignmentStatus:
    """A snapshot of alignment. Texts are empty when there is nothing to say.

    Attributes:
        timing: ``regular`` or ``stamps``: the one in use.
        rate: The mean rate in Hz, if it is further from ``1/sample_time`` than the tolerance.
        rate_is_far: Whether it is usually beyond a grid's reach, so that sample_time is wrong.
        rate_error: Why the rate cannot be used now.
        last_rate_error: The same, but kept afterwards.
        rate_was_right: Whether it ever could.
        silent_signals: The measurements whose messages have stopped while others go on.
        episodes: The faults that have been seen, by kind.
        clocks: The latest stamps of the stream's own clock and of a second one.
        waiting: Whether samples wait for their input.
        by_arrival: Whether some input has had to be placed by its arrival.
    """

    counts: Counts
    timing: str
    rate: float | None
    rate_is_far: bool
    rate_error: str
    last_rate_error: str
    rate_was_right: bool
    silent_signals: list[int]
    episodes: dict[Kind, Episode]
    clocks: tuple[int, int]
    waiting: bool
    by_arrival: bool
