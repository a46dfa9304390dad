"""The buffer that the inputs, the IMU and slow signals share."""

import math

import pytest

from mbeso_ros.alignment.timing.channel import Channel


def filled(stamps, value_at):
    channel = Channel(capacity=100)
    for stamp in stamps:
        channel.append(stamp, value_at(stamp))
    return channel


@pytest.mark.parametrize("count", [100, 131, 132, 1000])
def test_a_full_channel_keeps_its_latest_values_and_few_more(count):
    channel = filled(range(count), str)
    assert channel.stamps[-100:] == list(range(count - 100, count))
    assert channel.values == list(map(str, channel.stamps))
    assert len(channel.stamps) < 150


def test_a_value_is_inserted_after_those_with_its_stamp():
    channel = filled([10, 20, 30], str)
    channel.insert(20, "new")
    assert channel.values == ["10", "20", "new", "30"]
    assert channel.count_before(20) == 1
    assert channel.count_until(20) == 3


def test_the_mean_joins_values_by_lines_and_holds_them_beyond_the_ends():
    triangle = filled([0, 10, 20], lambda time: [10.0 - abs(time - 10), 1.0])
    assert triangle.mean(5, 15) == pytest.approx([7.5, 1.0])
    assert triangle.mean(-10, 30) == pytest.approx([2.5, 1.0])
    assert triangle.mean(4, 4) == pytest.approx([4.0, 1.0])


@pytest.mark.parametrize("wrap", [0.0, 2 * math.pi])
def test_cubic_interpolation_is_exact_for_a_cubic(wrap):
    def angle(time):
        unwrapped = 6.0 + 0.02 * time + 1e-6 * time**3
        return unwrapped % wrap if wrap else unwrapped

    channel = filled([0, 9, 21, 30], angle)
    assert channel.interpolate_cubic(25, 3, wrap) == pytest.approx(angle(25))


def test_cubic_interpolation_does_not_smear_a_step():
    channel = filled([0, 10, 20, 30], lambda time: 0.001 * time + (1.0 if time > 15 else 0.0))
    assert channel.interpolate_cubic(14, 2, 0.0) == channel.values[1]
