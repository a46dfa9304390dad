"""RViz beside a running observer: ros2 launch mbeso_ros view.launch.py config:=my_robot.yaml"""

from pathlib import Path

from launch import LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction

from mbeso_ros.errors import MbesoError
from mbeso_ros.models.robots.urdf import Urdf
from mbeso_ros.nodes.launching import (
    common_arguments,
    launched_settings,
    node,
    program,
    state_publisher,
)
from mbeso_ros.values import boolean

SHIPPED = Path(__file__).absolute().parents[1] / "config"


def start(context: LaunchContext) -> list[object]:
    arguments = context.launch_configurations
    settings = launched_settings(context)
    settings.required("model.urdf")
    actions = [node(context, "markers_node")]
    root = arguments["fixed_frame"]
    if not settings.description_topic:
        root = root or Urdf(settings.urdf(), settings["model.urdf"]).root
        if boolean(arguments["state_publisher"]):
            actions.append(state_publisher(context, settings, settings.urdf()))
    if not root:
        raise MbesoError("model.urdf is a topic, so name the robot's root with fixed_frame:=.")
    rviz = program(
        context,
        "rviz2",
        "rviz2",
        arguments=["-d", str(SHIPPED / "view.rviz"), "-f", root],
        parameters=[{"use_sim_time": boolean(arguments["use_sim_time"] or False)}],
    )
    return [*actions, rviz]


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription(
        [
            *common_arguments(config=str(SHIPPED / "guided_arm.yaml")),
            DeclareLaunchArgument("fixed_frame", default_value="", description="Empty: the root."),
            DeclareLaunchArgument(
                "state_publisher",
                default_value="false",
                description="Whether to start robot_state_publisher, if nothing else does.",
            ),
            OpaqueFunction(function=start),
        ]
    )
