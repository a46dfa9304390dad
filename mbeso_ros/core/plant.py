"""The discrete-time plant that an observer is designed for."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import expm, matrix_balance

from mbeso_ros.core.arrays import Array, frozen, groups, real_array
from mbeso_ros.errors import MbesoError


class Plant:
    """A linear, discrete-time plant with unknown inputs::

        x(k+1) = A x(k) + B u(k) + E f(k)
        y(k)   = C x(k)

    Here x is the state, u the known input, f the disturbance and y the measurement.

    Args:
        A: State matrix, n by n.
        B: Input matrix, n by m. Leave it out when the plant has no input.
        C: Output matrix, p by n. A flat list is one row.
        E: Disturbance matrix, n by q. A flat list is one column, as it is for ``B``.
        sample_time: Seconds between samples.
    """

    def __init__(
        self,
        *,
        A: ArrayLike,
        B: ArrayLike | None = None,
        C: ArrayLike,
        E: ArrayLike,
        sample_time: float,
    ) -> None:
        period = real_array("sample_time", sample_time)
        if period.ndim or period <= 0:
            raise MbesoError(f"sample_time is {sample_time}. Give a positive number of seconds.")
        self.sample_time = float(period)
        self.A = frozen(np.atleast_2d(real_array("A", A)))
        n = len(self.A)
        if self.A.shape != (n, n):
            raise MbesoError(f"A has shape {self.A.shape}. It must be square, one row per state.")
        self.B = _sided("B", np.zeros((n, 0)) if B is None else B, n, axis=0)
        self.C = _sided("C", C, n, axis=1)
        self.E = _sided("E", E, n, axis=0)
        if not self.C.size or not self.E.size:
            raise MbesoError("C needs at least one row (a sensor) and E one column.")

    @classmethod
    def from_continuous(
        cls,
        *,
        A: ArrayLike,
        B: ArrayLike | None = None,
        C: ArrayLike,
        E: ArrayLike,
        sample_time: float,
        method: str = "zoh",
    ) -> Plant:
        """Sample ``dx/dt = A x + B u + E f``.

        Args:
            A: Continuous state matrix.
            B: Continuous input matrix, if any.
            C: Output matrix.
            E: Continuous disturbance matrix.
            sample_time: Seconds between samples.
            method: ``zoh`` is exact for ``u`` and ``f`` held over a sample. ``euler`` adds no
                sampling zeros, but its model error shows as false disturbance.
        """
        given = cls(A=A, B=B, C=C, E=E, sample_time=sample_time)
        step = given.sample_time
        if method == "zoh":
            transition, integral = hold(given.A, step)
        elif method == "euler":
            identity = np.eye(given.state_count)
            transition = identity + given.A * step
            integral = identity * step
        else:
            raise MbesoError(f"method is {method!r}. Choose 'zoh' or 'euler'.")
        return cls(
            A=transition, B=integral @ given.B, C=given.C, E=integral @ given.E, sample_time=step
        )

    @property
    def state_count(self) -> int:
        """n, the length of ``x``."""
        return len(self.A)

    @property
    def input_count(self) -> int:
        """m, the length of ``u``."""
        return int(self.B.shape[1])

    @property
    def output_count(self) -> int:
        """p, the length of ``y``."""
        return len(self.C)

    @property
    def disturbance_count(self) -> int:
        """q, the length of ``f``."""
        return int(self.E.shape[1])


def _sided(name: str, value: ArrayLike, states: int, axis: int) -> Array:
    """Check a matrix that has one row (axis 0) or one column (axis 1) per state."""
    matrix = real_array(name, value)
    found = matrix.shape
    if matrix.ndim < 2 and (matrix.size == states or states == 1):
        matrix = matrix.reshape((-1, states) if axis else (states, -1))
    if matrix.ndim != 2 or matrix.shape[axis] != states:
        side = "columns" if axis else "rows"
        raise MbesoError(f"{name} has shape {found}. It needs {states} {side}, one per state of A.")
    return frozen(matrix)


def hold(A: Array, step: float) -> tuple[Array, Array]:
    """Return ``exp(A step)`` and its integral, one independent part at a time."""
    transition = np.zeros_like(A)
    integral = np.zeros_like(A)
    for part in groups(A):
        at = np.ix_(part, part)
        n = len(part)
        balanced, (scale, _) = matrix_balance(A[at] * step, permute=False, separate=True)
        with np.errstate(all="ignore"):
            both = expm(np.block([[balanced, np.eye(n)], [np.zeros((n, 2 * n))]]))
        if not np.isfinite(both).all():
            raise MbesoError("A overflows within one sample. Check its units and sample_time.")
        undo = np.outer(scale, 1 / scale)
        transition[at] = both[:n, :n] * undo
        integral[at] = both[:n, n:] * undo * step
    return transition, integral
