"""The parameters of an elastic joint's torque loop, which ``mbeso tune`` writes."""

from __future__ import annotations

from functools import partial

from mbeso_ros.parameter import SEA, Parameter
from mbeso_ros.values import number, numbers

_key = partial(Parameter, models=SEA)
# This part of the parameter table.
JOINT_CONTROL = [
    _key(
        "joint_control.bandwidth",
        numbers,
        "The natural frequency of the torque loop with a blocked output, in rad/s.",
        limit="positive",
    ),
    _key(
        "joint_control.damping_ratio",
        numbers,
        "The damping ratio of the torque loop with a blocked output.",
        1.0,
        "positive",
    ),
    _key(
        "joint_control.observer_bandwidth",
        numbers,
        "The bandwidth at which the torque loop's observer tracks the spring torque and its rate, "
        "in rad/s.",
        limit="positive",
    ),
    _key(
        "joint_control.disturbance_bandwidth",
        numbers,
        "The bandwidth at which the torque loop's observer tracks the disturbance that the loop "
        "cancels, in rad/s.",
        limit="positive",
    ),
    _key(
        "joint_control.max_effort",
        numbers,
        "The largest effort that the joint controller commands, which is the drive's limit, in N "
        "m.",
        limit="positive",
    ),
    _key(
        "joint_control.delay",
        number,
        "The loop's delay, from a sensor reading until the resulting effort acts, in s.",
        0.0,
        "from 0 to 0.9",
    ),
    _key(
        "joint_control.lightest_load",
        numbers,
        "The smallest link inertia for which the torque loop is checked, in kg m^2. If unset, it "
        "is half the link's own inertia.",
        limit="positive",
    ),
    _key(
        "joint_control.heaviest_load",
        numbers,
        "The largest link inertia for which the torque loop is checked, in kg m^2. If unset, the "
        "loop is checked up to a blocked output.",
        limit="positive",
    ),
    _key(
        "joint_control.friction_share",
        number,
        "The fraction of the motor's modelled friction that is fed forward.",
        0.8,
        "from 0 to 0.9",
    ),
    _key(
        "joint_control.timeout",
        number,
        "The time without a new reading after which the joint controller only damps, in s. At "
        "least three sample times are always allowed.",
        0.02,
        "positive and at most 86400",
    ),
    _key(
        "joint_control.damping_time",
        number,
        "The time for which the joint controller damps after a timeout or a fault, before its "
        "effort becomes zero, in s.",
        0.5,
        "from 0 to 1e9",
    ),
]
