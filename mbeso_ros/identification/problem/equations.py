"""Which combinations of the bodies' residuals must be zero, given what supports the robot.

Each joint has a *total* equation, in which the effort carries the motor and the link together. It
needs no spring, so no error of the deflection can spoil it. An elastic joint also has a *link*
equation, in which the spring carries the link, and a *motor* equation, in which the effort winds
the spring. The last holds even while something unknown supports the link: the ground under a
foot, or the clamp of a test bench.

Behind a transmission, the links' torques are taken as a motor feels them. So each equation has one
effort and one spring in it, also in a differential. Drives that report no effort have only their
links' equations, and their springs' torques stand in for the efforts wherever a size is needed.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.identification.data.filters import smoothed
from mbeso_ros.identification.data.traces import Traces
from mbeso_ros.models.joints import JointModel

# An output is judged in the band up to this frequency, which lies below a link's resonance [Hz].
BLOCKED_BAND = 2.0
# It is blocked if it moves by less than this share of its spring's deflection. A free link moves
# many times as far as its spring is wound.
BLOCKED_SHARE = 0.5
# A spring of which nothing is known deflects by about this much under its usual load [rad].
USUAL_DEFLECTION = 0.01


class Balance(Enum):
    """The kinds of equation."""

    TOTAL = "total"
    LINK = "link"
    MOTOR = "motor"
    TRUNK = "trunk"


@dataclass(frozen=True)
class Equation:
    """``axis`` is a joint or a row of the trunk. One that is not fitted only validates."""

    balance: Balance
    axis: int
    is_fitted: bool = True

    @property
    def has_effort(self) -> bool:
        """Whether one motor's effort and friction stand in it."""
        return self.balance in (Balance.TOTAL, Balance.MOTOR)


def equations_of(model: JointModel, is_supported: Array, trunk_rows: int) -> list[Equation]:
    """Return the equations. The first ones are those with each joint's effort, in their order.

    Args:
        model: The robot.
        is_supported: For each joint, whether something unknown ever supports its link.
        trunk_rows: Six if all that supports a floating trunk is known, and otherwise zero.
    """
    joints = range(len(model.joints))
    found = [Equation(Balance.TOTAL, joint) for joint in joints]
    if not model.mechanism.has_effort:
        found = [Equation(Balance.LINK, joint) for joint in joints]
        found += [Equation(Balance.MOTOR, joint, False) for joint in joints]
    elif model.mechanism.elastic:
        # Any two of a joint's three equations hold all that there is to know.
        for joint in np.flatnonzero(is_supported).tolist():
            found[joint] = Equation(Balance.MOTOR, joint)
        found += [Equation(Balance.LINK, joint) for joint in joints]
        found += [Equation(Balance.MOTOR, j, False) for j in joints if not is_supported[j]]
    return found + [Equation(Balance.TRUNK, row) for row in range(trunk_rows)]


def blocked_outputs(model: JointModel, traces: Traces, stiffness: Array | None) -> Array:
    """Return, for each joint, whether its link is clamped throughout a recording.

    A servo may hold one link of a moving limb still, so all links of a limb must stand.

    Args:
        model: The robot.
        traces: The recording.
        stiffness: Of each spring, if that is known.
    """
    mechanism = model.mechanism
    none = np.zeros(len(model.joints), dtype=bool)
    if not mechanism.elastic or traces.imu is not None:
        return none
    if stiffness is None and set(mechanism.sensors) == {"motor_position", "spring_torque"}:
        return none
    stride = max(int(1 / (20 * BLOCKED_BAND * traces.period)), 1)
    angles = model.body_positions(traces.measurements[::stride])
    angles = smoothed(angles, BLOCKED_BAND, stride * traces.period)
    links = angles[:, mechanism.links]
    deflections = mechanism.deflections(angles)
    if stiffness is None and "spring_torque" in mechanism.sensors:
        deflections = deflections * mechanism.values["stiffness"]
        deflections = USUAL_DEFLECTION * deflections / (np.abs(deflections).max(0) + 1e-300)
    stands = links.std(0) < BLOCKED_SHARE * deflections.std(0)
    limbs = model.parts[mechanism.links]
    return np.array([stands[limbs == limb].all() for limb in limbs])


def indices_of(equations: Sequence[Equation], balance: Balance) -> Array:
    """Return where the equations of one kind stand, in the order of their axes."""
    found = [(each.axis, at) for at, each in enumerate(equations) if each.balance is balance]
    return np.array([at for _, at in sorted(found)], dtype=int)
