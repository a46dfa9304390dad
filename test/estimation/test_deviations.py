"""Deviations that a file states, and what the wrench and the contact rule make of them."""

import numpy as np
import pytest

from support.arms import chain, config_of, play, seconds, step_on, waved, wrenches
from support.sticky import events, played, sticky_run
from support.streams import Rig, sea_config

ARM, POSE = chain(5), np.linspace(0.3, -0.6, 5)
FLOORS = np.array([0.05, 0.4, 0.1, 0.02, 0.3])
TIP = {"wrench__frames": ["link4"], "wrench__force_only": ["link4"]}


def held(torques, **changes):
    """Return the settled result of an arm that stands still against these torques."""
    config = config_of(ARM, deviation__floor=FLOORS.tolist(), **TIP, **changes)
    effort = config.model.weight(POSE) - torques
    return Rig(config).play(np.tile(POSE, (400, 1)), np.tile(effort, (400, 1))).results[-1]


@pytest.fixture(scope="module")
def jacobian():
    """From a force in the tip's axes to the torques, by MuJoCo."""
    runs = [
        ARM.run(seconds(0.001), lambda t: POSE, pushes={"link4": lambda t, each=each: each})
        for each in np.eye(6)[:3]
    ]
    return np.linalg.solve([run.W["link4"][0, :3] for run in runs], [run.F[0] for run in runs]).T


def test_the_wrench_is_weighted_least_squares_with_its_own_deviation(jacobian):
    torques = jacobian @ [3, -2, 5] + FLOORS * [1, -1, 0.5, 2, -1]
    result, rows = held(torques, wrench__shrink=False), jacobian / FLOORS[:, None]
    assert result.deviation == pytest.approx(FLOORS)
    expected = np.linalg.lstsq(rows, torques / FLOORS, rcond=None)[0]
    assert result.wrench[:3] == pytest.approx(expected, rel=1e-5)
    variances = np.linalg.inv(rows.T @ rows).diagonal()
    assert result.wrench_deviation == pytest.approx([*variances**0.5, 0, 0, 0], rel=0.02)


@pytest.mark.parametrize(("deviations", "kept"), [(0.9, 0), (2, 0.75), (30, 0.9989)])
def test_only_a_wrench_near_its_own_deviation_is_drawn_to_zero(deviations, kept, jacobian):
    force = np.array([3, -2, 5.0])
    force *= deviations / np.linalg.norm(jacobian @ force / FLOORS)
    assert held(jacobian @ force).wrench[:3] == pytest.approx(kept * force, rel=1e-3)


def test_a_direction_that_no_joint_feels_has_a_large_deviation():
    arm = chain(2)
    tip = {"wrench__frames": ["link1"], "wrench__force_only": ["link1"]}
    rig = play(arm, waved(arm, seconds(0.5)), deviation__floor=0.1, **tip)
    assert np.isfinite(wrenches(rig)).all() and 10 < max(rig.results[-1].wrench_deviation) < 1e5


def test_deviations_change_no_estimate_and_grow_away_from_the_fitted_poses():
    motion = waved(ARM, seconds(1), torques=step_on(ARM, 0))
    keys = {"deviation__floor": 0.1, "deviation__per_distance": 1.0}
    near, far = (
        play(ARM, motion, deviation__poses=(POSE + off).tolist(), deviation__reach=1.5, **keys)
        for off in (0, 2)
    )
    assert np.array_equal(near.torques, play(ARM, motion).torques)
    assert near.results[-1].deviation == pytest.approx([0.1] * 5)
    assert min(far.results[-1].deviation) > 1


def test_the_noise_of_a_faster_observer_is_in_its_deviation():
    Y, keys = 1e-4 * np.random.default_rng(0).normal(size=(6000, 2)), {"deviation__floor": 1e-6}
    config = sea_config(measurement__noise=1e-4, observer__bandwidth=200.0, **keys)
    rig = Rig(config).play(Y, np.zeros((len(Y), 1)))
    assert rig.results[-1].deviation == pytest.approx(rig.torques[500:].std(0), rel=0.1)


RULE = {"deviation__floor": 0.05, "contact__threshold": 0.1, "contact__deviations": 4.0}


def test_a_sliding_joint_feels_a_push_far_below_its_friction():
    (found,) = events(played(*sticky_run(4, ((2.9, 3.1, 0.6),), swing=0.5), **RULE))
    assert 2.9 < found[0] < 3.0


def test_and_friction_at_rest_and_in_reversals_raises_no_contact():
    for swing in (0.01, 0.5):
        assert not events(played(*sticky_run(4, swing=swing), **RULE)).size
    assert not events(played(*sticky_run(4, ((1, 2, 1.9),)), **RULE)).size
