"""A whole robot's equations of motion, linearised in the values that are to be fitted.

Each joint has a *total* equation, in which the effort carries the motor and the link together. It
needs no spring, so play or noise in the deflection cannot spoil it. An elastic joint also has a
*link* equation, in which the spring carries the link.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.identification.robots.layout import Layout
from mbeso_ros.identification.robots.signals import Signals
from mbeso_ros.models.mechanism import sensor_rows
from mbeso_ros.models.robots.inertials import PER_BODY
from mbeso_ros.models.robots.model import RobotModel
from mbeso_ros.models.terms.dry_friction import direction
from mbeso_ros.models.terms.term import Motion, Place

# The regressors of one stretch of samples hold about this many numbers.
_STRETCH = 2_000_000
# The share of friction in a sample is its mean over these instants, in periods.
_SPREAD = (np.arange(8) + 0.5) / 8 - 0.5
# In rad or m. A compliance is nudged until the spring's largest torque deflects it by so much more.
_NUDGE = 1e-6


@dataclass(frozen=True)
class Stretch:
    """Consecutive samples of all equations.

    Attributes:
        tables: Per equation, a row for each sample. The last column is the measured torque less the
            predicted one. The others are the prediction's slopes by the values of ``columns``.
        resting: Per equation and sample, the dry friction whose direction is unknown.
    """

    at: slice
    tables: list[Array]
    resting: Array


class Balance:
    """The total equations, followed by the link equations.

    Args:
        model: The robot. Its payload is known, and no part of the fitted inertials.
        signals: Its motion.
        full_speed: For each of its shafts, the speed from which all dry friction acts.

    Attributes:
        shafts: A row for each motor and each geared shaft, which gives its angle from the motors'.
        columns: For each equation, the values that it depends on.
    """

    def __init__(self, model: RobotModel, signals: Signals, full_speed: Array) -> None:
        self._linkage, self._mechanism = model.linkage, model.mechanism
        self.signals, self.full_speed, self.layout = signals, full_speed, Layout(model)
        mechanism, layout, count = model.mechanism, self.layout, len(model.joints)
        self.joints, self.elastic = count, mechanism.elastic
        self.shafts, self._load = (
            mechanism.shafts @ mechanism.drive,
            model.linkage.parameters - model.unloaded,
        )
        self.senses_torque = "spring_torque" in mechanism.sensors
        self._from_sensors = np.linalg.inv(sensor_rows(mechanism.sensors, np.ones(1))[0])
        links, motors = mechanism.axes[Place.LINK], mechanism.axes[Place.MOTOR]
        equations = np.vstack([links + motors, links]) if self.elastic else links
        # By equation, the share that it has of each coefficient's torque.
        shares = [equations @ mechanism.axes[t.place].T for t in layout.terms for _ in t.names]
        self._shares, self._links = np.hstack(shares), equations @ links.T
        movers = [self._linkage.chain(j) for j in range(count)]
        self.columns: list[Array] = []
        for number, own in enumerate(self._shares):
            j, used = number % count, np.r_[np.zeros(layout.of_terms.start), own, number < count]
            used[layout["inertials"]] = np.repeat([j in each for each in movers], PER_BODY)
            if self.senses_torque:
                used[layout["stiffness"]] = [each[0] == movers[j][0] for each in movers]
            self.columns.append(np.flatnonzero(used))

    def bodies(self, compliance: Array | float, at: slice = slice(None)) -> Array:
        """Return the bodies' motion as ``Signals.readings`` has it, by sample and body."""
        readings = self.signals.readings[:, at]
        if self.senses_torque:
            readings = readings.copy()
            readings[..., self._mechanism.sensors.index("spring_torque")] *= compliance
        flat = readings.reshape(-1, readings.shape[3]) @ self._from_sensors.T
        return np.asarray(flat.reshape(*readings.shape[:2], -1))

    def spring(self, at: slice = slice(None)) -> Array:
        """Return each spring's torque if that is sensed, and otherwise its deflection."""
        return np.asarray(self.bodies(1.0, at)[0] @ self._mechanism.axes[Place.SPRING].T)

    def link_torques(self, values: Array, at: slice) -> Array:
        """Return the torque that the links' inertia and weight need."""
        regressors = self._inertial_regressors(self.bodies(values[self.layout["stiffness"]], at))
        return np.asarray(regressors @ (values[self.layout["inertials"]] + self._load.ravel()))

    def grip(self, values: Array) -> Array:
        """Return the dry friction of each shaft."""
        rest, stuck = np.zeros((3, len(self._mechanism.drive))), np.zeros(len(self.shafts))
        gains = self.regressors(rest, stuck + 1) - self.regressors(rest, stuck)
        return np.bincount(self.layout.axes, gains * values[self.layout.of_terms], len(stuck))

    def regressors(self, bodies: Array, directions: Array) -> Array:
        """Return those of all terms, for the bodies' motion and the shafts' directions."""
        signs = {
            Place.MOTOR: directions[..., : self.joints],
            Place.SHAFT: directions[..., self.joints :],
        }
        motions = {}
        for place, axes in self._mechanism.axes.items():
            angle, speed, acceleration = bodies[:3] @ axes.T
            motions[place] = Motion(angle, speed, acceleration, signs.get(place, 0 * angle))
        found = [each for t in self.layout.terms for each in t.regressor(motions[t.place])]
        return np.concatenate(found, axis=-1)

    def stretches(self, values: Array) -> Iterator[Stretch]:
        """Yield all samples, linearised at these values."""
        layout, count, springs = self.layout, self.joints, self.layout["stiffness"]
        delay, grip = float(values[-1]), self.grip(values)[:, None] * np.abs(self.shafts)
        effort = self.signals.effort(delay)
        earlier = self.signals.effort(delay + 0.5) - self.signals.effort(delay - 0.5)
        length = max(_STRETCH // (count * layout.size), 64)
        for start in range(0, len(effort), length):
            at = slice(start, start + length)
            bodies = self.bodies(values[springs], at)
            _, _, acceleration, steadied = bodies @ self._mechanism.shafts.T
            instants = steadied + np.multiply.outer(_SPREAD * self.signals.period, acceleration)
            directions = direction(instants, self.full_speed)
            sliding, directions = np.abs(directions).mean(0), directions.mean(0)
            inertial, terms = self._inertial_regressors(bodies), self.regressors(bodies, directions)
            left = -self._needed(values, inertial, terms)
            by_spring = self._by_compliance(values, at, directions, inertial, -left)
            left[:, :count] += effort[at]
            tables = []
            for e, columns in enumerate(self.columns):
                own = columns[(columns >= inertial.shape[2]) & (columns < layout.size - 1)]
                carried, shifted = columns[columns < inertial.shape[2]], own - inertial.shape[2]
                slopes = terms[:, shifted] * self._shares[e, shifted]
                slopes[:, np.isin(own, springs)] = by_spring[:, e, np.isin(springs, own)]
                late = -earlier[at, e : e + 1]
                tables.append(
                    np.hstack([inertial[:, e % count, carried], slopes, late, left[:, [e]]])
                )
            resting = np.pad((1 - sliding) @ grip, ((0, 0), (0, len(tables) - count)))
            yield Stretch(at, tables, resting.T)

    def _inertial_regressors(self, bodies: Array) -> Array:
        return self._linkage.regressors(*bodies[:3, :, self._mechanism.links])

    def _needed(self, values: Array, inertial: Array, terms: Array) -> Array:
        """Return the effort that each equation predicts. A link equation should predict none."""
        coefficients, layout = values.copy(), self.layout
        coefficients[layout["stiffness"]] **= -1
        of_links = inertial @ (values[layout["inertials"]] + self._load.ravel())
        of_terms = terms @ (self._shares * coefficients[layout.of_terms]).T
        return np.asarray(of_links @ self._links.T + of_terms)

    def _by_compliance(
        self, values: Array, at: slice, directions: Array, inertial: Array, needed: Array
    ) -> Array:
        """Return the slopes of what is needed, by sample, equation and spring."""
        springs, each = self.layout["stiffness"], np.arange(self.joints)
        slopes = np.zeros((*needed.shape, len(springs)))
        if self.elastic and not self.senses_torque:
            # It predicts the deflection, so that a softer spring shrinks no error.
            load = needed[:, self.joints :] + self.spring(at) / values[springs]
            slopes[:, self.joints + each, each] = load / values[springs]
        for j in each if self.senses_torque else ():
            # With a torque sensor, the compliance moves the body that has no encoder.
            nudged, nudge = values.copy(), _NUDGE / (np.abs(self.spring(at)[:, j]).max() + 1e-9)
            nudged[springs[j]] += nudge
            bodies = self.bodies(nudged[springs], at)
            if "link_position" not in self._mechanism.sensors:
                inertial = self._inertial_regressors(bodies)
            moved = self._needed(nudged, inertial, self.regressors(bodies, directions))
            slopes[:, :, j] = (moved - needed) / nudge
        return slopes
