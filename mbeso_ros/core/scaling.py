"""A plant in units of its own, so that no rank decision depends on the user's.

Every scale is a power of two, which changes no digit.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mbeso_ros.core.arrays import Array

# A response this far below both its sensor's and its disturbance's largest is rounding residue.
_RESIDUE = 1e-14
# What is left of a sum whose terms cancel, relative to those terms.
_CANCELLED = 1e-12


@dataclass(frozen=True)
class System:
    """The path from disturbances to sensors.

    Attributes:
        shift: 1 for a fast-sampled plant, whose ``A`` is nearly ``I``, else 0. Powers are taken of
            ``F = A - shift I``, which keeps the digits that powers of ``A`` lose.
        growth: What one more power of ``F`` may multiply a response by.
        response: Largest Markov parameter per sensor and disturbance.
        residue: Size up to which a Markov parameter is rounding, per sensor and disturbance.
    """

    A: Array
    C: Array
    E: Array
    shift: float
    growth: float
    response: Array
    residue: Array

    @cached_property
    def F(self) -> Array:
        """``A - shift I``."""
        return self.A - self.shift * np.eye(len(self.A))

    def with_sensors(self, rows: list[int]) -> System:
        """Keep only some sensors."""
        return replace(
            self, C=self.C[rows], response=self.response[rows], residue=self.residue[rows]
        )

    def augmented(self) -> tuple[Array, Array]:
        """Return ``F`` and ``C`` with the disturbances appended as constant states."""
        n, q = self.E.shape
        F = np.block([[self.F, self.E], [np.zeros((q, n)), (1 - self.shift) * np.eye(q)]])
        return F, np.hstack([self.C, np.zeros((len(self.C), q))])


@dataclass(frozen=True)
class Units:
    """The size of one scaled unit, in the user's units."""

    state: Array
    output: Array
    disturbance: Array


def power_of_two(size: Array) -> Array:
    """Round sizes to powers of two. A zero becomes 1."""
    return np.asarray(np.exp2(np.round(np.log2(np.where(size > 0, size, 1.0)))))


def equilibrate(matrix: Array) -> tuple[Array, Array]:
    """Return row and column sizes that bring each row's and column's largest entry near 1.

    The start is the least-squares fit to the logarithms, which is the same in any units.
    """
    size = np.abs(matrix)
    present = (size > 0).astype(float)
    logs = np.log2(np.where(size > 0, size, 1.0))
    normal = np.block([[np.diag(present.sum(1)), present], [present.T, np.diag(present.sum(0))]])
    fit = np.linalg.lstsq(normal, np.concatenate([logs.sum(1), logs.sum(0)]), rcond=1e-10)[0]
    rows = np.exp2(fit[: len(size)])
    columns = np.exp2(fit[len(size) :])
    for _ in range(8):
        scaled = size / np.outer(rows, columns)
        rows = rows * power_of_two(np.sqrt(scaled.max(1, initial=0.0)))
        columns = columns * power_of_two(np.sqrt(scaled.max(0, initial=0.0)))
    return power_of_two(rows), power_of_two(columns)


def advance(rows: Array, F: Array) -> Array:
    """Return ``rows @ F``, with the entries that only cancellation left set to zero."""
    product = rows @ F
    return np.where(np.abs(product) > 1e-15 * (np.abs(rows) @ np.abs(F)), product, 0.0)


def normalise(A: Array, C: Array, E: Array) -> tuple[System, Units]:
    """Scale states, sensors and disturbances so that each shows in the sensors at size 1."""
    n = len(A)
    shift = 1.0 if np.trace(A) > 0.5 * n else 0.0
    F = A - shift * np.eye(n)
    growth = max(1.0, float(np.abs(np.linalg.eigvals(F)).max()))
    rows = C
    columns = E
    seen = np.zeros(C.shape)
    response = np.zeros((len(C), E.shape[1]))
    for _ in range(n):
        markov = np.abs(rows @ E)
        terms = np.abs(rows) @ np.abs(E) + np.abs(C) @ np.abs(columns)
        response = np.maximum(response, np.where(markov > _CANCELLED * terms, markov, 0.0))
        seen = np.maximum(seen, np.abs(rows))
        rows = advance(rows, F) / growth
        columns = F @ columns / growth
    residue = _RESIDUE * np.minimum.outer(response.max(1, initial=0.0), response.max(0))
    response = np.where(response > residue, response, 0.0)
    output, per_disturbance = equilibrate(response)
    state = 1 / power_of_two((seen / output[:, None]).max(0))
    gains = np.outer(output, per_disturbance)
    system = System(
        A=A * np.outer(1 / state, state),
        C=C * np.outer(1 / output, state),
        E=E / np.outer(state, per_disturbance),
        shift=shift,
        growth=growth,
        response=response / gains,
        residue=residue / gains,
    )
    return system, Units(state, output, 1 / per_disturbance)
