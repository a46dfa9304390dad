"""Presliding and hysteresis against a scalar loop over their stop operators."""

import numpy as np
import pytest

from mbeso_ros.models.terms import TERMS
from mbeso_ros.models.terms.term import Motion

BY_NAME = {term.name: term for term in TERMS}
NAMES = ["presliding", "hysteresis", "load_hysteresis"]
# Several of the blocks in which a recording is processed, and a part of one more.
SAMPLES = 700
GIVEN = {
    "presliding": np.array([0.5, 0.2]),
    "presliding_short": np.array([0.3, 0.4]),
    "presliding_long": np.array([0.1, 0.6]),
    "presliding_width": np.array([0.002, 0.005]),
    "hysteresis": np.array([0.7, 0.3]),
    "hysteresis_short": np.array([0.2, 0.1]),
    "hysteresis_long": np.array([0.4, 0.9]),
    "hysteresis_width": np.array([0.003, 0.001]),
    "load_hysteresis": np.array([12.0, 20.0]),
    "load_hysteresis_width": np.array([0.004, 0.002]),
}
# Each key's width, as a multiple of the term's own, by the end of the key's name.
WIDTH_FACTORS = {"": 1, "_short": 1 / 3, "_long": 3}


def random_walk(restart_rows=()):
    """Return a motion with both small reversals and travel beyond every width."""
    random = np.random.default_rng(1)
    steps = random.normal(0, 0.0015, (SAMPLES, 2))
    motion = Motion(
        angle=steps.cumsum(axis=0),
        speed=steps,
        acceleration=np.zeros(steps.shape),
        direction=random.uniform(-1, 1, steps.shape),
    )
    if restart_rows:
        motion.restarts = np.isin(np.arange(SAMPLES), restart_rows)
    return motion


def stop_operator(angles, width, restart_rows):
    """Return ``s(k) = clip(s(k-1) + (q(k) - q(k-1)) / width, -1, 1)``, which starts at 0."""
    states = [0.0]
    for k in range(1, len(angles)):
        unclipped = states[-1] + (angles[k] - angles[k - 1]) / width
        states.append(0.0 if k in restart_rows else max(-1.0, min(1.0, unclipped)))
    return np.array(states)


def expected_torque(name, motion, restart_rows=()):
    torque = np.zeros(motion.angle.shape)
    for axis, angles in enumerate(motion.angle.T):
        for ending, factor in WIDTH_FACTORS.items():
            if name + ending not in GIVEN:
                continue
            state = stop_operator(angles, factor * GIVEN[f"{name}_width"][axis], restart_rows)
            if name == "presliding":
                # This part of Coulomb friction follows the stop operator, not the direction.
                state -= motion.direction[:, axis]
            if name == "load_hysteresis":
                state *= np.abs(angles)
            torque[:, axis] += GIVEN[name + ending][axis] * state
    return torque


def recorded_torque(name, given, motion):
    term = BY_NAME[name].bound(given)
    return term.torque_of(term.regressor(motion))


@pytest.mark.parametrize("restart_rows", [(), (100, 256, 511)])
@pytest.mark.parametrize("name", NAMES)
def test_a_recording_gives_the_torque_of_the_scalar_loop(name, restart_rows):
    motion = random_walk(restart_rows)
    expected = expected_torque(name, motion, restart_rows)
    np.testing.assert_allclose(recorded_torque(name, GIVEN, motion), expected, atol=1e-10)


@pytest.mark.parametrize("name", NAMES)
def test_one_sample_at_a_time_gives_the_torque_of_the_scalar_loop(name):
    motion = random_walk()
    term = BY_NAME[name].bound(GIVEN)
    torques, sliders = [], {}
    for k in range(SAMPLES):
        now = Motion(motion.angle[k], motion.speed[k], motion.acceleration[k], motion.direction[k])
        now.sliders = sliders
        parts = np.reshape(term.regressor(now), (len(term.names), -1))
        torques.append(term.torque_of(parts))
    np.testing.assert_allclose(torques, expected_torque(name, motion), atol=1e-10)


@pytest.mark.parametrize("name", NAMES)
def test_the_slopes_are_the_derivatives_of_the_torque(name):
    motion = random_walk()
    term = BY_NAME[name].bound(GIVEN)
    slopes = term.slopes(motion, term.regressor(motion))
    step = 1e-3
    for key, slope in zip(term.names, slopes, strict=True):
        raised = recorded_torque(name, GIVEN | {key: GIVEN[key] + step}, motion)
        difference = (raised - recorded_torque(name, GIVEN, motion)) / step
        np.testing.assert_allclose(slope, difference, atol=1e-9)
