"""Single joints whose recordings have the faults of real ones."""

import re
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from scipy.signal import lfilter

from mbeso_ros.config.files import load_settings
from support.bags import write_config
from support.motion import blank, quantised, write_csv

TRUTH = {"motor_inertia": 0.31, "link_inertia": 0.042, "stiffness": 410.0}
COLUMNS = ["knee/position", "knee_motor/position", "knee_motor/effort"]
TIMES = np.arange(5000) / 1000
EFFORT = 6 * np.sin(2 * np.pi * (0.5 + 3 * TIMES) * TIMES)


@cache
def measured(limit=np.inf, lag=0.0, play=0.0):
    """Integrate an SEA whose drive clips or lags, or whose spring has play."""
    keep, step = np.exp(-0.001 / lag) if lag else 0.0, 2e-5
    link = motor = link_speed = motor_speed = 0.0
    rows = []
    for u in lfilter([1 - keep], [1, -keep], EFFORT.clip(-limit, limit)).tolist():
        rows.append((link, motor))
        for _ in range(50):
            link, motor = link + link_speed * step / 2, motor + motor_speed * step / 2
            spring = TRUTH["stiffness"] * (motor - link - min(max(motor - link, -play), play))
            link_speed += step * (spring - 0.07 * link_speed) / TRUTH["link_inertia"]
            motor_speed += step * (u - spring - 0.9 * motor_speed) / TRUTH["motor_inertia"]
            link, motor = link + link_speed * step / 2, motor + motor_speed * step / 2
    return quantised(np.array(rows))


@pytest.fixture
def fit(mbeso):
    def run(*parts, columns=COLUMNS, times=None, **changes):
        names = [
            write_csv(f"run{i}.csv", columns, np.column_stack(part), times)
            for i, part in enumerate(parts)
        ]
        config = write_config("blank.yaml", blank(**changes).given)
        said = mbeso("identify", *names, "--config", config, "--output", "new.yaml")
        return load_settings(Path("new.yaml")), said

    return run


def assert_is_true(found):
    for key, truth in TRUTH.items():
        assert found[f"model.{key}"] == pytest.approx(truth, rel=0.01)


def test_a_glitch_is_screened_out(fit):
    Y = measured().copy()
    Y[2500] = 0
    assert_is_true(fit((Y, EFFORT))[0])


def test_an_effort_that_is_reported_late_gives_its_delay(fit):
    found, _ = fit((measured()[:-10], np.r_[np.zeros(10), EFFORT[:-20]]))
    assert_is_true(found)
    assert found["input.delay"] == -10


def test_a_stated_limit_is_applied(fit):
    found, said = fit((measured(limit=4), EFFORT), input__limit=4.0)
    assert_is_true(found)
    assert "Warning" not in said


@pytest.mark.parametrize(
    ("fault", "warning"),
    [({"limit": 4}, "input.limit"), ({"lag": 0.005}, "filter")],
)
def test_a_wrong_model_is_named_and_its_deviations_cover_the_truth(fault, warning, fit):
    found, said = fit((measured(**fault), EFFORT))
    assert re.search(f"Warning: knee.*{warning}", Path("new.yaml").read_text().replace("\n", ""))
    for key, truth in TRUTH.items():
        sigma = float(re.search(rf"{key} +\S+ +(\S+)", said)[1])
        assert abs(found[f"model.{key}"] - truth) < 2 * sigma


def test_backlash_is_measured_and_biases_nothing(fit):
    found, said = fit((measured(play=0.002), EFFORT))
    assert_is_true(found)
    assert found["model.backlash"] == pytest.approx(0.004, rel=0.01) and "Warning" not in said


def test_two_recordings_are_fitted_together_and_an_offset_is_written(fit):
    Y, U = measured(), EFFORT + 0.5
    found, _ = fit((Y[:2500], U[:2500]), (Y[2500:] + 1, U[2500:]))
    assert_is_true(found)
    assert found["model.effort_offset"] == pytest.approx(0.5, rel=0.01)


@pytest.mark.parametrize("spoil", ["lost", "jittered"])
def test_the_sample_time_is_found(spoil, fit):
    random = np.random.default_rng(0)
    kept = random.random(len(TIMES)) > 0.03 * (spoil == "lost")
    times = TIMES + random.uniform(-2e-4, 2e-4, len(TIMES)) * (spoil == "jittered")
    found, _ = fit((measured()[kept], EFFORT[kept]), times=times[kept], sample_time=None)
    assert found["sample_time"] == 0.001
    assert_is_true(found)


def test_a_joint_that_never_moved_is_left_out_by_name(fit):
    still, columns = np.zeros((len(TIMES), 3)), [each.replace("knee", "hip") for each in COLUMNS]
    found, said = fit(
        (still, measured(), EFFORT), columns=columns + COLUMNS, model__joints=["hip", "knee"]
    )
    assert found["model.joints"] == ["knee"] and re.search("Warning: .*hip", said)
    assert_is_true(found)
