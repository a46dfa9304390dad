"""Headerless commands, with the times that each middleware gives, from any publisher's clock."""

import numpy as np
import pytest

from mbeso_ros.alignment.timing.arrivals import PROBE_PERIODS, ArrivalClock
from support.streams import EPOCH, Rig, T, sea_run

Y, U, F = sea_run(5000)
MS = 10**6


def false_torque(clocks, trigger="timer", after=200_000, stall=0):
    """Feed a stream as the node would. ``clocks`` give each publisher's error from the time."""
    random, rig, clock = np.random.default_rng(0), Rig(), ArrivalClock(0.001, EPOCH - T, 2)
    sent = EPOCH + np.arange(len(Y)) * T + random.integers(0, 50_000, len(Y))
    sent = [sent, sent + after]
    arrived = [each + 80_000 + random.integers(0, 20_000, len(Y)) for each in sent]
    takes = arrived[0] + 30_000 if trigger == "measurement" else sent[0] + 700_000
    probes = EPOCH + (np.arange(len(Y) / PROBE_PERIODS) * PROBE_PERIODS * T).astype(int)
    takes, done, latencies = np.sort(np.r_[takes, probes]), [0, 0], []
    for now in takes[(takes - EPOCH + 300 * T) % (900 * T) >= stall].tolist():
        found = []
        for which in (0, 1):
            rows = range(done[which], int(np.searchsorted(arrived[which], now)))
            stamps = [int(sent[which][k] + clocks[which](k)) for k in rows]
            times = clock.arrivals(which, stamps, now, now + 1000)
            found += [(time, which, k) for time, k in zip(times, rows, strict=True)]
            done[which] = rows.stop
        for time, which, k in sorted(found):
            if which:
                rig.input(0, time, U[k].tolist())
            else:
                rig.measurement(EPOCH + k * T, time, time, Y[k].tolist())
                latencies.append(time - arrived[0][k])
    return np.abs(rig.torques - F).max(1), np.abs(latencies)


@pytest.mark.parametrize("trigger", ["timer", "measurement"])
@pytest.mark.parametrize("after", [25_000, 200_000, 600_000])
@pytest.mark.parametrize("offset", [0, 3600 * 10**9])
def test_one_clock_gives_the_exact_order_even_through_stalls(trigger, after, offset):
    errors, misses = false_torque([lambda k: offset] * 2, trigger, after, stall=60 * T)
    assert errors[300:].max() < 1e-6 and np.median(misses) < 0.2 * MS


@pytest.mark.parametrize("trigger", ["timer", "measurement"])
@pytest.mark.parametrize("offset", [0.7 * MS, -0.7 * MS, -3 * MS, 5000 * MS, -5000 * MS])
def test_a_controller_on_another_drifting_clock_is_followed(trigger, offset):
    errors, _ = false_torque([lambda k: 0, lambda k: int(offset) + 30 * k], trigger)
    assert errors[800:].max() < 1e-6


@pytest.mark.parametrize("step", [2000 * MS, -2000 * MS])
@pytest.mark.parametrize("which", [0, 1])
def test_a_clock_that_is_set_is_followed(which, step):
    clocks = [lambda k: 0] * 2
    clocks[which] = lambda k: step * (k > 2500)
    errors, _ = false_torque(clocks)
    assert errors[300:2500].max() < 1e-6 and errors[3300:].max() < 1e-6


def test_with_no_time_of_sending_a_message_arrives_when_it_is_taken():
    assert ArrivalClock(0.001, 0, 2).arrivals(0, [0, 0], 5, 7) == [7, 7]
