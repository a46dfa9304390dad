"""What alignment hands to estimation."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from enum import IntEnum
from typing import NamedTuple

# A hold interval: its length [s], and the efforts that were held over it.
Hold = tuple[float, Sequence[float]]


class Start(IntEnum):
    """How much of the past no longer holds at a sample. Each level includes those before it."""

    REFIT = 1  # the estimate is only a guess
    AFTER_GAP = 2  # the state is unknown, but the disturbance and the encoders' turns are a guess
    AFRESH = 3  # nothing is known
    NEW_CLOCK = 4  # earlier times cannot be compared with this one


class Jump(NamedTuple):
    """A new zero of an encoder, going by its readings alone.

    Attributes:
        size: By how much the zero has moved, in the signal's unit.
        tolerance: By how much that may be off, in the same unit.
    """

    size: float
    tolerance: float


class AlignedSample(NamedTuple):
    """One usable sample, with all that led up to it since the one before. It never changes.

    Attributes:
        stamp: When it was taken [ns].
        arrival: When it arrived, on a clock that keeps running: wall time, or a bag's [ns].
        readings: The measurements, scaled.
        holds: The hold intervals since the last sample. A restart has one, of length zero. There
            are none if the observer has already been stepped past this sample.
        interval: Their total length [s].
        effort: The mean of their efforts, which gives the same impulse.
        is_even: Whether each hold interval is one ``sample_time`` long.
        periods: The sampling instants since the last sample, lost ones included.
        start: What it does not carry on from the samples before it.
        stale: The signals whose reading is an old one.
        jumps: By signal, the encoders that have a new zero from here on.
        imu: The mean angular velocity [rad/s] and specific force [m/s^2] over the interval.
        imu_is_good: Whether the IMU's own readings give no reason to disbelieve it.
        missing_efforts: The inputs for which no command has come yet.
        efforts_stopped: Whether the commands have ended, or are all zero while the joints move.
        invalid_efforts: The inputs whose latest reading was no number. The one before holds.
    """

    stamp: int
    arrival: int
    readings: Sequence[float]
    holds: Sequence[Hold]
    interval: float
    effort: Sequence[float]
    is_even: bool = True
    periods: int = 1
    start: Start | None = None
    stale: Sequence[int] = ()
    jumps: Mapping[int, Jump] | None = None
    imu: Sequence[float] = ()
    imu_is_good: bool = True
    missing_efforts: tuple[int, ...] = ()
    efforts_stopped: bool = False
    invalid_efforts: tuple[int, ...] = ()

    @property
    def restarts(self) -> bool:
        """Whether nothing leads up to it."""
        return self.start is not None and self.start >= Start.AFTER_GAP
