"""Linear plants that the user gives as A, B, C and E."""

from __future__ import annotations

import math
import re
from functools import cached_property

import numpy as np

from mbeso_ros.core.arrays import Array, groups
from mbeso_ros.core.plant import Plant
from mbeso_ros.errors import MbesoError
from mbeso_ros.models.model import Dynamics, Model, Values, held_dynamics, require_distinct, sampled


class MatrixModel(Model):
    """``x' = A x + B u + E f`` and ``y = C x``, in the user's own units.

    x is the state, u the input, f the disturbance and y the measurement. In a discrete model x'
    is the next sample's state, and nothing is known of what lies between samples.
    """

    def __init__(self, values: Values) -> None:
        super().__init__(values)
        plant = _plant(values)
        self.matrices = plant
        self.state_count = plant.state_count
        self.sensing = plant.C
        self.driven = plant.B
        self.disturbed = plant.E
        self.parts = np.zeros(plant.state_count, dtype=int)
        for number, states in enumerate(groups(plant.A)):
            self.parts[states] = number
        self.names = _names(values, "state", "x", plant.state_count)
        self.state_columns = {name: (0, i) for i, name in enumerate(self.names)}
        self.disturbance_names = _names(values, "disturbance", "f", plant.disturbance_count)
        self.input_names = [f"u{i + 1}" for i in range(plant.input_count)]
        self.measurement_signals = [f"y{i + 1}/position" for i in range(plant.output_count)]

    @property
    def continuous(self) -> Plant | None:
        return self.matrices if self.type == "continuous" else None

    @cached_property
    def plant(self) -> Plant:
        return super().plant if self.continuous else self.matrices

    @property
    def sensor_scales(self) -> list[float | None]:
        if not self.continuous:
            return [None] * len(self.sensing)
        # A sensor has relative degree one if its row of C [B E] is not zero.
        first_markov = self.sensing @ np.hstack([self.driven, self.disturbed])
        return [None if row.any() else 0.0 for row in first_markov]

    def dynamics(self) -> Dynamics:
        if self.continuous:
            return held_dynamics(sampled(self.matrices, self.sample_time))
        return held_dynamics(self.plant)


def _plant(values: Values) -> Plant:
    """Return the plant of ``model.A`` to ``model.E``. Each may be rows, or one flat list."""
    A = np.array(values.required("model.A"))
    n = math.isqrt(A.size) if A.ndim == 1 else len(A)
    if A.size != n * n or not n:
        raise MbesoError(f"model.A has shape {A.shape}. It must be square: n rows of n values.")

    def shaped(key: str) -> Array:
        given = np.array(values.required(f"model.{key}"))
        if given.ndim != 1:
            return given
        if given.size % n:
            raise MbesoError(
                f"model.{key} has {given.size} values. It needs a multiple of {n}, the states of A."
            )
        return given.reshape((-1, n) if key == "C" else (n, -1))

    B = None if values["model.B"] is None else shaped("B")
    C = shaped("C")
    E = shaped("E")
    period = values.required("sample_time")
    try:
        return Plant(A=A.reshape(n, n), B=B, C=C, E=E, sample_time=period)
    except MbesoError as error:
        raise MbesoError(re.sub(r"^([ABCE]) ", r"model.\1 ", str(error))) from None


def _names(values: Values, of: str, letter: str, count: int) -> list[str]:
    """Return the configured names of the states or disturbances, or else numbered ones."""
    key = f"model.{of}_names"
    names: list[str] = values[key] or [f"{letter}{i + 1}" for i in range(count)]
    if len(names) != count:
        raise MbesoError(f"{key} has {len(names)} names. Give one per {of} ({count}).")
    require_distinct(key, names)
    return names
