"""The observer, and its guard if it needs one.

ros2 launch mbeso_ros observer.launch.py config:=my_robot.yaml
"""

from launch import LaunchDescription
from launch.actions import OpaqueFunction

from mbeso_ros.nodes.launching import common_arguments, observer_and_guard


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription([*common_arguments(), OpaqueFunction(function=observer_and_guard)])
