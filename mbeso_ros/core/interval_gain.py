"""The gain of one part of a plant for an interval of any length, and the proof that it is sound.

Placing the poles anew for each interval does not keep the error stable when the intervals vary,
least of all when a resonance lies above the bandwidth. So the correction uses both ends of the
interval: the innovation, and the residual that the last correction left. With ``A = A(h)``, the
error of ``[x; f]`` then obeys ``e+ = (A - G [C A; C]) e``.

The even observer's error map ``Phi`` shrinks some quadratic norm. ``G(h)`` brings the error map as
near to ``Phi^(h/T)`` as that norm allows. At ``h = T`` it is the even observer. An interval is
accepted only if its map shrinks that same norm, so any sequence of accepted intervals is stable.
"""

from __future__ import annotations

import math
import warnings

import numpy as np
from scipy.linalg import expm, logm

from mbeso_ros.core.arrays import Array
from mbeso_ros.core.gain import Chains, observability_indices
from mbeso_ros.core.plant import hold
from mbeso_ros.core.scaling import normalise
from mbeso_ros.core.synthesis import TOLERANCES

# A faster even observer has no norm that short intervals shrink too. Deadbeat has no logarithm.
FASTEST_EIGENVALUE = 0.3
# The norm sums the output error over this many time constants, after which nothing is left.
_HORIZON = 100
_RANK_TOLERANCE = 1e-11


class IntervalGain:
    """For one coupled plant. Matrices are for ``[x; f]``, in the user's units.

    Args:
        A: The state matrix in continuous time.
        C: The outputs in use.
        E: The disturbance matrix in continuous time.
        sample_time: Of the even observer.
        eigenvalues: Of that observer, one per output.
        lengths: Of its chains, if it uses the outputs as they are.

    Attributes:
        extends_even_observer: Whether, at ``sample_time``, this is that very observer.
    """

    def __init__(
        self,
        *,
        A: Array,
        C: Array,
        E: Array,
        sample_time: float,
        eigenvalues: Array,
        lengths: Array | None,
    ) -> None:
        self._n, q = E.shape
        self._period = sample_time
        transition, integral = hold(A, sample_time)
        system, units = normalise(transition, C, integral @ E)
        self._size = np.r_[units.state, units.disturbance]
        self._gain_units = np.outer(self._size, np.tile(1 / units.output, 2))
        F = np.block([[A, E], [np.zeros((q, self._n + q))]])
        self._F = F * np.outer(1 / self._size, self._size)
        self._C = system.augmented()[1]
        self._norm: tuple[Array, Array, Array] | None = None
        self.extends_even_observer = False
        chosen = observability_indices(system, TOLERANCES[0]) if lengths is None else lengths
        if chosen is None:
            return
        poles = np.maximum(np.abs(eigenvalues), FASTEST_EIGENVALUE)
        try:
            gain, correction = Chains(system, chosen).gains(poles)
            step = expm(self._F * sample_time)
            error_map = step - (correction @ self._C @ step if correction.any() else gain @ self._C)
            self._norm = _lyapunov_coordinates(error_map, self._C, float(poles.max()))
        except np.linalg.LinAlgError:
            return
        self.extends_even_observer = (
            lengths is not None and bool(correction.any()) and np.array_equal(poles, eigenvalues)
        )

    def motions(self, seconds: Array) -> Array:
        """Return ``[A(h), Gamma(h)]`` for each h. ``Gamma`` integrates a held term of dx/dt."""
        n = self._n
        size = self._size
        generator = np.zeros((len(size) + n, len(size) + n))
        generator[: len(size), : len(size)] = self._F
        generator[:n, len(size) :] = np.eye(n) / self._period
        scale = np.outer(size, np.concatenate([1 / size, self._period / size[:n]]))
        return np.asarray(_exponentials(generator, seconds)[:, : len(size)] * scale)

    def gains(self, seconds: Array) -> Array:
        """Return ``G(h)`` for each h. It acts on the innovation, then the previous residual."""
        if self._norm is None:
            return np.zeros((len(seconds), *self._gain_units.shape))
        _, inverse, generator = self._norm
        A, seen = self._in_norm(seconds)
        wanted = _exponentials(generator, seconds / self._period)
        gains = inverse @ (A - wanted) @ np.linalg.pinv(seen, _RANK_TOLERANCE)
        return np.asarray(gains * self._gain_units)

    def contraction(self, seconds: Array, gains: Array) -> float:
        """Return the largest factor by which one of these intervals scales the error's norm."""
        if self._norm is None or not np.isfinite(gains).all():
            return math.inf
        A, seen = self._in_norm(seconds)
        error_maps = A - self._norm[0] @ (gains / self._gain_units) @ seen
        return float(np.linalg.svd(error_maps, compute_uv=False).max())

    def _in_norm(self, seconds: Array) -> tuple[Array, Array]:
        """Return ``A(h)`` and ``[C A(h); C]`` in the coordinates where the norm is Euclid's."""
        assert self._norm is not None
        root, inverse, _ = self._norm
        A = _exponentials(self._F, seconds) @ inverse
        after = self._C @ A
        return root @ A, np.hstack([after, np.broadcast_to(self._C @ inverse, after.shape)])


def _exponentials(matrix: Array, factors: Array) -> Array:
    # One at a time, because SciPy takes a stack only from version 1.9.
    return np.array([expm(matrix * each) for each in factors])


def _lyapunov_coordinates(error_map: Array, C: Array, slowest: float) -> tuple[Array, Array, Array]:
    """Return R, its inverse and ``log(R Phi R^-1)``, where ``Phi`` shrinks ``|R e|``.

    ``R^T R`` is the observability Gramian of ``Phi / sqrt(slowest)``. It is summed by doubling, in
    square-root form, because its entries span more digits than a float has.
    """
    power = error_map / math.sqrt(slowest)
    root = C
    for _ in range(math.ceil(math.log2(_HORIZON / (1 - slowest)))):
        root = np.linalg.qr(np.vstack([root, root @ power]))[1]
        power = power @ power
    inverse = np.linalg.inv(root)
    if not np.isfinite(inverse).all():
        raise np.linalg.LinAlgError
    with warnings.catch_warnings():
        # An inexact logarithm only moves the target. Each gain is checked on its own.
        warnings.simplefilter("ignore")
        generator = np.real(logm(root @ error_map @ inverse))
    if not np.isfinite(generator).all():
        raise np.linalg.LinAlgError
    return root, inverse, generator
