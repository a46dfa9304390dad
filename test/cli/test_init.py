"""`mbeso init` names the signals, or lists the choices."""

import re
import shlex
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mbeso_ros.config.config import load_config
from mbeso_ros.config.files import load_settings
from mbeso_ros.errors import MbesoError
from mbeso_ros.identification.raw import unsigned_periods
from mbeso_ros.messages.sources import Decoder
from support.bags import JOINT_STATE, write_bag
from support.drives import Table
from support.motion import SWING, record
from support.streams import EPOCH, ROOT, T, float_array, joint_state, message, typestore

STRING, ARRAY = "std_msgs/msg/String", "std_msgs/msg/Float64MultiArray"
ARM, JOINTS = (ROOT / "config/arm.urdf").read_text(), ["waist", "shoulder", "elbow"]


def states(topic, names, effort=1.0, size=1.0):
    """A joint whose name starts with "still" stands at 0.5."""
    rows = []
    for k in range(100):
        angles = [0.5 if name.startswith("still") else size * np.sin(k / 20) for name in names]
        efforts = [] if effort is None else [effort * k] * len(names)
        raw = joint_state(EPOCH + 2 * k * T, names, angles if size else [], effort=efforts)
        rows.append((topic, EPOCH + 2 * k * T, raw))
    return rows


def init(mbeso, *topics, options=(), fails=False):
    types = {
        "/robot_description": STRING,
        "/effort/commands": ARRAY,
        "/other/commands": ARRAY,
        "/semantic": STRING,
    }
    write_bag(
        "bag", sorted((row for rows in topics for row in rows), key=lambda row: row[1]), types=types
    )
    said = mbeso("init", "bag", *options, fails=fails)
    return said if fails else (load_settings("signals.yaml"), said)


@pytest.mark.parametrize(
    "names",
    [
        ("knee", "knee_motor"),
        ("knee_joint", "motor_knee"),
        ("KneeLink", "KneeRotor"),
        ("leg/j1", "leg/j1_drive"),
    ],
)
def test_a_link_and_its_motor_are_paired(mbeso, names):
    found, said = init(
        mbeso,
        states("/joint_states", ["still", *names[::-1]], None),
        states("/cmd", names[1:], size=0),
    )
    assert found["model.type"] == "sea" and found["model.joints"] == [names[0]]
    assert found["measurement.signals"] == [f"{name}/position" for name in names]
    assert (found["input.topic"], found["input.signals"]) == ("/cmd", [f"{names[1]}/effort"])
    assert found["sample_time"] == 0.002 and "stands still: still" in said


def test_the_bag_s_urdf_is_saved_and_a_joint_at_rest_is_locked_where_it_stood(mbeso):
    text = (ROOT / "config/arm.urdf").read_text().replace('"waist"', '"still_waist"')
    raw = bytes(typestore().serialize_cdr(message(STRING, data=text), STRING))
    joints = ["still_waist", "shoulder", "finger", "elbow"]
    found, said = init(mbeso, [("/robot_description", EPOCH, raw)], states("/joint_states", joints))
    assert Path(found["model.urdf"]).read_text() == text and "URDF: finger" in said
    assert found["model.joints"] == ["shoulder", "elbow"]
    assert (found["model.locked_joints"], found["model.locked_positions"]) == (
        ["still_waist"],
        [0.5],
    )


def test_several_robots_are_listed_and_one_can_be_chosen(mbeso):
    said = init(
        mbeso, states("/a/joint_states", ["x"]), states("/b/joint_states", ["y"]), fails=True
    )
    assert "--topic /a/joint_states" in said and "--topic /b/joint_states" in said
    assert not Path("signals.yaml").exists()
    mbeso("init", "bag", "--topic", "b/joint_states")
    assert load_settings("signals.yaml")["model.joints"] == ["y"]
    assert "exists" in mbeso("init", "bag", "--topic", "a/joint_states", fails=True)


@pytest.mark.parametrize("topic", ["/effort/commands", "/other/commands"])
def test_an_array_is_taken_for_effort_only_if_its_topic_says_so(mbeso, topic):
    commands = [(topic, EPOCH + k * T, float_array([k])) for k in range(200)]
    robot = states("/joint_states", ["x"], None)
    if "other" in topic:
        assert f"--input-topic {topic}" in init(mbeso, robot, commands, fails=True)
    else:
        found, said = init(mbeso, robot, commands)
        assert found["input.signals"] == ["0"] and "has no names" in said


def test_zero_effort_and_degrees_are_warned_of(mbeso):
    _, said = init(mbeso, states("/joint_states", ["x"], effort=0.0, size=90.0))
    assert "effort is all zero in x/effort" in said and "If these are degrees" in said
    assert "degrees" in Path("signals.yaml").read_text()


def test_degrees_reach_the_fit_as_radians_unless_the_user_objects(mbeso):
    t = np.arange(3000) / 1000
    rows = np.column_stack(
        [t, np.degrees(np.sin(4 * t) + np.sin(9 * t)), -16 * np.sin(4 * t) - 81 * np.sin(9 * t)]
    )
    np.savetxt("run.csv", rows, "%.12g", ",", header="time,X Position,X Effort", comments="")
    for options, inertia in (([], 1), (["--angle-unit", "rad"], np.pi / 180)):
        said = mbeso("init", "run.csv", "--force", *options)
        mbeso(*shlex.split(said.partition("model:\n")[2].partition("\n")[0])[1:], "--force")
        assert load_settings("my_robot.yaml")["model.inertia"] == pytest.approx(inertia, rel=0.01)


def described(text, topic="/robot_description"):
    return [(topic, EPOCH, bytes(typestore().serialize_cdr(message(STRING, data=text), STRING)))]


@pytest.mark.parametrize("form", ["left_{}", "/cell/ur/{}", "Arm1{}", "{}_joint"])
def test_joints_are_matched_through_a_prefix_and_the_file_works_as_it_is(mbeso, form):
    pytest.importorskip("pinocchio", reason="a URDF model needs Pinocchio")
    names = [form.format(each.title()) for each in JOINTS]
    root = '<link name="world"/><joint name="free" type="floating"><parent link="world"/>'
    text = ARM.replace("</robot>", f'{root}<child link="base"/></joint></robot>')
    srdf = '<robot name="arm"><group name="all"><link name="hand"/></group></robot>'
    topics = [described(text), described(srdf, "/semantic"), states("/joint_states", names[::-1])]
    found, _ = init(mbeso, *topics)
    assert found["model.joints"] == JOINTS and found["model.locked_joints"] == ["free"]
    assert found["measurement.signals"] == [f"{name}/position" for name in names]
    assert "lag" in mbeso("check", "signals.yaml")
    said = mbeso("replay", "bag", "--config", "signals.yaml", "--output", "out.csv")
    assert "100 estimates" in said and "as `mbeso init` wrote it" in said


def test_names_that_share_nothing_are_matched_by_order_once_that_is_confirmed(mbeso):
    pytest.importorskip("pinocchio", reason="a URDF model needs Pinocchio")
    Path("robot/config").mkdir(parents=True)
    Path("robot/arm.urdf").write_text(ARM)
    options = ["--urdf", "robot/arm.urdf", "--output", "robot/config/a.yaml", "--force"]
    said = init(
        mbeso, states("/joint_states", ["Red/2", "Red/1", "Red/3"]), options=options, fails=True
    )
    assert "--match Red/1=waist Red/2=shoulder Red/3=elbow" in said
    for match, first in ((["Red/3=waist", "Red/1=elbow"], "Red/3"), (["order"], "Red/1")):
        mbeso("init", "bag", *options, "--match", *match)
        assert load_settings("robot/config/a.yaml")["input.signals"][0] == f"{first}/effort"
    Path("robot").rename("moved")
    assert "lag" in mbeso("check", "moved/config/a.yaml")


def test_two_arms_that_both_match_are_offered(mbeso):
    names = [f"{side}_{name}" for side in ("left", "right") for name in JOINTS]
    said = init(mbeso, described(ARM), states("/joint_states", names), fails=True)
    assert "--match left_waist=waist" in said and "--match right_waist=waist" in said


def test_a_xacro_takes_several_arguments_and_finds_its_packages_without_ros(mbeso, monkeypatch):
    pytest.importorskip("xacro", reason="a xacro file needs xacro")
    pytest.importorskip("pinocchio", reason="a URDF model needs Pinocchio")
    monkeypatch.delenv("AMENT_PREFIX_PATH", raising=False)
    start = '<robot name="arm" xmlns:xacro="http://www.ros.org/wiki/xacro">'
    body = ARM.replace('<robot name="arm">', start).replace('"2.5"', '"$(arg mass)"')
    for folder, name in (("src/mine", "mine"), ("src/vendor/arm-1.0", "arm")):
        Path(folder).mkdir(parents=True)
        Path(folder, "package.xml").write_text(f"<package><name>{name}</name></package>")
    Path(folder, "a.xacro").write_text(body.replace('"0.35 0 0"', '"$(arg tip)"'))
    include = '<xacro:include filename="$(find arm)/a.xacro"/>'
    Path("src/mine/top.xacro").write_text(f"{start}{include}</robot>")
    options = ["--force", "--urdf", "src/mine/top.xacro", "--xacro-arguments"]
    found, _ = init(
        mbeso, states("/joint_states", JOINTS), options=[*options, "mass:=7 tip:=1 2 3"]
    )
    assert 'value="7"' in found.urdf() and 'xyz="1 2 3"' in found.urdf()
    again = ["init", "bag", *options, "mass:=7", "tip:='1 2 3'"]
    assert "no argument mas." in mbeso(*again, "mas:=1", fails=True)
    Path("src/vendor").rename("far")
    assert "set ROS_PACKAGE_PATH" in mbeso(*again, fails=True)
    monkeypatch.setenv("ROS_PACKAGE_PATH", "far")
    mbeso(*again)


@pytest.mark.parametrize(
    ("header", "counts"),
    [
        ("t_ms,mot_enc,out_enc,iq_A", 2**17),
        ("time,motor_angle,joint_angle,current", 0),
        ("Time (s);Motor pos [deg];Load pos [deg];Torque (Nm)", 0),
    ],
)
def test_a_rig_s_log_is_taken_as_it_was_saved(header, counts, mbeso):
    """The motor's encoder stands before a gear of 50, and both have a zero of their own."""
    Y, U = record(6000, simulation__inputs=SWING)
    times, angles = np.arange(len(Y)) / (1 if counts else 1000), Y[:, ::-1]
    if counts:
        angles = np.round((angles * [50, 1] + [1, -0.02]) / (2 * np.pi) * counts) % counts
    angles = np.degrees(angles) if "deg" in header else angles
    rows, delimiter = np.column_stack([times, angles, U / 4]), ";" if ";" in header else ","
    np.savetxt("rig.csv", rows, "%.12g", delimiter, header=header, comments="")
    said = mbeso("init", "rig.csv")
    assert ("is a current" in said) == ("Nm" not in header)
    assert ("raw encoder counts that wrap at 131072" in said) == bool(counts)
    assert "must still be fitted" in mbeso("check", "signals.yaml")
    proposed = shlex.split(re.search("--columns .*", said)[0])
    mbeso("init", "rig.csv", *proposed, "--effort-scale", 4, "--force")
    mbeso("identify", "rig.csv", "--config", "signals.yaml", "--output", "new.yaml")
    assert load_settings("new.yaml")["model.stiffness"] == pytest.approx(218.75, rel=0.02)
    if counts:
        said = mbeso("replay", "rig.csv", "--config", "signals.yaml", "--output", "out.csv")
        assert "fitted on this very recording" in said and "re-homed 0" in said
        assert abs(Table("out.csv")["disturbance"][500:]).max() < 0.2
        with pytest.raises(MbesoError, match="can only be a column of a CSV file"):
            Decoder(load_config("new.yaml").sources, str)


@given(st.integers(0, 2**32), st.sampled_from([12, 16]), st.sampled_from([0.00269, 0.01, 1]))
def test_an_unsigned_effort_is_told_from_one_that_is_switched(seed, bits, step):
    random, times = np.random.default_rng(seed), np.arange(2000) / 200
    counts = np.round(random.uniform(20, 400) * np.sin(times) + random.normal(0, 3, len(times)))
    wrapped = np.float32(counts % 2**bits * step).astype(float)
    assert unsigned_periods([wrapped]) == pytest.approx([2**bits * step], abs=step / 2)
    switched = step * np.where(counts > 0, round(random.uniform(10, 2**bits)), 0)
    assert unsigned_periods([counts * step, abs(counts) * step, switched]) == [0, 0, 0]


@pytest.mark.sweep
def test_a_real_arm_goes_from_its_recordings_to_estimates_with_no_file_edited(mbeso, data_dir):
    pytest.importorskip("pinocchio", reason="a URDF model needs Pinocchio")
    folder = data_dir / "arms/lwr4"
    said = mbeso("init", folder / "run1.csv", "--urdf", folder / "robot.urdf")
    mbeso(*shlex.split(said.splitlines()[-1])[1:])
    assert "Minimum detectable torque" in mbeso("check", "my_robot.yaml")
    assert "0 contact(s)" in mbeso(
        "replay", folder / "run3.csv", "--config", "my_robot.yaml", "--output", "out.csv"
    )


def test_a_simulator_s_bag_gives_a_configuration(mbeso, data_dir):
    typestore()
    mbeso("init", data_dir / "bags/iiwa_two_clocks")
    found = load_settings("signals.yaml")
    assert len(found["model.joints"]) == 7 and found["input.type"] == ARRAY != JOINT_STATE
