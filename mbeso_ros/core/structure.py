"""Relative degrees, the disturbance gain V0, and invariant zeros."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.core.scaling import System, equilibrate


@dataclass(frozen=True)
class Structure:
    """``degrees[i]`` samples pass before a disturbance reaches sensor i, with gain ``V0[i]``.

    A sensor that no disturbance reaches has degree 0.
    """

    degrees: Array
    V0: Array


def find_structure(system: System, tolerance: float) -> Structure:
    """Find each sensor's first Markov parameter that is more than rounding.

    A parameter counts when it exceeds ``tolerance`` times both its own sensitivity to relative
    changes of the matrices and the later parameters of the same path. Neither test has a unit.
    """
    F = system.F / system.growth
    size = np.abs(system.A) / system.growth
    degrees = np.zeros(len(system.C), dtype=int)
    V0 = np.zeros(system.response.shape)
    floor = tolerance * system.response + system.residue
    rows = [system.C]
    columns = [system.E]
    through_A: list[Array] = []
    for k in range(len(F)):
        markov = rows[k] @ system.E
        searching = (degrees == 0) & system.response.any(1)
        if not searching.any():
            break
        if (np.abs(markov) > floor)[searching].any():
            sensitivity = np.abs(rows[k]) @ np.abs(system.E) + np.abs(system.C) @ np.abs(columns[k])
            for before, after in zip(through_A, reversed(columns[:k]), strict=True):
                sensitivity += before @ np.abs(after)
            real = np.abs(markov) > np.maximum(floor, 0.01 * tolerance * sensitivity)
            found = searching & real.any(1)
            degrees[found] = k + 1
            V0[found] = np.where(real, markov, 0.0)[found] * system.growth**k
        through_A.append(np.abs(rows[k]) @ size)
        rows.append(rows[k] @ F)
        columns.append(F @ columns[k])
    return Structure(degrees, V0)


def dependent_row(structure: Structure, tolerance: float) -> tuple[int, Array] | None:
    """Find a row of V0 that rows of no higher degree add up to, with their weights."""
    rows, columns = equilibrate(structure.V0)
    scaled = structure.V0 / np.outer(rows, columns)
    order = np.argsort(structure.degrees, kind="stable")
    triangle = np.linalg.qr(scaled[order].T)[1]
    for count, row in enumerate(order):
        if count == len(triangle) or abs(triangle[count, count]) < tolerance:
            weights = np.zeros(len(order))
            weights[order[:count]] = np.linalg.solve(
                triangle[:count, :count], triangle[:count, count]
            )
            weights[np.abs(weights) < tolerance] = 0.0
            return int(row), weights * rows[row] / rows
    return None


def chain_rows(F: Array, C: Array, lengths: Array) -> Array:
    """Stack ``c_i F^k`` for ``k < lengths[i]``, sensor by sensor."""
    rows = []
    for row, length in zip(C, lengths, strict=True):
        for _ in range(length):
            rows.append(row)
            row = row @ F
    return np.array(rows).reshape(-1, len(F))


def invariant_zeros(system: System, structure: Structure) -> Array:
    """Return the zeros of a system with invertible V0: the motion that keeps its sensors at 0."""
    degrees = structure.degrees
    if degrees.sum() >= len(system.A):
        return np.zeros(0, dtype=complex)
    rows = chain_rows(system.F, system.C, degrees)
    highest = rows[np.cumsum(degrees) - 1] @ system.F
    held = system.F - system.E @ np.linalg.solve(structure.V0, highest)
    unseen = np.linalg.svd(rows / np.linalg.norm(rows, axis=1, keepdims=True))[2][len(rows) :]
    return np.sort_complex(np.linalg.eigvals(unseen @ held @ unseen.T) + system.shift)
