"""One joint's equations of motion, as residual torques that are zero for the true values."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.signal import savgol_filter

from mbeso_ros.core.arrays import Array
from mbeso_ros.identification.sensors import Sensor
from mbeso_ros.identification.spectra import filtered, stencils
from mbeso_ros.models.mechanism import sensor_rows
from mbeso_ros.models.terms.term import Motion, Place, Term

Values = dict[str, float]
# The angle of each place, from the link's and the motor's.
_AXES = dict(
    zip((Place.MOTOR, Place.LINK, Place.SPRING), np.array([[0, 1], [1, 0], [-1, 1]]), strict=True)
)
_RESTING_SAMPLES = 6


@dataclass(frozen=True)
class Joint:
    """One joint's signals. A rigid joint has one sensor, an SEA two."""

    name: str
    sensors: list[str]
    terms: list[Term]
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
        found = np.linalg.inv(sensor_rows(self.sensors, np.array([stiffness]))[0])
        return found if self.is_elastic else np.ones((2, 1))

    @cached_property
    def rows(self) -> dict[str, int]:
        """Where the effort and each regressor stand among the signals, after the sensors'."""
        names = [name for term in self.terms if term.derivative is None for name in term.names]
        return {name: row for row, name in enumerate(["effort", *names], 3 * len(self.sensors))}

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

    def signals(self, stiffness: float, delay: int) -> Array:
        """Return what the equations combine, a row each, from three filters of each sensor on."""
        filters, speed = stencils(self.period), self.motor_speed(stiffness)[0]
        # The mean of sign(v) over the sample, for a velocity that changes linearly.
        direction = np.clip(speed / (0.5 * np.abs(np.gradient(speed)) + 1e-300), -1, 1)
        rows = [filtered(signal, each) for signal in self.measurements.T for each in filters]
        rows.append(self.effort(delay))
        for term in (each for each in self.terms if each.derivative is None):
            angle = self.measurements @ (_AXES[term.place] @ self.angles(stiffness))
            rate = speed if term.place is Place.MOTOR else filtered(angle, filters[1])
            regressors = term.regressor(Motion(angle, rate, 0 * rate, direction))
            rows += [filtered(each, filters[0]) for each in regressors]
        return np.array(rows)

    def coefficients(self, values: Values) -> Array:
        """Return a row per equation (motor, then link), with a column per signal."""
        angles, effort = self.angles(values.get("stiffness", 1.0)), self.rows["effort"]
        found = {place: np.zeros(effort + len(self.rows)) for place in _AXES}
        found[Place.MOTOR][effort] = 1
        for term in self.terms:
            if term.derivative is None:
                at = slice(self.rows[term.name], self.rows[term.names[-1]] + 1)
                found[term.place][at] -= term.coefficients(*(values[name] for name in term.names))
            else:
                axis = _AXES[term.place] @ angles
                found[term.place][term.derivative : effort : 3] -= values[term.name] * axis
        motor, link, spring = found.values()
        return np.array([motor + spring, link - spring] if self.is_elastic else [motor + link])
