"""The contact flag and the tare, over DDS."""

import sys

import pytest

from support.robot import efforts
from support.streams import ROOT, sea_run


def flags(robot, name):
    from std_msgs.msg import Bool

    return robot.inbox(f"mbeso_observer/{name}", Bool, latched=True)


@pytest.mark.parametrize("trigger", ["timer", "measurement"])
def test_the_flag_follows_load_threshold_and_tare_and_says_when_it_is_void(
    robot, executor, trigger
):
    contact, valid = flags(robot, "contact"), flags(robot, "contact_valid")
    joints = robot.inbox("mbeso_observer/contact_joints", latched=True)
    robot.start(
        "observer",
        contact__threshold=2.0,
        executor=executor,
        observer__trigger=trigger,
        measurement__timeout=1.0,
    )
    assert not robot.wait(lambda: valid)[0].data and not contact
    refusal = robot.call("tare")
    assert not refusal.success and "No message has arrived" in refusal.message

    plant = robot.start("plant", simulation__disturbances=["knee = 1.5"], sample_time=0.001)
    robot.wait(lambda: valid[-1].data and contact and joints and len(robot.estimates) > 500)
    assert robot.set("contact.threshold", 1.0).successful
    robot.wait(lambda: contact[-1].data and joints[-1].name and robot.figure("contact"))
    assert joints[-1].name == ["knee"] and joints[-1].effort[0] == pytest.approx(1.5)

    robot.wait(lambda: robot.call("tare").success)
    robot.wait(lambda: not contact[-1].data and "tare is in effect" in robot.status.message)
    assert robot.figure("tare/knee") == pytest.approx(1.5, abs=1e-3)
    assert efforts(robot.estimates[-1:]) == pytest.approx(0, abs=1e-3)
    assert robot.call("clear_tare").success
    robot.wait(lambda: contact[-1].data and "tare/knee" not in robot.figures)

    plant.terminate()
    robot.wait(lambda: not valid[-1].data and "have stopped" in robot.status.message)
    assert [each.data for each in contact] == [False, True, False, True]
    assert "have stopped" in robot.call("tare").message


def test_detection_is_turned_on_and_off_while_running(robot):
    robot.start("observer", measurement__timeout=30.0)
    robot.connect()
    contact, valid = flags(robot, "contact"), flags(robot, "contact_valid")
    Y, U, _ = sea_run(900)
    robot.play(Y[:300], U[:300])
    assert not robot.node.count_publishers(f"{robot.namespace}/mbeso_observer/contact")
    assert robot.set("contact.threshold", 1.0).successful
    robot.play(Y[300:600], U[300:600], first=300)
    robot.wait(lambda: contact and contact[-1].data and valid and valid[-1].data)
    assert robot.set("contact.threshold", "").successful
    robot.play(Y[600:], U[600:], first=600)
    robot.wait(lambda: not contact[-1].data and not valid[-1].data)
    assert robot.transition("deactivate") and "not active" in robot.call("tare").message


@pytest.mark.sweep
def test_the_example_stops_the_arm_when_it_is_touched(robot):
    pytest.importorskip("pinocchio", reason="a URDF model needs Pinocchio")
    config, script = (
        str(ROOT / "examples" / name) for name in ("touched_arm.yaml", "stop_on_contact.py")
    )
    joints = robot.inbox("mbeso_observer/contact_joints", latched=True)
    example = robot.run([sys.executable, script, "--ros-args", "-r", f"__ns:={robot.namespace}"])
    robot.run(robot.command("observer", "--params-file", config))
    robot.wait(
        lambda: (
            robot.status
            and robot.node.count_subscribers(f"{robot.namespace}/mbeso_observer/contact")
        )
    )
    robot.run(robot.command("plant", "--params-file", config))
    robot.wait(lambda: example.poll() is not None)
    stopped = len(robot.true_states)
    robot.wait(lambda: len(robot.true_states) > stopped + 500)
    speeds = [abs(each.velocity[0]) for each in robot.true_states]
    assert example.returncode == 0 and "has stopped" in robot.log
    assert max(speeds) > 0.1 and max(speeds[-50:]) < 0.01
    assert joints[-1].name == ["shoulder", "elbow"] and joints[-1].header.frame_id == "forearm"
