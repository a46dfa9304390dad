"""The shipped arm, pushed and loaded, and a stiff slide for an admittance to move."""

from functools import cache

import numpy as np
import pytest

from mbeso_ros.config.config import Config
from mbeso_ros.config.files import load_settings
from mbeso_ros.simulation.simulator import Simulator
from support.streams import ROOT

pytest.importorskip("pinocchio", reason="a URDF model needs Pinocchio")

PERIOD = 0.002
GUIDED = load_settings(ROOT / "config/guided_arm.yaml").changed({"simulation.wrenches": None})
WAVING = {"simulation.targets": load_settings(ROOT / "config/arm.yaml")["simulation.targets"]}
CENTER = [0.04, 0.0, -0.03]
SLIDE = """<robot name="slide"><link name="base"/><link name="hand"><inertial><mass value="2"/>
<inertia ixx="1" iyy="1" izz="1" ixy="0" ixz="0" iyz="0"/></inertial></link>
<joint name="x" type="prismatic"><parent link="base"/><child link="hand"/>
<limit lower="-1" upper="1" effort="999" velocity="9"/></joint></robot>"""


def simulated(settings, seconds, after=None):
    """Return times, readings, efforts and a state. It carries on ``after`` another such run."""
    if after:
        settings = settings.changed({"simulation.initial_state": after[3].tolist()})
    simulator = Simulator(Config(settings))
    first = simulator.samples = len(after[0]) if after else 0
    Y, U, X, _ = zip(*(simulator.step() for _ in range(round(seconds / PERIOD) + 1)), strict=True)
    found = [(first + np.arange(len(Y) - 1)) * PERIOD, np.array(Y[:-1]), np.array(U[:-1])]
    if after:
        found = [np.concatenate(each) for each in zip(after, found, strict=False)]
    return (*found, X[-1])


@cache
def picking_up(mass=2.0):
    """The arm waves for 6 s, and holds a load from 1.5 s on."""
    load = {"mass": mass, "frame": "hand", "center": CENTER}
    loaded = {f"simulation.model.payload_{key}": each for key, each in load.items()}
    empty = simulated(GUIDED.changed(WAVING), 1.5)
    return simulated(GUIDED.changed(WAVING | loaded), 4.5, empty)[:3]


def slide(folder, **changes):
    (folder / "slide.urdf").write_text(SLIDE)
    return {
        "sample_time": PERIOD,
        "model.type": "rigid",
        "model.urdf": str(folder / "slide.urdf"),
        "model.joints": ["x"],
        "observer.bandwidth": 80.0,
        "input.topic": "joint_states",
        "input.delay": -1,
        "measurement.screening": False,
        "wrench.frames": ["hand"],
        "wrench.force_only": ["hand"],
        "control.frame": "hand",
        "control.dead_band": [0.01, 0.01],
        # It has no noise, so at rest its signals repeat as a frozen driver's do.
        "control.skipped_checks": ["signals"],
        "admittance.delay": 0.0,
        **{key.replace("__", "."): each for key, each in changes.items()},
    }


def growth_on_a_wall(estimate, mass, damping, wall, samples=1500):
    """Press the slide on a wall with 20 N. Returns its last swing over its first.

    ``estimate`` takes a sample's number, position and effort, and returns the controller's force.
    """
    x, v, effort, forces = 20 / wall, 0.0, 20.0, []
    for k in range(samples):
        force = estimate(k, x, effort)
        # It stands until the observer has settled, and is then given a little more to press with.
        change = (force + 21 - damping * v) / (mass + damping * PERIOD / 2) if k > 200 else 0.0
        step = PERIOD * (v + change * PERIOD / 2)
        effort, x, v = 2 * change + wall * (x + step / 2), x + step, v + change * PERIOD
        forces.append(wall * x)
    return np.ptp(forces[-300:]) / np.ptp(forces[300:600])
