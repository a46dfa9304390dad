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
        self._size, self._output = np.r_[units.state, units.disturbance], units.output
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

    def motion(self, seconds: float) -> Array:
        """Return ``[A(h), Gamma(h)]``, where ``Gamma`` integrates a held rate of change of x."""
        n, size = self._n, self._size
        generator = np.zeros((len(size) + n, len(size) + n))
        generator[: len(size), : len(size)] = self._F * seconds
        generator[:n, len(size) :] = np.eye(n)
        scale = np.outer(size, np.r_[1 / size, seconds / size[:n]])
        return np.asarray(expm(generator)[: len(size)] * scale)

    def gain(self, seconds: float) -> Array:
        """Return ``G(h)``, which acts on the innovation followed by the previous residual."""
        if self._norm is None:
            return np.zeros((len(self._size), 2 * len(self._C)))
        _, inverse, generator = self._norm
        A, seen = self._in_norm(seconds)
        wanted = expm(generator * seconds / self._period)
        gain = inverse @ (A - wanted) @ np.linalg.pinv(seen, _RANK_TOLERANCE)
        return np.asarray(gain * np.outer(self._size, np.tile(1 / self._output, 2)))

    def contraction(self, seconds: float, gain: Array) -> float:
        """Return the largest factor by which an interval with this gain scales the error's norm."""
        if self._norm is None or not np.isfinite(gain).all():
            return math.inf
        A, seen = self._in_norm(seconds)
        scaled = gain * np.outer(1 / self._size, np.tile(self._output, 2))
        return float(np.linalg.norm(A - self._norm[0] @ scaled @ seen, 2))

    def _in_norm(self, seconds: float) -> tuple[Array, Array]:
        """Return ``A(h)`` and ``[C A(h); C]`` in the coordinates where the norm is Euclid's."""
        assert self._norm is not None
        root, inverse, _ = self._norm
        A = expm(self._F * seconds) @ inverse
        return root @ A, np.vstack([self._C @ A, self._C @ inverse])


def _lyapunov_coordinates(error_map: Array, C: Array, slowest: float) -> tuple[Array, Array, Array]:
    """Return R, its inverse and ``log(R Phi R^-1)``, where ``Phi`` shrinks ``|R e|``.

    ``R^T R`` is the observability Gramian of ``Phi / sqrt(slowest)``. It is summed by doubling, in
    square-root form, because its entries span more digits than a float has.
    """
    power, root = error_map / math.sqrt(slowest), C
    for _ in range(math.ceil(math.log2(_HORIZON / (1 - slowest)))):
        root = np.linalg.qr(np.vstack([root, root @ power]))[1]
        power = power @ power
    inverse = np.linalg.inv(root)
    if not np.isfinite(inverse).all():
        raise np.linalg.LinAlgError
    with warnings.catch_warnings():
        # An inexact logarithm only moves the target. Each gain is checked on its own.
        warnings.simplefilter("ignore")
        return root, inverse, np.real(logm(root @ error_map @ inverse))
