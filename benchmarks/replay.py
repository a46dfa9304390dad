"""``mbeso replay`` against only reading the bag, and its memory over an hour."""

import contextlib
import io
import tempfile
from functools import partial
from pathlib import Path

from rosbags.highlevel import AnyReader
from rosbags.rosbag2 import StoragePlugin, Writer
from rosbags.typesys import Stores, get_typestore

from benchmarks.common import (
    actuator,
    alternate,
    command_row,
    compare,
    saved,
    seconds,
)
from mbeso_ros.cli.main import main
from mbeso_ros.config.paths import JOINT_STATE
from mbeso_ros.simulation.driver import Driver
from mbeso_ros.simulation.simulator import Simulator


def _record(folder: str, samples: int) -> list[str]:
    """Write a bag of the SEA at 1 kHz, and return the arguments that replay it."""
    config, store = actuator(simulation__resolution=4.8e-5), get_typestore(Stores.ROS2_HUMBLE)
    driver, simulator = Driver(config, shared=False), Simulator(config)
    with Writer(f"{folder}/bag", version=8, storage_plugin=StoragePlugin.MCAP) as writer:
        names = ("/joint_states", "/joint_commands")
        topics = [writer.add_connection(name, JOINT_STATE, typestore=store) for name in names]
        for stamp in range(10**18, 10**18 + samples * 10**6, 10**6):
            for i, raw in enumerate(driver.messages(stamp, *simulator.step()[:2])):
                writer.write(topics[i], stamp + i * 1000, raw)
    return [
        "replay",
        f"{folder}/bag",
        "--config",
        saved(config, folder),
        "--output",
        f"{folder}/out.csv",
        "--force",
    ]


def against_reading() -> None:
    def read() -> None:
        with AnyReader([Path(folder) / "bag"]) as reader:
            for connection, _, raw in reader.messages():
                reader.deserialize(raw, connection.msgtype)

    def replay() -> None:
        with contextlib.redirect_stdout(io.StringIO()):
            assert main(arguments) == 0

    with tempfile.TemporaryDirectory() as folder:
        arguments = _record(folder, 100_000)
        ours, reading = alternate(partial(seconds, replay), partial(seconds, read))
    compare(
        "`mbeso replay`, 100 s of MCAP to CSV, against reading with `rosbags`", ours, reading, "s"
    )


def an_hour() -> None:
    for minutes in (5, 60):
        with tempfile.TemporaryDirectory() as folder:
            arguments = [*_record(folder, minutes * 60_000), "--plot", f"{folder}/plot.png"]
            command_row(f"{minutes} min", arguments)
