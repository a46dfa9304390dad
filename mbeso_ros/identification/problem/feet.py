"""Taking the ground's unknown forces out of a legged robot's equations.

With J the feet's Jacobian, split into the trunk's columns and the joints', the residuals are

    r_trunk = J_trunk^T w,    r_joints = J_joints^T w

for the wrenches w on the feet. The second gives w by least squares, and what that leaves of the
first must be zero. A leg in the air has w = 0, so its joints' own residuals must be zero too.

A leg with fewer joints than its foot has unknowns leaves some directions of w open. While that foot
stands, they put an unknown wrench B c on the trunk. Only what lies at right angles to B must then
be zero, and the trunk's equations are multiplied by the projector onto that.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from mbeso_ros.config.base import Base
from mbeso_ros.core.arrays import Array
from mbeso_ros.identification.data.filters import samples_in, smoothed
from mbeso_ros.models.robots.blind import SOLE_SHARE, blind_count, likeliest
from mbeso_ros.models.robots.kinematics import BASE

# A foot's load and speed are judged in the band up to this frequency [Hz].
LOAD_BAND = 25.0
# A foot swings while it moves against the most loaded foot by this many limb lengths a second. Feet
# that stand keep their distances, however the weight is shared out among them.
SWING_SPEED = 0.08
# Within this time on either side [s]...
LIFT_TIME = 0.15
# ... it must also rise or sink by this share of a limb's length. One that slips or gives does not.
LEAST_LIFT = 0.03
# It must carry less than this share of the most loaded foot's load...
MOST_LOAD_SHARE = 0.5
# ... and less than this many times the median load of such samples, which is the model's error...
ERROR_FACTOR = 2.0
# ... or else less than this share of an even part of the weight.
NO_LOAD_SHARE = 0.15
# This much is taken off each end of a swing, where the foot may graze the ground [s].
SWING_MARGIN = 0.02
# A leg that shows some direction with less than this share of its length hides its foot's force.
STRAIGHT_SHARE = 0.03
# A point lies on an axis if it is nearer to it than this share of a limb's length.
ON_AXIS_SHARE = 1e-3


@dataclass(frozen=True)
class Stance:
    """The feet's geometry, with a row for each sample.

    Attributes:
        to_trunk: The matrix from the joints' residuals to the wrench that they put on the trunk.
        to_forces: The matrix from those residuals to each foot's force, by foot.
        to_velocities: The matrix from the trunk's and the joints' speeds to each foot's velocity.
        is_regular: Whether no leg is straight.
        blind: An orthonormal basis of the feet's wrenches that no joint feels, with a force
            counted as a torque at the robot's size. It has no columns if the legs feel them all.
        blind_to_trunk: The matrix from wrenches in those units to the trunk's, in the same units.
    """

    to_trunk: Array
    to_forces: Array
    to_velocities: Array
    is_regular: Array
    blind: Array
    blind_to_trunk: Array

    def forces(self, residuals: Array) -> Array:
        """Return the force on each foot, by sample, foot and axis of the base [N]."""
        return np.asarray(np.einsum("nfaj,nj->nfa", self.to_forces, residuals))

    def on_trunk(self, residuals: Array) -> Array:
        """Return the wrench that the feet put on the trunk, by sample."""
        return np.asarray(np.einsum("nbj,nj->nb", self.to_trunk, residuals))


class Feet:
    """The feet of one robot.

    Attributes:
        names: Of their links.
        legs: By foot and joint, whether that joint moves that foot.
    """

    def __init__(self, base: Base) -> None:
        self._body = base.body
        solver = base.problem
        self.names = sorted(base.feet, key=solver.frames.index)
        self._kinematics = base.body.kinematics(self.names)
        # Only a flat foot has a torque beside its force.
        components = [6 * solver.frames.index(foot) + np.arange(6) for foot in self.names]
        self._solved = np.flatnonzero(np.isin(np.ravel(components), solver.solved))
        self._is_force = self._solved % 6 < 3
        self.legs = np.zeros((len(self.names), len(base.body.linkage.sliding)), dtype=bool)
        for leg, foot in zip(self.legs, self.names, strict=True):
            leg[base.body.linkage.movers(foot)] = True
        jacobians = self._kinematics.along(base.body.linkage.poses)[0]
        self._blind_count = blind_count(jacobians[:, self._solved, BASE:])
        # Times these lengths, the trunk's force and torque both count in N m.
        self._trunk_levers = np.repeat([base.body.size, 1.0], 3)

    def wheels(self) -> list[str]:
        """Return the feet that are points on the axis of their last joint.

        A force on such a point gives that joint no torque, so the ground must act somewhere else.
        """
        linkage = self._body.linkage
        jacobians = self._kinematics.jacobians(linkage.poses[0]).reshape(len(self.names), 6, -1)
        is_flat = np.isin(6 * np.arange(len(self.names)) + 3, self._solved)
        found = []
        for foot, jacobian, has_torque in zip(self.names, jacobians, is_flat, strict=True):
            last = linkage.movers(foot)[-1:]
            levers = np.linalg.norm(jacobian[:3, BASE:][:, last], axis=0)
            if not has_torque and (levers < ON_AXIS_SHARE * self._body.size).any():
                found.append(foot)
        return found

    def stance(self, poses: Array) -> Stance:
        """Return the geometry in each of these poses."""
        jacobians = np.array([self._kinematics.jacobians(pose) for pose in poses])[:, self._solved]
        # A force counts as a torque at the robot's size, so that all rows have one unit.
        units = np.where(self._is_force, 1 / self._body.size, 1.0)[:, None]
        of_joints = jacobians[..., BASE:] * units
        gram = of_joints @ of_joints.swapaxes(1, 2)
        to_scaled = np.linalg.solve(gram + 1e-10 * np.eye(gram.shape[1]), of_joints)
        blind = np.zeros((*gram.shape[:2], 0))
        if self._blind_count:
            blind = np.linalg.eigh(gram)[1][..., : self._blind_count]
            # Of the wrenches that the legs cannot tell apart, take the one with the least load.
            to_scaled = likeliest(to_scaled, blind, np.where(self._is_force, 1, SOLE_SHARE**-2))
        to_wrenches = units * to_scaled
        by_foot = (len(poses), len(self.names), 3, -1)
        return Stance(
            to_trunk=jacobians[..., :BASE].swapaxes(1, 2) @ to_wrenches,
            to_forces=to_wrenches[:, self._is_force].reshape(by_foot),
            to_velocities=jacobians[:, self._is_force].reshape(by_foot),
            is_regular=np.linalg.eigvalsh(gram)[:, self._blind_count] > STRAIGHT_SHARE**2,
            blind=blind,
            blind_to_trunk=(jacobians[..., :BASE] * units * self._trunk_levers).swapaxes(1, 2),
        )

    def projectors(self, stance: Stance, is_airborne: Array) -> Array | None:
        """Return, by sample, the matrix that takes B c out of the trunk's six residuals.

        It is ``I - B (B^T B + STRAIGHT_SHARE^2 I)^-1 B^T``, with all rows in one unit. The second
        term keeps a direction that B barely reaches, as where two feet push along the same line.
        None stands for the identity, on a robot whose legs feel all that acts on their feet.
        """
        if not self._blind_count:
            return None
        stands = ~is_airborne[:, self._solved // 6]
        B = stance.blind_to_trunk @ (stance.blind * stands[:, :, None])
        gram = B.swapaxes(1, 2) @ B + STRAIGHT_SHARE**2 * np.eye(self._blind_count)
        projectors = np.eye(BASE) - B @ np.linalg.solve(gram, B.swapaxes(1, 2))
        return np.asarray(projectors * self._trunk_levers / self._trunk_levers[:, None])

    def unexplained(
        self, stance: Stance, of_trunk: Array, of_joints: Array, is_airborne: Array
    ) -> Array:
        """Return, by sample, what no wrench on the feet explains of the trunk's residuals."""
        left = of_trunk - stance.on_trunk(of_joints)
        projectors = self.projectors(stance, is_airborne)
        return np.asarray(left if projectors is None else np.einsum("nab,nb->na", projectors, left))

    def airborne(
        self, stance: Stance, residuals: Array, speeds: Array, up: Array, period: float
    ) -> Array:
        """Return, by sample and foot, whether it both swings and carries next to nothing.

        Args:
            stance: The geometry.
            residuals: Of the joints' links, by sample.
            speeds: Of the trunk and then of the joints, by sample.
            up: A unit vector against gravity, in the base's axes.
            period: Between samples [s].
        """
        loads = np.linalg.norm(smoothed(stance.forces(residuals), LOAD_BAND, period), axis=2)
        velocities = np.einsum("nfaj,nj->nfa", stance.to_velocities, speeds)
        velocities = smoothed(velocities, LOAD_BAND, period)
        velocities -= velocities[np.arange(len(loads)), loads.argmax(1)][:, None]
        least_speed = SWING_SPEED * self._body.size
        heights = np.cumsum(velocities @ up, axis=0) * period
        window = 2 * samples_in(LIFT_TIME, period) + 1
        lifts = maximum_filter1d(heights, window, axis=0) - minimum_filter1d(
            heights, window, axis=0
        )
        swings = lifts > LEAST_LIFT * self._body.size
        swings &= np.linalg.norm(velocities, axis=2) > least_speed

        is_light = loads < MOST_LOAD_SHARE * loads.max(1, keepdims=True)
        candidates = loads[swings & is_light]
        error = np.median(candidates) if candidates.size else 0.0
        even_part = np.median(loads.sum(1)) / len(self.names)
        is_light &= loads < ERROR_FACTOR * error
        is_light |= loads < NO_LOAD_SHARE * even_part
        width = 2 * samples_in(SWING_MARGIN, period) + 1
        return np.asarray(minimum_filter1d(is_light, width, axis=0) & swings)
