"""A new term of the physics is one new file."""

import shutil
import subprocess
import sys

import numpy as np
import pytest

from mbeso_ros.config.files import load_settings
from support.bags import read_csv, write_config
from support.motion import write_csv
from support.streams import ROOT

DRAG = """
from mbeso_ros.models.terms.term import Place, Term, key

class Drag(Term):
    def regressor(self, motion):
        return (motion.speed * abs(motion.speed),)

TERMS = [Drag(Place.MOTOR, key("drag", "Air resistance.", ("N m s^2",), limit="zero or positive"))]
"""
SIMULATE = """
from mbeso_ros.config.config import load_config
from mbeso_ros.simulation.simulator import Simulator
simulator = Simulator(load_config("spinning.yaml"))
print([simulator.step() for _ in range(3000)][-1].state[1])
"""
URDF = """<robot name="wheel"><link name="base"/><link name="wheel"><inertial><mass value="1"/>
<inertia ixx="0.3" iyy="0.3" izz="0.4" ixy="0" ixz="0" iyz="0"/></inertial></link>
<joint name="axle" type="continuous"><parent link="base"/><child link="wheel"/><axis xyz="0 0 1"/>
</joint></robot>"""


@pytest.mark.parametrize("whole", [False, True], ids=["single joint", "whole robot"])
def test_one_file_gives_a_term_to_the_fit_the_observer_and_the_simulator(whole, tmp_path):
    def python(*arguments):
        return subprocess.check_output([sys.executable, *arguments], cwd=tmp_path, timeout=120)

    if whole:
        pytest.importorskip("pinocchio", reason="a URDF model needs Pinocchio")
    shutil.copytree(ROOT / "mbeso_ros", tmp_path / "mbeso_ros")
    (tmp_path / "mbeso_ros/models/terms/drag.py").write_text(DRAG)
    (tmp_path / "wheel.urdf").write_text(URDF)
    t, rates = np.arange(5000)[:, None] / 500, np.array([1.3, 4.1, 11.0])
    q, between = np.sin(rates * t) @ (1 / rates), rates * (t + 0.001)
    v, a = np.cos(between).sum(1), -np.sin(between) @ rates
    rows = np.column_stack([q, 0.4 * a + 0.5 * v + 0.7 * v * abs(v)])
    write_csv(tmp_path / "run.csv", ["axle/position", "axle/effort"], rows, t)
    values = {"sample_time": 0.002, "model.type": "rigid", "model.joints": ["axle"]}
    values |= {"model.urdf": "wheel.urdf"} if whole else {}
    write_config(tmp_path / "signals.yaml", values)
    for command, config, output in (
        ("identify", "signals", "new.yaml"),
        ("replay", "new", "out.csv"),
    ):
        python(
            "-m",
            "mbeso_ros.cli",
            command,
            "run.csv",
            "--config",
            f"{config}.yaml",
            "--output",
            output,
        )
    text = (tmp_path / "new.yaml").read_text()
    assert float(text.split(" drag: ")[1].split()[0]) == pytest.approx(0.7, rel=0.01)
    headings = (tmp_path / "out.csv").read_text().partition("\n")[0].split(",")
    assert (
        np.abs(read_csv(tmp_path / "out.csv")[500:, headings.index("disturbance/axle")]).max() < 0.1
    )
    (tmp_path / "spinning.yaml").write_text(text + "    simulation:\n      inputs: [axle = 3.8]\n")
    # 0.5 v + 0.7 v^2 = 3.8 at 2 rad/s.
    assert float(python("-c", SIMULATE)) == pytest.approx(2, rel=0.01)
    with pytest.raises(ValueError, match="Unknown parameter"):
        load_settings(tmp_path / "new.yaml")
