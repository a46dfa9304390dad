"""The IMU as a source: its faults, its own rate and clock, and its place in bags and tables."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from support.legs import (  # isort: skip
    IMU,
    PERIOD,
    bag_rows,
    trot,
    write_walk,
)
from benchmarks.legs import foot_error, observe, parameters
from mbeso_ros import MbesoError, RobotObserver
from support.bags import write_bag, write_config

LATER = (np.arange(1200) >= 500)[:, None]


def turned(imu, axis, degrees):
    return Rotation.from_euler(axis, degrees, True).apply(imu.reshape(-1, 3)).reshape(-1, 6)


FAULTS = {
    "missing": lambda imu: np.where(LATER, np.nan, imu),
    "frozen": lambda imu: np.where(LATER, imu[500], imu),
    "in g": lambda imu: imu / np.repeat([1, 9.81], 3),
    "in degrees": lambda imu: imu * np.repeat([180 / np.pi, 1], 3),
    "gravity removed": lambda imu: imu - np.r_[0, 0, 0, imu[:200, 3:].mean(0)],
    "far more than gravity": lambda imu: imu * np.repeat([1, 100], 3),
    "wrong sign": lambda imu: imu * np.repeat([1, -1], 3),
    "disagrees with its frame": lambda imu: turned(imu, "x", 90),
    "axes are turned": lambda imu: turned(imu, "z", 90),
}


@pytest.mark.parametrize("words", FAULTS)
def test_a_faulty_imu_is_named_and_makes_contacts_invalid(words):
    robot, walk = trot("rigid")
    estimates, health = observe(robot, walk, FAULTS[words](walk.imu))
    assert health.level == 2 and words in health.message
    assert len(estimates.time) == len(walk.times) and not estimates.contact_valid[-300:].any()


@pytest.mark.parametrize("is_told", [False, True])
def test_a_saturated_imu_is_named(is_told):
    robot, walk = trot("rigid")
    end = 0.75 * np.abs(walk.imu[:, 3:]).max()
    changes = {"imu.limit": [0.0] * 3 + [end] * 3} if is_told else {}
    estimates, health = observe(robot, walk, walk.imu.clip(-end, end), **changes)
    assert "saturated in linear_acceleration" in health.message
    clipped = np.flatnonzero((np.abs(walk.imu) > end).any(1))
    assert not estimates.contact_valid[clipped[0 if is_told else 3 :]].any()


def test_an_imu_that_comes_back_is_believed_again():
    robot, walk = trot("rigid")
    imu = walk.imu.copy()
    imu[400:500] = np.nan
    estimates = observe(robot, walk, imu)[0]
    assert not estimates.contact_valid[430:500].any() and estimates.contact_valid[600:].all()
    assert foot_error(robot, walk, estimates, start=1.2) < 1.0


def test_scale_offset_and_delay_are_undone():
    robot, walk = trot("rigid")
    raw = (np.roll(walk.imu, 3, 0) - 0.5) / 2
    keys = {"imu.scale": [2.0] * 6, "imu.offset": [0.5] * 6, "imu.delay": 3 * PERIOD}
    found, plain = observe(robot, walk, raw, **keys)[0], observe(robot, walk)[0]
    np.testing.assert_allclose(found.disturbance[200:-9], plain.disturbance[200:-9], atol=1e-6)


def test_step_wants_the_imu_of_a_floating_base():
    robot, walk = trot("rigid")
    observer = RobotObserver(parameters(robot, walk))
    for imu in ((), ([0, 0, 0], [0, 9.81])):
        with pytest.raises(MbesoError, match="imu"):
            observer.step(0.0, walk.Y[0], walk.U[0], imu=imu)
    for time, y, u, imu in zip(walk.times[:200], walk.Y, walk.U, walk.imu, strict=False):
        estimate = observer.step(time, y, u, imu=(imu[:3], imu[3:]))
    assert estimate.time == pytest.approx(time) and all(estimate.feet.values())
    assert estimate.disturbance == pytest.approx(observe(robot, walk)[0].disturbance[199], abs=1e-9)


def replayed(mbeso, recording, **changes):
    robot, walk = trot("rigid")
    write_config("robot.yaml", parameters(robot, walk, **changes))
    said = mbeso("replay", recording, "--config", "robot.yaml", "--output", "out.csv")
    found, wanted = np.genfromtxt("out.csv", delimiter=",")[1:], observe(robot, walk)[0].columns()
    forces = [i for i, name in enumerate(wanted) if name.startswith("wrench/") and "force" in name]
    return said, (found - np.column_stack(list(wanted.values())))[100:-5, forces]


def test_a_table_gives_what_the_python_api_gives(mbeso):
    assert np.abs(replayed(mbeso, write_walk("walk.csv", *trot("rigid")))[1]).max() < 1e-6


@pytest.mark.parametrize(
    ("how", "changes", "limit"),
    [
        ({}, {}, 1e-6),
        ({"late": 5_000_000}, {}, 1e-6),
        ({"late": -900_000}, {}, 1e-6),
        ({"shift": 7_000_000, "late": 7_000_000}, {"imu.delay": 0.007}, 1e-6),
        ({"every": 3}, {}, 1.5),
        ({"shift": -(10**12)}, {}, 0.5),
    ],
)
def test_an_imu_on_its_own_topic_is_placed_by_its_stamps(mbeso, how, changes, limit):
    bag = write_bag("bag", bag_rows(*trot("rigid"), **how), types={"/imu/data": IMU})
    said, errors = replayed(mbeso, bag, imu__topic="imu/data", **changes)
    assert errors.std(0).max() < limit
    assert ("another clock" in said) == (how.get("shift", 0) < 0)


def test_a_recording_without_the_imu_is_refused(mbeso):
    robot, walk = trot("rigid")
    write_config("robot.yaml", parameters(robot, walk))
    bag = write_bag("bag", [row for row in bag_rows(robot, walk)[:200] if "imu" not in row[0]])
    assert "imu" in mbeso("replay", bag, "--config", "robot.yaml", "--output", "o.csv", fails=True)
