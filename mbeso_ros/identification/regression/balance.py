"""A robot's equations of motion, linearised in the values that are to be fitted.

Each joint has a *total* equation, in which the effort carries the motor and the link together. It
needs no spring, so play or noise in the deflection cannot spoil it. An elastic joint also has a
*link* equation, in which the spring carries the link.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from operator import mul

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.identification.regression.layout import Layout
from mbeso_ros.identification.regression.signals import Signals
from mbeso_ros.models.joints import NOISE_DEVIATIONS, JointModel
from mbeso_ros.models.mechanism import sensor_rows
from mbeso_ros.models.robots.inertials import PER_BODY
from mbeso_ros.models.robots.model import RobotModel
from mbeso_ros.models.robots.tilt import across, tilted
from mbeso_ros.models.terms.dry_friction import direction
from mbeso_ros.models.terms.term import Motion, Place

# The regressors of one stretch of samples hold about this many numbers.
_STRETCH = 2_000_000
# The share of friction in a sample is its mean over these instants, in periods.
_SPREAD = (np.arange(8) + 0.5) / 8 - 0.5
# In rad or m. A compliance is nudged until the spring's largest torque deflects it by so much more.
_NUDGE = 1e-6


class Balance:
    """The total equations, followed by the link equations.

    Args:
        model: The robot. Its payload is known, and no part of the fitted inertials.
        signals: Its motion.
        full_speed: For each of its shafts, the speed from which all dry friction acts.

    Attributes:
        shafts: A row for each motor and each geared shaft, which gives its angle from the motors'.
        shares: For each place, the share that each equation has of the torque on each axis.
        directions: By sample and shaft, the share of dry friction that acts.
        sliding: By sample and shaft, the share of dry friction whose direction is known.
        predicted: The effort, as the last pass predicted it.
    """

    def __init__(self, model: JointModel, signals: Signals, full_speed: Array) -> None:
        self.signals, self.full_speed, self.layout = signals, full_speed, Layout(model)
        self._mechanism = mechanism = model.mechanism
        self.joints, self.elastic = len(model.joints), mechanism.elastic
        self.shafts = mechanism.shafts @ mechanism.drive
        self.senses_torque = "spring_torque" in mechanism.sensors
        self._from_sensors = np.linalg.inv(sensor_rows(mechanism.sensors, np.ones(1))[0])
        self._linkage, self._load = None, np.zeros(0)
        self._movers = [[j] for j in range(self.joints)]
        if isinstance(model, RobotModel):
            self._linkage, self._load = (
                model.linkage,
                (model.linkage.parameters - model.unloaded).ravel(),
            )
            self._movers = [model.linkage.chain(j) for j in range(self.joints)]
        links, motors = mechanism.axes[Place.LINK], mechanism.axes[Place.MOTOR]
        equations = np.vstack([links + motors, links]) if self.elastic else links
        self.shares = {place: equations @ axes.T for place, axes in mechanism.axes.items()}
        self.predicted, self._compliance = signals.effort(0), np.full(1, np.nan)
        self.follow(np.zeros(self.joints))

    def columns(self, wanted: Array) -> list[Array]:
        """Return, for each equation, those of the ``wanted`` values that it depends on."""
        layout, found = self.layout, []
        for number in range(len(self.shares[Place.LINK])):
            j, used = number % self.joints, np.zeros(layout.size, dtype=bool)
            for term in layout.terms:
                used[layout.of(term)] = self.shares[term.place][number] != 0
            if self._linkage:
                used[layout["inertials"]] = np.repeat(
                    [j in each for each in self._movers], PER_BODY
                )
                used[layout["tilt"]] = True
            if self.senses_torque:
                used[layout["stiffness"]] = [each[0] == self._movers[j][0] for each in self._movers]
            used[-1] = number < self.joints
            found.append(np.flatnonzero(used & wanted))
        return found

    def bodies(self, compliance: Array | float, at: slice = slice(None)) -> Array:
        """Return the bodies' motion as ``Signals.readings`` has it, by sample and body."""
        return self._of_bodies(self.signals.readings[:, at], compliance)

    def spring(self, at: slice = slice(None)) -> Array:
        """Return each spring's torque if that is sensed, and otherwise its deflection."""
        angles = self._of_bodies(self.signals.readings[0, at], 1.0)
        return np.asarray(angles @ self._mechanism.axes[Place.SPRING].T)

    def link_torques(self, values: Array, at: slice) -> Array:
        """Return the torque that the links' inertia and weight need."""
        regressors = self._inertial_regressors(
            self.bodies(values[self.layout["stiffness"]], at), values
        )
        return np.asarray(regressors @ (values[self.layout["inertials"]] + self._load))

    def grip(self, values: Array) -> Array:
        """Return the dry friction of each shaft."""
        named, found = self.layout.named(values), []
        for place in (Place.MOTOR, Place.SHAFT):
            rest = np.zeros(len(self._mechanism.axes[place]))
            terms = [
                t.bound(named) for t in self.layout.terms if t.place is place and not t.on_trial
            ]
            sliding, stuck = (Motion(rest, rest, rest, rest + each) for each in (1, 0))
            gains = (
                np.subtract(t.regressor(sliding), t.regressor(stuck)) * t.weights() for t in terms
            )
            found.append(sum((each.sum(0) for each in gains), rest))
        return np.concatenate(found)

    def friction(self, values: Array) -> Array:
        """Return the dry friction that can hold each joint."""
        return np.asarray(self.grip(values) @ np.abs(self.shafts))

    def motion(self, place: Place, values: Array, at: slice) -> Motion:
        """Return what a term at this place sees, after those that take a part off its angle."""
        motion, named = self._motion(place, self._bodies, at), self.layout.named(values)
        for term in (each for each in self.layout.terms if each.unwinds and each.place is place):
            term.bound(named).regressor(motion)
        return motion

    def raw_motion(self, place: Place, at: slice) -> Motion:
        """Return the same before any term has taken a part off its angle."""
        return self._motion(place, self._bodies, at)

    def stretches(self, values: Array, columns: list[Array]) -> Iterator[tuple[slice, list[Array]]]:
        """Yield all samples, linearised at these values, with a table for each equation.

        A table has a row for each sample. The last column is the measured torque less the predicted
        one, and the others are the prediction's slopes by the values of ``columns``.
        """
        layout, count, springs = self.layout, self.joints, self.layout["stiffness"]
        self.follow(values[springs])
        effort, wanted = self.signals.effort(values[-1]), np.unique(np.concatenate(columns))
        needed, unwound, slopes = self._terms(values, effort, set(wanted.tolist()))
        earlier = self.signals.effort(values[-1] + 0.5) - self.signals.effort(values[-1] - 0.5)
        inertials, predicted = values[layout["inertials"]] + self._load, np.empty(effort.shape)
        length = max(_STRETCH // (count * (len(wanted) + inertials.size + 1)), 64)
        for start in range(0, len(effort), length):
            at = slice(start, start + length)
            inertial = self._inertial_regressors(self._bodies[:, at], values)
            of_links = inertial @ inertials
            left = -needed[at] - of_links @ self.shares[Place.LINK].T
            by_spring = self._by_compliance(values, at, of_links, unwound[at] - left[:, count:])
            predicted[at], tables = -left[:, :count], []
            tilts = [each for each in layout["tilt"].tolist() if each in wanted]
            by_tilt = self._by_tilt(at, inertials) if tilts else []
            left[:, :count] += effort[at]
            for e, own in enumerate(columns):
                table, carried = np.empty((len(own) + 1, len(left))), own[own < inertials.size]
                table[: len(carried)], table[-1] = inertial[:, e % count, carried].T, left[:, e]
                for i, column in enumerate(own[len(carried) :].tolist(), len(carried)):
                    if column == layout.size - 1:
                        table[i] = -earlier[at, e]
                    elif column in tilts:
                        table[i] = by_tilt[tilts.index(column)][:, e % count]
                    elif column in springs:
                        table[i] = by_spring[:, e, column - springs[0]]
                    else:
                        slope, shares = slopes[column]
                        table[i] = slope[at] * shares[e]
                tables.append(table.T)
            yield at, tables
        self.predicted = predicted

    def _of_bodies(self, readings: Array, compliance: Array | float) -> Array:
        if self.senses_torque:
            readings = readings.copy()
            readings[..., self._mechanism.sensors.index("spring_torque")] *= compliance
        flat = readings.reshape(-1, readings.shape[-1]) @ self._from_sensors.T
        return np.asarray(flat.reshape(*readings.shape[:-2], -1))

    def follow(self, compliance: Array) -> None:
        """Work out the bodies' motion, which depends on the values only behind a torque sensor."""
        if np.isnan(self._compliance).any() or self.senses_torque:
            self._compliance, self._bodies = compliance, self.bodies(compliance)
            acceleration, steadied = self._bodies[2:] @ self._mechanism.shafts.T
            self.directions, self.sliding = np.zeros((2, *steadied.shape))
            for offset in _SPREAD * self.signals.period:
                share = direction(steadied + offset * acceleration, self.full_speed) / len(_SPREAD)
                self.directions += share
                self.sliding += np.abs(share)

    def _motion(self, place: Place, bodies: Array, at: slice = slice(None)) -> Motion:
        angle, speed, acceleration = bodies[:3, at] @ self._mechanism.axes[place].T
        signs = {Place.MOTOR: slice(self.joints), Place.SHAFT: slice(self.joints, None)}
        directions = self.directions[at, signs[place]] if place in signs else 0 * angle
        link, restarts = (
            bodies[0, at, self._mechanism.links],
            self.signals.restarts[self.signals.rows],
        )
        return Motion(
            angle, speed, acceleration, directions, self.predicted[at], link, restarts[at]
        )

    def _terms(
        self, values: Array, effort: Array, wanted: set[int]
    ) -> tuple[Array, Array, dict[int, tuple[Array, Array]]]:
        """Return the terms' torque in each equation, each linear spring's, and the wanted slopes.

        A slope is that of the torque on one axis, with the share that each equation has of it.
        """
        layout, signals, named = self.layout, self.signals, self.layout.named(values)
        motions = {place: self._motion(place, self._bodies) for place in Place}
        torques = {place: np.zeros(each.angle.shape) for place, each in motions.items()}
        unwound, slopes, steep = (
            torques[Place.SPRING].copy(),
            dict[int, tuple[Array, Array]](),
            None,
        )
        for term in layout.terms:
            at, motion = layout.of(term), motions[term.place]
            asked = wanted.intersection(at.ravel().tolist())
            if not (asked or values[at].any()):
                continue
            is_steep, bound = term.from_readings and term.place is Place.SPRING, term.bound(named)
            if is_steep and steep is None:
                # A spring rings too fast for the lower rate, and a filter would round its corners.
                angles, none = (
                    self._of_bodies(signals.whole, values[layout["stiffness"]]),
                    np.zeros(0),
                )
                wound, link = (
                    angles @ self._mechanism.axes[Place.SPRING].T,
                    angles[:, self._mechanism.links],
                )
                steep = Motion(wound, none, none, none, none, link, signals.restarts)
            motion = steep if is_steep and steep else replace(motion, effort=effort)
            thinned = signals.thinned if is_steep else np.asarray
            regressor = bound.regressor(motion)
            if values[at].any():
                torque = thinned(sum(map(mul, bound.weights(), regressor), np.zeros(1)))
                torques[term.place] += torque
                if term.place is Place.SPRING and (term.unwinds or term.derivative == 0):
                    unwound += torque
            if asked:
                seen = motion if is_steep else motions[term.place]
                for places, slope in zip(
                    at.tolist(), map(thinned, bound.slopes(seen, regressor)), strict=True
                ):
                    shares = self.shares[term.place].T
                    slopes |= {
                        p: (slope[:, i], shares[i]) for i, p in enumerate(places) if p in asked
                    }
        needed = sum((torques[place] @ self.shares[place].T for place in Place), np.zeros(1))
        return needed, unwound[:, : self.joints * self.elastic], slopes

    def _by_tilt(self, at: slice, inertials: Array) -> list[Array]:
        assert self._linkage is not None
        pose = self._bodies[0, at, self._mechanism.links]
        slopes = across(self._linkage.gravity_vector)
        return [self._linkage.regressors(pose, 0 * pose, 0 * pose, g) @ inertials for g in slopes]

    def _inertial_regressors(self, bodies: Array, values: Array) -> Array:
        if self._linkage is None:
            return np.zeros((bodies.shape[1], self.joints, 0))
        gravity = tilted(self._linkage.gravity_vector, values[self.layout["tilt"]])
        q, v, a = bodies[:3, :, self._mechanism.links]
        return self._linkage.regressors(q, v, a, gravity)

    def _by_compliance(self, values: Array, at: slice, of_links: Array, load: Array) -> Array:
        """Return the slopes of what is needed, by sample, equation and spring."""
        springs, each = self.layout["stiffness"], np.arange(self.joints)
        slopes = np.zeros((len(load), len(self.shares[Place.LINK]), len(springs)))
        if self.elastic and not self.senses_torque:
            # It predicts the deflection, so that a softer spring shrinks no error.
            slopes[:, self.joints + each, each] = load / values[springs]
        for j in each if self.senses_torque else ():
            # With a torque sensor, the compliance moves the body that has no encoder.
            nudged, nudge = values.copy(), _NUDGE / (np.abs(self.spring(at)[:, j]).max() + 1e-9)
            nudged[springs[j]] += nudge
            moved = (self.bodies(nudged[springs], at) - self._bodies[:, at]) / nudge
            for term in (each for each in self.layout.terms if each.derivative):
                rates = moved[term.derivative] @ self._mechanism.axes[term.place].T
                slopes[:, :, j] += (
                    rates * values[self.layout[term.name]] @ self.shares[term.place].T
                )
            if "link_position" not in self._mechanism.sensors:
                change = (self.link_torques(nudged, at) - of_links) / nudge
                slopes[:, :, j] += change @ self.shares[Place.LINK].T
        return slopes


def noisy_balance(model: JointModel, signals: Signals, noise: Array) -> Balance:
    """Return one in which readings with this noise cannot make friction chatter."""
    mechanism, count = model.mechanism, len(model.joints)
    of_angles = noise.reshape(count, -1) * [each != "spring_torque" for each in mechanism.sensors]
    speed_noise = signals.steady_speeds(
        np.linalg.norm(of_angles, axis=1), mechanism.friction_velocity[:count] / NOISE_DEVIATIONS
    )
    least = NOISE_DEVIATIONS * np.abs(mechanism.shafts @ mechanism.drive) @ speed_noise
    return Balance(model, signals, np.maximum(mechanism.friction_velocity, least))
