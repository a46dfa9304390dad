"""Jacobians against finite differences of MuJoCo's poses."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from support.arms import config_of, urdf_file  # isort: skip  It skips without MuJoCo.
import mujoco

from benchmarks.truth import Robot, random_urdf
from mbeso_ros.models.robots.kinematics import turned

PARENTS = [-1, 0, 1, 0, 3]
LINKS = ["link2", "link4"]
ORDERS = {"sorted": [0, 1, 2, 3, 4], "shuffled": [3, 0, 4, 2, 1]}
STEP = 1e-6


def tree(order):
    text = random_urdf(PARENTS, ("revolute", "prismatic", "continuous"), seed=3)
    return Robot(urdf_file(text), [f"j{i}" for i in order])


def placements(robot, pose):
    """Each link's origin and rotation in the root's axes."""
    model, joints = robot._compiled()
    data = mujoco.MjData(model)
    data.qpos[joints] = pose
    mujoco.mj_kinematics(model, data)
    return [(data.body(x).xpos.copy(), data.body(x).xmat.reshape(3, 3).copy()) for x in LINKS]


def by_differences(robot, pose):
    columns = []
    for change in STEP * np.eye(len(pose)):
        pairs = zip(placements(robot, pose + change), placements(robot, pose - change), strict=True)
        twists = [[p - q, Rotation.from_matrix(R @ S.T).as_rotvec()] for (p, R), (q, S) in pairs]
        columns.append(np.ravel(twists) / (2 * STEP))
    return np.transpose(columns)


@pytest.mark.parametrize("order", ORDERS.values(), ids=ORDERS)
def test_on_a_fixed_base(order):
    robot, poses = tree(order), np.random.default_rng(0).uniform(-1, 1, (3, 5))
    jacobians, rotations = config_of(robot).model.linkage.kinematics(LINKS).along(poses)
    for pose, jacobian, rotation in zip(poses, jacobians, rotations, strict=True):
        np.testing.assert_allclose(jacobian, by_differences(robot, pose), atol=1e-6)
        np.testing.assert_allclose(rotation, [R for _, R in placements(robot, pose)], atol=1e-7)


@pytest.mark.parametrize("order", ORDERS.values(), ids=ORDERS)
def test_on_a_floating_base_in_any_attitude(order):
    robot, poses = tree(order), np.random.default_rng(1).uniform(-1, 1, (3, 5))
    trunk = [5.0, 0, 0, 0, 0.1, 0, 0, 0.1, 0, 0.1]
    floating = {"model__base": "floating", "imu__frame": "link-1", "model__trunk_inertial": trunk}
    kinematics = config_of(robot, **floating).model.base.kinematics(LINKS)
    attitudes = Rotation.from_rotvec(np.random.default_rng(2).normal(size=(3, 3)))
    jacobians, _ = kinematics.along(poses, attitudes.as_quat().tolist())
    for pose, jacobian, turn in zip(poses, jacobians, attitudes.as_matrix(), strict=True):
        # A link's origin moves at v + omega x r, and the link turns with the base.
        of_base = [
            np.block([[np.eye(3), np.cross(np.eye(3), origin).T], [np.zeros((3, 3)), np.eye(3)]])
            for origin, _ in placements(robot, pose)
        ]
        in_base_axes = np.hstack([np.vstack(of_base), by_differences(robot, pose)])
        np.testing.assert_allclose(jacobian, np.kron(np.eye(4), turn) @ in_base_axes, atol=1e-6)


def test_the_gyro_is_integrated_in_the_bases_own_axes():
    start, rate = Rotation.from_rotvec([0.3, -1.0, 0.5]), np.array([1.0, 2.0, -0.5])
    attitude = start.as_quat()
    for _ in range(1000):
        attitude = turned(attitude, rate, 0.001)
    error = Rotation.from_quat(attitude).inv() * start * Rotation.from_rotvec(rate)
    assert error.magnitude() < 1e-5
