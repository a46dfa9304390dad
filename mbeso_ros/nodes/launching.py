"""What the launch files share."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from launch.actions import DeclareLaunchArgument, Shutdown
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from mbeso_ros.config.files import OBSERVER, load_settings, with_urdf_option
from mbeso_ros.config.settings import Settings
from mbeso_ros.values import boolean


def common_arguments(*, config: str | None = None, sim_time: bool = True) -> list[Any]:
    """Declare ``config``, ``namespace`` and, with ``sim_time``, ``use_sim_time``."""
    arguments = [
        DeclareLaunchArgument("config", default_value=config, description="The parameter file."),
        DeclareLaunchArgument("namespace", default_value="", description="Of the nodes."),
    ]
    if sim_time:
        description = "true or false. Empty: as in the file."
        arguments.append(
            DeclareLaunchArgument("use_sim_time", default_value="", description=description)
        )
    return arguments


def path_argument(context: Any, name: str) -> Path:
    """Return a launch argument as an absolute path. A ``~`` is expanded here, as no shell has."""
    return Path(context.launch_configurations[name]).expanduser().absolute()


def launched_settings(context: Any) -> Settings:
    """Return what the observer will read, with the URDF of the argument ``urdf`` if it is given."""
    arguments = context.launch_configurations
    namespace = arguments["namespace"].strip("/")
    name = f"/{namespace}/{OBSERVER}" if namespace else f"/{OBSERVER}"
    settings = load_settings(path_argument(context, "config"), name)
    return with_urdf_option(settings, arguments.get("urdf"))


def state_publisher(context: Any, settings: Settings, description: str) -> Any:
    """``robot_state_publisher``, which gives the URDF and the links' transforms."""
    values = {"robot_description": ParameterValue(description, value_type=str)}
    return Node(
        package="robot_state_publisher",
        executable="robot_state_publisher",
        namespace=context.launch_configurations["namespace"] or None,
        parameters=[values | _sim_time(context)],
        remappings=[("joint_states", settings["measurement.topic"])],
    )


def _sim_time(context: Any) -> dict[str, Any]:
    """Return ``use_sim_time`` as a node's parameter, if the launch sets it."""
    given = context.launch_configurations.get("use_sim_time")
    return {"use_sim_time": boolean(given)} if given else {}


def node(
    context: Any, executable: str, parameters: dict[str, Any] | None = None, *, vital: bool = True
) -> Any:
    """One of our nodes. When a ``vital`` one exits, so does the launch.

    The node reads the file itself: ROS's parser rejects much of what people type.
    """
    arguments = context.launch_configurations
    values = {"config_file": ParameterValue(str(path_argument(context, "config")), value_type=str)}
    return Node(
        package="mbeso_ros",
        executable=executable,
        namespace=arguments["namespace"] or None,
        parameters=[{**values, **_sim_time(context), **(parameters or {})}],
        output="screen",
        on_exit=Shutdown() if vital else None,
    )
