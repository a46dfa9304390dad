"""Why a plant has no observer, in terms of what would cure it."""

from __future__ import annotations

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.core.scaling import System
from mbeso_ros.errors import MbesoError, listing


def unobservable(states: Array) -> MbesoError:
    """The refusal for states, counted from 0, that no sensor reveals."""
    return MbesoError(
        f"The plant is unobservable: no sensor reveals a motion of state {listing(states + 1)} "
        "(counted from 1). Add a sensor that sees it to C, or take it out of the model."
    )


def explain(system: System, states: Array, deviation: float) -> MbesoError:
    """Find the cause when no design for ``system`` passed its check."""
    unseen = _unseen(system.F, system.C)
    if unseen.any():
        return unobservable(states[unseen])
    n, q = system.E.shape
    at_rest = np.block([[system.A - np.eye(n), system.E], [system.C, np.zeros((len(system.C), q))]])
    sizes = np.maximum(np.abs(at_rest).max(1, keepdims=True), 1e-300)
    # A small row of A - I keeps the rounding error of the 1 that was subtracted.
    tolerance = float(np.clip(1e-15 / sizes.min(), 1e-11, 1e-6))
    if np.linalg.matrix_rank(at_rest / sizes, tol=tolerance) < n + q:
        return MbesoError(
            "The plant has an invariant zero at 1: some constant disturbance leaves no lasting "
            "trace in the sensors. Add a sensor that it does move (a position, not only a "
            "velocity or a difference), or drop or merge those columns of E."
        )
    miss = f"misses its promised response by {deviation:.1e}" if deviation < 1 else "breaks down"
    return MbesoError(
        f"The design is ill-conditioned: in double precision it {miss}. Add sensors, remove "
        "weakly observable states, use better-conditioned state coordinates, or bring the "
        "bandwidth nearer to the plant's own speed."
    )


def _unseen(F: Array, C: Array) -> Array:
    """Mark the states that take part in the unobservable subspace (orthogonal staircase)."""
    basis = np.zeros((0, len(F)))
    rows = C / np.maximum(np.linalg.norm(C, axis=1, keepdims=True), 1e-300)
    F = F / max(np.linalg.norm(F, 2), 1e-300)
    while len(rows) and len(basis) < len(F):
        for _ in range(2):
            rows = rows - rows @ basis.T @ basis
        _, values, directions = np.linalg.svd(rows, full_matrices=False)
        basis = np.vstack([basis, directions[values > 1e-10]])
        rows = directions[values > 1e-10] @ F
    return np.asarray(1 - (basis**2).sum(0) > 1e-6)
