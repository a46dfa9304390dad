"""The dynamics and regressors of a URDF's links, against MuJoCo and against mechanics."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from mbeso_ros.config.config import Config
from mbeso_ros.config.settings import Settings
from mbeso_ros.models.robots.inertials import parameters_of
from mbeso_ros.models.terms.payload import Payload
from support.arms import random_urdf, urdf_file

mujoco = pytest.importorskip("mujoco", reason="MuJoCo is the independent truth")

# Two limbs, one of which forks, with both revolute and prismatic joints.
TREE = random_urdf([-1, 0, 1, 1, -1], ("revolute", "prismatic", "revolute"), seed=3)
ORDERS = {"sorted": ["j0", "j1", "j2", "j3", "j4"], "shuffled": ["j3", "j4", "j0", "j2", "j1"]}
# A base that is not level [m/s^2].
GRAVITY = [1.0, -2.0, -9.5]
# MuJoCo diagonalises each inertia iteratively, which leaves it a small error [N m or N].
MUJOCO_TOLERANCE = 1e-5
TRUNK = (
    '<link name="link-1"><inertial><origin xyz="0.02 -0.01 0.03" rpy="0.3 0.2 -0.4"/>'
    '<mass value="6"/><inertia ixx="0.1" iyy="0.15" izz="0.2" ixy="0" ixz="0" iyz="0"/>'
    "</inertial></link>"
)


@pytest.fixture(params=ORDERS)
def joints(request):
    return ORDERS[request.param]


def settings_of(urdf, joints, **changes):
    values = {
        "sample_time": 0.001,
        "observer.bandwidth": 80,
        "model.type": "rigid",
        "model.urdf": str(urdf_file(urdf)),
        "model.joints": joints,
        "model.gravity_vector": GRAVITY,
    }
    return Settings(values | {key.replace("__", "."): value for key, value in changes.items()})


def linkage_of(urdf, joints, **changes):
    return Config(settings_of(urdf, joints, **changes)).model.linkage


def extended(urdf, *elements):
    return urdf.replace("</robot>", "".join(elements) + "</robot>")


def fixed_joint(parent, child, rotation, position):
    xyz = " ".join(map(str, position))
    rpy = " ".join(map(str, rotation.as_euler("xyz")))
    return (
        f'<joint name="to_{child}" type="fixed"><parent link="{parent}"/><child link="{child}"/>'
        f'<origin xyz="{xyz}" rpy="{rpy}"/></joint>'
    )


def random_rows(width, seed=0):
    """Return positions, velocities and accelerations, each with six rows."""
    return np.random.default_rng(seed).uniform(-1.5, 1.5, (3, 6, width))


class Truth:
    """MuJoCo's model of a URDF. Vectors have any free base first, and then ``joints``."""

    def __init__(self, urdf, joints, gravity=GRAVITY):
        options = '<mujoco><compiler fusestatic="false"/></mujoco>'
        self.model = mujoco.MjModel.from_xml_string(extended(urdf, options))
        self.model.opt.gravity = gravity
        self.model.jnt_limited[:] = 0
        self.data = mujoco.MjData(self.model)
        self.positions = [self.model.joint(name).qposadr[0] for name in joints]
        base = range(self.model.nv - len(joints))
        self.dofs = [*base, *(self.model.joint(name).dofadr[0] for name in joints)]

    def inverse_dynamics(self, position, velocity, acceleration):
        self.data.qpos[self.positions] = position
        self.data.qvel[self.dofs] = velocity
        self.data.qacc[self.dofs] = acceleration
        mujoco.mj_inverse(self.model, self.data)
        return self.data.qfrc_inverse[self.dofs]

    def torques(self, *motion):
        return np.array([self.inverse_dynamics(*row) for row in zip(*motion, strict=True)])

    def potential_energy(self, position):
        """Return ``-sum m g . c`` over the bodies [J]."""
        self.data.qpos[self.positions] = position
        mujoco.mj_kinematics(self.model, self.data)
        return -self.model.body_mass @ self.data.xipos @ self.model.opt.gravity


def test_a_linkages_regressor_times_its_parameters_is_the_inverse_dynamics(joints):
    linkage = linkage_of(TREE, joints)
    motion = random_rows(len(joints))
    torques = linkage.regressors(*motion) @ linkage.parameters.ravel()
    np.testing.assert_allclose(torques, Truth(TREE, joints).torques(*motion), atol=MUJOCO_TOLERANCE)


def test_a_regressor_and_the_inverse_dynamics_take_another_gravity(joints):
    linkage = linkage_of(TREE, joints)
    motion = random_rows(len(joints))
    on_a_wall = np.array([9.81, 0.0, 0.0])
    expected = Truth(TREE, joints, on_a_wall).torques(*motion)
    by_regressor = linkage.regressors(*motion, on_a_wall) @ linkage.parameters.ravel()
    by_recursion = linkage.inverse_dynamics(linkage.parameters, on_a_wall, *motion)
    np.testing.assert_allclose(by_regressor, expected, atol=MUJOCO_TOLERANCE)
    np.testing.assert_allclose(by_recursion, expected, atol=MUJOCO_TOLERANCE)


def test_a_floating_bodys_regressor_times_its_parameters_is_the_inverse_dynamics(joints):
    robot = extended(TREE.replace('<link name="link-1"/>', TRUNK), '<link name="imu"/>')
    rotation = Rotation.from_rotvec([0.5, -0.3, 0.8])
    position = np.array([0.05, -0.1, 0.08])
    ours = extended(robot, fixed_joint("link-1", "imu", rotation, position))
    # The same robot for MuJoCo, but hanging from its IMU, so that the free joint's frame is that.
    theirs = extended(
        robot,
        fixed_joint("imu", "link-1", rotation.inv(), -rotation.inv().apply(position)),
        '<link name="world"/><joint name="free" type="floating">',
        '<parent link="world"/><child link="imu"/></joint>',
    )
    floating = {"model__base": "floating", "imu__frame": "imu", "model__gravity_vector": None}
    body = Config(settings_of(ours, joints, **floating)).model.base
    poses = random_rows(len(joints))[0]
    _, velocities, accelerations = random_rows(6 + len(joints), seed=1)
    # We differentiate the base's velocity v in its own axes. MuJoCo does so in the world's, which
    # adds omega x v. Gravity is part of what an IMU reads, so the model itself has none.
    in_world = accelerations.copy()
    in_world[:, :3] += np.cross(velocities[:, 3:6], velocities[:, :3])
    expected = Truth(theirs, joints, gravity=[0, 0, 0]).torques(poses, velocities, in_world)

    by_regressor = body.regressors(poses, velocities, accelerations) @ body.parameters.ravel()
    by_recursion = body.inverse_dynamics(body.parameters, poses, velocities, accelerations)
    np.testing.assert_allclose(by_regressor, expected, atol=MUJOCO_TOLERANCE)
    np.testing.assert_allclose(by_recursion, expected, atol=MUJOCO_TOLERANCE)


def test_the_mass_matrix_is_the_torque_per_acceleration(joints):
    linkage = linkage_of(TREE, joints)
    truth = Truth(TREE, joints, gravity=[0, 0, 0])
    identity = np.eye(len(joints))
    for pose in random_rows(len(joints))[0]:
        expected = np.column_stack([truth.inverse_dynamics(pose, 0, unit) for unit in identity])
        np.testing.assert_allclose(linkage.mass(pose), expected, atol=MUJOCO_TOLERANCE)
        np.testing.assert_allclose(linkage.inverse_mass(pose) @ expected, identity, atol=1e-4)


def test_rotors_and_geared_shafts_add_their_inertia_to_the_mass_matrix(joints):
    rotors = [0.1, 0.2, 0.3, 0.4, 0.5]
    geared = linkage_of(
        TREE,
        joints,
        model__motor_inertia=rotors,
        model__geared_joints=["j2 - 0.5 * j3"],
        model__geared_inertia=0.07,
    )
    ratios = [{"j2": 1.0, "j3": -0.5}.get(name, 0.0) for name in joints]
    pose = random_rows(len(joints))[0, 0]
    added = geared.mass(pose) - linkage_of(TREE, joints).mass(pose)
    np.testing.assert_allclose(added, np.diag(rotors) + 0.07 * np.outer(ratios, ratios), atol=1e-12)


def test_the_coriolis_matrix_plus_its_transpose_is_the_mass_matrixs_rate(joints):
    linkage = linkage_of(TREE, joints)
    step = 1e-6
    for pose, velocity, _ in zip(*random_rows(len(joints)), strict=True):
        ahead = linkage.mass(pose + step * velocity).copy()
        behind = linkage.mass(pose - step * velocity).copy()
        coriolis = linkage.coriolis(pose, velocity)
        np.testing.assert_allclose(coriolis + coriolis.T, (ahead - behind) / (2 * step), atol=1e-7)


def test_the_coriolis_matrix_times_the_velocity_is_the_torque_of_steady_motion(joints):
    linkage = linkage_of(TREE, joints)
    truth = Truth(TREE, joints, gravity=[0, 0, 0])
    for pose, velocity, _ in zip(*random_rows(len(joints)), strict=True):
        torque = linkage.coriolis(pose, velocity) @ velocity
        expected = truth.inverse_dynamics(pose, velocity, 0)
        np.testing.assert_allclose(torque, expected, atol=MUJOCO_TOLERANCE)


def test_gravity_is_the_gradient_of_the_potential_energy(joints):
    linkage = linkage_of(TREE, joints)
    energy = Truth(TREE, joints).potential_energy
    step = 1e-6
    for pose in random_rows(len(joints))[0]:
        rises = [energy(pose + each) - energy(pose - each) for each in step * np.eye(len(joints))]
        np.testing.assert_allclose(linkage.gravity(pose), np.divide(rises, 2 * step), atol=1e-6)


def test_a_payloads_regressor_gives_what_the_load_adds_to_the_torques(joints):
    mount = fixed_joint("link2", "tool", Rotation.from_rotvec([0.7, 0.2, -0.9]), [0.1, -0.05, 0.2])
    unloaded = extended(TREE, mount, '<link name="tool"/>')
    loaded = extended(
        TREE,
        mount,
        '<link name="tool"><inertial><origin xyz="0.03 -0.02 0.06"/><mass value="1.4"/>',
        '<inertia ixx="0.02" ixy="0.002" ixz="-0.001" iyy="0.03" iyz="0.003" izz="0.025"/>',
        "</inertial></link>",
    )
    load = np.array([1.4, 0.03, -0.02, 0.06, 0.02, 0.002, -0.001, 0.03, 0.003, 0.025])
    motion = random_rows(len(joints))
    expected = Truth(loaded, joints).torques(*motion) - Truth(unloaded, joints).torques(*motion)

    settings = settings_of(unloaded, joints, model__payload_frame="tool")
    linkage = Config(settings).model.linkage
    by_regressor = Payload(linkage, settings).regressors(*motion) @ parameters_of(load)
    np.testing.assert_allclose(by_regressor, expected, atol=MUJOCO_TOLERANCE)

    carrying = linkage_of(
        unloaded,
        joints,
        model__payload_frame="tool",
        model__payload_mass=load[0],
        model__payload_center=load[1:4].tolist(),
        model__payload_inertia=load[4:].tolist(),
    )
    added_parameters = (carrying.parameters - linkage.parameters).ravel()
    by_settings = linkage.regressors(*motion) @ added_parameters
    np.testing.assert_allclose(by_settings, expected, atol=MUJOCO_TOLERANCE)
