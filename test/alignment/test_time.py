"""Stamps as real drivers make them."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support.plants import sea_plant, simulate
from support.streams import EPOCH, Rig, T, sea_run

Y, U, F = sea_run()
K = np.arange(len(Y))
CLEAN = Rig().play(Y, U).torques
seeds = st.integers(0, 2**32 - 1).map(np.random.default_rng)
few = settings(max_examples=10)


def stamped(periods):
    return [EPOCH + round(float(each) * T) for each in periods]


def test_one_estimate_per_measurement_stamped_like_it():
    rig = Rig().play(Y, U)
    assert rig.stamps == stamped(K)
    np.testing.assert_allclose(rig.torques[-1], F, atol=1e-8)


@few
@given(seeds, st.sampled_from([-200e-6, 0, 200e-6]))
def test_jitter_and_drift_change_no_estimate(rng, drift):
    rig = Rig()
    measured, commanded = (stamped(K * (1 + drift) + rng.uniform(-0.2, 0.2, len(K))) for _ in "yu")
    for k in K:
        rig.send(k, Y[k], None, measured[k])
        rig.send(k, None, U[k], commanded[k])
    assert np.array_equal(rig.torques, CLEAN)
    assert rig.counts.lost == rig.counts.restarts == 0


def test_drift_over_many_periods_slips_no_sample():
    Y, U, _ = sea_run(20_000)
    rig = Rig().play(Y, U, stamped(np.arange(len(Y)) * 1.0002))
    assert rig.counts.lost == 0 and np.abs(rig.torques[1000:] - F).max() < 1e-7


@pytest.mark.parametrize("input_too", [True, False])
@pytest.mark.parametrize("late", [[0.9], [0.55], [0.9, 0.9], [4.01, 3.05, 2.1, 1.15, 0.2]])
def test_late_stamps_followed_by_early_ones_discard_nothing(late, input_too):
    periods = K.astype(float)
    periods[700 : 700 + len(late)] += late
    rig = Rig()
    for k, stamp in enumerate(stamped(periods)):
        rig.send(k, Y[k], None, stamp)
        rig.send(k, None, U[k], stamp if input_too else None)
    assert (rig.counts.estimates, rig.counts.lost, rig.counts.restarts) == (len(K), 0, 0)
    np.testing.assert_allclose(rig.torques, CLEAN, atol=1e-9)


@few
@given(seeds, st.sampled_from([0, 0.2]))
def test_five_percent_loss_causes_no_error(rng, jitter):
    kept = (rng.random(len(K)) > 0.05) | (K == 0) | (K[-1] == K)
    stamps = stamped(K + rng.uniform(-jitter, jitter, len(K)))
    rig = Rig().play([y if keep else None for y, keep in zip(Y, kept, strict=True)], U, stamps)
    assert (rig.counts.estimates, rig.counts.lost) == (kept.sum(), (~kept).sum())
    assert np.abs(rig.torques[100:] - F).max() < 1e-7


@pytest.mark.parametrize("gap", [20, 60, 95])
def test_a_long_bridged_gap_keeps_a_constant_torque_and_does_not_spike_on_a_changed_one(gap):
    for after in (F, F + 1):
        forces = np.where(K[:, None] < 701, F, after)
        measured = list(simulate(sea_plant(), forces, U)[1])
        measured[700 : 700 + gap] = [None] * gap
        rig = Rig().play(measured, U)
        assert rig.counts.restarts == 0
        assert np.all(rig.torques[300:] > F - (0.3 if after[0] > F[0] else 1e-6))
        assert np.all(rig.torques[300:] < after + (0.3 if after[0] > F[0] else 1e-6))


@pytest.mark.parametrize("in_a_burst", [False, True])
def test_after_a_timeout_nothing_stale_is_published_and_the_restart_has_no_spike(in_a_burst):
    rig = Rig().play(Y[:500], U[:500])
    rig.stream.poll(EPOCH + 900 * T)
    assert len(rig.stamps) == 500
    for k in range(900, 1500):
        rig.send(k, Y[k], U[k], arrival=EPOCH + 500 * T + k * 2000 if in_a_burst else None)
    assert rig.stamps[500:] == stamped(range(900, 1500))
    assert (rig.counts.restarts, rig.counts.lost) == (1, 400)
    assert np.all(np.abs(rig.torques[500:]) <= np.abs(F) + 1e-6)
    np.testing.assert_allclose(rig.torques[600], F, atol=1e-6)


def test_duplicates_and_stragglers_are_dropped_and_counted():
    rig = Rig()
    for k in K:
        rig.send(k, Y[k], U[k])
        if k % 100 == 50:
            rig.send(k, Y[k] + 1, None)
            rig.send(k, Y[k - 3], None, stamp=EPOCH + (k - 3) * T)
    assert np.array_equal(rig.torques, CLEAN)
    assert (rig.counts.duplicate, rig.counts.late) == (15, 15)


@pytest.mark.parametrize("origin", [EPOCH, 0])
def test_a_looping_bag_restarts_and_repeats_itself(origin):
    rig, stamps = Rig(), [origin + int(k) * T for k in K]
    for loop in range(3):
        rig.play(Y, U, stamps, first=loop * len(K))
    assert rig.counts.restarts == 2 and rig.stamps == stamps * 3
    np.testing.assert_allclose(rig.torques, np.tile(CLEAN, (3, 1)), atol=1e-9)


def test_a_clock_set_back_a_little_restarts_too():
    rig = Rig().play(Y, U, stamped(np.where(K < 700, K, K - 60)))
    assert rig.counts.restarts == 1 and rig.counts.late < 10
    np.testing.assert_allclose(rig.torques[-1], F, atol=1e-6)


@pytest.mark.parametrize("wild", [EPOCH + 10**15, 5, 0, EPOCH + 750 * T, EPOCH + 1200 * T])
def test_one_wild_stamp_stalls_nothing(wild):
    rig = Rig()
    for k in K:
        rig.send(k, Y[k], None, wild if k == 700 else None)
        rig.send(k, None, U[k])
    assert rig.counts.estimates >= len(K) - 1 and rig.counts.restarts == 0
    assert np.abs(rig.torques[300:] - F).max() < 1e-6


@pytest.mark.parametrize("wild", [EPOCH + 10**15, 5, EPOCH + 1200 * T])
def test_one_wild_input_stamp_costs_at_most_that_input(wild):
    rig = Rig()
    for k in K:
        rig.send(k, Y[k], None)
        rig.send(k, None, U[k], wild if k == 700 else None)
    assert rig.counts.estimates == len(K) and np.abs(rig.torques - CLEAN).max() < 0.01


@few
@given(seeds)
def test_zero_stamps_fall_back_on_arrival(rng):
    rig, arrivals = Rig(), np.maximum.accumulate(K + rng.exponential(0.3, len(K))) + K * 0.002
    for k, arrival in enumerate(stamped(arrivals)):
        rig.send(k, Y[k], U[k], stamp=0, arrival=arrival)
    assert rig.stamps == stamped(arrivals)
    np.testing.assert_allclose(rig.torques, CLEAN, atol=1e-9)


def test_without_stamps_a_loss_is_found_from_the_data():
    rig = Rig()
    for k in K:
        rig.send(k, None if k % 100 == 99 else Y[k], U[k], stamp=0)
    assert rig.counts.lost == 14 and np.abs(rig.torques[200:] - F).max() < 1e-6


def test_a_lone_unstamped_sample_is_answered_in_the_end():
    rig = Rig()
    rig.send(0, Y[0], None, stamp=0)
    rig.stream.poll(EPOCH + 200 * T)
    assert rig.stamps == [EPOCH]


@pytest.mark.parametrize(
    ("rate", "stamp"), [(500, 1), (650, 1), (1550, 1), (2000, 1), (5, 1), (500, 0)]
)
def test_a_wrong_rate_is_an_error_that_names_both(rate, stamp):
    rig = Rig()
    for k, time in enumerate(stamped(K * 1000 / rate)):
        rig.send(k, Y[k], U[k], time * stamp, time)
    assert f"{rate} Hz" in rig.status.rate_error
    assert "1000 Hz" in rig.status.rate_error
    assert rig.counts.estimates <= (8 if stamp else 500)


def test_losses_heavy_enough_to_look_like_a_wrong_rate_are_still_counted():
    rig = Rig()
    for k in [*range(100), *range(100, 500, 2), *range(700, 1000)]:
        rig.send(k, Y[k], U[k])
    counts = rig.counts
    assert (counts.estimates, counts.lost, counts.wrong_rate) == (600, 400, 0)


def test_estimates_resume_when_the_rate_is_right_again():
    rig = Rig().play(Y[:400:2], U[:400:2], stamped(K[:400:2]))
    rig.play(Y[400:], U[400:], first=400)
    assert not rig.status.rate_error
    np.testing.assert_allclose(rig.torques[-900], F, atol=1e-6)


@given(st.lists(st.tuples(st.integers(-300, 300), st.sampled_from("yyyunz")), max_size=120))
def test_any_order_of_stamps_is_accounted_for(events):
    rig, now = Rig(), 0
    for k, (jump, kind) in enumerate(events):
        now += jump if abs(jump) > 250 else jump % 4 - 0.6
        y = {"y": [1.2, 1.2], "z": [1.2, 1.2], "n": [np.nan, 0]}.get(kind)
        rig.send(k, y, [0.0] if kind == "u" else None, 0 if kind == "z" else stamped([now])[0])
    rig.stream.finish()
    c = rig.counts
    dropped = c.late + c.duplicate + c.wrong_rate + c.other_clock
    assert c.measurements - c.invalid <= c.estimates + dropped <= c.measurements and c.lost >= 0
    assert not rig.values or np.abs(rig.torques).max() < 1e-6
