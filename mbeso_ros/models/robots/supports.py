"""From the rows of a floating robot to the wrenches on its feet, its other links and its trunk.

The trunk is always solved for. So the limbs' wrenches come from the joints' rows, and the trunk
gets what they leave of the base's.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.linalg.lapack import dposv, dpotrf

from mbeso_ros.core.arrays import Array
from mbeso_ros.errors import MbesoError, listing
from mbeso_ros.models.model import require_distinct
from mbeso_ros.models.robots.floating import FloatingBody

# Where the joints cannot tell two wrenches apart, the likelier is held back by only this share.
_LIKELY = 0.03
# A limb with fewer joints shows no torque beside its force.
_FEWEST_FOR_TORQUE = 4
# What the pose hides may be this share of the weight.
_HIDDEN = 0.3


class SupportSolver:
    """Weighted least squares, which is steadied near a singular pose.

    There, as with a straight knee, a load is put down to a foot before the trunk, and to a force
    before a torque.

    Attributes:
        frames: Those that were asked for, then the other feet, then the trunk if it was not.
        trunk: Its place among them.
        solved: The components that are solved for, six to a frame. The others are zero.
        flat: The feet that were asked for, and that get a torque.
        warnings: What was asked for, and cannot be seen.
    """

    def __init__(
        self,
        body: FloatingBody,
        frames: Sequence[str],
        force_only: Sequence[str],
        feet: Sequence[str],
        threshold: float,
    ) -> None:
        linkage = body.linkage
        require_distinct("wrench.frames", list(frames))
        if strays := [frame for frame in force_only if frame not in frames]:
            raise MbesoError(
                f"wrench.force_only holds '{strays[0]}'. Choose from wrench.frames: "
                f"{listing(frames)}."
            )
        trunks = [frame for frame in frames if not linkage.movers(frame)]
        if set(trunks) & set(force_only):
            raise MbesoError(
                f"wrench.force_only holds the trunk '{trunks[0]}', which always gets a torque. "
                "Remove it."
            )
        if len(trunks) > 1:
            raise MbesoError(f"wrench.frames: {listing(trunks)} are all of the trunk. Keep one.")
        self.frames = list(dict.fromkeys([*frames, *feet, *(trunks or [body.frame])]))
        self.trunk = self.frames.index(trunks[0] if trunks else body.frame)
        weak = [f for f in self.frames if 0 < len(linkage.movers(f)) < _FEWEST_FOR_TORQUE]
        points = {*force_only, *weak}
        self.flat = [foot for foot in feet if foot in frames and foot not in points]
        self.solved = np.flatnonzero(
            [i < 3 or f not in points for f in self.frames for i in range(6)]
        )
        is_torque = self.solved % 6 >= 3
        on_trunk = self.solved // 6 == self.trunk
        # All rows and all unknowns count as torques, a force by the robot's size.
        sizes = np.where(is_torque, 1.0, body.size)
        self.row_sizes = np.where(np.r_[[True] * 3, [False] * 3, linkage.sliding], body.size, 1.0)
        self._alike = self.row_sizes**2
        is_likely = ~is_torque & ~on_trunk if feet else on_trunk
        self._margin = np.diag((threshold * sizes) ** 2).T
        self._steadying = np.diag((threshold * sizes * np.where(is_likely, _LIKELY, 1)) ** 2).T
        self._prior = (_HIDDEN * body.weight * body.size / sizes) ** 2
        self.kinematics = body.kinematics(self.frames)
        stacks = (self.kinematics.jacobians(pose)[self.solved] for pose in linkage.poses)
        rank = max(np.linalg.matrix_rank(each, 1e-7) for each in stacks)
        self.is_ever_seen = rank == len(self.solved)
        self.warnings = []
        if not self.is_ever_seen:
            self.warnings.append(
                f"The joints can see only {rank} of the {len(self.solved)} directions of the "
                "wrenches. The deviations say which they cannot."
            )
        if hidden := [each for each in weak if each in frames and each not in force_only]:
            self.warnings.append(
                f"The joints cannot see a torque on {listing(hidden)} beside the force, so it is "
                "published as zero. If these are point contacts, say so in wrench.force_only."
            )

    def trust(self, deviations: Array) -> Array:
        """Return the weight of each row. The least is 1, so none is steadied for its errors."""
        weights = 1 / (deviations * self.row_sizes) ** 2
        return np.asarray(self.row_sizes**2 * weights / weights.min())

    def solve(
        self, rows: Array, torques: Array, trust: Array, is_singular: bool | None = None
    ) -> tuple[Array, bool]:
        """Return ``solved`` for each column of ``torques``, and whether the pose hides some.

        ``rows`` has those of the Jacobians. ``is_singular`` spares the test, if that is known.
        """
        weighted = rows * trust
        # The transpose is the same matrix in the order that LAPACK needs, so it is not copied.
        gram = weighted.dot(rows.T).T
        if is_singular is None:
            plain = (rows * self._alike).dot(rows.T).T
            is_singular = bool(dpotrf(plain - self._margin, 0, 0, 1)[1])
        if is_singular:
            gram += self._steadying
        return dposv(gram, weighted.dot(torques), 0, 1, 1)[1], is_singular

    def covariance(self, rows: Array, trust: Array, deviations: Array) -> Array:
        """Return that of ``solved``. It is large, but finite, along what the pose hides."""
        gain, is_singular = self.solve(rows, np.eye(len(trust)), trust)
        found = (gain * deviations**2).dot(gain.T)
        if is_singular:
            missed = np.eye(len(gain)) - gain.dot(rows.T)
            found += (missed * self._prior).dot(missed.T)
        return np.asarray(found)
