"""When a foot counts as loaded, and when a robot that walks counts as touched."""

from __future__ import annotations

import math

# The floor of the lift-off threshold [fraction of the robot's weight], for when there is no noise.
_LEAST_LOAD = 0.002
# The lift-off threshold's margin over the observed noise of a foot's load [standard deviations].
_OBSERVED_SIGMAS = 2.5
# The least gap from lift-off to touchdown [fraction of the robot's weight], against chatter.
_HYSTERESIS = 0.005
# The cap on the touchdown threshold [fraction of the weight per foot], so that a foot that carries
# the robot counts as down however uncertain its load is.
_MOST_LOAD = 0.5
# The cap on the lift-off threshold [fraction of the cap on touchdown], which keeps some hysteresis.
_LIFTED = 0.7
# A load below this may be an offset of the estimate, not support [fraction of the weight per foot].
OFFSET = 0.25
# The floor of the threshold for a force on the trunk [fraction of the robot's weight]. That for a
# torque is this force times the robot's size.
LEAST_TOUCH = 0.01
# What is added to that floor, so that noise is not taken for a touch [standard deviations].
TOUCH_DEVIATIONS = 4.0


def foot_thresholds(
    weight: float, feet: int, modelled: float, shown: float = 0.0, least: float = 0.0
) -> tuple[float, float]:
    """Return the loads at which a foot touches down and lifts off [N].

    With the constants above, and before each is capped::

        lift_off = max(least, 0) + sqrt((0.002 weight)^2 + modelled^2 + (2.5 shown)^2)
        touchdown = lift_off + max(0.005 weight, sqrt(modelled^2 + shown^2))

    Args:
        weight: The robot's weight [N].
        feet: How many feet the robot has.
        modelled: The standard deviation of the foot's load, from the variance model [N].
        shown: The standard deviation that has been observed, going by how hard the foot has
            seemed to pull on the ground [N].
        least: The foot's lowest recent load, which is taken for an offset [N].
    """
    cap = _MOST_LOAD * weight / feet
    margin = math.hypot(_LEAST_LOAD * weight, modelled, _OBSERVED_SIGMAS * shown)
    lift_off = max(least, 0.0) + margin
    touchdown = lift_off + max(_HYSTERESIS * weight, math.hypot(modelled, shown))
    return min(touchdown, cap), min(lift_off, _LIFTED * cap)
