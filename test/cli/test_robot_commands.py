"""The simulator, ``check`` and ``replay`` with a whole robot."""

import json
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from mbeso_ros.config.config import Config
from mbeso_ros.config.files import load_settings
from mbeso_ros.errors import MbesoError
from mbeso_ros.simulation.simulator import Simulator
from support.arms import KINDS, SPRINGS, chain, config_of, pushed_chain, rms, seconds, waved
from support.bags import open_bag, read_arm, read_csv, write_bag, write_config, write_ros1_bag
from support.drivers import nanoseconds
from support.streams import EPOCH, ROOT, joint_state, message, typestore

STRING = "std_msgs/msg/String"


def description(text):
    return bytes(typestore().serialize_cdr(message(STRING, data=text), STRING))


def recorded(robot, motion):
    return [
        ("/joint_states", stamp, joint_state(stamp, robot.joints, y, effort=u))
        for stamp, y, u in zip(nanoseconds(motion.times).tolist(), motion.Y, motion.U, strict=True)
    ]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("friction", [0.0, 0.3])
def test_the_simulator_moves_as_mujoco_does(kind, friction):
    robot = chain(kinds=["revolute", "prismatic"], **KINDS[kind], coulomb_friction=friction)
    robot = replace(robot, joints=["j2", "j0", "j1"])
    push = {"link2": lambda t: [0, 2.0 * (t >= 0.1 - 1e-9), 0, 0.2, 0, 0]}
    motion = waved(robot, seconds(0.4), pushes=push)
    config = config_of(
        robot,
        simulation__initial_state=np.column_stack([motion.Y[0], motion.V[0]]).ravel().tolist(),
        simulation__wrenches=["link2/force/y = step(size=2, start=0.1)", "link2/torque/x = 0.2"],
        wrench__frames=["link2"],
    )
    simulator = Simulator(config)
    Y, W = zip(*((simulator.step(u).y, simulator.wrenches) for u in motion.U), strict=True)
    np.testing.assert_allclose(Y, motion.Y, atol=1e-3)
    np.testing.assert_allclose(W, motion.W["link2"], atol=3e-3)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("period", [0.001, 0.01])
def test_the_servo_starts_at_rest_and_follows_its_targets(kind, period):
    targets = ["j0 = 0.5", "j2 = -0.2 + step(size=0.4, start=0.2)"]
    config = config_of(chain(**KINDS[kind]), simulation__targets=targets, sample_time=period)
    simulator, links = Simulator(config), config.model.mechanism.links
    angles = np.array([simulator.step().y[links] for _ in seconds(2, period)])
    np.testing.assert_allclose(angles[round(0.2 / period) - 1], [0.5, 0, -0.2], atol=1e-9)
    np.testing.assert_allclose(angles[-1], [0.5, 0, 0.2], atol=0.02)


def test_a_true_payload_that_the_observer_lacks_is_in_the_simulation():
    settings = load_settings(ROOT / "config/arm.yaml")
    loaded = settings.changed(
        {"simulation.model.payload_mass": 1, "simulation.model.payload_frame": "hand"}
    )
    light, heavy = (Simulator(Config(each)).step() for each in (settings, loaded))
    shoulder, elbow = light.state[4], light.state[8]
    reach = 0.4 * np.cos(shoulder) + 0.35 * np.cos(shoulder + elbow)
    assert heavy.u[1] - light.u[1] == pytest.approx(9.81 * reach)
    with pytest.raises(MbesoError, match="Did you mean 'hand'"):
        Simulator(Config(settings.changed({"simulation.wrenches": ["hnd/force/x = 1"]})))


def test_check_gives_lag_and_noise_for_the_arm(mbeso):
    file = ROOT / "config/arm.yaml"
    text, data = (
        mbeso("check", file, "--plot", "check.png"),
        json.loads(mbeso("check", file, "--json")),
    )
    assert data["lag"] == pytest.approx([0.0375] * 6, rel=0.01) and max(data["cross_talk"]) == 0
    assert f"Wrench on hand: noise {data['wrench_noise']['hand']['force']:.3g} N" in text
    assert "'base' fixed" in text and not data["warnings"]
    limit = max(data["noise"])
    best = json.loads(mbeso("check", file, "--json", "--max-noise", limit))["recommended_bandwidth"]
    assert best == pytest.approx(80, rel=0.01)


@pytest.mark.parametrize("ros1", [False, True])
def test_replay_takes_the_urdf_from_the_bag(ros1, mbeso):
    robot, motion = pushed_chain("rigid")
    rows = recorded(robot, motion)
    # It comes late, and then changes.
    for at, text in ((700, robot.urdf.read_text()), (900, "<robot/>")):
        rows.insert(at, ("/robot_description", rows[at][1], description(text)))
    types = {"/robot_description": STRING}
    bag = (
        write_ros1_bag("in.bag", rows, types=types) if ros1 else write_bag("in", rows, types=types)
    )
    config = write_config("robot.yaml", robot.parameters(model__urdf="robot_description"))
    said = mbeso("replay", bag, "--config", config, "--output", "out.csv")
    assert "The URDF on /robot_description changes" in said and "1500 estimates" in said
    np.testing.assert_allclose(read_csv("out.csv")[-1, -3:], motion.F[-1], atol=1e-3)


def test_without_a_recorded_urdf_the_message_points_to_the_option(mbeso):
    robot, motion = pushed_chain("rigid")
    write_bag("in", recorded(robot, motion))
    config = write_config("robot.yaml", robot.parameters(model__urdf="robot_description"))
    replay = ["replay", "in", "--config", config, "--output", "out.csv"]
    assert "no URDF on /robot_description" in mbeso(*replay, fails=True)
    assert "--urdf" in mbeso("check", config, fails=True)
    assert "1500 estimates" in mbeso(*replay, "--urdf", robot.urdf)
    said = mbeso("identify", "in", "--config", config, "--output", "x", fails=True)
    assert "no URDF on /robot_description" in said


def test_replay_writes_the_wrench_as_columns_and_as_a_topic(mbeso):
    robot = chain(motor_inertia=SPRINGS["motor_inertia"])
    motion = waved(robot, seconds(0.6), 0.3, pushes={"link2": lambda t: [1, 2, -1, 0, 0, 0]})
    Path("odd.urdf").write_text(robot.urdf.read_text().replace("link2", "2nd-link"))
    values = robot.parameters(model__urdf="odd.urdf", wrench__frames=["2nd-link"])
    write_bag("in", recorded(robot, motion))
    replay = ["replay", "in", "--config", write_config("robot.yaml", values), "--output"]
    said = mbeso(*replay, "out.csv", "--plot", "out.png") + mbeso(*replay, "out")
    assert re.search("2nd-link/force/z +-?[0-9]", said) and "can see only 3 of the 6" in said
    headings = Path("out.csv").read_text().partition("\n")[0].split(",")[-6:]
    assert headings == [f"wrench/2nd-link/{a}/{b}" for a in ("force", "torque") for b in "xyz"]
    with open_bag(Path("out")) as reader:
        topic = reader.topics["/mbeso_observer/wrench/_2nd_link"]
        *_, (_, _, raw) = reader.messages(topic.connections)
        last = reader.deserialize(raw, topic.msgtype)
    assert last.header.frame_id == "2nd-link" and last.header.stamp.sec == EPOCH // 10**9
    parts = [
        getattr(each, axis) for each in (last.wrench.force, last.wrench.torque) for axis in "xyz"
    ]
    assert parts == read_csv("out.csv")[-1, -6:].tolist() and any(parts)


@pytest.mark.parametrize(
    ("name", "period", "span", "limit"),
    [
        ("panda/run.csv", 0.001, (14, 21), 1.1),
        ("lwr4/run3.csv", 0.005, (0, 99), 1.5),
        ("pendulum/run4.csv", 0.002, (0, 99), 0.75),
        ("tx40/run.csv", 0.0002, (4.5, 7.2), 31),
    ],
)
@pytest.mark.sweep
def test_a_real_arm_with_its_urdf_alone(name, period, span, limit, data_dir, mbeso):
    path = data_dir / "arms" / name
    times, Y, _, values = read_arm(path, period)
    urdf = str(path.with_name("robot.urdf"))
    config = write_config("robot.yaml", values, model__inertia=None, model__urdf=urdf)
    mbeso("replay", path, "--config", config, "--output", "out.csv")
    rows, count = read_csv("out.csv"), Y.shape[1]
    elapsed = rows[:, 0] - times[0]
    assert len(rows) > 0.999 * len(times)
    assert rms(rows[(elapsed >= span[0]) & (elapsed <= span[1]), -count:]) < limit
    # The velocities add up to the motion.
    travelled = np.cumsum(rows[1:, 2 : 2 * count + 1 : 2] * np.diff(elapsed)[:, None], axis=0)
    assert np.abs(travelled - (rows[1:] - rows[0])[:, 1 : 2 * count : 2]).max() < 0.05
