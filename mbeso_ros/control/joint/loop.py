"""The joint controller, tick by tick: the linear law, with all that a real drive needs around it.

- A share of the motor's known losses is fed forward. Coulomb friction takes its sign from the speed
  that the motor should have, which is the link's plus that of the desired deflection.
- What a spring gives beyond its linear law is taken off the desired torque, through a low-pass.
- At a start, the reference is blended in from the spring's present torque, so there is no bump.
- Behind a transmission, the reference is the joints' and the loops are the springs'. With its
  Jacobian J, a desired torque r becomes ``J^-T r``. At a dead centre that fades to zero.
- The effort is limited. The law's observer gets the limited effort, and so cannot wind up.
- Without readings or a reference, beyond a linkage's range, or after a fault, it only damps the
  motor, and then gives zero.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from enum import Enum
from typing import NamedTuple

import numpy as np

from mbeso_ros.config.config import Config
from mbeso_ros.control.joint.law import Desired, LawState, Reference, TorqueLaw
from mbeso_ros.core.arrays import Array
from mbeso_ros.errors import MbesoError
from mbeso_ros.estimation.causes import Cause
from mbeso_ros.messages.estimates import Estimates
from mbeso_ros.models.efforts import encoded
from mbeso_ros.models.joints import JointModel
from mbeso_ros.models.terms.term import Sliders
from mbeso_ros.models.transmissions.transmission import inverse_slope

__all__ = ["JointLoop", "LoopState", "Mode", "Reference"]

# The reference is blended in over this time [s].
START_TIME = 0.1
# Plain damping slows a free motor at this share of the torque loop's bandwidth. The spring's excess
# passes a low-pass at the same rate. Both are then too slow to upset that loop.
SLOW_SHARE = 0.25
# A motor must move once its effort has changed by this many times its Coulomb friction...
FRICTIONS_TO_MOVE = 2.0
# ... plus this share of the drive's limit, for the friction that the model lacks.
SHARE_TO_MOVE = 0.1
# A reading has leapt if it shows more than this many times the last speed of its body...
LEAP_FACTOR = 3.0
# ... plus this speed, which no blow gives a link within one sample [rad/s].
LEAP_SPEED = 10.0
# After these, an encoder, its zero or its turn is in doubt. Only a new state helps.
LATCHING = (Cause.REHOMING, Cause.READING_LEAP, Cause.READING_STUCK, Cause.TURNS_LOST)


class Mode(Enum):
    """What the controller is doing."""

    OFF = "off"
    CONTROLLING = "controlling"
    DAMPING = "damping"


class Motion(NamedTuple):
    """The bodies' angles [rad] at a stamp [ns], and the sizes of their speeds up to it [rad/s]."""

    stamp: int
    angles: Array
    speeds: Array


@dataclass(slots=True)
class LoopState:
    """All that the controller remembers. Each array has an entry for each joint.

    Attributes:
        effort: The last one that it gave [N m].
        lost: The part of that which was fed forward [N m].
        cause: Why it is not controlling, or None if it is.
        law: The linear law's state, from the first reading on.
        stamp: Of the last tick [ns].
        unread_for: The time since the last reading [s].
        time_in_mode: Since ``mode`` last changed [s].
        start_torque: Each spring's, when the control began [N m].
        angles: Each body's, at the last reading [rad].
        excess: Each spring's torque beyond the linear one, after the low-pass [N m].
        sliders: What friction and hysteresis remember.
        motion: Of the last sample that the pipeline gave, if one leads up to the next.
        is_relative: Whether the angles rest on counted turns or on an earlier zero.
        readings: The last ones.
        effort_at_change: For each of those, its joint's effort when it last changed [N m].
        unanswered_for: And for how long the effort has been far from that one since [s].
    """

    effort: Array
    lost: Array
    mode: Mode = Mode.OFF
    cause: Cause | None = Cause.OUTAGE
    law: LawState | None = None
    stamp: int | None = None
    unread_for: float = math.inf
    time_in_mode: float = 0.0
    start_torque: Array = field(default_factory=lambda: np.zeros(0))
    angles: Array = field(default_factory=lambda: np.zeros(0))
    excess: Array = field(default_factory=lambda: np.zeros(0))
    sliders: Sliders = field(default_factory=dict)
    motion: Motion | None = None
    is_relative: bool = False
    readings: Array = field(default_factory=lambda: np.zeros(0))
    effort_at_change: Array = field(default_factory=lambda: np.zeros(0))
    unanswered_for: Array = field(default_factory=lambda: np.zeros(0))


class JointLoop:
    """The controller of a tuned configuration. It holds parameters alone.

    Attributes:
        law: The linear law.
        full_speed: For each shaft, the speed from which its friction is fed forward in full.
        slow_rate: ``SLOW_SHARE`` of each loop's bandwidth [rad/s].
    """

    def __init__(self, config: Config) -> None:
        control = config.joint_control
        model = config.model
        if control is None:
            raise MbesoError("This file has no torque loop. Run `mbeso tune` on it.")
        assert isinstance(model, JointModel)
        self._config = config
        self._control = control
        self._model = model
        self._links = model.mechanism.links
        self._motors = model.mechanism.motors
        self._transmission = model.mechanism.transmission
        self._sample_time = config.sample_time
        self._wraps = bool(config.wrap.any())
        self.law = TorqueLaw(control.actuators, control.gains, config.sample_time, control.delay)
        self.full_speed = model.full_speeds(model.mechanism.shafts, config.sensor_noise)
        self.slow_rate = SLOW_SHARE * control.gains.bandwidth
        self._slow_decay = np.exp(-self.slow_rate * config.sample_time)

        sensors = model.mechanism.sensors
        joints = len(model.joints)
        self._joint_of_reading = np.repeat(np.arange(joints), len(sensors))
        # A link may well stand still, against a wall. The other sensors must follow the motor.
        self._follows_motor = np.tile([each != "link_position" for each in sensors], joints)
        self._friction = model.losses.friction()[:joints]
        self._friction_per_load = model.losses.per_load()

    def initial_state(self) -> LoopState:
        """Return the state before the first tick."""
        zeros = np.zeros(len(self._model.joints))
        return LoopState(effort=zeros, lost=zeros)

    def update(
        self, state: LoopState, stamp: int, estimates: Estimates | None, reference: Reference | None
    ) -> Array:
        """Return the effort of one tick [N m].

        Args:
            state: Is moved on.
            stamp: Of the tick [ns]. Ticks are taken to be whole sample times apart.
            estimates: All that the pipeline has given since the last tick, if anything. Only a
                last sample with this stamp counts as this tick's reading.
            reference: None if there is none.
        """
        interval = self._pass_time(state, stamp)
        has_reading = self._take_estimates(state, stamp, estimates, interval)
        self._choose_mode(state, reference, has_reading, interval)
        if state.law is None:
            return state.effort

        if state.mode is Mode.CONTROLLING:
            assert reference
            effort = self._control_effort(state, reference)
        else:
            state.lost = 0 * state.lost
            effort = self._damping_effort(state, has_reading)
        limit = self._control.max_effort
        state.effort = np.minimum(np.maximum(effort, -limit), limit)
        state.law = self.law.predict(state.law, state.effort - state.lost)
        return state.effort

    def to_signals(self, efforts: Array) -> Array:
        """Return efforts [N m] in the units and the encoding of the input signals."""
        config = self._config
        unscaled = (efforts - config.input.offset) / config.input.scale
        return encoded(unscaled, config.input_wrap, config.input_sign_bit)

    def _pass_time(self, state: LoopState, stamp: int) -> float:
        """Step the law over ticks that were left out, and return the time since the last [s]."""
        elapsed = 0.0 if state.stamp is None else (stamp - state.stamp) / 1e9
        periods = max(round(elapsed / self._sample_time), 1)
        interval = periods * self._sample_time
        state.stamp = stamp
        state.unread_for += interval
        if state.law and state.unread_for <= self._control.timeout:
            for _ in range(periods - 1):
                state.law = self.law.predict(state.law, state.effort - state.lost)
        return interval

    def _take_estimates(
        self, state: LoopState, stamp: int, estimates: Estimates | None, interval: float
    ) -> bool:
        """Correct the law by this tick's reading. Returns whether there is one."""
        if estimates is None:
            return False
        doubt = self._doubt_of_angles(state, estimates)
        if doubt and state.cause not in LATCHING:
            state.cause = doubt
        if doubt or any(estimates.restarted):
            # The law's observers must not take a leap for a speed.
            state.unread_for = math.inf
        if estimates.stamps[-1] != stamp or estimates.stale[-1]:
            return False

        readings = estimates.measurement[-1]
        state.angles = self._model.body_positions(readings)
        link_angle = state.angles[self._links]
        deflection = self._model.mechanism.deflections(state.angles)
        spring_torque = self._control.actuators.stiffness * deflection
        if state.law is None or state.unread_for > self._control.timeout:
            # Nothing leads up to this reading, so the control begins anew.
            state.law = self.law.at_rest(spring_torque, link_angle, 0 * spring_torque)
            if state.mode is Mode.CONTROLLING:
                state.mode = Mode.DAMPING
                state.time_in_mode = 0.0
            state.readings = np.full(len(readings), np.nan)
            state.effort_at_change = state.unanswered_for = np.zeros(len(readings))
        else:
            state.law = self.law.correct(state.law, spring_torque, link_angle)
        state.unread_for = 0.0
        if self._is_unresponsive(state, readings, interval) and state.cause not in LATCHING:
            state.cause = Cause.READING_STUCK
        return True

    def _doubt_of_angles(self, state: LoopState, estimates: Estimates) -> Cause | None:
        """Return why the angles may no longer be the true ones, if these samples give a reason."""
        cause = None
        if any(estimates.restarted) and state.is_relative:
            cause = Cause.TURNS_LOST
        state.is_relative = self._wraps or estimates.shift is not None
        for row, angles in enumerate(self._model.body_positions(estimates.measurement)):
            if estimates.stale[row]:
                continue
            stamp = estimates.stamps[row]
            last = None if estimates.restarted[row] else state.motion
            speeds = np.full(len(angles), math.inf)
            if last:
                seconds = max((stamp - last.stamp) / 1e9, self._sample_time)
                speeds = np.abs(angles - last.angles) / seconds
                if np.count_nonzero(speeds > LEAP_FACTOR * last.speeds + LEAP_SPEED):
                    cause = Cause.READING_LEAP
            state.motion = Motion(stamp, angles, speeds)
        return Cause.REHOMING if Cause.REHOMING in (estimates.joint_control_causes or ()) else cause

    def _is_unresponsive(self, state: LoopState, readings: Array, interval: float) -> bool:
        """Whether a reading has stayed the same under a change of effort that must move it."""
        is_same = readings == state.readings
        effort = state.effort[self._joint_of_reading]
        state.readings = readings
        state.effort_at_change = np.where(is_same, state.effort_at_change, effort)
        friction = self._friction + self._friction_per_load * np.abs(state.effort)
        enough = FRICTIONS_TO_MOVE * friction + SHARE_TO_MOVE * self._control.max_effort
        must_move = np.abs(effort - state.effort_at_change) > enough[self._joint_of_reading]
        # While the controller is off, a brake may hold the motor.
        is_unanswered = must_move & self._follows_motor & (state.mode is Mode.CONTROLLING)
        state.unanswered_for = (state.unanswered_for + interval) * is_unanswered
        return bool(state.unanswered_for.max() > self._control.timeout + self._control.delay)

    def _choose_mode(
        self, state: LoopState, reference: Reference | None, has_reading: bool, interval: float
    ) -> None:
        if state.cause not in LATCHING:
            is_read = has_reading or state.mode is Mode.CONTROLLING
            if state.unread_for > self._control.timeout or not is_read:
                state.cause = Cause.OUTAGE
            elif self._transmission.curves and self._transmission.is_far_out(
                state.angles[self._links]
            ):
                state.cause = Cause.BEYOND_RANGE
            else:
                state.cause = Cause.NO_REFERENCE if reference is None else None

        state.time_in_mode += interval
        if state.cause is None and state.mode is not Mode.CONTROLLING:
            assert reference
            self._begin(state, reference)
        elif state.cause and state.mode is Mode.CONTROLLING:
            state.mode = Mode.DAMPING
            state.time_in_mode = 0.0
        if state.mode is Mode.DAMPING and state.time_in_mode >= self._control.damping_time:
            state.mode = Mode.OFF

    def _begin(self, state: LoopState, reference: Reference) -> None:
        assert state.law
        state.mode = Mode.CONTROLLING
        state.time_in_mode = 0.0
        state.excess = self._lost(state, 0 * state.angles)[1]
        state.start_torque = state.law.spring[:, 0] + state.excess
        # Until now, something has held each spring's torque. That effort need move nothing.
        state.effort_at_change = state.start_torque[self._joint_of_reading]
        steady = self.law.at_rest(state.start_torque, state.start_torque, reference.torque)
        state.law = state.law._replace(torque=steady.torque)

    def _control_effort(self, state: LoopState, reference: Reference) -> Array:
        assert state.law
        desired = self._desired_of_springs(state, reference)
        share = min(state.time_in_mode / START_TIME, 1.0)
        value = state.start_torque + share * (desired.value - state.start_torque)
        # A torque beyond the drive's limit cannot be held, and its changes must not be followed.
        limit = self._control.max_effort
        followed = share * (np.abs(value) < limit)
        value = np.minimum(np.maximum(value, -limit), limit)
        rate = followed * desired.rate

        if self._model.losses:
            speeds = np.repeat(state.law.link[:, 1], 2)
            speeds[self._motors] = self._motor_speeds(state, rate)
            lost, excess = self._lost(state, speeds)
            state.lost = share * self._control.friction_share * lost
            state.excess = excess + self._slow_decay * (state.excess - excess)
        linear = Desired(value - state.excess, rate, followed * desired.acceleration)
        return np.asarray(self.law.effort(state.law, linear) + state.lost)

    def _desired_of_springs(self, state: LoopState, reference: Reference) -> Desired:
        """Take the reference, and return the springs' torques that give the joints theirs."""
        assert state.law
        transmission = self._transmission
        if transmission.is_direct:
            state.law, desired = self.law.desired(state.law, reference)
            return desired
        _, slope, curvature = transmission.shape(state.angles[self._links])
        reciprocal = inverse_slope(slope)
        to_joints = reciprocal[:, None] * transmission.inverse
        state.law, (value, rate, acceleration) = self.law.desired(state.law, reference, to_joints)
        # Even a steady torque needs another spring torque as the linkage's slope changes.
        turning = -value * reciprocal * curvature * state.law.link[:, 1]
        value = value + self.law.lead * turning
        return Desired(value @ to_joints, (rate + turning) @ to_joints, acceleration @ to_joints)

    def _motor_speeds(self, state: LoopState, torque_rate: Array) -> Array:
        """Return ``J q' + tau' / k``, for this rate of the springs' torques [rad/s]."""
        assert state.law
        speed = state.law.link[:, 1]
        if not self._transmission.is_direct:
            slope = self._transmission.shape(state.angles[self._links]).slope
            speed = self._transmission.matrix @ (slope * speed)
        return np.asarray(speed + torque_rate / self._control.actuators.stiffness)

    def _lost(self, state: LoopState, speeds: Array) -> tuple[Array, Array]:
        """Return what each motor loses, and each spring's torque beyond the linear one [N m]."""
        lost = self._model.losses.of_terms(
            state.angles, speeds, state.effort, state.sliders, self.full_speed
        )
        excess = 0 * state.effort if lost.spring_excess is None else lost.spring_excess
        return lost.torque[self._motors] - excess, excess

    def _damping_effort(self, state: LoopState, has_reading: bool) -> Array:
        """Return ``-Jm slow_rate theta'``, or zero once the controller is off."""
        assert state.law
        if state.mode is Mode.OFF:
            return np.asarray(0 * state.effort)
        if not has_reading and state.time_in_mode > 0:
            # The motor is taken to slow down as this effort would make it.
            return np.asarray(self._slow_decay * state.effort)
        motor_speed = self._motor_speeds(state, state.law.spring[:, 1])
        return np.asarray(-self._control.actuators.inertia * self.slow_rate * motor_speed)
