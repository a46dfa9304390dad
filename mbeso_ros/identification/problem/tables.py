"""From the bodies' residuals to the equations', with the samples at which each equation holds."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from mbeso_ros.config.config import Config
from mbeso_ros.core.arrays import Array
from mbeso_ros.errors import listing
from mbeso_ros.identification.data.segments import Segment
from mbeso_ros.identification.findings import IdentificationError, Kind, error
from mbeso_ros.identification.problem.equations import Balance, Equation, equations_of
from mbeso_ros.identification.problem.feet import Feet, Stance
from mbeso_ros.identification.problem.motion import BodyMotion
from mbeso_ros.identification.problem.residuals import NUDGE, Residuals, Slopes, add
from mbeso_ros.identification.problem.unknowns import Unknowns
from mbeso_ros.models.joints import JointModel
from mbeso_ros.models.transmissions.curve import DEAD_CENTRE_SLOPE
from mbeso_ros.models.transmissions.transmission import inverse_slope

# A robot hangs if the mean forces on its feet add up to less than this share of its weight.
HANGING_SHARE = 0.25
# The share of a row that an equation takes as it is.
ONE = np.ones(())


class Tables:
    """Knows what supports the robot.

    Args:
        config: The robot.
        unknowns: Its vector.
        residuals: Of its bodies.
        blocked: By recording and joint, whether that link is clamped.

    Attributes:
        equations: Those that there are tables for, once the supports have been found.
        feet: None unless it has feet, and stands on them.
        hangs: Whether it has feet that never carry it.
        load_on_feet: The sum of the sizes of their mean forces before any fit [N].
        is_supported: For each joint, whether something unknown ever supports its link.
    """

    def __init__(
        self, config: Config, unknowns: Unknowns, residuals: Residuals, blocked: Array
    ) -> None:
        assert isinstance(config.model, JointModel)
        self._model = config.model
        self._base = config.base
        self._unknowns = unknowns
        self._residuals = residuals
        self.blocked = blocked
        self.feet = Feet(config.base) if config.base and config.base.feet else None
        if self.feet and (wheels := self.feet.wheels()):
            text = (
                f"{listing(wheels)} lie on the axes of their last joints, as wheels do. The ground "
                "acts on a wheel's rim, which this model lacks, so a fit would be wrong. If they "
                "are not wheels, name links at the points of contact in contact.feet."
            )
            raise IdentificationError(error(Kind.CONFIGURATION, text))
        self.hangs = False
        self.load_on_feet = 0.0
        self.is_supported = np.zeros(len(self._model.joints), dtype=bool)
        self.equations: list[Equation] = []

    @property
    def is_always_blocked(self) -> Array:
        """For each joint, whether every recording has its link clamped by an unknown torque."""
        return np.asarray(self.blocked.all(0) & self.is_supported)

    def find_supports(
        self, segments: Sequence[Segment], motions: Sequence[BodyMotion], values: Array
    ) -> None:
        """Decide which equations there are."""
        if self.feet:
            assert self._base is not None
            self.load_on_feet = self._load_on_feet(segments, motions, values)
            self.hangs = self.load_on_feet < HANGING_SHARE * self._base.body.weight
            self.feet = None if self.hangs else self.feet
        for segment in segments:
            self.is_supported |= self._clamped(segment)
        if self.feet:
            self.is_supported |= self.feet.legs.any(0)
        for group in self._model.mechanism.transmission.coupled:
            self.is_supported[group] = self.is_supported[group].any()
        trunk_rows = len(self._residuals.trunk_rows) if self.feet else 0
        self.equations = equations_of(self._model, self.is_supported, trunk_rows)

    def of(
        self, segment: Segment, motion: BodyMotion, values: Array, wanted: Array
    ) -> Iterator[tuple[Array, Array, Array]]:
        """Yield, for each equation, its unknowns, [J r]^T, and the samples at which it holds."""
        residuals = self._residuals
        residual, rows = residuals.linearised(segment, motion, values, wanted, ~self.is_supported)
        is_free = np.tile(~self._clamped(segment), (len(segment), 1))
        stance = None
        projectors = None
        if self.feet:
            assert residuals.links is not None
            poses, speeds, accelerations = residuals.links.state(segment, motion, values)
            of_links = residual[:, residuals.link_rows]
            stance = self.feet.stance(poses)
            up = accelerations[:, :3].mean(0)
            up /= np.linalg.norm(up) + 1e-300
            is_airborne = self.feet.airborne(stance, of_links, speeds, up, segment.period)
            is_free = ~(~is_airborne @ self.feet.legs)
            projectors = self.feet.projectors(stance, is_airborne)
            self._add_moving_feet(rows, stance, poses, residual, is_airborne, wanted)

        for equation in self.equations:
            if equation.balance is Balance.TRUNK:
                assert stance is not None
                shares = self._of_trunk(equation.axis, stance, projectors)
                holds = stance.is_regular
            else:
                shares, holds = self._of_joint(equation, motion, is_free)
            slopes: Slopes = {}
            total = np.zeros(len(segment))
            for row, share in shares.items():
                total += share * residual[:, row]
                for index, signal in rows[row].items():
                    add(slopes, index, signal if share is ONE else share * signal)
            columns = sorted(slopes)
            table = np.array([*(slopes[index] for index in columns), total])
            yield np.array(columns, dtype=int), table, holds.astype(float)

    def _of_trunk(self, axis: int, stance: Stance, projectors: Array | None) -> dict[int, Array]:
        """Return the share that one of the trunk's equations has of each row."""
        assert self.feet is not None
        residuals = self._residuals
        of_trunk = {int(residuals.trunk_rows[axis]): ONE}
        to_trunk = stance.to_trunk[:, axis]
        if projectors is not None:
            rows = residuals.trunk_rows.tolist()
            of_trunk = dict(zip(rows, projectors[:, axis].T, strict=True))
            to_trunk = np.einsum("nb,nbj->nj", projectors[:, axis], stance.to_trunk)
        legs = np.flatnonzero(self.feet.legs.any(0))
        return of_trunk | {int(residuals.link_rows[j]): -to_trunk[:, j] for j in legs}

    def _of_joint(
        self, equation: Equation, motion: BodyMotion, is_free: Array
    ) -> tuple[dict[int, Array], Array]:
        """Return the same for a joint's equation, and the samples at which it holds."""
        residuals = self._residuals
        axis = equation.axis
        motor = {int(residuals.motor_rows[axis]): ONE}
        if equation.balance is Balance.MOTOR:
            return motor, np.ones(len(is_free), dtype=bool)
        links, holds = self._links_of(axis, motion, is_free)
        is_total = equation.balance is Balance.TOTAL and self._model.mechanism.elastic
        return (links | motor if is_total else links), holds

    def _links_of(
        self, motor: int, motion: BodyMotion, is_free: Array
    ) -> tuple[dict[int, Array], Array]:
        """Return the links' shares in what one motor carries, ``J^-T``, and where that is known."""
        link_rows = self._residuals.link_rows
        transmission = self._model.mechanism.transmission
        if transmission.is_direct:
            return {int(link_rows[motor]): ONE}, is_free[:, motor]
        shares = {}
        holds = np.ones(len(is_free), dtype=bool)
        for joint in np.flatnonzero(transmission.inverse[:, motor]):
            row = int(link_rows[joint])
            slope = ONE if motion.slopes is None else motion.slopes[:, row]
            shares[row] = transmission.inverse[joint, motor] * inverse_slope(slope)
            holds &= is_free[:, joint] & (np.abs(slope) > DEAD_CENTRE_SLOPE)
        return shares, holds

    def _clamped(self, segment: Segment) -> Array:
        """A clamp whose torque is measured is no unknown support."""
        return np.asarray(self.blocked[segment.recording] & (segment.reference is None))

    def _add_moving_feet(
        self,
        rows: list[Slopes],
        stance: Stance,
        poses: Array,
        residual: Array,
        is_airborne: Array,
        wanted: Array,
    ) -> None:
        """A joint's zero also moves the feet, and so changes what their forces do to the trunk."""
        assert self.feet is not None
        feet = self.feet
        of_links = residual[:, self._residuals.link_rows]
        of_trunk = residual[:, self._residuals.trunk_rows]
        for joint, index in enumerate(self._unknowns["zeros"].tolist()):
            if wanted[index]:
                nudged = feet.stance(poses + NUDGE * np.eye(poses.shape[1])[joint])
                before = feet.unexplained(stance, of_trunk, of_links, is_airborne)
                after = feet.unexplained(nudged, of_trunk, of_links, is_airborne)
                change = (after - before) / NUDGE
                for row, signal in zip(self._residuals.trunk_rows, change.T, strict=True):
                    add(rows[row], index, signal)

    def _load_on_feet(
        self, segments: Sequence[Segment], motions: Sequence[BodyMotion], values: Array
    ) -> float:
        """Return the sum of the sizes of the feet's mean forces, going by the efforts [N]."""
        assert self.feet is not None and self._residuals.links is not None
        mechanism = self._model.mechanism
        total = np.zeros((len(self.feet.names), 3))
        for segment, motion in zip(segments, motions, strict=True):
            of_bodies = self._residuals.at(segment, motion, values)[:, : len(self._model.names)]
            of_joints = of_bodies[:, mechanism.links]
            if mechanism.elastic:
                pose = motion.angles[:, mechanism.links]
                of_motors = of_bodies[:, mechanism.motors]
                of_joints = of_joints + mechanism.transmission.to_joints(pose, of_motors)
            stance = self.feet.stance(self._residuals.links.pose(motion, values))
            total += np.tensordot(segment.weight, stance.forces(of_joints), 1)
        samples = sum(each.weight.sum() for each in segments)
        return float(np.linalg.norm(total, axis=1).sum() / samples)
