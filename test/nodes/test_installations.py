"""What differs between ROS installations, middlewares and robots' messages."""

import os
import re
import sys
import time
from xml.etree import ElementTree

import numpy as np
import pytest

from mbeso_ros.nodes import loopback
from support.robot import Float64MultiArray, efforts, joint_state
from support.streams import EPOCH, ROOT, Rig, T, sea_run

Y, U, F = sea_run(1500)
# The observer, with each message's times changed as a middleware or a publisher's clock would.
AS_ELSEWHERE = """
import sys, time
from rclpy.impl.implementation_singleton import rclpy_implementation as rcl
from mbeso_ros.nodes.main import observer

take = rcl.Subscription.take_message

def take_elsewhere(self, kind, raw):
    if found := take(self, kind, raw):
        found[1]["received_timestamp"] = {received}
        found[1]["source_timestamp"] += {skew} * (kind.__name__ == "Float64MultiArray")
    return found

rcl.Subscription.take_message = take_elsewhere
sys.exit(observer())
"""


@pytest.mark.parametrize(
    ("trigger", "received", "skew"),
    [
        ("timer", "0", 0),
        ("measurement", "0", 7 * 10**9),
        ("timer", "time.time_ns()", -7 * 10**9),
        ("measurement", "time.time_ns()", 0),
        ("measurement", 'found[1]["received_timestamp"]', 0),
    ],
)
@pytest.mark.sweep
def test_headerless_commands_leave_no_false_torque(robot, trigger, received, skew):
    program = AS_ELSEWHERE.format(received=received, skew=skew)
    command = robot.command
    robot.command = lambda *given: [sys.executable, "-c", program, *command(*given)[4:]]
    settings = {"input.type": "float64_multi_array", "executor": "single_threaded"}
    robot.start("observer", observer__trigger=trigger, **settings)
    robot.connect(array=True)
    for k, (y, u) in enumerate(zip(Y, U, strict=True)):
        measurement = joint_state(EPOCH + k * T, ["knee", "knee_motor"], position=y)
        robot.send(
            [
                [
                    ("joint_states", measurement),
                    ("joint_commands", Float64MultiArray(data=u.tolist())),
                ]
            ]
        )
        # A driver keeps its samples a period apart. In a burst, two clocks cannot give the order.
        time.sleep(0.001)
    robot.wait(lambda: len(robot.estimates) + robot.figure("lost") >= len(Y))
    assert np.median(np.abs(efforts(robot.estimates) - F).max(1)) < 1e-4


def test_a_nested_type_gives_the_estimates_of_a_joint_state(robot):
    from geometry_msgs.msg import Transform, Wrench
    from sensor_msgs.msg import MultiDOFJointState

    keys = {
        "measurement.type": "sensor_msgs/msg/MultiDOFJointState",
        "measurement.signals": ["transforms[knee].rotation.z", "transforms[0].rotation.z"],
        "input.topic": "joint_states",
        "input.signals": ["wrench[rotor].torque.z"],
        f"qos_overrides.{robot.namespace}/joint_states.subscription.reliability": "reliable",
    }
    wrong = robot.start("observer", **{**keys, "input.signals": ["wrench[0].torgue.z"]})
    assert wrong.wait(60) == 1 and "wrench[i].torque.z" in robot.log
    robot.start("observer", **keys)
    publisher = robot.node.create_publisher(MultiDOFJointState, "joint_states", 2000)
    robot.wait(
        lambda: robot.figure("input_messages"),
        lambda: publisher.publish(MultiDOFJointState(transforms=[Transform()])),
    )
    for k in range(400):
        message = MultiDOFJointState(joint_names=["rotor", "knee"], wrench=[Wrench(), Wrench()])
        message.header.stamp.sec, message.header.stamp.nanosec = divmod(EPOCH + k * T, 10**9)
        message.transforms, message.wrench[0].torque.z = [Transform(), Transform()], float(U[k, 0])
        message.transforms[1].rotation.z, message.transforms[0].rotation.z = Y[k].tolist()
        publisher.publish(message)
    robot.wait(lambda: len(robot.estimates) == 400)
    assert efforts(robot.estimates) == pytest.approx(Rig().play(Y[:400], U[:400]).torques, abs=1e-9)


def test_a_transition_that_is_not_allowed_is_refused_and_harms_nothing(robot):
    from lifecycle_msgs.msg import Transition

    robot.start("observer")
    for number in (Transition.TRANSITION_CONFIGURE, 200):
        assert not robot.call("change_state", transition=Transition(id=number)).success
    assert robot.call("get_state").current_state.label == "active"


def test_under_zenoh_a_private_router_is_used_or_its_lack_is_named(monkeypatch, tmp_path):
    monkeypatch.setattr(
        os,
        "environ",
        {"RMW_IMPLEMENTATION": "rmw_zenoh_cpp", "ZENOH_SESSION_CONFIG_URI": "robot.json5"},
    )
    monkeypatch.setattr(loopback, "_private_router", loopback._private_router.__wrapped__)
    with pytest.raises(loopback.MbesoError, match="rmw_zenohd, is not installed"):
        loopback.stay_on_loopback()
    monkeypatch.setattr(loopback, "_private_router", lambda: 4711)
    loopback.stay_on_loopback()
    endpoints = re.findall(r'"(.*?)"', os.environ["ZENOH_CONFIG_OVERRIDE"])
    assert endpoints == ["tcp/127.0.0.1:0", "tcp/127.0.0.1:4711"]
    assert "ZENOH_SESSION_CONFIG_URI" not in os.environ


def test_every_python_dependency_has_a_rosdep_key_for_system_packages():
    """These were looked up in rosdistro. Look up any other before adding it."""
    keys = {
        each.text
        for each in ElementTree.parse(ROOT / "package.xml").getroot()
        if "depend" in each.tag
    }
    known = {
        "hypothesis",
        "matplotlib",
        "numpy",
        "pytest",
        "pytest-timeout",
        "scipy",
        "tqdm",
        "yaml",
    }
    assert {key[8:] for key in keys if key.startswith("python3-")} <= known
