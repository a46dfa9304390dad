"""The observer, any guard, and the simulated plant: ros2 launch mbeso_ros simulation.launch.py"""

from pathlib import Path

from launch import LaunchContext, LaunchDescription
from launch.actions import OpaqueFunction

from mbeso_ros.nodes.launching import common_arguments, node, observer_and_guard


def start(context: LaunchContext) -> list[object]:
    waiting = {"simulation.wait_for_subscribers": 1}
    return [*observer_and_guard(context), node(context, "plant_node", waiting)]


def generate_launch_description() -> LaunchDescription:
    example = Path(__file__).absolute().parents[1] / "config" / "sea.yaml"
    return LaunchDescription(
        [*common_arguments(config=str(example)), OpaqueFunction(function=start)]
    )
