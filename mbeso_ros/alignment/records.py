"""The records that pass between alignment's stages. Times are nanoseconds."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from enum import Enum

from mbeso_ros.alignment.aligned import Hold, Jump, Start


class Fault(Enum):
    """Why a sample gets no estimate. The value names its total in ``Counts``."""

    INVALID = "invalid"
    DUPLICATE = "duplicate"
    LATE = "late"
    OTHER_CLOCK = "other_clock"
    REJECTED = "rejected"
    FROZEN = "frozen"
    WRONG_RATE = "wrong_rate"


@dataclass(slots=True, eq=False)
class Sample:
    """All measurements of one instant. Each stage fills in what it finds, and passes it on.

    Attributes:
        stamp: The header's stamp, or 0 if there is none.
        arrival: When the sample arrived, on a clock that keeps running: wall time, or a bag's.
        clock: When it arrived, on the node's clock, which stands in for a missing stamp.
        readings: The measurements, scaled.
        command: The input's readings, if they came in the same message.
        stale: The signals whose reading is an old one.
        fault: Why the sample gets no estimate.
        time: The stamp or, if the stream has no stamps, the clock.
        stamped: Whether ``time`` is the stamp.
        start: How much of the past no longer holds at this sample.
        in_sequence: Whether the sample stands for one of the driver's sampling instants.
        foreign: Whether it seems to come from a second publisher.
        jumps: By signal, the encoders that have a new zero from here on.
        number: Its count among the samples in sequence, as the outlier screen has seen them.
        inputs_until: The arrival of the sample that came with the last input that this one needs.
        imu_at: When it was taken, on the clock that counts unstamped IMU readings.
    """

    stamp: int
    arrival: int
    clock: int
    readings: Sequence[float]
    command: Sequence[float] | None = None
    stale: Sequence[int] = ()
    fault: Fault | None = None
    time: int = 0
    stamped: bool = True
    start: Start | None = None
    in_sequence: bool = True
    foreign: bool = False
    jumps: Mapping[int, Jump] | None = None
    number: int = 0
    inputs_until: int = 0
    imu_at: int = 0


# Takes each sample that a stage passes on: the ``take`` method of the next stage.
Deliver = Callable[[Sample], None]


@dataclass(slots=True, eq=False)
class Step:
    """A usable sample, and what led up to it since the one before.

    Attributes:
        sample: The sample at which the step ends.
        holds: The hold intervals, each with its input. At a start only the last input counts.
            There are none if the observer has already been stepped past this sample.
        is_even: Whether each hold interval is one ``sample_time`` long.
        periods: The sampling instants since the sample before, lost ones included.
        start: How much of the past no longer holds.
        imu: The mean reading of a floating base's IMU over the step, scaled.
        imu_is_good: Whether that reading can be used.
    """

    sample: Sample
    holds: Sequence[Hold]
    is_even: bool
    periods: int
    start: Start | None = None
    imu: Sequence[float] = ()
    imu_is_good: bool = True

    @property
    def restarts(self) -> bool:
        """Whether nothing leads up to the sample."""
        return self.start is not None and self.start >= Start.AFTER_GAP
