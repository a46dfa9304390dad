"""Linear algebra on a stack of small symmetric matrices, one for each sample."""

from __future__ import annotations

import numpy as np
from scipy.linalg.lapack import dposv, dpotrf

from mbeso_ros.core.arrays import Array


def solve_positive(matrices: Array, right_sides: Array) -> Array:
    """Solve ``A X = B`` for each positive definite A. Where rounding has made A singular, X is NaN.

    Args:
        matrices: A, shape (samples, n, n).
        right_sides: B, shape (samples, n, columns), or with one sample for all.
    """
    if len(matrices) == 1:
        # NumPy's checks cost several times as much as one small solve.
        _, solution, has_failed = dposv(matrices[0], right_sides[0])
        return np.full(right_sides.shape, np.nan) if has_failed else np.asarray(solution[None])
    try:
        return np.linalg.solve(matrices, right_sides)
    except np.linalg.LinAlgError:
        right_sides = np.broadcast_to(right_sides, (len(matrices), *right_sides.shape[1:]))
        rows = range(len(matrices))
        return np.concatenate([solve_positive(matrices[[k]], right_sides[[k]]) for k in rows])


def indefinite_rows(matrices: Array) -> list[int]:
    """Return the samples whose matrix is not positive definite, and so has no Cholesky factor."""
    if len(matrices) == 1:
        return [0] if dpotrf(matrices[0])[1] else []
    try:
        np.linalg.cholesky(matrices)
    except np.linalg.LinAlgError:
        return [row for row, matrix in enumerate(matrices) if dpotrf(matrix)[1]]
    return []
