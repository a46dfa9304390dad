"""An IMU whose axes are turned against ``imu.frame``, or whose gravity has the wrong sign.

The whole external force on a robot that walks is known twice: from the IMU, and from the joints
as the sum of the feet's forces. With a sound IMU the two agree in their mean and in their changes.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from mbeso_ros.alignment.aligned import AlignedSample
from mbeso_ros.alignment.episodes import Episode
from mbeso_ros.config.config import Config
from mbeso_ros.core.arrays import Array
from mbeso_ros.estimation.wrenches import Wrenches
from mbeso_ros.messages.estimates import Estimates

# The two forces are compared at this period, which is a fraction of any stride [s].
UPDATE_PERIOD = 0.048
# Their means and covariances are taken over several strides [s].
TIME_CONSTANT = 2.0
# There is no verdict from a shorter time than this [s].
SHORTEST_TIME = 0.4
# Nor while the feet carry less than this share of the weight.
LEAST_LOAD_SHARE = 0.5
# The mean forces may point this far apart, as under a hard push [rad].
LARGEST_LEAN = math.radians(30)
# The rotation that makes the two forces vary alike may be this large [rad].
LARGEST_TWIST = math.radians(25)
# A larger one counts if it divides their squared difference by this much...
IMPROVEMENT = 4
# ... and if that difference is at least this share of the weight.
LEAST_DIFFERENCE_SHARE = 0.005


@dataclass(slots=True)
class ImuFrameState:
    """The running statistics of ``[force by the IMU; force by the feet]``, in the base's axes.

    Attributes:
        mean: Of those six numbers [N].
        covariance: The same [N^2].
        age: The time that they cover [s].
        waited: The time since the last update [s].
        is_turned: The verdict.
        episode: The updates at which it stood.
    """

    mean: Array = field(default_factory=lambda: np.zeros(6))
    covariance: Array = field(default_factory=lambda: np.zeros((6, 6)))
    age: float = 0.0
    waited: float = 0.0
    is_turned: bool = False
    episode: Episode = field(default_factory=Episode)


class ImuFrameCheck:
    """Compares the two forces at decimated updates."""

    def __init__(self, config: Config) -> None:
        assert config.base
        self._weight = config.base.body.weight
        self._feet = [config.base.problem.frames.index(foot) for foot in config.base.feet]

    def update(
        self,
        state: ImuFrameState,
        samples: Sequence[AlignedSample],
        estimates: Estimates,
        wrenches: Wrenches,
    ) -> list[bool]:
        """Return, for each sample, whether the IMU can be believed."""
        assert estimates.base_disturbance is not None
        is_good = []
        for row, sample in enumerate(samples):
            state.waited += sample.interval
            if state.waited >= UPDATE_PERIOD:
                state.waited = 0.0
                if not (estimates.settling[row] or sample.missing_efforts):
                    on_feet = wrenches.in_fixed_axes[row, 0].reshape(-1, 6)[self._feet, :3].sum(0)
                    by_feet = on_feet.dot(wrenches.base_rotation(row))
                    self._compare(state, estimates.base_disturbance[row, :3], by_feet)
                # An IMU with another fault, such as a wrong unit, disagrees too.
                if state.is_turned and sample.imu_is_good:
                    state.episode.note(sample.stamp)
            is_good.append(sample.imu_is_good and not state.is_turned)
        return is_good

    def _compare(self, state: ImuFrameState, by_imu: Array, by_feet: Array) -> None:
        if not np.isfinite(by_feet).all():
            return
        state.age += UPDATE_PERIOD
        share = UPDATE_PERIOD / min(state.age, TIME_CONSTANT)
        forces = np.concatenate((by_imu, by_feet))
        state.mean = state.mean + share * (forces - state.mean)
        change = forces - state.mean
        state.covariance = state.covariance + share * (change[:, None] * change - state.covariance)

        mean_by_imu = state.mean[:3]
        mean_by_feet = state.mean[3:]
        load = math.hypot(*mean_by_feet)
        if state.age > SHORTEST_TIME and load > LEAST_LOAD_SHARE * self._weight:
            along = float(mean_by_imu.dot(mean_by_feet))
            leans = along < math.cos(LARGEST_LEAN) * math.hypot(*mean_by_imu) * load
            state.is_turned = leans or self._is_twisted(state)

    def _is_twisted(self, state: ImuFrameState) -> bool:
        """Whether some large rotation makes the two forces vary alike. For a push, none does."""
        cross_covariance = state.covariance[:3, 3:]
        total_variance = float(state.covariance.trace())
        difference = total_variance - 2 * cross_covariance.trace()
        if difference < (LEAST_DIFFERENCE_SHARE * self._weight) ** 2 and not state.is_turned:
            return False
        # The best rotation, by Kabsch's method.
        left, _, right = np.linalg.svd(cross_covariance + np.outer(state.mean[:3], state.mean[3:]))
        rotation = left @ np.diag([1, 1, np.linalg.det(left @ right)]) @ right
        least_difference = total_variance - 2 * float((rotation * cross_covariance).sum())
        # Once found, it is only cleared by a rotation that is small.
        explains = state.is_turned or IMPROVEMENT * least_difference < difference
        is_large = rotation.trace() < 1 + 2 * math.cos(LARGEST_TWIST)
        return bool(explains and is_large)
