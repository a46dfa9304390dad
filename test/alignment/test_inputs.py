"""Each measurement is paired with the input of the interval before it."""

import tracemalloc

import numpy as np
import pytest

from mbeso_ros.pipeline.pipeline import Pipeline
from support.streams import EPOCH, Rig, T, sea_config, sea_run

Y, U, F = sea_run()
CLEAN = Rig().play(Y, U).torques


def test_a_measurement_never_waits_for_its_own_input():
    rig = Rig()
    for k in range(50):
        rig.send(k, Y[k], None)
        assert len(rig.stamps) == k + 1
        rig.send(k, None, U[k])


def test_an_input_that_is_overtaken_is_waited_for_but_not_for_long():
    rig = Rig().play(Y[:100], U[:100])
    for k in range(100, 200, 4):
        rig.play(Y[k : k + 4], [None] * 4, first=k)
        for j in range(k, k + 4):
            rig.send(j, None, U[j], arrival=EPOCH + (k + 3) * T)
    assert np.array_equal(rig.torques, CLEAN[:200])
    rig.play(Y[200:202], [None] * 2, first=200)
    rig.stream.poll(EPOCH + 212 * T)
    assert len(rig.stamps) == 202
    rig.send(200, None, U[200], arrival=EPOCH + 213 * T)
    assert rig.counts.late_inputs == 1


def test_slow_inputs_that_start_late_are_held():
    held = np.repeat(U[::10], 10, axis=0) * (np.arange(len(U)) >= 300)[:, None]
    sent = [u if k >= 300 and k % 10 == 0 else None for k, u in enumerate(held)]
    rig = Rig().play(sea_run(U=held)[0], sent)
    assert np.abs(rig.torques[100:] - F).max() < 1e-6


def test_silence_means_zero_after_the_input_timeout():
    applied = np.where(np.arange(len(U))[:, None] < 520, 3.0, 0.0)
    sent = [[3.0] if k <= 500 else None for k in range(len(U))]
    rig = Rig(input__timeout=0.02).play(sea_run(U=applied)[0], sent)
    assert np.abs(rig.torques[100:] - F).max() < 1e-6


@pytest.mark.parametrize("delay", [-1, 1, 7])
def test_input_delay_aligns_the_input(delay):
    acting = np.vstack([np.zeros((max(delay, 0), 1)), U])[: len(U)]
    reported = np.vstack([[0], U[:-1]]) if delay < 0 else U
    measured = sea_run(U=acting)[0]
    assert np.abs(Rig().play(measured, reported).torques[300:] - F).max() > 0.01
    assert np.abs(Rig(input__delay=delay).play(measured, reported).torques[300:] - F).max() < 1e-6


@pytest.mark.parametrize("stamps", ["both", "measurements", "none"])
@pytest.mark.parametrize("late", [2, 10, 40])
def test_effort_that_is_reported_late_is_waited_for(late, stamps):
    reported, rig = np.vstack([np.zeros((late, 1)), U]), Rig(input__delay=-late)
    for k, y in enumerate(Y):
        now = EPOCH + k * T
        rig.input(now * (stamps == "both"), now, list(reported[k]))
        rig.measurement(now * (stamps != "none"), now, now, list(y))
    assert len(rig.stamps) == len(Y) - late + 1
    np.testing.assert_allclose(rig.torques[100:], CLEAN[100 : len(rig.stamps)], atol=1e-7)


def test_the_limit_clips_the_scaled_input_as_the_drive_does():
    measured, amperes = sea_run(U=(U - 4).clip(-3, 3))[0], (U - 4) / 2
    assert np.abs(Rig(input__scale=2.0).play(measured, amperes).torques[300:] - F).max() > 0.5
    rig = Rig(input__scale=2.0, input__limit=3.0).play(measured, amperes)
    assert np.abs(rig.torques[300:] - F).max() < 1e-6


@pytest.mark.parametrize("input_clock", [0, EPOCH])
@pytest.mark.parametrize(
    ("phase", "pace"), [(0.3, 1), (0.6, 1), (-0.02, 1), (0, 1), (0.5, 0.01), (0.3, 1.9)]
)
def test_inputs_without_a_usable_stamp_are_placed_by_arrival(input_clock, phase, pace):
    rig, events = Rig(), []
    for k in range(len(Y)):
        events.append((k, 0, Y[k], None, 5 * 10**9 + k * T))
        events.append((k + phase, 1, None, U[k], input_clock and input_clock + k * T))
    for when, _, y, u, stamp in sorted(events, key=lambda event: event[:2]):
        rig.send(0, y, u, stamp, EPOCH + round(when * pace * T) - 1000 * (y is None))
    np.testing.assert_allclose(rig.torques, CLEAN, atol=1e-9)


def test_an_invalid_input_is_counted_and_the_last_one_held():
    constant = np.full_like(U, 2.0)
    rig = Rig().play(sea_run(U=constant)[0], [[np.nan] if k == 600 else [2.0] for k in range(1500)])
    assert rig.counts.invalid_inputs == 1 and np.abs(rig.torques[100:] - F).max() < 1e-6


def test_controllers_that_each_send_one_joint_time_out_separately():
    seen = []
    config = sea_config(model__joints=["a", "b"], input__timeout=0.01, input__offset=0.5)
    stream = Pipeline(config, lambda result: seen.extend(result.input.tolist()))
    for k in range(40):
        now = EPOCH + k * T
        stream.take([(now, [0.0] * 4, None), None], now, now)
        stream.take([None, (now, [1.0], [0])], now, now)
        if 5 <= k < 15:
            stream.take([None, (now, [2.0], [1])], now, now)
    assert (seen[3], seen[20], seen[30]) == ([1.5, 0], [1.5, 2.5], [1.5, 0])


@pytest.mark.parametrize("stamp", [0, EPOCH])
def test_inputs_and_half_samples_that_nothing_consumes_take_bounded_memory(stamp):
    stream, sizes = Pipeline(sea_config(measurement__queue_size=100), print), []
    tracemalloc.start()
    for k in range(40_000):
        stream.take([None, (stamp and stamp + k * T, [float(k)], None)], k, k)
        stream.take([(EPOCH + k * T, [float(k)], [0]), None], k, k)
        if k % 10_000 == 9999:
            sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert max(sizes) < 1e6 and sizes[-1] < 1.5 * sizes[0]
