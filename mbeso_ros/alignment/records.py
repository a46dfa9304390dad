"""The records that pass between alignment's stages. Times are nanoseconds."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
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
        stamp: From the header; 0 if it has none.
        arrival: When it arrived, on a clock that keeps running: wall time, or a bag's.
        clock: When it arrived, on the node's clock. It stands in for a missing stamp.
        y: The readings, scaled.
        command: The input's readings, if they came in the same message.
        stale: The signals whose reading is an old one.
        fault: Why it gets no estimate.
        time: The stamp or, if the stream has none, the clock.
        stamped: Which of the two that is.
        start: What it does not carry on from the samples before it.
        in_sequence: Whether it stands for one of the driver's sampling instants.
        foreign: Whether it seems to come from another publisher.
        jumped: The signals whose encoder has a new zero from here on.
        inputs_until: The arrival of the sample that came with the last input that this one needs.
        imu_at: When it was taken, on the clock by which the IMU's readings are kept.
    """

    stamp: int
    arrival: int
    clock: int
    y: Sequence[float]
    command: Sequence[float] | None = None
    stale: Sequence[int] = ()
    fault: Fault | None = None
    time: int = 0
    stamped: bool = True
    start: Start | None = None
    in_sequence: bool = True
    foreign: bool = False
    jumped: Mapping[int, Jump] | None = None
    inputs_until: int = 0
    imu_at: int = 0


@dataclass(slots=True, eq=False)
class Step:
    """A usable sample, and what led up to it since the one before.

    Attributes:
        legs: The interval and its input. At a start only the last input counts. There are none
            if the observer has already been stepped past this sample.
        even: Whether each leg is one ``sample_time`` long.
        periods: The sampling instants since the one before, lost ones included.
        imu: The mean of a floating base's over the interval, scaled.
        imu_is_good: Whether that can be believed.
    """

    sample: Sample
    legs: Sequence[Hold]
    even: bool
    periods: int
    start: Start | None = None
    imu: Sequence[float] = ()
    imu_is_good: bool = True

    @property
    def restarts(self) -> bool:
        """Whether nothing leads up to it."""
        return self.start is not None and self.start >= Start.AFTER_GAP
