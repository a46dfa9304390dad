"""The observers that the paper compares with. Row k of each result is its ``f_hat(k)``."""

from __future__ import annotations

import numpy as np
from scipy.linalg import null_space, solve_discrete_are

from mbeso_ros.core.arrays import Array
from mbeso_ros.core.plant import Plant
from mbeso_ros.errors import MbesoError


def pio(plant: Plant, Y: Array, *, weight: float, sensor_weight: float) -> Array:
    """The proportional-integral observer, with its gain from the dual LQR problem."""
    A, C = _augmented(plant)
    Q = np.diag([1.0] * plant.state_count + [weight] * plant.disturbance_count)
    R = sensor_weight * np.eye(len(C))
    P = solve_discrete_are(A.T, C.T, Q, R)
    return _run(plant, A @ P @ C.T @ np.linalg.inv(C @ P @ C.T + R), Y)[:, plant.state_count :]


def ehgo(plant: Plant, Y: Array, *, degrees: list[int], eigenvalue: float) -> Array:
    """The extended high-gain observer, for a plant in normal form.

    Each output has an observer of its own for a bare chain of delays, whose extended state is all
    that drives the chain. The model, applied to the estimated states, is then taken out of it.
    """
    states = []
    driven = []
    for y, degree in zip(Y.T, degrees, strict=True):
        unit = np.eye(degree)
        bare = Plant(A=np.eye(degree, k=1), C=unit[0], E=unit[-1], sample_time=plant.sample_time)
        chain, extended = np.polydiv(np.poly([eigenvalue] * (degree + 1)), [1, -1])
        found = _run(bare, np.r_[chain[1:], extended[-1]][:, None], y[:, None])
        states.append(found[:, :-1])
        driven.append(found[:, -1])
    ends = np.cumsum(degrees) - 1
    unexplained = np.array(driven) - plant.A[ends] @ np.hstack(states).T
    return np.asarray(np.linalg.solve(plant.E[ends], unexplained).T)


def delayed_uio(plant: Plant, Y: Array, U: Array, *, delay: int, eigenvalue: float) -> Array:
    """The delayed unknown-input observer of Sundaram and Hadjicostis (2007).

    It needs ``y`` up to ``k + delay`` for ``f(k)``, so it returns ``delay`` rows fewer than Y.
    """
    A = plant.A
    n = plant.state_count
    rows = [plant.C @ np.linalg.matrix_power(A, k) for k in range(delay + 1)]

    def toeplitz(into: Array) -> Array:
        nothing = np.zeros((len(plant.C), into.shape[1]))
        lags = range(delay + 1)
        return np.block(
            [[rows[i - j - 1] @ into if i > j else nothing for j in lags] for i in lags]
        )

    seen = np.vstack(rows)
    from_f = toeplitz(plant.E)
    from_u = toeplitz(plant.B)
    wanted = np.pad(plant.E, ((0, 0), (0, delay * plant.disturbance_count)))
    cancelling = wanted @ np.linalg.pinv(from_f)
    blind = null_space(from_f.T).T
    if not np.allclose(cancelling @ from_f, wanted) or np.linalg.matrix_rank(blind @ seen) < n:
        raise MbesoError(
            f"A delay of {delay} is too short for this plant's unknown-input observer."
        )
    rest = A - cancelling @ seen - eigenvalue * np.eye(n)
    gain = cancelling + rest @ np.linalg.pinv(blind @ seen) @ blind
    state = np.zeros(n)
    found = []
    for k in range(len(Y) - delay):
        window = Y[k : k + delay + 1].ravel() - from_u @ U[k : k + delay + 1].ravel()
        correction = gain @ (window - seen @ state)
        found.append(np.linalg.pinv(plant.E) @ correction)
        state = A @ state + plant.B @ U[k] + correction
    return np.array(found)


def _augmented(plant: Plant) -> tuple[Array, Array]:
    n, q = plant.E.shape
    A = np.block([[plant.A, plant.E], [np.zeros((q, n)), np.eye(q)]])
    return A, np.pad(plant.C, ((0, 0), (0, q)))


def _run(plant: Plant, gain: Array, Y: Array) -> Array:
    A, C = _augmented(plant)
    states = np.zeros((len(Y), len(A)))
    for k in range(len(Y) - 1):
        states[k + 1] = A @ states[k] + gain @ (Y[k] - C @ states[k])
    return states
