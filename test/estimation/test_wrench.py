"""Forces on links, against MuJoCo and against the lever rule."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from support.arms import chain, config_of, play, seconds, urdf_file, waved, wrenches

# isort: split
from benchmarks.truth import BAXTER_POSE, TICK, Robot, baxter, waving
from mbeso_ros.config.summary import full_summary

HAND = "left_hand_link"
LEGS = [f"{leg}_{joint}" for leg in ("LF", "RF", "LH", "RH") for joint in ("HAA", "HFE", "KFE")]
BODY = '<inertial><origin xyz="0.2 0 0"/><mass value="1"/>{}</inertial>'.format(
    '<inertia ixx="0.01" iyy="0.01" izz="0.01" ixy="0" ixz="0" iyz="0"/>'
)
PLANAR = f"""<robot name="planar"><link name="base"/><link name="upper">{BODY}</link>
<link name="lower">{BODY}</link><link name="tip"/>
<joint name="shoulder" type="continuous"><parent link="base"/><child link="upper"/>
  <axis xyz="0 0 1"/></joint>
<joint name="elbow" type="continuous"><parent link="upper"/><child link="lower"/>
  <origin xyz="0.4 0 0"/><axis xyz="0 0 1"/></joint>
<joint name="end" type="fixed"><parent link="lower"/><child link="tip"/><origin xyz="0.4 0 0"/>
</joint></robot>"""


def steady(*wrench, start=0.1):
    return lambda t: np.array(wrench) * min(max((t - start) / 0.05, 0), 1)


def planar():
    return Robot(urdf_file(PLANAR), ["shoulder", "elbow"])


@pytest.mark.parametrize("speed", [0.0, 1.0], ids=["still", "moving"])
def test_a_push_on_baxters_hand_is_read_within_a_hundredth(speed, data_dir):
    robot = baxter(data_dir, link_damping=0.2)
    target = waving(BAXTER_POSE, speed, from_rest=False)
    motion = robot.run(seconds(1.2), target, pushes={HAND: steady(12, 0, -16, 0, 0, 0)})
    rig = play(robot, motion, wrench__frames=[HAND])
    error = (wrenches(rig)[:, 0] - motion.W[HAND])[400:]
    assert np.linalg.norm(error[:, :3], axis=1).max() < 0.2 and np.abs(error[:, 3:]).max() < 0.02
    assert not rig.findings


@pytest.mark.parametrize("declared", [True, False])
def test_forces_on_two_of_anymals_feet_are_read_together(declared, data_dir):
    robot = Robot(data_dir / "robots/anymal_c.urdf", LEGS, {"motor_inertia": 0.1})
    stance = np.array([0, 0.6, -0.9] * 2 + [0, -0.6, 0.9] * 2)
    pushes = {"LF_FOOT": steady(5, -3, 20, 0, 0, 0), "RH_FOOT": steady(-8, 4, 12, 0, 0, 0)}
    motion = robot.run(seconds(0.8), waving(stance, 0.5, from_rest=False), pushes=pushes)
    feet = [*pushes, "RF_FOOT"]
    rig = play(robot, motion, wrench__frames=feet, wrench__force_only=feet if declared else None)
    found = wrenches(rig)[400:]
    for i, truth in enumerate(motion.W.values()):
        errors = np.linalg.norm(found[:, i] - truth[400:], axis=1)
        assert errors.max() < 0.02 * np.linalg.norm(truth[-1])
    assert np.abs(found[:, 2]).max() < 0.01 and not found[:, :, 3:].any()
    assert declared != any("cannot see a torque on LF_FOOT" in x for x in rig.findings.values())


@pytest.mark.parametrize("kinds", [["revolute"], ["prismatic", "revolute", "continuous"]])
def test_seven_joints_read_force_and_torque(kinds):
    robot = chain(7, kinds, seed=2, motor_inertia=0.2)
    motion = waved(robot, seconds(0.8), 0.5, pushes={"link6": steady(3, -4, 2, 0.5, -1, 0.3)})
    options = {"observer.bandwidth": list(range(60, 130, 10)), "wrench.singular_threshold": 0.001}
    rig = play(robot, motion, wrench__frames=["link6"], **options)
    assert not rig.findings
    np.testing.assert_allclose(wrenches(rig)[400:, 0], motion.W["link6"][400:], atol=0.01)


def test_two_links_of_one_limb_are_solved_together():
    robot, frames = chain(7, seed=2, motor_inertia=0.2), ["link3", "link6"]
    pushes = {"link3": steady(2, 0, -3, 0, 0, 0), "link6": steady(-1, 2, 1, 0, 0, 0)}
    motion = waved(robot, seconds(0.6), 0.0, pushes=pushes)
    options = {"wrench.force_only": frames, "wrench.singular_threshold": 0.001}
    found = wrenches(play(robot, motion, wrench__frames=frames, **options))[-1]
    np.testing.assert_allclose(found, [motion.W[each][-1] for each in frames], atol=0.01)


def test_a_planar_arm_reads_the_force_in_its_plane_and_says_what_it_cannot():
    robot = planar()
    motion = robot.run(seconds(0.8), lambda t: [0.2, 1.5], pushes={"tip": steady(1, 2, 5, 0, 0, 0)})
    rig = play(robot, motion, wrench__frames=["tip"])
    np.testing.assert_allclose(wrenches(rig)[-1, 0, :2], motion.W["tip"][-1, :2], atol=0.002)
    assert np.abs(wrenches(rig)[-1, 0, 2:]).max() < 1e-9
    said = " ".join(rig.findings.values())
    assert "only 2 of the 3" in said and "of tip/force/z is" in said and "torque on tip" in said
    assert not any(each.singular for each in rig.results)


def test_one_joint_reads_the_torque_about_its_axis():
    robot = Robot(planar().urdf, ["shoulder"])
    motion = robot.run(seconds(0.6), lambda t: [0.3], pushes={"upper": steady(0, 0, 0, 0, 0, 2)})
    found = wrenches(play(robot, motion, wrench__frames=["upper"]))[-1, 0]
    np.testing.assert_allclose(found, [0, 0, 0, 0, 0, 2], atol=1e-4)


def test_a_stretched_arm_is_reported_and_gives_no_huge_force():
    robot = planar()
    # An error in the model, which a plain inverse would turn into a force along the arm.
    motion = robot.run(seconds(2), lambda t: [0.0, 0.6 - 0.6 * t], torques=lambda t: [0.1, 0.0])
    rig = play(robot, motion, wrench__frames=["tip"], wrench__force_only=["tip"])
    singular = np.array([each.singular for each in rig.results])
    assert singular.any() and np.abs(motion.Y[singular, 1]).max() < 0.15
    assert np.abs(wrenches(rig)).max() < 0.1 / 0.8 / 0.02
    assert "affected tip/force/x" in rig.findings["singular"]


@given(st.integers(1, 8), st.integers(0, 20), st.integers(0, 10**6), st.floats(0, 1))
def test_no_pose_multiplies_an_error_beyond_the_threshold(count, shape, seed, size):
    config = config_of(chain(count, seed=shape), wrench__frames=[f"link{count - 1}"])
    problem, linkage, random = config.wrench, config.model.linkage, np.random.default_rng(seed)
    pose, f = size * random.uniform(-3, 3, count), random.normal(size=count)
    jacobians = problem.kinematics.along(linkage.poses)[0]
    lever = np.linalg.norm(jacobians[:, :3], axis=1).max()
    wrench, stack = problem.gain(pose) @ f, problem.kinematics.jacobians(pose)
    assert np.linalg.norm(wrench * np.repeat([lever, 1], 3)) <= 2**0.5 * np.linalg.norm(f) / 0.02
    if count >= 6 and not problem.poses_that_hide(stack[None, problem.solved]):
        np.testing.assert_allclose(wrench, np.linalg.lstsq(stack.T, f, rcond=None)[0], atol=1e-7)


def test_the_predicted_noise_of_a_wrench_is_about_what_is_seen(data_dir):
    robot, options = baxter(data_dir), {"wrench.frames": [HAND], "measurement.resolution": TICK}
    motion = robot.run(seconds(2), waving(BAXTER_POSE, 1.0, from_rest=False)).quantised()
    seen = np.linalg.norm(wrenches(play(robot, motion, **options))[300:, 0, :3].std(0))
    predicted = full_summary(config_of(robot, **options))["wrench_noise"][HAND]["force"]
    assert 0.5 < seen / predicted < 2
