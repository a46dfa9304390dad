"""Time and memory of ``mbeso identify``, on ten minutes of motion."""

import tempfile
from pathlib import Path

import numpy as np

from benchmarks.common import command_row
from benchmarks.identified import PERIOD, arm_turn, identified_arm, write_recording
from mbeso_ros.config.config import Config

_SECONDS = 600


def an_arm() -> None:
    arm = identified_arm()
    rows = np.tile(arm_turn(elastic=True)[1], (_SECONDS // PERIOD, 1))
    with tempfile.TemporaryDirectory() as folder:
        recording = write_recording(Path(folder) / "run.csv", Config(arm.settings), rows)
        files = ["--config", str(arm.signals), "--output", f"{folder}/new.yaml"]
        command_row(f"7 SEAs, {_SECONDS} s", ["identify", str(recording), *files])
