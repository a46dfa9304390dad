"""The terms that identification adds to a URDF, in the observer and in the simulator."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mbeso_ros.errors import MbesoError
from mbeso_ros.models.robots.inertials import (
    from_pseudo_inertia,
    inertial_of,
    parameters_of,
    pseudo_inertia,
)
from mbeso_ros.simulation.simulator import Simulator
from support.arms import chain, config_of, peak_error, play, seconds, waved

ROBOT = chain(motor_inertia=0.2, damping=1.0)
SHAFT = np.array([0, 1, -0.5])
GEARED = {"model__geared_joints": ["j1 - 0.5 * j2"]}
# The keys, and the effort that they take at these speeds and accelerations.
TERMS = {
    "offset": ({"model__effort_offset": [1.0, 0.0, -2.0]}, lambda v, a: np.array([1, 0, -2])),
    "asymmetry": ({"model__damping_asymmetry": 0.5}, lambda v, a: 0.5 * np.abs(v)),
    "shaft": (
        {**GEARED, "model__geared_inertia": 0.1, "model__geared_damping": 0.7},
        lambda v, a: np.outer((0.1 * a + 0.7 * v) @ SHAFT, SHAFT),
    ),
}


@pytest.mark.parametrize("name", TERMS)
def test_a_term_takes_the_effort_that_its_formula_gives(name):
    keys, taken = TERMS[name]
    bare = waved(ROBOT, seconds(1))
    speeds, rates = np.diff(bare.Y, axis=0) * 1000, np.diff(bare.V, axis=0) * 1000
    motion = replace(bare, U=bare.U.copy())
    motion.U[:-1] += taken(speeds, rates)
    assert peak_error(play(ROBOT, motion), motion) > 0.3
    assert peak_error(play(ROBOT, motion, **keys), motion) < 0.01
    start = np.column_stack([motion.Y[0], motion.V[0]]).ravel().tolist()
    simulator = Simulator(config_of(ROBOT, **keys, simulation__initial_state=start))
    np.testing.assert_allclose([simulator.step(u).y for u in motion.U], motion.Y, atol=1e-3)


@given(st.integers(0, 2**32))
def test_every_form_of_a_body_agrees_with_its_cloud_of_points(seed):
    random = np.random.default_rng(seed)
    masses, points = random.uniform(0.1, 2, 6), random.normal(size=(6, 3))
    center = masses @ points / masses.sum()
    spread = (points - center).T * masses @ (points - center)
    moments = (np.trace(spread) * np.eye(3) - spread)[np.triu_indices(3)]
    inertial, lifted = np.r_[masses.sum(), center, moments], np.column_stack([points, np.ones(6)])
    matrix = lifted.T * masses @ lifted
    np.testing.assert_allclose(pseudo_inertia(parameters_of(inertial)), matrix, atol=1e-9)
    np.testing.assert_allclose(inertial_of(from_pseudo_inertia(matrix)), inertial, atol=1e-9)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"model__inertials": [1.0] * 7}, "model.inertials"),
        ({"model__inertials": [1.0, 0, 0, 0, 1, 0, 0, 1, 0, 5] * 3}, "model.inertials.*j0"),
        ({"model__geared_joints": ["j1 + j9"]}, "Write a sum"),
        ({"model__geared_joints": ["j1"]}, "two joints or more"),
        ({"model__geared_inertia": 0.1}, "names no shaft"),
    ],
)
def test_an_impossible_term_is_refused(keys, message):
    with pytest.raises(MbesoError, match=message):
        config_of(ROBOT, **keys)
