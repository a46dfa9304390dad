"""The observer and its guard in a loop with a small admittance controller, over real DDS."""

import json
import signal
import time
from pathlib import Path

import numpy as np
import pytest

from support.robot import joint_state, stamp_of  # isort: skip
from support.guided import GUIDED, PERIOD, growth_on_a_wall, picking_up, slide  # isort: skip
from mbeso_ros.config.config import Config
from support.bags import write_config
from support.streams import EPOCH
from support.wrenches import PUSHED, WIRED, force, size, wrenches

# A busy computer must not pass for a dead observer.
PATIENT = {"control.timeout": 60.0, "measurement.timeout": 60.0, "input.max_wait": 5.0}


def start_reliably(robot, values, *topics):
    from sensor_msgs.msg import JointState

    for topic in topics:
        robot.publishers[topic] = robot.node.create_publisher(JointState, topic, 4000)
        values[f"qos_overrides.{robot.namespace}/{topic}.subscription.reliability"] = "reliable"
    robot.start("observer", values=values)
    robot.wait(lambda: all(each.get_subscription_count() for each in robot.publishers.values()))
    robot.wait(lambda: robot.status)


def test_a_push_moves_the_hand_as_the_admittance_says_and_it_does_not_creep(robot):
    from sensor_msgs.msg import JointState

    robot.ignore(robot.estimates, robot.states, robot.truth)
    received, targets = (
        wrenches(robot, "mbeso_observer/control_wrench"),
        robot.node.create_publisher(JointState, "targets", 1),
    )
    values = GUIDED.given | PATIENT | {"simulation.target_topic": "targets"}
    values["simulation.wrenches"] = ["hand/force/z = step(size=10, start=1.5, stop=2.5)"]
    robot.start("observer", values=values)
    robot.wait(lambda: robot.status)
    robot.start("plant", values=values, simulation__wait_for_subscribers=1)
    model, first = Config(GUIDED).model, np.array([0.2, 0.9, -1.6])
    jacobian, pose, speed, done = model.linkage.jacobian("hand"), first, np.zeros(3), 0

    def control():
        nonlocal pose, speed, done
        for message in received[done:]:
            (rows, turn), done = jacobian(pose), done + 1
            # A busy computer may lose samples.
            seconds = (stamp_of(message) - stamp_of(received[max(done - 2, 0)])) / 1e9
            seconds *= 0 < seconds < 0.5
            speed += (1 - np.exp(-seconds * 200 / 5)) * (turn @ force(message) / 200 - speed)
            pose = pose + seconds * np.linalg.solve(rows[:3], speed)
        targets.publish(joint_state(0, model.joints, position=pose))

    def has_settled():
        last = [each.position[2] for each in robot.true_states[-300:]]
        return done > 1800 and np.ptp(last) < 1e-4 and abs(last[-1] - pose[1]) < 1e-3

    robot.wait(has_settled, control)
    # The first true states may be published before this test is known to their publisher.
    poses = [first, *(each.position[::2] for each in robot.true_states[-300:])]
    _, shoulder, elbow = np.transpose(poses)
    heights = 0.4 * np.sin(shoulder) + 0.35 * np.sin(shoulder + elbow)
    assert heights[-1] - heights[0] == pytest.approx(10 * 1.0 / 200, rel=0.1)
    pushed = [stamp_of(each) / 1e9 for each in received if force(each).any()]
    assert pushed[-1] - pushed[0] < 1.2 and np.ptp(heights[1:]) < 1e-4
    assert not any(force(each).any() for each in received[-300:])
    assert received[-1].header.frame_id == "hand"


@pytest.mark.parametrize("kind", ["wrench_stamped", "float64_multi_array"])
def test_the_wrench_falls_to_zero_however_the_observer_ends(robot, kind):
    from std_msgs.msg import Float64MultiArray

    values = WIRED | PUSHED | {"control.type": kind}
    received = (
        wrenches(robot) if "wrench" in kind else robot.inbox("wrench_reference", Float64MultiArray)
    )
    own, observer = (
        wrenches(robot, "mbeso_observer/control_wrench"),
        robot.start("observer", values=values),
    )
    robot.start("plant", values=values)
    robot.wait(lambda: size(own) > 9 and received and "No guard is running" in robot.log)
    assert not any(force(each).any() for each in received)
    guard, delays = robot.start("guard", values=values), []
    robot.wait(lambda: size(received) > 9)
    for each in (observer, guard):
        assert "/dev/shm/fast" not in Path(f"/proc/{each.pid}/maps").read_text()
    for end in (signal.SIGSTOP,) * 3:
        robot.wait(lambda: size(received) > 9)
        start = time.monotonic()
        observer.send_signal(end)
        robot.wait(lambda: size(received) == 0)
        delays.append(time.monotonic() - start)
        count = len(received)
        robot.wait(lambda count=count: len(received) > count + 50)
        count = len(own)
        observer.send_signal(signal.SIGCONT)
        # Its backlog is of a push that may be over.
        robot.wait(lambda count=count: len(own) > count + 40)
        assert not force(own[count + 30]).any()
    assert min(delays) < 0.1
    robot.wait(lambda: size(received) > 9 and "s old, so the controller got zero" in robot.log)
    if "wrench" in kind:
        observer.kill()
        robot.wait(lambda: observer.poll() is not None and size(received) == 0)
        return
    # Without its guard, it sees to that itself.
    guard.kill()
    assert robot.transition("deactivate")
    robot.wait(lambda: size(received) == size(own) == 0)
    assert robot.transition("activate")
    robot.wait(lambda: size(own) > 9)
    observer.terminate()
    robot.wait(lambda: observer.poll() == 0 and size(own) == size(received) == 0)


def test_it_falls_to_zero_when_the_driver_dies(robot):
    own = wrenches(robot, "mbeso_observer/control_wrench")
    robot.start("observer", values=GUIDED.given | PUSHED)
    plant = robot.start("plant", values=GUIDED.given | PUSHED)
    robot.wait(lambda: size(own) > 9)
    plant.kill()
    robot.wait(lambda: plant.poll() is not None and size(own) == 0)


def test_the_loop_is_stable_on_one_side_of_the_limit_that_check_states(robot, mbeso, tmp_path):
    values = slide(tmp_path, observer__trigger="measurement") | PATIENT
    stated = json.loads(mbeso("check", write_config("a.yaml", values), "--wall", 5000, "--json"))
    least = next(e for e in stated["control"]["admittances"] if e["mass"] == 5)["least_damping"]
    own = wrenches(robot, "mbeso_observer/control_wrench")
    start_reliably(robot, values, "joint_states")
    for run, factor in enumerate((0.9, 1.1)):

        def estimate(k, x, effort, run=run):
            stamp = EPOCH + round((1000 * run + k) * PERIOD * 1e9)
            robot.publishers["joint_states"].publish(
                joint_state(stamp, ["x"], position=[x], effort=[effort])
            )
            deadline = time.monotonic() + 60
            while not (own and stamp_of(own[-1]) == stamp):
                assert time.monotonic() < deadline, robot.log
                time.sleep(2e-4)
                robot.poll()
            return force(own[-1])[0]

        assert robot.call("reset").success
        assert (growth_on_a_wall(estimate, 5.0, factor * least, 5000.0, 1000) > 1) == (factor < 1)


def test_a_load_picked_up_in_motion_is_weighed_by_the_service(robot):
    from std_msgs.msg import Bool

    touched, config = robot.inbox("mbeso_observer/contact", Bool, latched=True), Config(GUIDED)
    values = GUIDED.given | PATIENT | {"model.payload_frame": "hand"}
    start_reliably(robot, values, "joint_states", "joint_commands")
    assert "no estimate" in robot.call("weigh").message
    rows, bodies = [], config.model.names
    for seconds, y, u in zip(*picking_up(), strict=True):
        stamp = EPOCH + round(seconds * 1e9)
        rows.append(
            [
                ("joint_states", joint_state(stamp, bodies, position=y)),
                ("joint_commands", joint_state(stamp, bodies[1::2], effort=u)),
            ]
        )
    robot.send(rows[:2200], period=0.001)
    robot.wait(lambda: len(robot.estimates) == 2200 and touched and touched[-1].data)
    assert (answer := robot.call("weigh")).success, answer.message
    mass = robot.call("get_parameters", names=["model.payload_mass"]).values[0].double_value
    assert mass == pytest.approx(2, rel=0.03) and f"{mass:.3f}" in answer.message
    robot.send(rows[2200:], period=0.001)
    robot.wait(lambda: len(robot.estimates) == len(rows) == robot.figure("estimates"))
    robot.wait(lambda: not touched[-1].data)
    assert (robot.figure("contacts"), robot.figure("lost")) == (1, 0)


def test_markers_show_the_force_and_the_touched_link(robot):
    from visualization_msgs.msg import MarkerArray

    pictures = robot.inbox("mbeso_markers/markers", MarkerArray)
    for name in ("markers", "observer", "plant"):
        robot.start(name, values=GUIDED.given | PUSHED)

    def is_drawn():
        found = {each.ns: each for each in pictures[-1].markers} if pictures else {}
        if not {"force/hand", "contact/forearm"} <= found.keys():
            return False
        tip = found["force/hand"].points[1]
        return np.linalg.norm([tip.x, tip.y, tip.z]) == pytest.approx(0.1, rel=0.05)

    assert robot.wait(is_drawn)
