"""What the launch files share."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any

from launch.actions import DeclareLaunchArgument, Shutdown
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from mbeso_ros.config.files import OBSERVER, load_settings, with_urdf_option
from mbeso_ros.config.settings import Settings
from mbeso_ros.errors import MbesoError
from mbeso_ros.nodes.installed import require_program
from mbeso_ros.nodes.joint_wiring import needs_guard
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


def program(
    context: Any, package: str, executable: str, *, vital: bool = True, **options: Any
) -> Any:
    """Any package's node, in the launch's namespace. If it fails, so does the launch.

    A missing program is refused here, while nothing runs yet. Launch itself would notice it only
    after starting the nodes before it, and would leave those running.

    Args:
        context: The launch's.
        package: The package that has the program.
        executable: The program's name.
        vital: Whether the launch also ends if the node exits cleanly or is killed by a signal.
        options: Further arguments of ``launch_ros.actions.Node``.
    """
    require_program(package, executable)
    return Node(
        package=package,
        executable=executable,
        namespace=context.launch_configurations["namespace"] or None,
        on_exit=_exit_handler(executable, vital),
        **options,
    )


def _exit_handler(executable: str, vital: bool) -> Callable[[Any, Any], list[Any]]:
    def on_exit(event: Any, context: Any) -> list[Any]:
        if context.is_shutdown:
            return []
        # The code is negative if a signal killed the process.
        code = event.returncode
        if code > 0 or (vital and code < 0):
            # Launch exits with 0 after a Shutdown. An exception stops every node too, but gives 1.
            raise MbesoError(f"{executable} failed with code {code}. See its message above.")
        return [Shutdown(reason=f"{executable} has ended.")] if vital else []

    return on_exit


def state_publisher(context: Any, settings: Settings, description: str) -> Any:
    """``robot_state_publisher``, which gives the URDF and the links' transforms."""
    values = {"robot_description": ParameterValue(description, value_type=str)}
    return program(
        context,
        "robot_state_publisher",
        "robot_state_publisher",
        vital=False,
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
    """One of our nodes. ``program`` says when its exit ends the launch.

    The node reads the file itself: ROS's parser rejects much of what people type.
    """
    values = {"config_file": ParameterValue(str(path_argument(context, "config")), value_type=str)}
    return program(
        context,
        "mbeso_ros",
        executable,
        vital=vital,
        parameters=[{**values, **_sim_time(context), **(parameters or {})}],
        output="screen",
    )


def observer_and_guard(context: Any) -> list[Any]:
    """The observer, with its guard if the parameter file names a topic that needs one."""
    try:
        is_guarded = needs_guard(launched_settings(context))
    except MbesoError:
        # The observer will refuse the same file, and say why.
        is_guarded = False
    if not is_guarded:
        return [node(context, "observer_node")]
    # The guard must outlive an observer that is killed.
    return [node(context, "observer_node", vital=False), node(context, "guard_node")]
