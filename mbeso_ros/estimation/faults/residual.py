"""Whether wrenches on ``wrench.frames`` explain the joints' torques.

Where a limb has more joints than those wrenches have components, a push on another link leaves a
residual that no wrench explains::

    r = (tau - J^T w) / deviation

    tau        the estimated external torques on the limb's joints [N m or N]
    w, J       the estimated wrenches and their Jacobians, as in ``wrenches.py``
    deviation  the standard deviation of each entry of tau

The push is taken to be elsewhere if ``|r| > RESIDUAL_SIGMAS``, so that the model's error does not
explain it, and ``|r| > share * |tau / deviation|``, so that an error in the geometry does not.
A push elsewhere whose torques some wrench on the hand happens to explain stays unnoticed.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from mbeso_ros.config.config import Config
from mbeso_ros.core.arrays import Array
from mbeso_ros.estimation.wrenches import Wrenches
from mbeso_ros.models.robots.model import RobotModel

# The length of a sound residual stays below this [standard deviations].
RESIDUAL_SIGMAS = 4.0
# A push on the right link leaves less than this share of the torques unexplained...
WRENCH_SHARE = 0.02
# ... or this share if only its force is estimated, since no grip is just at the link's origin.
FORCE_SHARE = 0.1
# No deviation counts as less than this, so that none is divided by [N m or N].
SMALLEST_DEVIATION = 1e-9


def spare_joints(config: Config, joints: Sequence[int]) -> int:
    """Return by how many some joints of a fixed base outnumber the directions that they feel."""
    assert isinstance(config.model, RobotModel) and config.wrench
    jacobians, _ = config.wrench.kinematics.along(config.model.linkage.poses)
    felt = jacobians[:, config.wrench.solved][:, :, list(joints)]
    return len(joints) - int(np.linalg.matrix_rank(felt).max())


class ResidualCheck:
    """Checks one limb of a robot that has a fixed base and deviations."""

    def __init__(self, config: Config, joints: Sequence[int]) -> None:
        assert isinstance(config.model, RobotModel) and config.control
        self._share = WRENCH_SHARE if config.control.has_torque else FORCE_SHARE
        bodies = np.arange(len(config.model.names))
        self._joints = list(joints)
        self._links = bodies[config.model.mechanism.links][self._joints]

    def is_unexplained(
        self, disturbance: Array, deviation: Array, wrenches: Wrenches
    ) -> list[bool]:
        """Return, for each sample of a block, whether the push is on another link."""
        tau = disturbance[:, self._links]
        explained = (wrenches.in_fixed_axes[:, :1] @ wrenches.jacobians)[:, 0, self._joints]
        sigma = np.maximum(deviation[:, self._links], SMALLEST_DEVIATION)
        residual = np.linalg.norm((tau - explained) / sigma, axis=1)
        whole = np.linalg.norm(tau / sigma, axis=1)
        return list((residual > np.maximum(RESIDUAL_SIGMAS, self._share * whole)).tolist())
