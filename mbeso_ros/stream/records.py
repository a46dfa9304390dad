"""The records that pass from stage to stage. Times are nanoseconds unless they say otherwise."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from mbeso_ros.core.arrays import Array
from mbeso_ros.messages.estimates import NO_WRENCH, Contact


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
