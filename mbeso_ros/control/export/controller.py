"""The coefficients of ``control/joint/``, for ``templates/controller.c``. Nothing is designed."""

from __future__ import annotations

import math

import numpy as np

from mbeso_ros.config.config import Config
from mbeso_ros.control.export.observer import longest_gap
from mbeso_ros.control.export.syntax import Filling, Precision, flags_where, structs
from mbeso_ros.control.export.transmission import has_transmission
from mbeso_ros.control.joint import loop
from mbeso_ros.control.joint.law import ORDER
from mbeso_ros.models.joints import JointModel

# The C counts ticks in a long, which holds at least this many.
MOST_TICKS = 2**31 - 2
# Up to this many ticks, a time is found by adding sample times up, as the Python controller does.
_MOST_ADDED_TICKS = 10**6


def controller_filling(config: Config, precision: Precision) -> Filling:
    """Return the constants of a tuned file's torque loops, or nothing for another file."""
    control = config.joint_control
    model = config.model
    if control is None:
        return Filling()
    assert isinstance(model, JointModel)
    joint_loop = loop.JointLoop(config)
    law = joint_loop.law
    sample_time = config.sample_time
    # By the member of the C's struct, an array whose first axis runs over the joints.
    coefficients = {
        "inertia": law.inertia,
        "damping": law.damping,
        "proportional": law.proportional,
        "derivative": law.derivative,
        "motor_share": law.motor_share,
        "spring_change": law.spring_step - np.eye(ORDER),
        "spring_input": law.spring_input,
        "spring_gain": law.spring_gain,
        "signal_change": law.signal_step - np.eye(ORDER),
        "signal_gain": law.signal_gain,
        "stiffness": control.actuators.stiffness,
        "max_effort": control.max_effort,
        "plain_damping": control.actuators.inertia * joint_loop.slow_rate,
        "slow_share": -np.expm1(-joint_loop.slow_rate * sample_time),
        "full_speed": joint_loop.full_speed,
        "friction": model.losses.friction(),
        "friction_per_load": model.losses.per_load(),
    }
    members = [
        {
            name: precision.array(each[joint]) if each.ndim > 1 else precision.number(each[joint])
            for name, each in coefficients.items()
        }
        for joint in range(len(model.joints))
    ]
    follows_motor = [int(kind != "link_position") for kind in model.mechanism.sensors]
    texts = {
        "loops": structs(model.joints, members),
        "delay_samples": str(law.delay_samples),
        "lead": precision.number(law.delay_samples * sample_time),
        "timeout_ticks": str(_ticks_within(control.timeout, sample_time)),
        "answer_ticks": str(_ticks_within(control.timeout + control.delay, sample_time)),
        "bridged_ticks": str(longest_gap(config) + 1),
        "damping_ticks": str(_ticks_to_reach(control.damping_time, sample_time)),
        "most_ticks": str(MOST_TICKS),
        "start_time": precision.number(loop.START_TIME),
        "friction_share": precision.number(control.friction_share),
        "frictions_to_move": precision.number(loop.FRICTIONS_TO_MOVE),
        "share_to_move": precision.number(loop.SHARE_TO_MOVE),
        "leap_factor": precision.number(loop.LEAP_FACTOR),
        "leap_speed": precision.number(loop.LEAP_SPEED),
        "link_end_speed": "loop->link_end_speed" if has_transmission(model) else "loop->link.x[1]",
        "follows_motor": ", ".join(map(str, follows_motor)),
    }
    return Filling(flags_where(controller=True, has_delay=law.delay_samples), texts)


def _ticks_within(seconds: float, sample_time: float) -> int:
    """Return the most sample times whose sum, with its rounding, is no longer than this."""
    return _ticks_to_reach(math.nextafter(seconds, math.inf), sample_time) - 1


def _ticks_to_reach(seconds: float, sample_time: float) -> int:
    """Return the fewest sample times whose sum, with its rounding, is at least this long."""
    ticks = math.ceil(seconds / sample_time)
    if ticks > _MOST_ADDED_TICKS:
        return min(ticks, MOST_TICKS)
    sums = np.cumsum([0.0] + [sample_time] * (ticks + 1))
    return int(np.searchsorted(sums, seconds))
