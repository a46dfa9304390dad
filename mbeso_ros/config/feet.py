"""When a foot counts as loaded, and when a robot that walks counts as touched."""

from __future__ import annotations

import math

# A foot is off the ground below the root sum of squares of this share of the weight, its model's
# deviation, and so many of those that it has shown. It is down at least the third share higher.
_LEAST_LOAD = 0.002
_SHOWN_DEVIATIONS = 2.5
_HYSTERESIS = 0.005
# It always is down with this share of an even part of the weight, and up with the second of that.
_MOST_LOAD = 0.5
_LIFTED = 0.7
# A load below this share of an even part of the weight may be an offset.
OFFSET = 0.25
# A force on the trunk counts from this share of the weight on, plus so many deviations. So does a
# torque, at the robot's size.
LEAST_TOUCH = 0.01
TOUCH_DEVIATIONS = 4.0


def foot_thresholds(
    weight: float, feet: int, modelled: float, shown: float = 0.0, least: float = 0.0
) -> tuple[float, float]:
    """Return the loads at which a foot comes down and goes up, in N.

    Args:
        weight: Of the robot.
        feet: How many it has.
        modelled: The deviation of the foot's load, by the model of the error.
        shown: The same, going by how hard the foot has seemed to pull on the ground.
        least: Its lowest load of late, which is an offset.
    """
    most = _MOST_LOAD * weight / feet
    up = max(least, 0.0) + math.hypot(_LEAST_LOAD * weight, modelled, _SHOWN_DEVIATIONS * shown)
    down = up + max(_HYSTERESIS * weight, math.hypot(modelled, shown))
    return min(down, most), min(up, _LIFTED * most)
