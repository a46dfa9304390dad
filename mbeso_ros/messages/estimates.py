"""A block of estimates, as the stages of estimation fill it in and as publishers get it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from enum import Enum
from functools import partial
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from mbeso_ros.core.arrays import Array

NO_WRENCH = (0.0,) * 6


class Contact(NamedTuple):
    """The contact flags of one sample.

    Attributes:
        joints: Those that are flagged.
        valid: Whether that is a present verdict on all of them.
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
class Estimates:
    """The answers to consecutive samples. Each array has a row, and each list an entry, for each.

    Torques are in N m or, on a sliding joint, in N. What is not configured is None. No array is
    ever changed in place, so blocks may share them.

    Attributes:
        stamps: To publish them with [ns].
        arrivals: Of the measurements [ns].
        periods: The sampling instants since the sample before, lost ones included.
        intervals: The time since the sample before, or zero at a restart [s].
        filter_intervals: The same, but infinite at a restart, where a filter forgets its past.
        restarted: Whether nothing leads up to the sample.
        stale: Whether some reading was an old one, so that the estimate is partly a prediction.
        settling: Whether the estimate is still on its way from a guess, as after a start.
        measurement: Scaled, unwrapped, and from the zero that the encoders had at the start.
        input: The mean effort over the interval.
        position: Of each body or, in a matrix model, all of the state.
        velocity: Gives that of each body. A whole robot's is worked out only for those who ask.
        disturbance: The external torque on each body, less the tare.
        spring_excess: Each spring's torque beyond the linear one.
        presliding: The friction that each motor is taken to hold.
        imu: A floating base's mean angular velocity and specific force over the interval.
        base_disturbance: The external force and torque on that base, in its own axes.
        fast_torque: The same followed by the links' torques, with little lag and much noise.
        shift: What re-homed encoders add to the published position. It is None while zero.
        total_disturbance: The external torque on each body, untared, plus the known torques.
        acceleration: Of each body [rad/s^2 or m/s^2].
        deviation: The standard deviation of each disturbance.
        wrench: The force and the torque on each of ``wrench.frames``, in its own axes.
        wrench_deviation: Gives the standard deviation of each of those, to those who ask.
        singular: Whether the pose hides a direction of those that other poses show.
        joint_control_causes: Why a joint's controller must not act on the readings, or None.
        contacts: The flags.
        control: The wrench for a controller.
    """

    stamps: Sequence[int]
    arrivals: Sequence[int]
    periods: Sequence[int]
    intervals: Sequence[float]
    filter_intervals: Sequence[float]
    restarted: Sequence[bool]
    stale: Sequence[bool]
    settling: Sequence[bool]
    measurement: Array
    input: Array
    position: Array
    velocity: Callable[[], Array]
    disturbance: Array
    spring_excess: Array | None = None
    presliding: Array | None = None
    imu: Array | None = None
    base_disturbance: Array | None = None
    fast_torque: Array | None = None
    shift: Array | None = None
    total_disturbance: Array | None = None
    acceleration: Array | None = None
    deviation: Array | None = None
    wrench: Array | None = None
    wrench_deviation: Callable[[], Array] | None = None
    singular: Sequence[bool] | None = None
    joint_control_causes: Sequence[Enum | None] | None = None
    contacts: Sequence[Contact] | None = None
    control: Sequence[Sequence[float]] | None = None

    def __len__(self) -> int:
        return len(self.stamps)

    @classmethod
    def of_truth(cls, stamp: int, position: Array, velocity: Array, torque: Array) -> Estimates:
        """Return one sample of a simulation's true values, to be published as estimates are."""
        nothing = np.zeros((1, 0))
        return cls(
            stamps=[stamp],
            arrivals=[stamp],
            periods=[1],
            intervals=[0.0],
            filter_intervals=[0.0],
            restarted=[False],
            stale=[False],
            settling=[False],
            measurement=nothing,
            input=nothing,
            position=position[None],
            velocity=lambda: velocity[None],
            disturbance=torque[None],
        )


def joined(blocks: Sequence[Estimates]) -> Estimates:
    """Return consecutive blocks as one."""
    if len(blocks) == 1:
        return blocks[0]
    columns: dict[str, Any] = {}
    for field in fields(Estimates):
        parts = [getattr(block, field.name) for block in blocks]
        present = next((part for part in parts if part is not None), None)
        if isinstance(present, np.ndarray):
            # Only the shift can be None in some blocks, where it is zero.
            columns[field.name] = np.concatenate(
                [
                    np.zeros((len(block), present.shape[1])) if part is None else part
                    for block, part in zip(blocks, parts, strict=True)
                ]
            )
        elif callable(present):
            columns[field.name] = partial(_concatenated, parts)
        elif present is not None:
            columns[field.name] = list(chain.from_iterable(parts))
    return Estimates(**columns)


def _concatenated(parts: Sequence[Callable[[], Array]]) -> Array:
    return np.concatenate([part() for part in parts])
