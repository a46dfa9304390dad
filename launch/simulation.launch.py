"""The observer and the simulated plant: ros2 launch mbeso_ros simulation.launch.py"""

from pathlib import Path

from launch import LaunchContext, LaunchDescription
from launch.actions import OpaqueFunction

from mbeso_ros.nodes.launching import common_arguments, node


def both(context: LaunchContext) -> list[object]:
    waiting = {"simulation.wait_for_subscribers": 1}
    return [node(context, "observer_node"), node(context, "plant_node", waiting)]


def generate_launch_description() -> LaunchDescription:
    example = Path(__file__).absolute().parents[1] / "config" / "sea.yaml"
    return LaunchDescription(
        [*common_arguments(config=str(example)), OpaqueFunction(function=both)]
    )
