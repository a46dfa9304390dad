"""A whole robot's equations of motion, as plain arrays."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from mbeso_ros.core.arrays import Array
from mbeso_ros.models.robots.linkage import Linkage


@dataclass(frozen=True)
class Mechanism:
    """``M(q) q'' + C q' + g(q) = drive u - stiffness q - damping q' - losses + f``.

    The losses are ``shafts^T friction sign(shafts q') + asymmetry |q'| + offset``.
    The coordinates ``q`` are the linkage's, followed by the motors behind springs, if any.

    Attributes:
        bodies: For each coordinate, its place among the model's names.
        from_sensors: The coordinates, from the measurements.
        motor_inertia: Of the coordinates after the linkage's.
        shafts: A row for each coordinate and then for each geared shaft, which gives its angle.
        friction_velocity: The speed from which an observer counts on all of ``friction``.
    """

    linkage: Linkage
    bodies: Array
    from_sensors: Array
    drive: Array
    motor_inertia: Array
    stiffness: Array
    damping: Array
    shafts: Array
    friction: Array
    asymmetry: Array
    offset: Array
    friction_velocity: Array

    @property
    def links(self) -> slice:
        """The linkage's coordinates."""
        return slice(len(self.linkage.order))

    @property
    def motors(self) -> slice:
        """The other coordinates."""
        return slice(len(self.linkage.order), None)

    def mass(self, pose: Array) -> Array:
        """Return ``M`` over all coordinates, for a pose of the links."""
        return np.asarray(block_diag(self.linkage.mass(pose), np.diag(self.motor_inertia)))
