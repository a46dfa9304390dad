"""The parameters of the wrench for controllers, and of the admittance that it drives."""

from __future__ import annotations

from functools import partial

from mbeso_ros.parameter import JOINTS, Parameter
from mbeso_ros.values import number, numbers, text, texts

_key = partial(Parameter, models=JOINTS, urdf=True)
# The limit of a key that may be zero.
_UNSIGNED = "zero or positive"
# This part of the parameter table.
CONTROL = [
    _key("control.frame", text, "The link of `wrench.frames` whose wrench a controller gets."),
    _key(
        "control.sensor_frame",
        text,
        "A link fixed to that one, at whose origin and in whose axes it is given. Unset: the same.",
    ),
    _key("control.topic", text, "The controller's. Unset: there is only `~/control_wrench`."),
    _key(
        "control.type",
        text,
        "The message on that topic.",
        "wrench_stamped",
        choices=("wrench_stamped", "float64_multi_array"),
    ),
    _key("control.dead_band", numbers, "The least, in N and in N m.", [1.0, 0.1], "positive"),
    _key("control.deviations", number, "Standard deviations that widen it.", 3.0, _UNSIGNED),
    _key("control.max_wrench", numbers, "In N and in N m.", [100.0, 10.0], "positive"),
    _key("control.max_rate", numbers, "In N/s and in N m/s.", [2000.0, 200.0], "positive"),
    _key(
        "control.timeout",
        number,
        "Seconds after which an estimate is too old. It is at least three sample times.",
        0.05,
        "positive and at most 86400",
    ),
    _key(
        "control.skipped_checks",
        texts,
        "[Checks for faults](control.md#faults) that are not made.",
        choices=("signals", "springs", "contact_link"),
    ),
    _key("admittance.mass", numbers, "In kg and in kg m^2.", [5.0, 0.25], "positive"),
    _key("admittance.damping", numbers, "In N s/m and in N m s/rad.", [200.0, 10.0], "positive"),
    _key("admittance.stiffness", numbers, "In N/m and in N m/rad.", [0.0, 0.0], _UNSIGNED),
    _key(
        "admittance.delay",
        number,
        "Seconds by which the robot trails the controller's wrench. Only `mbeso check` uses it.",
        0.02,
        "from 0 to 0.9",
    ),
    _key(
        "weighing.window",
        number,
        "Seconds of motion that `~/weigh` looks back on. It needs about 1.4.",
        10.0,
        "positive and at most 86400",
    ),
]
