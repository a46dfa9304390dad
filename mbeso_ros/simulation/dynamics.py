"""The true plant's motion over one sample."""

from __future__ import annotations

import math

import numpy as np

from mbeso_ros.config.model import Model
from mbeso_ros.core.arrays import Array
from mbeso_ros.core.plant import Plant

# Friction and gravity are held over substeps of at most this many seconds.
_SUBSTEP = 2.5e-4


class Dynamics:
    """Exact for held inputs and disturbances, whatever discretisation the observer uses."""

    def __init__(self, model: Model) -> None:
        self._model, given = model, model.matrices
        self._substeps = math.ceil(given.sample_time / _SUBSTEP) if model.has_known_torques else 1
        self._plant = given
        if model.type != "discrete":
            step = given.sample_time / self._substeps
            self._plant = Plant.from_continuous(
                A=given.A, B=given.B, C=given.C, E=given.E, sample_time=step
            )
        self._linear = not model.has_known_torques

    def advance(self, state: Array, u: Array, f: Array) -> Array:
        """Return the state one sample later."""
        plant, model = self._plant, self._model
        pushed = plant.B @ u + plant.E @ f
        if self._linear:
            return np.asarray(plant.A @ state + pushed)
        pulling, braking = plant.E[:, model.links], plant.E[:, model.motors]
        speeds = np.arange(1, len(state), 2)[model.motors]
        grip, limit = braking[speeds].diagonal(), model.physics["coulomb_friction"]
        for _ in range(self._substeps):
            midway = state[::2] + state[1::2] * plant.sample_time / 2
            state = plant.A @ state + pushed + pulling @ model.gravity(midway)
            # Dry friction is the torque that would stop the motor, as far as it reaches.
            state -= braking @ np.minimum(np.maximum(state[speeds] / grip, -limit), limit)
        return state
