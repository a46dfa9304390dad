"""A whole robot on samples as real drivers take them."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support.arms import KINDS, chain, peak_error, play, pushed_chain, step_on, waved
from support.drivers import jittered, nanoseconds

BOTH = pytest.mark.parametrize("kind", KINDS)
# Seconds. A slow sensor is told from a coarse one only once its joint has changed speed.
LEARNED = 0.5


def held(motion, every, columns=slice(None), phase=0):
    Y, rows = motion.Y.copy(), np.arange(len(motion.Y))
    Y[:, columns] = motion.Y[np.maximum((rows - phase) // every * every + phase, 0)][:, columns]
    return replace(motion, Y=Y)


@BOTH
@pytest.mark.parametrize(
    "intervals", [jittered(0.3), [1, 1, 1.9, 0.4], [1.3]], ids=lambda x: len(x)
)
def test_uneven_samples_cause_no_false_torque(kind, intervals):
    robot = pushed_chain(kind)[0]
    times = np.round(np.cumsum(np.resize(intervals, 1400)) * 0.001, 9)
    motion = waved(robot, times, torques=step_on(robot, 0))
    rig = play(robot, motion)
    assert len(rig.results) == len(times) and peak_error(rig, motion) < 0.005


@BOTH
def test_even_samples_that_are_stamped_on_arrival_stay_on_the_grid(kind):
    robot, motion = pushed_chain(kind)
    delays = np.random.default_rng(0).uniform(0, 3e-4, len(motion.times))
    rig = play(robot, motion, stamps=nanoseconds(motion.times + delays))
    assert rig.status.timing == "regular" and peak_error(rig, motion) < 0.005


@BOTH
@pytest.mark.parametrize("lost", [1, 3, 5, 10, 40, 150])
def test_a_gap_causes_no_spike(kind, lost):
    robot, motion = pushed_chain(kind)
    kept = np.ones(len(motion.times), dtype=bool)
    kept[900 : 900 + lost] = False
    rig = play(robot, motion, kept)
    # After a restart the estimate starts from as much of the push as the static balance supports.
    assert peak_error(rig, motion) < (0.01 if lost < 100 else 1.001)
    assert np.abs(rig.torques[-200:] - motion.F[-1]).max() < 0.002


@BOTH
def test_the_fit_after_a_gap_is_about_as_quiet_as_the_observer(kind):
    robot, motion = pushed_chain(kind)
    kept = np.arange(len(motion.times)) % 150 < 130
    usual, refitted = (peak_error(play(robot, motion.quantised(), k), motion) for k in (None, kept))
    assert refitted < 2.5 * usual


@BOTH
@pytest.mark.parametrize(
    ("every", "columns"), [(2, slice(None)), (5, slice(None)), (2, slice(0, None, 2)), (3, [1])]
)
def test_old_readings_cause_no_false_torque(kind, every, columns):
    robot, motion = pushed_chain(kind)
    rig = play(robot, held(motion, every, columns))
    assert len(rig.results) == len(motion.times) and rig.counts.stale > 600
    assert peak_error(rig, motion, LEARNED) < 0.002
    positions = np.array(rig.values)[700:, : 2 * motion.Y.shape[1] : 2]
    assert np.abs(positions - motion.Y[700:]).max() < 1e-4


@BOTH
def test_sensors_that_are_never_read_together_are_interpolated(kind):
    robot, motion = pushed_chain(kind)
    alternating = held(held(motion, 2, slice(0, None, 2)), 2, slice(1, None, 2), phase=1)
    assert peak_error(play(robot, alternating), motion, LEARNED) < 0.002


@BOTH
def test_a_spike_and_a_new_zero_cause_no_false_torque(kind):
    robot, motion = pushed_chain(kind)
    Y = motion.Y.copy()
    Y[850:852, 1] = 0.0
    Y[1100:, 0] += 0.7
    rig = play(robot, replace(motion, Y=Y))
    assert (rig.counts.rejected, rig.counts.rehomed) == (2, 1)
    assert peak_error(rig, motion) < 0.005
    assert rig.values[-1][0] + rig.results[-1].shift[0] == pytest.approx(Y[-1, 0], abs=1e-9)
    assert all(name in rig.findings["jump"] for name in rig.stream.config.model.names)


@BOTH
@pytest.mark.parametrize("garbage", [1e4, 1e30, 1e99])
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_garbage_that_is_believed_is_forgotten(kind, garbage):
    robot = chain(kinds=["revolute", "prismatic"], **KINDS[kind])
    motion = waved(robot, np.arange(1200) / 1000, 0.5)
    Y = motion.Y.copy()
    Y[300:302] = garbage * np.random.default_rng(0).normal(size=Y[:2].shape)
    options = {"measurement.screening": False, "wrench.frames": ["link2"]}
    rig = play(robot, replace(motion, Y=Y), **options)
    assert rig.counts.restarts and np.abs(rig.torques[-100:]).max() < 0.005
    assert np.isfinite(rig.torques).all() and np.abs(rig.results[-1].wrench).max() < 0.5


@BOTH
def test_a_blow_keeps_its_impulse(kind):
    robot = chain(**KINDS[kind], **({} if kind == "sea" else {"motor_inertia": 0.2}))
    blow = step_on(robot, 0, 200.0)
    motion = waved(robot, np.arange(900) / 1000, torques=lambda t: blow(t) - blow(t - 0.005))
    rig = play(robot, motion)
    impulses = np.diff(motion.times[rig.rows]) @ rig.torques[1:]
    assert impulses[0] == pytest.approx(1.0, rel=0.02) and np.abs(impulses[1:]).max() < 0.02


@settings(max_examples=15)
@given(st.sampled_from(list(KINDS)), st.integers(0, 999), st.floats(0, 0.1), st.booleans())
def test_mixed_faults_leave_the_torque_alone(kind, seed, loss, coarse):
    (robot, motion), random = pushed_chain(kind), np.random.default_rng(seed)
    Y = (motion.quantised() if coarse else motion).Y.copy()
    Y[random.integers(300, 700), random.integers(Y.shape[1])] += 1.0
    Y[random.integers(800, 1000)] = np.nan
    kept = random.random(len(Y)) > loss
    kept[1100 : 1100 + random.integers(30)] = False
    assert peak_error(play(robot, replace(motion, Y=Y), kept), motion) < 0.03


def test_two_stamps_a_microsecond_apart_do_no_more_harm_than_their_error():
    robot, motion = pushed_chain("rigid")
    peaks = []
    for apart in (100_000, 1000):
        stamps = nanoseconds(motion.times)
        stamps[[1, 1001]] = stamps[[0, 1000]] + apart
        rig = play(robot, motion, stamps=stamps, measurement__timing="stamps")
        speeds = np.array(rig.values)[:, 1:6:2]
        peaks.append([peak_error(rig, motion), np.abs(speeds).max()])
    assert np.all(np.array(peaks[1]) < 1.5 * np.array(peaks[0]))
