"""The torque that the terms take, as far as the plant's matrices do not hold them."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.models.mechanism import Bent, Mechanism
from mbeso_ros.models.terms.dry_friction import direction
from mbeso_ros.models.terms.term import Motion, Place, Sliders, Term
from mbeso_ros.models.transmissions.referring import DRIVE_SIDE

# Friction is linear in the effort from this effort on, whatever the other friction is [N m or N].
LARGE_EFFORT = 1e6

_UNKNOWN = np.zeros(0)


class Lost(NamedTuple):
    """What the terms take at one instant or, with a row for each, at several.

    Attributes:
        torque: On each body [N m or N].
        spring_excess: Each spring's torque beyond the linear one, if a term adds any [N m].
        presliding: The friction that each motor's stop operators hold, if it has any [N m or N].
    """

    torque: Array
    spring_excess: Array | None = None
    presliding: Array | None = None


class Passage(NamedTuple):
    """How the bodies passed through each interval, as far as a linkage's curve needs to know.

    Attributes:
        travel: From the interval's start to its end [rad or m].
        acceleration: The change of the mean speed since the interval before, per second.
    """

    travel: Array
    acceleration: Array


class _Group:
    """The terms that act on the axes of one place.

    Attributes:
        to_axes: ``A^T``, which takes a row of the bodies' angles to one of the axes'.
        shafts: Where its axes stand among the shafts, if they have Coulomb friction.
        weights: For each entry of the regressor, a row with its torque on each axis.
        on_bodies: The same on each body.
        of_presliding: ``weights``, with zeros in the rows that are no presliding.
    """

    def __init__(self, mechanism: Mechanism, place: Place, terms: list[Term]) -> None:
        axes = mechanism.axes[place]
        motors = len(mechanism.axes[Place.MOTOR])
        self.place = place
        self.terms = terms
        self.to_axes = axes.T.copy()
        self.shafts = {Place.MOTOR: slice(motors), Place.SHAFT: slice(motors, None)}.get(place)
        blocks = [(term, np.diag(weights)) for term in terms for weights in term.weights()]
        self.weights = np.vstack([block for _, block in blocks])
        self.on_bodies = self.weights @ axes
        self.of_presliding = np.vstack([block * term.holds for term, block in blocks])
        self.has_presliding = any(term.holds for term in terms)
        self.full_presliding = self.of_presliding.sum(0)

    def regressor(self, motion: Motion) -> Array:
        """Return the regressors of all its terms, side by side."""
        parts: list[Array] = []
        for term in self.terms:
            parts += term.regressor(motion)
        return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=-1)


class Losses:
    """The sum of all nonlinear terms. It is false if there are none.

    Each term acts on the axes of one place, whose angles are ``A q``. Its torque on those axes is
    its regressor times its weights, and reaches the bodies through the transpose::

        lost = sum over the terms of A^T (weights * regressor(A q, A q', effort))

    Behind a linkage, the drive's side sees g(q) in place of q, and its torques reach the link times
    the slope g'(q). The plant's matrices take both as 1:1, so the difference is a loss as well.

    What the terms remember is in the ``sliders`` that the caller keeps.

    Attributes:
        from_readings: Whether any term must not be computed from an estimate.
        has_presliding: Whether any says what Coulomb friction does at rest.
        stiffest: For each body, the stiffness that the stop operators can add [N m/rad or N/m].
    """

    def __init__(self, mechanism: Mechanism) -> None:
        terms = [
            term.bound(mechanism.values)
            for term in mechanism.terms
            if term.derivative is None and term.is_present(mechanism.values).any()
        ]
        self._mechanism = mechanism
        self._is_curved = mechanism.is_curved
        self._has_terms = bool(terms) or self._is_curved
        self.from_readings = self._is_curved or any(term.from_readings for term in terms)
        self.has_presliding = any(term.holds for term in terms)
        self._to_links = mechanism.axes[Place.LINK].T.copy()
        self._shaft_count = len(mechanism.shafts)
        self._body_count, self._motor_count = mechanism.drive.shape

        self.stiffest: Array = np.zeros(self._body_count)
        self._constant: Array = np.zeros(self._body_count)
        self._constant_of_drives: Array = np.zeros(self._body_count)
        for term in terms:
            axes = mechanism.axes[term.place]
            self.stiffest += term.stiffness() @ np.abs(axes)
            if term.is_constant:
                self._constant += term.weights()[0] @ axes
            if term.is_constant and term.place in DRIVE_SIDE:
                self._constant_of_drives += term.weights()[0] @ axes
        # NumPy adds arrays of one shape in half the time that it takes to broadcast them.
        self._constant_row = self._constant[None]
        self._groups = []
        for place in Place:
            if own := [term for term in terms if term.place is place and not term.is_constant]:
                self._groups.append(_Group(mechanism, place, own))

    def __bool__(self) -> bool:
        return self._has_terms

    def at(
        self,
        angle: Array,
        speed: Array,
        effort: Array,
        sliders: Sliders,
        full_speed: Array | None = None,
        restarts: Array = _UNKNOWN,
        passage: Passage | None = None,
    ) -> Lost:
        """Return what is lost. The arrays are one instant, or have a row for each in turn.

        Args:
            angle: q of each body [rad or m].
            speed: q' [rad/s or m/s].
            effort: Of each motor [N m or N].
            sliders: Where the stop operators stand. They are moved on to the last instant.
            full_speed: The speed from which each shaft's Coulomb friction acts in full. If it is
                None, that friction is left out.
            restarts: For each row, whether nothing leads up to it.
            passage: If ``angle`` is the middle of an interval. Without it, the torque that
                ``Mechanism.varying_inertia`` takes is left out.
        """
        if not self._is_curved:
            return self._of_terms(angle, speed, effort, sliders, full_speed, restarts, None)
        bent = self._mechanism.bent(angle)
        if passage:
            # The motor's angle is a mean of the interval's two ends, so the curve's must be too.
            bent.position[...] += bent.curvature * passage.travel**2 / 8
        lost = self._of_terms(angle, speed, effort, sliders, full_speed, restarts, bent)
        acceleration = passage.acceleration if passage else np.zeros(angle.shape)
        of_curves = self._of_curves(bent, angle, speed, acceleration, effort)
        return lost._replace(torque=lost.torque + of_curves)

    def of_terms(
        self, angle: Array, speed: Array, effort: Array, sliders: Sliders, full_speed: Array
    ) -> Lost:
        """Return ``at`` without what the linkages add to the torques of the linear terms."""
        bent = self._mechanism.bent(angle) if self._is_curved else None
        return self._of_terms(angle, speed, effort, sliders, full_speed, _UNKNOWN, bent)

    def _of_terms(
        self,
        angle: Array,
        speed: Array,
        effort: Array,
        sliders: Sliders,
        full_speed: Array | None,
        restarts: Array,
        bent: Bent | None,
    ) -> Lost:
        torque = self._constant if angle.ndim == 1 else self._constant_row
        if not self._groups:
            return Lost(torque if torque.shape == angle.shape else torque + np.zeros(angle.shape))
        spring_excess = presliding = None
        for group in self._groups:
            seen = bent if group.place in DRIVE_SIDE else None
            angles = (seen.position if seen else angle).dot(group.to_axes)
            speeds = (seen.slope * speed if seen else speed).dot(group.to_axes)
            directions = link = _UNKNOWN
            if group.shafts is None:
                link = angle.dot(self._to_links)
            elif full_speed is None:
                directions = np.zeros(speeds.shape)
            else:
                directions = direction(speeds, full_speed[group.shafts])
            regressor = group.regressor(
                Motion(angles, speeds, _UNKNOWN, directions, effort, link, restarts, sliders)
            )
            on_bodies = regressor.dot(group.on_bodies)
            torque = torque + (seen.slope * on_bodies if seen else on_bodies)
            if group.place is Place.SPRING:
                spring_excess = regressor.dot(group.weights)
            if group.has_presliding:
                # The term's regressor is the stop's state less the direction, which it replaces.
                presliding = regressor.dot(group.of_presliding) + group.full_presliding * directions
        return Lost(torque, spring_excess, presliding)

    def _of_curves(self, bent: Bent, q: Array, v: Array, a: Array, effort: Array) -> Array:
        """Return what the drives take through the linkages, less what the matrices say they do.

        K is the springs' stiffness matrix, and D and M are the drives' damping and inertia
        matrices. B takes the efforts u to the bodies. With their constant losses c, the drives
        take::

            taken(q, v, a) = K q + D v + M a + c - B u

        Through the linkages, that is ``g' taken(g(q), g' v, g' a + g'' v^2)``.
        """
        mechanism = self._mechanism
        steady = self._constant_of_drives - effort.dot(mechanism.drive.T)

        def taken(q: Array, v: Array, a: Array) -> Array:
            by_motion = v.dot(mechanism.drive_damping) + a.dot(mechanism.drive_inertia)
            return np.asarray(q.dot(mechanism.stiffness) + by_motion + steady)

        bent_acceleration = bent.slope * a + bent.curvature * v * v
        through_curves = bent.slope * taken(bent.position, bent.slope * v, bent_acceleration)
        return np.asarray(through_curves - taken(q, v, a))

    def coulomb_limits(self, speed: Array, effort: Array) -> tuple[Array, Array]:
        """Return the least and the most torque that each shaft loses beyond its presliding."""
        # With the direction backward, forward and undecided.
        torques = np.zeros((3, self._shaft_count))
        for group in self._groups:
            if group.shafts is not None:
                speeds = speed.dot(group.to_axes)
                for row, sign in enumerate((-1.0, 1.0, 0.0)):
                    angles = np.zeros(len(speeds))
                    motion = Motion(angles, speeds, _UNKNOWN, angles + sign, effort)
                    torques[row, group.shafts] = group.regressor(motion).dot(group.weights)
        backward, forward, undecided = torques
        return backward - undecided, forward - undecided

    def friction(self) -> Array:
        """Return the Coulomb friction of each shaft that slides slowly, with no effort."""
        return self._unloaded_friction

    def per_load(self) -> Array:
        """Return by how much that friction grows with each motor's effort."""
        growth = self._friction_under(LARGE_EFFORT) - self.friction()
        return np.asarray(growth[: self._motor_count] / LARGE_EFFORT)

    @cached_property
    def _unloaded_friction(self) -> Array:
        return self._friction_under(0.0)

    def _friction_under(self, effort: float) -> Array:
        at_rest = np.zeros(self._body_count)
        least, most = self.coulomb_limits(at_rest, np.full(self._motor_count, effort))
        friction: Array = np.abs(most - least) / 2
        for group in self._groups:
            if group.has_presliding:
                friction[group.shafts] += group.full_presliding
        return friction
