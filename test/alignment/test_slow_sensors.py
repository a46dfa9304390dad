"""Readings that repeat, and signals that come in messages of their own."""

from dataclasses import replace

import numpy as np
import pytest

from mbeso_ros.diagnostics.findings import ERROR
from support.drivers import PLANTS, jittered, sampled, stamped_on_arrival
from support.streams import EPOCH, Rig, T


@pytest.mark.parametrize("plant", PLANTS)
@pytest.mark.parametrize(("period", "every"), [(0.002, 2), (0.001, 3), (0.002, 5), (0.001, 10)])
def test_readings_repeated_under_new_stamps_cause_no_torque(plant, period, every):
    run = sampled(plant, period).held(every)
    rig = run.play()
    assert run.false_torque(rig) < 0.02 and rig.counts.estimates == len(run.Y)
    assert rig.counts.stale > 0.85 * len(run.Y) * (1 - 1 / every) and "stale" in rig.findings


@pytest.mark.parametrize("plant", ["sea", "two seas"])
@pytest.mark.parametrize("signal", [0, 1])
@pytest.mark.parametrize("every", [2, 4])
def test_one_sensor_may_be_slower_and_held(plant, signal, every):
    run = sampled(plant, 0.001).held(every, [signal])
    assert run.false_torque(run.play()) < 0.002


def test_a_slow_sensor_leaves_the_other_joints_as_they_were():
    run = sampled("two seas", 0.001)
    slow, clean = run.held(4, [2]).play(), run.play()
    np.testing.assert_allclose(slow.torques[300:, :2], clean.torques[300:, :2], atol=1e-4)


@pytest.mark.parametrize("plant", ["sea", "rigid"])
def test_readings_that_are_stale_now_and_then_are_found(plant):
    run = sampled(plant, 0.002)
    fresh = np.random.default_rng(0).random(len(run.Y)) > 0.1
    run = replace(run, Y=run.Y[np.maximum.accumulate(np.arange(len(run.Y)) * fresh)])
    assert run.false_torque(run.play()) < 0.02


@pytest.mark.parametrize("at", range(600, 606))
def test_a_spike_in_a_held_sensor_costs_no_other_sample(at):
    run = sampled("sea", 0.002, drive=lambda t, _: 5.0).held(2)
    run.Y[at : at + 1 + at % 3] += 1.0
    rig = run.play()
    assert rig.counts.rejected == 1 + at % 3 and run.false_torque(rig) < 0.002


def test_a_held_sensor_with_real_encoder_steps_is_found_in_mid_motion():
    run = sampled("sea", 0.001).rows(slice(130, None)).quantised(4.8e-5).held(4)
    errors = [
        np.abs(run.play(measurement__screening=on).torques[700:] - run.F[-1]).max()
        for on in (True, False)
    ]
    assert errors[0] < 0.06 < errors[1] / 3


@pytest.mark.parametrize("digits", [3, 4, 12])
@pytest.mark.parametrize("noise", [0, 0.4, 3])
def test_the_steps_of_a_coarse_encoder_are_not_taken_for_stale_readings(noise, digits):
    run = sampled("two seas", 0.001, seconds=3).quantised(1.53e-3, 1.53e-3 * noise)
    run = replace(run, Y=run.Y.round(digits))
    np.testing.assert_array_equal(run.play().values, run.play(measurement__screening=False).values)


def in_parts(run, parts, **changes):
    """Send the run's commands, and (arrival, stamp, signal, value), in order of arrival."""
    rig = Rig(run.config(**changes))
    commands = zip(run.stamps.tolist(), run.U.tolist(), strict=True)
    parts = parts + [(stamp + 1, stamp, None, u) for stamp, u in commands]
    for arrival, stamp, signal, value in sorted(parts, key=lambda part: part[0]):
        if signal is None:
            rig.input(stamp, arrival, value)
        else:
            rig.measurement(stamp, arrival, arrival, [value], [signal])
    rig.stream.finish()
    return rig


def messages(run, signal, rows=slice(None), skew=0, delay=0):
    pairs = zip(run.stamps[rows].tolist(), run.Y[rows, signal].tolist(), strict=True)
    return [(stamp + skew + delay, stamp + skew, signal, value) for stamp, value in pairs]


def settled_error(run, rig):
    return np.abs(rig.torques[np.array(rig.stamps) > EPOCH + 850 * T] - run.F[-1]).max()


@pytest.mark.parametrize("uneven", ["no", "stamps", "samples"])
@pytest.mark.parametrize(
    ("skew", "delay"), [(40_000, 0), (-300_000, 0), (0, 9 * T), (40_000, -5 * T)]
)
def test_two_drivers_that_one_loop_reads_are_paired(skew, delay, uneven):
    run = sampled("sea", 0.002, jittered(0.2) if uneven == "samples" else (1,))
    run = stamped_on_arrival(run, 0.15) if uneven == "stamps" else run
    rig = in_parts(run, messages(run, 0) + messages(run, 1, skew=skew, delay=delay))
    assert settled_error(run, rig) < 0.002 and rig.stamps == run.stamps.tolist()


@pytest.mark.parametrize(
    ("link", "motor", "timing"),
    [
        ((0, 8), (4, 8), "auto"),
        ((0, 8), (1, 8), "stamps"),
        ((3, 8), (0, 2), "auto"),
        ((4, 24), (0, 8), "auto"),
    ],
)
def test_two_drivers_that_sample_at_their_own_times_are_brought_to_one(link, motor, timing):
    fine = sampled("sea", 0.000125)
    parts = [
        m for i, (a, b) in enumerate((link, motor)) for m in messages(fine, i, slice(a, None, b))
    ]
    rig = in_parts(fine, parts, sample_time=0.001, measurement__timing=timing)
    assert settled_error(fine, rig) < 0.005 and rig.counts.estimates > 1480


@pytest.mark.parametrize("slow", [0, 1])
@pytest.mark.parametrize(("sample_time", "estimates"), [(0.001, 1500), (0.003, 500)])
def test_a_slower_sensor_may_send_fewer_messages(slow, sample_time, estimates):
    run = sampled("sea", 0.001, drive=lambda t, _: 3.0)
    parts = messages(run, slow, slice(None, None, 3)) + messages(run, 1 - slow)
    rig = in_parts(run, parts, sample_time=sample_time)
    assert settled_error(run, rig) < 0.002 and estimates - 5 <= rig.counts.estimates <= estimates


def test_when_one_of_two_drivers_falls_silent_the_estimates_stop_and_it_is_named():
    run = sampled("sea", 0.001)
    rig = in_parts(run, messages(run, 0) + messages(run, 1, slice(None, 1000, 2)))
    assert rig.stamps[-1] <= EPOCH + 1000 * T
    health = rig.health(EPOCH)
    health.report(EPOCH + 1000 * T)
    report = health.report(EPOCH + 1500 * T)
    assert report.level == ERROR and "Measurements of knee_motor/position" in report.message
