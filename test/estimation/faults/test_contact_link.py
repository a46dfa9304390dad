"""An arm with a spare joint tells a push on its hand from one elsewhere."""

import numpy as np
import pytest

from support.admittance import ARMS, guided, push  # isort: skip
from support.arms import chain, seconds, urdf_file, waved  # isort: skip
from mbeso_ros import RobotObserver
from mbeso_ros.config.config import Config
from mbeso_ros.config.settings import Settings
from support.bags import write_config
from support.drives import stated
from support.streams import ROOT

ELSEWHERE = "The robot is pushed on another link"
WRIST = """<joint name="wrist" type="continuous"><parent link="forearm"/><child link="palm"/>
<origin xyz="0.35 0 0"/><axis xyz="0 -1 0"/></joint>
<link name="palm"><inertial><origin xyz="0.1 0 0"/><mass value="0.8"/>
<inertia ixx="0.001" iyy="0.004" izz="0.004" ixy="0" ixz="0" iyz="0"/></inertial></link>
<joint name="grip" type="fixed"><parent link="palm"/><child link="hand"/>
<origin xyz="0.2 0 0"/></joint><link name="hand"/></robot>"""
START = {"waist": 0.2, "shoulder": 0.9, "elbow": -1.6, "wrist": 0.5}


def with_wrist(arm):
    """The shipped arm with a fourth joint, so that one is spare for a force."""
    text = (ROOT / "config/arm.urdf").read_text().partition('<joint name="wrist"')[0]
    changes = {
        "model.urdf": str(urdf_file(text + WRIST)),
        "model.joints": list(START),
        "model.motor_inertia": [0.4, 0.4, 0.2, 0.1],
        "simulation.targets": [f"{joint} = {angle}" for joint, angle in START.items()],
    }
    if arm == "elastic":
        changes["model.stiffness"] = [700.0, 700.0, 350.0, 200.0]
    return ARMS[arm].changed(changes)


@pytest.mark.parametrize("arm", ["elastic", "rigid"])
def test_a_push_on_the_hand_moves_it_and_one_on_the_forearm_does_not(arm):
    on_hand = guided(with_wrist(arm), start=list(START.values()))
    assert on_hand.travel[-1] == pytest.approx(10 * 0.6 / 200, rel=0.03)
    assert ELSEWHERE not in on_hand.said
    # The palm's origin is the end of the forearm.
    elsewhere = guided(with_wrist(arm), pushes=push(link="palm"), start=list(START.values()))
    assert elsewhere.raw_forces.max() > 3
    assert elsewhere.force() < 3 and elsewhere.force(0.3 + 0.15) == 0
    assert ELSEWHERE in elsewhere.said


def test_the_upper_arm_of_the_shipped_arm_cannot_be_told_from_its_hand(mbeso):
    # The forearm's origin is the end of the upper arm.
    run = guided("elastic", pushes=push(link="forearm"))
    assert run.force() > 3 and ELSEWHERE not in run.said
    said = mbeso("check", ROOT / "config/guided_arm.yaml")
    assert "A push on another link reads as one on the hand" in said
    assert stated(mbeso, ROOT / "config/guided_arm.yaml")["control"]["checks"] == [
        "signals",
        "springs",
    ]
    write_config("wrist.yaml", with_wrist("rigid").given)
    assert stated(mbeso, "wrist.yaml")["control"]["checks"] == ["signals", "contact_link"]


@pytest.mark.parametrize(("force_only", "seed"), [(True, 0), (True, 1), (False, 0), (False, 1)])
def test_a_waving_arm_of_seven_joints_in_mujoco(force_only, seed):
    robot = chain(7, seed=seed, damping=0.5)
    links = list(map(Config(Settings(robot.parameters())).model.linkage.child_link, range(7)))
    hand = links[-1]
    changes = {
        "wrench.frames": [hand],
        "wrench.force_only": [hand] if force_only else None,
        "control.frame": hand,
        "deviation.floor": 0.02,
    }
    times, believed = seconds(1.5), {}
    for link in (hand, links[4]):
        motion = waved(
            robot, times, 0.7, pushes={link: lambda t: (t > 0.5) * np.r_[12, -9, 14, 0, 0, 0]}
        )
        found = RobotObserver(robot.parameters(**changes)).run(times, motion.Y, motion.U)
        believed[link] = found.control_wrench[found.time > 0.65].any(1).mean()
    print(f"Share of the push that the controller gets: {believed}")
    assert believed[hand] == 1
    assert believed[links[4]] == 0
