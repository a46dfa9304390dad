"""Signals that are not what the configuration says are named by their cause and their cure."""

import re
import runpy
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from support.legs import PERIOD, quadruped, write_walk  # isort: skip
from benchmarks.legs import foot_error
from mbeso_ros import RobotObserver
from mbeso_ros.config.files import load_settings
from mbeso_ros.identification.diagnosis.trials import Bench
from support.arms import chain
from support.drives import replayed
from support.installed import efforts, record, wander

ARM = chain(4, seed=3).urdf.read_text()
NAMES = ["j0", "j1", "j2", "j3"]
IDENTIFY = ["identify", "fit.csv", "--config", "signals.yaml", "--output", "new.yaml"]


def init_arm(mbeso, spoil, *options):
    angles = wander(4, 0)
    record("fit.csv", NAMES, *spoil(angles, efforts(ARM, angles)))
    Path("robot.urdf").write_text(ARM)
    mbeso("init", "fit.csv", "--urdf", "robot.urdf", *options)


def add_to_signals(section, line):
    path = Path("signals.yaml")
    path.write_text(
        path.read_text().replace(f"    {section}:\n", f"    {section}:\n      {line}\n")
    )


def test_swapped_joints_are_named_and_the_advice_cures_them(mbeso):
    order = [0, 1, 3, 2]
    init_arm(mbeso, lambda angles, torques: (angles[:, order], torques[:, order]))
    matches = re.search(r"--match (.*?), or", mbeso(*IDENTIFY, fails=True))[1].split()
    assert sorted(matches) == ["j2=j3", "j3=j2"]
    mbeso("init", "fit.csv", "--urdf", "robot.urdf", "--force", "--match", *matches)
    assert "Warning" not in mbeso(*IDENTIFY)


def test_a_sound_arm_is_spared_the_full_fit_of_most_hypotheses(mbeso, monkeypatch):
    screened = []
    screen = Bench.screened
    monkeypatch.setattr(Bench, "screened", lambda *each: screened.append(each) or screen(*each))
    init_arm(mbeso, lambda angles, torques: (angles, torques))
    assert "Warning" not in mbeso(*IDENTIFY)
    # This arm has 31 hypotheses.
    assert 0 < len(screened) < 10


def test_a_misspelt_wrench_frame_is_refused_before_the_fit(mbeso, monkeypatch):
    init_arm(mbeso, lambda angles, torques: (angles, torques))
    with Path("signals.yaml").open("a") as file:
        file.write("    wrench:\n      frames: [nowhere]\n")
    monkeypatch.delattr(Bench, "screened")
    assert "wrench.frames: the URDF has no link 'nowhere'" in mbeso(*IDENTIFY, fails=True)


@pytest.mark.sweep
def test_shifted_zeros_are_named_with_their_offsets(mbeso):
    shifts = np.array([0, 0.3, -0.3, 0])
    init_arm(mbeso, lambda angles, torques: (angles + shifts, torques))
    offsets = re.search(r"measurement.offset: \[(.*?)\]", mbeso(*IDENTIFY, fails=True))[1]
    assert np.array(offsets.split(","), dtype=float) == pytest.approx(-shifts, abs=0.02)


@pytest.mark.sweep
def test_a_sign_bit_is_named_and_its_key_cures_it(mbeso):
    def encoded(angles, torques):
        return angles, np.round(np.abs(torques) / 0.1) + 1024 * (torques < 0)

    init_arm(mbeso, encoded, "--effort-scale", 0.1)
    assert "Set input.sign_bit: 1024" in mbeso(*IDENTIFY, fails=True)
    add_to_signals("input", "sign_bit: 1024")
    mbeso(*IDENTIFY)
    assert replayed(mbeso, "fit.csv", "new.yaml")["disturbance"][200:].std(0).max() < 0.15


@cache
def walk(trots):
    robot = quadruped("rigid")

    def rocking(time):
        return (
            robot.pose
            + 0.06 * np.sin(3 * time) * np.array([1, 0, 0] * 4)
            + 0.08 * np.sin(5 * time) * np.array([0, 1, -2] * 4)
        )

    return robot, robot.walk(4.0, period=PERIOD, target=None if trots else rocking).sensed()


def init_legs(mbeso, robot, recorded):
    mbeso("init", write_walk("fit.csv", robot, recorded), "--urdf", robot.urdf)


def error_on_feet(robot, recorded, truth):
    observer = RobotObserver.from_file("new.yaml")
    estimates = observer.run(recorded.times, recorded.Y, recorded.U, imu=np.hsplit(recorded.imu, 2))
    return foot_error(robot, truth, estimates, load_settings("new.yaml")["observer.bandwidth"])


@pytest.mark.sweep
def test_feet_that_never_lift_keep_their_loads(mbeso):
    robot, rocking = walk(trots=False)
    init_legs(mbeso, robot, rocking)
    assert "never left the ground" in mbeso(*IDENTIFY)
    assert error_on_feet(robot, rocking, rocking) < 1.5


@pytest.mark.sweep
def test_a_gear_that_the_knees_efforts_leave_out_is_named_and_undone(mbeso):
    robot, trot = walk(trots=True)
    recorded = replace(trot, U=trot.U / np.tile([1, 1, 1.6], 4))
    init_legs(mbeso, robot, recorded)
    assert re.search("The effort of front_left_knee is 0.6", mbeso(*IDENTIFY))
    assert error_on_feet(robot, recorded, trot) < 3


@pytest.mark.sweep
def test_mirrored_motors_are_named(mbeso):
    robot, trot = walk(trots=True)
    signs = np.tile([1, -1, -1, 1, 1, 1], 2)
    init_legs(mbeso, robot, replace(trot, Y=trot.Y * signs, U=trot.U * signs))
    said = mbeso(*IDENTIFY, fails=True)
    assert "count the other way" in said
    assert f"input.scale: {signs.astype(float).tolist()}" in said


@pytest.mark.sweep
def test_swapped_legs_are_named(mbeso):
    robot, trot = walk(trots=True)
    order = np.arange(12).reshape(4, 3)[[1, 0, 3, 2]].ravel()
    init_legs(mbeso, robot, replace(trot, Y=trot.Y[:, order], U=trot.U[:, order]))
    assert "front_left_knee=front_right_knee" in mbeso(*IDENTIFY, fails=True)


# What each of the cases beside the data must say, and whether it is refused.
CASES = {
    "rocking": ("never left the ground", False),
    "gantry": ("hangs", False),
    "wheels": ("wheel", True),
    "knee_gear": ("The effort of LF_KFE is 0.5", False),
    "mirrored": ("count the other way", True),
    "swapped_legs": ("swapped", True),
    "swapped_wrist": ("swapped", True),
    "shifted_zeros": ("zeros", True),
    "sign_bit": ("input.sign_bit", True),
    "bursts": ("500 Hz", False),
    "repeated": ("50 Hz", False),
    "bent_encoder": ("errs twice a turn", False),
}


@pytest.mark.sweep
@pytest.mark.parametrize("case", CASES)
def test_each_kind_on_a_real_robots_description(case, data_dir, mbeso, monkeypatch):
    if not (script := data_dir.parent / "cases/robots.py").exists():
        pytest.skip("the generator of the cases is not beside the data")
    monkeypatch.syspath_prepend(script.parent)
    runpy.run_path(str(script))[case](Path.cwd())
    options = ["--urdf", "robot.urdf"] if Path("robot.urdf").exists() else []
    options += ["--effort-scale", 0.1] if case == "sign_bit" else []
    words, is_refused = CASES[case]
    assert words in mbeso("init", "fit.csv", *options) + mbeso(*IDENTIFY, fails=is_refused)
