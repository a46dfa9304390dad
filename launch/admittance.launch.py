"""The observer, its guard and ros2_control's admittance controller.

ros2 launch mbeso_ros admittance.launch.py                         # a simulated arm
ros2 launch mbeso_ros admittance.launch.py config:=my_robot.yaml   # beside your robot's bringup
"""

import os
import tempfile
from pathlib import Path

import yaml
from launch import LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction, RegisterEventHandler
from launch.event_handlers import OnShutdown

from mbeso_ros.config.config import Config, resolve_topic
from mbeso_ros.config.files import OBSERVER
from mbeso_ros.control import ros2_control
from mbeso_ros.errors import MbesoError
from mbeso_ros.nodes.installed import require_packages
from mbeso_ros.nodes.launching import (
    common_arguments,
    launched_settings,
    node,
    path_argument,
    program,
    state_publisher,
)
from mbeso_ros.values import boolean

EXAMPLE = str(Path(__file__).absolute().parents[1] / "config" / "guided_arm.yaml")
# The packages whose plugins the simulated robot's controller manager loads.
PLUGINS = (
    "admittance_controller",
    "joint_state_topic_hardware_interface",
    "kinematics_interface_kdl",
)
# The permissions of the controllers' folder. The manager may run as another user.
READABLE_BY_ALL = 0o755


def start(context: LaunchContext) -> list[object]:
    arguments = context.launch_configurations
    settings = launched_settings(context)
    if settings.description_topic:
        raise MbesoError("The controller is configured from the URDF. Give its file with urdf:=.")
    config = Config(settings)
    is_simulated = boolean(arguments["simulate"] or arguments["config"] == EXAMPLE)
    wiring = ros2_control.observer_parameters(
        arguments["distribution"], arguments["controller_manager"]
    )
    return [
        # The guard must outlive an observer that is killed.
        node(context, "observer_node", wiring, vital=False),
        node(context, "guard_node", wiring),
        *(simulated_robot(context, config) if is_simulated else []),
        *spawner(context, config, is_simulated),
    ]


def spawner(context: LaunchContext, config: Config, is_simulated: bool) -> list[object]:
    """The node that keeps the controllers running, and the removal of its file at the end."""
    arguments = context.launch_configurations
    require_packages("controller_manager_msgs")
    controllers = ros2_control.controller_parameters(config, arguments["distribution"])
    shared = path_argument(context, "shared_folder") if arguments["shared_folder"] else None
    try:
        scratch = tempfile.TemporaryDirectory(prefix="mbeso_", dir=shared)
    except OSError as error:
        raise MbesoError(
            f"The controllers' parameters cannot be written: {error}. Give shared_folder:= a "
            "folder that exists and that you may write to."
        ) from None
    os.chmod(scratch.name, READABLE_BY_ALL)
    file = Path(scratch.name) / "controllers.yaml"
    sections = {f"/**/{name}": {"ros__parameters": each} for name, each in controllers.items()}
    file.write_text(yaml.safe_dump(sections, sort_keys=False))

    options = [str(file), "--controller-manager", arguments["controller_manager"]]
    if shared or arguments["distribution"] == "humble":
        options.append("--by-path")
    if is_simulated:
        # This manager ends with the launch, and takes its controllers with it.
        options.append("--leave-loaded")
    return [
        RegisterEventHandler(OnShutdown(on_shutdown=lambda *_: scratch.cleanup())),
        program(context, "mbeso_ros", "spawner_node", arguments=options, output="screen"),
    ]


def simulated_robot(context: LaunchContext, config: Config) -> list[object]:
    """The plant, and a controller manager that has it as its hardware."""
    arguments = context.launch_configurations
    observer = f"{arguments['namespace'].strip('/')}/{OBSERVER}"
    own_manager = resolve_topic(ros2_control.MANAGER, observer)
    if resolve_topic(arguments["controller_manager"], observer) != own_manager:
        raise MbesoError(
            f"A simulated robot has its own controller manager, {own_manager}. Leave out "
            "controller_manager:=, or give your robot's config:= and simulate:=false."
        )
    require_packages("controller_manager", *PLUGINS)
    following = {
        "simulation.target_topic": ros2_control.TARGETS,
        "simulation.wait_for_subscribers": 1,
    }
    description = ros2_control.simulated_description(config, arguments["namespace"])
    return [
        node(context, "plant_node", following),
        state_publisher(context, config.settings, description),
        program(
            context,
            "controller_manager",
            "ros2_control_node",
            parameters=[ros2_control.manager_parameters(config)],
            remappings=[("~/robot_description", "robot_description")],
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
            DeclareLaunchArgument(
                "shared_folder",
                default_value="",
                description="A folder that the controller manager sees under the same path, for "
                "its controllers' parameters. Humble needs it if the manager runs elsewhere.",
            ),
            OpaqueFunction(function=start),
        ]
    )
