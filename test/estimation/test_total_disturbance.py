"""The total disturbance and the accelerations, against plants with equations of their own."""

from functools import cache
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from mbeso_ros import RobotObserver
from mbeso_ros.config.config import Config
from mbeso_ros.config.files import load_settings
from mbeso_ros.errors import MbesoError
from mbeso_ros.messages.estimates import joined
from mbeso_ros.pipeline.pipeline import Pipeline
from mbeso_ros.simulation.simulator import Simulator
from support.bags import joint_messages, open_bag, write_bag, write_config
from support.drives import Table
from support.streams import EPOCH, ROOT, SEA_VALUES

BOTH = {"outputs.total_disturbance": True, "outputs.acceleration": True}
PERIOD = 0.001
# The pendulum's m g l, the motor's Coulomb friction, and a steady push on the link [N m].
WEIGHT = 3.0
FRICTION = 0.8
PUSH = 1.5
JOINT = SEA_VALUES | {"model.gravity_torque": WEIGHT, "model.coulomb_friction": FRICTION}
# The samples after the observer's start.
SETTLED = slice(400, None)


def rms(values):
    return np.sqrt(np.mean(np.square(values), axis=0))


@cache
def spinning_joint(per_load):
    """An SEA that turns one way. Returns times, angles, efforts, true totals and accelerations."""
    inertia = np.array([JOINT["model.link_inertia"], JOINT["model.motor_inertia"]])
    damping = np.array([JOINT["model.link_damping"], JOINT["model.motor_damping"]])

    def total(x, u):
        return np.array([PUSH - WEIGHT * np.sin(x[0]), -FRICTION - per_load / (1 + per_load) * u])

    def rate(_time, x, u):
        spring = JOINT["model.stiffness"] * (x[1] - x[0])
        net = np.array([spring, u - spring]) + total(x, u) - damping * x[2:]
        return np.r_[x[2:], net / inertia]

    times = np.arange(1500) * PERIOD
    efforts = 9 + 3 * np.sin(12 * times)
    states = [np.array([0.0, 0.0, 3.0, 3.0])]
    for u in efforts[:-1]:
        states.append(solve_ivp(rate, (0, PERIOD), states[-1], args=(u,), rtol=1e-10).y[:, -1])
    # The outputs are those at the end of the interval, under the effort that acted in it.
    pairs = list(zip(states, np.r_[0, efforts[:-1]], strict=True))
    totals = np.array([total(x, u) for x, u in pairs])
    accelerations = np.array([rate(0, x, u)[2:] for x, u in pairs])
    return times, np.array(states)[:, :2], efforts[:, None], totals, accelerations


@pytest.mark.parametrize("per_load", [0.0, 0.1], ids=["from_the_estimate", "from_the_readings"])
def test_a_joints_outputs_follow_the_truth_without_lag(per_load):
    times, angles, efforts, totals, accelerations = spinning_joint(per_load)
    observer = RobotObserver(JOINT | BOTH | {"model.effort_friction": per_load})
    found = observer.run(times, angles, efforts)
    total_error = rms((found.total_disturbance - totals)[SETTLED])
    acceleration_error = rms((found.acceleration - accelerations)[SETTLED])
    print(total_error, rms(totals[SETTLED]), acceleration_error, rms(accelerations[SETTLED]))
    assert (total_error < 0.01).all()
    # From the readings, the weight is that of half a sample ago, and the link is light.
    share = 0.05 if per_load else 0.001
    assert (acceleration_error < share * rms(accelerations[SETTLED])).all()
    np.testing.assert_allclose(found.disturbance[-1], [PUSH, 0], atol=0.01)


def test_a_model_without_the_terms_gives_the_same_total_with_the_observers_lag():
    times, angles, efforts, totals, _ = spinning_joint(0.0)
    found = RobotObserver(SEA_VALUES | BOTH).run(times, angles, efforts)
    assert np.array_equal(found.total_disturbance, found.disturbance)
    lag = round(3 / SEA_VALUES["observer.bandwidth"] / PERIOD)
    assert rms(found.total_disturbance[400:, 0] - totals[400 - lag : -lag, 0]) < 0.05
    assert rms(found.total_disturbance[400:, 0] - totals[400:, 0]) > 0.3


def test_a_tare_changes_neither_output():
    times, angles, efforts, *_ = spinning_joint(0.0)
    untared = RobotObserver(JOINT | BOTH).run(times, angles, efforts)
    observer = RobotObserver(JOINT | BOTH)
    observer.run(times[:1000], angles[:1000], efforts[:1000], finish=False)
    observer.tare()
    tared = observer.run(times[1000:], angles[1000:], efforts[1000:])
    assert abs(tared.disturbance[-1, 0]) < 0.01
    np.testing.assert_allclose(tared.total_disturbance[-1], untared.total_disturbance[-1])
    np.testing.assert_allclose(tared.acceleration[-1], untared.acceleration[-1])


@pytest.mark.parametrize("kind", ["sea", "rigid"])
def test_an_arms_outputs_follow_its_true_motion(kind):
    pytest.importorskip("pinocchio", reason="a URDF model needs Pinocchio")
    changes = {
        "simulation.wrenches": None,
        "simulation.resolution": None,
        "simulation.disturbances": ["elbow = 1.5"],
    }
    if kind == "rigid":
        elastic = ("model.stiffness", "model.motor_damping", "model.link_damping")
        changes |= {"model.type": kind, "model.damping": 0.3, **dict.fromkeys(elastic)}
    settings = load_settings(ROOT / "config/arm.yaml").changed(BOTH | changes)
    config = Config(settings)
    simulator = Simulator(config)
    Y, U, X, _ = map(np.array, zip(*(simulator.step() for _ in range(1500)), strict=True))
    found = RobotObserver(settings).run(np.arange(len(Y)) * PERIOD, Y, U)

    # The true total is what the true motion leaves of M q'' + D q' + K q - B u, in each interval.
    mechanism = config.model.mechanism
    accelerations = np.diff(X[:, 1::2], axis=0) / PERIOD
    middle = (X[1:] + X[:-1]) / 2
    q = middle[:, ::2]
    masses = np.array([config.model.mass(pose) for pose in q[:, mechanism.links]])
    inertial = np.einsum("kij,kj->ki", masses, accelerations)
    restoring = middle[:, 1::2] @ mechanism.damping + q @ mechanism.stiffness
    totals = inertial + restoring - U[:-1] @ mechanism.drive.T

    total_error = rms((found.total_disturbance[1:] - totals)[SETTLED])
    acceleration_error = rms((found.acceleration[1:] - accelerations)[SETTLED])
    print(total_error, rms(totals[SETTLED]), acceleration_error, rms(accelerations[SETTLED]))
    assert rms(totals[SETTLED]).max() > 5
    assert (total_error < 0.02).all()
    assert (acceleration_error < 0.02 * rms(accelerations[SETTLED])).all()


@pytest.mark.parametrize(
    "name", ["joint_identified", "joint_drive", "joint_rigid", "arm_identified", "arm_geared"]
)
def test_the_outputs_do_not_depend_on_where_blocks_are_cut(name):
    if name.startswith("arm"):
        pytest.importorskip("pinocchio", reason="a URDF model needs Pinocchio")
    folder = ROOT / "test/released/version_3"
    config = Config(load_settings(folder / f"{name}.yaml").changed(BOTH))
    table = Table(folder / f"{name.partition('_')[0]}.csv")
    Y, U = (np.column_stack([table[each] for each in source.signals]) for source in config.sources)
    stamps = EPOCH + np.round(table["time"] * 1e9).astype(np.int64)
    # Lost samples, a pause that restarts the observer, a slow sensor and a new zero.
    fifth = len(Y) // 5
    Y[fifth : fifth + 3] = np.nan
    stamps[2 * fifth :] += 10**9
    Y[3 * fifth :, -1] += 0.7
    Y[4 * fifth :, 0] = np.repeat(Y[4 * fifth :: 3, 0], 3)[: len(Y) - 4 * fifth]

    def played(block_size):
        blocks = []
        pipeline = Pipeline(config, blocks.append, block_size=block_size)
        for stamp, y, u in zip(stamps.tolist(), Y.tolist(), U.tolist(), strict=True):
            pipeline.take([(stamp, y, None), (stamp, u, None)], stamp, stamp)
        pipeline.finish()
        return joined(blocks)

    alone = played(1)
    assert sum(alone.restarted) > 1
    for in_blocks in (played(7), played(10**6)):
        for field in ("total_disturbance", "acceleration"):
            wanted = getattr(alone, field)
            assert np.isfinite(wanted).all()
            tolerance = 1e-8 * np.abs(wanted).max()
            np.testing.assert_allclose(getattr(in_blocks, field), wanted, rtol=0, atol=tolerance)


def test_tables_bags_and_the_python_api_give_the_same_numbers(mbeso):
    times, angles, efforts = (each[:300] for each in spinning_joint(0.0)[:3])
    wanted = RobotObserver(JOINT | BOTH).run(times, angles, efforts)
    write_bag("bag", joint_messages(angles, efforts))
    write_config("robot.yaml", JOINT | BOTH)
    for output in ("out", "out.csv"):
        mbeso("replay", "bag", "--config", "robot.yaml", "--output", output)
    table = Table(Path("out.csv"))
    for field in ("total_disturbance", "acceleration"):
        headings = [f"{field}/knee", f"{field}/knee_motor"]
        with open_bag(Path("out")) as reader:
            ours = [each for each in reader.connections if each.topic == f"/mbeso_observer/{field}"]
            sent = [reader.deserialize(raw, each.msgtype) for each, _, raw in reader.messages(ours)]
        for found in (
            [each.effort for each in sent],
            np.column_stack([table[heading] for heading in headings]),
            np.column_stack([wanted.columns()[heading] for heading in headings]),
        ):
            np.testing.assert_allclose(found, getattr(wanted, field), atol=1e-6)


@pytest.mark.parametrize("asked", [None, "total_disturbance", "acceleration"])
def test_each_output_appears_only_when_it_is_configured(asked):
    observer = RobotObserver(JOINT | ({f"outputs.{asked}": True} if asked else {}))
    estimate = observer.step(0.0, [0.0, 0.0], [0.0])
    for field in ("total_disturbance", "acceleration"):
        assert (getattr(estimate, field) is not None) == (field == asked)
        assert (f"{field}/knee" in estimate.columns()) == (field == asked)


@pytest.mark.parametrize("key", BOTH)
@pytest.mark.parametrize(
    ("file", "words"), [("nine_state", "does not apply"), ("quadruped", "needs a fixed base")]
)
def test_a_model_that_cannot_have_them_is_refused_by_name(key, file, words):
    if file == "quadruped":
        pytest.importorskip("pinocchio", reason="a URDF model needs Pinocchio")
    with pytest.raises(MbesoError, match=f"{key} {words}"):
        RobotObserver(load_settings(ROOT / f"config/{file}.yaml").changed({key: True}))


def test_a_link_without_inertia_has_a_total_disturbance_but_no_acceleration(tmp_path):
    pytest.importorskip("pinocchio", reason="a URDF model needs Pinocchio")
    (tmp_path / "spindle.urdf").write_text(
        """<robot name="spindle"><link name="base"/><link name="tip"><inertial><mass value="2"/>
        <inertia ixx="1" iyy="1" izz="0" ixy="0" ixz="0" iyz="0"/></inertial></link>
        <joint name="knee" type="continuous"><parent link="base"/><child link="tip"/>
        <axis xyz="0 0 1"/></joint></robot>"""
    )
    values = SEA_VALUES | {"model.urdf": str(tmp_path / "spindle.urdf"), "model.link_inertia": None}
    observer = RobotObserver(values | {"outputs.total_disturbance": True})
    assert observer.step(0.0, [0.0, 0.0], [0.0]).total_disturbance.shape == (2,)
    with pytest.raises(MbesoError, match=r"outputs\.acceleration needs an inertia for 'knee'"):
        RobotObserver(values | BOTH)
