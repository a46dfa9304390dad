"""The linear control law of an elastic joint: PD on the spring's torque, and disturbance rejection.

The motor and its spring obey, whatever the link does::

    m tau'' + c tau' + tau = u + d          m = Jm / k,  c = bm / k

    tau     the spring's torque, k (theta - q), from the motor's angle and the link's [N m]
    u       the effort, less the friction that is fed forward [N m]
    d       all else: -Jm q'' - bm q', and the friction that is left [N m]
    Jm, bm  the motor's inertia [kg m^2] and viscous friction [N m s/rad]
    k       the spring's stiffness [N m/rad]

The link's motion is part of ``d``, so its inertia need not be known. An extended state observer
estimates ``tau``, ``tau'`` and ``d``, and predicts them over the loop's delay. With the desired
torque ``r``, the effort is::

    u = m r'' + c r' + r  +  Kp (r - tau) + Kd (r' - tau')  -  d

    Kp = m w^2 - 1,  Kd = 2 zeta w m - c

On a blocked output the error then obeys ``e'' + 2 zeta w e' + w^2 e = 0``. The desired torque is::

    r = torque + stiffness (position - q) + damping (velocity - q')

In fast motion, the damping's ``q'`` leans towards the motor's speed: see ``MOTOR_SHARE``.
The derivatives of ``q`` and of ``torque`` come from two more observers, each of a signal with a
constant acceleration. Each of the three has two eigenvalues at ``observer_bandwidth``, and one at
``disturbance_bandwidth``. The first is the higher, since a light link rings fast, and only a fresh
``tau'`` damps that.

Every array has the joints along its last axis, or before the three states of an observer. Axes
in front of that are allowed: ``linear.py`` gets the law's matrices by passing it unit vectors.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.linalg import expm

from mbeso_ros.config.joint_control import Actuators, Gains
from mbeso_ros.core.arrays import Array

# The states of each observer.
ORDER = 3
# The damping acts on a speed that is this far from the link's towards the motor's. The two are the
# same in slow motion. On the link's alone, a strong damping would make a light link ring.
MOTOR_SHARE = 0.6


class Reference(NamedTuple):
    """What a joint is asked for.

    Attributes:
        torque: Of its spring [N m].
        position: Of its link [rad].
        velocity: The same [rad/s].
        stiffness: Towards that position [N m/rad].
        damping: Towards that velocity [N m s/rad].
    """

    torque: Array
    position: Array
    velocity: Array
    stiffness: Array
    damping: Array


class LawState(NamedTuple):
    """What the law remembers.

    Attributes:
        spring: The estimates of tau [N m], tau' [N m/s] and d [N m].
        link: Those of q [rad], q' [rad/s] and q'' [rad/s^2].
        torque: Those of the reference's ``torque`` [N m], and of its first two derivatives.
        on_the_way: The efforts u that have been sent and have not acted yet, oldest first [N m].
    """

    spring: Array
    link: Array
    torque: Array
    on_the_way: tuple[Array, ...]


class Desired(NamedTuple):
    """The desired spring torque r [N m], with r' [N m/s] and r'' [N m/s^2]."""

    value: Array
    rate: Array
    acceleration: Array


class TorqueLaw:
    """One tick is ``correct``, if there is a reading; ``desired``; ``effort``; and ``predict``.

    Args:
        actuators: The motors and springs.
        gains: Of each loop.
        sample_time: T [s].
        delay: From a reading until the effort that answers it acts [s].

    Attributes:
        delay_samples: That delay, in the whole samples that the law allows for.
        lead: The same [s].
        inertia: m [s^2].
        damping: c [s].
        proportional: Kp [1].
        derivative: Kd [s].
        motor_share: ``MOTOR_SHARE / k`` [rad/(N m)].
        spring_step: The matrix A of ``spring[k+1] = A spring[k] + B u[k]``, for each joint.
        spring_input: Its B.
        spring_gain: L of ``spring += L (measured tau - spring[0])``.
        signal_step: A of the other two observers.
        signal_gain: Their L.
    """

    def __init__(
        self, actuators: Actuators, gains: Gains, sample_time: float, delay: float
    ) -> None:
        self.delay_samples = round(delay / sample_time)
        self.lead = self.delay_samples * sample_time
        self.inertia = m = actuators.inertia / actuators.stiffness
        self.damping = c = actuators.damping / actuators.stiffness
        self.motor_share = MOTOR_SHARE / actuators.stiffness
        self.proportional = m * gains.bandwidth**2 - 1
        self.derivative = 2 * gains.damping_ratio * gains.bandwidth * m - c

        rates = [gains.observer_bandwidth, gains.observer_bandwidth, gains.disturbance_bandwidth]
        eigenvalues = np.exp(-sample_time * np.array(rates))
        self.spring_step = np.array(
            [_spring_step(*each, sample_time) for each in zip(m, c, strict=True)]
        )
        # The effort acts just as the disturbance does, but does not change it.
        self.spring_input = self.spring_step[:, :, 2] * [1.0, 1.0, 0.0]
        self.spring_gain = _observer_gain(self.spring_step, eigenvalues)
        T = sample_time
        constant_acceleration = np.array([[1, T, T * T / 2], [0, 1, T], [0, 0, 1]])
        self.signal_step = np.tile(constant_acceleration, (len(m), 1, 1))
        self.signal_gain = _observer_gain(self.signal_step, eigenvalues)

    def at_rest(self, spring_torque: Array, link_angle: Array, torque: Array) -> LawState:
        """Return the state of joints that stand still, with the efforts that hold their springs."""
        first = np.eye(ORDER)[0]
        return LawState(
            spring=spring_torque[..., None] * first,
            link=link_angle[..., None] * first,
            torque=torque[..., None] * first,
            on_the_way=(spring_torque,) * self.delay_samples,
        )

    def correct(self, state: LawState, spring_torque: Array, link_angle: Array) -> LawState:
        """Take a reading of tau [N m] and of q [rad]."""
        return state._replace(
            spring=_corrected(state.spring, self.spring_gain, spring_torque),
            link=_corrected(state.link, self.signal_gain, link_angle),
        )

    def desired(
        self, state: LawState, reference: Reference, to_joints: Array | None = None
    ) -> tuple[LawState, Desired]:
        """Take the reference, and return r as it will be when this tick's effort acts.

        Args:
            state: Of the law.
            reference: At the joints, as r then is.
            to_joints: Behind a transmission, the matrix from the motors' speeds to the joints'.
        """
        torque = _corrected(state.torque, self.signal_gain, reference.torque)
        q = state.link[..., 0]
        speed_error = reference.velocity - state.link[..., 1]
        # The motor's speed exceeds the link's by the rate of the spring's deflection.
        excess_speed = self.motor_share * state.spring[..., 1]
        if to_joints is not None:
            excess_speed = to_joints @ excess_speed
        damped_speed_error = speed_error - excess_speed
        value = reference.torque + reference.stiffness * (reference.position - q)
        value = value + reference.damping * damped_speed_error
        rate = torque[..., 1] + reference.stiffness * speed_error
        ahead = Desired(value + self.lead * rate, rate, torque[..., 2])
        return state._replace(torque=torque), ahead

    def effort(self, state: LawState, desired: Desired) -> Array:
        """Return u [N m]."""
        spring = state.spring
        for effort in state.on_the_way:
            spring = self._stepped(spring, effort)
        r, rate, acceleration = desired
        feedforward = self.inertia * acceleration + self.damping * rate + r
        feedback = self.proportional * (r - spring[..., 0])
        feedback = feedback + self.derivative * (rate - spring[..., 1])
        return np.asarray(feedforward + feedback - spring[..., 2])

    def predict(self, state: LawState, effort: Array) -> LawState:
        """Move on by one sample, after this u has been sent [N m]."""
        acting, *on_the_way = *state.on_the_way, effort
        return LawState(
            spring=self._stepped(state.spring, acting),
            link=_product(self.signal_step, state.link),
            torque=_product(self.signal_step, state.torque),
            on_the_way=tuple(on_the_way),
        )

    def _stepped(self, spring: Array, effort: Array) -> Array:
        return np.asarray(
            _product(self.spring_step, spring) + self.spring_input * effort[..., None]
        )


def _spring_step(m: float, c: float, sample_time: float) -> Array:
    """Return the exact step of (tau, tau', d) over one sample, for a constant d."""
    rates = np.array([[0, 1, 0], [-1 / m, -c / m, 1 / m], [0, 0, 0]])
    return np.asarray(expm(rates * sample_time))


def _observer_gain(steps: Array, eigenvalues: Array) -> Array:
    """Return the L that gives ``(I - L C) A`` the eigenvalues e1, e2, e3, where C reads state 0.

    By Ackermann's formula::

        L = (A - e1 I) (A - e2 I) (A - e3 I) [C A; C A^2; C A^3]^-1 [0; 0; 1]
    """
    powers = [np.linalg.matrix_power(steps, power) for power in range(1, ORDER + 1)]
    observability = np.stack([each[:, 0] for each in powers], axis=1)
    first, second, third = (steps - each[:, None, None] * np.eye(ORDER) for each in eigenvalues)
    gains = first @ second @ third @ np.linalg.inv(observability)
    return np.asarray(gains[:, :, -1])


def _corrected(estimate: Array, gain: Array, measured: Array) -> Array:
    return np.asarray(estimate + gain * (measured - estimate[..., 0])[..., None])


def _product(matrices: Array, states: Array) -> Array:
    return np.asarray((matrices @ states[..., None])[..., 0])
