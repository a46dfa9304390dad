"""Plants and oracles that owe nothing to the code under test."""

import numpy as np
from scipy.signal import lfilter

from mbeso_ros import Plant

SEA = {
    "motor_inertia": 0.225,
    "link_inertia": 0.014,
    "stiffness": 218.75,
    "motor_damping": 1.375,
    "link_damping": 0.1,
}


def sea_matrices():
    jm, jl, k, bm, bl = SEA.values()
    A = [[0, 1, 0, 0], [-k / jl, -bl / jl, k / jl, 0], [0, 0, 0, 1], [k / jm, 0, -k / jm, -bm / jm]]
    return {
        "A": np.array(A, dtype=float),
        "B": np.array([[0], [0], [0], [1 / jm]]),
        "C": np.array([[1.0, 0, 0, 0], [0, 0, 1, 0]]),
        "E": np.array([[0, 0], [1 / jl, 0], [0, 0], [0, 1 / jm]]),
    }


def sea_plant(sample_time=0.001, method="zoh"):
    return Plant.from_continuous(**sea_matrices(), sample_time=sample_time, method=method)


def simulate(plant, F, U=None, x0=None):
    """Return the states and outputs under disturbances F and inputs U."""
    x = np.zeros(plant.state_count) if x0 is None else np.array(x0, dtype=float)
    X = np.empty((len(F), len(x)))
    for k, f in enumerate(F):
        X[k] = x
        x = plant.A @ x + plant.E @ f + (0 if U is None else plant.B @ U[k])
    return X, X @ plant.C.T


def channel(f, degree, eigenvalue):
    """The closed form z ((1-w)/(z-w))^(r+1) of one decoupled channel."""
    for _ in range(degree + 1):
        f = lfilter([1 - eigenvalue], [1, -eigenvalue], f)
    return np.concatenate([np.zeros(degree), f])[: len(f)]


def normal_form(rng, degrees, *, diagonal=False, coupling="paper"):
    """A random plant under Assumption 1, as chains of delays, and its V0.

    ``coupling`` is ``paper`` (the terms its construction allows, those that need P included) or
    ``full`` (every state drives every chain).
    """
    p, n, ends = len(degrees), sum(degrees), np.cumsum(degrees)
    A, C, E = np.eye(n, k=1), np.zeros((p, n)), np.zeros((n, p))
    level = np.concatenate([np.arange(r) for r in degrees])
    for i, r in enumerate(degrees):
        row = rng.uniform(-1, 1, n) * 0.9 / n
        A[ends[i] - 1] = row if coupling == "full" else row * (level <= r)
        C[i, ends[i] - r] = 1
    V0 = np.diag(rng.uniform(0.5, 2, p) * rng.choice([-1, 1], p))
    if not diagonal:
        V0 = rotation(rng, p) @ V0
    E[ends - 1] = V0
    return Plant(A=A, C=C, E=E, sample_time=0.01), V0


def rotation(rng, n):
    return np.linalg.qr(rng.normal(size=(n, n)))[0]


def disguise(rng, plant, decades=0.0):
    """Mix the states, shuffle the outputs and change all units. Returns the order and f's unit."""
    n, p, q = plant.state_count, plant.output_count, plant.disturbance_count
    mix = rotation(rng, n) * rng.uniform(0.4, 2.5, n) @ rotation(rng, n)
    x, y, f = (10 ** rng.uniform(-decades, decades, count) for count in (n, p, q))
    T, inverse = x[:, None] * mix, np.linalg.inv(mix) / x
    order = rng.permutation(p)
    other = Plant(
        A=T @ plant.A @ inverse,
        C=y[:, None] * plant.C[order] @ inverse,
        E=T @ plant.E / f,
        sample_time=plant.sample_time,
    )
    return other, order, f


def reconstruction_error(plant, design, rng, unit=1.0):
    """Largest deadbeat error on random disturbances from a random past, at the reported delay."""
    from mbeso_ros import Observer

    start = 3 * max(design.delay) + 12
    F = rng.normal(size=(start + 30, plant.disturbance_count))
    found = Observer(design).run(simulate(plant, F * unit)[1][5:]).disturbance / unit
    return max(
        np.abs(found[start - 5 :, j] - F[start - d : len(F) - d, j]).max()
        for j, d in enumerate(design.delay)
    )
