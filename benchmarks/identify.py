"""Time and memory of ``mbeso identify``, on a minute of motion and on ten."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.common import command_against_release, command_row
from benchmarks.truth import BAXTER_POSE, Motion, Robot, baxter, data_folder
from mbeso_ros.config.settings import Settings
from mbeso_ros.config.writing import parameter_file

# In seconds. The motion repeats, so that one simulated turn gives a recording of any length.
_PERIOD = 10


def _one_turn(robot: Robot) -> Motion:
    harmonics = np.arange(7)[:, None] + [2, 9]

    def target(t: float) -> np.ndarray:
        rates = 2 * np.pi / _PERIOD * harmonics
        return BAXTER_POSE + (np.sin(rates * t) / rates) @ [1.0, 0.6]

    return robot.run(np.arange(-_PERIOD * 1000, _PERIOD * 1000) / 1000, target).quantised()


def an_arm() -> None:
    if (data := data_folder()) is None:
        print("Skipped: MBESO_DATA_DIR does not point at Baxter's URDF.")
        return
    robot = baxter(data, motor_damping=1.0)
    motion = _one_turn(robot)
    turn = np.hstack([motion.Y, motion.U])[motion.times >= 0]
    columns = [f"{joint}{body}/position" for joint in robot.joints for body in ("", "_motor")]
    header = ",".join(["time", *columns, *(f"{joint}_motor/effort" for joint in robot.joints)])
    unknown = Settings(robot.parameters()).changed({f"model.{key}": None for key in robot.values})
    for length in (60, 600):
        with tempfile.TemporaryDirectory() as folder:
            rows = np.tile(turn, (length // _PERIOD, 1))
            table = np.column_stack([np.arange(len(rows)) / 1000, rows])
            np.savetxt(f"{folder}/run.csv", table, "%.10g", ",", header=header, comments="")
            Path(folder, "signals.yaml").write_text(parameter_file(unknown, [], {}))
            files = ["--config", f"{folder}/signals.yaml", "--output", f"{folder}/new.yaml"]
            measure = command_row if length > 60 else partial(command_against_release, rounds=3)
            measure(f"7 SEAs, {length} s", ["identify", f"{folder}/run.csv", *files, "--force"])
