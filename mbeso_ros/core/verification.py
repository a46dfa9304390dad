"""Checking a finished observer against what it promises."""

from __future__ import annotations

import numpy as np
from scipy.linalg import matrix_balance

from mbeso_ros.core.arrays import Array
from mbeso_ros.core.realisation import Realisation


def deviation(
    observer: Realisation,
    lengths: Array,
    eigenvalues: Array,
    exact: tuple[Array, Array] | None,
) -> float:
    """Return how far the matrices, as rounded, are from their promise (infinite if unstable).

    Every observer promises its characteristic polynomial. One that is ``exact``, given as V0 and
    the channels' waits, also promises that channel i follows ``z ((1-w)/(z-w))^length z^-wait``.
    Both are compared on the unit circle, around the bandwidth and far above it.
    """
    size = len(observer.transition)
    if not np.isfinite(observer.transition).all():
        return np.inf
    change, (scale, _) = matrix_balance(
        observer.transition - np.eye(size), permute=False, separate=True
    )
    if np.abs(np.linalg.eigvals(change) + 1).max() >= 1:
        return np.inf
    start = observer.from_disturbance / scale[:, None]
    readout = observer.readout[observer.from_state.shape[1] :] * scale
    speeds = 1 - np.abs(eigenvalues[lengths > 0])
    worst = 0.0
    for angle in {0.3 * speeds.min(), speeds.min(), speeds.max(), 2.9}:
        z = np.exp(1j * angle)
        resolvent = (z - 1) * np.eye(size) - change
        sign, magnitude = np.linalg.slogdet(resolvent)
        promised = lengths @ np.log(z - eigenvalues) + (size - lengths.sum()) * 1j * angle
        errors = [abs(sign * np.exp(magnitude - promised) - 1)]
        if exact is not None:
            V0, waits = exact
            channels = z ** (1.0 - waits) * ((1 - eigenvalues) / (z - eigenvalues)) ** lengths
            response = np.eye(len(V0)) - (z - 1) * readout @ np.linalg.solve(resolvent, start)
            wanted = np.linalg.solve(V0, channels[:, None] * V0)
            errors.append(np.abs(response - wanted).max() / max(1.0, np.abs(wanted).max()))
        worst = float(np.max([worst, *errors]))
    return worst if np.isfinite(worst) else np.inf


def pure_delay(deadbeat: Realisation) -> Array | None:
    """Return the delay per disturbance if a deadbeat observer reconstructs it exactly."""
    readout = deadbeat.readout[deadbeat.from_state.shape[1] :]
    state = deadbeat.from_disturbance
    errors = []
    for _ in range(len(state) + 1):
        errors.append(readout @ state)
        state = deadbeat.transition @ state
    delay = np.round(np.diag(np.sum(errors, axis=0))).astype(int)
    wanted = [np.diag(k < delay) for k in range(len(errors))]
    return delay if np.allclose(errors, wanted, rtol=0, atol=1e-9) else None
