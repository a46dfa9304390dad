"""The exported observer equals RobotObserver."""

import numpy as np
import pytest

from mbeso_ros import RobotObserver
from mbeso_ros.config.config import Config
from mbeso_ros.control.export.terms import has_c
from mbeso_ros.models.efforts import encoded
from mbeso_ros.models.terms import KEYS, TERMS
from mbeso_ros.simulation.simulator import Simulator

TOLERANCE = {False: 1e-6, True: 1e-3}
BOTH_PRECISIONS = pytest.mark.parametrize("float32", [False, True], ids=["double", "float"])
SAMPLES = 1100
SETTLED = 600
TURN = 2 * np.pi
# The shipped joint, in motion from the start and pushed later.
MOVED = {
    "simulation.inputs": ["knee_motor = sine(size=12, frequency=4)"],
    "simulation.disturbances": ["knee = step(size=1.5, start=0.7)"],
    "simulation.resolution": 4.8e-5,
}
FAR = {"simulation.initial_state": [600.0, 0.0, 600.0, 0.0]}


def simulated(settings, samples=SAMPLES):
    """Return raw readings and efforts, as a driver would give them."""
    config = Config(settings)
    simulator = Simulator(config)
    readings, efforts = map(
        np.array, zip(*(simulator.step()[:2] for _ in range(samples)), strict=True)
    )
    readings = (readings - config.measurement.offset) / config.measurement.scale
    wraps = config.per_measurement("measurement.wrap")
    readings[:, wraps > 0] %= wraps[wraps > 0]
    efforts = (efforts - config.input.offset) / config.input.scale
    return readings, encoded(efforts, config.input_wrap, config.input_sign_bit)


def in_python(settings, readings, efforts):
    times = settings["sample_time"] * np.arange(len(readings))
    estimates = RobotObserver(settings).run(times, readings, efforts)
    return np.hstack([estimates.state, estimates.disturbance])


def assert_equals_python(workshop, settings, float32, samples=SAMPLES, settled=SETTLED):
    readings, efforts = simulated(settings, samples)
    expected = in_python(settings, readings, efforts)
    workshop.export(settings, float32=float32)
    call = workshop.driver()
    # An estimate that waits for its effort answers an earlier sample.
    waited = max(-1 - settings["input.delay"], 0)
    found = call("o", readings, efforts)[waited:, :-2]
    expected = expected[: len(found)]
    # A position far from zero is itself handed over as a float.
    last_digit = np.spacing(np.abs(expected).astype(np.float32)) if float32 else 0.0
    error = (np.abs(found - expected) - last_digit * (np.abs(expected) > 500))[settled:].max()
    print(f"error {error:.2g}")
    assert error < TOLERANCE[float32]
    assert call("s", [0]).item() <= 1


def test_every_term_that_needs_no_urdf_has_c_and_is_tried_here(workshop):
    terms = [term for term in TERMS if term.keys[0].urdf is not True]
    assert [term.name for term in terms if not has_c(term)] == []
    nonlinear = [term for term in terms if term.derivative is None]
    keys = {key.name for term in nonlinear for key in (*term.keys, *term.shapes, *term.options)}
    assert keys == set(workshop.every_term)


@BOTH_PRECISIONS
def test_a_joint_with_every_term_a_hundred_turns_from_zero(workshop, float32):
    settings = workshop.settings("sea.yaml", MOVED | FAR | workshop.every_term)
    assert_equals_python(workshop, settings, float32)


@BOTH_PRECISIONS
def test_terms_that_are_computed_from_the_estimate(workshop, float32):
    names = ("coulomb_friction", "gravity_torque", "gravity_angle", "damping_asymmetry")
    terms = {f"model.{name}": workshop.every_term[f"model.{name}"] for name in names}
    settings = workshop.settings("sea.yaml", MOVED | FAR | terms | {"input.delay": 2})
    assert_equals_python(workshop, settings, float32)


@BOTH_PRECISIONS
def test_several_joints_with_their_own_units_wraps_and_terms(workshop, float32):
    changes = {
        "model.joints": ["hip", "knee"],
        "model.sensors": ["spring_torque", "motor_position"],
        "model.stiffness": [218.75, 400.0],
        "model.coulomb_friction": [0.0, 1.0],
        "model.presliding": [0.0, 0.5],
        "model.presliding_width": [0.0, 1e-3],
        "model.backlash": [1e-3, 0.0],
        "observer.bandwidth": [80.0, 120.0],
        "measurement.signals": None,
        "measurement.scale": [0.01, -TURN / 4096] * 2,
        "measurement.offset": [0.5, 0.1, 0.0, -2.0],
        "measurement.wrap": [0, 4096] * 2,
        "input.signals": None,
        "input.scale": [0.02, -0.05],
        "input.offset": [0.1, 0.0],
        "input.wrap": [4096, 0],
        "input.sign_bit": [0, 1024],
        "input.limit": [0.0, 25.0],
        "input.delay": -3,
        "simulation.initial_state": None,
        "simulation.inputs": ["hip_motor = -20", "knee_motor = 20 + sine(size=9, frequency=3)"],
        "simulation.disturbances": ["knee = step(size=1.5, start=0.7)"],
    }
    assert_equals_python(workshop, workshop.settings("sea.yaml", changes), float32)


@BOTH_PRECISIONS
def test_a_heavy_rigid_axis_with_friction(workshop, float32):
    changes = {
        "model.coulomb_friction": 20.0,
        "model.load_friction": 0.1,
        "model.effort_offset": -3.0,
        "input.delay": -1,
    }
    assert_equals_python(workshop, workshop.settings("rigid.yaml", changes), float32)


@BOTH_PRECISIONS
def test_a_discrete_matrix_model_without_an_input(workshop, float32):
    assert_equals_python(workshop, workshop.settings("nine_state.yaml"), float32, 300, 50)


@BOTH_PRECISIONS
def test_a_continuous_matrix_model_with_unlike_parts_and_a_spare_sensor(workshop, float32):
    changes = {
        "sample_time": 0.001,
        "model.type": "continuous",
        "model.A": "0 1 0; 0 -2 0; 0 0 -5",
        "model.B": "0 0; 3 0; 0 1",
        "model.C": "1 0 0; 0 1 0; 0 0 2",
        "model.E": "0 0; 3 0; 0 1",
        "observer.eigenvalue": 0.9,
        "simulation.initial_state": [600.0, 1.0, 0.5],
        "simulation.inputs": ["u1 = sine(size=5, frequency=2)", "u2 = 1"],
        "simulation.disturbances": ["f1 = step(size=2, start=0.7)", "f2 = -1"],
    }
    assert_equals_python(workshop, workshop.settings("nine_state.yaml", changes), float32)


def test_a_slow_observer_of_a_coupled_plant_survives_single_precision(workshop):
    random = np.random.default_rng(3)
    changes = {
        "sample_time": 0.004,
        "model.type": "continuous",
        "model.A": (5 * random.normal(size=(5, 5))).tolist(),
        "model.C": random.normal(size=(1, 5)).tolist(),
        "model.E": random.normal(size=(5, 1)).tolist(),
        "observer.eigenvalue": 0.85,
        "simulation.disturbances": None,
    }
    workshop.export(workshop.settings("nine_state.yaml", changes), float32=True)
    assert workshop.driver()("s", [0]).item() <= 1


def test_friction_does_not_hold_on_to_the_transient_of_a_start_under_load(workshop):
    settings = workshop.settings(
        "sea.yaml", {"model.coulomb_friction": 1.5, "observer.bandwidth": 20}
    )
    readings = np.tile([0.0, 0.02], (1600, 1))
    efforts = np.zeros((len(readings), 1))
    workshop.export(settings)
    found = workshop.driver()("o", readings, efforts)[:, :-2]
    assert found[-1] == pytest.approx(in_python(settings, readings, efforts)[-1], abs=1e-6)


def test_single_precision_at_ten_kilohertz_and_speed(workshop):
    changes = {"sample_time": 1e-4, "simulation.initial_state": [6e4, 20.0, 6e4, 20.0]}
    changes["simulation.inputs"] = ["knee_motor = 30"]
    assert_equals_python(workshop, workshop.settings("sea.yaml", changes), True, 5000, 4000)


def test_counts_that_wrap_cost_no_accuracy_as_floats(workshop):
    counts = 2**17
    changes = {
        "measurement.scale": TURN / counts,
        "measurement.wrap": counts,
        "model.gravity_torque": 0.8,
        # The first readings lie on either side of the wrap.
        "simulation.initial_state": [-0.001, 300.0, 0.001, 300.0],
        "simulation.inputs": ["knee_motor = 440"],
    }
    settings = workshop.settings("sea.yaml", changes)
    readings, efforts = simulated(settings)
    readings = readings.round()
    expected = in_python(settings, readings, efforts)
    workshop.export(settings, float32=True)
    found = workshop.driver()("of", readings, efforts)[:, :-2]
    assert expected[-1, 0] > 50 * TURN
    assert np.abs(found - expected)[SETTLED:].max() < TOLERANCE[True]


def test_a_start_lost_samples_and_corrupt_ones(workshop):
    changes = MOVED | {"simulation.resolution": 0.0, "simulation.disturbances": ["knee = 1.5"]}
    settings = workshop.settings("sea.yaml", changes)
    readings, efforts = simulated(settings, 1600)
    workshop.export(settings, float32=True)
    call = workshop.driver()
    sound = call("o", readings, efforts)
    readings[400:410, 1] = np.nan
    readings[600:750] = np.inf
    readings[1200] = 1e300
    found = call("o", readings, efforts)
    disturbance = found[:, 5:7]
    is_settling = found[:, -2]

    assert np.isfinite(found).all()
    assert np.abs(disturbance[0]).max() < 1e-3
    assert np.array_equal(found[:, -1], np.isfinite(readings).all(axis=1))
    # The model bridges a short gap. After a long one or an overflow, the observer starts anew.
    assert np.abs(disturbance - sound[:, 5:7])[:690].max() < 0.01
    assert not found[700:750, :-2].any()
    assert is_settling[[0, 100, 700, 800, 1200]].all()
    assert not is_settling[[200, 410, 690, 1000, 1500]].any()
    assert disturbance[[1150, -1]] == pytest.approx(np.array([[1.5, 0.0]] * 2), abs=1e-3)


@pytest.mark.parametrize("delay", [1, -2])
def test_an_effort_that_is_nan_or_is_left_out_keeps_its_value(workshop, delay):
    settings = workshop.settings("rigid.yaml", {"input.delay": delay})
    readings, efforts = simulated(settings, 200)
    workshop.export(settings)
    call = workshop.driver()
    efforts[100:] = efforts[99]
    held = call("o", readings, efforts)
    efforts[100:] = np.nan
    assert np.array_equal(call("o", readings, efforts), held)
    # Without predict, an estimate that waits for its effort comes with the next update.
    late = int(delay < 0)
    undriven = call("o", readings, np.zeros(efforts.shape))
    assert np.array_equal(call("u", readings, efforts)[late:], undriven[: len(undriven) - late])


@pytest.mark.sweep
@pytest.mark.parametrize("file", ["sea.yaml", "rigid.yaml"])
@pytest.mark.parametrize(
    "term",
    [term for term in TERMS if term.derivative is None and term.keys[0].urdf is not True],
    ids=lambda term: term.name,
)
def test_each_term_alone_builds_and_passes_its_self_test(workshop, file, term):
    names = [key.name for key in (*term.keys, *term.shapes)]
    if term.holds:
        names.append("model.coulomb_friction")
    settings = workshop.settings(file, workshop.tuning if file == "sea.yaml" else {})
    if not KEYS[term.name].applies_to(settings["model.type"], has_urdf=False):
        pytest.skip("a rigid joint has no spring")
    workshop.export(settings.changed({n: workshop.every_term[n] for n in names}), float32=True)
    assert workshop.driver()("s", [0]).item() <= 1
