"""Samples that are not taken evenly, or not at the configured rate."""

import tracemalloc
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from mbeso_ros.config.config import Config, load_config
from mbeso_ros.errors import MbesoError
from mbeso_ros.pipeline.pipeline import Pipeline
from support.drivers import PLANTS, PUSH, jittered, nanoseconds, sampled, stamped_on_arrival
from support.streams import EPOCH, ROOT, Rig, T

PATTERNS = {
    "jitter": (0.002, jittered(0.2)),
    "long and short": (0.003, (1.68, 0.32)),
    "overrun": (0.001, (*[1] * 293, 6, *[0.05] * 5, 0.75)),
    "three, three, four": (1 / 300, (0.9, 0.9, 1.2)),
    "one or one and a half": (0.002, (1, 1.5, 1.5)),
    "slow, with jitter": (0.002, 1.4 * jittered(0.15)),
    "fast, with jitter": (0.002, 0.7 * jittered(0.15)),
    "bursts": (0.001, (2.96, 0.02, 0.02)),
}
plants = pytest.mark.parametrize("plant", PLANTS)


@plants
@pytest.mark.parametrize("pattern", PATTERNS)
def test_honest_stamps_are_followed(plant, pattern):
    run = sampled(plant, *PATTERNS[pattern]).rows(slice(1498 if pattern == "bursts" else None))
    rig = run.play()
    assert run.false_torque(rig) < 0.002
    assert (rig.status.timing, rig.counts.estimates, rig.counts.lost) == ("stamps", len(run.Y), 0)


@pytest.mark.parametrize("plant", ["sea", "rigid"])
def test_an_arm_whose_steps_are_ten_or_twelve_milliseconds(plant):
    run = sampled(plant, 0.01, np.random.default_rng(1).choice([1, 1.2], 400), seconds=3)
    rig = run.play()
    assert run.false_torque(rig, settle=0.3) < 0.002 and rig.counts.estimates == len(run.Y)


@plants
@pytest.mark.parametrize("jitter", [0, 0.1])
@pytest.mark.parametrize("period", [1 / 1.5, 0.9, 1.018, 1.2, 1.5])
def test_an_even_rate_within_a_factor_of_one_and_a_half_is_estimated(plant, period, jitter):
    run = stamped_on_arrival(sampled(plant, 0.002, (period,), seconds=2.5), jitter)
    rig = run.play()
    late = np.array(rig.stamps) > EPOCH + 1500 * T
    assert np.abs(rig.torques[late] - run.F[-1]).max() < 0.003
    assert jitter or run.false_torque(rig) < 0.002
    assert (rig.status.timing, rig.counts.estimates) == ("regular", len(run.Y))
    assert rig.counts.lost <= 2 * bool(jitter)
    if period != 1.018:
        assert rig.status.rate == pytest.approx(500 / period, rel=1e-3) and "rate" in rig.findings


@pytest.mark.parametrize(("before", "after"), [(1, 1.05), (1.1, 1), (0.8, 1.2)])
def test_a_grid_follows_a_rate_that_changes(before, after):
    run = sampled("sea", 0.002, np.r_[np.full(500, before), np.full(1000, after)], seconds=3)
    rig = run.play(measurement__timing="regular")
    assert np.abs(rig.torques[800:] - run.F[-1]).max() < 0.002


@pytest.mark.parametrize("tick", [1e-12, 4.8e-5, 1.5e-3])
@pytest.mark.parametrize("honest", [True, False])
def test_the_choice_does_not_flap_through_motion_and_rest(honest, tick):
    def drive(t, joint):
        return 8 * np.cos(4 * np.pi * t) * (t % 4 < 1)

    run = sampled(
        "rigid",
        0.002,
        jittered(0.3) if honest else (1,),
        seconds=16,
        drive=drive,
        force=np.zeros_like,
    )
    run = (run if honest else stamped_on_arrival(run, 0.3)).quantised(tick, tick / 2)
    choices = []
    run.play(lambda rig, k: k % 10 or choices.append(rig.status.timing))
    changes = sum(a != b for a, b in pairwise(choices))
    # An encoder this coarse may hide which timing is right, and then it matters little.
    assert changes == honest or (honest and tick > 1e-3 and not changes)


def test_a_driver_that_changes_its_ways_is_followed():
    intervals = np.r_[jittered(0.2, count=500), np.ones(2000)]
    run = sampled("sea", 0.002, intervals, seconds=4)
    run = replace(
        run, stamps=np.where(run.times < 1.1, run.stamps, stamped_on_arrival(run, 0.2).stamps)
    )
    rig = run.play()
    assert rig.status.timing == "regular" and np.abs(rig.torques[-500:] - run.F[-1]).max() < 0.002


def test_a_timing_that_is_set_is_kept():
    honest, even = (
        sampled("sea", 0.002, jittered(0.2)),
        stamped_on_arrival(sampled("sea", 0.002), 0.2),
    )
    for run, right, wrong in ((honest, "stamps", "regular"), (even, "regular", "stamps")):
        assert run.false_torque(run.play(measurement__timing=right)) < 0.002
        rig = run.play(measurement__timing=wrong)
        assert rig.status.timing == wrong and run.false_torque(rig) > 0.05


def test_on_even_samples_both_timings_are_one_observer():
    run = sampled("sea", 0.002)
    on_grid, on_stamps = (run.play(measurement__timing=each) for each in ("regular", "stamps"))
    np.testing.assert_allclose(on_stamps.values[30:], on_grid.values[30:], atol=1e-6)


@plants
def test_a_step_rises_in_time_as_it_does_on_even_samples(plant):
    even, uneven = sampled(plant, 0.002), sampled(plant, 0.002, jittered(0.4))
    start = uneven.times[uneven.F[:, 0].argmax()]
    expected = np.interp(uneven.times - start + 0.6, even.times, even.play().torques[:, 0])
    assert np.abs(uneven.play().torques[:, 0] - expected)[100:].max() < 0.03 * PUSH


def test_losses_among_uneven_samples_are_counted_and_cause_no_error():
    run = sampled("sea", 0.002, jittered(0.1))
    rig = Rig(run.config())
    for k, stamp in enumerate(run.stamps.tolist()):
        rig.send(k, None if k % 20 == 10 else run.Y[k], run.U[k], stamp, stamp)
    assert run.false_torque(rig) < 0.002 and rig.counts.lost == len(run.Y) - rig.counts.estimates


def test_commands_between_samples_are_integrated():
    run = sampled("sea", 0.0005, jittered(0.3), drive=lambda t, _: 5 * np.sin(t * 7919))
    rig = Rig(run.config(sample_time=0.002, measurement__timing="stamps"))
    for k, stamp in enumerate(run.stamps.tolist()):
        rig.send(k, None if k % 4 else run.Y[k], run.U[k], stamp, stamp)
    assert run.false_torque(rig) < 1e-4


@pytest.mark.parametrize("delay", [-5, -1, 3])
def test_an_input_delay_holds_on_uneven_samples(delay):
    run = sampled("sea", 0.002, jittered(0.2))
    rig = replace(run, U=np.roll(run.U, -delay, axis=0)).rows(slice(5, -5)).play(input__delay=delay)
    assert np.abs(rig.torques[450:-5] - run.F[-1]).max() < (0.002 if delay == -1 else 0.01)


@pytest.mark.parametrize(
    "changes",
    [
        {"model__discretization": "euler"},
        {"observer__eigenvalue": 0.0, "observer__bandwidth": None},
    ],
)
def test_euler_and_deadbeat_designs_are_stepped_exactly_too(changes):
    run = sampled("sea", 0.002, jittered(0.3))
    assert run.false_torque(run.play(**changes)) < 0.002


def test_intervals_with_no_sound_gain_are_fitted_instead():
    run = sampled("stiff sea", 0.008, (0.55, 1.45, 1.0), seconds=3)
    assert run.false_torque(run.play(measurement__timing="stamps"), settle=0.4) < 0.002


def test_the_bandwidth_can_change_on_uneven_samples():
    run = sampled("sea", 0.002, jittered(0.3))
    faster = run.config(observer__bandwidth=200)
    rig = run.play(lambda rig, k: k == 200 and rig.stream.retune(faster))
    assert run.false_torque(rig, settle=0.1) < 0.002


def test_one_wild_stamp_among_uneven_samples_causes_no_error():
    run = sampled("sea", 0.002, jittered(0.2))
    rig = Rig(run.config())
    for k, stamp in enumerate(run.stamps.tolist()):
        rig.send(k, run.Y[k], None, stamp + 50 * T * (k == 600), stamp)
        rig.send(k, None, run.U[k], stamp, stamp)
    assert run.false_torque(rig) < 0.002 and rig.counts.restarts == 0


def test_a_discrete_model_keeps_to_its_own_rate():
    config = load_config(ROOT / "config/nine_state.yaml")
    with pytest.raises(MbesoError, match="discrete model can only be stepped"):
        Config(config.settings.changed({"measurement.timing": "stamps"}))
    rig = Rig(config)
    for k, stamp in enumerate(nanoseconds(np.arange(50) * 1.1 * config.sample_time)):
        rig.send(k, np.zeros(len(config.measurement.signals)), None, stamp, stamp)
    assert "Set sample_time" in rig.status.rate_error


def test_memory_does_not_grow_with_the_number_of_different_intervals():
    config = sampled("sea", 0.001, seconds=0.01).config(measurement__timing="stamps")
    stream, sizes = Pipeline(config, lambda result: None), []
    stamps = nanoseconds(np.cumsum(np.random.default_rng(0).uniform(1e-4, 19e-4, 12_000))).tolist()
    tracemalloc.start()
    for k, stamp in enumerate(stamps):
        stream.take([(stamp, [1.0, 1.0], None), None], stamp, stamp)
        if k % 4000 == 3999:
            sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert stream.status().counts.estimates == len(stamps) and sizes[-1] - sizes[0] < 50_000
