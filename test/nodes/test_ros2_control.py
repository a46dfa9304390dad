"""The simulated arm under the stock admittance controller. It needs the installed package."""

import os
import re
import shutil
import signal
import time

import numpy as np
import pytest

from support.robot import stamp_of  # isort: skip
from support.guided import GUIDED  # isort: skip
from support.bags import write_config

pytest.importorskip("controller_manager", reason="ros2_control comes with a ROS 2 installation")
pytestmark = [
    pytest.mark.sweep,
    pytest.mark.timeout(400),
    pytest.mark.skipif(not shutil.which("ros2"), reason="the ros2 command is not installed"),
]


def hand(states):
    waist, shoulder, elbow = np.array([each.position for each in states])[:, ::2].T
    out = 0.4 * np.cos(shoulder) + 0.35 * np.cos(shoulder + elbow)
    up = 0.4 * np.sin(shoulder) + 0.35 * np.sin(shoulder + elbow)
    return np.column_stack([out * np.cos(waist), out * np.sin(waist), up])


def launched(robot, push, *arguments, **changes):
    """Returns what gives the controller's force along z, and the observer's process id."""
    from control_msgs.msg import AdmittanceControllerState as State

    config = write_config(
        robot.folder / "arm.yaml", GUIDED.given, simulation__wrenches=push, **changes
    )
    options = [f"config:={config}", f"namespace:={robot.namespace}", "simulate:=true", *arguments]
    # It is only read when it is needed: taking all of them would keep a processor busy.
    status = robot.node.create_subscription(State, "admittance_controller/status", id, 1)

    def felt():
        deadline = time.monotonic() + 60
        status.handle.take_message(State, False)
        while not (taken := status.handle.take_message(State, False)):
            assert time.monotonic() < deadline and launch.poll() is None, robot.log
            time.sleep(0.001)
        return taken[0].wrench_base.wrench.force.z

    robot.ignore(robot.estimates, robot.states, robot.truth)
    launch = robot.run(["ros2", "launch", "mbeso_ros", "admittance.launch.py", *options])
    # Unlike SIGTERM, this makes launch end its children.
    robot.callback(lambda: (launch.send_signal(signal.SIGINT), launch.wait(40)))
    felt()
    robot.wait(lambda: robot.true_states)
    return felt, int(re.search(r"observer_node.*started with pid \[(\d+)", robot.log)[1])


def until(robot, seconds):
    """Wait for that time of the simulation."""
    first = stamp_of(robot.true_states[0])
    # The pause leaves the processors to the nodes.
    robot.wait(
        lambda: stamp_of(robot.true_states[-1]) - first > seconds * 1e9, lambda: time.sleep(0.1)
    )


def test_a_push_moves_the_hand_as_the_admittance_says_and_untouched_it_stays(robot):
    launched(robot, ["hand/force/z = step(size=10, start=12, stop=14)"])
    until(robot, 8)
    (before,) = hand(robot.true_states[-1:])
    until(robot, 17)
    (after,) = hand(robot.true_states[-1:])
    count = len(robot.true_states)
    for seconds in (47, 77):
        until(robot, seconds)
    creep = np.linalg.norm(hand(robot.true_states[count:]) - after, axis=1).max()
    print(f"Moved by {after - before} m, and crept by {creep:.2g} m.")
    assert np.linalg.norm(after - before - [0, 0, 10 * 2 / 200]) < 0.01 and creep < 0.001


@pytest.mark.parametrize("route", ["distribution:=other", "distribution:=humble"])
def test_the_controllers_wrench_is_zero_soon_after_the_observer_stops(robot, route):
    felt, observer = launched(
        robot, ["hand/force/z = 10"], route, admittance__stiffness=[200.0, 0.0]
    )

    # One stop in fifty finds the observer with a lock of the middleware, if it has any.
    delays = []
    for end in [signal.SIGSTOP] * 200 + [signal.SIGKILL]:
        robot.wait(lambda: felt() > 9)
        began = time.monotonic()
        os.kill(observer, end)
        while felt() and time.monotonic() < began + 5:
            pass
        delays.append(time.monotonic() - began)
        assert delays[-1] < 1, robot.log
        if end == signal.SIGSTOP:
            os.kill(observer, signal.SIGCONT)
    print(f"Zero after {np.percentile(delays[:-1], [50, 100])} s, and killed {delays[-1]:.3f} s.")
    assert max(delays) < 0.1


def test_an_arm_of_six_joints_gives_way_to_a_force_and_keeps_its_hand_level(robot, data_dir):
    import pinocchio as pin

    urdf = data_dir / "arms/ur5/robot.urdf"
    model = pin.buildModelFromUrdf(str(urdf))
    joints, data, pose = list(model.names)[1:], model.createData(), [0.2, -1.2, 1.5, -1.9, -1.4, 0]
    changes = {
        "model.urdf": str(urdf),
        "model.joints": joints,
        "model.motor_inertia": 0.4,
        "model.stiffness": 700.0,
        "wrench.frames": ["tool0"],
        "wrench.force_only": None,
        "control.frame": "tool0",
        "simulation.targets": [f"{name} = {at}" for name, at in zip(joints, pose, strict=True)],
        "sample_time": 0.004,
    }
    launched(robot, ["tool0/force/z = step(size=10, start=10, stop=12)"], **changes)
    places = []
    for seconds in (7, 15):
        until(robot, seconds)
        pin.framesForwardKinematics(model, data, np.array(robot.true_states[-1].position[::2]))
        places.append(data.oMf[model.getFrameId("tool0")].copy())
    moved = places[1].translation - places[0].translation
    turned = np.linalg.norm(pin.log3(places[0].rotation.T @ places[1].rotation))
    print(f"Moved by {moved} m, and turned by {turned:.2g} rad.")
    assert np.linalg.norm(moved - [0, 0, 0.1]) < 0.01 and turned < 0.01
