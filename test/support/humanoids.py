"""A humanoid that MuJoCo makes move, with its IMU on any link, and legs that may lack a joint."""

from dataclasses import replace
from functools import cache

import numpy as np

from support.legs import PERIOD, biped  # isort: skip  It skips the tests without MuJoCo.
from support.arms import urdf_file

BODY = (
    '<link name="{}"><inertial><origin xyz="0.01 0 0.08"/><mass value="{}"/><inertia ixx="0.03" '
    'iyy="0.03" izz="0.02" ixy="0" ixz="0" iyz="0"/></inertial></link>'
)
JOINT = (
    '<joint name="{}" type="{}"><parent link="{}"/><child link="{}"/><origin xyz="{}" rpy="{}"/>'
    '<axis xyz="{}"/><limit lower="-3" upper="3" effort="99" velocity="9"/></joint>'
)
UPPER_JOINTS = ["waist_yaw", "waist_pitch", "neck"]
UPPER_BODY = "".join(
    [
        BODY.format("belly", 1),
        JOINT.format("waist_yaw", "revolute", "pelvis", "belly", "0 0 .1", "0 0 0", "0 0 1"),
        BODY.format("chest", 5),
        JOINT.format("waist_pitch", "revolute", "belly", "chest", "0 0 .05", "0 0 0", "0 1 0"),
        BODY.format("head", 1),
        JOINT.format("neck", "revolute", "chest", "head", "0 0 .25", "0 0 0", "1 0 0"),
        '<link name="head_imu"/>',
        JOINT.format("on_head", "fixed", "head", "head_imu", ".06 .02 .1", "-1 .4 2", "1 0 0"),
    ]
)


def humanoid(imu="head_imu", without=None, bend=0.4):
    """``without`` is the joint that each leg lacks. The link ``imu`` is on the pelvis."""
    legs = biped(bend)
    text = legs.urdf.read_text().replace("</robot>", f"{UPPER_BODY}</robot>")
    text = text.replace(f'_{without}" type="revolute"', f'_{without}" type="fixed"')
    pose = dict(zip(legs.joints, legs.pose, strict=True))
    if without == "ankle_pitch":
        # The shanks are upright, so that the soles stay level.
        angles = {"hip_pitch": -bend, "knee": bend}
        pose = {name: angles.get(name.partition("_")[2], 0.0) for name in pose}
    pose = {name: angle for name, angle in pose.items() if not name.endswith(f"_{without}")}
    pose |= dict.fromkeys(UPPER_JOINTS, 0.0)
    return replace(
        legs, urdf=urdf_file(text), joints=list(pose), pose=np.array([*pose.values()]), imu=imu
    )


def swaying(robot):
    """Return the joints' targets. The upper body turns and nods, while both feet stay down."""
    sizes = np.r_[np.zeros(len(robot.joints) - 3), 0.5, 0.12, 0.4]
    rates = np.r_[np.zeros(len(robot.joints) - 3), 4.0, 6.0, 9.0]
    return lambda t: robot.pose + np.clip(2 * t, 0, 1) * sizes * np.sin(rates * t)


@cache
def sway(imu="head_imu", without=None, bend=0.4):
    robot = humanoid(imu, without, bend)
    return robot, robot.walk(1.2, period=PERIOD, target=swaying(robot)).sensed()
