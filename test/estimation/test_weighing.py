"""Changing and weighing a payload while the observer runs."""

from dataclasses import replace
from functools import cache, partial
from itertools import islice

import numpy as np
import pytest

from support.guided import CENTER, GUIDED, PERIOD, WAVING, picking_up, simulated  # isort: skip
from support.legs import trot  # isort: skip
from benchmarks.legs import parameters
from benchmarks.truth import BAXTER_POSE, baxter, waving
from mbeso_ros import MbesoError, RobotObserver
from mbeso_ros.config.config import Config
from mbeso_ros.pipeline.pipeline import Pipeline
from support.streams import SEA_VALUES

LOADED = {"simulation.model.payload_mass": 2.0, "simulation.model.payload_frame": "hand"}


def through(observer, run, rows=slice(None)):
    return observer.run(*(each[rows] for each in run[:3]), finish=False)


def test_a_load_picked_up_in_motion_is_weighed_and_is_no_contact_afterwards():
    observer = RobotObserver(GUIDED.changed({"model.payload_frame": "hand"}))
    assert through(observer, picking_up(), slice(2200)).contact[-1]
    load = observer.weigh()
    assert load.mass == pytest.approx(2, rel=0.01) and abs(load.mass - 2) < 3 * load.deviation
    assert 1 <= load.seconds < 2.9
    np.testing.assert_allclose(load.center, CENTER, atol=0.01)
    after = through(observer, picking_up(), slice(2200, None))
    assert len(after.time) == 800 and after.contact_valid[100:].all()
    assert not after.contact[250:].any() and not after.control_wrench.any()
    assert observer.weigh().mass == pytest.approx(2, rel=0.02)


def test_samples_that_come_while_a_load_is_weighed_are_answered_and_change_nothing():
    (times, Y, U), results = picking_up(), []
    stream, rows = Pipeline(Config(GUIDED), results.append), iter(range(len(times)))

    def take(count=1):
        for k in islice(rows, count):
            stamp = round((1 + times[k]) * 1e9)
            stream.take([(stamp, Y[k].tolist(), None), (stamp, U[k].tolist(), None)], stamp, stamp)

    take(2200)
    undisturbed = stream.weigh()
    assert stream.weigh(partial(take, 10)) == undisturbed and len(results) > 2300


def test_a_load_that_has_been_put_down_weighs_nothing():
    observer = RobotObserver(
        GUIDED.changed({"model.payload_mass": 2, "model.payload_frame": "hand"})
    )
    through(observer, picking_up(0.0))
    assert observer.weigh()[:2] == (0, [0, 0, 0])


def test_a_few_poses_are_enough():
    poses = ["shoulder = 0.3 + step(size=0.3, start=1)", "elbow = -1.6 + step(size=0.4, start=2)"]
    observer = RobotObserver(GUIDED)
    through(observer, simulated(GUIDED.changed({"simulation.targets": poses, **LOADED}), 3.5))
    assert observer.weigh().mass == pytest.approx(2, rel=0.03)


@pytest.mark.parametrize(
    ("changes", "seconds", "words"),
    [
        (WAVING, 0.8, "too little motion"),
        ({"simulation.model.payload_mass": 0.3}, 2.0, "stayed in one pose"),
        (WAVING | {"simulation.wrenches": ["hand/force/y = 15"]}, 2.5, "No load on"),
        (
            WAVING
            | {
                "simulation.model.payload_mass": 0.0,
                "model.payload_mass": 0.0,
                "simulation.wrenches": ["hand/force/z = 8"],
            },
            2.5,
            "lighter|No load",
        ),
        (
            {
                "simulation.targets": ["waist = ramp(slope=0.5)", "shoulder = 1.5708"],
                "simulation.model.payload_mass": 1.0,
            },
            2.5,
            "shows the mass only",
        ),
    ],
)
def test_motion_that_does_not_show_a_load_is_refused_and_changes_nothing(changes, seconds, words):
    observer, other = (RobotObserver(GUIDED.changed({"model.payload_frame": "hand"})) for _ in "ab")
    run = simulated(GUIDED.changed(LOADED | changes), seconds)
    for each in (observer, other):
        through(each, run, slice(-50))
    with pytest.raises(MbesoError, match=words):
        observer.weigh()
    found, wanted = (through(each, run, slice(-50, None)).disturbance for each in (observer, other))
    assert (found == wanted).all()


@cache
def waving_with_a_load(rate, seconds):
    """Return the settings and the rows of the loaded arm, as a driver at this rate reports it."""
    settings = GUIDED.changed({"model.payload_frame": "hand"})
    times, Y, U, _ = simulated(settings.changed(WAVING | LOADED), seconds)
    every = round(1 / rate / PERIOD)
    count = len(times) // every
    mean_efforts = U[: count * every].reshape(count, every, -1).mean(1)
    slower = {"sample_time": every * PERIOD, "observer.bandwidth": 20.0, "measurement.timeout": 1.0}
    return settings.changed(slower), (times[::every][:count], Y[::every][:count], mean_efforts)


@pytest.mark.parametrize("rate", [30, 45, 500])
@pytest.mark.parametrize("window", [1.5, 3.0])
def test_the_window_is_a_time_at_any_rate(rate, window):
    settings, run = waving_with_a_load(rate, 7.0)
    observer = RobotObserver(settings.changed({"weighing.window": window}))
    through(observer, run)
    load = observer.weigh()
    assert window - 0.6 < load.seconds <= window
    assert load.mass == pytest.approx(2, rel=0.05)


def test_a_window_that_is_too_short_is_named():
    observer = RobotObserver(GUIDED.changed({"weighing.window": 0.5}))
    through(observer, picking_up())
    with pytest.raises(MbesoError, match=r"weighing\.window is 0\.5 s"):
        observer.weigh()


def test_a_single_joint_cannot_weigh():
    observer = RobotObserver(SEA_VALUES)
    observer.step(0.0, [0, 0], [0])
    with pytest.raises(MbesoError, match=r"model\.urdf"):
        observer.weigh()


def test_a_payload_set_in_passing_gives_what_one_set_from_the_start_gives():
    load = {"model.payload_mass": 2, "model.payload_frame": "hand", "model.payload_center": CENTER}
    quiet = GUIDED.changed({"deviation.floor": 1e-3})
    observer, times = RobotObserver(quiet), picking_up()[0]
    earlier = through(observer, picking_up(), slice(700))
    observer.set_payload(5.0, frame="upper_arm")
    observer.retune(load)
    found = through(observer, picking_up(), slice(700, 1300))
    wanted = through(RobotObserver(quiet.changed(load)), picking_up(), slice(1300))
    for field in ("disturbance", "deviation", "state"):
        np.testing.assert_allclose(
            getattr(found, field)[-50:], getattr(wanted, field)[-50:], atol=1e-6
        )
    assert (earlier.state == through(RobotObserver(quiet), picking_up(), slice(700)).state).all()
    assert found.time[0] == pytest.approx(times[700])


@pytest.mark.parametrize("link", ["trunk", "hind_left_foot"])
@pytest.mark.sweep
def test_that_holds_on_a_floating_base_which_cannot_weigh(link):
    robot, walk = trot("rigid")
    load, found = {"model.payload_mass": 0.5, "model.payload_frame": link}, []
    for first in ({}, load):
        observer = RobotObserver(parameters(robot, walk, **first))
        for k in range(400):
            if k == 100:
                observer.retune(load)
            estimate = observer.step(k * PERIOD, walk.Y[k], walk.U[k], imu=np.split(walk.imu[k], 2))
        found.append(estimate.wrenches["trunk"])
    np.testing.assert_allclose(*found, atol=1e-6)
    with pytest.raises(MbesoError, match="fixed base"):
        observer.weigh()


def test_baxter_in_mujoco_is_weighed(data_dir):
    robot, center = baxter(data_dir), [0.01, -0.02, 0.06]
    load = {"payload_mass": 2.0, "payload_frame": "left_gripper", "payload_center": center}
    loaded = replace(robot, values=robot.values | load)
    motion = loaded.run(np.arange(1500) * PERIOD, waving(BAXTER_POSE, 1.0)).quantised()
    observer = RobotObserver(
        robot.parameters(sample_time=PERIOD, model__payload_frame="left_gripper")
    )
    observer.run(motion.times, motion.Y, motion.U)
    found = observer.weigh()
    assert found.mass == pytest.approx(2, rel=0.005)
    np.testing.assert_allclose(found.center, center, atol=0.005)
