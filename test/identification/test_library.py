"""`mbeso_ros.identify`: its results, blocked outputs, and identifying again."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from mbeso_ros import IdentificationError, MbesoError, RobotObserver, identify
from mbeso_ros.config.files import load_settings
from mbeso_ros.identification.findings import Kind, Level
from mbeso_ros.identification.provenance import fitted_keys, with_record
from support.motion import blank, identified, quantised, record, write_csv
from support.plants import SEA

Y, U = record(6000)
Y = quantised(Y)
COLUMNS = ["knee/position", "knee_motor/position", "knee_motor/effort"]
TIMES = np.arange(12_000) / 1000
# A blocked output is wound up and down, to ever higher torques [N m].
WINDING = (2 + TIMES) * np.sin(2 * TIMES)


def columns_of(angles, efforts, **more):
    table = np.column_stack([angles, efforts])
    return {"time": TIMES[: len(table)], **dict(zip(COLUMNS, table.T, strict=True)), **more}


def blocked(cubic=0.0, torque_constant=1.0):
    """Return a recording of the SEA against a clamp, with the clamp's torque on the link."""
    deflection = WINDING / SEA["stiffness"]
    spring = WINDING + cubic * deflection**3
    speed = np.gradient(deflection, TIMES)
    effort = (
        spring + SEA["motor_damping"] * speed + SEA["motor_inertia"] * np.gradient(speed, TIMES)
    )
    effort += np.random.default_rng(0).normal(0, 0.02, len(TIMES))
    angles = np.column_stack([0 * TIMES, quantised(deflection[:, None])])
    return columns_of(angles, torque_constant * effort, sensor=-spring)


def torque_at(settings, deflection):
    """Return the torque that a steady deflection reads as."""
    angles = np.tile([0, deflection], (1000, 1))
    observer = RobotObserver(settings.changed({"measurement.screening": False}))
    return -observer.run(TIMES[:1000], angles, np.zeros((1000, 1))).disturbance[-1, 0]


@pytest.fixture(scope="module")
def first():
    return identified(blank(model__link_damping=SEA["link_damping"]), Y, U)


def test_the_call_gives_what_the_command_writes(first, mbeso):
    write_csv("run.csv", COLUMNS, np.hstack([Y, U]))
    given = blank(model__link_damping=SEA["link_damping"])
    replace(first, settings=given).save("blank.yaml")
    mbeso("identify", "run.csv", "--config", "blank.yaml", "--output", "new.yaml")
    assert load_settings("new.yaml").given == first.parameters
    miss = first.parameters["model.stiffness"] - SEA["stiffness"]
    assert abs(miss) < 3 * first.standard_errors["model.stiffness"][0]
    assert "model.link_damping" not in first.standard_errors
    assert {each.level for each in first.findings} == {Level.NOTE}


def test_a_file_is_not_overwritten_unasked(first, tmp_path):
    path = tmp_path / "new.yaml"
    path.write_text("mine")
    with pytest.raises(MbesoError, match="exists"):
        first.save(path)
    assert path.read_text() == "mine"
    first.save(path, force=True)
    assert load_settings(path).given == first.parameters


@pytest.mark.parametrize(
    ("recordings", "message"),
    [
        ([], "one recording or a list"),
        ([3], "neither a path nor"),
        ({"knee/position": [1, 2]}, "time"),
        ("missing.csv", "missing.csv"),
    ],
)
def test_what_is_no_recording_is_named(recordings, message):
    with pytest.raises(MbesoError, match=message):
        identify(recordings, blank())


def test_identifying_again_refits_the_fitted_and_holds_the_given_and_the_edited(first, tmp_path):
    edited = first.settings.changed({"model.motor_damping": 1.37})
    replace(first, settings=edited).save(tmp_path / "first.yaml")
    angles, efforts = record(6000, model__stiffness=150.0)
    again = identify(columns_of(quantised(angles), efforts), tmp_path / "first.yaml")
    assert again.parameters["model.stiffness"] == pytest.approx(150, rel=0.01)
    assert again.parameters["model.link_damping"] == SEA["link_damping"]
    assert again.parameters["model.motor_damping"] == 1.37
    assert "model.stiffness_quadratic" not in again.parameters
    assert Kind.REFITTED in {each.kind for each in again.findings}


def test_a_blocked_output_gives_a_curved_law_from_the_effort():
    found = identify(blocked(cubic=2e4), blank())
    assert {Kind.BLOCKED, Kind.UNDETERMINED} <= {each.kind for each in found.findings}
    for deflection in (0.02, -0.05):
        truth = SEA["stiffness"] * deflection + 2e4 * deflection**3
        assert torque_at(found.settings, deflection) == pytest.approx(truth, rel=0.02)


def test_a_reference_sensor_overrules_a_wrong_torque_constant():
    recording = blocked(torque_constant=1.2)
    by_effort = identify(recording, blank())
    by_sensor = identify(recording, blank(), reference="sensor")
    truth = SEA["stiffness"] * 0.04
    assert torque_at(by_effort.settings, 0.04) == pytest.approx(1.2 * truth, rel=0.02)
    assert torque_at(by_sensor.settings, 0.04) == pytest.approx(truth, rel=0.02)


def test_a_reference_of_the_wrong_sign_is_named():
    recording = blocked()
    recording["sensor"] *= -1
    with pytest.raises(IdentificationError, match="reference sensor has the wrong sign"):
        identify(recording, blank(), reference="sensor")


def test_a_blocked_output_gives_gentle_free_motion_its_stiffness():
    angles, efforts = record(6000, simulation__inputs="knee_motor = sine(size=2, frequency=0.7)")
    free = columns_of(quantised(angles), efforts)
    with pytest.raises(IdentificationError, match="init --stiffness"):
        identify(free, blank())
    both = identify([blocked(), free], blank()).parameters
    assert both["model.stiffness"] == pytest.approx(SEA["stiffness"], rel=0.01)
    assert both["model.link_inertia"] == pytest.approx(SEA["link_inertia"], rel=0.1)


def test_a_given_stiffness_that_the_effort_contradicts_is_kept_and_doubted():
    found = identify(blocked(), blank(model__stiffness=150.0))
    assert found.parameters["model.stiffness"] == 150
    assert any("shows a stiffness of 21" in each for each in found.warnings)


def test_a_given_law_that_cancels_the_stiffness_is_refused():
    law = {"stiffness": SEA["stiffness"], "stiffness_quadratic": -2500.0, "stiffness_cubic": 0.0}
    settings = blank(**{f"model__{key}": value for key, value in law.items()})
    with pytest.raises(IdentificationError) as refusal:
        identify(blocked(), settings)
    assert refusal.value.findings[0].kind is Kind.IMPLAUSIBLE


def test_the_plot_has_what_an_engineer_diagnoses_by(mbeso):
    write_csv("run.csv", COLUMNS, np.hstack([Y, U]))
    mbeso("init", "run.csv")
    options = ["--config", "signals.yaml", "--output", "new.yaml", "--plot", "fit.svg"]
    mbeso("identify", "run.csv", *options)
    picture = Path("fit.svg").read_text()
    for words in ("residual", "spring curve", "friction", "frequency response"):
        assert words in picture


def test_an_edited_value_keeps_the_keys_that_it_needs(first):
    ripple = {"model.ripple": 0.1, "model.ripple_phase": 0.0, "model.ripple_order": 20.0}
    fitted = [*ripple, *fitted_keys(first.settings)]
    edited = with_record(first.settings.changed(ripple), fitted).changed({"model.ripple": 0.001})
    again = identified(edited, Y, U).parameters
    assert (again["model.ripple"], again["model.ripple_order"]) == (0.001, 20)


def test_springs_that_a_gentler_recording_does_not_show_stay_as_fitted_before():
    both = identified(blank(model__joints=["hip", "knee"]), np.hstack([Y, Y]), np.hstack([U, U]))
    angles, efforts = record(6000, simulation__inputs="knee_motor = sine(size=2, frequency=0.7)")
    again = identified(both.settings, np.hstack([Y, quantised(angles)]), np.hstack([U, efforts]))
    assert again.parameters["model.joints"] == ["hip", "knee"]
    assert again.parameters["model.stiffness"] == both.parameters["model.stiffness"]
    assert any("stay as fitted before" in each for each in again.notes)


def test_a_given_rotor_is_held_and_the_rest_of_the_inertia_is_fitted():
    rates = np.array([2.0, 9.0])
    angles = np.sin(np.outer(TIMES, rates)) @ (1 / rates)
    efforts = -0.5 * np.sin(np.outer(TIMES + 0.0005, rates)) @ rates
    settings = blank(model__type="rigid", model__motor_inertia=0.3)
    found = identified(settings, quantised(angles[:, None]), efforts[:, None]).parameters
    assert found["model.inertia"] + found["model.motor_inertia"] == pytest.approx(0.5, rel=0.01)
