"""The simulated arm under the stock controllers, in a real controller manager."""

import os
import shutil
import signal
import time

import numpy as np
import pytest

from support.robot import Robot, stamp_of  # isort: skip
from support.guided import GUIDED  # isort: skip
from mbeso_ros.config.config import Config
from mbeso_ros.control import ros2_control
from mbeso_ros.control.ros2_control import ADMITTANCE
from support.bags import write_config
from support.launches import Launch, hide_package, install_checkout

pytest.importorskip("controller_manager", reason="ros2_control comes with a ROS 2 installation")
pytestmark = [
    pytest.mark.sweep,
    pytest.mark.timeout(400),
    pytest.mark.skipif(not shutil.which("ros2"), reason="the ros2 command is not installed"),
]
# The steady push on the hand of an arm that outlasts our launches [N].
PUSH = 10.0
# That arm, at half the rate and with a long timeout, so that a busy computer keeps up with it.
SLOW = GUIDED.changed({"sample_time": 0.004, "control.timeout": 0.2})


@pytest.fixture(autouse=True)
def installed(tmp_path, monkeypatch):
    install_checkout(tmp_path / "install", monkeypatch)


def hand(states):
    waist, shoulder, elbow = np.array([each.position for each in states])[:, ::2].T
    out = 0.4 * np.cos(shoulder) + 0.35 * np.cos(shoulder + elbow)
    up = 0.4 * np.sin(shoulder) + 0.35 * np.sin(shoulder + elbow)
    return np.column_stack([out * np.cos(waist), out * np.sin(waist), up])


def force_felt(robot, launch, namespace=None):
    """Return what gives the controller's force along z, once the controller runs."""
    from control_msgs.msg import AdmittanceControllerState as State

    topic = f"{(namespace or robot.namespace).rstrip('/')}/{ADMITTANCE}/status"
    # It is only read when it is needed: taking all of them would keep a processor busy.
    status = robot.node.create_subscription(State, topic, id, 1)

    def felt():
        deadline = time.monotonic() + 60
        status.handle.take_message(State, False)
        while not (taken := status.handle.take_message(State, False)):
            assert time.monotonic() < deadline and launch.process.poll() is None, launch.log
            time.sleep(0.001)
        return taken[0].wrench_base.wrench.force.z

    felt()
    return felt


def launched(robot, push, distribution="other", **changes):
    """Returns what gives the controller's force along z, and the observer's process id."""
    config = write_config(
        robot.folder / "arm.yaml", GUIDED.given, simulation__wrenches=push, **changes
    )
    robot.ignore(robot.estimates, robot.states, robot.truth)
    launch = Launch(robot, "admittance", config=config, simulate=True, distribution=distribution)
    felt = force_felt(robot, launch)
    robot.wait(lambda: robot.true_states)
    return felt, launch.nodes["observer_node"]


def pushed_arm(robot, namespace=None, *, edit=("", ""), **options):
    """Start the plant under a steady push, and a controller manager that is not our launch's.

    ``edit`` is a text in the manager's URDF, and what replaces it.
    """
    from support.managed import Bringup

    robot.ignore(robot.estimates, robot.states, robot.truth)
    pushed = {"wrenches": [f"hand/force/z = {PUSH}"], "target_topic": ros2_control.TARGETS}
    changes = {f"simulation.{key}": value for key, value in pushed.items()}
    robot.start("plant", values=SLOW.given, **changes)
    config = Config(SLOW)
    description = ros2_control.simulated_description(config, robot.namespace)
    assert edit[0] in description
    description = description.replace(*edit)
    parameters = ros2_control.manager_parameters(config)
    return Bringup(robot, description, namespace or robot.namespace, parameters, **options)


def guide(robot, damping, **arguments):
    """Launch beside a running manager, with this damping of translation [N s/m]."""
    file = robot.folder / f"damping_{damping}.yaml"
    write_config(file, SLOW.given, admittance__damping=[float(damping), 10.0])
    return Launch(robot, "admittance", config=file, **arguments)


def damping_shown(robot, launch, bringup):
    """Return the push divided by the speed at which the hand gives way to it [N s/m]."""
    felt = force_felt(robot, launch, bringup.name.removesuffix("controller_manager"))
    # A busy computer makes the wrench late, and so zero. Only an unbroken push is measured.
    unbroken = []

    def has_lasted():
        force = felt()
        robot.poll()
        if force > 0.9 * PUSH and robot.true_states:
            unbroken.append(stamp_of(robot.true_states[-1]))
        else:
            unbroken.clear()
        return unbroken and unbroken[-1] - unbroken[0] > 2e9

    robot.wait(has_lasted, lambda: time.sleep(0.02))
    # The first part is left out, in which the arm rings.
    states = [each for each in robot.true_states if stamp_of(each) > unbroken[0] + 0.5e9]
    seconds = [(stamp_of(each) - unbroken[0]) / 1e9 for each in states]
    speed = np.polyfit(seconds, hand(states)[:, 2], 1)[0]
    print(f"The hand shows a damping of {PUSH / speed:.0f} N s/m.")
    return PUSH / speed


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


@pytest.mark.parametrize("route", ["other", "humble"])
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
        assert delays[-1] < 1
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


@pytest.mark.parametrize(
    ("ours", "managers", "distribution"),
    [("/", "/", "other"), ("/a", "/a", "other"), ("/b", "/ur", "other"), ("/c", "/ur", "humble")],
)
def test_a_second_launch_has_the_new_damping(tmp_path, ours, managers, distribution):
    with Robot(tmp_path, ours) as robot:
        bringup = pushed_arm(robot, managers)
        arguments = {"distribution": distribution}
        if managers != ours:
            arguments["controller_manager"] = bringup.name
        for damping in (500, 1000):
            launch = guide(robot, damping, **arguments)
            assert damping_shown(robot, launch, bringup) == pytest.approx(damping, rel=0.1)
            assert launch.stop() == 0
            assert bringup.states() == {}


def test_a_controller_that_is_active_is_left_alone_and_an_inactive_one_is_replaced(robot):
    bringup = pushed_arm(robot)
    first = guide(robot, 2000)
    force_felt(robot, first)
    os.kill(first.nodes["spawner_node"], signal.SIGKILL)
    assert first.exit_code() == 1

    refused = guide(robot, 1000)
    assert refused.exit_code() == 1 and f"{ADMITTANCE} is already active" in refused.log
    assert bringup.states() == {ADMITTANCE: "active"}

    bringup.deactivate(ADMITTANCE)
    last = guide(robot, 1000)
    assert damping_shown(robot, last, bringup) == pytest.approx(1000, rel=0.1)
    bringup.deactivate(ADMITTANCE)
    assert last.stop() == 0 and bringup.states() == {}


def test_a_manager_that_cannot_see_our_files_runs_the_controller(robot, monkeypatch):
    from support.managed import HIDING, can_hide

    hidden = robot.folder / "hidden"
    hidden.mkdir()
    if not can_hide(hidden):
        pytest.skip("hiding a folder needs unshare, and the right to use it")
    bringup = pushed_arm(robot, prefix=[*HIDING, str(hidden)])
    monkeypatch.setenv("TMPDIR", str(hidden))
    for arguments in ({}, {"distribution": "humble", "shared_folder": robot.folder}):
        launch = guide(robot, 1000, **arguments)
        assert damping_shown(robot, launch, bringup) == pytest.approx(1000, rel=0.1)
        assert launch.stop() == 0


@pytest.mark.parametrize("namespace", ["/", "/d"])
def test_the_managers_own_parameters_for_the_controller_never_act(tmp_path, namespace):
    with Robot(tmp_path, namespace) as robot:
        theirs = {f"/**/{ADMITTANCE}": {"admittance.damping_ratio": [1.0] * 6}}
        bringup = pushed_arm(robot, sections=theirs)
        launch = guide(robot, 1000)
        if namespace == "/":
            assert damping_shown(robot, launch, bringup) == pytest.approx(1000, rel=0.1)
        else:
            assert launch.exit_code() == 1 and "overrules ours" in launch.log
            assert bringup.states() == {}


@pytest.mark.parametrize("is_enforced", [False, True])
def test_only_the_manager_keeps_a_joint_within_its_limits(robot, is_enforced):
    if os.environ.get("ROS_DISTRO") == "humble":
        pytest.skip("Humble's manager cannot enforce limits")
    # The shoulder starts at 0.9 rad, and the push raises it.
    stop = 0.95
    sections = {"/**": {"enforce_command_limits": is_enforced}}
    bringup = pushed_arm(robot, edit=('upper="2.0"', f'upper="{stop}"'), sections=sections)
    felt = force_felt(robot, guide(robot, 200))
    robot.wait(lambda: felt() > 0.9 * PUSH and robot.true_states)
    robot.poll()
    until(robot, (stamp_of(robot.true_states[-1]) - stamp_of(robot.true_states[0])) / 1e9 + 3)
    beyond = robot.true_states[-1].position[2] - stop
    print(f"The shoulder is {beyond:.3f} rad past its limit. {bringup.states()}")
    assert (beyond < 0.03) == is_enforced


def test_a_controller_that_cannot_start_fails_the_launch_and_is_unloaded(robot):
    bringup = pushed_arm(robot, edit=(ros2_control.SENSOR, "another_sensor"))
    launch = guide(robot, 200)
    assert launch.exit_code() == 1
    assert f"could not activate {ADMITTANCE}" in launch.log and "sensor.xacro" in launch.log
    assert bringup.states() == {}


def test_a_launch_that_waits_for_its_manager_says_so_and_stops_cleanly(robot):
    launch = guide(robot, 200, controller_manager="/nowhere/controller_manager")
    robot.wait(lambda: "Waiting for /nowhere/controller_manager" in launch.log)
    assert launch.stop() == 0


def test_a_manager_that_hangs_does_not_keep_the_launch_from_ending(robot):
    bringup = pushed_arm(robot)
    launch = guide(robot, 2000)
    robot.wait(lambda: f"Activated {ADMITTANCE}" in launch.log)
    bringup.process.send_signal(signal.SIGSTOP)
    robot.callback(bringup.process.send_signal, signal.SIGCONT)
    launch.stop()
    assert "list_controllers gave no answer in time" in launch.log


def test_the_example_stops_cleanly(robot):
    launch = Launch(robot, "admittance")
    force_felt(robot, launch)
    assert launch.stop() == 0 and "process has died" not in launch.log


@pytest.mark.parametrize(
    ("changes", "arguments", "message"),
    [
        ({"admittance.mass": [-1.0, 1.0]}, {}, "admittance.mass"),
        # Only the plant reads this, so the other nodes are running when it fails.
        ({"simulation.wrenches": ["foot/force/z = 1"]}, {}, "plant_node failed with code 1"),
        ({}, {"controller_manager": "/ur/controller_manager"}, "its own controller manager"),
        ({}, {"shared_folder": "missing"}, "a folder that exists"),
    ],
)
def test_a_bad_config_or_argument_fails_the_launch(robot, changes, arguments, message):
    config = write_config(robot.folder / "bad.yaml", GUIDED.given, **changes)
    launch = Launch(robot, "admittance", config=config, simulate=True, **arguments)
    assert launch.exit_code() == 1 and message in launch.log


@pytest.mark.parametrize(
    "package",
    ["controller_manager", "controller_manager_msgs", "robot_state_publisher", ADMITTANCE],
)
def test_a_missing_package_fails_the_launch_before_it_starts_a_node(robot, package, monkeypatch):
    hide_package(package, robot.folder, monkeypatch)
    launch = Launch(robot, "admittance")
    assert launch.exit_code() == 1
    assert f"not found: {package}." in launch.log and not launch.nodes
