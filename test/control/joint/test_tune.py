"""``mbeso tune`` meets its limits, by python-control, and states what it has designed."""

import json
import math
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from benchmarks.actuator import blocked, sweep
from mbeso_ros import JointController
from mbeso_ros.config.files import load_settings
from mbeso_ros.control.joint.tuning import Limits, tune
from support.bags import write_config
from support.motion import write_csv
from support.streams import ROOT
from support.torque_loops import KNEE, SMOOTH, analysis_of, controlled, on_bench, tuned_file

# Without the library, the name alone would import the folder of these tests.
pytest.importorskip("control.statesp", reason="python-control is the independent check")
control = import_module("control")

SEA = ROOT / "config/sea.yaml"
LIMITS = ["--max-effort", 40, "--max-noise", 0.5, "--max-sensitivity", 2]
TUNE = ["--output", "tuned.yaml"]


def textbook_loop(tuned, link_inertia):
    """Return the plant and the controller, built anew from the equations, for a whole delay."""
    keys = ("motor_inertia", "motor_damping", "stiffness", "link_damping")
    Jm, bm, k, bl = (tuned[f"model.{key}"] for key in keys)
    keys = ("bandwidth", "damping_ratio", "observer_bandwidth", "disturbance_bandwidth", "delay")
    w, zeta, wo, wd, delay = (tuned[f"joint_control.{key}"] for key in keys)
    T = tuned["sample_time"]
    assert delay == T
    s, z = control.tf("s"), control.tf([1, 0], [1], T)
    motor = control.tf([Jm, bm], [1])
    # The speeds of motor and link differ by s tau / k.
    mobility = 1 / motor + (0 if link_inertia == math.inf else 1 / (link_inertia * s + bl))
    plant = control.c2d(control.minreal(1 / motor / (s / k + mobility), verbose=False), T) / z

    m, c = Jm / k, bm / k
    rates = [[0, 1, 0], [-1 / m, -c / m, 1 / m], [0, 0, 0]]
    model = control.c2d(control.ss(rates, [[0], [1 / m], [0]], [[1, 0, 0]], 0), T)
    A, B, C = model.A, model.B, model.C
    L = np.reshape(control.acker(A.T, (C @ A).T, np.exp(-T * np.array([wo, wo, wd]))), (3, 1))
    K = np.array([[m * w * w - 1, 2 * zeta * w * m - c, 1]])
    # The state is the prediction and the last effort. The effort is -K times the next prediction.
    ahead = np.hstack([A @ (np.eye(3) - L @ C), B])
    step, read = np.vstack([ahead, -K @ ahead]), np.vstack([A @ L, -K @ A @ L])
    return plant, control.ss(step, read, K @ ahead, K @ A @ L, T)


def check_by_python_control(tuned, max_noise, max_sensitivity):
    analysis = analysis_of(tuned)
    T, own = tuned["sample_time"], tuned["model.link_inertia"]
    frequencies = np.geomspace(1e-3, 0.9999, 3000) * np.pi / T
    z = np.exp(1j * frequencies * T)
    for inertia in (own / 2, own, 20 * own, math.inf):
        plant, law = textbook_loop(tuned, inertia)
        to_effort = control.feedback(law, control.ss(plant))
        assert np.abs(to_effort.poles()).max() < 1
        loop_gain = plant(z) * law(z)
        stated = analysis.margins(analysis.problem.loaded(inertia))
        peak = np.abs(1 / (1 + loop_gain)).max()
        assert peak <= max_sensitivity and stated.sensitivity == pytest.approx(peak, rel=0.01)
        impulse = control.forced_response(to_effort, U=np.eye(1, 2000)[0]).outputs
        noise = np.linalg.norm(impulse) * analysis.problem.torque_noise
        assert noise <= max_noise
        data = control.frd(loop_gain, frequencies, smooth=True)
        gains, phases, *_ = control.stability_margins(data, returnall=True)
        assert stated.gain == pytest.approx(gains[gains > 1].min(), rel=0.01)
        assert stated.phase == pytest.approx(np.abs(phases).min(), abs=0.5)
    return analysis


@pytest.mark.parametrize(("max_noise", "max_sensitivity"), [(0.5, 2.0), (0.1, 1.5)])
def test_python_control_finds_the_stated_margins_and_the_limits_met(max_noise, max_sensitivity):
    tuned = tune(load_settings(SEA), Limits(40, max_noise, max_sensitivity))
    sensitivity, noise = check_by_python_control(tuned, max_noise, max_sensitivity).worst_case()
    # A design that leaves a limit unused could have been faster.
    assert 0.97 * max_sensitivity < sensitivity <= max_sensitivity
    assert 0.8 * max_noise < noise <= max_noise


@settings(max_examples=3, phases=[Phase.generate])
@given(st.floats(-1.5, 0.3), st.floats(-1, 0.5), st.floats(1.3, 2.0))
def test_any_actuator_gets_a_loop_within_the_limits(log_inertia, log_ratio, log_resonance):
    inertia = 10**log_inertia
    values = {
        "model.motor_inertia": inertia,
        "model.motor_damping": 5 * inertia,
        "model.link_inertia": inertia * 10**log_ratio,
        "model.link_damping": 0.3 * inertia,
        "model.stiffness": inertia * 100**log_resonance,
    }
    limit = 200 * inertia
    tuned = tune(load_settings(SEA).changed(values), Limits(limit, limit / 80, 2.0))
    check_by_python_control(tuned, limit / 80, 2.0)


def test_the_stated_noise_and_impedance_are_those_of_a_simulated_actuator():
    tuned = tuned_file().changed({"joint_control.friction_share": 0.0})
    analysis = analysis_of(tuned)
    rate = 2 * math.pi * 5

    def shaken(time):
        return 0.02 * math.sin(rate * time), 0.02 * rate * math.cos(rate * time)

    run = controlled(on_bench(shaken, actuator=SMOOTH), 1.6, settings=tuned)
    times, torques = run.after("times", 0.6), run.after("torques", 0.6)
    measured = -2 * np.mean(torques * np.exp(-1j * rate * times)) / (0.02 * rate)
    stated = np.interp(rate, analysis.problem.frequencies, analysis.impedance())
    assert measured.real < 0 and abs(measured - stated) < 0.05 * abs(stated)

    random = np.random.default_rng(0)

    def noisy(_time, bench):
        return [bench.link, bench.motor] + tuned["measurement.noise"] * random.standard_normal(2)

    run = controlled(on_bench(blocked, actuator=SMOOTH), 2.0, settings=tuned, read=noisy)
    assert run.after("efforts", 0.3).std() == pytest.approx(analysis.worst_case()[1], rel=0.15)


def test_a_sweep_leads_to_a_controller_with_no_file_edited(mbeso):
    columns = sweep(KNEE)
    times = np.array(columns.pop("time"))
    write_csv("sweep.csv", list(columns), np.transpose(list(columns.values())), times)
    mbeso("init", "sweep.csv")
    mbeso("identify", "sweep.csv", "--config", "signals.yaml", "--output", "knee.yaml")
    said = mbeso("tune", "knee.yaml", *TUNE, *LIMITS, "--plot", "loop.svg")
    tuned = load_settings("tuned.yaml")
    # One sample, and half of one for the current's lag.
    assert tuned["joint_control.delay"] == pytest.approx(0.0015, abs=1e-4)
    assert analysis_of(tuned).problem.stiffness_error > abs(tuned["model.stiffness"] / 218.75 - 1)
    assert "Warning" not in said and "not passive" in said and Path("loop.svg").exists()
    assert said.rpartition("Wrote")[0] in mbeso("check", "tuned.yaml")
    run = controlled(on_bench(blocked), 1.0, lambda _time: {"torque": 5.0}, tuned)
    assert run.torques[-1] == pytest.approx(5, rel=0.1)
    assert JointController.from_file("tuned.yaml").joint_names == ["knee"]


@pytest.mark.sweep
def test_a_heavier_lightest_load_allows_a_faster_loop_and_a_longer_delay_a_slower(mbeso):
    def bandwidth(*options):
        found = json.loads(mbeso("tune", SEA, *TUNE, *LIMITS, "--json", "--force", *options))
        return list(found["joints"]["knee"]["loads"].values())[-1]["bandwidth"]

    assert "give --delay" in mbeso("tune", SEA, *TUNE, *LIMITS)
    usual = bandwidth("--delay", 0.001)
    assert bandwidth("--delay", 0.001, "--load-inertia", 0.3, "inf") > usual
    assert bandwidth("--delay", 0.003) < usual


def test_tuning_again_keeps_the_delay_the_loads_and_the_limit(mbeso):
    mbeso("tune", SEA, *TUNE, *LIMITS, "--delay", 0.003, "--load-inertia", 0.1, 2)
    mbeso("tune", "tuned.yaml", "--output", "again.yaml", "--max-sensitivity", 1.6)
    again = load_settings("again.yaml")
    keys = ("delay", "lightest_load", "heaviest_load", "max_effort")
    assert [again[f"joint_control.{key}"] for key in keys] == [0.003, 0.1, 2, 40]


def test_limits_that_no_design_meets_are_refused_with_values_that_do(mbeso):
    options = ["tune", SEA, *TUNE, "--max-effort", 40, "--max-sensitivity", 1.8]
    said = mbeso(*options, "--max-noise", 1e-3, fails=True)
    assert "No torque loop of knee" in said and not Path("tuned.yaml").exists()
    mbeso(*options, "--max-noise", said.partition("raise --max-noise to ")[2].split()[0].strip("."))


@pytest.mark.parametrize(
    ("changes", "options", "words"),
    [
        ({}, [], "--max-effort"),
        ({}, ["--max-effort", -1], "positive"),
        ({}, ["--max-effort", 40, 30], "one per joint|value"),
        ({}, ["--max-effort", 40, "--max-sensitivity", 1], "1.4 to 2"),
        ({}, ["--max-effort", 40, "--load-inertia", 2, 1], "the lighter first"),
        ({}, ["--max-effort", 40, "--delay", 0.5], "in seconds"),
        ({"measurement.resolution": None}, ["--max-effort", 40], "measurement.resolution"),
        ({"model.motor_inertia": None}, ["--max-effort", 40], "mbeso identify"),
    ],
)
def test_bad_input_is_refused_by_name(mbeso, changes, options, words):
    write_config("a.yaml", load_settings(SEA).changed(changes).given)
    said = mbeso("tune", "a.yaml", *TUNE, *options, fails=True)
    assert any(each in said for each in words.split("|")), said


def test_a_rigid_joint_is_refused_and_no_file_is_overwritten(mbeso):
    assert "needs model.type 'sea'" in mbeso(
        "tune", ROOT / "config/rigid.yaml", *TUNE, *LIMITS, fails=True
    )
    write_config("a.yaml", load_settings(SEA).given)
    assert "would touch" in mbeso(
        "tune", "a.yaml", "--output", "a.yaml", "--force", *LIMITS, fails=True
    )


def test_check_says_when_edited_gains_are_unstable(mbeso):
    write_config("a.yaml", tuned_file().changed({"joint_control.bandwidth": 600.0}).given)
    assert "NOT STABLE" in mbeso("check", "a.yaml")
