"""The torque loop as a linear system, for its margins, its noise and its stability.

The joint is a motor and a link with a spring between them::

    Jm theta'' + bm theta' + tau = u(t - delay)          tau = k (theta - q)
    Jl q''     + bl q'     + kw q = tau

    Jl, bl  the link's inertia with its load [kg m^2], and its viscous friction [N m s/rad]
    kw      the stiffness of a wall that the link leans on [N m/rad]

The other symbols are those of ``law.py``. Friction and the limit of the effort are left out. A
blocked output is an infinite ``Jl``. The effort is held over each sample.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import expm

from mbeso_ros.control.joint.law import ORDER, LawState, Reference, TorqueLaw
from mbeso_ros.core.arrays import Array

Complex = NDArray[np.complex128]

# A loop is stable if no eigenvalue is further than this beyond the unit circle. A free link
# drifts, and rounding moves that double eigenvalue at 1 by about this much.
UNIT_CIRCLE_TOLERANCE = 1e-6
# The controller's inputs, in their order: the readings of tau and of q, and the reference's torque.
SPRING_TORQUE, LINK_ANGLE, REFERENCE = range(3)


class StateSpace(NamedTuple):
    """``x[k+1] = A x[k] + B u[k]`` and ``y[k] = C x[k] + D u[k]``, or a stack of such systems."""

    A: Array
    B: Array
    C: Array
    D: Array

    def response(self, z: Complex) -> Complex:
        """Return ``C (z I - A)^-1 B + D``, of the shape (..., frequencies, outputs, inputs)."""
        A, B, C, D = (each[..., None, :, :] for each in self)
        resolvent = z[:, None, None] * np.eye(A.shape[-1]) - A
        inputs = np.broadcast_to(B, (*resolvent.shape[:-1], B.shape[-1]))
        return np.asarray(C @ np.linalg.solve(resolvent, inputs) + D)

    def pick(self, number: int) -> StateSpace:
        """Return one system of a stack."""
        return StateSpace(*(each[number] for each in self))


@dataclass(frozen=True)
class Joint:
    """The physical values of one joint with one load, by the symbols above.

    Attributes:
        torque_scale: What the controller reads for a spring torque of 1, if its k is not the true.
    """

    motor_inertia: float
    motor_damping: float
    stiffness: float
    link_inertia: float
    link_damping: float
    delay: float
    wall: float = 0.0
    torque_scale: float = 1.0

    def sampled(self, sample_time: float) -> StateSpace:
        """Return the system from the effort to the readings of tau and q.

        Its state is tau, theta', q and q', followed by the efforts on their way, oldest first.
        """
        k = self.stiffness
        per_motor = 1 / self.motor_inertia
        per_link = 1 / self.link_inertia
        # The last row and column are those of an effort that stays constant.
        rates = np.array(
            [
                [0, k, 0, -k, 0],
                [-per_motor, -self.motor_damping * per_motor, 0, 0, per_motor],
                [0, 0, 0, 1, 0],
                [per_link, 0, -self.wall * per_link, -self.link_damping * per_link, 0],
                [0, 0, 0, 0, 0],
            ]
        )
        # With a delay between whole samples, one effort acts early in a sample and the next late.
        whole = math.floor(self.delay / sample_time + 1e-9)
        late_time = (whole + 1) * sample_time - self.delay
        step = expm(rates * sample_time)
        late = expm(rates * late_time)[:4, 4]
        early = step[:4, 4] - late

        # The columns of [A B] after the first four: the efforts on their way, and the new one.
        count = 4 + whole + 1
        both = np.zeros((count, count + 1))
        both[:4, :4] = step[:4, :4]
        both[:4, 4] = early
        both[:4, 5] = late
        both[4:, 5:] = np.eye(whole + 1)
        C = np.zeros((2, count))
        C[SPRING_TORQUE, 0] = self.torque_scale
        C[LINK_ANGLE, 2] = 1.0
        return StateSpace(both[:, :-1], both[:, -1:], C, np.zeros((2, 1)))


def controller(law: TorqueLaw, stiffness: float = 0.0, damping: float = 0.0) -> StateSpace:
    """Return each joint's law as a system from its three inputs to the effort.

    The law is linear, so one tick on unit vectors gives the columns of its matrices. The state is
    the spring's observer, the efforts on their way, the link's observer and the reference's.
    """
    joints = len(law.inertia)
    on_the_way = law.delay_samples
    count = 3 * ORDER + on_the_way
    units = np.repeat(np.eye(count + 3)[:, None], joints, axis=1)
    parts = np.split(units, np.cumsum([ORDER, on_the_way, ORDER, ORDER]), axis=2)
    spring, efforts, link, torque, inputs = parts
    state = LawState(spring, link, torque, tuple(np.moveaxis(efforts, 2, 0)))

    zero = np.zeros(joints)
    reference = Reference(inputs[..., REFERENCE], zero, zero, zero + stiffness, zero + damping)
    state = law.correct(state, inputs[..., SPRING_TORQUE], inputs[..., LINK_ANGLE])
    state, desired = law.desired(state, reference)
    effort = law.effort(state, desired)
    state = law.predict(state, effort)

    sent = [each[..., None] for each in state.on_the_way]
    results = np.concatenate((state.spring, *sent, state.link, state.torque, effort[..., None]), 2)
    whole = results.transpose(1, 2, 0)
    return StateSpace(
        A=whole[:, :count, :count],
        B=whole[:, :count, count:],
        C=whole[:, count:, :count],
        D=whole[:, count:, count:],
    )


def torque_feedback(law: TorqueLaw) -> StateSpace:
    """Return the part of ``controller`` from tau to the effort, which is all its feedback."""
    A, B, C, D = controller(law)
    used = slice(ORDER + law.delay_samples)
    read = slice(SPRING_TORQUE, SPRING_TORQUE + 1)
    return StateSpace(A[:, used, used], B[:, used, read], C[:, :, used], D[:, :, read])


def closed_loop(plant: StateSpace, law: StateSpace) -> StateSpace:
    """Return the system from the reference's torque to the readings, for a whole ``controller``."""
    read = slice(REFERENCE)
    asked = slice(REFERENCE, None)
    A = np.block(
        [
            [plant.A + plant.B @ law.D[:, read] @ plant.C, plant.B @ law.C],
            [law.B[:, read] @ plant.C, law.A],
        ]
    )
    B = np.vstack([plant.B @ law.D[:, asked], law.B[:, asked]])
    C = np.hstack([plant.C, np.zeros((len(plant.C), len(law.A)))])
    return StateSpace(A, B, C, np.zeros((len(C), 1)))


def is_stable(plant: StateSpace, law: StateSpace) -> bool:
    """Whether the loop of a sampled joint and a whole ``controller`` is."""
    eigenvalues = np.linalg.eigvals(closed_loop(plant, law).A)
    return bool(np.abs(eigenvalues).max() < 1 + UNIT_CIRCLE_TOLERANCE)
