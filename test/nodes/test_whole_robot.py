"""Both nodes with a URDF, over DDS."""

import shutil
import subprocess
import sys

import numpy as np
import pytest

from mbeso_ros.config.files import load_settings
from mbeso_ros.nodes.processes import running
from support.robot import efforts, stamp_of
from support.streams import ROOT

pytest.importorskip("pinocchio", reason="a URDF model needs Pinocchio")

URDF = ROOT / "config/arm.urdf"
ARM = {
    **load_settings(ROOT / "config/arm.yaml").given,
    "simulation.wait_for_subscribers": 1,
    "simulation.resolution": 0.0,
}
STILL = {
    **ARM,
    "simulation.targets": ["shoulder = 0.5", "elbow = -1.0"],
    "simulation.wrenches": None,
}


def forces(messages):
    return {
        stamp_of(each): [getattr(each.wrench.force, axis) for axis in "xyz"] for each in messages
    }


def describe(robot, text, *, latched=True):
    from rclpy.qos import DurabilityPolicy, QoSProfile
    from std_msgs.msg import String

    durability = DurabilityPolicy.TRANSIENT_LOCAL if latched else DurabilityPolicy.VOLATILE
    qos = QoSProfile(depth=1, durability=durability)
    publisher = robot.node.create_publisher(String, "robot_description", qos)
    return lambda: publisher.publish(String(data=text))


def test_a_scripted_force_is_read_from_a_urdf_beside_the_parameter_file(robot, executor):
    from geometry_msgs.msg import WrenchStamped

    estimated, true = (
        robot.inbox(f"mbeso_{node}/wrench/hand", WrenchStamped) for node in ("observer", "plant")
    )
    shutil.copy(URDF, robot.folder / "my arm.urdf")
    values = {**ARM, "model.urdf": "my arm.urdf", "simulation.wrenches": ["hand/force/z = -10"]}
    robot.start("observer", values=values, executor=executor)
    robot.wait(lambda: robot.status)
    robot.start("plant", values=values)
    robot.wait(lambda: len(estimated) > 1000 and len(true) > 1000)
    found, truth = forces(estimated[400:]), forces(true)
    errors = [np.subtract(found[stamp], truth[stamp]) for stamp in found.keys() & truth.keys()]
    assert len(errors) > 100 and np.abs(errors).max() < 0.05
    assert estimated[-1].header.frame_id == "hand" and np.linalg.norm(
        truth[min(truth)]
    ) == pytest.approx(10)


def test_each_estimate_has_its_deviation_under_the_same_stamp(robot):
    from geometry_msgs.msg import WrenchStamped
    from sensor_msgs.msg import JointState

    torques = robot.inbox("mbeso_observer/deviation", JointState)
    wrenches = robot.inbox("mbeso_observer/wrench_deviation/hand", WrenchStamped)
    far = {"deviation.floor": 0.25, "deviation.poses": [2.0] * len(ARM["model.joints"])}
    robot.start("observer", values={**STILL, **far})
    robot.start("plant", values=STILL)
    robot.wait(lambda: min(len(torques), len(wrenches), len(robot.estimates)) > 600)
    assert torques[-1].name == robot.estimates[-1].name
    assert list(torques[-1].effort) == pytest.approx([0.25] * len(torques[-1].name))
    assert wrenches[-1].header.frame_id == "hand" and wrenches[-1].wrench.force.z > 0.25
    last = {stamp_of(each[599]) for each in (torques, wrenches)}
    robot.wait(lambda: last <= {stamp_of(each) for each in robot.estimates})
    robot.wait(lambda: robot.status and "left the motion" in robot.status.message)


def test_the_urdf_may_come_late_be_broken_and_be_replaced(robot, executor):
    robot.start("observer", values=STILL, model__urdf="robot_description", executor=executor)
    robot.wait(lambda: robot.status and "Waiting for the URDF" in robot.status.message)
    assert "Deactivate it first" in robot.set("model.stiffness", 100.0).reason
    broken = describe(robot, "<robot>", latched=False)
    robot.wait(lambda: "the XML is broken" in robot.status.message, broken)
    assert robot.status.level == b"\2"

    describe(robot, URDF.read_text())()
    robot.wait(lambda: robot.status.values)
    robot.start("plant", values=STILL, model__urdf="robot_description")
    # The plant's two topics are not discovered at the same moment.
    robot.wait(
        lambda: len(robot.estimates) > 300 and np.abs(efforts(robot.estimates[-300:])).max() < 1e-6
    )

    describe(robot, URDF.read_text().replace('"1.5"', '"2.5"'))()
    surplus = 9.81 * 0.175 * np.cos(0.5)
    robot.wait(lambda: abs(robot.estimates[-1].effort[4] - surplus) < 1e-4)
    robot.wait_for_log("Restart this node to simulate it")


def test_a_payload_is_set_while_running(robot):
    # A gap on a busy computer must not pass for a restart that the payload has caused.
    robot.start("observer", values=STILL, measurement__timeout=60.0)
    robot.start(
        "plant",
        values=STILL,
        simulation__model__payload_mass=2,
        simulation__model__payload_frame="hand",
    )
    weight = -2 * 9.81 * 0.35 * np.cos(0.5)
    robot.wait(lambda: robot.estimates and abs(robot.estimates[-1].effort[4] - weight) < 1e-4)
    assert "no link 'paw'" in robot.set("model.payload_frame", "paw").reason
    assert robot.set("model.payload_frame", "hand").successful
    assert robot.set("model.payload_mass", 2).successful
    robot.wait(lambda: np.abs(robot.estimates[-1].effort).max() < 1e-6)
    assert efforts(robot.estimates)[:, 4].min() > 1.001 * weight and not robot.figure("restarts")


def test_a_singular_pose_is_flagged_and_named(robot):
    from rclpy.qos import DurabilityPolicy, QoSProfile
    from std_msgs.msg import Bool

    values = {**STILL, "simulation.targets": ["shoulder = 0.5"]}
    robot.start("observer", values=values)
    robot.start("plant", values=values)
    robot.wait(lambda: robot.status and "affected hand/force/x" in robot.status.message)
    flags, latched = [], QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    robot.node.create_subscription(Bool, "mbeso_observer/singular", flags.append, latched)
    assert robot.wait(lambda: flags)[0].data and robot.status.level == b"\1"


@pytest.mark.sweep
def test_the_arm_demo_prints_the_force_and_plots(tmp_path):
    command = [sys.executable, "-m", "mbeso_ros.cli", "demo", "--arm", "--duration", "1.7"]
    with running(command, cwd=tmp_path, stdout=subprocess.PIPE, text=True) as demo:
        printed = demo.communicate(timeout=120)[0]
    cells = next(line for line in printed.splitlines() if line.startswith("t =  1.5")).split()
    found, truth = (np.array([float(cell.rstrip(")")) for cell in cells[k:-1:5]]) for k in (5, 8))
    assert [line.endswith("contact") for line in printed.splitlines() if line[:3] == "t ="] == [
        False,
        False,
        True,
        True,
    ]
    assert (
        np.linalg.norm(truth) == pytest.approx(10, abs=0.01) and np.abs(found - truth).max() < 0.3
    )
    assert demo.returncode == 0 and (tmp_path / "mbeso_demo.png").read_bytes().startswith(
        b"\x89PNG"
    )
