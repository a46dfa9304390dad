"""From the torques on the joints to the forces and torques on links: ``f = sum of J^T w``."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np
from scipy.linalg import null_space
from scipy.linalg.lapack import dposv, dpotrf

from mbeso_ros.core.arrays import Array
from mbeso_ros.errors import MbesoError, listing
from mbeso_ros.models.model import require_distinct
from mbeso_ros.models.robots.linkage import Linkage

# A component counts as unseen if this share of it lies in directions that no joint feels.
_UNSEEN_SHARE = 0.1
# In metres: the lever of a link whose origin no joint moves.
_SHORTEST_LEVER = 0.01
_EXACT = 1e-9
# A direction that is hidden counts as felt with this share of the least leverage that is used.
_HIDDEN = 0.5


def component_names(frames: Iterable[str]) -> list[str]:
    """Return ``<frame>/force/x`` to ``<frame>/torque/z`` for each frame."""
    return [f"{f}/{part}/{axis}" for f in frames for part in ("force", "torque") for axis in "xyz"]


class WrenchSolver:
    """Least squares for the wrenches on several links at once, in the root link's axes.

    Forces are weighed against torques by each link's longest lever. A direction that the joints
    feel with less than ``threshold`` of that leverage is left out, so that no error in ``f`` is
    multiplied by more than its inverse. Where a force and a torque would explain ``f`` equally
    well, the force is taken, because most contacts are points.

    Attributes:
        frames: The links.
        jacobians: For each, what gives its Jacobian and its rotation in a pose.
        solved: The components that are solved for, six to a frame. The others are zero.
        generic_rank: How many directions are seen away from singular poses.
        warnings: What was asked for, and is seen in no pose or not in all its directions.
    """

    def __init__(
        self, linkage: Linkage, frames: Sequence[str], force_only: Sequence[str], threshold: float
    ) -> None:
        require_distinct("wrench.frames", list(frames))
        for frame in frames:
            linkage.require_moving("wrench.frames", frame)
        if strays := [frame for frame in force_only if frame not in frames]:
            raise MbesoError(
                f"wrench.force_only holds '{strays[0]}'. Choose from wrench.frames: "
                f"{listing(frames)}."
            )
        self.frames = list(frames)
        self._threshold = threshold
        self.jacobians = [linkage.jacobian(frame) for frame in frames]
        stacks = np.array([self.stack(pose) for pose in linkage.poses])
        self._set_scales(stacks, linkage.sliding)
        asked = [i % 6 < 3 or frames[i // 6] not in force_only for i in range(6 * len(frames))]
        self.solved = np.flatnonzero(asked)
        self._asked = np.array(asked, dtype=float)[:, None]
        self._blindness = np.diag((_HIDDEN * threshold / self._unit) ** 2)
        maps = [self._inverse(each, _EXACT)[0] for each in stacks]
        # By the median, because a singular pose trades a force for a torque.
        sizes = np.median(np.abs(maps).max(2), 0)
        felt = sizes.reshape(-1, 2, 3)[:, 1].max(1) > _EXACT**0.5
        hidden_torques = [
            frame
            for frame, shows in zip(frames, felt, strict=True)
            if not shows and frame not in force_only
        ]
        self.solved = np.array([i for i in self.solved if i % 6 < 3 or felt[i // 6]])
        self.generic_rank = max(self._inverse(each, _EXACT)[1].shape[1] for each in stacks)
        self._all_solved = len(self.solved) == 6 * len(frames)
        self._margin = np.diag((threshold / self._unit[self.solved]) ** 2).T
        self.warnings = self._blind_directions(linkage.poses)
        if hidden_torques:
            self.warnings.append(
                f"The joints cannot see a torque on {listing(hidden_torques)} beside the force, so "
                "it is published as zero. The force is right only for a point contact at the "
                "link's origin. If it is one, say so in wrench.force_only."
            )

    def names(self, components: Iterable[int]) -> str:
        """Join the names of some components for a message."""
        names = component_names(self.frames)
        return listing(names[i] for i in sorted(components))

    def stack(self, pose: Array) -> Array:
        """Return the Jacobians of all frames, one below the other."""
        return np.vstack([jacobian(pose)[0] for jacobian in self.jacobians])

    def gain(self, pose: Array) -> Array:
        """Return the matrix from ``f`` to the wrenches."""
        return self._inverse(self.stack(pose), self._threshold)[0]

    def solve(
        self, stack: Array, f: Array, trust: Array | None = None, shrink: bool = False
    ) -> tuple[Array, Array | None]:
        """Return the wrenches, and the directions that are seen if some of ``solved`` are not.

        ``trust`` is one over the variance of each torque, if that is known. With it, ``shrink``
        gives the estimate of James and Stein.
        """
        if self.generic_rank == len(self.solved):
            rows = stack if self._all_solved else stack[self.solved]
            weighted = rows if self._equal_weights else rows * self._weight**2
            # The transpose is the same matrix in the order that LAPACK needs, so it is not copied.
            gram = weighted.dot(rows.T).T
            # It has a Cholesky factor just if every singular value is above the threshold.
            if not dpotrf(gram - self._margin, 0, 0, 1)[1]:
                if trust is not None:
                    weighted = rows * trust
                    gram = weighted.dot(rows.T).T
                pull = weighted.dot(f)
                found: Array = dposv(gram, pull, 0, 1, 0)[1]
                if shrink and trust is not None:
                    found *= _kept(float(pull.dot(found)))
                if self._all_solved:
                    return found, None
                wrenches = np.zeros(len(stack))
                wrenches[self.solved] = found
                return wrenches, None
        inverse, seen = self._inverse(stack, self._threshold)
        if trust is not None:
            basis = self._unit[:, None] * seen
            roots = np.sqrt(trust)
            inverse = basis @ np.linalg.pinv((stack * roots).T @ basis) * roots
            inverse *= _kept(float((f * trust) @ stack.T @ inverse @ f)) if shrink else 1
        return inverse @ f, None if seen.shape[1] == len(self.solved) else seen

    def covariance(self, stack: Array, trust: Array) -> Array:
        """Return that of the wrenches. It is large, but finite, along what the pose hides."""
        rows = stack * self._asked
        information = (rows * trust).dot(rows.T) + self._blindness / np.add.reduce(1 / trust)
        found: Array = dposv(information.T, np.diag(self._asked[:, 0]), 0, 1, 1)[1]
        return found

    def unseen(self, seen: Array, rotations: Sequence[Array]) -> list[int]:
        """Return the components, in the links' axes, that lie partly outside what is seen."""
        blind = np.zeros((6 * len(self.frames), len(self.solved) - seen.shape[1]))
        blind[self.solved] = null_space(seen[self.solved].T)
        local = np.transpose(rotations, (0, 2, 1))[:, None] @ blind.reshape(
            len(rotations), 2, 3, -1
        )
        return [int(i) for i in np.flatnonzero((local**2).sum(3).ravel() > _UNSEEN_SHARE**2)]

    def _blind_directions(self, poses: Array) -> list[str]:
        if self.generic_rank == len(self.solved):
            return []
        blind: set[int] = set()
        for pose in poses:
            seen = self._inverse(self.stack(pose), _EXACT)[1]
            if seen.shape[1] == self.generic_rank:
                blind.update(self.unseen(seen, [each(pose)[1] for each in self.jacobians]))
        return [
            f"The joints can see only {self.generic_rank} of the {len(self.solved)} directions of "
            f"the wrenches. What they cannot see of {self.names(blind)} is published as zero, and "
            "a torque that they cannot tell from a force is published as that force."
        ]

    def _set_scales(self, stacks: Array, sliding: Array) -> None:
        """Make the Jacobian dimensionless: a force counts by its torque at the longest lever."""
        arms = np.linalg.norm(stacks.reshape(len(stacks), -1, 2, 3, len(sliding))[:, :, 0], axis=2)
        levers = (arms * ~sliding).max((0, 2))
        levers = np.maximum(levers, _SHORTEST_LEVER) if levers.max() > _EXACT else levers * 0 + 1
        self._unit = np.repeat(np.column_stack([1 / levers, np.ones(len(levers))]).ravel(), 3)
        self._weight = np.where(sliding, levers.max(), 1.0)
        self._equal_weights = not sliding.any()

    def _inverse(self, stack: Array, threshold: float) -> tuple[Array, Array]:
        """Return the matrix from ``f`` to the wrenches, and a basis of the directions it gives."""
        A = (stack * self._unit[:, None] * self._weight).T
        forces = self.solved[self.solved % 6 < 3]
        torques = self.solved[self.solved % 6 >= 3]
        each = np.eye(len(stack))
        inverse, seen = _pseudoinverse(A, each[:, forces], threshold)
        if torques.size:
            # Each torque goes with the force that leaves the least for the joints to feel.
            rest = np.linalg.qr(each[:, torques] - inverse @ A[:, torques])[0]
            more, also_seen = _pseudoinverse(A, rest, threshold)
            inverse = inverse + more
            seen = np.hstack([seen, also_seen])
        return self._unit[:, None] * inverse * self._weight, seen


def _kept(size: float) -> float:
    """Return the share to keep of a wrench, from its squared distance from zero in deviations."""
    return 1 - 1 / size if size > 1 else 0.0


def _pseudoinverse(A: Array, basis: Array, threshold: float) -> tuple[Array, Array]:
    """Invert ``A`` on those directions within ``basis`` that it shrinks by less than that."""
    left, sizes, right = np.linalg.svd(A @ basis, full_matrices=False)
    kept = sizes > threshold
    directions = basis @ right[kept].T
    return directions / sizes[kept] @ left[:, kept].T, directions
