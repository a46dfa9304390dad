"""A sensor's fault is kept out of the estimate and named. A real force comes through."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mbeso_ros.diagnostics.findings import ERROR
from mbeso_ros.messages.outputs import State
from mbeso_ros.messages.signals import Picker
from support.drivers import PLANTS, Run, jittered, nanoseconds, sampled, stamped_on_arrival
from support.streams import EPOCH, Rig, T

plants = pytest.mark.parametrize("plant", PLANTS)
TICK = 2 * np.pi / 2**17


def report_after(run, **changes):
    return run.play(**changes).health(EPOCH).report(EPOCH + 1500 * T)


@plants
@pytest.mark.parametrize("length", [1, 2, 5])
@pytest.mark.parametrize("kind", ["zeros", "small", "garbage"])
def test_a_spike_is_bridged_and_counted(plant, length, kind):
    run = sampled(plant, 0.002)
    at = slice(550, 550 + length)
    if kind == "zeros":
        run.Y[at] = 0
    else:
        run.Y[at, -1] += 0.01 if kind == "small" else [30, -2e9, 7, 100, -0.4][:length]
    rig = run.play()
    assert run.false_torque(rig) < 0.002 and list(rig.findings) == ["spike"]
    assert (rig.counts.rejected, rig.counts.lost, rig.counts.restarts) == (length, 0, 0)


@pytest.mark.parametrize("at", [0, 1, 4, -1])
def test_a_spike_at_either_end_of_a_run_gives_no_torque(at):
    run = sampled("sea", 0.002, force=np.zeros_like)
    run.Y[at] = 0
    rig = run.play()
    assert np.abs(rig.torques).max() < 1e-6 and rig.counts.rehomed == 0
    assert rig.values[-1][0] == pytest.approx(run.Y[-2, 0], abs=0.01)


@pytest.mark.parametrize("offset", [0.0, -0.35])
def test_the_zeros_of_a_driver_that_is_still_starting_are_no_old_zero(offset):
    run = sampled("sea", 0.002)
    run.Y[:100] = 0
    rig = run.play(measurement__offset=offset)
    assert (rig.counts.rehomed, rig.counts.restarts) == (0, 1)
    assert np.abs(rig.torques[-300:] - run.F[-1]).max() < 0.002


@pytest.mark.parametrize("length", [12, 200])
def test_a_sensor_that_drops_to_zero_for_a_while_gives_no_estimates_meanwhile(length):
    run = sampled("sea", 0.001)
    run.Y[1000 : 1000 + length, 0] = 0
    rig = run.play()
    assert (rig.counts.rejected, rig.counts.rehomed) == (length, 0)
    assert (
        np.abs(rig.torques[850:]).max() < 1.55 and np.abs(rig.torques[-1] - run.F[-1]).max() < 0.002
    )


@plants
@pytest.mark.parametrize("period", [0.001, 0.008])
@pytest.mark.parametrize("which", ["all", "first", "one after the other"])
def test_a_new_zero_is_reported_and_causes_no_torque(plant, period, which):
    run = sampled(plant, period, seconds=2)
    at = int(1.2 / period)
    for i in range(1 if which == "first" else run.Y.shape[1]):
        run.Y[at + i * (which != "all") :, i] -= run.Y[at, i]
    rig = run.play()
    assert run.false_torque(rig) < 0.02 and rig.counts.estimates == len(run.Y)
    assert "knee/position" in rig.findings["jump"] and "re-homed" in rig.findings["jump"]


def test_after_a_new_zero_positions_follow_the_encoder_and_the_spring_stays_as_it_was():
    run = sampled("sea", 0.002)
    clean = run.play().results[-1]
    run.Y[600:, 0] += 0.5
    rig = run.play()
    config, last = rig.stream.config, rig.results[-1]
    outputs = State(config.model, config.settings, {})
    row = outputs.table(last.block)[0]
    np.testing.assert_allclose(row[[0, 2]], run.Y[-1], atol=1e-6)
    assert row[4] == pytest.approx(410 * (clean.position[1] - clean.position[0]), abs=1e-3)
    picker = Picker(replace(config.measurement, signals=["knee/position", "knee/effort"]))
    assert picker.pick(outputs.messages(1, last.block, 0)[0][1])[1] == (row[0], row[4])


def test_a_new_zero_stays_in_diagnostics_until_a_reset_adopts_it():
    run = sampled("sea", 0.002)
    run.Y[300:] += 0.5
    named, health = [], []

    def watch(rig, k):
        health[:] = health or [rig.health(EPOCH)]
        if k % 100 == 99:
            named.append("re-homed" in health[0].report(EPOCH + 2 * k * T).message)
        if k == 550:
            rig.stream.reset()

    rig = run.play(watch)
    assert named == [False] * 3 + [True] * 2 + [False] * 2 and rig.results[-1].shift is None


def test_a_wrapping_encoder_is_neither_a_spike_nor_a_new_zero():
    run = sampled("sea", 0.002, drive=lambda t, _: 8.0)
    run.Y = (run.Y + 0.5) % 1.0
    run.Y[500] += 0.3
    rig = run.play(measurement__wrap=1.0)
    assert run.false_torque(rig) < 0.002 and (rig.counts.rejected, rig.counts.rehomed) == (1, 0)


@plants
@pytest.mark.parametrize("period", [0.0005, 0.001, 0.005])
@pytest.mark.parametrize("moving", [True, False])
def test_a_blow_keeps_its_impulse(plant, period, moving):
    def blow(t):
        return 200.0 * ((t > 0.4999) & (t < 0.5049))

    run = sampled(
        plant, period, force=blow, drive=lambda t, _: 4 * np.cos(9 * t) * moving, seconds=1
    )
    for each in (run, run.quantised(TICK)):
        rig = each.play()
        np.testing.assert_array_equal(rig.values, each.play(measurement__screening=False).values)
        assert rig.torques[:, 0].sum() * period == pytest.approx(1.0, rel=0.01)


@pytest.mark.parametrize("moving", [True, False])
@pytest.mark.parametrize("intervals", [jittered(0.3), (1.6, 0.4)])
def test_a_blow_keeps_its_impulse_on_uneven_samples(intervals, moving):
    blow = {"force": lambda t: 200.0 * ((t > 0.5) & (t < 0.505))}
    run = sampled("sea", 0.001, intervals, **blow, drive=lambda t, _: np.cos(9 * t) * moving)
    lengths = np.diff(run.times, append=run.times[-1])
    assert run.play().torques[:, 0] @ lengths == pytest.approx(run.F[:, 0] @ lengths, rel=0.05)


@pytest.mark.parametrize("plant", ["sea", "rigid"])
@pytest.mark.parametrize("every", [2, 5, 10])
def test_a_blow_on_a_resting_joint_with_a_slow_sensor_is_no_new_zero(plant, every):
    blow = {"force": lambda t: 200.0 * ((t > 0.4999) & (t < 0.5049)), "drive": lambda t, _: 0.0}
    rig = sampled(plant, 0.001, **blow).held(every).play()
    assert rig.counts.rehomed == 0 and np.abs(rig.torques[-1]).max() < 0.01


@pytest.mark.parametrize("plant", ["sea", "rigid"])
@pytest.mark.parametrize("every", [2, 5, 10])
def test_a_blow_keeps_its_impulse_once_a_sensor_is_known_to_be_slow(plant, every):
    run = sampled(plant, 0.001, force=lambda t: 200.0 * ((t > 0.4999) & (t < 0.5049)))
    impulse = run.held(every).play().torques[400:, 0].sum() / 1000
    assert impulse == pytest.approx(1.0, rel=0.02)


@pytest.mark.parametrize("hit", [0.5, 0.5004])
@pytest.mark.parametrize("rebound", [0, 0.5, 1])
@pytest.mark.parametrize("tick", [1e-12, TICK])
def test_a_hard_stop_keeps_its_impulse(hit, rebound, tick):
    t = np.arange(1000) / 1000
    speed = 3 + hit
    Y = np.where(t < hit, 3 * t + t**2 / 2, 3 * hit + hit**2 / 2 - rebound * speed * (t - hit))
    run = Run("rigid", 0.001, t, nanoseconds(t), Y[:, None], 0.4 * (t < hit)[:, None], 0 * Y)
    rig = run.quantised(tick).play(model__damping=0.0, input__topic="commands")
    assert rig.counts.estimates == len(t)
    assert rig.torques[300:, 0].sum() / 1000 == pytest.approx(
        -0.4 * speed * (1 + rebound), rel=0.01
    )
    assert set(rig.findings) <= {"stopped"}


@plants
@pytest.mark.parametrize("kind", ["exact", "17 bits", "12 bits", "noisy", "uneven", "from rest"])
def test_clean_samples_are_answered_at_once(plant, kind):
    options = {"drive": lambda t, _: 0.0} if kind == "from rest" else {}
    run = sampled(plant, 0.002, jittered(0.3) if kind == "uneven" else (1,), **options)
    encoders = {"17 bits": (TICK,), "12 bits": (32 * TICK,), "noisy": (TICK, 5 * TICK)}
    run, waited = run.quantised(*encoders[kind]) if kind in encoders else run, []
    run.play(lambda rig, k: waited.append(k + 1 - len(rig.results)))
    assert not any(waited)


def test_screening_can_be_turned_off():
    run = sampled("sea", 0.002)
    run.Y[550] = 0
    rig = run.play(measurement__screening=False)
    assert rig.counts.rejected == 0 and run.false_torque(rig) > 100


@plants
@pytest.mark.parametrize(("tick", "every"), [(1e-12, 1), (TICK, 1), (1e-12, 5)])
def test_a_frozen_driver_is_named_within_fifty_samples_and_gets_no_estimates(plant, tick, every):
    run = sampled(plant, 0.002).quantised(tick).held(every)
    run.Y[450:650], run.U[450:650] = run.Y[450], run.U[450]
    assert report_after(run.rows(slice(500))).level == ERROR
    rig = run.play()
    assert "frozen" in rig.findings["frozen"] and "estimates of knee" in rig.findings["frozen"]
    frozen_for = [
        stamp for stamp in rig.stamps if run.stamps[450 + 2 * every] < stamp < run.stamps[650]
    ]
    assert not frozen_for and np.abs(rig.torques[-1] - run.F[-1]).max() < 0.05


def test_one_frozen_sensor_is_named_with_its_joint_alone():
    run = sampled("two seas", 0.002)
    run.Y[430:, 2] = run.Y[430, 2]
    text = run.play().findings["stopped"]
    assert "hip/position stopped" in text and "estimates of hip, hip_motor are" in text


@pytest.mark.parametrize("signals", [[0], [0, 1]])
def test_the_step_with_which_a_frozen_reading_wakes_up_is_no_new_zero(signals):
    run = sampled("sea", 0.002, seconds=2)
    run.Y[430:560, signals] = run.Y[430, signals]
    rig = run.play()
    assert (rig.counts.rehomed, rig.counts.restarts) == (0, 1)
    assert np.abs(rig.torques[-300:] - run.F[-1]).max() < 0.002


def test_a_new_zero_while_a_force_is_changing_winds_no_spring():
    run = sampled("sea", 0.002)
    run.Y[308:, 0] += 0.5
    assert run.false_torque(run.play()) < 0.02


def test_a_joint_that_comes_to_rest_is_not_frozen():
    run = sampled(
        "rigid", 0.002, seconds=5, force=np.zeros_like, drive=lambda t, _: 3.0 * (t < 0.3)
    )
    assert not run.quantised(TICK).play().findings


@plants
@pytest.mark.parametrize("offset", [-0.3, -0.001, 0.001, 0.45])
@pytest.mark.parametrize(("every", "values"), [(50, 0.0), (2, 0.0), (20, -2.5)])
def test_a_second_publisher_is_left_out_and_named(plant, offset, every, values):
    clean = sampled(plant, 0.002)
    run = clean.with_stranger(every, offset, values)
    rig = run.play()
    assert "second publisher" in rig.findings["second_publisher"] and "spike" not in rig.findings
    assert clean.false_torque(rig) < 0.002 and rig.stamps[20:] == clean.stamps[20:].tolist()


@pytest.mark.parametrize("first", ["driver", "second_publisher"])
@pytest.mark.parametrize("rate", [0.1, 1.4, 4])
@pytest.mark.parametrize("other_clock", [0, 22 * 10**9, 2 * EPOCH])
def test_of_two_clocks_the_drivers_is_followed(first, rate, other_clock):
    run = sampled("sea", 0.01, seconds=2)
    others = np.arange(-0.002 if first == "second_publisher" else 0.002, 2, 0.01 / rate)
    both = run.rows(np.r_[np.arange(len(run.Y)), np.zeros(len(others), dtype=int)])
    extra = slice(len(run.Y), None)
    both.times[extra], both.Y[extra], both.U[extra] = others, 0, 0
    both.stamps[extra] = other_clock and nanoseconds(others) - EPOCH + other_clock
    rig = both.rows(np.argsort(both.times, kind="stable")).play()
    assert "Two clocks" in rig.findings["other_clock"] and run.false_torque(rig, 0.3) < 0.002
    assert rig.stamps[-180:] == run.stamps[-180:].tolist()
    assert first == "second_publisher" or rig.stamps == run.stamps.tolist()


def test_a_paused_simulator_does_not_hand_the_stream_to_a_stranger():
    run, rig = sampled("sea", 0.001), Rig()
    for k in range(1500):
        if k < 500:
            rig.send(k, run.Y[k], run.U[k], stamp=10**9 + k * T)
        if k % 20 == 5:
            rig.send(k, [0.0, 0.0], None)
    assert rig.counts.estimates == 500 and rig.counts.restarts == 0


def with_commands(run, sent):
    rig = Rig(run.config(input__topic="commands"))
    for k, stamp in enumerate(run.stamps.tolist()):
        rig.send(k, run.Y[k], sent(k), stamp, stamp)
    rig.stream.finish()
    return rig


def test_commands_that_start_late_stop_or_are_always_zero_are_named():
    run = sampled("two seas", 0.002)
    late = with_commands(run, lambda k: run.U[k] if k >= 200 else None).findings["missing_command"]
    assert "estimates of knee_motor, hip_motor include" in late and "to 1800000000.384 s" in late
    ended = with_commands(run, lambda k: run.U[k] if k < 200 else None).findings
    assert "set input.timeout" in ended["stopped_command"]
    zero = with_commands(run, lambda k: run.U[k] * [1, 0]).findings["zero_command"]
    assert zero.startswith("hip_motor/effort is always zero") and "estimates of hip_motor" in zero


def test_no_commands_are_missed_at_rest_and_zeros_may_be_real():
    still = sampled("sea", 0.002, drive=lambda t, _: 0.0, force=np.zeros_like).quantised(TICK, TICK)
    assert not with_commands(still, lambda k: None).findings
    idle_at_first = sampled("sea", 0.002, drive=lambda t, _: 2.0 * (t > 1))
    assert not idle_at_first.play().findings


@settings(max_examples=40)
@given(
    st.sampled_from(list(PLANTS)),
    st.sampled_from([0.001, 0.002]),
    st.sampled_from(["even", "honest", "arrival", "off rate"]),
    st.sets(
        st.sampled_from(["spikes", "rehome", "second_publisher", "loss", "nan", "held", "limit"])
    ),
    st.integers(0, 2**32 - 1),
)
def test_any_mix_of_faults_leaves_the_torque_right(plant, period, timing, faults, seed):
    rng = np.random.default_rng(seed)
    intervals = {"honest": jittered(0.2, seed), "off rate": (rng.uniform(0.8, 1.25),)}.get(
        timing, (1,)
    )
    limit = 3.0 if "limit" in faults else np.inf
    clean = sampled(plant, period, intervals, limit=limit)
    run = stamped_on_arrival(clean, 0.2, seed) if timing == "arrival" else clean.rows(slice(None))
    run = run.held(2) if "held" in faults else run
    count = len(run.Y)
    # Faults lie apart: two at once can look like a force, as the docs say.
    apart = np.arange(count // 5, count - 20, 25)
    places = iter(rng.permutation(apart[np.abs(clean.times[apart] - 0.7) > 0.13]))
    for _ in range(3 * ("spikes" in faults)):
        at = next(places)
        run.Y[at : at + rng.integers(1, 4)] += rng.choice([-1, 1]) * rng.uniform(0.2, 3)
    if "rehome" in faults:
        run.Y[next(places) // 2 * 2 :] += rng.uniform(0.3, 3, run.Y.shape[1])
    if "nan" in faults:
        run.Y[next(places), 0] = np.nan
    if "loss" in faults:
        run = run.rows(np.setdiff1d(np.arange(count), [next(places) for _ in range(4)]))
    if "second_publisher" in faults:
        run = run.with_stranger(97, rng.choice([-0.001, 0.001, 0.4]), -5.0)
    rig = run.play(input__limit=3.0 if "limit" in faults else 0.0)
    c = rig.counts
    assert clean.false_torque(rig) < 0.05
    assert c.estimates > 0.97 * count and c.restarts == 0
    assert c.measurements == c.estimates + c.invalid + c.duplicate + c.late + c.rejected
