"""A long loop gives Python's garbage collector no reason to run."""

import gc

import pytest

from mbeso_ros import RobotObserver
from support.drivers import sampled

# With a short weighing window, every buffer is full after so many steps.
FILLING_STEPS = 10_500
COUNTED_STEPS = 3000


def joint():
    run = sampled("sea", 0.002)
    return run.config().settings.given, (run.Y, run.U)


def arm():
    from support.guided import GUIDED, picking_up

    return GUIDED.changed({"weighing.window": 2.0}).given, picking_up()[1:]


def quadruped():
    from support.legs import trot  # isort: skip  It skips the test without MuJoCo.
    from benchmarks.legs import parameters

    robot, walk = trot("rigid")
    return parameters(robot, walk, weighing__window=2.0), (walk.Y, walk.U, walk.imu)


def collections():
    return sum(generation["collections"] for generation in gc.get_stats())


@pytest.mark.parametrize("robot", [joint, arm, pytest.param(quadruped, marks=pytest.mark.sweep)])
def test_stepping_starts_no_collection_and_leaves_no_cycles(robot):
    parameters, columns = robot()
    observer = RobotObserver(parameters)
    last = len(columns[0]) - 1

    def step(tick):
        # The recording is played forwards and backwards, so that its readings never jump.
        row = last - abs(tick % (2 * last) - last)
        return observer.step(tick * 0.002, *(column[row] for column in columns))

    for tick in range(FILLING_STEPS):
        if tick == FILLING_STEPS - COUNTED_STEPS:
            # This empties Python's lists of free tuples, and filling them again counts as growth.
            gc.collect()
        step(tick)
    before = collections()
    for tick in range(FILLING_STEPS, FILLING_STEPS + COUNTED_STEPS):
        estimate = step(tick)
    assert gc.isenabled()
    assert collections() == before
    assert gc.collect() == 0
    assert estimate.time == pytest.approx(tick * 0.002, abs=0.02)
