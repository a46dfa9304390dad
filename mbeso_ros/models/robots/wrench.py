"""Which wrenches a robot's joints can see, and what to do about those that a pose hides.

The external torques are ``tau = J^T w``, where ``w`` has a force and a torque for each link and
``J`` has the links' Jacobians, one below the other. ``estimation/wrenches.py`` solves for ``w``.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np
from scipy.linalg import null_space

from mbeso_ros.core.arrays import Array
from mbeso_ros.core.stacks import indefinite_rows, inner, solve_positive, squeezed
from mbeso_ros.errors import MbesoError, listing
from mbeso_ros.models.model import require_distinct
from mbeso_ros.models.robots.blind import BlindDirections
from mbeso_ros.models.robots.kinematics import Kinematics
from mbeso_ros.models.robots.linkage import Linkage

# A component counts as unseen if this share of it lies in directions that no joint feels.
UNSEEN_SHARE = 0.1
# The lever of a link whose origin no joint moves [m].
SHORTEST_LEVER = 0.01
# A dimensionless singular value below this is rounding.
ROUNDING = 1e-9
# For its deviation, a hidden direction counts as felt with this share of the threshold.
HIDDEN_LEVERAGE = 0.5
# From this many directions on, shrinking lowers the expected error whatever the true wrench is.
FEWEST_DIRECTIONS_TO_SHRINK = 3


def component_names(frames: Iterable[str]) -> list[str]:
    """Return ``<frame>/force/x`` to ``<frame>/torque/z`` for each frame."""
    return [f"{f}/{part}/{axis}" for f in frames for part in ("force", "torque") for axis in "xyz"]


def check_frames(frames: Sequence[str], force_only: Sequence[str]) -> None:
    """Refuse a link that is named twice, or that is in ``wrench.force_only`` alone."""
    require_distinct("wrench.frames", list(frames))
    if strays := [frame for frame in force_only if frame not in frames]:
        raise MbesoError(
            f"wrench.force_only holds '{strays[0]}'. Choose from wrench.frames: {listing(frames)}."
        )


def variances_in_link_axes(covariances: Array, rotations: Array) -> Array:
    """Return the diagonals of ``R^T P R``, shape (samples, 6 links).

    Args:
        covariances: P of each force and each torque, shape (samples, links, 2, 3, 3).
        rotations: R of each link, shape (samples, links, 3, 3).
    """
    rotations = rotations[:, :, None]
    variances = np.add.reduce((covariances @ rotations) * rotations, 3)
    return np.asarray(np.abs(variances)).reshape(len(variances), -1)


class WrenchProblem(ABC):
    """The unknown wrenches of one robot. Jacobians are given whole, with six rows to a frame.

    Attributes:
        frames: The links.
        kinematics: Gives their Jacobians.
        solved: The components that are solved for, six to a frame. The others are zero.
        with_deviation: Those that get a deviation.
        unit_weights: The weight of each torque if all are equally sure. It makes their units alike.
        margin: The squared ``wrench.singular_threshold`` in the units of ``solved``, as a matrix.
        may_shrink: Whether the estimate may be shrunk towards zero.
        warnings: What was asked for, and is seen in no pose or not in all its directions.
        blind: The directions that no pose shows, if a flat foot's leg has too few joints.
    """

    frames: list[str]
    kinematics: Kinematics
    solved: Array
    with_deviation: Array
    unit_weights: Array
    margin: Array
    may_shrink: bool
    warnings: list[str]
    blind: BlindDirections | None = None

    def poses_that_hide(self, rows: Array) -> list[int]:
        """Return the samples in which the joints barely feel some direction of the wrenches.

        Every singular value of the scaled Jacobian is above the threshold just if
        ``J diag(unit_weights) J^T - margin`` is positive definite.

        Args:
            rows: The Jacobians' rows of ``solved``, one matrix or a stack of them.
        """
        weighted = rows if self._has_one_unit else rows * self.unit_weights
        return indefinite_rows(inner(weighted, rows) - self.margin)

    @cached_property
    def _has_one_unit(self) -> bool:
        return bool((self.unit_weights == 1).all())

    @abstractmethod
    def weights(self, deviations: Array) -> Array:
        """Return the weight of each torque in the least squares, from its standard deviation."""

    @abstractmethod
    def hidden_gain(self, jacobian: Array, weights: Array | None) -> tuple[Array, bool]:
        """Return the matrix from the torques to ``solved``, in a pose that hides a direction.

        Also returns whether the pose is singular: whether it hides what other poses show.
        """

    @abstractmethod
    def covariance(self, jacobians: Array, deviations: Array, weight: float) -> Array:
        """Return the covariance of ``with_deviation``. It is large along what a pose hides.

        The part that ``blind`` guesses is left out. ``blind_variances`` has that.

        Args:
            jacobians: Shape (samples, 6 frames, torques).
            deviations: Of the torques, shape (samples, torques).
            weight: Of a floating robot [N].
        """

    def vector_covariances(self, jacobians: Array, deviations: Array, weight: float) -> Array:
        """Return that of each force and each torque by itself, shape (samples, frames, 2, 3, 3)."""
        return self._by_vector(self.covariance(jacobians, deviations, weight))

    def blind_variances(self, jacobians: Array, rotations: Array, weight: float) -> Array:
        """Return what ``blind`` adds to each component's variance, in the links' own axes.

        Args:
            jacobians: Shape (samples, 6 frames, torques).
            rotations: Of the links, shape (samples, frames, 3, 3).
            weight: Of the robot [N].
        """
        if self.blind is None:
            return np.zeros(jacobians.shape[:2])
        covariance = self.blind.covariance(self.blind.basis(jacobians[:, self.solved]), weight)
        return variances_in_link_axes(self._by_vector(covariance), rotations)

    def _by_vector(self, covariance: Array) -> Array:
        """Return the 3 by 3 blocks on the diagonal of a covariance of ``with_deviation``."""
        vectors = self.with_deviation[::3] // 3
        by_vector = covariance.reshape(len(covariance), len(vectors), 3, len(vectors), 3)
        blocks = np.zeros((len(covariance), 2 * len(self.frames), 3, 3))
        blocks[:, vectors] = by_vector.diagonal(axis1=1, axis2=3).transpose(0, 3, 1, 2)
        return blocks.reshape(len(covariance), -1, 2, 3, 3)

    def unseen(self, jacobian: Array, rotations: Array) -> list[int]:
        """Return the components, in the links' axes, that are published as zero in part."""
        return []

    def names(self, components: Iterable[int]) -> str:
        """Join the names of some components for a message."""
        names = component_names(self.frames)
        return listing(names[i] for i in sorted(components))


class FixedBaseWrenches(WrenchProblem):
    """Wrenches in the root link's axes. What a pose hides is left out, by a truncated SVD.

    Forces are weighed against torques by each link's longest lever. A direction that the joints
    feel with less than ``threshold`` of that leverage is left out, so that no error in the torques
    is multiplied by more than its inverse. Where a force and a torque would explain the torques
    equally well, the force is taken, because most contacts are points.

    Attributes:
        generic_rank: How many directions are seen away from singular poses.
    """

    def __init__(
        self, linkage: Linkage, frames: Sequence[str], force_only: Sequence[str], threshold: float
    ) -> None:
        for frame in frames:
            linkage.require_moving("wrench.frames", frame)
        check_frames(frames, force_only)
        self.frames = list(frames)
        self._threshold = threshold
        self.kinematics = linkage.kinematics(frames)
        jacobians, rotations = self.kinematics.along(linkage.poses)
        self._set_scales(jacobians, linkage.sliding)

        is_asked = [i % 6 < 3 or frames[i // 6] not in force_only for i in range(6 * len(frames))]
        self.with_deviation = np.flatnonzero(is_asked)
        self.solved = self.with_deviation
        gains = [self._truncated_inverse(jacobian, ROUNDING)[0] for jacobian in jacobians]
        # By the median, because a singular pose trades a force for a torque.
        sizes = np.median(np.abs(gains).max(2), 0)
        shows_torque = sizes.reshape(-1, 2, 3)[:, 1].max(1) > ROUNDING**0.5
        self.solved = np.array([i for i in self.solved if i % 6 < 3 or shows_torque[i // 6]])
        self.margin = np.diag((threshold / self._unit[self.solved]) ** 2)
        ranks = [self._truncated_inverse(jacobian, ROUNDING)[1].shape[1] for jacobian in jacobians]
        self.generic_rank = max(ranks)
        self.may_shrink = self.generic_rank >= FEWEST_DIRECTIONS_TO_SHRINK

        self.warnings = []
        if self.generic_rank < len(self.solved):
            blind: set[int] = set()
            for jacobian, rotation, rank in zip(jacobians, rotations, ranks, strict=True):
                if rank == self.generic_rank:
                    blind.update(self._unseen(jacobian, rotation, ROUNDING))
            self.warnings.append(
                f"The joints can see only {self.generic_rank} of the {len(self.solved)} directions "
                f"of the wrenches. What they cannot see of {self.names(blind)} is published as "
                "zero, and a torque that they cannot tell from a force is published as that force."
            )
        hidden_torques = [
            frame
            for frame, shows in zip(frames, shows_torque, strict=True)
            if not shows and frame not in force_only
        ]
        if hidden_torques:
            self.warnings.append(
                f"The joints cannot see a torque on {listing(hidden_torques)} beside the force, so "
                "it is published as zero. The force is right only for a point contact at the "
                "link's origin. If it is one, say so in wrench.force_only."
            )

    def gain(self, pose: Array) -> Array:
        """Return the matrix from equally sure torques to the wrenches."""
        return self._truncated_inverse(self.kinematics.jacobians(pose), self._threshold)[0]

    def weights(self, deviations: Array) -> Array:
        return np.asarray(1 / (deviations * deviations))

    def hidden_gain(self, jacobian: Array, weights: Array | None) -> tuple[Array, bool]:
        gain, seen = self._truncated_inverse(jacobian, self._threshold)
        if weights is not None:
            # Weighted least squares within the directions that are seen.
            basis = self._unit[:, None] * seen
            roots = np.sqrt(weights)
            gain = basis @ np.linalg.pinv((jacobian * roots).T @ basis) * roots
        return gain[self.solved], seen.shape[1] < self.generic_rank

    def covariance(self, jacobians: Array, deviations: Array, weight: float) -> Array:
        """It is ``(J W J^T + floor)^-1``, where the floor keeps it finite in a singular pose."""
        rows = jacobians[:, self.with_deviation]
        variances = deviations[:, None] ** 2
        leverage = HIDDEN_LEVERAGE * self._threshold / self._unit[self.with_deviation]
        floor = np.diag(leverage**2) / np.add.reduce(variances, 2, keepdims=True)
        information = (rows / variances) @ rows.transpose(0, 2, 1) + floor
        return solve_positive(squeezed(information), np.eye(len(leverage))).reshape(
            information.shape
        )

    def unseen(self, jacobian: Array, rotations: Array) -> list[int]:
        return self._unseen(jacobian, rotations, self._threshold)

    def _unseen(self, jacobian: Array, rotations: Array, threshold: float) -> list[int]:
        seen = self._truncated_inverse(jacobian, threshold)[1]
        blind = np.zeros((6 * len(self.frames), len(self.solved) - seen.shape[1]))
        blind[self.solved] = null_space(seen[self.solved].T)
        by_vector = blind.reshape(len(rotations), 2, 3, -1)
        in_link_axes = rotations.transpose(0, 2, 1)[:, None] @ by_vector
        shares = np.linalg.norm(in_link_axes, axis=3).ravel()
        return [int(i) for i in np.flatnonzero(shares > UNSEEN_SHARE)]

    def _set_scales(self, jacobians: Array, sliding: Array) -> None:
        """Make the Jacobian dimensionless: a force counts by its torque at the longest lever."""
        linear_rows = jacobians.reshape(len(jacobians), -1, 2, 3, len(sliding))[:, :, 0]
        levers = np.where(sliding, 0.0, np.linalg.norm(linear_rows, axis=2)).max((0, 2))
        if levers.max() > ROUNDING:
            levers = np.maximum(levers, SHORTEST_LEVER)
        else:
            levers = np.ones(len(levers))
        self._unit = np.repeat(np.column_stack([1 / levers, np.ones(len(levers))]).ravel(), 3)
        self._joint_scale = np.where(sliding, levers.max(), 1.0)
        self.unit_weights = self._joint_scale**2

    def _truncated_inverse(self, jacobian: Array, threshold: float) -> tuple[Array, Array]:
        """Return the matrix from torques to wrenches, and a basis of the directions it gives."""
        scaled = (jacobian * self._unit[:, None] * self._joint_scale).T
        forces = self.solved[self.solved % 6 < 3]
        torques = self.solved[self.solved % 6 >= 3]
        identity = np.eye(len(jacobian))
        inverse, seen = _pseudoinverse(scaled, identity[:, forces], threshold)
        if torques.size:
            # Each torque goes with the force that leaves the least for the joints to feel.
            rest = np.linalg.qr(identity[:, torques] - inverse @ scaled[:, torques])[0]
            more, also_seen = _pseudoinverse(scaled, rest, threshold)
            inverse = inverse + more
            seen = np.hstack([seen, also_seen])
        return self._unit[:, None] * inverse * self._joint_scale, seen


def _pseudoinverse(matrix: Array, basis: Array, threshold: float) -> tuple[Array, Array]:
    """Invert a matrix on those directions within ``basis`` whose singular value is above that."""
    left, singular_values, right = np.linalg.svd(matrix @ basis, full_matrices=False)
    kept = singular_values > threshold
    directions = basis @ right[kept].T
    return directions / singular_values[kept] @ left[:, kept].T, directions
