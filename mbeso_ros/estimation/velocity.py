"""Positions and velocities over each interval, from sampled positions.

Over the interval ``h`` before sample ``k``, by the midpoint rule::

    midpoint = (q[k] + q[k-1]) / 2        mean speed = (q[k] - q[k-1]) / h

The mean speed is noisy, and belongs to the middle of the interval. ``filtered`` gives a quieter one
that does not trail.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.estimation.blocks import delayed, unit_signals
from mbeso_ros.models.losses import Passage

# The rows of ``speed_step``. Those before MIDPOINT are its state.
POSITION, SPEED, FIRST_STAGE, SECOND_STAGE, MIDPOINT, MEAN_SPEED, FRICTION_SPEED = range(7)

# Its four states and its one input.
_SPEED_SIGNALS = unit_signals(5)


class Filtered(NamedTuple):
    """The next two stages of the filter, and its outputs for two instants of the interval."""

    first: Array
    second: Array
    at_midpoint: Array
    at_sample: Array


def filtered(
    first: Array, second: Array, mean: Array, change: Array | float, h: float, time_constant: float
) -> Filtered:
    """One step of the filter that gives a velocity, or a momentum, from its mean over an interval.

    Two first-order filters stand in a row. Each carries its value over the interval by the known
    change, and then moves the share ``h / (h + time_constant)`` of the way to its input. Under an
    unknown acceleration, the second trails the first by as much as the first trails the mean. That
    difference is added back.

    Args:
        first: The first stage, at the sample before.
        second: The second stage.
        mean: Of the velocity or the momentum, over the interval.
        change: What is known of its change over the interval.
        h: The interval [s].
        time_constant: Of each stage [s]. With zero, the filter takes the mean as it is.
    """
    share = h / (h + time_constant)
    first = (1 - share) * (first + change) + share * (mean + change / 2)
    second = (1 - share) * (second + change) + share * first
    lag_error = first - second
    half_interval = h / (2 * time_constant) if time_constant else 0.0
    return Filtered(first, second, first + lag_error, first + (1 + half_interval) * lag_error)


@lru_cache(maxsize=16)
def speed_step(h: float, time_constant: float, friction_at: str) -> Array:
    """Return the matrix for ``run_filter`` whose input is the positions.

    Args:
        h: The interval [s].
        time_constant: Of the filter [s].
        friction_at: Which speed gives friction its sign: the filtered one at the interval's
            ``start``, the ``average`` of that and the one at its end, or that at its ``midpoint``.
    """
    last_position, last_speed, first, second, position = _SPEED_SIGNALS
    midpoint = (position + last_position) / 2
    mean_speed = (position - last_position) / h
    first, second, at_midpoint, speed = filtered(first, second, mean_speed, 0.0, h, time_constant)
    if friction_at == "midpoint":
        friction_speed = at_midpoint
    else:
        friction_speed = last_speed if friction_at == "start" else (last_speed + speed) / 2
    return np.array([position, speed, first, second, midpoint, mean_speed, friction_speed])


def passage_of(mean_speed: Array, last_speed: Array | None, intervals: Sequence[float]) -> Passage:
    """Return the travel and the acceleration over each interval of a block.

    Args:
        mean_speed: Over each interval.
        last_speed: That over the interval before the block, as one row, if it is any guide.
        intervals: h [s].
    """
    h = np.array(intervals)[:, None]
    earlier = delayed(mean_speed, mean_speed[:1] if last_speed is None else last_speed)
    return Passage(travel=h * mean_speed, acceleration=(mean_speed - earlier) / h)


def at_rest(position: Array) -> Array:
    """Return the state of ``speed_step`` for bodies that stand at this row of positions."""
    return np.concatenate((position, np.zeros((MIDPOINT - 1, position.shape[1]))))
