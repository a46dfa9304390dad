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
        "Natural frequency of the [torque loop](joint-control.md) on a blocked output, rad/s.",
        limit="positive",
    ),
    _key("joint_control.damping_ratio", numbers, "Of that loop.", 1.0, "positive"),
    _key(
        "joint_control.observer_bandwidth",
        numbers,
        "At which that loop's observer follows the spring's torque and its rate, rad/s.",
        limit="positive",
    ),
    _key(
        "joint_control.disturbance_bandwidth",
        numbers,
        "At which it follows the disturbance that the loop cancels, rad/s.",
        limit="positive",
    ),
    _key("joint_control.max_effort", numbers, "The drive's limit, N m.", limit="positive"),
    _key(
        "joint_control.delay",
        number,
        "Seconds from a reading until the effort that answers it acts.",
        0.0,
        "from 0 to 0.9",
    ),
    _key(
        "joint_control.lightest_load",
        numbers,
        "The least inertia on the link that the loop is checked for, kg m^2. Unset: half its own.",
        limit="positive",
    ),
    _key(
        "joint_control.heaviest_load",
        numbers,
        "The greatest, kg m^2. Unset: a blocked output.",
        limit="positive",
    ),
    _key(
        "joint_control.friction_share",
        number,
        "The share of the motor's known friction that is fed forward.",
        0.8,
        "from 0 to 0.9",
    ),
    _key(
        "joint_control.timeout",
        number,
        "Seconds without a reading after which it only damps. It is at least three sample times.",
        0.02,
        "positive and at most 86400",
    ),
    _key(
        "joint_control.damping_time",
        number,
        "Seconds for which it then damps, before its effort is zero.",
        0.5,
        "from 0 to 1e9",
    ),
]
