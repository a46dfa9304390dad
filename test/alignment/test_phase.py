"""The timer comes just after each sample, whatever its phase, rate and jitter."""

import numpy as np
import pytest

from mbeso_ros.alignment.timing.phase import PhaseLock
from support.streams import EPOCH, T


def waits_and_ticks(arrivals, slots=None, costs=None):
    """Run a timer that wakes up 60 to 90 µs late. Returns each sample's wait in periods.

    ``costs`` is the CPU time of each sample in periods.
    """
    used = np.cumsum([0, *(np.zeros(len(arrivals)) if costs is None else costs)]) * T
    slots = np.arange(len(arrivals)) if slots is None else slots
    due, taken, waits, ticks = EPOCH + T, 0, [], 0
    random, lock = np.random.default_rng(0), PhaseLock(0.001, EPOCH, lambda: int(used[taken]))
    while taken < len(arrivals):
        now, ticks = due + int(random.integers(60_000, 90_000)), ticks + 1
        found = arrivals[taken : np.searchsorted(arrivals, now)]
        taken += len(found)
        waits += list(now - found)
        newest = int(found[-1]) if len(found) else None
        due = max(lock.after_tick(now, newest, int(slots[taken - 1]), 0) or due + lock.period, now)
    return np.array(waits) / T, ticks


def arriving(phase=0.3, rate=1.0, jitter=0.02):
    k = np.arange(3000)
    return EPOCH + (
        (k / rate + phase + np.random.default_rng(1).normal(0, jitter, len(k))) * T
    ).astype(int)


@pytest.mark.parametrize("phase", [0.1, 0.5, 0.95])
@pytest.mark.parametrize("rate", [1.0, 1.0003, 0.978, 1.2])
def test_the_wait_is_a_small_part_of_a_period_at_little_cost(phase, rate):
    waits, ticks = waits_and_ticks(arriving(phase, rate))
    assert np.median(waits[300:]) < 0.08 and np.percentile(waits[300:], 99) < 0.4
    assert ticks < 1.2 * len(waits)


def test_it_locks_again_after_a_pause_and_through_losses():
    arrivals, kept = arriving(), np.random.default_rng(2).random(3000) > 0.05
    arrivals[1500:] += int(200.5 * T)
    waits, _ = waits_and_ticks(arrivals[kept], np.flatnonzero(kept))
    assert np.median(waits[300:1400]) < 0.08 and np.median(waits[1600:]) < 0.08


@pytest.mark.parametrize("kind", ["bursts", "jitter"])
def test_with_no_phase_to_find_it_is_no_worse_than_a_free_timer(kind):
    arrivals = (
        np.repeat(arriving()[::10], 10) if kind == "bursts" else np.sort(arriving(jitter=0.5))
    )
    waits, ticks = waits_and_ticks(arrivals)
    assert waits.mean() < 0.55 and waits.max() < 1.6 and ticks < 2 * len(waits)


def test_it_looks_again_for_a_late_sample_only_while_the_node_has_time_to_spare():
    arrivals = arriving(jitter=0.1)
    light, heavy = np.full(1500, 0.5), np.full(1500, 0.9)
    (_, idle), (_, loaded), (waits, recovered) = (
        waits_and_ticks(arrivals, costs=np.concatenate(halves))
        for halves in ((light, light), (heavy, heavy), (heavy, light))
    )
    assert loaded < 1.01 * len(arrivals) < recovered < idle
    assert np.percentile(waits[2000:], 95) < 0.4 < np.percentile(waits[300:1500], 95)
