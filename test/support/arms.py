"""Whole robots that MuJoCo simulates, played through the stream."""

import tempfile
from functools import cache
from pathlib import Path

import numpy as np
import pytest

pytest.importorskip("pinocchio", reason="a URDF model needs Pinocchio")
pytest.importorskip("mujoco", reason="MuJoCo is the independent truth")

from benchmarks.truth import Robot, random_urdf, waving
from mbeso_ros.config.config import Config
from mbeso_ros.config.settings import Settings
from support.drivers import nanoseconds
from support.streams import Rig

SPRINGS = {"motor_inertia": [0.3, 0.2, 0.1], "stiffness": [600.0, 400.0, 200.0]}
KINDS = {"rigid": {}, "sea": SPRINGS}
PUSHED_AT = 0.5
_FOLDER = tempfile.TemporaryDirectory()


def urdf_file(text):
    path = Path(_FOLDER.name) / f"{abs(hash(text))}.urdf"
    path.write_text(text)
    return path


def chain(count=3, kinds=("revolute",), seed=0, **values):
    text = random_urdf(range(-1, count - 1), kinds, seed)
    return Robot(urdf_file(text), [f"j{i}" for i in range(count)], values)


def config_of(robot, **changes):
    return Config(Settings(robot.parameters(**changes)))


def seconds(length, period=0.001):
    return np.arange(round(length / period)) * period


def waved(robot, times, speed=1.5, **options):
    """Wave from a start in motion."""
    pose = np.linspace(0.3, -0.6, len(robot.joints))
    return robot.run(times, waving(pose, speed, from_rest=False), **options)


def step_on(robot, body, size=1.0, start=PUSHED_AT):
    count = len(robot.joints) * (2 if "stiffness" in robot.values else 1)
    return lambda t: size * (t >= start - 1e-9) * np.eye(count)[body]


@cache
def pushed_chain(kind):
    """Three waving joints with some damping, and 1 N m on the first link from ``PUSHED_AT``."""
    damping = {"sea": {"link_damping": 0.5, "motor_damping": 1.0}, "rigid": {"damping": 0.5}}
    robot = chain(**KINDS[kind], **damping[kind])
    return robot, waved(robot, seconds(1.5), torques=step_on(robot, 0))


def play(robot, motion, kept=None, stamps=None, each=lambda rig, k: None, **changes):
    """Send every input and the ``kept`` measurements. ``rig.rows`` are the rows answered."""
    rig, arrivals = Rig(config_of(robot, **changes)), nanoseconds(motion.times)
    stamps = arrivals if stamps is None else stamps
    rows = zip(
        stamps.tolist(), arrivals.tolist(), motion.Y.tolist(), motion.U.tolist(), strict=True
    )
    for k, (stamp, arrival, y, u) in enumerate(rows):
        if kept is None or kept[k]:
            rig.measurement(stamp, arrival, arrival, y, None, u)
        else:
            rig.input(stamp, arrival, u)
        each(rig, k)
    rig.stream.finish()
    rig.rows = np.searchsorted(arrivals, [result.arrival for result in rig.results])
    return rig


def torque_error(rig, motion, settle=0.25):
    """The estimates less the truth, from ``settle`` seconds after the start and the push."""
    t = motion.times[rig.rows]
    settled = (t >= settle) & ~((t >= PUSHED_AT - 0.01) & (t < PUSHED_AT + settle))
    return (rig.torques - motion.F[rig.rows])[settled]


def peak_error(rig, motion, settle=0.25):
    return np.abs(torque_error(rig, motion, settle)).max()


def rms(errors):
    """On the worst body."""
    return np.sqrt((errors**2).mean(0)).max()


def wrenches(rig):
    """Samples by frames by components."""
    return np.array([result.wrench for result in rig.results]).reshape(len(rig.results), -1, 6)
