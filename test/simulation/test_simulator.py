import numpy as np
import pytest
from scipy.integrate import solve_ivp

from mbeso_ros import MbesoError
from mbeso_ros.simulation.driver import Driver
from mbeso_ros.simulation.scripts import Script
from mbeso_ros.simulation.simulator import Simulator
from support.plants import sea_matrices
from support.streams import EPOCH, Rig, T, sea_config


def run(samples, **changes):
    simulator = Simulator(sea_config(**changes))
    return [
        np.array(each) for each in zip(*(simulator.step() for _ in range(samples)), strict=True)
    ]


@pytest.mark.parametrize("gravity", [0, 4])
def test_motion_matches_an_ode_solver_whatever_the_observer_assumes(gravity):
    m = sea_matrices()

    def slope(t, x):
        return m["A"] @ x + m["B"][:, 0] * 3 + m["E"][:, 0] * (1 - gravity * np.sin(x[0] - 0.2))

    wanted = solve_ivp(slope, (0, 0.5), np.zeros(4), rtol=1e-11, atol=1e-12, method="DOP853")
    X = run(
        501,
        model__discretization="euler",
        model__stiffness=50,
        simulation__model__stiffness=218.75,
        simulation__model__gravity_torque=gravity,
        model__gravity_angle=0.2,
        simulation__inputs="knee_motor = 3",
        simulation__disturbances="knee = step(size=1)",
    )[2]
    np.testing.assert_allclose(X[-1], wanted.y[:, -1], atol=1e-5 if gravity else 1e-9)


@pytest.mark.parametrize(("torque", "speed"), [(0.9, 0), (3, 2 / 1.475), (-3, -2 / 1.475)])
def test_dry_friction_sticks_and_then_takes_its_share(torque, speed):
    X = run(3000, model__coulomb_friction=1, simulation__inputs=f"knee_motor = {torque}")[2]
    assert X[-1, 3] == pytest.approx(speed, abs=1e-6)


def test_noise_is_seeded_and_encoders_count_in_steps():
    first, again, other = (
        run(2000, simulation__noise=0.01, simulation__seed=s)[0] for s in (1, 1, 2)
    )
    assert np.array_equal(first, again) and not np.array_equal(first, other)
    assert first.std() == pytest.approx(0.01, rel=0.05)
    Y = run(50, simulation__initial_state=0.3, simulation__resolution=[0.25, 0])[0]
    assert set(Y[:, 0]) == {0.25} and len(set(Y[:, 1])) == 50


def test_scripts_follow_their_formulas():
    lines = [
        "a = step(size=2, start=1, stop=3) - ramp(slope=0.5, start=2)",
        "b = sine(size=2, frequency=0.25) + chirp(size=1, low=0, high=1, duration=8)",
    ]
    found = np.array([Script("key", lines, ["a", "b"])(t) for t in range(5)])
    t = np.arange(5)
    np.testing.assert_allclose(found[:, 0], [0, 2, 2, -0.5, -1])
    np.testing.assert_allclose(found[:, 1], 2 * np.sin(np.pi * t / 2) + np.sin(np.pi * t**2 / 8))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("kne = 1", "Did you mean 'knee'"),
        ("knee = stp(size=1)", "Did you mean 'step'"),
        ("knee = sine(size=1)", "takes size=, frequency="),
        ("knee = step(size=1", "write terms like"),
        ("knee = step(size=open('x'))", "write terms like"),
    ],
)
def test_a_bad_script_is_explained(line, message):
    with pytest.raises(MbesoError, match=f"simulation.disturbances: .*{message}"):
        run(1, simulation__disturbances=line)


@pytest.mark.parametrize("delay", [-1, 0, 3])
@pytest.mark.parametrize("shared", [False, True])
def test_the_driver_sends_what_the_observer_is_configured_to_read(shared, delay):
    config = sea_config(
        measurement__scale=[1, 0.01],
        measurement__wrap=6.0,
        input__scale=0.2,
        input__delay=delay,
        simulation__inputs="knee_motor = sine(size=5, frequency=3)",
    )
    simulator, driver, rig = Simulator(config), Driver(config, shared=shared), Rig(config)
    for now in range(EPOCH, EPOCH + 400 * T, T):
        y, u, x, _ = simulator.step()
        measurement, command = driver.messages(now, y, u)
        rig.measurement_message(measurement, now, now, shared)
        if command:
            rig.input_message(command, now)
    assert np.abs(rig.torques).max() < 1e-6
    np.testing.assert_allclose(rig.values[-1][:4], x, atol=1e-8)
