"""A robot that stands under its weight with no effort: its brakes hold it."""

from __future__ import annotations

import math
from collections.abc import Collection

import numpy as np

from mbeso_ros.alignment.episodes import Episode
from mbeso_ros.core.arrays import Array
from mbeso_ros.models.joints import JointModel
from mbeso_ros.stream.records import Result

# An effort below this share of the weight that it should carry is none.
NO_EFFORT = 0.03
# It has dropped if it was above this share within three samples. A push that happens to cancel the
# weight on every joint does not come so suddenly.
_BEFORE = 0.5
# In rad or m, and in nanoseconds. Without effort, a free robot would not stay so near for so long.
_MOVED = 0.005
_STILL = 50_000_000
# After a drop, brakes may take this many nanoseconds to stop the robot.
_STOPPING = 300_000_000


class BrakeWatch:
    """Fills in ``braked``.

    Args:
        model: The robot. Its owner replaces it when the payload changes.
        never_sent: The inputs for which no command has come. Its owner keeps it up to date.

    Attributes:
        episode: The samples at which the robot has stood so.
    """

    def __init__(self, model: JointModel, never_sent: Collection[int]) -> None:
        self.model = model
        self._never_sent = never_sent
        self.episode = Episode()
        self._small = NO_EFFORT * model.heaviest
        self._friction = model.losses.friction()[: len(model.joints)]
        self._sizes = (math.inf, math.inf, math.inf)
        # While there is no effort: where the motors have stayed, since when, and the drop's time.
        self._place: Array | None = None
        self._since = 0
        self._dropped = 0
        self._presumed = False

    def take(self, result: Result) -> None:
        """Judge one result."""
        size = math.hypot(*result.input)
        before = self._sizes
        if size >= self._small:
            self._sizes = (size, before[0], before[1])
            self._place = None
        elif result.restarted or self._never_sent:
            self._sizes = (math.inf, size, size)
            self._place = None
        elif result.seconds:
            self._sizes = (size, before[0], before[1])
            self._judge(result, size, before)
        else:
            # No time has passed, so there has been no input.
            result.braked = self._place is not None and self._presumed

    def _judge(self, result: Result, size: float, before: tuple[float, ...]) -> None:
        position = np.array(result.position)
        weight = self.model.weight(position)
        motors = position[self.model.mechanism.motors]
        if size > NO_EFFORT * math.hypot(*weight) or (np.abs(weight) <= self._friction).all():
            self._place = None
            return
        if self._place is None:
            if max(before) < _BEFORE * math.hypot(*weight):
                return
            self._place = motors
            self._since = result.stamp
            self._dropped = result.stamp - _STOPPING * (max(before) == math.inf)
            self._presumed = True
        if np.abs(motors - self._place).max() > _MOVED:
            self._place = motors
            self._since = result.stamp
            self._presumed &= result.stamp - self._dropped < _STOPPING
        if is_still := result.stamp - self._since > _STILL:
            self.episode.note(result.stamp, range(len(motors)))
        result.braked = self._presumed or is_still
