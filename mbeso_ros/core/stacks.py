"""Linear algebra on one small matrix, or on a stack with one for each sample.

NumPy's routines for stacks cost several times as much as a small product or solve itself. So a
block of one sample is best ``squeezed`` to plain matrices, and these functions take either.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg.lapack import dposv, dpotrf

from mbeso_ros.core.arrays import Array


def squeezed(stack: Array) -> Array:
    """Return a stack of one matrix as that matrix, and any other as it is."""
    return stack[0] if len(stack) == 1 else stack


def as_rows(vectors: Array) -> Array:
    """Return a block's vectors, shape (samples, n), each as a matrix of one row, ``squeezed``."""
    return vectors if len(vectors) == 1 else vectors[:, None]


def product(left: Array, right: Array) -> Array:
    """Return ``A B``."""
    found: Array = left.dot(right) if left.ndim == 2 else left @ right
    return found


def inner(left: Array, right: Array) -> Array:
    """Return ``A B^T``."""
    found: Array = left.dot(right.T) if left.ndim == 2 else left @ right.transpose(0, 2, 1)
    return found


def solve_positive(matrices: Array, right_sides: Array) -> Array:
    """Solve ``A X = B`` for positive definite A. Where rounding has made A singular, X is NaN."""
    if matrices.ndim == 2:
        solution: Array
        _, solution, has_failed = dposv(matrices, right_sides)
        return np.full(solution.shape, np.nan) if has_failed else solution
    right_sides = np.broadcast_to(right_sides, (len(matrices), *right_sides.shape[-2:]))
    try:
        # This fails where the solve of a single matrix would, though an LU factor may exist.
        np.linalg.cholesky(matrices)
        return np.linalg.solve(matrices, right_sides)
    except np.linalg.LinAlgError:
        return np.array(list(map(solve_positive, matrices, right_sides)))


def indefinite_rows(matrices: Array) -> list[int]:
    """Return the samples whose matrix is not positive definite, and so has no Cholesky factor."""
    if matrices.ndim == 2:
        return [0] if dpotrf(matrices)[1] else []
    try:
        np.linalg.cholesky(matrices)
    except np.linalg.LinAlgError:
        return [row for row, matrix in enumerate(matrices) if dpotrf(matrix)[1]]
    return []
