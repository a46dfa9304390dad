"""A launch that cannot run says why, exits with an error, and leaves no node behind."""

import os
import shutil
import signal

import pytest

from support.robot import Robot  # isort: skip
from support.bags import write_config
from support.launches import Launch, hide_package, install_checkout
from support.live_checks import SCENARIO

pytest.importorskip("ros2launch", reason="ros2 launch comes with a ROS 2 installation")
pytestmark = pytest.mark.skipif(not shutil.which("ros2"), reason="ros2 is not on the PATH")


@pytest.fixture
def robot(tmp_path, monkeypatch):
    install_checkout(tmp_path / "install", monkeypatch)
    with Robot(tmp_path) as started:
        yield started


@pytest.mark.parametrize("name", ["observer", "simulation"])
def test_a_bad_config_fails_the_launch(robot, name):
    config = write_config(robot.folder / "bad.yaml", SCENARIO, sample_time=-1.0)
    launch = Launch(robot, name, config=config)
    assert launch.exit_code() == 1
    assert "sample_time" in launch.log and "failed with code 1" in launch.log


def test_a_killed_node_fails_the_launch_and_ends_the_other(robot):
    launch = Launch(robot, "simulation")
    robot.wait(lambda: robot.estimates)
    os.kill(launch.nodes["observer_node"], signal.SIGKILL)
    assert launch.exit_code() == 1
    assert "observer_node failed with code -9" in launch.log


def test_ctrl_c_is_no_failure(robot):
    launch = Launch(robot, "simulation")
    robot.wait(lambda: robot.estimates)
    assert launch.stop() == 0


def test_without_rviz_the_view_starts_nothing(robot, monkeypatch):
    hide_package("rviz2", robot.folder, monkeypatch)
    launch = Launch(robot, "view")
    assert launch.exit_code() == 1
    assert "not found: rviz2" in launch.log and not launch.nodes
