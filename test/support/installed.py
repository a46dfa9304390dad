"""Arms as they are installed, by Pinocchio's inverse dynamics along a given path."""

import re
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from support.drives import Table
from support.motion import write_csv

pin = pytest.importorskip("pinocchio", reason="a URDF model needs Pinocchio")

PERIOD = 0.004
FINGER = """<link name="{0}_tip"><inertial><mass value="0.05"/>
<inertia ixx="1e-5" iyy="1e-5" izz="1e-5" ixy="0" ixz="0" iyz="0"/></inertial></link>
<joint name="{0}" type="prismatic"><parent link="{1}"/><child link="{0}_tip"/>
<limit lower="0" upper="0.04" effort="20" velocity="1"/>{2}</joint>"""


def with_gripper(urdf, link):
    mimic = '<mimic joint="finger" multiplier="-1"/>'
    fingers = FINGER.format("finger", link, "") + FINGER.format("thumb", link, mimic)
    return urdf.replace("</robot>", f"{fingers}</robot>")


def without_inertials(urdf):
    return re.sub(r"(?s)<inertial>.*?</inertial>", "", urdf)


def gravity_at(degrees, axis=(1, 0, 0)):
    turn = np.radians(degrees) * np.array(axis) / np.linalg.norm(axis)
    return Rotation.from_rotvec(turn).apply([0, 0, -9.81])


def wander(count, seed, seconds=12, size=0.45, speed=1.0):
    random, times = np.random.default_rng(seed), np.arange(0, seconds, PERIOD)
    rates, phases = random.uniform(0.5, 3, (3, count)), random.uniform(0, 6, (3, count))
    return size * np.sin((times - np.tanh(times))[:, None, None] * speed * rates + phases).sum(1)


def efforts(urdf, angles, gravity=(0, 0, -9.81), friction=1.0, seed=0, noise=0.05):
    """Friction and noise are in proportion to a drive's size."""
    model = pin.buildModelFromXML(urdf)
    model.gravity.linear, data = np.array(gravity, dtype=float), model.createData()
    speeds = np.gradient(angles, PERIOD, axis=0)
    rows = zip(angles, speeds, np.gradient(speeds, PERIOD, axis=0), strict=True)
    needed = np.array([pin.rnea(model, data, *row).copy() for row in rows])
    sizes = np.linspace(1, 0.3, model.nv)
    scatter = np.random.default_rng(seed).normal(0, noise, angles.shape)
    return needed + sizes * (friction * (np.tanh(speeds / 0.01) + speeds) + scatter)


def record(path, names, angles, torques):
    columns = [f"{name}/{field}" for field in ("position", "effort") for name in names]
    return write_csv(path, columns, np.hstack([angles, torques]), np.arange(len(angles)) * PERIOD)


def fit_and_replay(mbeso, urdf, *options):
    """Run the README's commands on fit.csv and other.csv. Returns text, and false torques."""
    Path("robot.urdf").write_text(urdf)
    said = mbeso("init", "fit.csv", "--urdf", "robot.urdf", "--force", *options)
    said += mbeso(
        "identify", "fit.csv", "--config", "signals.yaml", "--output", "new.yaml", "--force"
    )
    replay = ["other.csv", "--config", "new.yaml", "--output", "out.csv", "--bandwidth", 30]
    said += mbeso("replay", *replay, "--force")
    return said, np.sqrt((Table("out.csv")["disturbance"][125:] ** 2).mean(0))
