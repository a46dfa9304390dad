"""The installed launch files, under launch_testing. Run this file with ``launch_test``."""

import os
import sys
import tempfile
import unittest
from pathlib import Path

# launch_test loads this file by its path, without pytest's settings.
sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

import launch_testing
from ament_index_python import get_package_share_directory
from launch import LaunchDescription
from launch.actions import IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch_testing.actions import ReadyToTest
from launch_testing.asserts import assertExitCodes

from support.bags import write_config
from support.live_checks import SCENARIO, check_estimates_follow_the_truth
from support.robot import Robot


@launch_testing.parametrize("file", ["simulation", "observer"])
def generate_test_description(file):
    scratch, namespace = tempfile.TemporaryDirectory(), f"/{file}_{os.getpid()}"
    config = write_config(Path(scratch.name) / "robot.yaml", SCENARIO)
    path = Path(get_package_share_directory("mbeso_ros")) / "launch" / f"{file}.launch.py"
    included = IncludeLaunchDescription(
        PythonLaunchDescriptionSource(str(path)),
        launch_arguments={"config": str(config), "namespace": namespace}.items(),
    )
    return LaunchDescription([included, ReadyToTest()]), {
        "scratch": scratch,
        "namespace": namespace,
    }


class TestRunning(unittest.TestCase):
    def test_estimates_follow_the_truth(self, file, scratch, namespace):
        with Robot(Path(scratch.name), namespace) as robot:
            if file == "observer":
                robot.start("plant", values=SCENARIO)
            check_estimates_follow_the_truth(robot)


@launch_testing.post_shutdown_test()
class TestShutdown(unittest.TestCase):
    def test_every_node_exits_cleanly(self, proc_info):
        assertExitCodes(proc_info)
