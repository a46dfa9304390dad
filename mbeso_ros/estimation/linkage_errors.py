"""What a linkage adds to the errors of the estimates, and what is done about that.

**The slope.** The error model is fitted for the linkage's usual slope, which is 1. An error of the
force on the motor's side reaches the link times the slope g'. Where the link has no encoder, an
error of the motor's position also moves it by 1 / g' times as much. So a link's deviation is
multiplied by the largest of 1, g' and, in that case, 1 / g'.

**The range.** At the distance d beyond its range, a curve is replaced by its tangent. With the
curvature c, its slope may then be off by ``c d``, which adds that share of the load to the link's
deviation. Its value may be off by ``c d^2 / 2``. Between two encoders, that is a false deflection,
and a spring of the stiffness k turns it into a false torque that soon dwarfs any push::

    e = k c d^2 / 2

The motor's estimate shows this false torque, since the effort does not balance it. If that estimate
has the deviation sigma, the share of it that is best taken for the false torque is::

    w = e^2 / (e^2 + sigma^2)

That share is taken out of the spring's torque and of both estimates, which leaves an error of
``sigma sqrt(w)``. Far beyond the range, the joint is thus observed from its effort, as a rigid
one is.
"""

from __future__ import annotations

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.messages.estimates import Estimates
from mbeso_ros.models.joints import JointModel
from mbeso_ros.models.mechanism import SPRING_SENSORS
from mbeso_ros.models.terms.term import Place
from mbeso_ros.models.transmissions.curve import DEAD_CENTRE_SLOPE

# A motor's estimate is off by about this share of its Coulomb friction, mostly as it turns round...
FRICTION_SHARE = 0.5
# ... and by at least its spring's torque at this deflection, which is a fine encoder's step [rad].
LEAST_DEFLECTION = 1e-4
# Without an effort it holds the whole of the spring's torque, as at this usual deflection [rad].
USUAL_DEFLECTION = 0.02


class LinkageErrors:
    """Those of one model that has linkages."""

    def __init__(self, model: JointModel) -> None:
        mechanism = model.mechanism
        self._model = model
        self._mechanism = mechanism
        self._transmission = mechanism.transmission
        self._shares = np.abs(mechanism.transmission.matrix)
        self._stiffness = np.zeros(len(model.joints))
        # sigma, for each motor [N m].
        self._motor_errors = np.ones(len(model.joints))
        if mechanism.elastic and not SPRING_SENSORS & set(mechanism.sensors):
            self._stiffness = mechanism.values["stiffness"]
            deflection = LEAST_DEFLECTION if mechanism.has_effort else USUAL_DEFLECTION
            friction = FRICTION_SHARE * model.losses.friction()
            self._motor_errors = np.maximum(friction, self._stiffness * deflection)

    def correct(self, estimates: Estimates) -> None:
        """Take the springs' false torques out of a block, wherever a joint is beyond its range."""
        mechanism = self._mechanism
        pose = estimates.position[:, mechanism.links]
        distances = self._transmission.beyond_range(pose)
        if not self._stiffness.any():
            return
        if estimates.spring_excess is None:
            # Every block gets this field, whether or not it leaves the range.
            estimates.spring_excess = np.zeros(pose.shape)
        if not distances.any():
            return
        false_torques = self._false_shares(distances) * estimates.disturbance[:, mechanism.motors]
        on_bodies = false_torques.dot(mechanism.axes[Place.SPRING])
        on_bodies *= mechanism.bent(estimates.position).slope
        estimates.disturbance = estimates.disturbance - on_bodies
        estimates.spring_excess = estimates.spring_excess - false_torques

    def widened(self, variance: Array, readings: Array, loads: Array) -> Array:
        """Return the variance of each body's estimate [(N m)^2]. Each array has a row per update.

        Args:
            variance: By the error model.
            readings: The measurements.
            loads: The size of each spring's torque or, on a rigid joint, of its effort [N m].
        """
        mechanism = self._mechanism
        pose = self._model.body_positions(readings)[:, mechanism.links]
        slope = np.abs(self._transmission.shape(pose).slope)
        factor = np.maximum(slope, 1.0)
        if "link_position" not in mechanism.sensors:
            factor = np.maximum(factor, 1 / np.maximum(slope, DEAD_CENTRE_SLOPE))

        distances = self._transmission.beyond_range(pose)
        slope_errors = self._transmission.bend_beyond_range * distances
        of_springs = self._motor_errors * np.sqrt(self._false_shares(distances))
        of_links = slope_errors * loads.dot(self._shares) + slope * of_springs.dot(self._shares)

        widened = variance.copy()
        widened[:, mechanism.links] *= factor**2
        widened[:, mechanism.links] += of_links**2
        widened[:, mechanism.motors] += of_springs**2
        return widened

    def _false_shares(self, distances: Array) -> Array:
        """Return w for each motor, from each joint's d."""
        value_errors = self._transmission.bend_beyond_range * distances**2 / 2
        false_torques = self._stiffness * value_errors.dot(self._shares.T)
        return np.asarray(false_torques**2 / (false_torques**2 + self._motor_errors**2))
