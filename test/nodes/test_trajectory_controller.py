"""The goal of ``mbeso excite``, sent by the printed command to the stock trajectory controller."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from support.robot import stamp_of  # isort: skip
from support.guided import GUIDED  # isort: skip
from support.drives import Table

pytest.importorskip("controller_manager", reason="ros2_control comes with a ROS 2 installation")
pytestmark = [
    pytest.mark.sweep,
    pytest.mark.skipif(not shutil.which("ros2"), reason="the ros2 command is not installed"),
]
JOINTS = ["waist", "shoulder", "elbow"]
CONTROLLER = "joint_trajectory_controller"
# Each joint's angle in the start pose [rad].
START = -0.2
# How far each joint is from there when the goal is sent [rad].
OFFSET = 0.1


def mock_arm():
    """Return the URDF, with joints that are at once where they are told to be."""
    first = f'<param name="initial_value">{START + OFFSET}</param>'
    joints = "".join(
        f'<joint name="{name}"><command_interface name="position"/>'
        f'<state_interface name="position">{first}</state_interface></joint>'
        for name in JOINTS
    )
    hardware = "<hardware><plugin>mock_components/GenericSystem</plugin></hardware>"
    system = f'<ros2_control name="arm" type="system">{hardware}{joints}</ros2_control>'
    return GUIDED.urdf().replace("</robot>", f"{system}</robot>")


def test_an_arm_beside_the_start_pose_creeps_there_and_then_makes_the_motion(robot, mbeso):
    from control_msgs.msg import JointTrajectoryControllerState as State

    from support.managed import Bringup, program

    Path("arm.urdf").write_text(mock_arm())
    said = mbeso("excite", "--urdf", "arm.urdf", "--duration", 8, "--pose", START)
    manager = {"update_rate": 100, f"{CONTROLLER}.type": f"{CONTROLLER}/JointTrajectoryController"}
    own = {"joints": JOINTS, "command_interfaces": ["position"], "state_interfaces": ["position"]}
    bringup = Bringup(robot, mock_arm(), robot.namespace, manager, {f"/**/{CONTROLLER}": own})
    states = robot.inbox(f"{CONTROLLER}/controller_state", State)
    robot.run([program("controller_manager", "spawner"), CONTROLLER, "-c", bringup.name])
    robot.wait(lambda: states)

    script = said[said.index("  controller=") :].replace("=/", f"={robot.namespace}/", 1)
    # With exec, the robot can end the command itself if the test fails.
    sender = robot.run(["sh", "-c", script.replace("  ros2 ", "  exec ros2 ")])
    robot.wait(lambda: sender.poll() is not None)
    assert "status: SUCCEEDED" in robot.log

    seconds = np.array([stamp_of(each) for each in states]) / 1e9
    positions = np.array([each.feedback.positions for each in states])
    speeds = np.array([each.reference.velocities for each in states])
    arrival = np.flatnonzero(abs(positions - START).max(1) < 1e-4)[0]
    top_speed = abs(speeds[:arrival]).max()
    print(f"From {OFFSET} rad away, the top speed was {top_speed:.3f} rad/s.")
    assert positions[0] == pytest.approx([START + OFFSET] * 3) and 0 < top_speed < 0.04
    assert seconds[-1] - seconds[arrival] > 8
    planned = Table("excitation.csv").rows[:, 1:4]
    assert np.ptp(positions[arrival:], axis=0) == pytest.approx(np.ptp(planned, axis=0), abs=0.01)
