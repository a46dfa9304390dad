"""The records that pass from stage to stage. Times are nanoseconds unless they say otherwise."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum, IntEnum
from typing import NamedTuple

from mbeso_ros.core.arrays import Array

# Readings beyond this are corrupt, and would overflow inside the observer.
LARGEST = 1e100

# An effort below this is memory that a driver never filled in, and counts as zero.
SMALLEST = 1e-30
# A part of an interval: its seconds, and the input that was held over it.
Leg = tuple[float, Sequence[float]]
# A stamp (0 if there is none), a source's readings, and the signals they are for (None if all).
Reading = tuple[int, Sequence[float], "Sequence[int] | None"]
# What arrived together: an entry for each of the configuration's sources.
Message = Sequence["Reading | None"]
# Takes a message, its arrival, and the node's clock at that time, as ``Stream.take`` does.
Receiver = Callable[["Message | None", int, int], None]
# Added to times that may be zero, so that those are not taken for missing stamps.
TIME_OFFSET = 2**62
NO_WRENCH = (0.0,) * 6


class Start(IntEnum):
    """How much of the past no longer holds at a sample. Each level includes those before it."""

    REFIT = 1  # the estimate is only a guess
    AFTER_GAP = 2  # the state is unknown, but the disturbance and the encoders' turns are a guess
    AFRESH = 3  # nothing is known
    NEW_CLOCK = 4  # earlier times cannot be compared with this one


class Fault(Enum):
    """Why a sample gets no estimate. The value names its total in ``Counts``."""

    INVALID = "invalid"
    DUPLICATE = "duplicate"
    LATE = "late"
    OTHER_CLOCK = "other_clock"
    REJECTED = "rejected"
    FROZEN = "frozen"
    WRONG_RATE = "wrong_rate"


class Jump(NamedTuple):
    """By how much an encoder's zero has moved, going by its readings, and give or take how much."""

    size: float
    doubt: float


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
    legs: Sequence[Leg]
    even: bool
    periods: int
    start: Start | None = None
    imu: Sequence[float] = ()
    imu_is_good: bool = True

    @property
    def restarts(self) -> bool:
        """Whether nothing leads up to it."""
        return self.start is not None and self.start >= Start.AFTER_GAP


class Doubt(NamedTuple):
    """By joint, how far off an estimate may be if nothing touches the robot.

    Attributes:
        sliding: The standard deviation, but for friction at rest.
        stuck: The share of its dry friction that may be in it, from 0 to 1.
        loaded: The torque that friction from its load adds to that.
        held: The friction that the observer has counted on, which moves the middle of that range.
    """

    sliding: list[float]
    stuck: list[float]
    loaded: list[float]
    held: list[float]


class Contact(NamedTuple):
    """The joints that are flagged, and whether that is a present verdict on all of them.

    Attributes:
        feet: For each of ``contact.feet``, whether it is on the ground.
        on_trunk: Whether a wrench is left that the feet do not explain.
    """

    joints: tuple[int, ...]
    valid: bool
    feet: tuple[bool, ...] = ()
    on_trunk: bool = False

    @property
    def touched(self) -> bool:
        """Whether anything but the ground under a foot touches the robot."""
        return bool(self.joints) or self.on_trunk


@dataclass(slots=True, eq=False)
class BaseResult:
    """A floating base's part of a result. Rows are the base's six, and then the links'.

    Attributes:
        imu: Its mean over the interval before the sample.
        is_good: Whether the IMU can be believed.
        rows: The external force and torque on each row.
        quick: The same with little lag and much noise, for the feet's flags.
        solved: For both of those, a column with the components that are solved for.
        covariance: Of those components. They are in axes that do not turn with the trunk.
        turn: The IMU's rotation in those axes.
    """

    imu: Sequence[float]
    is_good: bool
    rows: list[float]
    quick: list[float]
    solved: Array | None = None
    covariance: Array | None = None
    turn: Array | None = None


@dataclass(slots=True, eq=False)
class Result:
    """The answer to one sample, with all that a publisher or a writer needs.

    Its lists are plain, because between samples the caches go cold, and each kind of NumPy call
    reloads them. Once it has been emitted, nothing changes it.

    Attributes:
        stamp: To publish it with.
        arrival: Of the measurement.
        position: Of each body or, in a matrix model, all of the state.
        disturbance: Less the tare.
        shift: What re-homed encoders add to the published position.
        measurement: Scaled, unwrapped, and from the zero that the encoders had at the start.
        input: Over the interval before it.
        seconds: The length of that interval.
        periods: The sampling instants in it, lost ones included.
        restarted: Whether nothing leads up to it.
        stale: Whether some reading was an old one, so that the estimate is partly a prediction.
        settling: Whether the estimate is still on its way from a guess, as after a start.
        rehomed: Whether an encoder has a new zero from here on.
        wound: Each spring's torque beyond the linear one, if any has such a term.
        held: Gives the dry friction that each shaft is taken to hold, until the next result.
        braked: Whether brakes hold the robot, so that its weight reads as a disturbance.
        deviation: The standard deviation of each disturbance, if that is configured.
        doubt: What the contact rule needs of that.
        wrench_deviation: The same for ``wrench``.
        wrench: The force and the torque on each of ``wrench.frames``, in its own axes.
        singular: Whether the pose hides a direction of those that other poses show.
        contact: The verdict, if detection is on.
        base: What only a floating base has.
        control: The wrench for a controller.
    """

    stamp: int
    arrival: int
    position: list[float]
    _velocity: list[float] | Callable[[], list[float]]
    disturbance: list[float]
    shift: Sequence[float] | None
    measurement: Sequence[float]
    input: Sequence[float]
    seconds: float
    periods: int
    restarted: bool = False
    stale: bool = False
    settling: bool = False
    rehomed: bool = False
    wound: Sequence[float] = ()
    held: Callable[[], Array] | None = None
    braked: bool = False
    deviation: Sequence[float] = ()
    doubt: Doubt | None = None
    wrench: Sequence[float] = ()
    wrench_deviation: Sequence[float] = ()
    singular: bool = False
    contact: Contact | None = None
    base: BaseResult | None = None
    control: Sequence[float] = NO_WRENCH

    @property
    def imu(self) -> Sequence[float]:
        """The IMU's mean over the interval, if there is one."""
        return self.base.imu if self.base else ()

    @property
    def velocity(self) -> list[float]:
        """Of each body. A whole robot's is worked out only for those who ask."""
        return self._velocity() if callable(self._velocity) else self._velocity


@dataclass
class Episode:
    """How often a stage has seen one kind of trouble, when, and in which signals."""

    count: int = 0
    first: int = 0
    last: int = 0
    signals: set[int] = field(default_factory=set)

    def note(self, time: int, signals: Iterable[int] = ()) -> None:
        """Add one occurrence."""
        if not self.count:
            self.first = time
        self.count += 1
        self.last = time
        self.signals.update(signals)
