"""Robots that walk: the error of their feet's forces and flags, and the node's cost."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy.signal import sosfilt

from benchmarks.common import row
from benchmarks.momentum import foot_forces
from benchmarks.truth import Robot, data_folder
from benchmarks.walking import Walk, Walker, anymal, flag_scores, through_lag
from mbeso_ros import RobotEstimate, RobotObserver
from mbeso_ros.config.config import Config
from mbeso_ros.config.settings import Settings

GROUNDS = {
    "flat": {},
    "a slope of 10 degrees": {"slope": 0.175},
    "a soft floor": {"softness": 0.04},
    "one foot on ice": {"grip": [1, 0.15, 1, 1]},
}


def parameters(robot: Walker, walk: Walk, **changes: Any) -> dict[str, Any]:
    return robot.parameters(sample_time=float(walk.times[1] - walk.times[0]), **changes)


def observe(robot: Walker, walk: Walk, imu: Any = None, **changes: Any) -> tuple[Any, Any]:
    """Return the estimates of a whole walk, and the health after it."""
    observer = RobotObserver(parameters(robot, walk, **changes))
    imu = np.hsplit(walk.imu if imu is None else imu, 2)
    return observer.run(walk.times, walk.Y, walk.U, imu=imu), observer.health()


def in_world(robot: Walker, walk: Walk, estimates: RobotEstimate) -> np.ndarray:
    """By sample, for each foot and then the trunk if it is there: the force in the world's axes."""
    frames = [each for each in (*robot.feet, robot.trunk) if each in estimates.wrenches]
    local = np.stack([estimates.wrenches[each][:, :3] for each in frames], 1)
    return (walk.turns[:, : len(frames)] @ local[..., None])[..., 0]


def worst_foot(walk: Walk, errors: np.ndarray, start: float = 0.3) -> float:
    """The RMS length of its error."""
    return float(np.sqrt((errors[walk.times > start] ** 2).sum(2).mean(0)).max())


def foot_error(
    robot: Walker, walk: Walk, estimates: RobotEstimate, bandwidth: float = 200, start: float = 0.3
) -> float:
    """Against the truth through the same lag."""
    truth = through_lag(walk.forces, bandwidth, walk.times[1] - walk.times[0])
    return worst_foot(walk, in_world(robot, walk, estimates)[:, : len(robot.feet)] - truth, start)


def flags(estimates: RobotEstimate) -> np.ndarray:
    return np.column_stack(list(estimates.feet.values()))


def peers_errors(robot: Walker, walk: Walk) -> dict[str, float]:
    """Each is judged against the truth through its own filter, whose lag is ours."""
    config, period = Config(Settings(parameters(robot, walk))), walk.times[1] - walk.times[0]
    feet = {"wrench.frames": robot.feet, "wrench.force_only": robot.feet, "observer.bandwidth": 200}
    still = Robot.parameters(robot, sample_time=period, **feet)
    still["model.gravity_vector"] = walk.gravity.tolist()
    found = {"fixed base": RobotObserver(still).run(walk.times, walk.Y, walk.U)}
    errors = {name: foot_error(robot, walk, each) for name, each in found.items()}
    halves = (walk.forces + np.roll(walk.forces, 1, 0)) / 2
    for order in (1, 2):
        lag = (config.design.lag[0] / period - 1.5) / order
        pole = lag / (1 + lag)
        truth = sosfilt([[1 - pole, 0, 0, 1, -pole, 0]] * order, halves, axis=0)
        errors[f"momentum, order {order}"] = worst_foot(
            walk, foot_forces(config, walk, order) - truth
        )
    return errors


def on_each_ground() -> None:
    """ANYmal's error in N RMS: ours, a fixed base's, two momentum observers'. Then its flags."""
    if not (data := data_folder()):
        print("MBESO_DATA_DIR is not set, so there is no ANYmal.")
        return
    robot = anymal(data)
    for name, ground in GROUNDS.items():
        walk = robot.walk(6.0, stride=0.1, **ground).sensed(1)
        estimates = observe(robot, walk)[0]
        errors = [foot_error(robot, walk, estimates), *peers_errors(robot, walk).values()]
        right, late = flag_scores(flags(estimates), walk)
        row(name, *(f"{each:.3g}" for each in errors), f"{right:.2%}", f"{late * 1e3:.1f} ms")


def live_for_a_minute() -> None:
    """The shipped quadruped at 1 kHz, and the same at 500 Hz with 18 more joints on its trunk."""
    from benchmarks.identified import quadruped
    from benchmarks.load import drive
    from benchmarks.robots import made_up

    shipped = quadruped(**{"simulation.resolution": 0.0}).settings
    with made_up(i - 1 if i % 6 else -1 for i in range(18)) as arms:
        arms = replace(arms, joints=shipped["model.joints"] + arms.joints)
        _mount(arms.urdf, Path(shipped["model.urdf"]))
        more = {"model.urdf": str(arms.urdf), "model.joints": arms.joints}
        for changes in ({"sample_time": 0.001}, {"sample_time": 0.002, **more}):
            config = Config(shipped.changed(changes))
            load = drive("observer", config, 60)
            latency = [f"{each / 1e3:.2f}" for each in np.percentile(load.latency, [50, 99, 100])]
            share = f"{load.cpu / 1e6 / config.sample_time:.0%}"
            row(len(config.model.joints), f"{load.rate:.0f} Hz", load.lost, *latency, share)


def _mount(arms: Path, body: Path) -> None:
    """Rewrite the first URDF as the second, with light copies of the first's limbs on its trunk."""
    limbs = "".join(arms.read_text().splitlines()[2:]).replace("link-1", "trunk")
    limbs = re.sub(r'(mass value|ixx|iyy|izz)="([\d.]+)"', r'\1="\2e-1"', limbs)
    arms.write_text(body.read_text().replace("</robot>", limbs))
