"""Loops that change their rate, stamps in bursts, resent states, and restarts."""

from dataclasses import replace

import numpy as np
import pytest

from mbeso_ros.diagnostics.findings import OK, WARN, findings
from support.drivers import jittered, nanoseconds, sampled
from support.streams import EPOCH, Rig, T, sea_run

plants = pytest.mark.parametrize("plant", ["sea", "rigid"])


def at_rest(seconds=1.0):
    return sampled("rigid", 0.002, seconds=seconds, force=np.zeros_like, drive=lambda t, _: 0.0)


def in_bursts(run, sizes, jitter=0.0):
    """Stamp the samples as they arrive, each burst once its last sample has been taken."""
    rng = np.random.default_rng(0)
    times = run.times.copy()
    first = 0
    for size in np.resize(sizes, len(times)):
        burst = times[first : first + size]
        if not len(burst):
            break
        arrival = (first + size - 1 + rng.uniform(0, jitter)) * run.period
        burst[:] = arrival + 0.015 * run.period * np.arange(len(burst))
        first += size
    return replace(run, stamps=nanoseconds(times))


def resent(run, copies):
    """Send each state so many times within its period."""
    rows = np.repeat(np.arange(len(run.Y)), copies)
    times = run.times[rows] + np.resize(np.arange(copies), len(rows)) * run.period / copies
    return replace(run.rows(rows), times=times, stamps=nanoseconds(times))


@plants
@pytest.mark.parametrize("sample_time", [0.0043, 0.0065, 0.01])
def test_a_loop_that_changes_its_rate_is_answered_throughout(plant, sample_time):
    periods = np.repeat([1, 2.3, 1, 2.3], 150) * jittered(0.01, count=601)
    run = sampled(plant, 0.0043, periods, seconds=4)
    rig = run.play(sample_time=sample_time, observer__bandwidth=60)
    assert rig.stamps == run.stamps.tolist()
    assert run.false_torque(rig, settle=0.35) < 0.01
    assert rig.counts.restarts == 0


@pytest.mark.parametrize("factor", [0.25, 2, 5])
def test_a_rate_that_is_always_far_off_is_answered_with_a_warning(factor):
    run = sampled("rigid", 0.002, jittered(0.1))
    rig = run.play(sample_time=0.002 / factor)
    found = findings(rig.stream.config, rig.status)["rate"]
    assert rig.counts.estimates == len(run.Y)
    assert run.false_torque(rig) < 0.002
    assert found.level == WARN
    assert "Set sample_time to 0.00" in found.text


@pytest.mark.parametrize(("sample_time", "timing"), [(0.001, "regular"), (0.0002, "auto")])
def test_a_far_rate_is_refused_if_the_stamps_are_not_true_or_it_is_not_bridged(sample_time, timing):
    run = sampled("rigid", 0.002, jittered(0.1), seconds=0.3)
    rig = run.play(sample_time=sample_time, measurement__timing=timing)
    assert "Set sample_time" in rig.status.rate_error


@plants
@pytest.mark.parametrize("sizes", [[2], [3], [10], [32], [64], [4, 9, 6, 12, 7]])
@pytest.mark.parametrize("jitter", [0, 0.5])
def test_even_samples_that_are_stamped_in_bursts_are_put_on_their_grid(plant, sizes, jitter):
    run = sampled(plant, 0.002)
    rig = in_bursts(run, sizes, jitter).play()
    assert (rig.counts.estimates, rig.counts.lost, rig.counts.restarts) == (len(run.Y), 0, 0)
    assert np.diff(rig.stamps) == pytest.approx(2 * T, rel=0.02)
    assert run.false_torque(rig) < 0.002
    assert "bursts" in rig.findings


def test_bursts_follow_a_driver_s_own_clock():
    run = sampled("rigid", 0.00202, seconds=6)
    rig = in_bursts(run, [10]).play(sample_time=0.002)
    assert (rig.counts.estimates, rig.counts.lost) == (len(run.Y), 0)
    assert np.abs(rig.torques[-1000:] - run.F[-1]).max() < 0.01


def test_a_lost_burst_is_bridged_and_a_late_one_is_not():
    run = sampled("rigid", 0.002)
    lossy = in_bursts(run, [10]).rows(np.r_[:200, 210 : len(run.Y)]).play()
    late = in_bursts(run, [10] * 20 + [20] + [10] * 100).play()
    assert (lossy.counts.lost, late.counts.lost) == (10, 0)
    assert run.false_torque(late) < 0.002
    assert np.abs(lossy.torques[-200:] - run.F[-1]).max() < 0.002


def test_bursts_that_begin_later_are_found():
    run = sampled("rigid", 0.002, seconds=3)
    rig = in_bursts(run, [1] * 100 + [10] * 200).play()
    assert "bursts" in rig.findings
    assert np.abs(rig.torques[-700:] - run.F[-1]).max() < 0.002


def test_commands_on_their_own_topic_are_dated_with_their_bursts():
    run = sampled("sea", 0.002)
    rig = Rig(run.config(input__topic="commands"))
    for k, stamp in enumerate(in_bursts(run, [10]).stamps.tolist()):
        rig.send(k, run.Y[k], run.U[k], stamp, stamp)
    rig.stream.finish()
    np.testing.assert_allclose(rig.torques, run.play().torques, atol=1e-9)


def test_bursts_of_a_robot_at_rest_are_not_resent_states():
    run = at_rest()
    assert in_bursts(run, [10]).play().counts.estimates == len(run.Y)


def test_the_first_messages_are_let_go_when_no_more_come():
    rig = Rig()
    for k in range(5):
        rig.send(k, [1.0 + 1e-5 * k] * 2, None, EPOCH + 1000 * k)
    assert rig.stream.needs_poll
    rig.stream.poll(EPOCH + 1000 * T)
    assert rig.counts.measurements == 5


@plants
@pytest.mark.parametrize("copies", [2, 3, 10, 40])
def test_each_resent_state_is_answered_once(plant, copies):
    run = sampled(plant, 0.01, seconds=2)
    rig = resent(run, copies).play()
    assert rig.stamps == run.stamps.tolist()
    np.testing.assert_array_equal(rig.values, run.play().values)
    assert set(rig.findings) == {"resent"}
    assert findings(rig.stream.config, rig.status)["resent"].level == OK


def test_resent_states_at_rest_are_answered_once_a_period():
    run = sampled("rigid", 0.01, seconds=2, drive=lambda t, _: 2.0 * (t > 1), force=np.zeros_like)
    rig = resent(run, 10).play()
    assert rig.stamps == run.stamps.tolist()
    assert set(rig.findings) == {"resent"}


def test_a_resending_driver_that_freezes_is_named():
    run = sampled("sea", 0.002)
    run.Y[450:650] = run.Y[450]
    run.U[450:650] = run.U[450]
    assert "frozen" in resent(run, 5).play().findings


def test_a_robot_at_rest_with_uneven_stamps_loses_no_sample():
    run = at_rest()
    for seed in range(10):
        times = np.cumsum(jittered(0.45, seed, len(run.Y) + 1)) * run.period
        assert replace(run, stamps=nanoseconds(times)).play().counts.estimates == len(run.Y)


@pytest.mark.parametrize(("gaps", "is_named"), [(2, False), (5, True)])
def test_restarts_after_gaps_are_named_once_they_recur(gaps, is_named):
    Y, U, _ = sea_run(300 * (gaps + 1))
    rig = Rig()
    health = rig.health(EPOCH)
    for k in range(len(Y)):
        if k % 300 < 150:
            rig.send(k, Y[k], U[k])
    assert rig.counts.restarts == gaps
    assert ("restarting" in rig.findings) == is_named
    for now in (len(Y) - 150, len(Y) - 140):
        assert ("raise measurement.timeout" in health.report(EPOCH + now * T).message) == is_named
