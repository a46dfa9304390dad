from pathlib import Path

import numpy as np
import pytest
import yaml

from mbeso_ros import MbesoError
from mbeso_ros.config.config import Config, load_config
from support.bags import joint_messages, read_csv, read_emps, write_bag, write_config
from support.motion import SWING, TICK, blank, identified, quantised, record, write_csv
from support.plants import SEA
from support.streams import Rig

Y, U = record()
COLUMNS = ["knee/position", "knee_motor/position", "knee_motor/effort"]


def assert_is_the_sea(settings):
    for key, truth in SEA.items():
        assert settings[f"model.{key}"] == pytest.approx(
            truth, rel=0.1 if "damping" in key else 0.02
        )


@pytest.fixture
def from_file(mbeso):
    def run(recording, *options, **changes):
        config = write_config("blank.yaml", blank(**changes).given)
        text = mbeso("identify", recording, "--config", config, "--output", "new.yaml", *options)
        return load_config("new.yaml").settings, text

    return run


@pytest.mark.sweep
def test_emps_gives_its_published_values_and_a_file_that_leaves_no_friction(
    from_file, mbeso, data_dir
):
    recording = data_dir / "emps/estimation_run.csv"
    settings, _ = from_file(recording, model__type="rigid", model__joints=["axis"])
    assert settings["model.inertia"] == pytest.approx(95.11, rel=0.01)
    # The published friction is that of a model in which it does not differ by direction.
    assert settings["model.damping"] == pytest.approx(203.5, rel=0.04)
    assert settings["model.coulomb_friction"] == pytest.approx(20.39, rel=0.05)
    mbeso("replay", recording, "--config", "new.yaml", "--output", "out.csv")
    assert all(abs(read_csv("out.csv")[way, -1].mean()) < 1 for way in read_emps(data_dir)[2:])


def test_a_chirp_gives_the_sea_and_a_commented_file(from_file):
    recording = write_csv("run.csv", COLUMNS, np.hstack([quantised(Y), U]))
    settings, text = from_file(recording, "--plot", "fit.svg", "--max-noise", 0.002)
    assert_is_the_sea(settings)
    assert settings["input.delay"] == 0 and not Config(settings).model.losses
    assert Config(settings).design.noise(resolution=TICK).max() == pytest.approx(0.002, rel=0.05)
    assert (
        "N m/rad" in text
        and "cross-validation" in text
        and "predicted" in Path("fit.svg").read_text()
    )
    written = Path("new.yaml").read_text()
    noise = yaml.safe_load(written)["/**"]["ros__parameters"]["measurement"]["noise"]
    assert "+/-" in written and noise == pytest.approx([TICK / 12**0.5] * 2, rel=0.02)


@pytest.mark.sweep
def test_the_uncertainty_covers_the_truth_about_as_often_as_it_claims():
    misses = []
    for seed in range(40):
        gain = np.random.default_rng(1000 + seed).uniform(0.8, 1.2)
        found = identified(blank(input__delay=0), quantised(gain * Y, seed), gain * U)
        for key, truth in SEA.items():
            miss = found.parameters[f"model.{key}"] - truth
            misses.append(abs(miss) / found.standard_errors[f"model.{key}"][0])
    print(f"Within 1 and 1.96 deviations: {np.mean(np.array(misses) < [[1], [1.96]], axis=1)}")
    assert 0.5 < np.mean(np.array(misses) < 1) < 0.85 and np.mean(np.array(misses) < 1.96) > 0.85


@pytest.mark.parametrize("delay", [-30, -1, 3, 25])
def test_the_delay_is_found(delay):
    measured, reported = record(input__delay=delay)
    found = identified(blank(), quantised(measured), reported).settings
    assert found["input.delay"] == delay
    assert_is_the_sea(found)


def test_closed_loop_data_with_losses_and_long_gaps(from_file):
    def control(rows):
        t, now, before = len(rows) / 1000, rows[-1].y[1], rows[max(len(rows) - 2, 0)].y[1]
        return np.array([60 * (0.3 * np.sin(3 * t) - now) - 3000 * (now - before)])

    measured, inputs = record(control=control, simulation__resolution=TICK)
    lost = np.random.default_rng(0).random(len(inputs)) < 0.05
    lost[2000:2050] = lost[6000:6400] = True
    kept = [None if gone else y for y, gone in zip(measured, lost, strict=True)]
    assert_is_the_sea(from_file(write_bag("bag", joint_messages(kept, inputs)))[0])


@pytest.mark.parametrize(
    "sensors",
    [
        ["link_position", "spring_torque"],
        ["deflection", "motor_position"],
        ["motor_position", "spring_torque"],
    ],
)
def test_other_sensors_do_too(sensors):
    noise = [0.005 if each == "spring_torque" else 1.4e-5 for each in sensors]
    run = record(model__sensors=sensors, simulation__noise=noise)
    assert_is_the_sea(identified(blank(model__sensors=sensors), *run).settings)


def test_with_gravity_and_friction_identified_a_push_is_estimated(from_file):
    truth = {
        "simulation__inputs": SWING,
        "simulation__resolution": TICK,
        "model__coulomb_friction": 0.8,
        "model__gravity_torque": 3.0,
        "model__gravity_angle": 0.3,
    }
    settings, _ = from_file(write_csv("run.csv", COLUMNS, np.hstack(record(**truth))))
    assert settings["model.gravity_angle"] == pytest.approx(0.3, abs=0.01)
    pushed = record(4000, **truth, simulation__disturbances="knee = step(size=1, start=2)")
    link = Rig(Config(settings)).play(*pushed).torques[:, 0]
    assert np.abs(link[200:2000]).max() < 0.1 and np.abs(link[2200:] - 1).max() < 0.1


def test_given_values_are_held_and_each_joint_gets_its_own():
    other, _ = record(model__link_inertia=0.05)
    settings = blank(model__joints=["a", "b"], model__stiffness=218.75, observer__bandwidth=33)
    found = identified(settings, quantised(np.hstack([Y, other])), np.hstack([U, U])).settings
    assert (found["model.stiffness"], found["observer.bandwidth"]) == (218.75, 33)
    assert found["model.link_inertia"] == pytest.approx([0.014, 0.05], rel=0.01)


@pytest.mark.sweep
def test_a_damping_of_zero_is_never_written_as_negative():
    measured, _ = record(model__link_damping=0)
    for seed in range(4):
        found = identified(blank(), quantised(measured, seed), U).settings
        assert 0 <= found["model.link_damping"] < 1e-4


NOISE = np.random.default_rng(0).normal(size=Y.shape)
STEADY = np.outer(np.arange(len(Y)) / 1000, [1.3, 1.3])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: (1e-5 * NOISE, U), "determines nothing of knee.*at rest.*Record"),
        (lambda: (Y, 0 * U), "effort is always zero"),
        (lambda: (STEADY, 2 + 0.01 * NOISE[:, :1]), "not determine .*back-and-forth"),
        (lambda: record(model__stiffness=1e9), "not determine .*stiffness.*spring is loaded"),
        (lambda: (Y, -U), "wrong sign.*input.scale: -1"),
        (lambda: (Y, NOISE[:, :1]), "not determine"),
        (
            lambda: [
                a[2000:]
                for a in record(simulation__inputs="knee_motor = sine(size=5, frequency=2)")
            ],
            "not determine",
        ),
    ],
    ids=[
        "rest",
        "no effort",
        "constant speed",
        "no spring",
        "wrong sign",
        "wrong signal",
        "one sine",
    ],
)
def test_what_the_recording_cannot_determine_is_named(make, message):
    measured, inputs = make()
    with pytest.raises(MbesoError, match=message):
        identified(blank(measurement__scale=1.0), quantised(measured), inputs)


@pytest.mark.parametrize("signs", [[-1.0, 1.0], [1.0, -1.0]], ids=["link", "motor"])
@pytest.mark.parametrize("given", [{}, {"model.stiffness": SEA["stiffness"]}], ids=["", "given"])
def test_one_reversed_encoder_of_two_is_named_with_its_cure(signs, given):
    settings = blank(measurement__scale=1.0).changed(given)
    with pytest.raises(MbesoError, match="count in opposite directions") as refusal:
        identified(settings, quantised(Y) * signs, U)
    assert f"measurement.scale: {signs} would fit" in str(refusal.value)


@pytest.mark.parametrize("frequency", [1, 2])
def test_rounding_errors_of_a_noise_free_sine_are_no_evidence_of_a_stiffness(frequency):
    measured, inputs = record(simulation__inputs=f"knee_motor = sine(size=5, {frequency=})")
    with pytest.raises(MbesoError, match="does not determine the stiffness"):
        identified(blank(), measured[2000:], inputs[2000:])
