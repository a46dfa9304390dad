"""A robot that stands under its weight with no effort: its brakes hold it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from mbeso_ros.alignment.aligned import AlignedSample
from mbeso_ros.alignment.episodes import Episode
from mbeso_ros.core.arrays import Array
from mbeso_ros.messages.estimates import Estimates
from mbeso_ros.models.joints import JointModel

# An effort below this share of the weight that it should carry is none.
NO_EFFORT = 0.03
# The effort has dropped if it was above this share of that weight within the last three samples. A
# push that happens to cancel the weight on every joint does not come so suddenly.
EFFORT_BEFORE_DROP = 0.5
# Without effort, a free robot would not stay within this distance [rad or m]...
STILL_DISTANCE = 0.005
# ... for this long [ns].
STILL_TIME = 50_000_000
# After a drop, brakes may take this long to stop the robot [ns].
STOPPING_TIME = 300_000_000


@dataclass(slots=True)
class BrakeState:
    """What has been seen of the effort.

    Attributes:
        efforts: The lengths of the last three, newest first. Infinity stands for one not known.
        place: Where the motors have stayed, while there is no effort.
        since: When they came there [ns].
        dropped: When the effort dropped [ns].
        is_presumed: Whether the brakes count as on before the robot has been seen to stand.
        episode: The samples at which it has stood so.
    """

    efforts: tuple[float, float, float] = (math.inf, math.inf, math.inf)
    place: Array | None = None
    since: int = 0
    dropped: int = 0
    is_presumed: bool = False
    episode: Episode = field(default_factory=Episode)


class BrakeCheck:
    """Says at which samples the estimate is the brakes' torque, and no contact."""

    def __init__(self, model: JointModel) -> None:
        self._model = model
        self._small_effort = NO_EFFORT * model.heaviest * model.mechanism.has_effort
        self._friction = model.losses.friction()[: len(model.joints)]

    def update(
        self, state: BrakeState, samples: Sequence[AlignedSample], estimates: Estimates
    ) -> list[bool]:
        """Return, for each sample, whether brakes hold the robot."""
        braked = [False] * len(samples)
        for row, sample in enumerate(samples):
            effort = math.hypot(*sample.effort)
            before = state.efforts
            if effort >= self._small_effort:
                state.efforts = (effort, before[0], before[1])
                state.place = None
            elif estimates.restarted[row] or sample.missing_efforts:
                state.efforts = (math.inf, effort, effort)
                state.place = None
            elif sample.interval:
                state.efforts = (effort, before[0], before[1])
                braked[row] = self._judge(state, sample.stamp, estimates.position[row], max(before))
            else:
                # No time has passed, so there has been no effort to judge.
                braked[row] = state.place is not None and state.is_presumed
        return braked

    def _judge(self, state: BrakeState, stamp: int, position: Array, effort_before: float) -> bool:
        mechanism = self._model.mechanism
        # The weight as the motors feel it.
        pose = position[mechanism.links]
        gravity = mechanism.transmission.to_motors(pose, self._model.weight(position))
        weight = math.hypot(*gravity)
        friction_holds = (np.abs(gravity) <= self._friction).all()
        if state.efforts[0] > NO_EFFORT * weight or friction_holds:
            state.place = None
            return False

        motors = position[mechanism.motors]
        if state.place is None:
            if effort_before < EFFORT_BEFORE_DROP * weight:
                return False
            state.place = motors
            state.since = stamp
            # A robot that is braked from its first sample has had time to stop.
            state.dropped = stamp - STOPPING_TIME if effort_before == math.inf else stamp
            state.is_presumed = True
        if np.abs(motors - state.place).max() > STILL_DISTANCE:
            state.place = motors
            state.since = stamp
            state.is_presumed = state.is_presumed and stamp - state.dropped < STOPPING_TIME
        is_still = stamp - state.since > STILL_TIME
        if is_still:
            state.episode.note(stamp, range(len(motors)))
        return state.is_presumed or is_still
