"""Arms go through the README's commands as they are installed, with no file edited."""

import re
import runpy
from pathlib import Path

import numpy as np
import pytest

from mbeso_ros.config.files import load_settings
from mbeso_ros.models.robots.tilt import angle_between
from support.arms import chain
from support.drives import Table
from support.installed import (
    efforts,
    fit_and_replay,
    gravity_at,
    record,
    wander,
    with_gripper,
    without_inertials,
)

ARM, NAMES = chain(4, seed=3).urdf.read_text(), ["j0", "j1", "j2", "j3"]
IDENTIFY = ["identify", "fit.csv", "--config", "signals.yaml", "--output", "new.yaml"]
NEW_MESSAGES = "tilted|times what|unsigned|wrong sign|lacks|no guide|leaves gravity out"


def runs(spoil=lambda q, u: (q, u), names=NAMES, motion=wander, **physics):
    for seed, name in enumerate(("fit.csv", "other.csv")):
        angles = motion(4, seed)
        record(name, names, *spoil(angles, efforts(ARM, angles, seed=seed, **physics)))


def refusal(mbeso, *options):
    Path("robot.urdf").write_text(ARM)
    mbeso("init", "fit.csv", "--urdf", "robot.urdf", *options)
    said = mbeso(*IDENTIFY, fails=True)
    assert not Path("new.yaml").exists()
    return said


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(seed, marks=pytest.mark.sweep) for seed in range(1, 14))]
)
def test_a_mixture_of_faults_is_named_and_undone(seed, mbeso):
    random, urdf, names = np.random.default_rng(seed), ARM, NAMES
    degrees, axis = [4, 35, 90, 180][seed % 4], [*random.normal(size=2), 0]
    has = dict(zip(("prefix", "gripper", "wrap", "unsigned"), random.random(4) < 0.6, strict=True))
    scales = np.where(np.arange(4) == seed % 3, random.choice([0.6, 1.5]), 1.0)
    if seed % 3 == 1:
        urdf, scales = without_inertials(urdf), np.ones(4)
    if has["gripper"]:
        urdf, names = with_gripper(urdf, "link3"), [*names, "finger"]
    if has["wrap"]:
        urdf = urdf.replace('"j1" type="revolute"', '"j1" type="continuous"')

    def spoil(angles, torques):
        torques = torques * scales
        if has["unsigned"]:
            torques = np.round(torques / 0.004) % 2**16 * 0.004
        if has["wrap"]:
            angles[:, 1] %= 2 * np.pi
        finger = 0.02 + 0.01 * np.sin(angles[:, : int(has["gripper"])])
        return np.hstack([angles, finger]), np.hstack([torques, finger])

    gravity = gravity_at(degrees, axis)
    runs(spoil, [f"Cell/Left_{n.upper()}" if has["prefix"] else n for n in names], gravity=gravity)
    said, false = fit_and_replay(mbeso, urdf)
    found = load_settings("new.yaml")
    assert false.max() < 0.1 and "3000 samples at 250 Hz, 3000 estimates" in said
    assert np.degrees(angle_between(np.array(found["model.gravity_vector"]), gravity)) < 0.5
    assert float(re.search(r"tilted by ([\d.]+)", said)[1]) == pytest.approx(degrees, abs=0.5)
    assert found["input.scale"] * scales == pytest.approx(1, abs=0.03)
    assert ("unsigned" in said) == has["unsigned"]
    assert (f"The effort of j{seed % 3} is" in said) == (seed % 3 != 1)


def test_a_tool_that_the_urdf_lacks_is_no_fault_of_the_installation(mbeso):
    runs()
    light = re.sub(r'(name="link3">.*?mass value=")[\d.]+', r"\g<1>0.3", ARM)
    said, false = fit_and_replay(mbeso, light, "--hand", "link3")
    assert not re.search(NEW_MESSAGES, said) and false.max() < 0.1
    assert "no deviations" not in said and load_settings("new.yaml")["control.frame"] == "link3"


def test_one_scale_on_all_joints_cannot_be_told_from_the_masses(mbeso):
    runs(lambda q, u: (q, 1.4 * u))
    said, _ = fit_and_replay(mbeso, ARM)
    assert re.search(r"Either its scale is wrong, and input.scale: \[0.7.* or the masses", said)
    assert "known weight" in said and load_settings("new.yaml")["input.scale"] == 1


def test_an_effort_in_another_unit_is_refused_with_the_scale_that_fits(mbeso):
    runs(lambda q, u: (q, 1000 * u))
    scales = re.search(r"input.scale: \[(.*?)\] would fit", refusal(mbeso))[1].split(",")
    assert list(map(float, scales)) == pytest.approx([0.001] * 4, rel=0.05)


@pytest.mark.parametrize("signs", [[1, 1, -1, 1], [-1, -1, -1, -1]])
def test_a_wrong_sign_is_not_taken_for_a_ceiling(signs, mbeso):
    runs(lambda q, u: (q, u * signs))
    assert f"input.scale: {[float(each) for each in signs]} would fit" in refusal(mbeso)


def test_a_ceiling_without_friction_or_inertia_is_named_beside_the_signs(mbeso):
    slow = lambda count, seed: wander(count, seed, seconds=60, speed=0.03)  # noqa: E731
    runs(motion=slow, gravity=gravity_at(180), friction=0, noise=0.3)
    assert re.search("Two causes.*ceiling.*sign of every effort.*Brisker", refusal(mbeso))


def test_an_effort_that_leaves_gravity_out_is_recognised(mbeso):
    runs(gravity=(0, 0, 0))
    said, false = fit_and_replay(mbeso, ARM)
    assert "leaves gravity out" in said and false.max() < 0.1


def test_token_inertias_are_replaced(mbeso):
    runs()
    ball = '<mass value="1"/><inertia ixx="1" iyy="1" izz="1" ixy="0" ixz="0" iyz="0"/>'
    said, false = fit_and_replay(mbeso, re.sub("(?<=<inertial>).*(?=</inertial>)", ball, ARM))
    assert "kinematics alone" in said and false.max() < 0.1


def test_degrees_are_converted_by_init_and_refused_if_they_are_not(mbeso):
    runs(lambda q, u: (np.degrees(q), u))
    Path("robot.urdf").write_text(ARM)
    assert "If these are degrees" in mbeso("init", "fit.csv", "--urdf", "robot.urdf")
    assert load_settings("signals.yaml")["measurement.scale"] == [np.pi / 180] * 4
    Path("signals.yaml").write_text(re.sub(r" +scale: .*", "", Path("signals.yaml").read_text()))
    assert "set measurement.scale to 0.01745" in mbeso(*IDENTIFY, fails=True)


def test_a_joint_whose_effort_is_not_its_own_is_refused(mbeso):
    other = np.c_[np.zeros((3000, 3)), wander(1, 9, speed=4)]
    runs(lambda q, u: (q, u * [1, 1, 1, 0] + other))
    assert "j3" in refusal(mbeso)


def test_what_a_poor_recording_lacks_is_said(mbeso):
    runs(motion=lambda count, seed: wander(count, seed) * [1, 1, 0.02, 1])
    said, _ = fit_and_replay(mbeso, ARM)
    assert re.search("lacks a wide range of angle for j2; fast motion for j2.*mbeso excite", said)


def test_an_effort_that_was_never_filled_in_is_named_as_zero(mbeso):
    runs(lambda q, u: (q, 0 * u + 1e-308))
    assert "The effort is always zero" in refusal(mbeso)
    replay = ["replay", "other.csv", "--config", "signals.yaml", "--output", "out.csv"]
    assert "is always zero, though the joint moves" in mbeso(*replay)


CASES = {
    "tilted": "tilted by 5.0 degrees",
    "wall": "as on a wall",
    "ceiling": "as on a ceiling",
    "scaled": "shoulder_lift_joint is 1.4",
    "unsigned": "input.wrap",
    "no-inertials": "kinematics alone",
    "prefixed": "left_elbow_joint is elbow_joint",
    "gripper": "is a gripper's",
    "wrapped": "measurement.wrap",
}


@pytest.mark.sweep
@pytest.mark.parametrize("case", CASES)
def test_each_kind_on_a_ur5(case, data_dir, mbeso):
    if not (script := data_dir.parent / "cases/make.py").exists():
        pytest.skip("the generator of the cases is not beside the data")
    cases = runpy.run_path(str(script))
    urdf, *both = cases["build"](case, cases["URDF"], seed=5)
    for run, name in zip(both, ("fit.csv", "other.csv"), strict=True):
        run.save(name)
    said, false = fit_and_replay(mbeso, urdf)
    assert CASES[case] in said and false.max() < 0.2 and len(Table("out.csv").rows) == 5000
