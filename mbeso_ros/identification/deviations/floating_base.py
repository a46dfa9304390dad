"""The keys under ``deviation`` of a floating robot.

Its estimates hold the ground's forces, so a replay does not show their errors. They are taken from
the fit's residuals instead, wherever those must be zero.
"""

from __future__ import annotations

import numpy as np
from scipy.signal import sosfilt
from scipy.special import ndtri

from mbeso_ros.config.config import Config
from mbeso_ros.core.arrays import Array
from mbeso_ros.estimation.lag import ORDER, lag_sections
from mbeso_ros.identification.deviations.features import LEAST_SPEED_SHARE, SLOWEST
from mbeso_ros.identification.deviations.variance import ROUNDING
from mbeso_ros.identification.fitting.solution import Validation
from mbeso_ros.identification.problem.normal_equations import SHORTEST_TIME
from mbeso_ros.models.joints import JointModel

# Motion of another kind gives this many times the errors.
OTHER_GAIT_FACTOR = 1.5
# No joint counts as more exact than this share of the robot's weight, at its size.
LEAST_SHARE_OF_WEIGHT = 1e-4


def error_model(config: Config, validation: Validation) -> dict[str, Array]:
    """Return the keys, for the errors as this configuration's observer would show them."""
    model = config.model
    assert config.base is not None and isinstance(model, JointModel)
    period = validation.period
    bandwidth = min(ORDER / float(config.design.lag.max()), 1 / period)
    sections = lag_sections(bandwidth, period)

    def deviation(residual: Array, holds: Array) -> float:
        """By the median, since a foot that grazes the ground still counts as in the air."""
        if holds.sum() * period < SHORTEST_TIME:
            return 0.0
        shown = sosfilt(sections, np.where(holds, residual, 0))[holds]
        return float(OTHER_GAIT_FACTOR * np.median(np.abs(shown)) / ndtri(0.75))

    on_trunk = np.array([deviation(each, np.isfinite(each)) for each in validation.trunk.T])
    floor = np.zeros((len(model.joints), len(model.mechanism.sensors)))
    for sizes, name in zip(floor, model.joints, strict=True):
        if check := validation.joints.get(name):
            sizes[:] = list(map(deviation, check.training.T, check.holds.T > 0.5))
    # A leg that never left the ground shows its errors only on the trunk.
    least = LEAST_SHARE_OF_WEIGHT * config.base.body.weight * config.base.body.size
    unshown = max(floor[:, 0].max(), on_trunk[3:].max(initial=0) / 2, least)
    speeds = validation.top_speeds
    found = {
        "deviation.floor": np.where(floor > 0, floor, unshown).ravel(),
        "deviation.top_speed": np.maximum(speeds, LEAST_SPEED_SHARE * speeds.max() + SLOWEST),
        # The errors that were measured hold the sensors' noise already.
        "deviation.noise": ROUNDING * model.disturbance_noise(config.design, config.sensor_noise),
    }
    if on_trunk.size and on_trunk.all():
        found["deviation.base"] = on_trunk.reshape(2, 3).max(1)
    return found
