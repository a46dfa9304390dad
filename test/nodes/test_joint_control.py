"""The joint controller in the observer's node, with its guard and a plant, over real DDS."""

import math
import signal
import sys
import time

import numpy as np
import pytest

from support.robot import Float64MultiArray, JointState, efforts, joint_state, stamp_of  # isort: skip
from std_srvs.srv import SetBool

from mbeso_ros.config.files import load_settings
from mbeso_ros.control.joint.tuning import Limits, tune
from support.bags import NAMES
from support.joint_node import PERIOD, WIRING, tuned
from support.streams import EPOCH, ROOT

# The levels of a DiagnosticStatus.
OK = b"\x00"
WARN = b"\x01"
ERROR = b"\x02"
ARRAY = {"joint_control.command_type": "float64_multi_array"}
OWN_INPUT = {"input.topic": "effort_commands", "input.delay": 1}
PLAIN_SPINNING = {"observer.trigger": "timer", "executor": "single_threaded"}
NO_GUARD = "No guard is running for '{namespace}/effort_commands'"


class Bench:
    """The test's end of the controller's topics. It repeats ``reference`` while it waits."""

    def __init__(self, robot, changes=None):
        self.robot = robot
        self.values = tuned() | (changes or {})
        is_array = "joint_control.command_type" in self.values
        self.commands = robot.inbox(
            "effort_commands", Float64MultiArray if is_array else JointState
        )
        self.reference = joint_state(0, ["knee"], effort=[3.0])
        self.processes = {}
        self._references = robot.node.create_publisher(JointState, "joint_references", 1)
        self._switch = robot.node.create_client(SetBool, "mbeso_observer/enable_joint_control")
        self._repeated_at = 0.0
        self.meanwhile = lambda: None

    def start(self, *names):
        for name in names:
            self.processes[name] = self.robot.start(name, values=self.values)

    def wait(self, condition):
        def repeat():
            if time.monotonic() - self._repeated_at > 0.01:
                self._repeated_at = time.monotonic()
                self._references.publish(self.reference)
            self.meanwhile()

        return self.robot.wait(condition, repeat)

    def enable(self, is_enabled=True):
        self.wait(lambda: self.robot.status and self._switch.service_is_ready())
        answer = self._switch.call_async(SetBool.Request(data=is_enabled))
        self.wait(answer.done)
        return answer.result()

    def sent(self, first=0):
        messages = self.commands[first:]
        return [(each.data if hasattr(each, "data") else each.effort)[0] for each in messages]

    def reports(self, words):
        robot = self.robot
        words = words.format(namespace=robot.namespace)
        return self.wait(lambda: robot.status and words in robot.status.message and robot.status)

    def wait_for_mode(self, mode):
        self.wait(lambda: self.robot.figures.get("joint_control") == mode)

    def wait_for_effort(self):
        count = len(self.commands)
        self.wait(lambda: any(abs(each) > 1 for each in self.sent(count)))

    def wait_for_zero(self):
        self.wait(lambda: self.sent(-1) == [0])

    def stays_zero(self, messages=100):
        self.wait_for_zero()
        count = len(self.commands)
        self.wait(lambda: len(self.commands) > count + messages)
        return not any(self.sent(count))

    def simulate(self, seconds):
        """Let the plant run, and return its last state."""
        states = self.robot.true_states
        count = len(states)
        self.wait(lambda: len(states) > count + seconds / PERIOD)
        return states[-1]


class StillJoint:
    """A driver that reports no effort, and whose joint stands. Its encoders flicker."""

    def __init__(self, bench):
        self._publisher = bench.robot.node.create_publisher(JointState, "joint_states", 100)
        self._samples = 0
        self._sent_at = time.monotonic()
        self.angles = np.zeros(2)
        self.is_on = True
        bench.meanwhile = self.send

    def send(self):
        """Send the samples that are due. Those that fall in a pause are not made up for."""
        due = int((time.monotonic() - self._sent_at) / PERIOD)
        self._sent_at += due * PERIOD
        for _ in range(min(due, 50) if self.is_on else 0):
            self._samples += 1
            stamp = EPOCH + round(self._samples * PERIOD * 1e9)
            angles = self.angles + 4.8e-5 * (self._samples % 2)
            self._publisher.publish(joint_state(stamp, NAMES, position=angles))


@pytest.mark.parametrize(
    "wiring",
    [
        pytest.param(ARRAY, id="echoed_array", marks=pytest.mark.sweep),
        pytest.param(OWN_INPUT, id="own_joint_state"),
        pytest.param({}, id="echoed_joint_state", marks=pytest.mark.sweep),
        pytest.param(
            OWN_INPUT | ARRAY | {"input.type": "float64_multi_array"} | PLAIN_SPINNING,
            id="own_array",
            marks=pytest.mark.sweep,
        ),
    ],
)
def test_it_holds_a_torque_and_the_observers_input_is_right(robot, wiring):
    shaken = {
        "simulation.disturbances": ["knee = -3 + sine(size=3, frequency=1)"],
        "outputs.total_disturbance": True,
    }
    totals = robot.inbox("mbeso_observer/total_disturbance")
    bench = Bench(robot, wiring | shaken)
    bench.start("observer", "guard", "plant")
    bench.reports("The joint controller is disabled")
    bench.simulate(0.2)
    assert bench.stays_zero() and not any(bench.sent())

    assert bench.enable().success
    bench.wait_for_mode("controlling")
    bench.simulate(1.5)
    error = np.abs(efforts(robot.true_states[-250:])[:, 0] - 3).max()
    false_torque = np.abs(efforts(robot.estimates[-250:])[:, 1]).max()
    print(f"Torque error {error:.2g} N m, false torque on the motor {false_torque:.2g} N m")
    assert error < 0.3
    # The effort keeps changing, so an input that is one sample off would show.
    assert np.ptp(bench.sent(-250)) > 5
    assert false_torque < 1e-3
    assert totals[-1].name == NAMES
    bench.wait(lambda: robot.status.level == OK)
    if "joint_control.command_type" not in wiring:
        assert bench.commands[-1].name == ["knee_motor"]
        answered = {stamp_of(each) for each in bench.commands}
        assert answered >= {stamp_of(each) for each in robot.estimates[-250:-10]}


def test_the_stiffness_is_live_and_bad_or_missing_references_let_the_joint_go(robot):
    changes = {
        "joint_control.reference_timeout": 1.0,
        "joint_control.stiffness": 20.0,
        "joint_control.damping": 1.5,
        "joint_control.damping_time": 0.2,
        "simulation.disturbances": ["knee = 2"],
    }
    bench = Bench(robot, changes)
    bench.reference = joint_state(0, ["knee"], position=[0.3])
    bench.start("observer", "guard")
    bench.enable()
    bench.start("plant")

    def settles_at(angle):
        def is_there():
            errors = [abs(each.position[0] - angle) for each in robot.true_states[-100:]]
            return errors and max(errors) < 0.002

        return bench.wait(is_there)

    assert settles_at(0.3 + 2 / 20)
    assert not robot.set("joint_control.stiffness", [40.0, 40.0]).successful
    assert not robot.set("joint_control.stiffness", -1.0).successful
    assert robot.set("joint_control.stiffness", 40.0).successful
    assert robot.set("observer.bandwidth", 60.0).successful
    assert settles_at(0.3 + 2 / 40)

    count = len(bench.commands)
    bench.reference = joint_state(0, ["knee"], position=[math.nan])
    assert bench.reports("Its position of 'knee' is nan").level == ERROR
    bench.reports("No reference for knee came on 'joint_references' within 1 s")
    bench.wait_for_mode("off")
    assert bench.stays_zero()
    # The load runs away, and is braked up to the last effort.
    last_efforts = [each for each in bench.sent(count) if each][-50:]
    assert max(last_efforts) < 0 and len(set(last_efforts)) == 50

    bench.reference = joint_state(0, ["knee"], effort=[1.0])
    bench.reports("The reference for knee on 'joint_references' has no position")
    assert bench.stays_zero()
    assert robot.set("joint_control.stiffness", 0.0).successful
    bench.wait_for_mode("controlling")


def test_every_way_to_stop_it_leaves_zero_and_needs_a_new_enabling(robot):
    bench = Bench(robot, {"joint_control.guard_timeout": 600.0})
    bench.start("observer", "guard", "plant")
    for stop in (lambda: bench.enable(False), lambda: robot.call("reset")):
        bench.enable()
        bench.wait_for_effort()
        assert stop().success
        assert bench.stays_zero()
        bench.reports("The joint controller is disabled")

    # The guard's timeout is so long that these zeros can only be the observer's own.
    bench.enable()
    bench.wait_for_effort()
    assert robot.transition("deactivate")
    bench.wait_for_zero()
    assert "not active" in bench.enable().message
    assert robot.transition("activate")
    assert bench.stays_zero()

    bench.enable()
    bench.wait_for_effort()
    bench.processes["observer"].send_signal(signal.SIGINT)
    assert bench.processes["observer"].wait(60) == 0
    bench.wait_for_zero()
    assert bench.sent(-1) == [0]


def test_no_effort_goes_out_without_a_guard_and_the_guard_outlasts_a_killed_observer(robot):
    bench = Bench(robot, {"joint_control.guard_timeout": 0.5})
    bench.start("observer", "plant")
    bench.enable()
    bench.simulate(0.5)
    assert not any(bench.sent())

    bench.start("guard")
    bench.wait_for_effort()
    bench.wait_for_mode("controlling")
    bench.processes["guard"].kill()
    assert bench.reports(NO_GUARD).level == ERROR
    assert bench.stays_zero()

    bench.start("guard")
    bench.wait_for_effort()
    bench.processes["observer"].kill()
    assert bench.stays_zero(messages=5)
    robot.wait_for_log("The observer is silent, so the drive gets zero")


@pytest.mark.sweep
def test_two_observers_both_command_zero_until_one_has_gone(robot):
    bench = Bench(robot, {"joint_control.guard_timeout": 0.5})
    bench.start("observer", "guard", "plant")
    bench.enable()
    bench.wait_for_effort()
    second = robot.start("observer", "-r", "__node:=second", values=bench.values)
    assert bench.reports("A second observer, {namespace}/second").level == ERROR
    count = len(robot.estimates)
    bench.wait(lambda: len(robot.estimates) > count + 50)
    assert bench.stays_zero()
    second.kill()
    bench.wait_for_effort()


def test_a_new_zero_of_an_encoder_latches_until_it_is_enabled_anew(robot):
    bench = Bench(robot, {"joint_control.stiffness": 20.0, "joint_control.damping_time": 0.1})
    bench.reference = joint_state(0, ["knee"], position=[0.0], effort=[3.0])
    driver = StillJoint(bench)
    bench.start("observer", "guard")
    bench.enable()
    bench.wait_for_effort()
    assert bench.reports("efforts are not reported back on 'joint_commands'").level == WARN

    driver.angles += 1.0
    assert bench.reports("has stopped, because an encoder has a new zero").level == ERROR
    bench.wait_for_mode("off")
    assert bench.stays_zero()
    bench.enable(False)
    bench.wait_for_mode("disabled")
    assert bench.stays_zero(messages=500)
    assert "an encoder has a new zero" in robot.status.message

    # A position is now from the new zero. From the old one, this would ask for +17 N m.
    bench.reference = joint_state(0, ["knee"], position=[1.0], effort=[-3.0])
    assert bench.stays_zero()
    count = len(bench.commands)
    bench.enable()
    bench.wait(lambda: len(bench.commands) > count + 200 and abs(bench.sent(-1)[0]) > 1)
    assert bench.sent(-1)[0] < 0


@pytest.mark.sweep
def test_it_lets_go_when_samples_stop_and_commands_zero_on_old_ones(robot):
    bench = Bench(robot, {"joint_control.max_age": 1.0, "joint_control.damping_time": 0.1})
    driver = StillJoint(bench)
    bench.start("observer", "guard")
    bench.wait(lambda: robot.estimates)
    robot.call("reset")
    bench.enable()
    bench.wait_for_effort()

    driver.is_on = False
    bench.reports("had no new reading in time")
    bench.wait_for_mode("off")
    assert bench.stays_zero(messages=5)

    # The stamps go on where they stopped, as those of a backlog do.
    count = len(bench.commands)
    driver.is_on = True
    bench.reports("beyond joint_control.max_age, so the drive got zero")
    assert not any(bench.sent(count))


@pytest.mark.sweep
def test_each_joint_of_an_arm_renders_its_own_stiffness(robot):
    pytest.importorskip("pinocchio", reason="a URDF model needs Pinocchio")
    changes = {
        "sample_time": PERIOD,
        "model.gravity_vector": [0.0, 0.0, 0.0],
        "measurement.resolution": 4.8e-5,
        "simulation.targets": None,
        "simulation.wrenches": None,
        "simulation.disturbances": ["waist = 2", "shoulder = 2", "elbow = 2"],
    }
    arm = tune(load_settings(ROOT / "config/arm.yaml").changed(changes), Limits(max_effort=60.0))
    stiffness = [40.0, 50.0, 20.0]
    impedance = {"joint_control.stiffness": stiffness, "joint_control.damping": [4.0, 4.0, 1.0]}
    bench = Bench(robot)
    bench.values = arm.given | WIRING | impedance
    bench.reference = joint_state(0, ["elbow", "waist", "shoulder"], position=[-0.3, 0.1, 0.2])
    bench.start("observer", "guard")
    bench.enable()
    bench.start("plant")
    bench.wait_for_mode("controlling")
    angles = np.array(bench.simulate(3).position[::2])
    np.testing.assert_allclose(2 / (angles - [0.1, 0.2, -0.3]), stiffness, rtol=0.05)
    assert bench.commands[-1].name == ["waist_motor", "shoulder_motor", "elbow_motor"]


@pytest.mark.sweep
def test_under_simulated_time_a_reference_ages_only_as_that_time_passes(robot):
    bench = Bench(robot, {"joint_control.reference_timeout": 0.01})
    bench.start("guard")
    remapping = ["-r", f"/clock:={robot.namespace}/clock", "-p", "use_sim_time:=true"]
    robot.start("observer", *remapping, values=bench.values)
    tick = robot.start_clock()
    driver = StillJoint(bench)
    now = EPOCH

    def simulate():
        tick(now)
        driver.send()

    bench.meanwhile = simulate
    bench.wait(lambda: robot.estimates and robot.status and "guard" not in robot.status.message)
    bench.enable()
    bench.wait_for_effort()
    count = len(bench.commands)
    robot.wait(lambda: len(bench.commands) > count + 500, simulate)
    assert robot.figures["joint_control"] == "controlling"
    now += 10**9
    robot.wait(lambda: "No reference for knee" in robot.status.message, simulate)


@pytest.mark.sweep
def test_commands_that_nobody_reads_are_an_error(robot):
    robot.start("observer", values=tuned() | OWN_INPUT)
    words = f"Nobody reads the commands on '{robot.namespace}/effort_commands'"
    robot.wait(lambda: robot.status and words in robot.status.message)
    assert robot.status.level == ERROR
    Bench(robot).wait(lambda: words not in robot.status.message)


def test_an_observer_without_a_command_topic_cannot_be_enabled(robot):
    bench = Bench(robot, {"joint_control.command_topic": None})
    bench.start("observer")
    answer = bench.enable()
    assert not answer.success and "Set joint_control.command_topic" in answer.message
    assert not robot.node.count_publishers(f"{robot.namespace}/effort_commands")


def test_one_guard_serves_a_wrench_and_the_commands(robot):
    from support.wrenches import WIRED, size, wrenches

    commands = robot.inbox("effort_commands")
    received = wrenches(robot)
    changes = {"joint_control.command_topic": "effort_commands", "input.offset": -2.0}
    robot.start("guard", values=WIRED | changes)
    robot.wait(lambda: commands and received)
    assert commands[-1].name == ["waist_motor", "shoulder_motor", "elbow_motor"]
    assert list(commands[-1].effort) == [2.0] * 3
    assert size(received) == 0


@pytest.mark.sweep
def test_with_the_default_timeout_a_hung_observer_is_soon_replaced_by_zeros(robot):
    bench = Bench(robot, {"joint_control.guard_timeout": None})
    bench.start("observer", "guard", "plant")
    bench.enable()
    observer = bench.processes["observer"]
    robot.callback(observer.send_signal, signal.SIGCONT)
    delays = []
    for number in [signal.SIGSTOP] * 20 + [signal.SIGKILL]:
        bench.wait(lambda: len(bench.commands) > 100 and all(bench.sent(-100)))
        count = len(bench.commands)
        began = time.time_ns()
        observer.send_signal(number)
        bench.wait(lambda count=count, began=began: guards_zeros(bench.commands[count:], began))
        delays.append((guards_zeros(bench.commands[count:], began)[0] - began) / 1e6)
        observer.send_signal(signal.SIGCONT)
    print(f"Zero after {np.median(delays):.0f} ms, and at worst {max(delays):.0f} ms")
    assert bench.stays_zero(messages=20)


def guards_zeros(commands, since):
    """Return the stamps of the guard's zeros. The plant's stamps are behind the clock."""
    return [stamp_of(each) for each in commands if not each.effort[0] and stamp_of(each) > since]


@pytest.mark.sweep
def test_the_example_swings_the_joint_and_leaves_zero(robot):
    commands = robot.inbox("effort_commands")
    references = robot.inbox("joint_references")
    for name in ("observer", "guard", "plant"):
        file = ROOT / "examples/joint_control.yaml"
        robot.run(robot.command(name, "-p", f"config_file:={file}"))
    robot.wait(lambda: robot.states)
    script = str(ROOT / "examples/swing_joint.py")
    example = robot.run([sys.executable, script, "--ros-args", "-r", f"__ns:={robot.namespace}"])
    robot.wait(lambda: references and stamp_of(references[-1]) > stamp_of(references[0]) + 3e9)
    angles = {stamp_of(each): each.position[0] for each in robot.true_states}
    late = [each for each in references if stamp_of(each) > stamp_of(references[0]) + 1e9]
    pairs = [(each.position[0], angles.get(stamp_of(each), np.nan)) for each in late]
    wanted, found = np.transpose(pairs)
    error = np.sqrt(np.nanmean((found - wanted) ** 2))
    print(f"RMS error {error:.2g} rad")
    assert np.ptp(wanted) > 0.49 and error < 0.02

    example.send_signal(signal.SIGINT)
    assert example.wait(60) == 0
    robot.wait(lambda: not commands[-1].effort[0])
    assert "Disabled. The command is zero." in robot.log


@pytest.mark.sweep
def test_the_demo_beats_pd(mbeso, tmp_path):
    said = mbeso("demo", "--control", "--duration", 1.5, "--plot", "control.png")
    words = said.partition("RMS torque error")[2].split()
    ours, pd = (float(words[words.index(name) + 1]) for name in ("controller", "PD"))
    assert 0 < ours < pd / 2
    assert said.count("\nt = ") == 3 and len(said.splitlines()) < 10
    assert (tmp_path / "control.png").read_bytes().startswith(b"\x89PNG")
    assert "--duration of at least 1" in mbeso("demo", "--control", "--duration", 0.5, fails=True)
