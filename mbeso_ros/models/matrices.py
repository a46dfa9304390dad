"""Linear plants that the user gives as A, B, C and E."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from operator import add

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.core.plant import Plant
from mbeso_ros.errors import MbesoError
from mbeso_ros.models.model import Model, Values, require_distinct


class _MatrixModel(Model):
    """Each state is published as a position."""

    def __init__(self, values: Values) -> None:
        super().__init__(values)
        self.matrices = plant = _plant(values)
        self.names = _names(values, "state", "x", plant.state_count)
        self.disturbance_names = _names(values, "disturbance", "f", plant.disturbance_count)
        self.input_names = [f"u{i + 1}" for i in range(plant.input_count)]
        self.measurement_signals = [f"y{i + 1}/position" for i in range(plant.output_count)]

    @property
    def state_columns(self) -> list[str]:
        return self.names

    def state_fields(self, state: list[float], shift: Sequence[float] | None) -> list[list[float]]:
        return [state if shift is None else list(map(add, state, shift))]


class ContinuousModel(_MatrixModel):
    """``dx/dt = A x + B u + E f``, ``y = C x``."""

    type = "continuous"

    @property
    def sensor_scales(self) -> list[float | None]:
        given = self.matrices
        direct = (given.C @ np.hstack([given.B, given.E])).any(1)
        return [None if each else 0.0 for each in direct]


class DiscreteModel(_MatrixModel):
    """``x(k+1) = A x(k) + B u(k) + E f(k)``, which says nothing of what lies between samples."""

    type = "discrete"

    @property
    def continuous(self) -> None:
        return None

    @property
    def sensor_scales(self) -> list[float | None]:
        return [None] * len(self.measurement_signals)


def _plant(values: Values) -> Plant:
    A = np.array(values.required("model.A"))
    n = math.isqrt(A.size) if A.ndim == 1 else len(A)
    if A.size != n * n or not n:
        raise MbesoError(f"model.A has shape {A.shape}. It must be square: n rows of n values.")

    def shaped(key: str) -> Array:
        given = np.array(values.required(f"model.{key}"))
        if given.ndim == 1 and given.size % n:
            raise MbesoError(
                f"model.{key} has {given.size} values. It needs a multiple of {n}, the states of A."
            )
        return given.reshape((-1, n) if key == "C" else (n, -1)) if given.ndim == 1 else given

    B, C, E = None if values["model.B"] is None else shaped("B"), shaped("C"), shaped("E")
    period = values.required("sample_time")
    try:
        return Plant(A=A.reshape(n, n), B=B, C=C, E=E, sample_time=period)
    except MbesoError as error:
        raise MbesoError(re.sub(r"^([ABCE]) ", r"model.\1 ", str(error))) from None


def _names(values: Values, of: str, letter: str, count: int) -> list[str]:
    key = f"model.{of}_names"
    names: list[str] = values[key] or [f"{letter}{i + 1}" for i in range(count)]
    if len(names) != count:
        raise MbesoError(f"{key} has {len(names)} names. Give one per {of} ({count}).")
    require_distinct(key, names)
    return names
