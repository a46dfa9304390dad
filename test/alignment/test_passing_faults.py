"""A fault that has passed leaves nothing behind: repeated messages, and stamps that jump."""

from dataclasses import replace

import numpy as np
import pytest

from mbeso_ros import RobotObserver
from support.drivers import PLANTS, sampled

# The step of a 17-bit encoder [rad].
TICK = 4.8e-5


def repeated(rows, at, count):
    """Return the rows with those ``at`` sent ``count`` more times, in place of the next."""
    rows = rows.copy()
    for row in np.atleast_1d(at):
        rows[row + 1 : row + 1 + count] = rows[row]
    return rows


def swaying(time, joint):
    """An effort that moves the joint quickly for 2 s, and then by about one step a sample."""
    return np.where(time < 2, 4.0, 0.1) * np.cos(2 * np.pi * (1.5 - 0.4 * joint) * time)


def swayed(plant, seconds=4.0, drive=swaying):
    return sampled(plant, 0.002, seconds=seconds, force=np.zeros_like, drive=drive).quantised(TICK)


def stale_rows(rig):
    flags = [flag for each in rig.results for flag in each.block.stale]
    return np.flatnonzero(flags)


@pytest.mark.parametrize("plant", PLANTS)
@pytest.mark.parametrize("count", [1, 2, 6])
def test_one_repeated_message_makes_no_later_reading_stale(plant, count):
    run = swayed(plant)
    rig = replace(run, Y=repeated(run.Y, 755, count), U=repeated(run.U, 755, count)).play()
    assert stale_rows(rig).tolist() == list(range(756, 756 + count))
    np.testing.assert_allclose(rig.torques[1000:], run.play().torques[1000:], atol=1e-6)


@pytest.mark.parametrize("kind", ["sea", "rigid"])
@pytest.mark.parametrize(("at", "count"), [([700], 1), ([700], 2), ([500, 600, 700], 2)])
def test_that_holds_for_the_wrenches_of_a_quadruped(kind, at, count):
    from support.legs import trot  # isort: skip  It skips the test without MuJoCo.
    from benchmarks.legs import observe

    robot, walk = trot(kind)
    rows = {name: repeated(getattr(walk, name), at, count) for name in ("Y", "U", "imu")}
    found, _ = observe(robot, replace(walk, **rows))
    wanted, _ = observe(robot, walk)
    for foot in robot.feet:
        np.testing.assert_allclose(
            found.wrenches[foot][900:], wanted.wrenches[foot][900:], atol=0.01
        )


@pytest.mark.parametrize("plant", ["sea", "rigid"])
def test_a_sensor_that_is_no_longer_slow_is_believed_again(plant):
    run = swayed(plant, 8.0, lambda time, joint: swaying(time % 6, joint) + 2.0 * (time < 5))
    Y = np.vstack([run.held(3).Y[:600], run.Y[600:]])
    stale = stale_rows(replace(run, Y=Y).play())
    assert np.count_nonzero(stale < 600) > 350
    assert stale.max() < 700


def test_a_slow_sensor_is_still_known_after_a_long_rest():
    def with_a_rest(time, joint):
        return 4.0 * np.sin(2 * np.pi * time) * ((time < 1) | (time >= 8))

    stale = stale_rows(swayed("rigid", 8.2, with_a_rest).held(2).play())
    assert np.count_nonzero(stale >= 4020) >= 39


def test_one_long_hold_of_a_slow_sensor_is_forgotten():
    run = swayed("rigid").held(2)
    stale = stale_rows(replace(run, Y=repeated(run.Y, 420, 9)).play())
    usual = stale_rows(run.play())
    assert stale[stale > 700].tolist() == usual[usual > 700].tolist()


def moving_or_resting(plant, moves):
    run = sampled(plant, 0.002, seconds=2.4)
    return run if moves else replace(run, Y=0 * run.Y + 1.2, U=0 * run.U, F=0 * run.F)


@pytest.mark.parametrize("moves", [True, False])
@pytest.mark.parametrize("count", [1, 2, 5, 200])
@pytest.mark.parametrize("seconds", [100.0, 0.7, -100.0])
def test_a_loop_is_answered_soon_after_its_times_have_come_back(seconds, count, moves):
    run = moving_or_resting("sea", moves)
    times = run.times + 1000
    times[500 : 500 + count] += seconds
    found = RobotObserver(run.config().settings).run(times, run.Y, run.U)
    assert len(found.time) >= len(times) - 10
    assert found.time[-1] == pytest.approx(times[-1], abs=1e-6)
    np.testing.assert_allclose(found.disturbance[-1], run.F[-1], atol=1e-3)


@pytest.mark.parametrize("moves", [True, False])
@pytest.mark.parametrize("seconds", [100, -100])
def test_so_is_a_driver_whose_stamps_jump_again_and_again(seconds, moves):
    run = moving_or_resting("two seas", moves)
    stamps = run.stamps.copy()
    for first in (400, 500, 600):
        stamps[first : first + 30] += seconds * 10**9
    rig = replace(run, stamps=stamps).play()
    assert rig.counts.estimates >= len(stamps) - 50
    assert rig.stamps[-1] == stamps[-1]
    np.testing.assert_allclose(rig.torques[-1], run.F[-1], atol=1e-3)


def test_so_is_a_quadruped_with_its_imu():
    from support.legs import trot  # isort: skip  It skips the test without MuJoCo.
    from benchmarks.legs import observe

    robot, walk = trot("rigid")
    times = walk.times.copy()
    times[500:505] += 100
    found, _ = observe(robot, replace(walk, times=times))
    wanted, _ = observe(robot, walk)
    assert len(found.time) >= len(times) - 10
    for foot in robot.feet:
        np.testing.assert_allclose(
            found.wrenches[foot][-300:], wanted.wrenches[foot][-300:], atol=0.1
        )
