"""What a linkage adds to the variance of the estimates.

The error model is fitted for the linkage's usual slope, which is 1. Two things make it worse.

**The slope.** An error of the force on the motor's side reaches the link times the slope g'. Where
the link has no encoder, an error of the motor's position also moves it by 1 / g' times as much.
So a link's deviation is multiplied by the largest of 1, g' and, in that case, 1 / g'.

**The range.** At the distance d beyond its range, the curve is replaced by its tangent. With the
curvature c, its slope is then off by ``c d``, and its value by ``c d^2 / 2``. That adds::

    slope error * load        to the link, for the load that its motors carry
    value error * stiffness   to the link and to its motors, if the deflection rests on the curve
"""

from __future__ import annotations

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.models.joints import JointModel
from mbeso_ros.models.mechanism import SPRING_SENSORS
from mbeso_ros.models.transmissions.curve import DEAD_CENTRE_SLOPE

# Beyond its range, a curve is taken to bend as much as it does within it, and by at least this
# much, which is what a crank does at 30 degrees from square [1/rad].
LEAST_CURVATURE = 0.5


class LinkageErrors:
    """The additions of one model that has linkages."""

    def __init__(self, model: JointModel) -> None:
        mechanism = model.mechanism
        self._model = model
        self._reads_links = "link_position" in mechanism.sensors
        self._shares = np.abs(mechanism.transmission.matrix)
        self._curvatures = np.zeros(len(model.joints))
        for joint, curve in mechanism.transmission.curves.items():
            self._curvatures[joint] = max(np.abs(curve.survey.curvature).max(), LEAST_CURVATURE)
        self._stiffness = np.zeros(len(model.joints))
        if mechanism.elastic and not SPRING_SENSORS & set(mechanism.sensors):
            self._stiffness = mechanism.values["stiffness"]

    def widened(self, variance: Array, readings: Array, loads: Array) -> Array:
        """Return the variance of each body's estimate [(N m)^2]. Each array has a row per update.

        Args:
            variance: By the error model.
            readings: The measurements.
            loads: The size of each spring's torque or, on a rigid joint, of its effort [N m].
        """
        mechanism = self._model.mechanism
        pose = self._model.body_positions(readings)[:, mechanism.links]
        slope = np.abs(mechanism.transmission.shape(pose).slope)
        factor = np.maximum(slope, 1.0)
        if not self._reads_links:
            factor = np.maximum(factor, 1 / np.maximum(slope, DEAD_CENTRE_SLOPE))

        distance = mechanism.transmission.beyond_range(pose)
        slope_error = self._curvatures * distance
        value_error = slope_error * distance / 2
        of_springs = self._stiffness * value_error.dot(self._shares.T)
        of_links = slope_error * loads.dot(self._shares) + slope * of_springs.dot(self._shares)

        widened = variance.copy()
        widened[:, mechanism.links] *= factor**2
        widened[:, mechanism.links] += of_links**2
        widened[:, mechanism.motors] += of_springs**2
        return widened
