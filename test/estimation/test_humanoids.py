"""An IMU beyond the waist, and flat feet on legs of five joints, against MuJoCo."""

from dataclasses import replace

import numpy as np
import pytest

from support.humanoids import humanoid, sway, swaying  # isort: skip
from benchmarks.legs import flags, foot_error, observe, parameters
from benchmarks.walking import through_lag
from mbeso_ros import RobotObserver
from mbeso_ros.config.config import Config
from mbeso_ros.config.files import load_settings
from mbeso_ros.config.settings import Settings
from mbeso_ros.models.robots.imu_mount import Inertial
from mbeso_ros.simulation.simulator import Simulator
from support.legs import PERIOD, write_walk
from support.streams import ROOT

# The samples after the observer has settled.
SETTLED = slice(150, None)
TOTAL_ONLY = {"wrench.frames": ["pelvis"], "contact.feet": None}


def read_on(link, times, base, joints):
    """Return an observer of the total wrench, and what an ideal IMU in a link reads."""
    settings = humanoid(link).parameters(sample_time=times[1], **TOTAL_ONLY)
    mount = Config(Settings(settings)).base.body.mount
    imu = mount.imu_motion(base, *joints) if mount else base
    return RobotObserver(settings), (imu.angular_velocity, imu.specific_force)


@pytest.mark.parametrize("link", ["head_imu", "left_knee_link"])
def test_an_imu_on_any_link_gives_the_estimates_of_one_on_the_pelvis(link):
    times = np.arange(0, 0.5, PERIOD)
    rates = np.linspace(4, 12, 21)
    phases = rates * times[:, None] + np.arange(21)
    x, v, a = (0.3 * rates**k * np.sin(phases + k * np.pi / 2) for k in range(3))
    base = Inertial(v[:, 3:6], a[:, 3:6], x[:, :3] + [0, 0, 9.81])
    joints = (x[:, 6:], v[:, 6:], a[:, 6:])
    found = []
    for each in ("pelvis", link):
        observer, imu = read_on(each, times, base, joints)
        estimates = observer.run(times, joints[0], 0 * joints[0], imu=imu)
        found.append(np.hstack([estimates.wrenches["pelvis"], estimates.disturbance])[100:])
    assert np.abs(found[0]).max() > 250
    np.testing.assert_allclose(found[1], found[0], atol=0.1)


def test_without_feet_the_way_up_follows_the_joints_that_carry_the_imu():
    times = np.arange(0, 0.6, PERIOD)
    still = np.zeros((len(times), 15))
    head_on_its_side = still + 1.4 * np.eye(15)[-1]
    base = Inertial(still[:, :3], still[:, :3], still[:, :3] + [0, 0, 9.81])
    for sign in (1, -1):
        observer, imu = read_on("head_imu", times, base, (head_on_its_side, still, still))
        observer.run(times, head_on_its_side, still, imu=(imu[0], sign * imu[1]))
        assert ("disagrees with its frame" in observer.health().message) == (sign < 0)


@pytest.mark.sweep
@pytest.mark.parametrize("link", ["head_imu", "left_knee_link"])
def test_the_feet_of_a_humanoid_that_sways_get_their_forces(link):
    robot, walk = sway(link)
    estimates, health = observe(robot, walk)
    assert health.level == 0, health.message
    assert flags(estimates)[SETTLED].all() and not estimates.contact.any()
    assert foot_error(robot, walk, estimates) < 1.0


@pytest.mark.parametrize("order", [1, -1])
def test_the_mount_turns_the_motion_of_the_base_into_what_mujocos_imu_reads(order):
    import mujoco

    robot = humanoid()
    ours = replace(robot, joints=robot.joints[::order])
    mount = Config(Settings(ours.parameters(sample_time=PERIOD))).base.body.mount
    model, dofs = robot._compiled(lambda spec: robot._add_ground(spec, 0.01, ()))
    data = mujoco.MjData(model)
    rng = np.random.default_rng(0)
    # The pelvis is the base, and its axes are the world's. It is high above the ground.
    data.qpos[2] = 5.0
    data.qpos[7:] = rng.normal(size=len(dofs))
    data.qvel[:] = rng.normal(size=model.nv)
    data.qfrc_applied[:] = 10 * rng.normal(size=model.nv)
    mujoco.mj_forward(model, data)
    joints = [each[dofs][None, ::order] for each in (data.qpos[1:], data.qvel, data.qacc)]
    base = Inertial(data.qvel[None, 3:6], data.qacc[None, 3:6], data.qacc[None, :3] + [0, 0, 9.81])

    imu = mount.imu_motion(base, *joints)
    np.testing.assert_allclose(imu.angular_velocity[0], data.sensordata[:3], atol=1e-5)
    np.testing.assert_allclose(imu.specific_force[0], data.sensordata[3:6], atol=1e-4)
    change = np.zeros(6)
    mujoco.mj_objectAcceleration(model, data, mujoco.mjtObj.mjOBJ_SITE, 0, change, 1)
    np.testing.assert_allclose(imu.angular_acceleration[0], change[:3], atol=1e-4)
    np.testing.assert_allclose(mount.base_motion(imu, *joints), base, atol=1e-9)
    sensed = np.r_[data.sensordata[6:9], data.sensordata[:3], joints[1][0]]
    np.testing.assert_allclose(mount.to_base(joints[0])[0] @ sensed, data.qvel[:6], atol=1e-5)


def test_the_simulator_reads_an_imu_beyond_some_joints():
    """Both the feet and the IMU say what acts on the robot, and they must agree."""
    changes = {"imu.frame": "front_left_thigh", "simulation.wrenches": None}
    config = Config(load_settings(ROOT / "config/quadruped.yaml").changed(changes))
    simulator = Simulator(config)
    observer = RobotObserver(config.settings)
    on_trunk = []
    for k in range(500):
        y, u = simulator.step()[:2]
        estimate = observer.step(k * PERIOD, y, u, imu=np.split(simulator.imu, 2))
        on_trunk.append(np.linalg.norm(estimate.wrenches["trunk"][:3]))
    assert np.sqrt(np.square(on_trunk)[SETTLED].mean()) < 0.02 * config.base.body.weight


@pytest.mark.parametrize(
    ("without", "bend", "blind_axis"),
    [
        ("ankle_roll", 0.4, 1),
        pytest.param("hip_yaw", 0.4, 5, marks=pytest.mark.sweep),
        pytest.param("hip_roll", 0.4, 1, marks=pytest.mark.sweep),
        pytest.param("ankle_pitch", 0.15, 2, marks=pytest.mark.sweep),
    ],
)
def test_a_leg_of_five_joints_gives_the_load_and_an_honest_deviation(without, bend, blind_axis):
    robot, walk = sway("head_imu", without, bend)
    estimates, health = observe(robot, walk)
    assert "A flat foot needs six joints" in health.message
    assert flags(estimates)[SETTLED].all() and not estimates.singular.any()
    assert not estimates.contact.any()
    truth = np.concatenate([walk.forces[:, 0], walk.torques[:, 0]], 1)
    errors = (estimates.wrenches["left_sole"] - through_lag(truth, 200, PERIOD))[SETTLED]
    deviations = estimates.wrench_deviations["left_sole"][SETTLED]
    assert np.sqrt((errors[:, [0, 2]] ** 2).mean(0)).max() < 2.0
    assert (np.abs(errors) < 2 * deviations).mean(0).min() > 0.95
    assert np.median(deviations[:, blind_axis]) > 10
    assert blind_axis == 2 or np.median(deviations[:, 2]) < 5


def blind_problem():
    """Return the problem of a robot with no ankle roll, and its J in a standing pose."""
    robot = humanoid(without="ankle_roll")
    base = Config(Settings(robot.parameters(sample_time=PERIOD))).base
    pose = robot.pose + np.random.default_rng(0).normal(0, 0.03, len(robot.pose))
    return base, base.problem.kinematics.along(pose[None])[0]


@pytest.mark.parametrize(
    ("left", "right", "trunk", "limit"),
    [
        ([10, 30, 280, 4, -5, 1], [0] * 6, [0] * 6, 3.0),
        ([0] * 6, [0] * 6, [5, 20, 280, 1, 2, 0], 1e-6),
        ([0, 0, 90, 0, 2, 0], [0, 0, 90, 0, 2, 0], [40, 0, 100, 0, 0, 0], 2.0),
    ],
    ids=["on one foot", "in a harness", "half carried"],
)
def test_what_a_leg_cannot_feel_goes_to_what_carries_the_robot(left, right, trunk, limit):
    base, J = blind_problem()
    truth = np.array([*left, *right, *trunk], dtype=float)
    torques = truth @ J[0]
    least_norm = np.linalg.lstsq(J[0].T, torques, rcond=None)[0]
    blind = base.problem.blind
    found = blind.resolved(least_norm[None, None], blind.basis(J), base.body.weight)[0, 0]
    np.testing.assert_allclose(found @ J[0], torques, atol=1e-8)
    assert np.abs(found - truth).max() < limit


@pytest.mark.sweep
def test_a_straight_knee_is_singular_on_five_joints_too():
    robot, walk = sway("head_imu", "ankle_roll", 0.0)
    estimates = observe(robot, walk)[0]
    errors = (estimates.wrenches["left_sole"][:, 2] - walk.forces[:, 0, 2])[SETTLED]
    assert estimates.singular[SETTLED].all() and flags(estimates)[SETTLED].all()
    assert (np.abs(errors) < 3 * estimates.wrench_deviations["left_sole"][SETTLED, 2]).all()


def test_step_gives_what_run_gives_and_outlasts_a_wild_reading():
    robot, walk = sway("head_imu", "ankle_roll", 0.4)
    observer = RobotObserver(parameters(robot, walk))
    for k in range(100):
        estimate = observer.step(walk.times[k], walk.Y[k], walk.U[k], imu=np.split(walk.imu[k], 2))
    wanted = observe(robot, walk)[0].wrenches["left_sole"][99]
    np.testing.assert_allclose(estimate.wrenches["left_sole"], wanted, atol=1e-6)
    wild = walk.imu.copy()
    wild[100, :3] = 1e90
    assert "diverged" in observe(robot, walk, wild)[1].message


@pytest.mark.sweep
def test_identify_weighs_the_trunk_through_the_waist_and_on_five_joints(mbeso):
    robot = humanoid(without="ankle_roll")
    walk = robot.walk(2.5, period=PERIOD, target=swaying(robot), heavier=1.2).sensed()
    recording = write_walk("a.csv", robot, walk)
    said = mbeso("init", recording, "--urdf", robot.urdf, "--output", "a.yaml")
    assert load_settings("a.yaml")["imu.frame"] == "head_imu" and "--imu-frame" in said
    said = mbeso("identify", recording, "--config", "a.yaml", "--output", "b.yaml")
    assert "straight" not in said
    mass, *center = load_settings("b.yaml")["model.trunk_inertial"][:4]
    assert mass == pytest.approx(1.2 * 12, rel=0.02)
    np.testing.assert_allclose(center[:2], 0, atol=0.005)
    assert "with its IMU in 'head_imu'" in mbeso("check", "b.yaml")
