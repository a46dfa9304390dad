"""The unknown wrenches of a floating robot: on its feet, its other links and its trunk.

The trunk is always solved for. So the limbs' wrenches come from the joints' torques, and the trunk
gets what they leave of the force and the torque on the base. What a leg with too few joints cannot
feel of its flat foot's wrench is left to ``blind.py``.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.core.stacks import solve_positive, squeezed
from mbeso_ros.errors import MbesoError, listing
from mbeso_ros.models.robots.blind import BlindDirections, blind_count
from mbeso_ros.models.robots.floating import FloatingBody
from mbeso_ros.models.robots.kinematics import BASE
from mbeso_ros.models.robots.wrench import WrenchProblem, check_frames

# Where the joints cannot tell two wrenches apart, the likelier one is regularised with only this
# share of the threshold.
LIKELY_SHARE = 0.03
# A limb with fewer joints shows no torque beside its force.
FEWEST_JOINTS_FOR_TORQUE = 4
# What a pose hides has a prior standard deviation of this share of the robot's weight.
HIDDEN_SHARE = 0.3


class FloatingBaseWrenches(WrenchProblem):
    """The torques are the base's six, and then the joints'. What a pose hides is regularised.

    In such a pose, as with a straight knee, a load is put down to a foot before the trunk, and to
    a force before a torque.

    Attributes:
        frames: Those that were asked for, then the other feet, then the trunk if it was not.
        trunk: Its place among them.
        flat: The feet that were asked for, and that get a torque.
        levers: For each torque, the length by which it is multiplied to be in N m [m, or 1].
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
        check_frames(frames, force_only)
        trunks = [frame for frame in frames if not linkage.movers(frame)]
        if set(trunks) & set(force_only):
            raise MbesoError(
                f"wrench.force_only holds the trunk '{trunks[0]}', which always gets a torque. "
                "Remove it."
            )
        if len(trunks) > 1:
            raise MbesoError(f"wrench.frames: {listing(trunks)} are all of the trunk. Keep one.")
        trunk = trunks[0] if trunks else body.base_link
        self.frames = list(dict.fromkeys([*frames, *feet, trunk]))
        self.trunk = self.frames.index(trunk)
        self.kinematics = body.kinematics(self.frames)
        self.may_shrink = False

        on_short_limbs = [
            frame
            for frame in self.frames
            if 0 < len(linkage.movers(frame)) < FEWEST_JOINTS_FOR_TORQUE
        ]
        points = {*force_only, *on_short_limbs}
        self.flat = [foot for foot in feet if foot in frames and foot not in points]
        is_solved = [i < 3 or frame not in points for frame in self.frames for i in range(6)]
        self.solved = np.flatnonzero(is_solved)
        self.with_deviation = self.solved

        # All torques and all unknowns count in N m, a force by the robot's size.
        is_torque = self.solved % 6 >= 3
        on_trunk = self.solved // 6 == self.trunk
        unknowns_levers = np.where(is_torque, 1.0, body.size)
        self.levers = np.where(np.r_[[True] * 3, [False] * 3, linkage.sliding], body.size, 1.0)
        self.unit_weights = self.levers**2
        self.margin = np.diag((threshold * unknowns_levers) ** 2)
        is_likely = ~is_torque & ~on_trunk if feet else on_trunk
        self._regularisation = self.margin * np.where(is_likely, LIKELY_SHARE, 1) ** 2
        self._prior_per_weight = HIDDEN_SHARE * body.size / unknowns_levers

        jacobians = self.kinematics.along(linkage.poses)[0][:, self.solved]
        unseen = blind_count(jacobians)
        is_foot = np.isin(self.frames, list(feet))
        is_flat_foot = is_foot & ~np.isin(self.frames, list(points))
        of_flat_feet = jacobians[:, is_flat_foot[self.solved // 6], BASE:]
        if of_flat_feet.size and blind_count(of_flat_feet):
            self.blind = BlindDirections(
                unseen, self.solved, is_foot, self.trunk, body.size, self.unit_weights
            )
        self._threshold = threshold
        # Otherwise every pose hides something, and none is more singular than the others.
        self._has_regular_poses = not unseen or self.blind is not None
        self.warnings = []
        if unseen:
            warning = (
                f"The joints can see only {len(self.solved) - unseen} of the {len(self.solved)} "
                "directions of the wrenches. The other directions get a large standard deviation."
            )
            if self.blind:
                warning += (
                    " A flat foot needs six joints. What its leg cannot feel is put down to the "
                    "feet that stand, so a push on the trunk in that direction is missed."
                )
            self.warnings.append(warning)
        if hidden := [f for f in on_short_limbs if f in frames and f not in force_only]:
            self.warnings.append(
                f"The joints cannot see a torque on {listing(hidden)} beside the force, so it is "
                "published as zero, and a part of a real force may be lost with it. "
                "If these are point contacts, say so in wrench.force_only."
            )

    def weights(self, deviations: Array) -> Array:
        """The least sure torque has its unit weight, so none is regularised for its errors."""
        in_newton_metres = deviations * self.levers
        largest = np.maximum.reduce(in_newton_metres, -1, keepdims=True)
        return np.asarray((largest / deviations) ** 2)

    def poses_that_hide(self, rows: Array) -> list[int]:
        """The blind directions do not count, since they are the same in every pose."""
        if self.blind is None:
            return super().poses_that_hide(rows)
        return [int(row) for row in np.flatnonzero(self.blind.leverages(rows) <= self._threshold)]

    def hidden_gain(self, jacobian: Array, weights: Array | None) -> tuple[Array, bool]:
        assert weights is not None
        gain = self.gains(jacobian[None, self.solved], weights[None], [0])[0]
        return gain, self._has_regular_poses

    def gains(self, rows: Array, weights: Array, hiding: list[int]) -> Array:
        """Return ``G = (J W J^T + regularisation)^-1 J W`` for each sample.

        Only the samples in ``hiding`` are regularised. Any blind directions get their likeliest
        values, for feet that share the weight evenly.
        """
        weighted = rows * weights[:, None]
        information = weighted @ rows.transpose(0, 2, 1)
        if hiding:
            information[hiding] += self._regularisation
        if self.blind is None:
            return solve_positive(squeezed(information), squeezed(weighted)).reshape(weighted.shape)
        basis = self.blind.basis(rows)
        information += self.blind.filler(basis)
        gains = solve_positive(squeezed(information), squeezed(weighted)).reshape(weighted.shape)
        return self.blind.at_usual_loads(gains, basis)

    def covariance(self, jacobians: Array, deviations: Array, weight: float) -> Array:
        """It is ``G diag(deviations^2) G^T``, plus the prior's part that ``I - G J^T`` leaves."""
        rows = jacobians[:, self.solved]
        hiding = self.poses_that_hide(squeezed(rows))
        gains = self.gains(rows, self.weights(deviations), hiding)
        spread = gains * deviations[:, None]
        covariance = spread @ spread.transpose(0, 2, 1)
        if hiding:
            missed = np.eye(len(self.solved)) - gains[hiding] @ rows[hiding].transpose(0, 2, 1)
            if self.blind:
                missed = self.blind.at_usual_loads(missed, self.blind.basis(rows[hiding]))
            spread = missed * weight * self._prior_per_weight
            covariance[hiding] += spread @ spread.transpose(0, 2, 1)
        return np.asarray(covariance)
