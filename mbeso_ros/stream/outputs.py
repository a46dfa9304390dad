"""Estimates as ``~/state`` and ``~/disturbance`` messages, and as table rows."""

from __future__ import annotations

import numpy as np

from mbeso_ros.config.config import FIELDS
from mbeso_ros.config.model import Model
from mbeso_ros.core.arrays import Array
from mbeso_ros.stream.cdr import Template


class Outputs:
    """Lays out ``values``, the state followed by the disturbance.

    An SEA's effort is its spring's torque on that body: opposite for link and motor. A rigid
    joint has no spring, and its effort is zero.
    """

    def __init__(self, model: Model) -> None:
        self._model = model
        self._n = model.matrices.state_count
        count = len(model.names)
        self._springs = [
            (2 * j, float(k)) for j, k in enumerate(model.physics.get("stiffness", ()))
        ]
        self._state = Template(model.names, [count] * 3 if model.joints else [count, 0, 0])
        self._disturbance = Template(model.disturbance_names, [0, 0, len(model.disturbance_names)])

    def messages(self, stamp: int, values: Array) -> tuple[bytes, bytes]:
        """Return the serialised state and disturbance."""
        # Plain lists: between samples the caches go cold, and each kind of NumPy call reloads them.
        numbers, n = values.tolist(), self._n
        disturbance = self._disturbance.pack(stamp, numbers[n:])
        if not self._model.joints:
            return self._state.pack(stamp, numbers[:n]), disturbance
        position = numbers[:n:2]
        effort = [0.0] * len(position)
        for link, stiffness in self._springs:
            effort[link] = torque = stiffness * (position[link + 1] - position[link])
            effort[link + 1] = -torque
        return self._state.pack(stamp, position, numbers[1:n:2], effort), disturbance

    def columns(self) -> list[str]:
        """Return the headings of ``table``."""
        model = self._model
        states = model.names
        if model.joints:
            states = [f"{name}/{field}" for name in states for field in FIELDS[:2]]
        if model.type == "sea":
            states += [f"{joint}/effort" for joint in model.joints]
        return [f"state/{s}" for s in states] + [
            f"disturbance/{d}" for d in model.disturbance_names
        ]

    def table(self, values: Array) -> Array:
        """Return the rows for many samples."""
        if self._model.type != "sea":
            return values
        states = values[:, : self._n]
        return np.hstack([states, self._model.spring_torque(states), values[:, self._n :]])
