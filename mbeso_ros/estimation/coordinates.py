"""A change of coordinates, in which the plant is linear. This file has the trivial one."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from mbeso_ros.config.config import Config
from mbeso_ros.core.arrays import Array
from mbeso_ros.estimation.blocks import run_filter
from mbeso_ros.estimation.velocity import (
    FRICTION_SPEED,
    MEAN_SPEED,
    MIDPOINT,
    at_rest,
    passage_of,
    speed_step,
)
from mbeso_ros.models.joints import JointModel
from mbeso_ros.models.terms.term import Sliders


class Signals(NamedTuple):
    """What has been measured, with a row for each sample.

    Attributes:
        readings: At the sample: scaled and continuous.
        efforts: The mean over the interval before it.
        intervals: The length of that interval [s].
        imu: The mean angular velocity and specific force over it, on a floating base.
    """

    readings: Array
    efforts: Array
    intervals: Sequence[float]
    imu: Array | None = None


class Transformed(NamedTuple):
    """A block in the linear observer's coordinates.

    Attributes:
        outputs: The linear plant's, at each sample.
        inputs: Its inputs over the interval before.
        state: What the coordinates remember after the block.
        is_unsettled: Whether the next interval must be transformed alone.
        spring_excess: Each spring's torque beyond the linear one.
        presliding: The friction that each motor is taken to hold.
    """

    outputs: Array
    inputs: Array
    state: Any = None
    is_unsettled: bool = False
    spring_excess: Array | None = None
    presliding: Array | None = None


class Coordinates(ABC):
    """Turns readings and efforts into a linear plant's outputs and inputs. It holds no state.

    Attributes:
        drive: The matrix from a row of efforts to their part of the linear plant's inputs.
    """

    drive: Array

    @abstractmethod
    def start(self, signals: Signals, before_gap: Transformed | None) -> Transformed:
        """Begin at rest, at one sample. After a mere gap, friction keeps its memory."""

    @abstractmethod
    def advance(self, last: Transformed, signals: Signals, *, afresh: bool = False) -> Transformed:
        """Go on from the last block.

        Args:
            last: That block. If it ``is_unsettled``, there is only one sample.
            signals: Of the new samples.
            afresh: Whether the one interval is no guide to the velocity.
        """

    @abstractmethod
    def motion(self, block: Transformed, states: Array) -> tuple[Array, Callable[[], Array]]:
        """Return the positions, and what gives the velocities, beside the observer's states."""

    def outputs_of(self, readings: Array) -> Array:
        """Return the linear plant's outputs, where those are a function of the readings alone."""
        return readings

    def readings_of(self, outputs: Array) -> Array:
        """Return the inverse of ``outputs_of``."""
        return outputs

    def last_sample(self, block: Transformed) -> Transformed:
        """Return the last sample of a block, as a block with the same state."""
        spring_excess = block.spring_excess
        presliding = block.presliding
        return block._replace(
            outputs=block.outputs[-1:],
            inputs=block.inputs[-1:],
            spring_excess=None if spring_excess is None else spring_excess[-1:],
            presliding=None if presliding is None else presliding[-1:],
        )


class IdentityState(NamedTuple):
    """The state of ``speed_step``, that of the stop operators, and the last mean speed."""

    speed_filter: Array
    sliders: Sliders
    mean_speed: Array | None = None


class Identity(Coordinates):
    """For a plant that is linear as it is: matrices, or joints that are each modelled alone.

    The outputs are the readings, and the inputs are the efforts. Losses that are too steep to be
    computed from an estimate follow as further inputs. They are taken at the middle of each
    interval, from the readings alone. A reading that passes through a linkage's curve is replaced
    by the one that the linear plant would give at the same positions.
    """

    def __init__(self, config: Config) -> None:
        model = config.model
        self._positions = model.positions
        self._velocities = model.velocities
        self._sample_time = config.sample_time
        efforts = len(config.input.signals)
        self.drive = np.eye(efforts)
        # Without an effort, the observer's motors trail the true ones, so the readings place them.
        self._from_sensors = None
        if isinstance(model, JointModel) and not config.has_effort:
            self._from_sensors = model.from_sensors
        self._model = None
        if isinstance(model, JointModel) and model.losses.from_readings:
            self._model = model
            self._full_speed = model.full_speeds(model.mechanism.shafts, config.sensor_noise)
            self.drive = np.eye(efforts, efforts + len(model.names))

    def start(self, signals: Signals, before_gap: Transformed | None) -> Transformed:
        if self._model is None:
            return Transformed(signals.readings, signals.efforts)
        position = self._model.body_positions(signals.readings)
        sliders = before_gap.state.sliders if before_gap else {}
        before = Transformed(
            signals.readings, signals.efforts, IdentityState(at_rest(position), sliders)
        )
        first = self.advance(before, signals._replace(intervals=[self._sample_time]))
        return first._replace(is_unsettled=True)

    def advance(self, last: Transformed, signals: Signals, *, afresh: bool = False) -> Transformed:
        model = self._model
        if model is None:
            return Transformed(signals.readings, signals.efforts)
        state: IdentityState = last.state
        position = model.body_positions(signals.readings)
        time_constant = 0.0 if last.is_unsettled else model.smoothing
        steps = [speed_step(h, time_constant, "midpoint") for h in signals.intervals]
        speed_filter, motion = run_filter(steps, state.speed_filter, position)
        sliders = dict(state.sliders)
        passage = None
        if model.mechanism.is_curved:
            last_speed = None if last.is_unsettled else state.mean_speed
            passage = passage_of(motion[MEAN_SPEED], last_speed, signals.intervals)
        lost = model.losses.at(
            motion[MIDPOINT],
            motion[FRICTION_SPEED],
            signals.efforts,
            sliders,
            self._full_speed,
            passage=passage,
        )
        return Transformed(
            outputs=self.outputs_of(signals.readings),
            inputs=np.concatenate((signals.efforts, -lost.torque), axis=1),
            state=IdentityState(speed_filter, sliders, motion[MEAN_SPEED, -1:]),
            spring_excess=lost.spring_excess,
            presliding=lost.presliding,
        )

    def motion(self, block: Transformed, states: Array) -> tuple[Array, Callable[[], Array]]:
        positions = states[:, self._positions]
        if self._from_sensors is not None:
            positions = block.outputs.dot(self._from_sensors.T)
        return positions, lambda: states[:, self._velocities]

    def outputs_of(self, readings: Array) -> Array:
        model = self._model
        if model is None or not model.mechanism.senses_through_curves:
            return readings
        return np.asarray(model.body_positions(readings).dot(model.sensing.T))

    def readings_of(self, outputs: Array) -> Array:
        model = self._model
        if model is None or not model.mechanism.senses_through_curves:
            return outputs
        return model.readings_at(outputs.dot(model.from_sensors.T))
