"""The motion of a robot's bodies in one segment, and what each term sees of it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.identification.data.segments import Segment, smooth_speeds
from mbeso_ros.models.joints import NOISE_DEVIATIONS
from mbeso_ros.models.mechanism import Mechanism
from mbeso_ros.models.terms.dry_friction import direction
from mbeso_ros.models.terms.term import Motion, Place
from mbeso_ros.models.transmissions.referring import DRIVE_SIDE

# The share of dry friction in a sample is its mean over these instants [sample periods].
INSTANTS = (np.arange(8) + 0.5) / 8 - 0.5


class BodyMotion:
    """Each array has a row for each sample, and a column for each body or shaft.

    Args:
        segment: The readings.
        mechanism: The bodies and their sensors.
        stiffness: Of each spring. It only matters where a spring's torque is read in place of an
            angle, because it then places the body that has no encoder.
        full_speed: For each shaft, the speed from which all of its dry friction acts [rad/s].

    Attributes:
        directions: The share of each shaft's dry friction that acts, from -1 to 1.
        sliding: The share of each shaft's dry friction whose direction is known.
        slopes: g' of each body's linkage, or None if there are no linkages.
    """

    def __init__(
        self, segment: Segment, mechanism: Mechanism, stiffness: Array, full_speed: Array
    ) -> None:
        self._segment = segment
        self._mechanism = mechanism
        joints = mechanism.drive.shape[1]
        sensing = mechanism.sensing_for(stiffness if stiffness.size else np.ones(joints))
        self._from_sensors = np.linalg.inv(sensing)
        self.angles, self.speeds, self.accelerations = segment.readings @ self._from_sensors.T
        self.smooth_speeds = segment.smooth_speeds @ self._from_sensors.T
        if mechanism.senses_through_curves:
            self._follow_curves()
        self.slopes: Array | None = None
        self._of_drives = (self.angles, self.speeds, self.accelerations)
        if mechanism.is_curved:
            bent, self.slopes, curvatures = mechanism.bent(self.angles)
            bent_accelerations = self.slopes * self.accelerations + curvatures * self.speeds**2
            self._of_drives = (bent, self.slopes * self.speeds, bent_accelerations)

        speeds = self.smooth_speeds @ mechanism.shafts.T
        accelerations = self.accelerations @ mechanism.shafts.T
        if self.slopes is not None:
            speeds[:, :joints] = (self.slopes * self.smooth_speeds) @ mechanism.drive
            accelerations[:, :joints] = self._of_drives[2] @ mechanism.drive
        self.directions = np.zeros(speeds.shape)
        self.sliding = np.zeros(speeds.shape)
        for offset in INSTANTS * segment.period:
            share = direction(speeds + offset * accelerations, full_speed) / len(INSTANTS)
            self.directions += share
            self.sliding += np.abs(share)

    def _follow_curves(self) -> None:
        """Correct the motion for readings that pass through a linkage, by the chain rule."""
        mechanism = self._mechanism
        links = mechanism.links
        self.angles = mechanism.through_curves(self.angles)
        _, slope, curvature = mechanism.transmission.shape(self.angles[:, links])
        if "link_position" in mechanism.sensors:
            # Each motor also moves with the bend of the curves, R (g(q) - q).
            to_motors = mechanism.transmission.matrix.T
            turning = curvature * self.speeds[:, links] ** 2
            self.accelerations[:, mechanism.motors] += turning @ to_motors
            for rates in (self.speeds, self.smooth_speeds, self.accelerations):
                rates[:, mechanism.motors] += ((slope - 1) * rates[:, links]) @ to_motors
        else:
            # What has been read of each link is g(q).
            self.speeds[:, links] /= slope
            self.smooth_speeds[:, links] /= slope
            self.accelerations[:, links] -= curvature * self.speeds[:, links] ** 2
            self.accelerations[:, links] /= slope

    @property
    def deflections(self) -> Array:
        """Of each spring [rad]."""
        return np.asarray(self._of_drives[0] @ self._mechanism.axes[Place.SPRING].T)

    def on_bodies(self, place: Place, torques: Array) -> Array:
        """Return what torques on one place's axes give each body."""
        found: Array = torques @ self._mechanism.axes[place]
        return found * self.slopes if self.slopes is not None and place in DRIVE_SIDE else found

    def share_on(self, body: int, place: Place, axis: int) -> Array | float:
        """Return the same for one body, per unit of one axis's torque."""
        share = float(self._mechanism.axes[place][axis, body])
        if self.slopes is not None and place in DRIVE_SIDE:
            return share * self.slopes[:, body]
        return share

    def as_efforts(self, on_bodies: Array) -> Array:
        """Return the effort of each motor that would carry these torques on the bodies."""
        mechanism = self._mechanism
        pose = self.angles[:, mechanism.links]
        efforts = mechanism.transmission.to_motors(pose, on_bodies[:, mechanism.links])
        return efforts + on_bodies[:, mechanism.motors] if mechanism.elastic else efforts

    def at(self, place: Place, effort: Array) -> Motion:
        """Return what a term at this place sees, while the motors have this effort."""
        axes = self._mechanism.axes[place]
        own = (self.angles, self.speeds, self.accelerations)
        angles, speeds, accelerations = self._of_drives if place in DRIVE_SIDE else own
        angle = angles @ axes.T
        joints = effort.shape[1]
        shafts = {Place.MOTOR: slice(joints), Place.SHAFT: slice(joints, None)}
        return Motion(
            angle=angle,
            speed=speeds @ axes.T,
            acceleration=accelerations @ axes.T,
            direction=self.directions[:, shafts[place]] if place in shafts else 0 * angle,
            effort=effort,
            link=self.angles[:, self._mechanism.links],
        )

    def unfiltered_springs(self) -> Motion:
        """Return the springs' angles at the recording's own rate.

        A spring rings too fast for the lower rate, and a filter would round the corners of its law.
        """
        angles = self._segment.traces.measurements @ self._from_sensors.T
        if self._mechanism.senses_through_curves:
            angles = self._mechanism.through_curves(angles)
        unused = np.zeros(0)
        return Motion(
            angle=self._mechanism.deflections(angles),
            speed=unused,
            acceleration=unused,
            direction=unused,
            link=angles[:, self._mechanism.links],
        )


def full_speeds(segments: Sequence[Segment], mechanism: Mechanism, noise: Array) -> Array:
    """Smooth the segments' speeds, and return from which on each shaft's friction has a sign.

    Below that speed, readings with this noise would make the friction chatter.
    """
    joints = mechanism.drive.shape[1]
    is_angle = [each != "spring_torque" for each in mechanism.sensors]
    angle_noise = np.linalg.norm(noise.reshape(joints, -1) * is_angle, axis=1)
    wanted = mechanism.friction_velocity[:joints] / NOISE_DEVIATIONS
    speed_noise = smooth_speeds(segments, angle_noise, wanted)
    least = NOISE_DEVIATIONS * mechanism.shafts_per_motor @ speed_noise
    return np.asarray(np.maximum(mechanism.friction_velocity, least))
