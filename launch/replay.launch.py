"""A bag through the live observer:

ros2 launch mbeso_ros replay.launch.py bag:=my_bag config:=my_robot.yaml record:=estimates
"""

import tempfile
from pathlib import Path

import yaml
from launch import LaunchContext, LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    ExecuteProcess,
    OpaqueFunction,
    RegisterEventHandler,
    Shutdown,
    TimerAction,
)
from launch.event_handlers import OnProcessIO, OnShutdown
from launch.events.process import ProcessIO

from mbeso_ros.nodes import ACTIVE
from mbeso_ros.nodes.launching import common_arguments, node, path_argument
from mbeso_ros.nodes.playback import Playback


def start(context: LaunchContext) -> list[object]:
    arguments = context.launch_configurations
    playback = Playback(
        bag=path_argument(context, "bag"),
        config=path_argument(context, "config"),
        namespace=arguments["namespace"],
        record=path_argument(context, "record") if arguments["record"] else None,
    )
    scratch = tempfile.TemporaryDirectory(prefix="mbeso_replay_")
    qos_file = Path(scratch.name) / "qos.yaml"
    qos_file.write_text(yaml.safe_dump(playback.qos))
    # The pause lets the last estimates reach the recorder.
    finish = TimerAction(period=2.0, actions=[Shutdown(reason="The bag has ended.")])
    player = playback.play_command(qos_file, arguments["rate"], arguments["delay"])
    waiting = [ExecuteProcess(cmd=player, output="screen", on_exit=[finish])]
    if playback.record:
        recorder = playback.record_command()
        waiting.append(ExecuteProcess(cmd=recorder, output="screen", on_exit=[Shutdown()]))

    def play_once_active(event: ProcessIO) -> list[ExecuteProcess] | None:
        if ACTIVE.encode() not in event.text:
            return None
        return [waiting.pop() for _ in range(len(waiting))]

    observer = node(context, "observer_node", playback.observer_parameters())
    output = OnProcessIO(
        target_action=observer, on_stdout=play_once_active, on_stderr=play_once_active
    )
    return [
        RegisterEventHandler(output),
        RegisterEventHandler(OnShutdown(on_shutdown=lambda *_: scratch.cleanup())),
        observer,
    ]


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription(
        [
            DeclareLaunchArgument("bag", description="The recording to play."),
            *common_arguments(sim_time=False),
            DeclareLaunchArgument(
                "record", default_value="", description="A new bag of estimates."
            ),
            DeclareLaunchArgument("rate", default_value="1.0", description="Playback speed."),
            DeclareLaunchArgument(
                "delay", default_value="4.0", description="Seconds for discovery."
            ),
            OpaqueFunction(function=start),
        ]
    )
