"""Robots with the very files that ``mbeso init`` and ``mbeso identify`` write for them."""

import atexit
import contextlib
import io
import shutil
import tempfile
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.common import ROOT, actuator
from benchmarks.robots import arm
from benchmarks.truth import BAXTER_POSE, Robot
from mbeso_ros.cli.main import main
from mbeso_ros.config.config import Config
from mbeso_ros.config.files import load_settings
from mbeso_ros.config.paths import IMU_SIGNALS
from mbeso_ros.config.settings import Settings
from mbeso_ros.simulation.simulator import Simulator

# The arm's motion repeats after this time, so that one simulated turn gives any length [s].
PERIOD = 10
# The drives of the arm, which the fit has to find.
VISCOUS_FRICTION = 1.0
COULOMB_FRICTION = 0.3


@dataclass(frozen=True)
class Identified:
    """A recording at 1 kHz, the file that ``init`` wrote for it, and the one from ``identify``."""

    recording: Path
    signals: Path
    fitted: Path

    @property
    def settings(self) -> Settings:
        return load_settings(self.fitted)

    def rows(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the times, the readings and the efforts."""
        table = np.loadtxt(self.recording, delimiter=",", skiprows=1)
        sensors = len(self.settings["measurement.signals"])
        return table[:, 0], table[:, 1 : 1 + sensors], table[:, 1 + sensors :]


def _new_folder() -> Path:
    folder = tempfile.mkdtemp(prefix="mbeso_identified_")
    atexit.register(shutil.rmtree, folder)
    return Path(folder)


def write_recording(path: Path, config: Config, rows: np.ndarray) -> Path:
    """Write readings, efforts and any IMU under the names that a configuration gives them."""
    imu = [f"imu/{each.replace('.', '/')}" for each in IMU_SIGNALS] if config.imu else []
    header = ",".join(["time", *config.measurement.signals, *config.input.signals, *imu])
    table = np.column_stack([np.arange(len(rows)) * config.sample_time, rows])
    np.savetxt(path, table, "%.10g", ",", header=header, comments="")
    return path


def _identified(config: Config, rows: np.ndarray, *options: Any) -> Identified:
    folder = _new_folder()
    found = Identified(folder / "run.csv", folder / "signals.yaml", folder / "new.yaml")
    write_recording(found.recording, config, rows)
    for arguments in (
        ["init", found.recording, "--output", found.signals, *options],
        ["identify", found.recording, "--config", found.signals, "--output", found.fitted],
    ):
        said = io.StringIO()
        with contextlib.redirect_stdout(said), contextlib.redirect_stderr(said):
            code = main(list(map(str, arguments)))
        assert code == 0, said.getvalue()
    return found


@cache
def arm_turn(*, elastic: bool) -> tuple[Robot, np.ndarray]:
    """Return seven joints in MuJoCo, and one turn of their 17-bit readings and their efforts."""
    harmonics = np.arange(7)[:, None] + [2, 9]
    rates = 2 * np.pi / PERIOD * harmonics
    with arm() as robot:
        urdf = Path(shutil.copy(robot.urdf, _new_folder()))
        values = {"motor_inertia": 0.5, "damping": VISCOUS_FRICTION}
        if elastic:
            values = robot.values | {"motor_damping": VISCOUS_FRICTION}
        robot = replace(robot, urdf=urdf, values=values | {"coulomb_friction": COULOMB_FRICTION})
    times = np.arange(-PERIOD * 1000, PERIOD * 1000) / 1000
    motion = robot.run(times, lambda t: BAXTER_POSE + (np.sin(rates * t) / rates) @ [1.0, 0.6])
    return robot, np.hstack([motion.quantised().Y, motion.U])[times >= 0]


@cache
def identified_arm(*, elastic: bool = True, seconds: int = 60) -> Identified:
    """The arm with a wrench on its hand, and so with deviations, contacts and a control wrench."""
    robot, turn = arm_turn(elastic=elastic)
    config = Config(Settings(robot.parameters()))
    hand = config.model.linkage.child_link(6)
    rows = np.tile(turn, (seconds // PERIOD, 1))
    return _identified(config, rows, "--urdf", robot.urdf, "--hand", hand)


def _live(true: Config, excited: dict[str, Any], seconds: int, *options: Any) -> Config:
    """Fit a simulated robot under some excitation. Returns the file, with the true simulation."""
    simulator = Simulator(Config(true.settings.changed(excited)))
    rows = [np.r_[(*simulator.step()[:2], simulator.imu)] for _ in range(seconds * 1000)]
    fitted = _identified(true, np.array(rows), *options).settings
    simulation = {k: each for k, each in true.settings.given.items() if k.startswith("simulation.")}
    return Config(fitted.changed(simulation))


def identified_actuator() -> Config:
    """One SEA with Coulomb friction, fitted on a chirp."""
    true = actuator(model__coulomb_friction=0.2, simulation__resolution=4.8e-5)
    chirp = "j0_motor = chirp(size=4, low=0.5, high=40, duration=10) + sine(size=3, frequency=0.7)"
    return _live(true, {"simulation.inputs": [chirp], "simulation.disturbances": None}, 10)


def quadruped(**changes: Any) -> Config:
    """The shipped one at 1 kHz, in a motion that repeats itself each second."""
    shipped = load_settings(ROOT / "config/quadruped.yaml")
    targets = [each.replace(", start=0.5", "") for each in shipped["simulation.targets"]]
    values = {"sample_time": 0.001, "simulation.wrenches": None, "simulation.targets": targets}
    return Config(shipped.changed(values | changes))


def identified_quadruped() -> Config:
    """That robot, fitted on its own trot."""
    true = quadruped()
    return _live(true, {}, 8, "--urdf", true.settings["model.urdf"])
