"""What the launch files share."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from launch.actions import DeclareLaunchArgument, Shutdown
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from mbeso_ros.values import boolean


def common_arguments(*, config: str | None = None, sim_time: bool = True) -> list[Any]:
    """Declare ``config``, ``namespace`` and, with ``sim_time``, ``use_sim_time``."""
    arguments = [
        DeclareLaunchArgument("config", default_value=config, description="The parameter file."),
        DeclareLaunchArgument("namespace", default_value="", description="Of the nodes."),
        DeclareLaunchArgument(
            "use_sim_time", default_value="", description="true or false. Empty: as in the file."
        ),
    ]
    return arguments if sim_time else arguments[:2]


def path_argument(context: Any, name: str) -> Path:
    """Return a launch argument as an absolute path. No shell has expanded a ``~`` in it."""
    return Path(context.launch_configurations[name]).expanduser().absolute()


def node(context: Any, executable: str, parameters: dict[str, Any] | None = None) -> Any:
    """One of our nodes. When it exits, so does the launch.

    The node reads the file itself: ROS's parser rejects much of what people type.
    """
    arguments = context.launch_configurations
    values = {"config_file": ParameterValue(str(path_argument(context, "config")), value_type=str)}
    if arguments.get("use_sim_time"):
        values["use_sim_time"] = boolean(arguments["use_sim_time"])
    return Node(
        package="mbeso_ros",
        executable=executable,
        namespace=arguments["namespace"] or None,
        parameters=[{**values, **(parameters or {})}],
        output="screen",
        on_exit=Shutdown(),
    )
