"""What replay's plot shows, and its size."""

import re
import struct
from pathlib import Path

import numpy as np
import pytest

from mbeso_ros.comparison.candidates import Playback, load_candidates
from mbeso_ros.comparison.compare import replay_candidates
from mbeso_ros.config.config import load_config
from mbeso_ros.config.paths import IMU_SIGNALS
from mbeso_ros.simulation.simulator import Simulator
from support.bags import write_config
from support.motion import write_csv
from support.sticky import VALUES, sticky_run
from support.streams import ROOT, SEA_VALUES, sea_run


def texts(path):
    return re.findall("<!-- (.*?) -->", Path(path).read_text())


def pushed_axis():
    Y, U = sticky_run(2, ((0.8, 1.2, 6.0),), swing=0.8)
    return write_csv("run.csv", ["knee/position", "knee/effort"], np.column_stack([Y, U]))


def test_a_rigid_joint_has_its_threshold_and_no_spring(mbeso):
    config = write_config("robot.yaml", VALUES)
    said = mbeso("replay", "--config", config, pushed_axis(), "--plot", "plot.svg")
    assert "contact threshold" in texts("plot.svg")
    assert not any("spring" in each for each in texts("plot.svg"))
    assert "Wrote plot.svg" in said and "give --output" in said


@pytest.mark.parametrize(
    "changes",
    [{}, {"deviation.floor": 0.2, "contact.deviations": 3.0}],
    ids=["by speed", "by deviation"],
)
def test_a_contact_begins_where_the_estimate_crosses_the_drawn_threshold(changes, mbeso):
    playback = Playback(pushed_axis())
    candidates = load_candidates(playback, [VALUES | changes])
    (replay,) = replay_candidates(playback, candidates, [], None, keeps_curves=True).replays
    estimate, lower, upper = (replay.curves[f"{x}/knee"] for x in ("disturbance", "lower", "upper"))
    is_outside = (estimate.high > upper.low) | (estimate.low < lower.high)
    is_outside &= replay.curves["contact_valid"].low > 0
    assert estimate.time[is_outside][0] == replay.contacts.events[0].start


def test_a_spring_is_shown_and_an_input_of_zero_is_not(mbeso):
    Y, U, _ = sea_run(300, U=np.zeros((300, 1)))
    columns = ["knee/position", "knee_motor/position", "knee_motor/effort"]
    recording = write_csv("run.csv", columns, np.hstack([Y, U]))
    mbeso("replay", recording, "--config", write_config("robot.yaml"), "--plot", "plot.svg")
    assert "spring torque (N m)" in texts("plot.svg")
    assert not any(each.startswith("input") for each in texts("plot.svg"))


def test_files_with_different_models_share_a_plot(mbeso):
    Y, U, _ = sea_run(300)
    columns = ["knee/position", "knee_motor/position", "knee_motor/effort", "knee/effort"]
    recording = write_csv("run.csv", columns, np.hstack([Y, U, U]))
    files = [write_config("rigid.yaml", VALUES), write_config("sea.yaml", SEA_VALUES)]
    said = mbeso("replay", recording, "--config", *files, "--plot", "plot.svg")
    assert re.search(r"knee rigid.yaml .*\n  knee sea.yaml .*\n  knee_motor sea.yaml", said)
    assert {*files, "disturbance/knee_motor (N m)"} <= set(texts("plot.svg"))


@pytest.mark.sweep
def test_a_quadruped_fits_a_screen(mbeso):
    pytest.importorskip("pinocchio", reason="a URDF model needs Pinocchio")
    file = ROOT / "config/quadruped.yaml"
    config = load_config(file)
    simulator = Simulator(config)
    rows = [np.hstack([*simulator.step()[:2], simulator.imu]) for _ in range(500)]
    imu = [f"imu/{each.replace('.', '/')}" for each in IMU_SIGNALS]
    columns = [*config.measurement.signals, *config.input.signals, *imu]
    recording = write_csv("run.csv", columns, np.array(rows), np.arange(500) * 0.002)

    mbeso("replay", recording, "--config", file, "--plot", "plot.svg")
    titles = [each.partition(" ")[0] for each in texts("plot.svg")]
    assert {f"disturbance/{each}" for each in config.model.joints} <= set(titles)
    assert [each for each in titles if each.endswith("/torque")] == ["wrench/trunk/torque"]

    mbeso("replay", recording, "--config", file, "--plot", "plot.png", "--bandwidth", 60, 150)
    width, height = struct.unpack(">II", Path("plot.png").read_bytes()[16:24])
    assert width <= 1920 and height <= 1000
