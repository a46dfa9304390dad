"""The external torque that a set of values implies on each body, and its Jacobian.

    r = links(q, q', q'') + terms(motion) - scale * effort(t - delay) - reference

In free motion r is zero for the true values. It is what the observer would report with no lag.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.identification.data.segments import Segment
from mbeso_ros.identification.problem.corrections import Corrections
from mbeso_ros.identification.problem.links import Links
from mbeso_ros.identification.problem.motion import BodyMotion
from mbeso_ros.identification.problem.unknowns import Unknowns
from mbeso_ros.models.joints import JointModel
from mbeso_ros.models.robots.kinematics import BASE
from mbeso_ros.models.terms.term import Motion, Place, Term

# The signal of each unknown that a residual depends on, by that unknown's index.
Slopes = dict[int, Array]
# The step of a finite difference: in rad, in m/s^2, or as a share of a stiffness.
NUDGE = 1e-5


@dataclass(frozen=True)
class _Evaluated:
    """A term with its values, what it saw, and the torque that it takes on each axis."""

    term: Term
    motion: Motion
    regressor: list[Array]
    torque: Array
    is_unfiltered: bool


class Residuals:
    """The rows are the mechanism's bodies, followed by the six of a floating trunk.

    Args:
        model: The robot.
        unknowns: Its vector.
        links: Its URDF's dynamics, if it has one.
        full_speed: For each shaft, the speed from which all of its dry friction acts [rad/s].
        corrections: Of its transmission, if that is fitted too.
    """

    def __init__(
        self,
        model: JointModel,
        unknowns: Unknowns,
        links: Links | None,
        full_speed: Array,
        corrections: Corrections | None = None,
    ) -> None:
        self._mechanism = model.mechanism
        self._unknowns = unknowns
        self.links = links
        self.corrections = corrections
        self.full_speed = full_speed
        self.senses_torque = "spring_torque" in model.mechanism.sensors
        bodies = np.arange(len(model.names))
        self._bodies = slice(len(bodies))
        self.link_rows = bodies[model.mechanism.links]
        self.motor_rows = bodies[model.mechanism.motors]
        self.trunk_rows = len(bodies) + np.arange(BASE * bool(unknowns["trunk"].size))
        self.count = len(bodies) + len(self.trunk_rows)
        self._rows_of_links = np.r_[self.trunk_rows, self.link_rows]

    def motion(self, segment: Segment, values: Array) -> BodyMotion:
        """Return how the bodies move."""
        stiffness = values[self._unknowns["stiffness"]]
        return BodyMotion(segment, self._mechanism, stiffness, self.full_speed)

    def effort(self, segment: Segment, values: Array) -> Array:
        """Return it as it acted, by sample and joint."""
        delay = float(values[self._unknowns["delay"]][0])
        return np.asarray(segment.effort(delay) * values[self._unknowns["effort_scale"]])

    def at(self, segment: Segment, motion: BodyMotion, values: Array) -> Array:
        """Return r, by sample and row."""
        return self._evaluate(segment, motion, values, self._unknowns.mask())[0]

    def linearised(
        self, segment: Segment, motion: BodyMotion, values: Array, wanted: Array, is_free: Array
    ) -> tuple[Array, list[Slopes]]:
        """Return r, and each row's derivative by the wanted unknowns.

        Args:
            segment: The readings.
            motion: Of the bodies in it.
            values: Where the derivative is taken.
            wanted: A mask of the unknowns.
            is_free: For each joint, whether nothing supports its link.
        """
        # The links' regressor comes first, because their torques are then a mere product.
        of_links = list(self.links.regressor(segment, motion, values, wanted)) if self.links else []
        residual, terms = self._evaluate(segment, motion, values, wanted)
        rows: list[Slopes] = [{} for _ in range(self.count)]
        # Friction under load is computed from the effort. If its derivative were too, the fit
        # would explain the effort's own noise by it. So that is taken at the predicted effort.
        predicted = (
            self.effort(segment, values) + motion.as_efforts(residual[:, self._bodies]) * is_free
        )
        for each in terms:
            self._add_term(rows, segment, motion, each, predicted, wanted)
        for row, index, signal in of_links:
            rows[self._rows_of_links[row]][index] = signal
        self._add_efforts(rows, segment, motion, values, wanted)
        self._add_geometry(rows, segment, motion, values, wanted)
        if self.corrections:
            self._add_corrections(rows, motion, values, wanted)
        if self.senses_torque:
            self._add_sensed_springs(rows, segment, values, wanted, residual)
        return residual, rows

    def drive_torques(self, segment: Segment, motion: BodyMotion, values: Array) -> Array:
        """Return each motor's losses but for its inertia, and each spring's torque, by sample."""
        found = np.zeros((2, len(segment), len(self.motor_rows)))
        for each in self._evaluate_terms(segment, motion, values, self._unknowns.mask()):
            if each.term.place is Place.SPRING:
                found[1] += each.torque
            elif each.term.place is Place.MOTOR and each.term.derivative != 2:
                found[0] += each.torque
        return found

    def _evaluate(
        self, segment: Segment, motion: BodyMotion, values: Array, wanted: Array
    ) -> tuple[Array, list[_Evaluated]]:
        residual = np.zeros((len(segment), self.count))
        terms = self._evaluate_terms(segment, motion, values, wanted)
        for each in terms:
            residual[:, self._bodies] += motion.on_bodies(each.term.place, each.torque)
        if self.links:
            residual[:, self._rows_of_links] += self.links.torques(segment, motion, values)
        residual[:, self._bodies] -= motion.on_bodies(Place.MOTOR, self.effort(segment, values))
        if segment.reference is not None:
            residual[:, self.link_rows] -= segment.reference
        return residual, terms

    def _evaluate_terms(
        self, segment: Segment, motion: BodyMotion, values: Array, wanted: Array
    ) -> list[_Evaluated]:
        """Evaluate the terms that are present or wanted. Each may change what the next one sees."""
        effort = self.effort(segment, values)
        named = self._unknowns.named(values)
        seen: dict[tuple[Place, bool], Motion] = {}
        found = []
        for term in self._unknowns.terms:
            indices = self._unknowns.of(term)
            if not (values[indices].any() or wanted[indices].any()):
                continue
            is_unfiltered = term.from_readings and term.place is Place.SPRING
            if (key := (term.place, is_unfiltered)) not in seen:
                is_plain = not is_unfiltered
                seen[key] = (
                    motion.at(term.place, effort) if is_plain else motion.unfiltered_springs()
                )
                if self.corrections and term.place is Place.SPRING:
                    sizes = values[self._unknowns["corrections"]]
                    seen[key].angle -= self.corrections.at(seen[key].link, sizes)
            bound = term.bound(named)
            regressor = list(bound.regressor(seen[key]))
            torque = bound.torque_of(regressor)
            torque = segment.decimate(torque) if is_unfiltered else torque
            found.append(_Evaluated(bound, seen[key], regressor, torque, is_unfiltered))
        return found

    def _add_term(
        self,
        rows: list[Slopes],
        segment: Segment,
        motion: BodyMotion,
        found: _Evaluated,
        effort: Array,
        wanted: Array,
    ) -> None:
        term = found.term
        indices = self._unknowns.of(term)
        columns: list[tuple[Array, Array]] = []
        if wanted[indices].any():
            slopes = term.slopes(replace(found.motion, effort=effort), found.regressor)
            slopes = list(map(segment.decimate, slopes)) if found.is_unfiltered else slopes
            columns += zip(indices, slopes, strict=True)
        if term.unwinds:
            # It gives back a part of the linear spring's torque, so it grows with the stiffness.
            columns.append((self._unknowns["stiffness"], found.torque / term.given["stiffness"]))
        axes = self._mechanism.axes[term.place]
        for own, signals in columns:
            for axis, body in zip(*np.nonzero(axes), strict=True):
                if wanted[index := int(own[axis])]:
                    share = motion.share_on(body, term.place, axis)
                    add(rows[body], index, share * signals[:, axis])

    def _add_efforts(
        self, rows: list[Slopes], segment: Segment, motion: BodyMotion, values: Array, wanted: Array
    ) -> None:
        scales = self._unknowns["effort_scale"]
        delay = int(self._unknowns["delay"][0])
        period = segment.traces.period
        effort = segment.effort(values[delay])
        change = segment.effort(values[delay] + period / 2)
        change -= segment.effort(values[delay] - period / 2)
        for motor, body in zip(*np.nonzero(self._mechanism.axes[Place.MOTOR]), strict=True):
            share = motion.share_on(body, Place.MOTOR, motor)
            if wanted[scales[motor]]:
                rows[body][int(scales[motor])] = -share * effort[:, motor]
            if wanted[delay]:
                add(rows[body], delay, -share * values[scales[motor]] * change[:, motor] / period)

    def _add_geometry(
        self, rows: list[Slopes], segment: Segment, motion: BodyMotion, values: Array, wanted: Array
    ) -> None:
        """Differentiate the links' torques numerically by what they are not linear in."""
        unknowns = self._unknowns
        nonlinear = unknowns.mask("tilt", "zeros", "imu_delay", "accelerometer_bias") & wanted
        if not (self.links and nonlinear.any()):
            return
        torques = self.links.torques(segment, motion, values)
        for index in np.flatnonzero(nonlinear).tolist():
            nudged = values.copy()
            nudged[index] += NUDGE
            slopes = (self.links.torques(segment, motion, nudged) - torques) / NUDGE
            for row, signal in zip(self._rows_of_links, slopes.T, strict=True):
                rows[row][index] = signal

    def _add_corrections(
        self, rows: list[Slopes], motion: BodyMotion, values: Array, wanted: Array
    ) -> None:
        """A correction unwinds the springs of the motors that have a share in it."""
        assert self.corrections
        functions = self.corrections.functions(motion.angles[:, self._mechanism.links])
        per_unit = -self.corrections.shares * values[self._unknowns["stiffness"]]
        for number, index in enumerate(self._unknowns["corrections"].tolist()):
            if wanted[index]:
                torques = np.outer(functions[:, number], per_unit[number])
                slopes = motion.on_bodies(Place.SPRING, torques)
                for body in np.flatnonzero(slopes.any(0)):
                    rows[body][index] = slopes[:, body]

    def _add_sensed_springs(
        self, rows: list[Slopes], segment: Segment, values: Array, wanted: Array, residual: Array
    ) -> None:
        """A torque that is measured does not depend on the stiffness. The unsensed body does."""
        for index in self._unknowns["stiffness"].tolist():
            if wanted[index]:
                nudged = values.copy()
                nudged[index] *= 1 + NUDGE
                change = self.at(segment, self.motion(segment, nudged), nudged) - residual
                for row, signal in zip(rows, change.T, strict=True):
                    row[index] = signal / (NUDGE * values[index])


def add(slopes: Slopes, index: int, signal: Array) -> None:
    """Add a signal to the one that an unknown has so far."""
    slopes[index] = slopes[index] + signal if index in slopes else signal
