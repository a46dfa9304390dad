"""The estimation problem's arithmetic, against finite differences and closed forms."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import sosfilt

from mbeso_ros.config.config import Config
from mbeso_ros.config.settings import Settings
from mbeso_ros.identification.data.block_filter import BlockFilter
from mbeso_ros.identification.data.filters import low_pass
from mbeso_ros.identification.data.traces import Traces
from mbeso_ros.identification.problem.bodies import body_prior
from mbeso_ros.identification.problem.normal_equations import FOLDS, NormalEquations, Products
from mbeso_ros.identification.problem.problem import Problem
from mbeso_ros.identification.problem.solver import Posterior, Prior
from support.arms import SPRINGS, chain, seconds, waved

SEEDS = st.integers(0, 2**32 - 1)


@pytest.fixture(scope="module")
def arm():
    robot = chain(**SPRINGS, motor_damping=1.0)
    motion = waved(robot, seconds(1.5))
    efforts = np.vstack([motion.U[:1], motion.U[:-1]])
    valid = np.arange(len(efforts)) > 0
    traces = Traces(0.001, np.arange(len(efforts)) / 1000, motion.Y, efforts, valid)
    config = Config(Settings(robot.parameters()))
    return Problem(config, [traces], np.full(6, 1e-7), known_stiffness=True)


def test_the_true_values_leave_no_residual_on_a_simulated_arm(arm):
    linear = arm.linearise(arm.nominal, arm.unknowns.mask("stiffness"), [])
    assert linear.validation.errors(arm.nominal).max() < 1e-3 * arm.effort(arm.nominal).std()


@pytest.mark.parametrize(
    "block",
    ["links", "stiffness", "motor_inertia", "stiffness_cubic", "tilt", "zeros", "effort_scale"],
)
def test_the_jacobian_is_the_residuals_derivative(block, arm):
    segment, motion, _ = arm.parts(arm.nominal)[0]
    at = arm.unknowns[block]
    step = np.zeros(arm.unknowns.size)
    step[at] = (1.0 if block == "stiffness_cubic" else 1e-5) * np.random.default_rng(0).normal(
        size=len(at)
    )
    wanted = arm.unknowns.mask(block)
    rows = arm.residuals.linearised(segment, motion, arm.nominal, wanted, np.ones(3, bool))[1]
    above, below = (arm.residuals.at(segment, motion, arm.nominal + s) for s in (step, -step))
    change = (above - below) / 2
    for row, expected in zip(rows, change.T, strict=True):
        found = sum((step[index] * signal for index, signal in row.items()), 0 * expected)
        assert found == pytest.approx(expected, abs=1e-3 * np.abs(change).max())


@pytest.mark.parametrize("block", ["links", "zeros", "tilt"])
def test_a_kept_regressor_gives_the_torques_of_newton_and_euler(block, arm):
    segment, motion, _ = arm.parts(arm.nominal)[0]
    links = arm.residuals.links
    values = arm.nominal + 0.01 * arm.unknowns.mask(block)
    list(links.regressor(segment, motion, arm.nominal, arm.unknowns.mask("links")))
    bodies = values[arm.unknowns["links"]].reshape(3, -1)
    state = links.state(segment, motion, values)
    expected = arm.model.linkage.inverse_dynamics(bodies, links.gravity(values), *state)
    assert links.torques(segment, motion, values) == pytest.approx(expected, abs=1e-9)


@given(SEEDS, st.sampled_from([1, 2, 5, 8, 40, 400]), st.integers(1, 1500))
def test_filtering_by_blocks_is_filtering_by_samples(seed, stride, samples):
    signals = np.random.default_rng(seed).normal(size=(3, samples))
    sections = low_pass(40 / stride, 0.005)
    expected = sosfilt(sections, signals)[:, ::stride]
    assert BlockFilter(sections, stride)(signals) == pytest.approx(expected, abs=1e-9)


@given(SEEDS)
def test_the_derivatives_of_the_bodies_prior_are_those_of_its_cost(arm, seed):
    prior, mean = body_prior(np.arange(30), arm.nominal[arm.unknowns["links"]], 10.0)
    values = 1.3 * mean
    step = 1e-7 * mean * np.random.default_rng(seed).normal(size=30)
    gradient, hessian = prior.derivatives(values)
    change = (prior.cost(values + step) - prior.cost(values - step)) / 2
    assert gradient.ravel() @ step == pytest.approx(change, rel=1e-4, abs=1e-10)
    change = (prior.derivatives(values + step)[0] - prior.derivatives(values - step)[0]) / 2
    expected = (hessian @ step.reshape(3, -1, 1))[..., 0]
    assert expected == pytest.approx(change, abs=1e-4 * np.abs(change).max())


def random_equation(random, gain):
    table = random.normal(size=(4, 60))
    products = Products(np.arange(3))
    products.add(table, np.ones(60), np.arange(60) % FOLDS, 0.1)
    products.gain = gain
    return table, NormalEquations(np.zeros(3), [products], np.ones(1, bool))


@given(SEEDS)
def test_the_gradient_is_that_of_the_residual_over_its_gain(seed):
    random = np.random.default_rng(seed)
    gain = random.uniform(-0.2, 0.2, 3)
    table, equations = random_equation(random, gain)
    values = random.uniform(-1, 1, 3)

    def cost(at):
        return 0.1 * (((at @ table[:3] + table[3]) / (1 + gain @ at)) ** 2).sum() / 2

    numerical = [(cost(values + step) - cost(values - step)) / 2e-6 for step in 1e-6 * np.eye(3)]
    assert equations.gauss_newton(values, np.ones(1))[0] == pytest.approx(numerical, abs=1e-5)


@given(SEEDS)
def test_the_hessian_is_that_of_gauss_and_newton(seed):
    random = np.random.default_rng(seed)
    slope = random.uniform(-0.2, 0.2, 3)
    table, equations = random_equation(random, slope)
    values = random.uniform(-1, 1, 3)
    gain = 1 + slope @ values
    residual = values @ table[:3] + table[3]
    jacobian = (table[:3] - np.outer(slope, residual) / gain) / gain
    assert equations.gauss_newton(values, np.ones(1))[1] == pytest.approx(
        0.1 * jacobian @ jacobian.T
    )


@given(st.floats(0.01, 100))
def test_a_softer_spring_gains_nothing_where_only_noise_deflects_it(stiffness):
    deflection = np.random.default_rng(0).normal(size=60)
    products = Products(np.arange(1))
    products.add(np.array([deflection, deflection]), np.ones(60), np.arange(60) % FOLDS, 0.1)
    products.gain = np.ones(1)
    equations = NormalEquations(np.ones(1), [products], np.ones(1, bool))
    assert equations.errors(np.array([stiffness])) == pytest.approx(equations.errors(np.ones(1)))


@given(SEEDS)
def test_with_a_gaussian_prior_the_solver_is_ridge_regression(seed):
    random = np.random.default_rng(seed)
    table, equations = random_equation(random, np.zeros(3))
    none = np.zeros(3, bool)
    mean = random.normal(size=3)
    deviation = random.uniform(0.1, 2, 3)
    prior = Prior(mean, deviation, none, none, none, np.zeros((0, 3)), np.zeros(0), {})
    gradient, hessian = equations.gauss_newton(np.zeros(3), np.ones(1))
    found = Posterior(gradient, hessian, np.zeros(3), prior, ~none).minimum()

    rows = np.vstack([0.1**0.5 * table[:3].T, np.diag(1 / deviation)])
    targets = np.r_[-(0.1**0.5) * table[3], mean / deviation]
    assert found == pytest.approx(np.linalg.lstsq(rows, targets, rcond=None)[0], abs=1e-8)
