"""Forces on a floating base against MuJoCo."""

import re
from dataclasses import replace

import numpy as np
import pytest

from support.legs import (  # isort: skip
    PERIOD,
    biped,
    quadruped,
    trot,
)
from benchmarks.legs import flags, foot_error, in_world, observe, parameters
from benchmarks.truth import random_urdf
from benchmarks.walking import flag_scores, through_lag
from mbeso_ros import MbesoError, RobotObserver
from support.arms import urdf_file


@pytest.mark.parametrize("kind", ["rigid", "sea"])
def test_a_trot_gives_the_ground_forces_and_no_touch_and_loses_no_touchdown(kind):
    robot, walk = trot(kind)
    estimates, health = observe(robot, walk)
    weight = walk.forces[walk.times < 0.5, :, 2].sum(1).mean()
    assert len(estimates.time) == len(walk.times) and health.level == 0, health.message
    assert foot_error(robot, walk, estimates) < 0.005 * weight
    assert estimates.contact_valid[100:].all() and not estimates.contact.any()


def test_a_foots_flag_is_prompt_and_does_not_chatter():
    robot, walk = trot()
    found = flags(observe(robot, walk)[0])
    right, late = flag_scores(found, walk, start=0.2)
    assert right > 0.99 and late <= 0.005
    for foot in found.T:
        assert np.diff(np.flatnonzero(np.diff(foot))).min() * PERIOD >= 0.02
    assert np.diff(found, axis=0).sum() <= np.diff(walk.down, axis=0).sum() + 4


def test_noise_does_not_bring_a_lifted_foot_down_while_its_load_fades():
    robot, walk = trot("rigid")
    coarse = replace(walk, Y=np.round(walk.Y / 4e-4) * 4e-4)
    found = flags(observe(robot, coarse, observer__bandwidth=100.0)[0])
    assert flag_scores(found, walk)[0] > 0.98


def test_a_push_on_the_trunk_rises_without_overshoot_or_cross_talk_at_the_stated_lag():
    robot = quadruped()
    walk = robot.walk(1.0, start=9, pushes={"trunk": lambda t: [0, 0, -20 * (t >= 0.5)]})
    estimates = observe(robot, walk, observer__bandwidth=60.0)[0]
    found, truth = in_world(robot, walk, estimates)[300:, -1], -20.0 * (walk.times[300:] > 0.5)
    assert np.abs(found[:, 2] - through_lag(truth, 60, 0.001)).max() < 0.2
    assert np.abs(found[:, :2]).max() < 0.05 and found[:, 2].min() > -20.05
    assert foot_error(robot, walk, estimates, 60.0) < 0.1
    assert not estimates.contact[:500].any() and estimates.contact[600:].all()


def test_a_touch_on_a_shin_is_a_contact():
    robot = quadruped()
    push = {"front_left_shank": lambda t: [30 * (t >= 1.2), 0, 0]}
    estimates = observe(robot, robot.walk(1.6, period=PERIOD, pushes=push).sensed())[0]
    assert not estimates.contact[:600].any() and estimates.contact[640:].all()


def test_the_total_wrench_needs_no_effort():
    robot, walk = trot("rigid")
    alone = {"wrench.frames": ["trunk"], "wrench.force_only": None, "contact.feet": None}
    observer = RobotObserver(parameters(robot, walk, **alone))
    estimates = observer.run(walk.times, walk.Y, imu=np.hsplit(walk.imu, 2))
    found = (walk.turns[:, -1] @ estimates.wrenches["trunk"][:, :3, None])[..., 0]
    errors = (found - through_lag(walk.forces.sum(1), 200, PERIOD))[100:]
    assert np.sqrt((errors**2).sum(1).mean()) < 0.01 * found[:, 2].mean()


def test_flat_feet_get_a_torque_and_a_center_of_pressure():
    robot = biped()
    lean = np.array([0, 0, 0, 0, -0.04, 0] * 2)
    walk = robot.walk(1.2, period=PERIOD, target=lambda t: robot.pose + lean * np.sin(4 * t))
    estimates, health = observe(robot, walk.sensed())
    assert health.level == 0 and foot_error(robot, walk, estimates) < 1.0
    forces, torques = (through_lag(each, 200, PERIOD) for each in (walk.forces, walk.torques))
    assert np.abs(estimates.wrenches["left_sole"][100:, 3:] - torques[100:, 0]).max() < 0.3
    ahead = -torques[100:, 0, 1] / forces[100:, 0, 2]
    found = estimates.centers_of_pressure["left_sole"][100:]
    assert np.ptp(ahead) > 0.02 and np.abs(found[:, 0] - ahead).max() < 0.004
    assert (estimates.columns()["center_of_pressure/left_sole/x"][100:] == found[:, 0]).all()


def test_a_straight_knee_shows_in_the_deviation_and_gives_no_huge_number():
    deviations = []
    for robot in (biped(0.4), biped(0.0)):
        walk = robot.walk(0.5, period=PERIOD, target=lambda t, robot=robot: robot.pose).sensed()
        estimates = observe(robot, walk)[0]
        deviations.append(estimates.wrench_deviations["left_sole"][-1, 2])
        assert max(np.abs(each[100:]).max() for each in estimates.wrenches.values()) < 250
        error = estimates.wrenches["left_sole"][100:, 2] - walk.forces[100:, 0, 2]
        assert np.abs(error).max() < 3 * deviations[-1]
        assert flags(estimates)[100:].all() and not estimates.contact.any()
    assert deviations[1] > 5 * deviations[0] and estimates.singular[-1]


def test_a_leg_that_is_trusted_less_is_neither_singular_nor_biased():
    robot, walk = trot("rigid")
    floors = {"deviation.floor": [0.005] * 9 + [2.0] * 3, "deviation.top_speed": 50.0}
    estimates = observe(robot, walk, **floors)[0]
    assert not estimates.singular.any() and foot_error(robot, walk, estimates) < 0.5


def test_an_arm_on_a_vehicle_feels_only_the_push():
    """The vehicle is the quadruped, whose legs the observer knows nothing of."""
    robot, arm = quadruped("rigid"), random_urdf([-1, 0, 1, 2], seed=3).splitlines()[2:-1]
    text = robot.urdf.read_text().replace("</robot>", "".join([*arm, "</robot>"]))
    text = re.sub(r'(link\d"><inertial>.*?mass value=")[\d.]+', r"\g<1>0.2", text)
    joints, pose = ["j0", "j1", "j2", "j3"], np.r_[robot.pose, np.zeros(4)]
    robot = replace(
        robot,
        urdf=urdf_file(text.replace("link-1", "trunk")),
        joints=robot.joints + joints,
        pose=pose,
    )
    shaking = np.r_[np.kron([1, 1, -0.5, -0.5], [0.0, 0.06, -0.12]), [0.1] * 4]
    push = {"link3": lambda t: [0, 0, 5 * (t >= 0.7)]}
    walk = robot.walk(
        1.2, period=PERIOD, target=lambda t: pose + shaking * np.sin(15 * t), pushes=push
    )
    arm = replace(robot, joints=joints, feet=[])
    part = replace(walk, Y=walk.Y[:, 12:], U=walk.U[:, 12:]).sensed()
    keys = {"wrench.frames": ["link3"], "wrench.force_only": ["link3"]}
    keys |= {"contact.feet": None, "observer.bandwidth": 80.0}
    found = np.linalg.norm(observe(arm, part, **keys)[0].wrenches["link3"][:, :3], axis=1)
    assert np.ptp(walk.imu[:, 3:], axis=0).max() > 2
    assert found[100:350].max() < 0.3 and np.abs(found[450:] - 5).max() < 0.3


@pytest.mark.sweep
def test_the_terms_of_a_fixed_base_apply():
    robot = quadruped("rigid")
    walk = robot.walk(1.5, period=PERIOD, drive=lambda v: -0.4 * np.clip(v / 0.05, -1, 1))
    known, unknown = (
        foot_error(
            robot,
            walk,
            observe(robot, walk, model__coulomb_friction=friction, model__friction_velocity=0.05)[
                0
            ],
        )
        for friction in (0.4, 0.0)
    )
    assert known < unknown / 3


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"imu.frame": None}, "imu.frame"),
        ({"imu.frame": "nowhere"}, "nowhere"),
        ({"contact.feet": ["trunk"]}, "contact.feet"),
        ({"wrench.force_only": ["trunk"]}, "always gets a torque"),
        ({"wrench.frames": ["trunk", "imu"], "wrench.force_only": None}, "Keep one"),
        ({"model.trunk_inertial": [1.0, 2.0]}, "trunk_inertial"),
        ({"model.base": "fixed"}, "floating"),
    ],
)
def test_a_bad_configuration_is_refused_with_its_cause(changes, words):
    with pytest.raises(MbesoError, match=words):
        RobotObserver(quadruped().parameters(**changes))
