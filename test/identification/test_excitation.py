"""`mbeso excite` keeps its limits, and its motion gives a better fit than ordinary moves."""

import os
import re
import subprocess
import sys
from dataclasses import replace
from itertools import cycle
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import BPoly

from benchmarks.truth import BAXTER_JOINTS, BAXTER_POSE, Robot
from mbeso_ros import RobotObserver
from mbeso_ros.identification.excitation.bounds import Bounds
from mbeso_ros.identification.excitation.moves import random_moves, sampled
from support.arms import chain
from support.drives import Table
from support.installed import fit_and_replay, with_gripper
from support.motion import write_csv

ARM = chain(3).urdf.read_text()


def planned(path="excitation.csv"):
    table = Table(path)
    return table["time"], *np.split(table.rows[:, 1:], 3, axis=1)


def goal():
    """Return the goal's joints, its times, and the position and two derivatives at each."""
    trajectory = yaml.safe_load(Path("excitation.yaml").read_text())["trajectory"]
    points = trajectory["points"]
    stamps = [point["time_from_start"] for point in points]
    times = [stamp["sec"] + stamp["nanosec"] / 1e9 for stamp in stamps]
    knots = [[each["positions"], each["velocities"], each["accelerations"]] for each in points]
    return trajectory["joint_names"], times, knots


@given(st.integers(0, 2**32), st.floats(0.01, 1))
def test_random_moves_keep_every_bound(seed, pace):
    random, ones = np.random.default_rng(seed), np.ones(3)
    lower, upper, speed, acceleration = random.uniform(0.05, 3, (4, 3))
    bounds = Bounds(0 * ones, -lower, upper, speed, acceleration, ones)
    moves = random_moves(random, bounds, 0 * ones, (1, 5), pace, 2)
    q, v, a = sampled(moves, 0 * ones, np.linspace(0, 6, 3001))
    assert (q >= -lower - 1e-9).all() and (q <= upper + 1e-9).all()
    assert (abs(v) <= speed * (1 + 1e-9)).all() and (abs(a) <= acceleration * (1 + 1e-9)).all()
    assert np.gradient(q, 0.002, axis=0) == pytest.approx(v, abs=1e-3)


def test_the_motion_keeps_the_users_limits_and_has_what_friction_needs(mbeso):
    Path("arm.urdf").write_text(with_gripper(ARM, "link2"))
    options = ["--pose", 0.5, -0.5, 0, "--range", 0.8, "--upper", 1, "--max-speed", 1.5]
    said = mbeso("excite", "--urdf", "arm.urdf", "--duration", 12, *options)
    assert "NO COLLISION HAS BEEN CHECKED" in said and Path("excitation.png").exists()
    times, q, v, a = planned()
    assert q[[0, -1]] == pytest.approx(np.array([[0.5, -0.5, 0]] * 2)) and times[-1] == 12
    assert not v[[0, -1]].any() and not a[[0, -1]].any()
    assert (q <= [1, 0.3, 0.8]).all() and (q >= [-0.3, -1.3, -0.8]).all() and abs(v).max() <= 1.5
    slow = (abs(v) > 0.02) & (abs(v) < 0.23)
    assert (slow.mean(0) > 0.1).all() and (v.max(0) > 0.3).all() and (v.min(0) < -0.3).all()
    assert (~v[100:-100].any(1)).sum() >= 30, "a rest"

    names, at, knots = goal()
    assert names == ["j0", "j1", "j2"]
    assert {type(each) for knot in knots for row in knot for each in row} == {float}
    assert BPoly.from_derivatives(at, knots)(at[0] + times) == pytest.approx(q, abs=2e-4)
    assert "exists" in mbeso("excite", "--urdf", "arm.urdf", fails=True)


@pytest.mark.parametrize(
    ("kind", "speed", "acceleration"),
    [("revolute", 0.5, 4), ("revolute", 8, 0.3), ("revolute", 8, 30), ("continuous", 1, 4)],
)
def test_the_goal_reaches_its_first_pose_within_the_limits_from_anywhere(
    kind, speed, acceleration, mbeso
):
    Path("arm.urdf").write_text(ARM.replace('"revolute"', f'"{kind}"'))
    limits = ["--max-speed", speed, "--max-acceleration", acceleration]
    said = mbeso("excite", "--urdf", "arm.urdf", "--duration", 8, "--pose", 0.5, *limits)
    _, at, knots = goal()
    assert f"takes {at[0]:g} s to reach the start pose" in said

    def peaks(position):
        """Of the quintic by which the controller leaves a robot's rest at this position."""
        rest = [[position] * 3, [0.0] * 3, [0.0] * 3]
        approach = BPoly.from_derivatives([0, at[0]], [rest, knots[0]])
        times = np.linspace(0, at[0], 1001)
        return [abs(approach(times, order)).max() for order in (1, 2)]

    stop = float(ElementTree.fromstring(ARM).find("joint/limit").get("lower"))
    farthest = stop if kind == "revolute" else 0.5 - 2 * np.pi
    assert np.less_equal(peaks(farthest), [speed, acceleration]).all()
    assert peaks(0.6)[0] < 0.04


@pytest.mark.parametrize(("duration", "is_too_long_for_an_argument"), [(8, False), (90, True)])
def test_the_printed_command_hands_the_whole_goal_to_any_ros2(
    duration, is_too_long_for_an_argument, mbeso, tmp_path
):
    """A stand-in for the ros2 command prints its arguments. Humble's has no --stdin."""
    Path("ros2cli").mkdir()
    Path("ros2cli/__init__.py").touch()
    Path("ros2cli/cli.py").write_text("def main(*, argv):\n    print(*argv, sep='|', end='')\n")
    Path("ros2").write_text('#!/bin/sh\nIFS="|"\nprintf %s "$*"\n')
    Path("ros2").chmod(0o755)
    Path("arm.urdf").write_text(ARM)
    said = mbeso("excite", "--urdf", "arm.urdf", "--duration", duration, "--output", "a b.csv")
    text = Path("a b.yaml").read_text()
    assert (len(text) > 128 * 1024) == is_too_long_for_an_argument

    urs = re.search(r"Universal Robot that is (/\w+)", said)[1]
    script = said[said.index("  controller=") :].replace("/joint_trajectory_controller", urs, 1)
    folders = [str(tmp_path), str(Path(sys.executable).parent), os.defpath]
    environment = os.environ | {"PATH": os.pathsep.join(folders)}
    printed = subprocess.check_output(["sh", "-c", script], env=environment, text=True, timeout=30)
    assert printed.strip().split("|") == [
        "action",
        "send_goal",
        "/scaled_joint_trajectory_controller/follow_joint_trajectory",
        "control_msgs/action/FollowJointTrajectory",
        text.strip(),
    ]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--pose", 90], "within the URDF's limits: j0"),
        (["--max-speed", 11], "within the URDF's: j0 10"),
        (["--lower", 0, 0], "one for each of j0, j1, j2"),
        (["--pose", 1, "--upper", 0.5], "from --lower to --upper"),
        (["--range", 0], "no room"),
        (["--duration", 1], "takes 8 to 600"),
        (["--joints", "j9"], "no joint of the URDF"),
        (["--gravity", 0, 0, 9000], "limit of effort"),
    ],
)
def test_impossible_limits_are_refused(options, message, mbeso):
    Path("arm.urdf").write_text(ARM)
    assert message in mbeso("excite", "--urdf", "arm.urdf", *options, fails=True)
    assert not Path("excitation.csv").exists()


def point_to_point(targets, speed):
    """All joints go together to each pose in turn, and wait there."""
    times, poses = [0.0], [next(targets)]
    while times[-1] < 31:
        target = next(targets)
        seconds = max((1.875 * abs(target - poses[-1]) / speed).max(), 0.5)
        times += [times[-1] + seconds, times[-1] + seconds + 0.5]
        poses += [target, target]
    return BPoly.from_derivatives(times, [[each, 0 * each, 0 * each] for each in poses])


def followed(robot, path, name, seconds, seed):
    """The drives have friction, and their efforts noise. The encoders have 17 bits."""
    times = np.arange(0, seconds, 0.004)
    motion = robot.run(times, lambda t: path(min(max(t, 0), seconds))).quantised()
    noise = np.random.default_rng(seed).normal(0, 0.05, motion.U.shape) * robot.values["damping"]
    columns = [f"{joint}/{field}" for field in ("position", "effort") for joint in robot.joints]
    write_csv(name, columns, np.hstack([motion.Y, motion.U + noise]), times)
    return times, motion.Y, motion.U + noise


@pytest.mark.sweep
@pytest.mark.timeout(900)
@pytest.mark.parametrize("name", ["ur5", "baxter"])
def test_it_halves_the_false_torque_of_moves_or_nears_that_of_the_true_model(name, data_dir, mbeso):
    """The URDF's masses are up to 20% off. The error is the geometric mean over three seeds.

    The moves go round four taught poses at half speed, or to ever new ones at the full limits.
    """
    path = data_dir / {"ur5": "arms/ur5/robot.urdf", "baxter": "robots/baxter.urdf"}[name]
    joints, pose = BAXTER_JOINTS, BAXTER_POSE
    if name == "ur5":
        joints = re.findall(r'joint name="(\w+)" type="revolute"', path.read_text())
        pose = np.array([0, -1.2, 1, 0, 1, 0])
    sizes = np.where(np.arange(len(joints)) < len(joints) - 3, 2.0, 0.4)
    robot, ratios = Robot(path, joints, {"damping": sizes, "motor_inertia": sizes / 8}), []
    robot = replace(robot, values={**robot.values, "coulomb_friction": sizes})
    for seed in range(3):
        tree, random = ElementTree.parse(path), np.random.default_rng(seed)
        for mass in tree.iter("mass"):
            mass.set("value", str(float(mass.get("value")) * random.uniform(0.8, 1.2)))
        wrong = ElementTree.tostring(tree.getroot(), "unicode")
        Path("wrong.urdf").write_text(wrong)
        options = ["--joints", *joints, "--pose", *pose, "--seed", seed, "--force"]
        mbeso("excite", "--urdf", "wrong.urdf", *options)
        times, q, v, _ = planned()
        lower, upper, speed = q.min(0), q.max(0), abs(v).max(0)
        rates = random.uniform(0.6, 1, len(joints)) * speed / (upper - lower) * 2
        phases = random.uniform(0, 6, len(joints))

        def unseen(t, rates=rates, phases=phases, lower=lower, upper=upper):
            waves = 0.8 * np.sin(rates * t + phases) + 0.1 * np.sin(3.1 * rates * t)
            return (lower + upper + (upper - lower) * waves) / 2

        other = followed(robot, unseen, "other.csv", 20, seed)
        errors = []
        ours = BPoly.from_derivatives(times, np.stack([q, v], 1))
        anywhere = random.uniform(lower, upper, (60, len(joints)))
        taught = point_to_point(cycle((pose + anywhere[:4]) / 2), speed / 2)
        for motion in (ours, taught, point_to_point(iter([pose, *anywhere]), speed)):
            followed(robot, motion, "fit.csv", 30, seed + 1)
            errors.append(fit_and_replay(mbeso, wrong)[1].max())
        exact = RobotObserver(robot.parameters(sample_time=0.004, observer__bandwidth=30.0))
        ratios.append([*errors, np.sqrt((exact.run(*other).disturbance[125:] ** 2).mean(0)).max()])
    print(name, np.round(ratios, 4).tolist())
    ours, taught, anywhere, floor = np.exp(np.log(ratios).mean(0))
    print(f"{ours:.3g} N m: {ours / taught:.2f} and {ours / anywhere:.2f} of the moves'")
    print(f"The true model leaves {floor:.3g} N m.")
    assert ours < max(0.5 * taught, 1.35 * floor) and ours < anywhere
