"""The observer alone: ros2 launch mbeso_ros observer.launch.py config:=my_robot.yaml"""

from launch import LaunchDescription
from launch.actions import OpaqueFunction

from mbeso_ros.nodes.launching import common_arguments, node


def generate_launch_description() -> LaunchDescription:
    start = OpaqueFunction(function=lambda context: [node(context, "observer_node")])
    return LaunchDescription([*common_arguments(), start])
