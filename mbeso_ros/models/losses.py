"""The torque that the terms take, as far as the plant's matrices do not hold them."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.models.mechanism import Mechanism
from mbeso_ros.models.terms.dry_friction import direction
from mbeso_ros.models.terms.term import Motion, Place, Sliders

# Friction is linear in the effort from this effort on, whatever the other friction is [N m or N].
LARGE_EFFORT = 1e6

_UNKNOWN = np.zeros(0)


class Lost(NamedTuple):
    """What the terms take at one instant or, with a row for each, at several.

    Attributes:
        torque: On each body [N m or N].
        spring_excess: Each spring's torque beyond the linear one, if a term adds any [N m].
        presliding: The friction that each shaft's stop operators hold, if it has any [N m or N].
    """

    torque: Array
    spring_excess: Array | None = None
    presliding: Array | None = None


class Losses:
    """The sum of all nonlinear terms. It is false if there are none.

    Each term acts on the axes of one place, whose angles are ``A q``. Its torque on those axes is
    its regressor times its weights, and reaches the bodies through the transpose::

        lost = sum over the terms of A^T (weights * regressor(A q, A q', effort))

    All regressors stand side by side in one array, so that one product does the sum. What the
    terms remember is in the ``sliders`` that the caller keeps.

    Attributes:
        from_readings: Whether any term must not be computed from an estimate.
        stiffest: For each body, the stiffness that the stop operators can add [N m/rad or N/m].
    """

    def __init__(self, mechanism: Mechanism) -> None:
        self._terms = [
            term.bound(mechanism.values)
            for term in mechanism.terms
            if term.derivative is None and term.is_present(mechanism.values).any()
        ]
        self.from_readings = any(term.from_readings for term in self._terms)

        # The motors and the geared shafts come first, so that the shafts are the first axes.
        axes = np.vstack([mechanism.axes[place] for place in Place])
        self._to_axes = axes.T.copy()
        self._shafts = slice(len(mechanism.shafts))
        self._motor_count = mechanism.drive.shape[1]
        self._axes_of: dict[Place, slice] = {}
        first = 0
        for place in Place:
            self._axes_of[place] = slice(first, first + len(mechanism.axes[place]))
            first += len(mechanism.axes[place])
        places = dict.fromkeys(term.place for term in self._terms)
        self._places = [(place, self._axes_of[place]) for place in places]

        # A row for each entry of the regressor, with its torque on each axis.
        rows = [np.zeros((0, len(axes)))]
        is_presliding = []
        self.stiffest: Array = np.zeros(axes.shape[1])
        for term in self._terms:
            own_axes = self._axes_of[term.place]
            self.stiffest += term.stiffness() @ np.abs(axes[own_axes])
            for weights in term.weights():
                rows.append(np.eye(len(axes))[own_axes] * weights[:, None])
                is_presliding += [term.holds] * len(weights)
        on_axes = np.vstack(rows)
        self._on_bodies = on_axes @ axes
        self._on_shafts = on_axes[:, self._shafts]
        self._on_springs = on_axes[:, self._axes_of[Place.SPRING]].copy()
        self._acts_on_springs = bool(self._on_springs.any())
        self._of_presliding = self._on_shafts * np.array(is_presliding)[:, None]
        self._full_presliding = self._of_presliding.sum(0)
        self.has_presliding = any(is_presliding)

    def __bool__(self) -> bool:
        return bool(self._terms)

    def at(
        self,
        angle: Array,
        speed: Array,
        effort: Array,
        sliders: Sliders,
        full_speed: Array | None = None,
        restarts: Array = _UNKNOWN,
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
        """
        speeds = speed.dot(self._to_axes)
        if full_speed is None:
            directions = np.zeros(speeds[..., self._shafts].shape)
        else:
            directions = direction(speeds[..., self._shafts], full_speed)
        angles = angle.dot(self._to_axes)
        regressor = self._regressor(angles, speeds, directions, effort, sliders, restarts)
        spring_excess = regressor.dot(self._on_springs) if self._acts_on_springs else None
        presliding = None
        if self.has_presliding:
            # The term's regressor is the stop's state less the direction, which it replaces.
            presliding = regressor.dot(self._of_presliding) + self._full_presliding * directions
        return Lost(regressor.dot(self._on_bodies), spring_excess, presliding)

    def coulomb_limits(self, speed: Array, effort: Array) -> tuple[Array, Array]:
        """Return the least and the most torque that each shaft loses beyond its presliding."""
        speeds = speed.dot(self._to_axes)
        torques = []
        for sign in (-1.0, 1.0, 0.0):
            directions = np.full(self._shafts.stop, sign)
            regressor = self._regressor(np.zeros(len(speeds)), speeds, directions, effort, {})
            torques.append(regressor.dot(self._on_shafts))
        backward, forward, neither = torques
        return backward - neither, forward - neither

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
        at_rest = np.zeros(len(self._to_axes))
        least, most = self.coulomb_limits(at_rest, np.full(self._motor_count, effort))
        return np.asarray(np.abs(most - least) / 2 + self._full_presliding)

    def _regressor(
        self,
        angles: Array,
        speeds: Array,
        directions: Array,
        effort: Array,
        sliders: Sliders,
        restarts: Array = _UNKNOWN,
    ) -> Array:
        """Return the regressors of all terms, side by side."""
        link_angle = angles[..., self._axes_of[Place.LINK]]
        motions = {
            place: Motion(
                angles[..., axes],
                speeds[..., axes],
                _UNKNOWN,
                directions[..., axes],
                effort,
                link_angle,
                restarts,
                sliders,
            )
            for place, axes in self._places
        }
        parts: list[Array] = []
        for term in self._terms:
            parts += term.regressor(motions[term.place])
        if len(parts) == 1:
            return parts[0]
        return np.concatenate(parts or [angles[..., :0]], axis=-1)
