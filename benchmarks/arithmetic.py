"""``Observer.step`` and ``Observer.run`` against other libraries, and with many joints."""

from collections.abc import Callable
from functools import partial

import control
import numpy as np
import pyadrc
from filterpy.kalman import KalmanFilter
from scipy.signal import dlsim

from benchmarks.common import actuator, alternate, compare, row, seconds
from benchmarks.peers import textbook_matrices
from mbeso_ros import Observer, design_observer

_STEPS = 50_000


def _per_step(step: Callable[..., object], *arguments: object, steps: int = _STEPS) -> float:
    start = seconds(lambda: [None for _ in range(steps)])
    return (
        (seconds(lambda: [step(*arguments) and None for _ in range(steps)]) - start) / steps * 1e6
    )


def against_peers() -> None:
    design = actuator().design
    A, B, C, L = textbook_matrices(design)
    y, u = np.array([0.1, 0.1]), np.array([1.0])
    kalman = KalmanFilter(dim_x=6, dim_z=2, dim_u=1)
    kalman.F, kalman.B, kalman.H, kalman.K, kalman.x = A, B, C, np.linalg.solve(A, L), np.zeros(6)
    # pyadrc observes one rigid axis, and has no public call for its observer alone.
    adrc = pyadrc.StateSpace(order=2, delta=0.001, b0=1 / 0.239, w_cl=16, k_eso=5)

    def filterpy_step(y: np.ndarray, u: np.ndarray) -> None:
        kalman.update_steadystate(y)
        kalman.predict_steadystate(u)

    ours, filterpy, single = alternate(
        partial(_per_step, Observer(design).step, y, u),
        partial(_per_step, filterpy_step, y, u),
        partial(_per_step, adrc._update_eso, 0.1, 1.0),
        rounds=9,
    )
    compare("`Observer.step` against filterpy", ours, filterpy, "µs", faster=True)
    compare("`Observer.step` against pyadrc (one axis, 3 states)", ours, single, "µs", faster=True)

    given = np.random.default_rng(0).normal(size=(1_000_000, 3))
    system = (A - L @ C, np.hstack([L, B]), np.eye(6), np.zeros((6, 3)))
    found = Observer(design).run(given[:500, :2], given[:500, 2:]).disturbance
    assert np.allclose(found[:-1], dlsim((*system, 0.001), given[:500])[1][1:, 4:])
    ours, scipy, python_control = 1e3 * alternate(
        partial(seconds, lambda: Observer(design).run(given[:, :2], given[:, 2:])),
        partial(seconds, lambda: dlsim((*system, 0.001), given)),
        partial(
            seconds, lambda: control.forced_response(control.ss(*system, 0.001), None, given.T)
        ),
    )
    compare("`Observer.run`, 1 million samples, against `dlsim`", ours, scipy, "ms", faster=True)
    compare("The same against python-control", ours, python_control, "ms", faster=True)


def with_many_joints() -> None:
    for joints in (1, 12, 48, 120):
        plant = actuator(joints).model.plant
        step = Observer(design_observer(plant, bandwidth=80)).step
        designing, stepping = np.median(
            alternate(
                partial(seconds, partial(design_observer, plant, bandwidth=80)),
                partial(_per_step, step, np.ones(2 * joints), np.ones(joints), steps=5000),
            ),
            axis=1,
        )
        row(joints, f"{designing * 1e3:.3g} ms", f"{stepping:.3g} µs")
