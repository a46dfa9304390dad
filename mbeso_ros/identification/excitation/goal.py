"""The motion as a ``FollowJointTrajectory`` goal for ros2_control's trajectory controller.

That controller goes from wherever the robot is to a goal's first point in that point's time,
however fast this is. So the first point is the start pose at rest, and it comes late.
"""

from __future__ import annotations

import json
import math
from collections.abc import Sequence

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.identification.excitation.bounds import Bounds
from mbeso_ros.identification.excitation.moves import Move, least_seconds, sample_times, sampled
from mbeso_ros.models.robots.urdf import Joint

# The goal's points per second [Hz]. The controller joins them by quintics, which our moves are too.
_POINT_RATE = 10.0
# The shortest approach to the start pose [s]. An error of 0.1 rad is then made up at 0.04 rad/s.
_SHORTEST_APPROACH = 5
# A joint is taken to be no further from the start pose than this [rad or m]. Two turns cover the
# range of a Universal Robot's joints. Limits that are wider usually stand for none.
_FARTHEST = 4 * math.pi
# The same for a joint without limits [rad or m].
_FARTHEST_WITHOUT_STOPS = 2 * math.pi
# The decimals of the goal's numbers. A microradian is below an encoder's resolution.
_DECIMALS = 6


def approach_seconds(joints: Sequence[Joint], bounds: Bounds) -> int:
    """Return a time that takes the robot to the start pose within the bounds, from any pose [s]."""
    distances = []
    for joint, start in zip(joints, bounds.pose, strict=True):
        lower, upper = joint.limits
        to_farther_stop = min(max(start - lower, upper - start), _FARTHEST)
        distances.append(to_farther_stop if joint.has_stops else _FARTHEST_WITHOUT_STOPS)
    return max(math.ceil(least_seconds(np.array(distances), bounds)), _SHORTEST_APPROACH)


def goal_text(
    names: list[str], moves: Sequence[Move], pose: Array, duration: float, approach: float
) -> str:
    """Return the goal as YAML. Its times are those of the moves, plus ``approach`` [s]."""
    times = sample_times(duration, _POINT_RATE)
    states = sampled(moves, pose, times)
    lines = ["trajectory:", f"  joint_names: {json.dumps(names)}", "  points:"]
    for time, position, speed, acceleration in zip(times + approach, *states, strict=True):
        seconds, nanoseconds = divmod(round(time * 1e9), 10**9)
        fields = [
            f"positions: {_listed(position)}",
            f"velocities: {_listed(speed)}",
            f"accelerations: {_listed(acceleration)}",
            f"time_from_start: {{sec: {seconds}, nanosec: {nanoseconds}}}",
        ]
        lines.append(f"  - {{{', '.join(fields)}}}")
    return "\n".join(lines) + "\n"


def _listed(values: Array) -> str:
    """YAML 1.1 would take 1e-05 for a string, and ROS takes no whole number for a float."""
    # Adding zero turns -0.0 into 0.0.
    rounded = np.round(values, _DECIMALS) + 0.0
    texts = [np.format_float_positional(each, _DECIMALS, trim="0") for each in rounded]
    return f"[{','.join(texts)}]"
