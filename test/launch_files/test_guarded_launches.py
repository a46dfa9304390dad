"""The launch files start the guard for a file that needs one, and keep it if the observer dies."""

import os
import shutil
import signal

import pytest

from support.robot import Robot  # isort: skip
from support.bags import write_config
from support.joint_node import tuned
from support.launches import Launch, install_checkout

pytest.importorskip("ros2launch", reason="ros2 launch comes with a ROS 2 installation")
pytestmark = pytest.mark.skipif(not shutil.which("ros2"), reason="ros2 is not on the PATH")


@pytest.fixture
def robot(tmp_path, monkeypatch):
    install_checkout(tmp_path / "install", monkeypatch)
    with Robot(tmp_path) as started:
        yield started


@pytest.mark.parametrize("name", ["observer", "simulation"])
def test_the_guard_is_started_and_outlives_a_killed_observer(robot, name):
    commands = robot.inbox("effort_commands")
    launch = Launch(robot, name, config=write_config(robot.folder / "tuned.yaml", tuned()))
    robot.wait(lambda: robot.status and "guard" not in robot.status.message)
    os.kill(launch.nodes["observer_node"], signal.SIGKILL)
    robot.wait(lambda: "The observer is silent" in launch.log)
    count = len(commands)
    robot.wait(lambda: len(commands) > count + 3)
    assert not commands[-1].effort[0]
    assert launch.stop() == 0


def test_a_file_without_a_command_topic_gets_no_guard(robot):
    launch = Launch(robot, "simulation")
    robot.wait(lambda: robot.estimates)
    assert set(launch.nodes) == {"observer_node", "plant_node"}
