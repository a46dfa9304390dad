import subprocess
import sys

import numpy as np
import pytest
from scipy.linalg import block_diag

from mbeso_ros import MbesoError, Observer, Plant, design_observer
from mbeso_ros.core.observer import UncheckedObserver
from mbeso_ros.studies.plants import coupled_plant
from support.plants import sea_plant, simulate


def sea_run(rate=1000, samples=600):
    plant, t = sea_plant(1 / rate), np.arange(samples)[:, None] / rate
    U, F = 5 + 5 * np.sin(12 * np.pi * t), np.where(t >= t[samples // 2], [1.5, 0], 0)
    return design_observer(plant, bandwidth=80), *simulate(plant, F, U), U, F


def test_input_makes_no_false_torque_and_a_step_settles():
    design, X, Y, U, _ = sea_run(samples=1200)
    found = Observer(design).run(Y, U)
    assert np.abs(found.disturbance[:600]).max() < 1e-10
    assert np.abs(found.disturbance[:, 1]).max() < 1e-7
    np.testing.assert_allclose(found.disturbance[-1], [1.5, 0], atol=1e-9)
    np.testing.assert_allclose(found.state[-1], X[-1], atol=1e-9)


@pytest.mark.parametrize("rate", [100, 1000, 10000])
def test_run_step_and_update_predict_agree(rate):
    design, _, Y, U, _ = sea_run(rate, 9001)
    stepped, split = Observer(design), Observer(design)
    wanted = Observer(design).run(Y, U)
    for k, (y, u) in enumerate(zip(Y, U, strict=True)):
        for found in (stepped.step(y, u), split.update(y)):
            assert np.abs(found.disturbance - wanted.disturbance[k]).max() < 1.5e-7
        split.predict(u)


def test_follow_is_predict_then_update():
    design, _, Y, U, _ = sea_run()
    observer = UncheckedObserver(design)
    found = [observer.update(Y[0]).values, *observer.follow(U[:-1], Y[1:])]
    np.testing.assert_allclose(found, Observer(design).run(Y, U).values, atol=1e-9)


def test_run_carries_on_and_bridges_lost_rows():
    design, _, Y, U, _ = sea_run()
    rows = [None if k % 50 == 7 else y for k, y in enumerate(Y)]
    stepped, ran = Observer(design), Observer(design)
    wanted = [stepped.step(y, u).disturbance for y, u in zip(rows, U, strict=True)]
    found = [ran.run(rows[at], U[at]).disturbance for at in (slice(333), slice(333, None))]
    np.testing.assert_allclose(np.vstack(found), wanted, atol=1e-9)
    assert np.abs(np.array(wanted)[:300]).max() < 1e-10


def test_many_joints_give_what_each_gives_alone():
    design, _, Y, U, _ = sea_run()
    one = design.plant
    many = Plant(**{m: block_diag(*[getattr(one, m)] * 30) for m in "ABCE"}, sample_time=0.001)
    observer, gains = Observer(design_observer(many, bandwidth=80)), np.arange(1, 31)
    found = [
        observer.step(np.kron(gains, y), gains * u).disturbance for y, u in zip(Y, U, strict=True)
    ]
    wanted = np.kron(gains, Observer(design).run(Y, U).disturbance)
    np.testing.assert_allclose(found, wanted, atol=1e-8)


def test_a_returned_estimate_never_changes():
    observer = Observer(design_observer(coupled_plant(), eigenvalue=0.2))
    estimates = [observer.step([1, 2, 3]), observer.update([3, 2, 1])]
    copies = [(e.state.copy(), e.disturbance.copy()) for e in estimates]
    observer.predict()
    observer.step([4, 5, 6])
    observer.reset()
    for estimate, (state, disturbance) in zip(estimates, copies, strict=True):
        assert np.array_equal(estimate.state, state)
        assert np.array_equal(estimate.disturbance, disturbance)
    assert not observer.step([0, 0, 0]).state.any()


@pytest.mark.parametrize(
    ("y", "u", "message"),
    [
        ([0, np.nan], [0], "y is not finite"),
        ([0, 0], [np.inf], "u holds a NaN or an infinity"),
        ([0], [0], "y has 1 values"),
        ([0, 0], None, "u is missing"),
    ],
)
def test_a_refused_call_leaves_the_observer_as_it_was(y, u, message):
    design = design_observer(sea_plant(), bandwidth=80)
    hit, spared = Observer(design), Observer(design)
    with pytest.raises(MbesoError, match=message), np.errstate(invalid="ignore"):
        hit.step(y, u)
    assert np.array_equal(hit.step([1, 1], 2).state, spared.step([1, 1], 2).state)


def test_the_python_api_imports_nothing_optional():
    code = "from mbeso_ros import *; import sys; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True, timeout=60).split()
    assert "numpy" in loaded and not {"rclpy", "matplotlib", "rosbags"} & set(loaded)
