"""init, identify, check and replay for robots that walk."""

import json
from dataclasses import replace

import numpy as np
import pytest

from support.legs import (  # isort: skip
    IMU,
    PERIOD,
    bag_rows,
    biped,
    quadruped,
    stamps_of,
    trot,
    write_walk,
)
from benchmarks.legs import foot_error, observe, parameters
from benchmarks.walking import anymal, through_lag
from mbeso_ros import RobotObserver
from mbeso_ros.config.config import Config
from mbeso_ros.config.files import load_settings
from mbeso_ros.config.settings import Settings
from mbeso_ros.examples.catalog import example_settings
from mbeso_ros.simulation.simulator import Simulator
from support.bags import write_bag, write_config
from support.streams import NO_ROSBAGS, ROOT

LOW_STATE = "unitree_go/msg/LowState"
UNITREE = {
    "unitree_go/msg/IMUState": "float32[4] quaternion\nfloat32[3] gyroscope\n"
    "float32[3] accelerometer\nint8 temperature\n",
    "unitree_go/msg/MotorState": "uint8 mode\nfloat32 q\nfloat32 dq\nfloat32 tau_est\n",
    LOW_STATE: "uint8[2] head\nIMUState imu_state\nMotorState[20] motor_state\nuint32 tick\n",
}


def table(path):
    return np.genfromtxt(path, delimiter=",", names=True, deletechars="")


def write_unitree_bag(walk):
    """The legs come in the order FR, FL, RR, RL, with no name and no stamp."""
    typesys = pytest.importorskip("rosbags.typesys", reason=NO_ROSBAGS)
    from rosbags.rosbag2 import Writer

    store = typesys.get_typestore(typesys.Stores.ROS2_HUMBLE)
    for name, text in UNITREE.items():
        store.register(typesys.get_types_from_msg(text, name))
    imu, motor, state = (store.types[name] for name in UNITREE)
    order = np.arange(12).reshape(4, 3)[[1, 0, 3, 2]].ravel()
    delays = np.random.default_rng(0).integers(100_000, 400_000, len(walk.times)).tolist()
    with Writer("bag", version=8) as writer:
        topic = writer.add_connection("/lowstate", LOW_STATE, typestore=store)
        for k, stamp in enumerate(stamps_of(walk.times)):
            motors = [motor(1, walk.Y[k, i], 0, walk.U[k, i]) for i in order]
            sensed = imu(np.zeros(4, "f4"), *np.split(walk.imu[k].astype("f4"), 2), 30)
            made = state(np.zeros(2, "u1"), sensed, motors + [motor(0, 0, 0, 0)] * 8, 2 * k)
            writer.write(topic, stamp + delays[k], store.serialize_cdr(made, LOW_STATE))
    return "bag"


@pytest.mark.parametrize("names", [{}, {"front_left": "FL", "front_right": "FR"}])
def test_a_bag_in_unitrees_layout_goes_through_init_and_replay(mbeso, tmp_path, names):
    robot, walk = trot("rigid")
    text = robot.urdf.read_text()
    for old, new in (names | {"hind_left": "RL", "hind_right": "RR"} if names else {}).items():
        text = text.replace(old, new)
    (tmp_path / "robot.urdf").write_text(text)
    said = mbeso("init", write_unitree_bag(walk), "--urdf", "robot.urdf", "--output", "a.yaml")
    assert "floating base" in said
    settings = load_settings("a.yaml")
    drives = {f"model.{key}": value for key, value in robot.values.items()}
    write_config("b.yaml", settings.given | drives | {"observer.bandwidth": 200.0})
    mbeso("replay", "bag", "--config", "b.yaml", "--output", "out.csv")
    found, foot = table("out.csv"), f"{names.get('front_left', 'front_left')}_foot"
    wanted = observe(robot, walk)[0].wrenches["front_left_foot"][:, 2]
    assert len(found) == len(wanted)
    assert (found[f"wrench/{foot}/force/z"] - wanted)[200:].std() < 0.5
    assert (found[f"contact/{foot}"] == walk.down[:, 0])[200:].mean() > 0.95


def test_init_finds_the_imu_and_the_feet_and_can_be_told_otherwise(mbeso):
    robot, walk = trot("rigid")
    bag = write_bag("bag", bag_rows(robot, walk), types={"/imu/data": IMU})
    mbeso("init", bag, "--urdf", robot.urdf, "--output", "a.yaml")
    found = load_settings("a.yaml")
    assert (found["imu.topic"].lstrip("/"), found["imu.frame"]) == ("imu/data", "imu")
    assert found["contact.feet"] == found["wrench.force_only"] == robot.feet
    mbeso("init", bag, "--urdf", robot.urdf, "--base", "fixed", "--output", "b.yaml")
    assert load_settings("b.yaml")["model.base"] == "fixed"


def test_init_gives_flat_feet_a_whole_wrench(mbeso):
    robot = biped()
    walk = robot.walk(0.5, period=PERIOD, target=lambda t: robot.pose + 0.01 * np.sin(9 * t))
    mbeso("init", write_walk("a.csv", robot, walk), "--urdf", robot.urdf, "--output", "a.yaml")
    found = load_settings("a.yaml")
    assert found["contact.feet"] == robot.feet and not found["wrench.force_only"]


@pytest.mark.parametrize("kind", [pytest.param("rigid", marks=pytest.mark.sweep), "sea"])
def test_identify_finds_the_trunk_the_imu_and_the_friction_from_a_walk(mbeso, kind):
    robot = quadruped(kind)
    walk = robot.walk(
        5.0, period=PERIOD, start=1.0, heavier=1.2, drive=lambda v: -0.3 * np.tanh(v / 0.02)
    ).sensed()
    walk = replace(walk, imu=np.add(np.roll(walk.imu, 2, 0), [0.01, 0, 0, 0.1, -0.1, 0.15]))
    mbeso("init", write_walk("a.csv", robot, walk), "--urdf", robot.urdf, "--output", "a.yaml")
    mbeso("identify", "a.csv", "--config", "a.yaml", "--output", "b.yaml", "--plot", "b.png")
    found, trunk = load_settings("b.yaml"), Config(Settings(robot.parameters())).base.body.trunk
    assert found["model.trunk_inertial"][0] == pytest.approx(1.2 * trunk[0], rel=0.01)
    assert found["model.inertials"] is None, "the links' masses were right"
    assert found["imu.delay"] == pytest.approx(2 * PERIOD, abs=0.001)
    np.testing.assert_allclose(found["imu.offset"][:3], [-0.013, 0.002, -0.001], atol=0.002)
    np.testing.assert_allclose(found["imu.offset"][3:], [-0.112, 0.11, -0.165], atol=0.04)
    assert np.median(found["model.coulomb_friction"]) == pytest.approx(0.3, rel=0.2)
    observer = RobotObserver.from_file("b.yaml")
    estimates = observer.run(walk.times, walk.Y, walk.U, imu=np.hsplit(walk.imu, 2))
    assert foot_error(robot, walk, estimates, found["observer.bandwidth"]) < 1.5
    assert not estimates.contact.any() and observer.health().level == 0


def test_the_noise_that_check_states_is_that_of_the_estimates(mbeso):
    robot = quadruped("rigid")
    noises = {"imu.noise": [0.002] * 3 + [0.03] * 3, "measurement.noise": 2e-5}
    walk = robot.walk(2.0, period=PERIOD, start=9).sensed()
    walk = replace(walk, Y=walk.Y + np.random.default_rng(1).normal(0, 2e-5, walk.Y.shape))
    write_config("a.yaml", parameters(robot, walk, **noises))
    stated = json.loads(mbeso("check", "a.yaml", "--json"))["base"]
    estimates = observe(robot, walk, **noises)[0]
    for frame in ("trunk", "front_left_foot"):
        found = np.linalg.norm(estimates.wrenches[frame][300:, :3].std(0))
        assert 0.5 < stated["noise"][frame][0] / found < 2.5
        assert stated["deviation"][frame][0] > stated["noise"][frame][0]
    assert stated["lag"] == pytest.approx(3 / 200, rel=0.1)


def test_the_simulators_quadruped_obeys_newton_and_is_observed():
    config = Config(load_settings(ROOT / "config/quadruped.yaml"))
    simulator, observer = Simulator(config), RobotObserver(config.settings)
    found, truth = [], []
    for k in range(600):
        y, u = simulator.step()[:2]
        estimate = observer.step(k * PERIOD, y, u, imu=np.split(simulator.imu, 2))
        found.append(estimate.wrenches["hind_left_foot"][:3])
        truth.append(simulator.wrenches[12:15])
    errors = (found - through_lag(np.array(truth), 150, PERIOD))[100:]
    assert np.abs(truth).max() > 80 and errors.std(0).max() < 3


def icub_errors(mbeso, folder, *options):
    """Each foot's load follows from where the total force passes between the left and the right."""
    import pinocchio as pin

    rows = table(folder / "walk.csv")
    mbeso("replay", folder / "walk.csv", "--config", "icub.yaml", "--output", "o.csv", *options)
    found = table("o.csv")
    assert len(found) > 0.99 * len(rows)
    rows = rows[np.searchsorted(rows["time"], found["time"] - 1e-4)]
    model = pin.buildModelFromUrdf(str(folder / "robot.urdf"))
    data, feet = model.createData(), []
    for row in rows:
        pose = np.array([row[f"{name}/position"] for name in list(model.names)[1:]])
        pin.framesForwardKinematics(model, data, pose)
        feet.append([data.oMf[model.getFrameId(f"{x}_sole")].translation.copy() for x in "lr"])
    force, torque = (
        np.column_stack([found[f"wrench/base_link/{of}/{x}"] for x in "xyz"])
        for of in ("force", "torque")
    )
    feet = through_lag(np.array(feet), 15, 0.0101)
    left, right = (torque[:, None] - np.cross(feet, force[:, None]))[100:, :, 0].T
    share = np.clip(right / (right - left), 0, 1)
    loads = np.column_stack([share, 1 - share]) * np.linalg.norm(force[100:], axis=1)[:, None]
    truth = np.column_stack([rows[f"truth/{side}_sole/force/z"] for side in "lr"])
    return np.sqrt(((loads - through_lag(truth, 15, 0.0101)[100:]) ** 2).mean(0))


def test_the_loads_on_a_real_icubs_feet_follow_from_the_total_wrench(mbeso, data_dir):
    folder = data_dir / "legs/icub"
    mbeso("init", folder / "walk.csv", "--urdf", folder / "robot.urdf", "--output", "icub.yaml")
    moving = icub_errors(mbeso, folder, "--bandwidth", 15)
    # An IMU that only ever reads its first gravity makes the base a fixed one.
    rest = table(folder / "walk.csv")[:400]
    gravity = [float(rest[f"imu/linear_acceleration/{x}"].mean()) for x in "xyz"]
    still = {"imu.scale": [1e-12] * 6, "imu.offset": [0.0] * 3 + gravity}
    write_config("icub.yaml", load_settings("icub.yaml").given | still)
    fixed = icub_errors(mbeso, folder, "--bandwidth", 15, "--force")
    print(f"Error of each foot's load: {moving} N RMS, and {fixed} on a fixed base")
    assert moving.max() < 50 and (moving < fixed / 2).all()


def test_frames_with_token_masses_are_no_placeholders_beside_true_links(data_dir):
    assert not RobotObserver(anymal(data_dir).parameters()).warnings


@pytest.mark.sweep
def test_a_short_walk_is_no_reason_to_rescale_the_efforts(mbeso):
    true = example_settings("quadruped").given
    later = [each.replace("start=1", "start=2") for each in true["simulation.targets"]]
    write_config("true.yaml", true | {"simulation.targets": later})
    mbeso("simulate", "true.yaml", "--output", "walk.csv", "--duration", 5)
    urdf = true["model.urdf"]
    mbeso("init", "walk.csv", "--urdf", urdf, "--stiffness", 300, "--output", "a.yaml")
    mbeso("identify", "walk.csv", "--config", "a.yaml", "--output", "b.yaml")
    assert "input.scale" not in load_settings("b.yaml").given
