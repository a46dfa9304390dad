"""One joint's equations of motion, as residual torques that are zero for the true values."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.signal import savgol_filter

from mbeso_ros.core.arrays import Array
from mbeso_ros.identification.sensors import Sensor
from mbeso_ros.identification.spectra import filtered, stencils

Values = dict[str, float]
# The rows of a joint's terms: three filters for each sensor, then these.
EFFORT, DIRECTION, SPEED, CONSTANT, SINE, COSINE = range(-6, 0)
_RESTING_SAMPLES = 6


@dataclass(frozen=True)
class Joint:
    """One joint's signals. A rigid joint has one sensor, an SEA two."""

    name: str
    sensors: list[str]
    period: float
    measurements: Array
    inputs: Array
    valid: Array
    errors: list[Sensor]

    @property
    def noise(self) -> Array:
        """The standard deviation of each sensor."""
        return np.array([each.noise for each in self.errors])

    @property
    def is_elastic(self) -> bool:
        """Whether it is an SEA."""
        return len(self.sensors) == 2

    def angles(self, stiffness: float) -> Array:
        """Return the matrix that takes the sensors to the link's and the motor's angle."""
        if not self.is_elastic:
            return np.ones((2, 1))
        rows = {
            "link_position": [1, 0],
            "motor_position": [0, 1],
            "deflection": [-1, 1],
            "spring_torque": [-stiffness, stiffness],
        }
        return np.linalg.inv(np.array([rows[sensor] for sensor in self.sensors], dtype=float))

    def link(self, stiffness: float) -> Array:
        """Return the link's angle."""
        return np.asarray(self.measurements @ self.angles(stiffness)[0])

    def motor_speed(self, stiffness: float) -> tuple[Array, Array]:
        """Return the motor's velocity, and where it rests, so that its friction is unknown."""
        mix = self.angles(stiffness)[1]
        speed = savgol_filter(self.measurements @ mix, 7, 3, deriv=1, delta=self.period)
        least = max(
            1.5 * float(np.linalg.norm(mix * self.noise)) / self.period, 0.005 * speed.std()
        )
        slow = np.convolve(np.abs(speed) < least, np.ones(_RESTING_SAMPLES), "same")
        return speed, np.convolve(slow == _RESTING_SAMPLES, np.ones(_RESTING_SAMPLES), "same") > 0

    def effort(self, delay: int) -> Array:
        """Return the averaged input, had it acted ``delay`` samples late."""
        at = np.arange(len(self.inputs)) - delay
        return np.asarray(self.inputs.take([at, at + 1], mode="clip").mean(0))

    def terms(self, stiffness: float, delay: int) -> Array:
        """Return the signals that the equations combine, a row each."""
        filters = stencils(self.period)
        link = self.link(stiffness)
        speed = self.motor_speed(stiffness)[0]
        # The mean of sign(v) over the sample, for a velocity that changes linearly.
        direction = np.clip(speed / (0.5 * np.abs(np.gradient(speed)) + 1e-300), -1, 1)
        rows = [filtered(signal, each) for signal in self.measurements.T for each in filters]
        others = (direction, np.abs(speed), np.ones(len(link)), np.sin(link), np.cos(link))
        return np.array([*rows, self.effort(delay), *(filtered(x, filters[0]) for x in others)])

    def coefficients(self, values: Values) -> Array:
        """Return a row per equation (motor, then link), with a column per term."""
        v = values
        k, angle = v.get("stiffness", 1.0), v["gravity_angle"]
        link, motor = self.angles(k)
        gravity = [-v["gravity_torque"] * np.cos(angle), v["gravity_torque"] * np.sin(angle)]
        driven = [1, -v["coulomb_friction"], -v["damping_asymmetry"], -v["effort_offset"]]
        if not self.is_elastic:
            return np.array([[0, -v["damping"], -v["inertia"], *driven, *gravity]])
        spring = np.kron(motor - link, [k, 0, 0])
        on_motor = np.kron(motor, [0, v["motor_damping"], v["motor_inertia"]])
        on_link = np.kron(link, [0, v["link_damping"], v["link_inertia"]])
        return np.array(
            [
                [*(-spring - on_motor), *driven, 0, 0],
                [*(spring - on_link), 0, 0, 0, -v["link_offset"], *gravity],
            ]
        )
