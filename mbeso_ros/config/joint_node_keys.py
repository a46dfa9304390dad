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
        "The topic on which the node publishes the joint controller's efforts. If unset, the node "
        "runs no joint controller.",
    ),
    _key(
        "joint_control.command_type",
        text,
        "The message type of `joint_control.command_topic`.",
        "joint_state",
        choices=("joint_state", "float64_multi_array"),
    ),
    _key(
        "joint_control.reference_topic",
        text,
        "The `JointState` topic with the desired position, velocity and torque of each joint.",
        "joint_references",
    ),
    _key(
        "joint_control.stiffness",
        numbers,
        "The stiffness that the impedance controller renders about the reference position, in N "
        "m/rad.",
        0.0,
        "zero or positive",
        live=True,
    ),
    _key(
        "joint_control.damping",
        numbers,
        "The damping that the impedance controller renders about the reference velocity, in N m "
        "s/rad.",
        0.0,
        "zero or positive",
        live=True,
    ),
    _key(
        "joint_control.reference_timeout",
        number,
        "The age beyond which a joint's last reference is too old to follow, in s.",
        0.1,
        _SECONDS,
    ),
    _key(
        "joint_control.max_age",
        number,
        "The age beyond which an estimate is too old for the joint controller to act on, in s. At "
        "least three sample times are always allowed.",
        0.02,
        _SECONDS,
    ),
    _key(
        "joint_control.guard_timeout",
        number,
        "The time without a message from the observer after which the guard node commands zero "
        "effort, in s. At least three sample times are always allowed.",
        0.05,
        _SECONDS,
    ),
    _output(
        "outputs.total_disturbance",
        description="Whether to also output the total disturbance, for a control law of your own "
        "such as ADRC.",
    ),
    _output(
        "outputs.acceleration",
        description="Whether to also output the estimated acceleration of each link and motor.",
    ),
]
