"""ANYmal C with springs, trotting in MuJoCo with 17-bit encoders and a noisy, biased IMU."""

import numpy as np
import pytest

from support.legs import write_walk  # isort: skip
from benchmarks.legs import GROUNDS, flags, foot_error, in_world, observe, parameters, peers_errors
from benchmarks.walking import anymal, flag_scores
from mbeso_ros import RobotObserver
from mbeso_ros.config.config import Config
from mbeso_ros.config.files import load_settings
from mbeso_ros.config.settings import Settings

pytestmark = [pytest.mark.sweep, pytest.mark.timeout(600)]
WEIGHT = 511.0


@pytest.mark.parametrize("ground", GROUNDS)
def test_its_feets_forces_and_flags(data_dir, ground):
    robot = anymal(data_dir)
    walk = robot.walk(6.0, stride=0.1, **GROUNDS[ground]).sensed(1)
    estimates, health = observe(robot, walk)
    right, late = flag_scores(flags(estimates), walk)
    assert right >= 0.99 and late <= 0.005 + 1e-9
    assert health.level == 0 and len(estimates.time) == len(walk.times)
    assert (error := foot_error(robot, walk, estimates)) < 0.003 * WEIGHT
    assert not estimates.contact.any()
    if "grip" in GROUNDS[ground]:
        assert walk.slip[walk.forces[:, 1, 2] > 20, 1].max() > 0.2
    if "softness" not in GROUNDS[ground]:
        fixed, *momentum = peers_errors(robot, walk).values()
        assert error < fixed / 10 and error < min(momentum)


def test_a_push_on_its_trunk(data_dir):
    robot = anymal(data_dir)
    walk = robot.walk(3.0, pushes={"base": lambda t: [0, 15 * (t >= 1.5), 0]}).sensed(2)
    estimates = observe(robot, walk)[0]
    errors = in_world(robot, walk, estimates)[1600:, -1] - [0, 15, 0]
    print(f"Mean error {errors.mean(0)} N, and about that {errors.std(0)}")
    assert np.linalg.norm(errors.mean(0)) < 1.5
    assert not estimates.contact[:1500].any()


def test_identify_weighs_a_heavier_trunk(data_dir, mbeso):
    robot = anymal(data_dir)
    walk = robot.walk(8.0, start=2.0, heavier=1.2).sensed(3)
    mbeso("init", write_walk("a.csv", robot, walk), "--urdf", robot.urdf, "--output", "a.yaml")
    mbeso("identify", "a.csv", "--config", "a.yaml", "--output", "b.yaml")
    found = load_settings("b.yaml")["model.trunk_inertial"][0]
    truth = 1.2 * Config(Settings(parameters(robot, walk))).base.body.trunk[0]
    print(f"{found:.4f} kg of {truth:.4f}")
    assert found == pytest.approx(truth, rel=0.01)
    observer = RobotObserver.from_file("b.yaml")
    estimates = observer.run(walk.times, walk.Y, walk.U, imu=np.hsplit(walk.imu, 2))
    error, scores = foot_error(robot, walk, estimates), flag_scores(flags(estimates), walk)
    print(f"With that file: {error:.2f} N, flags {scores}")
    assert error < 0.003 * WEIGHT and scores[0] > 0.985
    assert not (estimates.contact.any() or estimates.singular.any())
