"""Gain, offset and shift, on signals that were made with known ones."""

import numpy as np
import pytest
from scipy.signal import lfilter

from mbeso_ros.comparison.regression import fit_line, fit_shift, shifted

PERIOD = 0.002
TIME = np.arange(0, 20, PERIOD)


def pushes(time):
    """Smooth bumps of either sign, at uneven times."""
    bumps = ((2.0, 5), (5.5, -3), (7.0, 4), (11.3, -6), (16.0, 2))
    return sum(size * np.exp(-(((time - centre) / 0.2) ** 2)) for centre, size in bumps)


def slow_noise(rng, size, seconds=0.1):
    pole = np.exp(-PERIOD / seconds)
    return size * lfilter([np.sqrt(1 - pole**2)], [1, -pole], rng.normal(size=len(TIME)))


@pytest.mark.parametrize(("gain", "seconds"), [(1.1, 0.0133), (-0.7, -0.2), (250, 0.41)])
def test_known_values_are_found_between_the_samples(gain, seconds):
    y = gain * pushes(TIME - seconds) + 0.4
    shift = fit_shift(TIME, pushes(TIME), y, PERIOD)
    line = fit_line(shifted(TIME, pushes(TIME), shift.seconds), y)
    assert shift.seconds == pytest.approx(seconds, abs=1e-5)
    assert (line.gain, line.offset) == pytest.approx((gain, 0.4), rel=1e-3)


def test_uneven_samples_gaps_and_a_long_pause_change_nothing():
    time = np.sort(np.random.default_rng(0).uniform(0, 20, 10_000))
    x = np.where((time > 5) & (time < 6), np.nan, pushes(time))
    y = pushes(time - 0.03)
    paused = time + 1e6 * (time > 14)
    assert fit_shift(paused, x, y, PERIOD).seconds == pytest.approx(0.03, abs=2e-4)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("hertz", [1.3, 5, 12])
def test_a_sine_is_not_taken_for_its_opposite_half_a_period_later(sign, hertz):
    x = np.sin(2 * np.pi * hertz * TIME)
    y = sign * np.sin(2 * np.pi * hertz * (TIME - 0.011))
    y += np.random.default_rng(1).normal(0, 0.05, len(TIME))
    assert fit_shift(TIME, x, y, PERIOD).seconds == pytest.approx(0.011, abs=3e-4)


@pytest.mark.parametrize("noise", [0, 0.1])
def test_a_steady_ramp_cannot_tell_a_shift_from_an_offset(noise):
    y = TIME - 0.1 + slow_noise(np.random.default_rng(2), noise)
    assert fit_shift(TIME, TIME, y, PERIOD) is None


def test_a_shift_beyond_the_search_is_not_reported_as_its_end():
    assert fit_shift(TIME, pushes(TIME), pushes(TIME - 0.6), PERIOD) is None


def test_the_standard_errors_match_the_scatter_under_slow_noise():
    rng = np.random.default_rng(3)
    x = pushes(TIME)
    gains = []
    shifts = []
    for _ in range(60):
        y = pushes(TIME - 0.05) + slow_noise(rng, 0.3)
        shift = fit_shift(TIME, x, y, PERIOD)
        line = fit_line(shifted(TIME, x, shift.seconds), y)
        gains.append((line.gain - 1) / line.gain_error)
        shifts.append((shift.seconds - 0.05) / shift.error)
    scatter = np.sqrt(np.mean(np.square([gains, shifts]), axis=1))
    print(f"The errors are {scatter.round(2)} times the standard errors")
    assert (scatter > 0.5).all() and (scatter < 1.3).all()


def test_unrelated_signals_give_no_gain():
    rng = np.random.default_rng(4)
    for _ in range(40):
        x = slow_noise(rng, 1)
        y = slow_noise(rng, 1)
        assert fit_shift(TIME, x, y, PERIOD) is None
        assert not fit_line(x, y).is_determined
