"""The torque that the terms take, as far as the plant's matrices do not hold them."""

from __future__ import annotations

from functools import partial
from itertools import pairwise

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.core.blocks import product_into
from mbeso_ros.models.mechanism import Mechanism
from mbeso_ros.models.terms.dry_friction import direction
from mbeso_ros.models.terms.term import Motion, Place

_LARGE = 1e6


class Losses:
    """All regressors stand in one vector, and one product weighs them. False if there are none.

    Its arguments and results have the bodies in this ``order``. It remembers what its terms do, so
    each observer and each simulator has its own.

    Attributes:
        from_readings: Whether any term must not be computed from an estimate.
        effort: Of each motor.
        winds: Whether any acts on a spring.
        stiffest: For each body, the stiffness that the terms' memories can add.
    """

    def __init__(self, mechanism: Mechanism, order: Array | slice = slice(None)) -> None:
        # The places begin with the shafts, so that theirs are the first rows.
        axes = np.vstack(list(mechanism.axes.values()))[:, order]
        shafts = len(mechanism.shafts)
        self._angles, self._speeds, unknown, directions = np.zeros((4, len(axes)))
        self._shaft_speeds = self._speeds[:shafts]
        self._directions = directions[:shafts]
        ends = np.cumsum([0, *map(len, mechanism.axes.values())]).tolist()
        rows = {place: slice(*at) for place, at in zip(Place, pairwise(ends), strict=True)}
        self.effort = np.zeros(mechanism.drive.shape[1])
        link = self._angles[rows[Place.LINK]]
        motions = {
            place: Motion(
                self._angles[at], self._speeds[at], unknown[at], directions[at], self.effort, link
            )
            for place, at in rows.items()
        }
        present = (
            t
            for t in mechanism.terms
            if t.derivative is None and t.is_present(mechanism.values).any()
        )
        self._terms = [term.bound(mechanism.values) for term in present]
        self._regressors = [partial(term.regressor, motions[term.place]) for term in self._terms]
        parts = [(term, row) for term in self._terms for row in term.weights()]
        columns = [np.eye(len(axes))[:, rows[term.place]] * row for term, row in parts]
        weights = np.hstack([np.zeros((len(axes), 0)), *columns])
        self._of_axes = product_into(axes)
        self._on_bodies = product_into(axes.T @ weights)
        self._on_shafts = weights[:shafts]
        self._on_springs = weights[rows[Place.SPRING]]
        self._holding = (
            np.repeat([term.holds for term, _ in parts], [len(row) for _, row in parts]) > 0
        )
        self._held = self._on_shafts * self._holding
        self._last = np.zeros(weights.shape[1])
        self._most_held = self._held.sum(1)
        self.from_readings = any(term.from_readings for term in self._terms)
        self.winds = bool(self._on_springs.any())
        self.stiffest = sum(
            (t.stiffness() @ np.abs(axes[rows[t.place]]) for t in self._terms),
            np.zeros(axes.shape[1]),
        )

    def __bool__(self) -> bool:
        return bool(self._regressors)

    def __call__(self, angle: Array, speed: Array, full_speed: Array | None, out: Array) -> Array:
        """Return the torque that each body loses, in ``out``. Fill in ``effort`` first.

        Dry friction is whole from each shaft's ``full_speed`` on, and left out if that is None.
        """
        self._of_axes(angle, self._angles)
        self._of_axes(speed, self._speeds)
        self._directions[:] = 0 if full_speed is None else direction(self._shaft_speeds, full_speed)
        self._last = self._features()
        return self._on_bodies(self._last, out)

    def carry_on_from(self, other: Losses | None) -> None:
        """Remember what another for the same terms does or, with None, nothing."""
        for number, term in enumerate(self._terms):
            term.memory = other._terms[number].memory if other else None

    def wound(self) -> list[float]:
        """Return each spring's torque beyond the linear one, as of the last call."""
        found: list[float] = self._on_springs.dot(self._last).tolist()
        return found

    def held(self) -> Array:
        """Return the dry friction that each shaft's memory counted on in the last call."""
        return np.asarray(self._held.dot(self._last) + self._most_held * self._directions)

    def friction(self, effort: float = 0.0) -> Array:
        """Return the dry friction of each shaft that slides slowly under this effort."""
        self.effort[:] = effort
        self._speeds[:] = 0
        return np.asarray(np.ptp(self.grip(), axis=0) / 2 + self._most_held)

    def per_load(self) -> Array:
        """Return by how much that grows with each motor's effort."""
        return np.asarray((self.friction(_LARGE) - self.friction())[: len(self.effort)] / _LARGE)

    def grip(self) -> Array:
        """Return the least and the most torque that a stuck shaft loses beyond what it holds."""
        memories = [term.memory for term in self._terms]
        found = []
        for each in (-1, 1, 0):
            self._directions[:] = each
            found.append(self._on_shafts @ self._features())
            for term, memory in zip(self._terms, memories, strict=True):
                term.memory = memory
        return np.asarray(found[:2] - found[2])

    def _features(self) -> Array:
        found: list[Array] = []
        for regressor in self._regressors:
            found += regressor()
        return found[0] if len(found) == 1 else np.concatenate(found or [np.zeros(0)])
