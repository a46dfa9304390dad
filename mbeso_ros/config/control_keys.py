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
    _key(
        "control.frame",
        text,
        "The link of `wrench.frames` whose wrench is sent to a force controller.",
    ),
    _key(
        "control.sensor_frame",
        text,
        "The link at whose origin and in whose axes the controller's wrench is expressed. It must "
        "be fixed to `control.frame`. If unset, it is `control.frame`.",
    ),
    _key(
        "control.topic",
        text,
        "The topic on which the controller reads its wrench. If unset, the wrench is only "
        "published on `~/control_wrench`.",
    ),
    _key(
        "control.type",
        text,
        "The message type of `control.topic`.",
        "wrench_stamped",
        choices=("wrench_stamped", "float64_multi_array"),
    ),
    _key(
        "control.dead_band",
        numbers,
        "The smallest dead band of the controller's wrench: a force in N and a torque in N m.",
        [1.0, 0.1],
        "positive",
    ),
    _key(
        "control.deviations",
        number,
        "The number of standard deviations of the wrench that are added to `control.dead_band`.",
        3.0,
        _UNSIGNED,
    ),
    _key(
        "control.max_wrench",
        numbers,
        "The limit of the controller's wrench: a force in N and a torque in N m.",
        [100.0, 10.0],
        "positive",
    ),
    _key(
        "control.max_rate",
        numbers,
        "The limit of the rate of change of the controller's wrench, in N/s and in N m/s.",
        [2000.0, 200.0],
        "positive",
    ),
    _key(
        "control.timeout",
        number,
        "The age beyond which an estimate is too old, so that the controller gets a zero wrench, "
        "in s. At least three sample times are always allowed.",
        0.05,
        "positive and at most 86400",
    ),
    _key(
        "control.skipped_checks",
        texts,
        "The fault checks that are turned off for the controller's wrench.",
        choices=("signals", "springs", "contact_link"),
    ),
    _key(
        "admittance.mass",
        numbers,
        "The virtual mass of the admittance controller in kg, and its inertia in kg m^2.",
        [5.0, 0.25],
        "positive",
    ),
    _key(
        "admittance.damping",
        numbers,
        "The damping of the admittance controller: linear in N s/m, and angular in N m s/rad.",
        [200.0, 10.0],
        "positive",
    ),
    _key(
        "admittance.stiffness",
        numbers,
        "The stiffness of the admittance controller: linear in N/m, and angular in N m/rad.",
        [0.0, 0.0],
        _UNSIGNED,
    ),
    _key(
        "admittance.delay",
        number,
        "The time by which the robot's motion lags behind the controller's wrench, in s. Only "
        "`mbeso check` uses it.",
        0.02,
        "from 0 to 0.9",
    ),
    _key(
        "weighing.window",
        number,
        "The length of recent motion from which `~/weigh` estimates the payload, in s. The service "
        "needs about 1.4 s.",
        10.0,
        "positive and at most 86400",
    ),
]
