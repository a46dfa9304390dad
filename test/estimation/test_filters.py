"""The filters and the block helpers, against closed forms."""

import math

import numpy as np
import pytest
from scipy.signal import sosfilt

from mbeso_ros.core.stacks import indefinite_rows, solve_positive
from mbeso_ros.estimation.blocks import due_rows, held, run_filter
from mbeso_ros.estimation.lag import IMPULSE_PEAK, LagFilter, lag_sections, remainder
from mbeso_ros.estimation.momentum import MOMENTUM, Z, momentum_step
from mbeso_ros.estimation.velocity import FRICTION_SPEED, MEAN_SPEED, SPEED, at_rest, speed_step

RANDOM_INTERVALS = np.random.default_rng(0).integers(5, 30, 1500) * 1e-4


def lagged(lags, values, intervals):
    stages = np.zeros((3, values.shape[1]))
    return LagFilter(lags, 1e-6).apply(stages, values, list(intervals))[1][-1]


@pytest.mark.parametrize("lags", [0.04, np.array([0.01, 0.04])], ids=["one lag", "one each"])
def test_a_ramp_is_delayed_by_the_lag_whatever_the_intervals(lags):
    times = np.cumsum(RANDOM_INTERVALS)[:, None] * np.ones(2)
    found = lagged(lags, times, RANDOM_INTERVALS)
    np.testing.assert_allclose(found[-500:], (times - lags)[-500:], atol=1e-9)


def test_the_filter_its_sections_and_its_closed_forms_are_one_model():
    lag, period = 0.03, 1e-5
    step = np.ones((15_000, 1))
    response = lagged(lag, step, [period] * len(step))[:, 0]
    times = period * np.arange(1, len(step) + 1)
    np.testing.assert_allclose(response, 1 - remainder(times / lag), atol=1e-3)
    np.testing.assert_allclose(
        response, sosfilt(lag_sections(3 / lag, period), step[:, 0]), atol=1e-3
    )
    assert np.diff(response).max() / period == pytest.approx(IMPULSE_PEAK / lag, rel=1e-3)


def test_a_restart_forgets_the_past():
    values = np.array([[1e99], [2.0], [2.0]])
    assert lagged(0.04, values, [0.001, math.inf, 0.001])[1:, 0] == pytest.approx([2, 2])


def test_the_speeds_do_not_trail_a_constant_acceleration():
    h, acceleration = 0.002, 3.0
    times = h * np.arange(1, 401)
    steps = [speed_step(h, 0.004, "midpoint")] * len(times)
    rows = run_filter(steps, at_rest(np.zeros((1, 1))), acceleration * times[:, None] ** 2 / 2)[1]
    speed, mean_speed, at_midpoint = rows[[SPEED, MEAN_SPEED, FRICTION_SPEED], -1, 0]
    assert speed == pytest.approx(acceleration * times[-1], abs=1e-9)
    assert [mean_speed, at_midpoint] == pytest.approx([acceleration * (times[-1] - h / 2)] * 2)


@pytest.mark.parametrize("known_share", [0.0, 0.5, 1.0])
def test_the_momentum_does_not_trail_a_torque_however_much_of_it_is_known(known_share):
    h, torque = 0.002, 3.0
    times = h * np.arange(1, 401)
    inputs = np.column_stack([torque * (times - h / 2), np.full(len(times), known_share * torque)])
    rows = run_filter([momentum_step(h, 0.004)] * len(times), np.zeros((3, 1)), inputs)[1]
    assert rows[MOMENTUM, -1, 0] == pytest.approx(torque * times[-1], abs=1e-9)
    np.testing.assert_allclose(rows[Z, :, 0], torque * times**2 / 2, atol=1e-12)


def test_updates_are_due_once_a_period_and_at_a_restart_and_are_held_between():
    rows, spans, waited = due_rows(0.001, [0.001, 0.001, 0.001, math.inf, 0.002], 0.003)
    assert (rows, spans, waited) == ([1, 3], [pytest.approx(0.003), math.inf], 0.002)
    assert held(np.array([[5], [7]]), rows, 5, np.array([[1]]))[:, 0].tolist() == [1, 5, 5, 7, 7]


def test_a_stack_is_solved_and_tested_as_its_matrices_are_one_by_one():
    random = np.random.default_rng(0)
    roots, right_sides = random.normal(size=(20, 5, 7)), random.normal(size=(20, 5, 2))
    matrices = roots @ roots.transpose(0, 2, 1)
    alone = [solve_positive(matrices[k], right_sides[k]) for k in range(20)]
    np.testing.assert_allclose(matrices @ alone, right_sides, atol=1e-9)
    np.testing.assert_allclose(solve_positive(matrices, right_sides), alone, atol=1e-9)
    matrices[3] = 0
    assert np.isnan(solve_positive(matrices, right_sides)).any((1, 2)).nonzero()[0] == [3]
    matrices[3] = np.eye(5)
    shifted = matrices - 0.6 * np.eye(5)
    expected = np.flatnonzero(np.linalg.eigvalsh(shifted)[:, 0] < 0).tolist()
    assert 0 < len(expected) < 20 and indefinite_rows(matrices) == []
    assert indefinite_rows(shifted) == [k for k in range(20) if indefinite_rows(shifted[k])]
    assert indefinite_rows(shifted) == expected
