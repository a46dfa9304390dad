"""The observer and its guard prove themselves to each other, over real DDS."""

import time

import numpy as np
import pytest

from support.guided import GUIDED
from support.wrenches import PUSHED, SLOW, WIRED, force, size, wrenches

NO_GUARD = "No guard is running for '{namespace}/wrench_reference'"
# The level of an error in a DiagnosticStatus.
ERROR = b"\x02"


@pytest.fixture
def quiet(robot):
    """The test's node reads only what it needs, and so leaves the processors to the others."""
    robot.ignore(robot.estimates, robot.states, robot.truth, robot.true_states)
    return robot


def reports(robot, words):
    words = words.format(namespace=robot.namespace)
    return robot.wait(lambda: robot.status and words in robot.status.message and robot.status)


def stays_zero(robot, received, messages=60):
    count = len(received)
    robot.wait(lambda: len(received) > count + messages)
    return not any(force(each).any() for each in received[count:])


def test_a_recorder_of_the_pulse_and_a_guard_of_another_topic_are_no_guards(quiet):
    from std_msgs.msg import Bool

    pulses, received = quiet.inbox("mbeso_observer/control_pulse", Bool), wrenches(quiet)
    own, other = wrenches(quiet, "mbeso_observer/control_wrench"), wrenches(quiet, "other")
    quiet.start("guard", values=WIRED, control__topic="other")
    for name in ("observer", "plant"):
        quiet.start(name, values=WIRED | PUSHED)
    assert reports(quiet, NO_GUARD).level == ERROR
    quiet.wait(lambda: pulses and other and size(own) > 9 and received)
    assert not any(force(each).any() for each in received)


def test_a_guard_that_is_killed_is_missed_at_once(quiet):
    received, delays = wrenches(quiet), []
    for name in ("observer", "plant"):
        quiet.start(name, values=WIRED | PUSHED)
    for _ in range(2):
        guard = quiet.start("guard", values=WIRED)
        quiet.wait(lambda: size(received) > 9)
        began = time.monotonic()
        guard.kill()
        quiet.wait(lambda: size(received) == 0)
        delays.append(time.monotonic() - began)
        assert reports(quiet, NO_GUARD).level == ERROR
        assert stays_zero(quiet, received)
    print(f"Zero {np.round(delays, 3)} s after the guard was killed")
    # The middleware itself would take 18 s. The bound allows for a busy computer.
    assert min(delays) < 1


@pytest.mark.parametrize("topic", ["wrench_reference", "mbeso_observer/control_wrench"])
def test_two_observers_both_send_zero_until_one_has_gone(quiet, topic):
    is_wired = topic == "wrench_reference"
    values = (WIRED if is_wired else GUIDED.given) | PUSHED
    # On a busy computer, one that is held up must not pass for gone.
    values["control.timeout"] = 1.0
    received = wrenches(quiet, topic)
    for name in ("observer", "plant", "guard")[: 2 + is_wired]:
        quiet.start(name, values=values)
    quiet.wait(lambda: size(received) > 9)
    # With another name, only the controller's topic is shared.
    renamed = ["-r", "__node:=second"] if is_wired else []
    second = quiet.start("observer", *renamed, values=values)
    assert reports(quiet, "A second observer, {namespace}/").level == ERROR
    quiet.wait(lambda: quiet.log.count("A second observer") >= 2)
    assert stays_zero(quiet, received)
    second.kill()
    quiet.wait(lambda: size(received) > 9)


def test_a_wrench_that_nobody_reads_is_an_error_but_a_sound_start_has_none(quiet):
    import rclpy
    from geometry_msgs.msg import WrenchStamped

    recorder = rclpy.create_node("rosbag2_recorder", context=quiet.node.context)
    quiet.callback(recorder.destroy_node)
    recorder.create_subscription(WrenchStamped, f"{quiet.namespace}/wrench_reference", id, 1)
    quiet.start("observer", values=WIRED)
    first = reports(quiet, "Waiting for the guard")
    assert "Waiting for a controller" in first.message and "[ERROR]" not in quiet.log
    for name in ("guard", "plant"):
        quiet.start(name, values=WIRED)
    assert (
        reports(quiet, "Nobody reads the wrench on '{namespace}/wrench_reference'").level == ERROR
    )
    wrenches(quiet)
    quiet.wait(lambda: not {"Nobody", "guard"} & set(quiet.status.message.split()))


def test_a_tare_in_a_push_is_answered_with_its_refusal(quiet):
    own = wrenches(quiet, "mbeso_observer/control_wrench")
    # A busy computer must not keep the arm from being seen untouched before the push.
    values = GUIDED.given | SLOW | {"control.timeout": 60.0, "measurement.timeout": 60.0}
    values["simulation.wrenches"] = ["hand/force/z = step(size=10, start=2)"]
    quiet.start("observer", values=values)
    quiet.start("plant", values=values, simulation__wait_for_subscribers=1)
    quiet.wait(lambda: size(own) > 9)
    assert "refused for the controller" in quiet.call("tare").message
    assert reports(quiet, "The tare was taken during a contact").level == ERROR
    assert quiet.call("clear_tare").success
    quiet.wait(lambda: size(own) > 9)
