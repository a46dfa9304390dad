"""The parameters with which the node runs the joint controller, and the further outputs."""

from __future__ import annotations

from functools import partial

from mbeso_ros.parameter import JOINTS, SEA, Parameter
from mbeso_ros.values import boolean, number, numbers, text

_key = partial(Parameter, models=SEA)
_output = partial(Parameter, kind=boolean, default=False, models=JOINTS)
# The limit of a time that must not be zero.
_SECONDS = "positive and at most 86400"
# This part of the parameter table.
JOINT_NODE = [
    _key(
        "joint_control.command_topic",
        text,
        "Where the node [sends its efforts](joint-control-ros.md). Unset: it runs no controller.",
    ),
    _key(
        "joint_control.command_type",
        text,
        "The message on that topic.",
        "joint_state",
        choices=("joint_state", "float64_multi_array"),
    ),
    _key(
        "joint_control.reference_topic",
        text,
        "A JointState with the desired position, velocity and torque of each joint.",
        "joint_references",
    ),
    _key(
        "joint_control.stiffness",
        numbers,
        "That the node renders about the reference's position, N m/rad.",
        0.0,
        "zero or positive",
        live=True,
    ),
    _key(
        "joint_control.damping",
        numbers,
        "That it renders about the reference's velocity, N m s/rad.",
        0.0,
        "zero or positive",
        live=True,
    ),
    _key(
        "joint_control.reference_timeout",
        number,
        "Seconds after which a joint's last reference is too old to follow.",
        0.1,
        _SECONDS,
    ),
    _key(
        "joint_control.max_age",
        number,
        "Seconds after which an estimate is too old to act on. It is at least three sample times.",
        0.02,
        _SECONDS,
    ),
    _key(
        "joint_control.guard_timeout",
        number,
        "Seconds of the observer's silence after which the guard commands zero. It is at least "
        "three sample times.",
        0.05,
        _SECONDS,
    ),
    _output(
        "outputs.total_disturbance",
        description="Also give the [total disturbance](nodes.md#for-your-own-control-law).",
    ),
    _output("outputs.acceleration", description="Also give each body's acceleration."),
]
