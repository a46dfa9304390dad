"""The decoupling gain: the multivariable observer-companion form, by Ackermann's formula.

With the rows ``c_i F^k`` (``k < length_i``) as a basis, let ``v_i`` be dual to the last row of
chain i. Then ``L = [(A - w_i I)^length_i v_i] [C F^(length_i - 1) v_i]^-1`` gives each chain its
own eigenvalue ``w_i`` and no link to the others. The second factor is the paper's P.
"""

from __future__ import annotations

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.core.scaling import System, advance, power_of_two
from mbeso_ros.core.structure import chain_rows

# Correcting the present state inverts A, which would amplify the error of a mode faster than this.
_FASTEST_CORRECTED_MODE = 0.25


def observability_indices(system: System, tolerance: float) -> Array | None:
    """Return the chain lengths of the augmented system, or None if they do not span it."""
    F, rows = system.augmented()
    lengths = np.zeros(len(rows), dtype=int)
    basis = np.zeros((0, len(F)))
    for level in range(len(F)):
        norms = np.linalg.norm(rows, axis=1, keepdims=True)
        rows = rows / np.where(norms > 0, norms, 1.0)
        rest = np.where((lengths == level)[:, None], rows, 0.0)
        for _ in range(2):  # once leaves rounding behind
            rest = rest - rest @ basis.T @ basis
        for _ in range(len(rows)):
            left = np.linalg.norm(rest, axis=1)
            best = int(np.argmax(left))
            if left[best] < tolerance or len(basis) == len(F):
                break
            direction = rest[best] / left[best]
            basis = np.vstack([basis, direction])
            rest = rest - np.outer(rest @ direction, direction)
            lengths[best] += 1
        if lengths.max() <= level:
            break
        rows = advance(rows, F)
    return lengths if len(basis) == len(F) else None


class Chains:
    """The companion-form basis of an augmented system, for given chain lengths."""

    def __init__(self, system: System, lengths: Array) -> None:
        self._system = system
        self._F, self._C = system.augmented()
        self.lengths = lengths
        self._used = np.flatnonzero(lengths)
        rows = chain_rows(self._F, self._C, lengths)
        sizes = power_of_two(np.abs(rows).max(1))
        rows = rows / sizes[:, None]
        last = np.eye(len(rows))[:, np.cumsum(lengths)[self._used] - 1]
        self._dual = np.linalg.solve(rows, last / sizes[:, None])
        self.condition = float(np.linalg.cond(rows / power_of_two(np.abs(rows).max(0))))

    def is_companion_form(self, tolerance: float) -> bool:
        """Whether no sensor sees a longer chain early, as the paper's construction assumes."""
        rows = self._C
        lengths = self.lengths[self._used]
        for level in range(lengths.max() - 1):
            early = np.outer(self.lengths <= level, lengths - 1 > level)
            size = np.outer(np.abs(rows).max(1), np.abs(self._dual).max(0))
            if (np.abs(rows @ self._dual) > tolerance * size)[early].any():
                return False
            rows = rows @ self._F
        return True

    def gains(self, eigenvalues: Array) -> tuple[Array, Array]:
        """Return L, and the gain M that corrects the present state (``A M = L``, or zero)."""
        shift = self._system.shift
        lengths = self.lengths[self._used]
        poles = eigenvalues[self._used]
        A = self._F + shift * np.eye(len(self._F))
        top = self._dual
        before_last = self._dual
        for level in range(1, lengths.max()):
            going = level < lengths
            top = np.where(going, self._F @ top, top)
            stepped = self._F @ before_last + (shift - poles) * before_last
            before_last = np.where(going, stepped, before_last)
        mixing = np.zeros((len(self._used), len(self._C)))
        mixing[:, self._used] = np.linalg.inv(self._C[self._used] @ top)
        gain = (self._F @ before_last + (shift - poles) * before_last) @ mixing
        if not poles.any():
            return gain, before_last @ mixing
        if np.abs(np.linalg.eigvals(self._system.A)).min() < _FASTEST_CORRECTED_MODE:
            return gain, np.zeros_like(gain)
        return gain, np.linalg.solve(A, gain)
