"""The files and the programs of the third release give the numbers that they gave.

The recordings are simulated. Each has jittered stamps, lost rows, a reading that is NaN and a push.
That release's ``init`` and ``identify`` wrote ``*_init.yaml`` and ``*_identified.yaml``, and its
``replay`` wrote ``*_estimates.csv`` and the bags. The other parameter files give every term of the
physics a value.
"""

import dataclasses
import json
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml

import mbeso_ros
from mbeso_ros.config.files import load_settings
from support.bags import open_bag, read_csv, write_config
from support.released import assert_csv_kept, assert_kept

FILES = Path(__file__).parent / "version_3"
INTERFACE = json.loads((FILES / "interface.json").read_text())
PROGRAMS = runpy.run_path(str(FILES / "programs.py"))
REPLAYED = [
    "joint_identified",
    "joint_drive",
    "joint_rigid",
    "arm_identified",
    "arm_geared",
    "quadruped_identified",
]
# The parameter file with which each bag was written.
BAGS = {"mcap": "arm_identified", "sqlite3": "joint_drive"}


def robot_of(config):
    return config.partition("_")[0]


def skip_without_pinocchio(robot):
    if robot != "joint":
        pytest.importorskip("pinocchio", reason="a URDF model needs Pinocchio")


def replay(mbeso, config, *output):
    robot = robot_of(config)
    skip_without_pinocchio(robot)
    recording = FILES / f"{robot}.csv"
    mbeso("replay", recording, "--config", FILES / f"{config}.yaml", "--output", *output)


def headings(path):
    return path.read_text().partition("\n")[0].split(",")


def leaves(tree, prefix=""):
    """Yield each value of nested dictionaries, with its dotted name."""
    for key, value in tree.items():
        if isinstance(value, dict):
            yield from leaves(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def bag_contents(path):
    """Return the values of each field of each topic, from all of its messages in turn."""
    found = {}
    with open_bag(path) as reader:
        for connection, time, raw in reader.messages():
            message = reader.deserialize(raw, connection.msgtype)
            fields = {"type": connection.msgtype, "time": time, **dataclasses.asdict(message)}
            for name, value in leaves(fields, f"{connection.topic} "):
                found.setdefault(name, []).extend(np.ravel(value))
    return found


@pytest.mark.parametrize("config", REPLAYED)
def test_replay_writes_the_same_csv(config, mbeso):
    replay(mbeso, config, "out.csv")
    stored = FILES / f"{config}_estimates.csv"
    assert_csv_kept(Path("out.csv"), stored)
    assert read_csv("out.csv")[:, headings(stored).index("contact")].any()


@pytest.mark.parametrize("storage", BAGS)
def test_replay_writes_the_same_bag(storage, mbeso):
    replay(mbeso, BAGS[storage], "out", "--storage", storage)
    now = bag_contents("out")
    then = bag_contents(FILES / f"estimates_{storage}")
    assert now.keys() == then.keys()
    for name, values in then.items():
        assert_kept(now[name], values, name)
    assert any(now["/mbeso_observer/contact data"])


@pytest.mark.parametrize(
    ("stored", "config", "joint"),
    [
        ("estimates_mcap", "arm_identified", "elbow"),
        ("estimates_sqlite3", "joint_drive", "knee"),
        ("arm_identified_estimates.csv", "arm_identified", "elbow"),
        ("joint_drive_estimates.csv", "joint_drive", "knee"),
        ("quadruped_identified_estimates.csv", "quadruped_identified", "hind_left_knee"),
    ],
)
def test_stored_results_open_whole_as_a_recording(stored, config, joint, mbeso):
    prefix = "state/"
    if not stored.endswith(".csv"):
        pytest.importorskip("rosbags", reason="a bag is read with rosbags")
        prefix = ""
    times = read_csv(FILES / f"{config}_estimates.csv")[:, 0]
    write_config(
        "again.yaml",
        sample_time=round(float(np.median(np.diff(times))), 3),
        measurement__topic="/mbeso_observer/state",
        measurement__signals=[f"{prefix}{joint}/position", f"{prefix}{joint}_motor/position"],
        measurement__screening=False,
        input__topic="/mbeso_observer/state",
        input__signals=[f"{prefix}{joint}/effort"],
    )
    mbeso("replay", FILES / stored, "--config", "again.yaml", "--output", "out.csv")
    assert_kept(read_csv("out.csv")[:, 0], times, "time")


@pytest.mark.parametrize("robot", ["joint", "arm", "quadruped"])
def test_a_file_from_init_is_read_as_it_was_written(robot, mbeso):
    """It is not replayed, because ``replay`` would first fit the values that it lacks."""
    skip_without_pinocchio(robot)
    path = FILES / f"{robot}_init.yaml"
    settings = load_settings(path)
    written = yaml.safe_load(path.read_text())["/**"]["ros__parameters"]
    for name, value in leaves(written):
        if name == "model.urdf":
            assert Path(settings[name]).samefile(FILES / value)
        else:
            assert settings[name] == value, name
    assert "mbeso identify" in mbeso("check", path)


@pytest.mark.parametrize(
    ("program", "robot"),
    [
        ("step_and_retune", "joint"),
        ("update_and_predict", "arm"),
        ("run_in_two_parts", "arm"),
        ("step_with_an_imu", "quadruped"),
    ],
)
def test_a_program_gets_the_same_estimates(program, robot):
    skip_without_pinocchio(robot)
    now = PROGRAMS[program]()
    with np.load(FILES / f"{program}.npz") as then:
        assert set(now) == set(then)
        for name, values in then.items():
            rows = ...
            if program == "update_and_predict" and "deviation" in name:
                # After set_payload, the release stated the old payload's noise for a while.
                rows = np.r_[:120, 150 : len(values)]
            assert_kept(np.asarray(now[name])[rows], values[rows], name)


@pytest.mark.parametrize("config", ["joint_identified", "arm_geared", "quadruped_identified"])
def test_run_gives_the_columns_that_replay_wrote(config):
    robot = robot_of(config)
    skip_without_pinocchio(robot)
    observer = mbeso_ros.RobotObserver.from_file(FILES / f"{config}.yaml")
    read = PROGRAMS["read"]
    recording = read(f"{robot}.csv", observer.position_names, observer.effort_names)
    imu = ()
    if robot == "quadruped":
        imu = read("quadruped.csv", PROGRAMS["IMU"][:3], PROGRAMS["IMU"][3:])[1:]
    columns = observer.run(*recording, imu=imu).columns()
    stored = FILES / f"{config}_estimates.csv"
    assert list(columns) == headings(stored)
    for name, values in zip(columns, read_csv(stored).T, strict=True):
        assert_kept(columns[name].astype(float), values, name)


def test_the_nodes_and_the_launch_files_keep_their_names():
    pytest.importorskip("rclpy", reason="the nodes need ROS 2")
    skip_without_pinocchio("arm")
    root = Path(mbeso_ros.__file__).parents[1]
    # With -c, the package is imported from the working directory.
    script = "import runpy, sys; runpy.run_path(sys.argv[1], run_name='__main__')"
    command = [sys.executable, "-c", script, str(FILES.with_name("ros_names.py"))]
    done = subprocess.run(
        command, cwd=root, capture_output=True, text=True, timeout=60, check=False
    )
    assert done.returncode == 0, done.stderr
    offered = json.loads(done.stdout.splitlines()[-1])
    for node, roles in INTERFACE["nodes"].items():
        now = offered["nodes"][node]
        for role in ("publishes", "subscribes", "services"):
            assert roles[role].items() <= now[role].items(), node
        assert set(roles.get("diagnostics", ())) <= set(now.get("diagnostics", ())), node
    for file, defaults in INTERFACE["launch"].items():
        now = offered["launch"][file]
        assert defaults.items() <= now.items(), file
        for added in now.keys() - defaults.keys():
            assert now[added] is not None, f"{file} now requires {added}"
