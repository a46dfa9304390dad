"""The motion of a robot's bodies in one segment, and what each term sees of it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.identification.data.segments import Segment, smooth_speeds
from mbeso_ros.models.joints import NOISE_DEVIATIONS
from mbeso_ros.models.mechanism import Mechanism, sensor_rows
from mbeso_ros.models.terms.dry_friction import direction
from mbeso_ros.models.terms.term import Motion, Place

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
    """

    def __init__(
        self, segment: Segment, mechanism: Mechanism, stiffness: Array, full_speed: Array
    ) -> None:
        self._segment = segment
        self._mechanism = mechanism
        joints = mechanism.drive.shape[1]
        sensing = sensor_rows(mechanism.sensors, stiffness if stiffness.size else np.ones(joints))
        blocks = np.einsum("jbs,jk->jbks", np.linalg.inv(sensing), np.eye(joints))
        self._from_sensors = blocks.reshape(mechanism.sensing.shape)
        self.angles, self.speeds, self.accelerations = segment.readings @ self._from_sensors.T
        self.smooth_speeds = segment.smooth_speeds @ self._from_sensors.T

        speeds = self.smooth_speeds @ mechanism.shafts.T
        accelerations = self.accelerations @ mechanism.shafts.T
        self.directions = np.zeros(speeds.shape)
        self.sliding = np.zeros(speeds.shape)
        for offset in INSTANTS * segment.period:
            share = direction(speeds + offset * accelerations, full_speed) / len(INSTANTS)
            self.directions += share
            self.sliding += np.abs(share)

    @property
    def deflections(self) -> Array:
        """Of each spring [rad]."""
        return np.asarray(self.angles @ self._mechanism.axes[Place.SPRING].T)

    def at(self, place: Place, effort: Array) -> Motion:
        """Return what a term at this place sees, while the motors have this effort."""
        axes = self._mechanism.axes[place]
        angle = self.angles @ axes.T
        joints = effort.shape[1]
        shafts = {Place.MOTOR: slice(joints), Place.SHAFT: slice(joints, None)}
        return Motion(
            angle=angle,
            speed=self.speeds @ axes.T,
            acceleration=self.accelerations @ axes.T,
            direction=self.directions[:, shafts[place]] if place in shafts else 0 * angle,
            effort=effort,
            link=self.angles[:, self._mechanism.links],
        )

    def unfiltered_springs(self) -> Motion:
        """Return the springs' angles at the recording's own rate.

        A spring rings too fast for the lower rate, and a filter would round the corners of its law.
        """
        angles = self._segment.traces.measurements @ self._from_sensors.T
        unused = np.zeros(0)
        return Motion(
            angle=angles @ self._mechanism.axes[Place.SPRING].T,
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
    least = NOISE_DEVIATIONS * np.abs(mechanism.shafts @ mechanism.drive) @ speed_noise
    return np.asarray(np.maximum(mechanism.friction_velocity, least))
