"""Fits of robots that MuJoCo simulates, from a URDF that is wrong."""

import re
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

from mbeso_ros.config.config import Config
from mbeso_ros.config.files import load_settings
from mbeso_ros.models.robots.inertials import parameters_of, pseudo_inertia
from support.arms import SPRINGS, chain, rms, seconds, step_on, waved
from support.bags import read_csv, write_config
from support.drives import saved
from support.streams import Rig

RIGID = chain(motor_inertia=[0.3, 0.2, 0.1], damping=[1.5, 1.0, 0.5], coulomb_friction=0.8)
ELASTIC = chain(**SPRINGS, motor_damping=1.0)


def wandering(t):
    rates = np.array([[1.1, 2.9, 7.3], [1.5, 3.7, 6.1], [1.9, 4.3, 8.9]])
    return np.sin(rates * t) @ [0.9, 0.3, 0.05]


@pytest.fixture(scope="module")
def rigid_motion():
    return RIGID.run(seconds(8), wandering).quantised()


def signals(robot, factors=(1.2, 0.8, 1.2), **changes):
    """Write a URDF whose masses are off by these factors, and a configuration with no values."""
    tree = ElementTree.parse(robot.urdf)
    for mass, factor in zip(tree.iter("mass"), factors, strict=True):
        mass.set("value", str(factor * float(mass.get("value"))))
    tree.write("robot.urdf")
    unknown = {f"model__{key}": None for key in robot.values}
    values = robot.parameters(model__urdf="robot.urdf", observer__bandwidth=30.0)
    return write_config("signals.yaml", values, **{**unknown, **changes})


def identified(mbeso, recording, config, *options, output="new.yaml"):
    said = mbeso("identify", recording, "--config", config, "--output", output, *options)
    return load_settings(Path(output)), said


@pytest.mark.sweep
def test_an_elastic_arm_gives_its_springs_its_payload_and_then_a_push(mbeso):
    free = ELASTIC.run(seconds(8), wandering).quantised()
    found, _ = identified(mbeso, saved("free.csv", ELASTIC, free.Y, free.U), signals(ELASTIC))
    assert found["model.stiffness"] == pytest.approx(SPRINGS["stiffness"], rel=0.02)

    load = {"payload_mass": 2.0, "payload_frame": "link2", "payload_center": [0.05, -0.03, 0.1]}
    loaded = replace(ELASTIC, values={**ELASTIC.values, **load})
    carrying = loaded.run(seconds(4), wandering).quantised()
    recording = saved("loaded.csv", ELASTIC, carrying.Y, carrying.U)
    weighed, _ = identified(mbeso, recording, "new.yaml", "--payload", output="loaded.yaml")
    assert weighed["model.payload_mass"] == pytest.approx(2, rel=0.03)
    assert weighed["model.payload_center"] == pytest.approx(load["payload_center"], abs=0.003)
    assert weighed["model.stiffness"] == found["model.stiffness"]

    pushed = waved(loaded, seconds(1.5), torques=step_on(loaded, 2, size=5)).quantised()
    torques = Rig(Config(weighed)).play(pushed.Y, pushed.U).torques
    assert np.abs(torques - pushed.F)[1000:].max() < 0.03 * 5

    again = ["identify", "free.csv", "--config", "new.yaml", "--payload", "--output", "none.yaml"]
    assert "shows no load" in mbeso(*again, fails=True) and not Path("none.yaml").exists()


def test_a_wrong_urdf_is_corrected_in_the_new_file_alone(rigid_motion, mbeso):
    config, offsets = signals(RIGID, sample_time=None), [0.7, 0, -0.4]
    urdf, Y, U = Path("robot.urdf").read_bytes(), rigid_motion.Y, rigid_motion.U + offsets
    Path("elsewhere").mkdir()
    recording = saved("run.csv", RIGID, Y[5:], U[:-5])
    found, said = identified(mbeso, recording, config, "--plot", "a.svg", output="elsewhere/a.yaml")
    assert Path("robot.urdf").read_bytes() == urdf and "predicted" in Path("a.svg").read_text()
    assert (found["sample_time"], found["input.delay"]) == (0.001, -5)
    for key, truth in RIGID.values.items():
        assert found[f"model.{key}"] == pytest.approx(np.broadcast_to(truth, 3), rel=0.1)
    for inertial in np.reshape(found["model.inertials"], (3, 10)):
        assert np.linalg.eigvalsh(pseudo_inertia(parameters_of(inertial))).min() > 0

    other = waved(RIGID, seconds(3)).quantised()
    saved("other.csv", RIGID, other.Y[5:], other.U[:-5] + offsets)
    mbeso("replay", "other.csv", "--config", "elsewhere/a.yaml", "--output", "out.csv")
    stated = re.findall(r"(?m)^ *j\d +([\d.e-]+)$", said.partition("False torque")[2])
    actual = rms(read_csv("out.csv")[300:, -5:-2])
    assert actual < 0.15 and 0.5 < actual / max(map(float, stated)) < 2


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda Y, U: (0 * Y, U), "rest|move"),
        (lambda Y, U: (Y, 0 * U), "zero"),
        (lambda Y, U: (Y, -U), "sign"),
    ],
    ids=["at rest", "no effort", "wrong sign"],
)
def test_a_useless_recording_is_refused_with_its_cause(spoil, message, rigid_motion, mbeso):
    saved("run.csv", RIGID, *spoil(rigid_motion.Y, rigid_motion.U))
    said = mbeso("identify", "run.csv", "--config", signals(RIGID), "--output", "x", fails=True)
    assert re.search(message, said.splitlines()[-1]) and not Path("x").exists()
