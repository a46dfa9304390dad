"""Where each motor stands, for the joints' angles, while its spring is relaxed.

    phi(q) = R g(q)        J(q) = d phi / d q = R diag(g'(q))

    q    the joints' angles [rad or m]
    g    a curve of each joint's own angle. It is that angle itself, unless there is a linkage.
    R    a constant matrix, with a row for each motor and a column for each joint

By virtual work, forces s on the motors' side reach the joints as the torques ``J^T s``.

The parameters give all this in each motor's own units, such as metres and newtons. Everything here
is *referred to the joint*, as is usual behind a gear. With the motor's ``ratio`` and its ``zero``::

    referred position = (own position - zero) / ratio        referred effort = own effort * ratio

Each curve is scaled to an RMS slope of 1, and shifted to equal q in the middle of its range. The
scale goes into R, and the shift into the zeros. The ratio is then the largest magnitude in the
motor's row of R, and that row is divided by it. So every threshold that is in radians or newton
metres holds behind any transmission.

A plain gear or ball screw leaves a direct drive. A reversing one keeps its sign and leaves R = -1,
so the referred position of its motor is opposite to the joint's angle.
"""

from __future__ import annotations

from functools import cached_property, partial

import numpy as np

from mbeso_ros.core.arrays import Array, groups
from mbeso_ros.errors import MbesoError, listing
from mbeso_ros.models.model import Values
from mbeso_ros.models.transmissions.curve import DEAD_CENTRE_SLOPE, Curve, Shape
from mbeso_ros.models.transmissions.keys import CURVES, SUMS
from mbeso_ros.models.transmissions.parsing import parse_curve, parse_sum, parsed_lines

# With a higher condition number of R, some motion of the joints hardly moves any motor.
WORST_CONDITION = 1e3
# Beyond its range, a curve is taken to bend as much as it does within it, and by at least this
# much, which is what a crank does at 30 degrees from square [1/rad].
LEAST_CURVATURE = 0.5
# No controller acts on a joint that is further than this beyond its curve's range [rad]. Up to
# there, the tangent misplaces the spring's end by about a milliradian.
RANGE_TOLERANCE = 0.05


class Transmission:
    """The transmissions of all joints. Arrays of angles are one instant, or have a row for each.

    Args:
        values: The parameters.
        joints: Their names.
        reads_links: Whether each link has an encoder. If not, its angle is found from the motor's
            side, and so the curves must be invertible.

    Attributes:
        matrix: R.
        inverse: R^-1.
        curves: g, by joint, where that is not the angle itself.
        ratios: Each motor's own position per radian of its referred one. It is positive.
        zeros: Each motor's own position where its referred one is zero.
        is_given: Whether the parameters name any transmission.
        is_direct: Whether each motor, once it is referred, drives just its own joint, at 1:1.
    """

    def __init__(self, values: Values, joints: list[str], *, reads_links: bool) -> None:
        motors = [f"{joint}_motor" for joint in joints]
        sums = parsed_lines(SUMS, values[SUMS], motors, partial(parse_sum, joints=joints))
        curves = parsed_lines(CURVES, values[CURVES], joints, parse_curve)
        self.is_given = bool(sums or curves)

        own_matrix = np.eye(len(joints))
        self.zeros = np.zeros(len(joints))
        for motor, (factors, constant) in sums.items():
            own_matrix[motor] = factors
            self.zeros[motor] = constant
        self.curves: dict[int, Curve] = {}
        for joint, own_curve in curves.items():
            curve, ratio, offset = own_curve.normalised()
            self.zeros += own_matrix[:, joint] * offset
            own_matrix[:, joint] *= ratio
            self.curves[joint] = curve if reads_links else _invertible(curve, joints[joint])

        self.ratios: Array = np.abs(own_matrix).max(axis=1)
        self.matrix: Array = own_matrix / np.where(self.ratios, self.ratios, 1.0)[:, None]
        if sums:
            _require_regular(self.matrix, joints)
        self.inverse: Array = np.linalg.inv(self.matrix) if self.is_given else self.matrix
        self.is_direct = not curves and np.array_equal(self.matrix, np.eye(len(joints)))

    @cached_property
    def coupled(self) -> list[list[int]]:
        """The groups of joints that share motors. Most joints are a group of their own."""
        return [np.asarray(each).tolist() for each in groups(self.matrix)]

    @cached_property
    def bend_beyond_range(self) -> Array:
        """For each joint, the curvature that its tangent may miss beyond its range [1/rad]."""
        curvatures = np.zeros(len(self.matrix))
        for joint, curve in self.curves.items():
            curvatures[joint] = max(np.abs(curve.survey.curvature).max(), LEAST_CURVATURE)
        return curvatures

    def shape(self, angles: Array) -> Shape:
        """Return g, g' and g'' for each joint."""
        found = Shape(angles.copy(), np.ones(angles.shape), np.zeros(angles.shape))
        for joint, curve in self.curves.items():
            for whole, part in zip(found, curve.at(angles[..., joint]), strict=True):
                whole[..., joint] = part
        return found

    def ends(self, angles: Array) -> Array:
        """Return phi(q)."""
        return np.asarray(self.shape(angles).value.dot(self.matrix.T))

    def angles_at(self, values: Array) -> Array:
        """Return q from g(q)."""
        angles = values.copy()
        for joint, curve in self.curves.items():
            angles[..., joint] = curve.inverse(values[..., joint])
        return angles

    def to_joints(self, angles: Array, forces: Array) -> Array:
        """Return the joints' torques ``J^T s`` that forces s on the motors' side give."""
        torques: Array = forces.dot(self.matrix)
        return torques * self.shape(angles).slope if self.curves else torques

    def to_motors(self, angles: Array, torques: Array) -> Array:
        """Return the forces ``J^-T tau`` on the motors' side that give the joints these torques.

        No force gives a torque at a dead centre. There the result fades to zero, and so is bounded.
        """
        if self.curves:
            torques = torques * inverse_slope(self.shape(angles).slope)
        return np.asarray(torques.dot(self.inverse))

    def beyond_range(self, angles: Array) -> Array:
        """Return how far each joint is outside the range of its curve [rad or m]."""
        distances = np.zeros(angles.shape)
        for joint, curve in self.curves.items():
            angle = angles[..., joint]
            distances[..., joint] = np.abs(angle - np.clip(angle, curve.knots[0], curve.knots[-1]))
        return distances

    def is_far_out(self, angles: Array) -> Array:
        """Return, for each instant, whether any joint is too far outside for a controller."""
        return np.asarray(self.beyond_range(angles).max(axis=-1) > RANGE_TOLERANCE)


def inverse_slope(slope: Array) -> Array:
    """Return ``1 / g'``, but within a dead centre a straight line through zero in its place."""
    return np.asarray(slope / np.maximum(slope * slope, DEAD_CENTRE_SLOPE**2))


def _invertible(curve: Curve, joint: str) -> Curve:
    if part := curve.invertible_part():
        return part
    raise MbesoError(
        f"{CURVES}: the linkage of '{joint}' passes a dead centre within its range, and its link "
        "has no encoder, so the motor's side cannot tell where the link is. Narrow the range, or "
        "add link_position to model.sensors."
    )


def _require_regular(matrix: Array, joints: list[str]) -> None:
    """Refuse motors that leave some motion of the joints undriven."""
    _, sizes, motions = np.linalg.svd(matrix)
    if sizes[-1] * WORST_CONDITION > sizes[0]:
        return
    free_motion = np.abs(motions[-1])
    names = np.array(joints)[free_motion > free_motion.max() / WORST_CONDITION]
    raise MbesoError(
        f"{SUMS} lets {listing(names)} move while no motor does. Check its signs. A motor "
        "without a line drives its own joint directly."
    )
