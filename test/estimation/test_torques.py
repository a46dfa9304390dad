"""A whole robot's disturbance and state, against MuJoCo."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support.arms import (
    KINDS,
    SPRINGS,
    chain,
    config_of,
    peak_error,
    play,
    pushed_chain,
    rms,
    seconds,
    step_on,
    torque_error,
    urdf_file,
    waved,
)

# isort: split
from benchmarks.truth import BAXTER_POSE, TICK, Robot, baxter, random_urdf, waving
from mbeso_ros.config.summary import full_summary

BOTH = pytest.mark.parametrize("kind", KINDS)


def test_baxter_in_free_motion_shows_no_torque(data_dir):
    robot = baxter(data_dir)
    motion = robot.run(seconds(5), waving(BAXTER_POSE, 1.9))
    assert 1.8 < np.abs(motion.V).max() < 2.3
    assert np.abs(play(robot, motion).torques).max() < 0.001
    assert rms(play(robot, motion.quantised()).torques) < 0.03


@pytest.mark.parametrize("number", range(5))
def test_a_step_on_baxter_is_the_same_in_every_pose(number, data_dir):
    robot, body = baxter(data_dir), 2 * (0, 1, 3, 4, 6)[number]
    pose = BAXTER_POSE + np.random.default_rng(number).uniform(-1, 1, 7)
    motion = robot.run(seconds(0.7), lambda t: pose, torques=step_on(robot, body, 2.0, 0.2))
    rig = play(robot, motion)
    response, design = rig.torques[200:] / 2, rig.stream.config.design
    assert np.abs(np.delete(response, body, axis=1)).max() < 0.01
    # The lightest link rings at a fifth of the Nyquist frequency, which the midpoint rule feels.
    assert np.diff(response[:, body]).min() > -5e-5 and response[:, body].max() < 1.001
    assert (1 - response[:, body]).sum() * 0.001 == pytest.approx(design.lag[body], rel=0.01)
    assert design.lag[body] == pytest.approx(3 / 80, rel=0.05)


@st.composite
def trees(draw):
    count = draw(st.integers(1, 6))
    parents = [draw(st.integers(-1, i - 1)) for i in range(count)]
    kinds = draw(st.lists(st.sampled_from(["revolute", "continuous", "prismatic"]), min_size=1))
    names = draw(st.permutations([f"j{i}" for i in range(count)]))[: draw(st.integers(1, count))]

    def each(low, high):
        return [draw(st.floats(low, high)) for _ in names]

    values = {"gravity_vector": [draw(st.floats(-9, 9)) for _ in range(3)]}
    if draw(st.booleans()):
        values.update(stiffness=each(200, 900), motor_inertia=each(0.2, 1), link_damping=each(0, 1))
    elif draw(st.booleans()):
        values.update(motor_inertia=each(0, 0.5), damping=each(0, 1))
    if draw(st.booleans()):
        values.update(payload_mass=1.5, payload_center=[0.1, -0.05, 0.2])
        values.update(payload_frame=names[0].replace("j", "link"))
    return Robot(urdf_file(random_urdf(parents, kinds, draw(st.integers(0, 99)))), names, values)


@settings(max_examples=25)
@given(trees())
def test_any_subset_of_any_tree_reads_its_torques(robot):
    bodies = len(config_of(robot).model.names)
    sizes = np.linspace(1, -2, bodies)
    motion = waved(robot, seconds(0.5), 1.0, torques=lambda t: sizes)
    rig = play(robot, motion)
    np.testing.assert_allclose(rig.torques[300:], np.tile(sizes, (200, 1)), atol=0.005)
    state = np.array(rig.values)[300:, : 2 * bodies]
    np.testing.assert_allclose(state[:, ::2], motion.Y[300:], atol=1e-12)
    np.testing.assert_allclose(state[:, 1::2], motion.V[300:], atol=0.003)


@BOTH
def test_a_start_in_motion_shows_no_spike(kind):
    robot, motion = pushed_chain(kind)
    assert np.abs(motion.V[0]).min() > 1
    assert np.abs(play(robot, motion).torques[:500]).max() < 0.005
    assert np.abs(play(robot, motion.quantised()).torques[:500]).max() < 0.1


def test_a_locked_joint_is_where_it_is_configured():
    whole = chain(3)
    pose = np.array([0.4, 0.9, -0.3])
    motion = whole.run(seconds(0.3), lambda t: pose)
    outer = replace(motion, Y=motion.Y[:, [2, 0]], U=motion.U[:, [2, 0]])
    part = replace(whole, joints=["j2", "j0"])
    locked = {"model.locked_joints": ["j1"], "model.locked_positions": 0.9}
    assert np.abs(play(part, outer, **locked).torques).max() < 1e-6
    assert np.abs(play(part, outer).torques[-1]).max() > 0.1


@pytest.mark.parametrize(
    "sensors",
    [
        ("motor_position", "link_position"),
        ("link_position", "spring_torque"),
        ("deflection", "motor_position"),
        ("spring_torque", "link_position"),
    ],
)
def test_every_pair_of_sensors_gives_the_same_estimate(sensors):
    robot, motion = pushed_chain("sea")
    link, motor = motion.Y[:, ::2], motion.Y[:, 1::2]
    readings = {"link_position": link, "motor_position": motor, "deflection": motor - link}
    readings["spring_torque"] = SPRINGS["stiffness"] * (motor - link)
    other = replace(motion, Y=np.stack([readings[s] for s in sensors], 2).reshape(motion.Y.shape))
    # The link's bandwidth is that of its own sensor, or else of the spring's.
    link_first = sensors[0] == "link_position" or sensors[1] == "motor_position"
    speeds = [60.0, 100.0] if link_first else [100.0, 60.0]
    rig = play(robot, other, model__sensors=list(sensors), observer__bandwidth=speeds * 3)
    usual = play(robot, motion, observer__bandwidth=[60.0, 100.0] * 3)
    np.testing.assert_allclose(rig.values, usual.values, atol=1e-6)


@BOTH
def test_scale_offset_and_wrap_are_undone(kind):
    robot, motion = pushed_chain(kind)
    # The readings cross the seam at pi, and the robot starts a whole turn away from zero.
    raw = (motion.Y - 3.0) / -1.0
    wrapped = replace(motion, Y=(raw + np.pi) % (2 * np.pi) - np.pi, U=(motion.U - 1) / 4)
    assert np.abs(np.diff(wrapped.Y, axis=0)).max() > 6
    calibration = {"measurement.scale": -1.0, "measurement.offset": 3.0, "input.scale": 4.0}
    rig = play(robot, wrapped, measurement__wrap=2 * np.pi, input__offset=1.0, **calibration)
    np.testing.assert_allclose(rig.torques, play(robot, motion).torques, atol=1e-6)


@BOTH
@pytest.mark.parametrize("tick", [1e-12, TICK], ids=["exact", "17-bit"])
def test_dry_friction_is_taken_out(kind, tick):
    robot = chain(**{"motor_inertia": 0.2, **KINDS[kind]}, coulomb_friction=[1.0, 0.6, 0.4])
    motion = waved(robot, seconds(3)).quantised(tick)
    known, ignored = (play(robot, motion, model__coulomb_friction=f) for f in ([1, 0.6, 0.4], 0))
    # At a reversal the joint sticks, and its friction is then anything within the limit.
    assert rms(known.torques) < 0.15 * rms(ignored.torques)
    assert np.median(np.abs(known.torques), 0).max() < 0.01


@BOTH
def test_a_payload_that_changes_while_running_causes_no_spike(kind):
    load = {"payload_mass": 2.0, "payload_center": [0.1, 0.0, 0.05], "payload_frame": "link2"}
    robot = chain(**KINDS[kind], **load)
    motion = waved(robot, seconds(1.2))
    loaded = config_of(robot, model__payload_frame=None)
    rig = play(
        robot,
        motion,
        each=lambda rig, k: k == 600 and rig.stream.retune(loaded),
        model__payload_mass=0,
    )
    before = np.abs(rig.torques[400:601]).max()
    assert before > 0.5 and np.abs(rig.torques[601:]).max() < 1.05 * before
    assert np.abs(rig.torques[800:]).max() < 0.005


def test_a_new_bandwidth_carries_on_from_the_estimate():
    robot, motion = pushed_chain("sea")
    faster = config_of(robot, observer__bandwidth=200.0)
    rig = play(robot, motion, each=lambda rig, k: k in (300, 900) and rig.stream.retune(faster))
    assert peak_error(rig, motion, settle=0.1) < 0.005


def test_the_velocity_of_a_light_link_is_not_thrown_by_a_torque():
    robot = chain()
    motion = waved(robot, seconds(1.2), torques=lambda t: 0.5 * np.sin(6 * t) * np.ones(3))
    rig = play(robot, motion, observer__bandwidth=20.0)
    assert np.abs(np.array(rig.values)[50:, 1:6:2] - motion.V[50:]).max() < 0.01


@BOTH
def test_the_predicted_noise_is_that_of_the_worst_pose(kind):
    robot, deviation = pushed_chain(kind)[0], 1e-5
    config = config_of(robot, measurement__noise=deviation)
    linkage = config.model.linkage
    pose = max(linkage.poses, key=lambda q: np.linalg.norm(linkage.mass(q)[0]))
    still = robot.run(seconds(0.002), lambda t: pose)
    noise = np.random.default_rng(0).normal(0, deviation, (12_000, still.Y.shape[1]))
    motion = replace(
        still, times=seconds(12), Y=still.Y[0] + noise, U=0 * noise[:, :3] + still.U[0]
    )
    measured, predicted = play(robot, motion).torques[500:].std(0), full_summary(config)["noise"]
    assert measured[0] == pytest.approx(predicted[0], rel=0.07)
    assert np.all(measured < 1.07 * np.array(predicted))


@pytest.mark.sweep
def test_nothing_drifts_while_the_output_grows_without_bound():
    """A joint that spins on makes z grow. The benchmarks run an arm for an hour."""
    robot = chain(1, ["continuous"], gravity_vector=[0, 0, 0], damping=0.1)
    times, one = seconds(600, 0.01), np.ones((60_000, 1))
    spinning = replace(
        robot.run(times[:2], lambda t: [0.0]),
        times=times,
        Y=300 * times[:, None],
        U=30 * one,
        F=0 * one,
    )
    rig = play(robot, spinning, sample_time=0.01, observer__bandwidth=20.0)
    assert np.abs(torque_error(rig, spinning)).max() < 1e-6
