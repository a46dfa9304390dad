"""The torque that the terms take, as far as the plant's matrices do not hold them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.core.blocks import product_into
from mbeso_ros.models.mechanism import Mechanism
from mbeso_ros.models.terms.dry_friction import direction
from mbeso_ros.models.terms.term import Motion, Place


class Losses:
    """All regressors stand in one vector, and one product weighs them. False if there are none.

    Its arguments and results have the bodies in this ``order``.
    """

    def __init__(self, mechanism: Mechanism, order: Array | slice = slice(None)) -> None:
        # The places begin with the shafts, so that theirs are the first rows.
        axes, shafts = np.vstack(list(mechanism.axes.values()))[:, order], len(mechanism.shafts)
        self._angles, self._speeds, unknown, directions = np.zeros((4, len(axes)))
        self._shaft_speeds, self._directions = self._speeds[:shafts], directions[:shafts]
        self._regressors: list[Callable[[], Sequence[Array]]] = []
        weights, each, end = [np.zeros((len(axes), 0))], np.eye(len(axes)), 0
        for place in Place:
            at = slice(end, end := end + len(mechanism.axes[place]))
            motion = Motion(self._angles[at], self._speeds[at], unknown[at], directions[at])
            for term in (t for t in mechanism.terms if t.place is place and t.derivative is None):
                if (coefficients := mechanism.coefficients(term)).any():
                    self._regressors.append(partial(term.regressor, motion))
                    weights += [each[:, at] * row for row in coefficients]
        self._of_axes, self._on_shafts = product_into(axes), np.hstack(weights)[:shafts]
        self._on_bodies = product_into(axes.T @ np.hstack(weights))

    def __bool__(self) -> bool:
        return bool(self._regressors)

    def __call__(self, angle: Array, speed: Array, full_speed: Array | None, out: Array) -> Array:
        """Return the torque that each body loses, in ``out``.

        Dry friction is whole from each shaft's ``full_speed`` on, and left out if that is None.
        """
        self._of_axes(angle, self._angles)
        self._of_axes(speed, self._speeds)
        self._directions[:] = 0 if full_speed is None else direction(self._shaft_speeds, full_speed)
        return self._on_bodies(self._features(), out)

    def grip(self) -> Array:
        """Return the torque by which dry friction can hold each shaft at rest."""
        self._angles[:] = self._speeds[:] = self._directions[:] = 0
        free, self._directions[:] = self._features().copy(), 1
        return np.asarray(self._on_shafts @ (self._features() - free))

    def _features(self) -> Array:
        found: list[Array] = []
        for regressor in self._regressors:
            found += regressor()
        return found[0] if len(found) == 1 else np.concatenate(found or [np.zeros(0)])
