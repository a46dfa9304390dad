"""Robots that MuJoCo makes walk, and their recordings."""

from functools import cache

import numpy as np

from support.arms import urdf_file  # isort: skip  It skips the tests without MuJoCo.
from benchmarks.walking import Walker
from mbeso_ros.config.files import load_settings
from support.streams import EPOCH, ROOT, joint_state, message, typestore

IMU = "sensor_msgs/msg/Imu"
IMU_COLUMNS = [f"imu/{of}/{x}" for of in ("angular_velocity", "linear_acceleration") for x in "xyz"]
SHIPPED = load_settings(ROOT / "config/quadruped.yaml").given
DRIVES = {
    "sea": {"motor_inertia": 0.03, "stiffness": 300.0, "motor_damping": 0.1, "link_damping": 0.3},
    "rigid": {"motor_inertia": 0.03, "damping": 0.1},
}
PERIOD = 0.002


def quadruped(kind="sea", **values):
    """The shipped robot."""
    return Walker(
        ROOT / "config/quadruped.urdf",
        SHIPPED["model.joints"],
        DRIVES[kind] | values,
        feet=SHIPPED["contact.feet"],
        trunk="trunk",
        imu="imu",
        pose=[0, 0.7, -1.4] * 4,
        gains=(150.0, 3.0),
        lift=0.05,
    )


@cache
def trot(kind="sea", seconds=2.4):
    robot = quadruped(kind)
    return robot, robot.walk(seconds, period=PERIOD).sensed()


def biped(bend=0.4):
    """Two legs of six joints with flat feet, and an IMU that is turned and off centre."""
    body = (
        '<link name="{}"><inertial><origin xyz="0 0 {}"/><mass value="{}"/><inertia ixx="{i}" '
        'iyy="{i}" izz="{i}" ixy="0" ixz="0" iyz="0"/></inertial></link>'
    )
    joint = (
        '<joint name="{}" type="{}"><parent link="{}"/><child link="{}"/><origin xyz="{}" '
        'rpy="{}"/><axis xyz="{}"/><limit lower="-3" upper="3" effort="99" velocity="9"/></joint>'
    )
    parts = [body.format("pelvis", 0.05, 12, i=0.15), '<link name="imu"/>']
    parts.append(joint.format("mount", "fixed", "pelvis", "imu", ".05 .02 .1", "2 .5 1", "1 0 0"))
    axes = {"hip_yaw": "0 0 1", "hip_roll": "1 0 0", "hip_pitch": "0 1 0", "knee": "0 1 0"}
    axes |= {"ankle_pitch": "0 1 0", "ankle_roll": "1 0 0"}
    for side, y in (("left", 0.1), ("right", -0.1)):
        parent = "pelvis"
        for name, axis in axes.items():
            place = {"hip_yaw": f"0 {y} 0", "knee": "0 0 -.3", "ankle_pitch": "0 0 -.3"}
            link, at = f"{side}_{name}_link", place.get(name, "0 0 0")
            parts += [body.format(link, -0.03, 0.8, i=0.01)]
            parts += [joint.format(f"{side}_{name}", "revolute", parent, link, at, "0 0 0", axis)]
            parent = link
        sole = f"{side}_sole"
        parts += [f'<link name="{sole}"/>']
        parts += [joint.format(f"{sole}_mount", "fixed", parent, sole, "0 0 -.05", "0 0 0", axis)]
    return Walker(
        urdf_file(f'<robot name="biped">{"".join(parts)}</robot>'),
        [f"{side}_{name}" for side in ("left", "right") for name in axes],
        {"motor_inertia": 0.1, "damping": 0.5},
        feet=["left_sole", "right_sole"],
        trunk="pelvis",
        imu="imu",
        pose=np.array([0, 0, -bend, 2 * bend, -bend, 0] * 2),
        gains=(600.0, 15.0),
        sole=[0.12, 0.05],
    )


def bodies(robot):
    endings = ["", "_motor"] if "stiffness" in robot.values else [""]
    return [joint + ending for joint in robot.joints for ending in endings]


def write_walk(path, robot, walk):
    driven = bodies(robot)[1::2] if "stiffness" in robot.values else robot.joints
    headings = [f"{each}/position" for each in bodies(robot)] + [f"{x}/effort" for x in driven]
    table = np.column_stack([walk.times, walk.Y, walk.U, walk.imu])
    header = ",".join(["time", *headings, *IMU_COLUMNS])
    np.savetxt(path, table, "%.17g", ",", header=header, comments="")
    return path


def imu_message(stamp, reading, frame="imu"):
    time = message("builtin_interfaces/msg/Time", sec=stamp // 10**9, nanosec=stamp % 10**9)
    made = typestore().types[IMU](
        message("std_msgs/msg/Header", stamp=time, frame_id=frame),
        message("geometry_msgs/msg/Quaternion", x=0.0, y=0.0, z=0.0, w=1.0),
        np.zeros(9),
        typestore().types["geometry_msgs/msg/Vector3"](*reading[:3]),
        np.zeros(9),
        typestore().types["geometry_msgs/msg/Vector3"](*reading[3:]),
        np.zeros(9),
    )
    return bytes(typestore().serialize_cdr(made, IMU))


def stamps_of(times):
    return (EPOCH + np.round(np.asarray(times) * 1e9).astype(np.int64)).tolist()


def bag_rows(robot, walk, every=1, shift=0, late=300_000):
    """A rigid robot's joints, and every so many readings of its IMU on a topic of their own."""
    rows = []
    for k, stamp in enumerate(stamps_of(walk.times)):
        joints = joint_state(stamp, robot.joints, walk.Y[k], effort=walk.U[k])
        rows.append(("/joint_states", stamp + 100_000, joints))
        if not k % every:
            rows.append(("/imu/data", stamp + late, imu_message(stamp + shift, walk.imu[k])))
    return sorted(rows, key=lambda row: row[1])
