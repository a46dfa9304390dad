"""A robot that walks, through the node."""

import numpy as np
import pytest

from support.robot import joint_state, stamp_of  # isort: skip
from support.legs import stamps_of, trot  # isort: skip
from benchmarks.legs import flags, observe, parameters


def test_live_equals_offline_and_a_silent_imu_makes_contacts_invalid(robot):
    from geometry_msgs.msg import Vector3, WrenchStamped
    from sensor_msgs.msg import Imu, JointState
    from std_msgs.msg import Bool

    walker, walk = trot("rigid")
    wrenches = robot.inbox("mbeso_observer/wrench/front_left_foot", WrenchStamped)
    down, valid = (
        robot.inbox(f"mbeso_observer/{topic}", Bool, latched=True)
        for topic in ("contact/front_left_foot", "contact_valid")
    )
    # No stall of this test may pass for a missing message.
    patient = {"imu.max_wait": 1.0, "measurement.timeout": 2.0}
    for topic, kind in (("imu", Imu), ("joint_states", JointState)):
        robot.publishers[topic] = robot.node.create_publisher(kind, topic, 4000)
        patient[f"qos_overrides.{robot.namespace}/{topic}.subscription.reliability"] = "reliable"
    robot.start("observer", values=parameters(walker, walk) | patient)
    robot.wait(lambda: all(each.get_subscription_count() for each in robot.publishers.values()))
    robot.wait(lambda: robot.status)
    rows = []
    for stamp, y, u, imu in zip(stamps_of(walk.times), walk.Y, walk.U, walk.imu, strict=True):
        joints = joint_state(stamp, walker.joints, position=y, effort=u)
        rate, push = (Vector3(x=x, y=y, z=z) for x, y, z in imu.reshape(2, 3).tolist())
        sensed = Imu(header=joints.header, angular_velocity=rate, linear_acceleration=push)
        rows.append([("imu", sensed), ("joint_states", joints)])
    robot.send(rows[:1000], period=0.002)
    robot.wait(lambda: len(wrenches) == 1000 and valid and valid[-1].data)
    offline = observe(walker, walk)[0]
    found = [[each.wrench.force.x, each.wrench.force.y, each.wrench.force.z] for each in wrenches]
    np.testing.assert_allclose(found, offline.wrenches["front_left_foot"][:1000, :3], atol=1e-6)
    assert [stamp_of(each) for each in wrenches] == stamps_of(walk.times)[:1000]
    assert {each.data for each in down} == {False, True}
    robot.wait(lambda: down[-1].data == flags(offline)[999, 0])

    robot.send([row[1:] for row in rows[1000:]], period=0.002)
    robot.wait(lambda: not valid[-1].data and "IMU's readings are missing" in robot.log)


@pytest.mark.sweep
def test_the_demo_trots(mbeso):
    said = mbeso("demo", "--legs", "--duration", 1, "--plot", "legs.png")
    assert "500 measurements" in said and "t =  0.0 s" in said
