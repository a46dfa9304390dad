"""`mbeso init` on the LowState of Unitree's humanoids.

The slots below are listed as in the JointIndex enumerations of unitree_sdk2's examples.
"""

import re

import numpy as np
import pytest

from mbeso_ros.config.files import load_settings
from mbeso_ros.identification.naming.legs import motor_order
from mbeso_ros.models.robots.urdf import Urdf
from support.streams import EPOCH, NO_ROSBAGS

pytest.importorskip("pinocchio")

LOW_STATE = "unitree_hg/msg/LowState"
TYPES = {
    "unitree_hg/msg/IMUState": "float32[3] gyroscope\nfloat32[3] accelerometer\n",
    "unitree_hg/msg/MotorState": "uint8 mode\nfloat32 q\nfloat32 tau_est\n",
    LOW_STATE: "uint32 tick\nIMUState imu_state\nMotorState[35] motor_state\n",
}
SHOULDER = "shoulder_pitch shoulder_roll shoulder_yaw elbow"
WRIST = "wrist_roll wrist_pitch wrist_yaw"
G1_LEG = "hip_pitch hip_roll hip_yaw knee ankle_pitch ankle_roll"
H1_2_LEG = "hip_yaw hip_pitch hip_roll knee ankle_pitch ankle_roll"


def both(limb):
    return [f"{side}_{name}" for side in ("left", "right") for name in limb.split()]


def side(name, limb):
    return [f"{name}_{each}" for each in limb.split()]


# The leg, the waist and the arm, each from the pelvis outwards, and then the joint in each slot.
ROBOTS = {
    "H1": (
        ("hip_yaw hip_roll hip_pitch knee ankle", "torso", f"{SHOULDER} hand"),
        [
            *side("right", "hip_roll hip_pitch knee"),
            *side("left", "hip_roll hip_pitch knee"),
            *("torso", "left_hip_yaw", "right_hip_yaw", "", "left_ankle", "right_ankle"),
            *side("right", SHOULDER),
            *side("left", SHOULDER),
        ],
    ),
    "H1-2": (
        (H1_2_LEG, "torso", f"{SHOULDER} {WRIST}"),
        [*both(H1_2_LEG), "torso", *both(f"{SHOULDER} {WRIST}")],
    ),
    "G1 with 29 joints": (
        (G1_LEG, "waist_yaw waist_roll waist_pitch", f"{SHOULDER} {WRIST} hand_thumb_0"),
        [*both(G1_LEG), "waist_yaw", "waist_roll", "waist_pitch", *both(f"{SHOULDER} {WRIST}")],
    ),
    "G1 with 23 joints": (
        (G1_LEG, "waist_yaw", f"{SHOULDER} wrist_roll"),
        [
            *both(G1_LEG),
            *("waist_yaw", "", ""),
            *side("left", f"{SHOULDER} wrist_roll"),
            *("", ""),
            *side("right", f"{SHOULDER} wrist_roll"),
        ],
    ),
}


def urdf_text(leg, waist, arm):
    """Only the names and the tree are a Unitree's. The pelvis and the torso each have an IMU."""
    parts = []

    def add(link, parent=None, kind="revolute", axis="0 1 0"):
        parts.append(
            f'<link name="{link}_link"><inertial><mass value="{1 + len(parts)}"/><inertia ixx=".1" '
            'iyy=".1" izz=".1" ixy="0" ixz="0" iyz="0"/></inertial></link>'
        )
        if parent:
            parts.append(
                f'<joint name="{link}_joint" type="{kind}"><parent link="{parent}_link"/>'
                f'<child link="{link}_link"/><origin xyz="0 0 -.1"/><axis xyz="{axis}"/>'
                '<limit lower="-3" upper="3" effort="99" velocity="9"/></joint>'
            )

    def limb(parent, names):
        for name in names:
            axis = {"roll": "1 0 0", "yaw": "0 0 1"}.get(name.rpartition("_")[2], "0 1 0")
            add(name, parent, axis=axis)
            parent = name
        return parent

    add("pelvis")
    limb("pelvis", side("left", leg))
    limb("pelvis", side("right", leg))
    torso = limb("pelvis", waist.split())
    limb(torso, side("left", arm))
    limb(torso, side("right", arm))
    add("imu_in_pelvis", "pelvis", "fixed")
    add("imu_in_torso", torso, "fixed")
    return f'<robot name="robot">{"".join(parts)}</robot>'


@pytest.fixture(scope="module")
def bag(tmp_path_factory):
    typesys = pytest.importorskip("rosbags.typesys", reason=NO_ROSBAGS)
    from rosbags.rosbag2 import Writer

    store = typesys.get_typestore(typesys.Stores.ROS2_HUMBLE)
    for name, text in TYPES.items():
        store.register(typesys.get_types_from_msg(text, name))
    imu, motor, state = (store.types[name] for name in TYPES)
    path = tmp_path_factory.mktemp("unitree") / "bag"
    with Writer(path, version=8) as writer:
        topic = writer.add_connection("/lowstate", LOW_STATE, typestore=store)
        for k in range(150):
            motors = [motor(1, 0.2 * np.sin(k / 30 + i), np.cos(k / 20 + i)) for i in range(35)]
            sensed = imu(np.zeros(3, "f4"), np.array([0, 0, 9.81], "f4"))
            raw = store.serialize_cdr(state(k, sensed, motors), LOW_STATE)
            writer.write(topic, EPOCH + k * 2_000_000, raw)
    return path


def initialised(mbeso, bag, robot, *options):
    """Return the settings, and the slot from which each joint's position and effort are read."""
    with open("robot.urdf", "w") as file:
        file.write(urdf_text(*ROBOTS[robot][0]))
    mbeso("init", bag, "--urdf", "robot.urdf", "--output", "a.yaml", *options)
    found = load_settings("a.yaml")
    positions = found["measurement.signals"]
    assert found["input.signals"] == [each.replace(".q", ".tau_est") for each in positions]
    slots = [int(re.fullmatch(r"motor_state\[(\d+)\]\.q", each)[1]) for each in positions]
    joints = [each.removesuffix("_joint") for each in found["model.joints"]]
    return found, dict(zip(joints, slots, strict=True))


@pytest.mark.parametrize("robot", ROBOTS)
def test_each_joint_is_read_from_its_true_slot_and_the_imu_is_on_its_true_body(mbeso, bag, robot):
    found, slots = initialised(mbeso, bag, robot)
    assert slots == {name: slot for slot, name in enumerate(ROBOTS[robot][1]) if name}
    assert found["imu.frame"] == f"imu_in_{'pelvis' if 'G1' in robot else 'torso'}_link"
    assert len(found["contact.feet"]) == 2 and not found["wrench.force_only"]


def test_match_reaches_a_gap_and_the_last_slot(mbeso, bag):
    options = ("--match", "slot9=left_hand_joint", "slot34=torso_joint")
    slots = initialised(mbeso, bag, "H1", *options)[1]
    assert (slots["left_hand"], slots["torso"], slots["left_knee"]) == (9, 34, 5)


def test_match_names_a_known_motor_by_its_slot_too(mbeso, bag):
    options = ("--match", "slot2=left_knee_joint", "slot5=right_knee_joint")
    slots = initialised(mbeso, bag, "H1", *options)[1]
    assert (slots["left_knee"], slots["right_knee"]) == (2, 5)


def test_another_model_with_the_same_names_is_not_taken_for_a_g1():
    urdf = Urdf(urdf_text(G1_LEG, "waist_roll waist_yaw", SHOULDER), "other")
    assert motor_order(urdf) == urdf.independent
