import numpy as np
import pytest

from mbeso_ros.config.config import load_config
from mbeso_ros.simulation.simulator import Simulator
from support.streams import ROOT, Rig, sea_config, sea_run


def simulated(config, samples):
    simulator = Simulator(config)
    Y, U, X, F = map(np.array, zip(*(simulator.step() for _ in range(samples)), strict=True))
    return Rig(config).play(Y, U if U.size else [None] * samples, first=0), X, F


@pytest.mark.parametrize("first", [0, 333])
def test_a_joint_found_at_rest_or_in_motion_shows_no_spike(first):
    Y, U, _ = sea_run(disturbance=(0, 0))
    assert np.abs(Rig().play(Y[first:], U[first:]).torques).max() < 1e-7


def test_a_start_under_encoder_noise_is_about_as_quiet_as_the_running_observer():
    config = sea_config(simulation__noise=2e-5, simulation__initial_state=[1.2, 3, 1.2, 3])
    torques = simulated(config, 300)[0].torques
    assert np.all(np.abs(torques).max(0) < 5 * config.design.noise(sensor_noise=2e-5))


def test_changing_the_bandwidth_does_not_move_a_settled_estimate():
    Y, U, F = sea_run()
    rig = Rig().play(Y[:700], U[:700])
    rig.stream.retune(sea_config(observer__bandwidth=200))
    assert np.abs(rig.play(Y[700:], U[700:], first=700).torques[500:] - F).max() < 1e-7


def test_a_reset_forgets_the_estimate_and_finds_it_again():
    Y, U, F = sea_run()
    rig = Rig().play(Y[:700], U[:700])
    rig.stream.reset()
    rig.play(Y[700:], U[700:], first=700)
    assert not rig.torques[700].any() and np.abs(rig.torques[760:] - F).max() < 1e-6


@pytest.mark.parametrize(
    "sensors",
    [
        [position, spring][::order]
        for position in ("link_position", "motor_position")
        for spring, order in (("deflection", 1), ("spring_torque", -1))
    ],
)
def test_one_encoder_and_a_spring_sensor_are_enough(sensors):
    config = sea_config(
        model__sensors=sensors,
        simulation__initial_state=[1.2, 0, 1.2, 0],
        simulation__inputs="knee_motor = sine(size=5, frequency=6)",
        simulation__disturbances="knee = step(size=1.5, start=0.3)",
    )
    rig, X, F = simulated(config, 800)
    assert np.abs(rig.torques[:300]).max() < 1e-6 and np.abs(rig.torques[:, 1]).max() < 0.02
    np.testing.assert_allclose(rig.values[-1], [*X[-1], *F[-1]], atol=1e-7)


@pytest.mark.parametrize("delay", [-4, 3])
def test_the_simulated_drive_clips_and_delays_as_configured(delay):
    script = {"simulation__inputs": "knee_motor = sine(size=5, frequency=6)", "input__delay": delay}
    clipped, X, _ = simulated(sea_config(**script, input__limit=3.0), 500)
    assert np.abs(clipped.torques).max() < 1e-6
    assert np.abs(X - simulated(sea_config(**script), 500)[1]).max() > 0.01


def test_the_nine_state_plant_is_exact_soon_after_a_start_from_anywhere():
    settings = load_config(ROOT / "config/nine_state.yaml").settings
    changes = {
        "sample_time": 0.001,
        "simulation.initial_state": [1, 3, 1, 5, 7, 2, 0, 1, 4],
        "simulation.disturbances": ["f1 = sine(size=1, frequency=90)", "f3 = ramp(slope=50)"],
    }
    rig, _, F = simulated(type(sea_config())(settings.changed(changes)), 60)
    np.testing.assert_allclose(rig.torques[14:], F[10:-4], atol=1e-9)


def test_known_friction_and_gravity_leave_the_external_torque():
    config = sea_config(
        model__coulomb_friction=1.0,
        model__gravity_torque=4.0,
        model__gravity_angle=0.3,
        simulation__inputs="knee_motor = sine(size=4, frequency=0.7)",
        simulation__disturbances="knee = step(size=1, start=1)",
    )
    rig, X, _ = simulated(config, 3000)
    assert np.abs(rig.torques[100:1000, 0]).max() < 0.01
    assert np.abs(rig.torques[1200:, 0] - 1).max() < 0.01
    assert np.median(np.abs(rig.torques[np.abs(X[:, 3]) > 0.3, 1])) < 0.01


@pytest.mark.parametrize("friction", [1.0, 30.0])
def test_friction_compensation_is_silent_at_rest(friction):
    noisy = {"simulation__noise": 2e-5, "simulation__resolution": 4.8e-5}
    plain = simulated(sea_config(**noisy), 2000)[0].torques
    found = simulated(sea_config(**noisy, model__coulomb_friction=friction), 2000)[0].torques
    assert np.all(found[300:].std(0) < 1.1 * plain[300:].std(0))
