"""The observer, its guard and ros2_control's admittance controller.

ros2 launch mbeso_ros admittance.launch.py                         # a simulated arm
ros2 launch mbeso_ros admittance.launch.py config:=my_robot.yaml   # beside your robot's bringup
"""

import os
import shutil
import tempfile
from pathlib import Path

import yaml
from launch import LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction, RegisterEventHandler, Shutdown
from launch.event_handlers import OnShutdown
from launch_ros.actions import Node

from mbeso_ros.config.config import Config
from mbeso_ros.control import ros2_control
from mbeso_ros.errors import MbesoError
from mbeso_ros.nodes.launching import common_arguments, launched_settings, node, state_publisher
from mbeso_ros.values import boolean

EXAMPLE = str(Path(__file__).absolute().parents[1] / "config" / "guided_arm.yaml")


def start(context: LaunchContext) -> list[object]:
    arguments, settings = context.launch_configurations, launched_settings(context)
    if settings.description_topic:
        raise MbesoError("The controller is configured from the URDF. Give its file with urdf:=.")
    config, namespace = Config(settings), arguments["namespace"] or None
    controllers = ros2_control.controller_parameters(config, arguments["distribution"])
    wiring = ros2_control.observer_parameters(arguments["distribution"])
    folder = Path(tempfile.mkdtemp(prefix="mbeso_"))
    sections = {f"/**/{name}": {"ros__parameters": each} for name, each in controllers.items()}
    (file := folder / "controllers.yaml").write_text(yaml.safe_dump(sections))
    tidy = OnShutdown(on_shutdown=lambda *_: shutil.rmtree(folder, ignore_errors=True))
    manager = ["--controller-manager", arguments["controller_manager"]]
    actions = [
        RegisterEventHandler(tidy),
        # The guard must outlive the observer.
        node(context, "observer_node", wiring, vital=False),
        node(context, "guard_node", wiring),
        Node(
            package="controller_manager",
            executable="spawner",
            namespace=namespace,
            arguments=[*controllers, *manager, "--param-file", str(file)],
            on_exit=lambda event, _: [Shutdown()] if event.returncode else [],
        ),
    ]
    if not boolean(arguments["simulate"] or arguments["config"] == EXAMPLE):
        return actions
    following = {
        "simulation.target_topic": ros2_control.TARGETS,
        "simulation.wait_for_subscribers": 1,
    }
    return [
        *actions,
        node(context, "plant_node", following),
        state_publisher(
            context, settings, ros2_control.simulated_description(config, arguments["namespace"])
        ),
        Node(
            package="controller_manager",
            executable="ros2_control_node",
            namespace=namespace,
            parameters=[ros2_control.manager_parameters(config)],
            remappings=[("~/robot_description", "robot_description")],
            on_exit=Shutdown(),
        ),
    ]


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription(
        [
            *common_arguments(config=EXAMPLE),
            DeclareLaunchArgument(
                "simulate",
                default_value="",
                description="Whether to start a simulated robot. Empty: only for the example.",
            ),
            DeclareLaunchArgument(
                "urdf", default_value="", description="The URDF's file, if model.urdf is a topic."
            ),
            DeclareLaunchArgument(
                "controller_manager", default_value="controller_manager", description="Its name."
            ),
            DeclareLaunchArgument(
                "distribution",
                default_value=os.environ.get("ROS_DISTRO", ""),
                description="With humble, the wrench goes through a mock sensor.",
            ),
            OpaqueFunction(function=start),
        ]
    )
