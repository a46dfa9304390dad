"""The plants of the paper's studies, with the numbers as it prints them."""

import numpy as np

from mbeso_ros.core.plant import Plant


def coupled_plant() -> Plant:
    """Studies 1 and 2: nine states, relative degrees 2, 4 and 3, and a full V0."""
    A = [
        [-0.24, 1.88, -0.28, -0.016, 0, 0, -0.08, 0.04, -0.04],
        [-0.12, 0.44, -0.14, -0.008, 0, 0, -0.04, 0.02, -0.02],
        [0, 0, 0, 1, 0.8, 0, 0, 0, 0],
        [0, 0, 0, 0, 1, 0, 0, 0, 0],
        [0, 0, 0, 0, 0, 1, 0, 0, 0],
        [-0.5, 0.8, -0.1, -0.1, -0.6, -0.4, -0.8, -0.14, 0.04],
        [0, 0, 0, 0, 0, 0, 0, 1, -1],
        [-0.4, 0.6, -0.1, -0.07, -0.4, 0, -0.2, -0.1, 0.4],
        [-0.4, 0.6, -0.1, -0.07, -0.4, 0, -0.2, -0.1, -0.6],
    ]
    E = [
        [4, 2, 0, 0, 0, 0.35, 0, 0.4, 0.4],
        [1, 0.5, 0, 0, 0, 1.5, 0, 0.6, 0.6],
        [0.5, 0.25, 0, 0, 0, 0.5, 0, 0.5, 0.5],
    ]
    C = np.eye(9)[[0, 2, 6]]
    C[0, 1] = -2
    C[1, 3] = -0.8
    return Plant(A=np.array(A), C=C, E=np.array(E).T, sample_time=1.0)


def normal_form_plant() -> Plant:
    """Study 3: three chains of delays and a diagonal V0."""
    A = np.eye(9, k=1)
    E = np.zeros((9, 3))
    A[1] = [-0.12, 0.2, -0.14, -0.12, 0, 0, -0.04, 0.02, 0]
    A[5] = [-0.5, -0.2, -0.1, -0.18, -0.6, -0.4, -0.8, -0.14, -0.1]
    A[8] = [-0.4, -0.2, -0.1, -0.15, -0.4, 0, -0.2, -0.1, -0.7]
    E[[1, 5, 8]] = np.diag([2, 1.5, 2])
    return Plant(A=A, C=np.eye(9)[[0, 2, 6]], E=E, sample_time=1.0)


def two_mass_plant(zero: float) -> Plant:
    """Study 4: two masses, with both invariant zeros at ``zero``."""
    A = np.eye(4, k=1)
    A[1] = [-0.264, 1.03, 0.02, 0]
    A[3] = [0.02, 0, -(zero**2), 2 * zero]
    return Plant(A=A, C=[1, 0, 0, 0], E=[0, 1, 0, 0], sample_time=1.0)


def double_integrator(method: str) -> Plant:
    """Study 5: input gain 5, sampled at 10 ms by ``zoh`` or ``euler``."""
    return Plant.from_continuous(
        A=[[0, 1], [0, 0]], B=[0, 5], C=[1, 0], E=[0, 1], sample_time=0.01, method=method
    )


def printed_actuator(*, fast: bool) -> Plant:
    """Study 6: the actuator at 1 ms (``fast``) or at 20 ms."""
    A = np.eye(4, k=1)
    E = np.zeros((4, 2))
    if fast:
        A[1] = [-0.9793, 1.9793, 1.056e-6, 0]
        A[3] = [0.0046, 0, -0.9991, 1.9989]
        E[1, 0] = 4.3984e-5
        E[3, 1] = 0.1904
    else:
        A[1] = [-0.6587, 1.6494, 3.4847e-4, 0]
        A[3] = [1.7991, 0, -0.9829, 1.8929]
        E[1, 0] = 0.0145
        E[3, 1] = 74.96
    return Plant(A=A, B=E[:, 1], C=np.eye(4)[[0, 2]], E=E, sample_time=0.001 if fast else 0.02)
