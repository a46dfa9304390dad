"""Motion as a chain of moves of least jerk, each joint with a timing of its own.

A move stays between its ends, and its peaks of speed and acceleration are known in closed form. So
the bounds hold at every instant, and not only at the samples.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.identification.excitation.bounds import Bounds

# The highest speed of a move by 1 rad in 1 s [rad/s].
_PEAK_SPEED = 15 / 8
# Its highest acceleration [rad/s^2].
_PEAK_ACCELERATION = 10 / 3**0.5
# A shorter move than this would mostly ring the structure [s].
_SHORTEST = 0.5
# A joint makes no more moves than this in one bout.
_MOST_MOVES = 50


class Move(NamedTuple):
    """By ``step``, from the time ``start`` on."""

    joint: int
    start: float
    seconds: float
    step: float


def least_seconds(steps: Array, bounds: Bounds) -> float:
    """Return the shortest time in which all joints can make these moves within the bounds [s]."""
    by_speed = _PEAK_SPEED * np.abs(steps) / bounds.speed
    by_acceleration = np.sqrt(_PEAK_ACCELERATION * np.abs(steps) / bounds.acceleration)
    return float(max(by_speed.max(), by_acceleration.max()))


def sample_times(duration: float, rate: float) -> Array:
    """Return even times from 0 to ``duration`` [s], at no less than ``rate`` [Hz]."""
    # The small term keeps a rounding error from adding an interval.
    intervals = math.ceil(duration * rate - 1e-9)
    return np.linspace(0, duration, intervals + 1)


def sampled(moves: Sequence[Move], first: Array, times: Array) -> Array:
    """Return the position, the speed and the acceleration, by time and joint."""
    found = np.zeros((3, len(times), len(first)))
    found[0] = first
    for joint, start, seconds, step in moves:
        x = np.clip((times - start) / seconds, 0, 1)
        found[0, :, joint] += step * x**3 * (10 - 15 * x + 6 * x * x)
        found[1, :, joint] += step / seconds * 30 * (x * (1 - x)) ** 2
        found[2, :, joint] += step / seconds**2 * 60 * x * (1 - x) * (1 - 2 * x)
    return found


def end_of(moves: Sequence[Move], first: Array) -> Array:
    """Return the pose that they lead to."""
    return np.asarray(
        first + np.bincount([m.joint for m in moves], [m.step for m in moves], len(first))
    )


def random_moves(
    random: np.random.Generator,
    bounds: Bounds,
    first: Array,
    span: tuple[float, float],
    pace: float,
    left: float,
) -> list[Move]:
    """Return moves that fill a span of time, at up to the share ``pace`` of the bounds.

    Each joint ends where it can get back to the pose from, in the ``left`` seconds after that.
    """
    moves = []
    for joint, at in enumerate(first.tolist()):
        now = span[0]
        leash = _longest(bounds, joint, left, 1.0)
        low = bounds.lower[joint]
        high = bounds.upper[joint]
        for _ in range(_MOST_MOVES):
            share = pace * random.uniform(0.3, 1.4)
            room = span[1] - now
            share = min(share, pace)
            target = random.uniform(low, high)
            # Half of the moves are short, and so reverse briskly.
            step = (target - at) * (1.0 if random.random() < 0.5 else random.uniform(0.1, 0.5))
            most = _longest(bounds, joint, room, share)
            home = bounds.pose[joint] - at
            step = float(np.clip(np.clip(step, -most, most), home - leash, home + leash))
            seconds = _seconds(bounds, joint, step, share)
            if room < _SHORTEST or seconds > room * (1 + 1e-9):
                break
            moves.append(Move(joint, now, seconds, step))
            now = now + seconds
            at = at + step
    return moves


def way_home(bounds: Bounds, first: Array, span: tuple[float, float]) -> list[Move] | None:
    """Return the moves back to the pose, or None if the span is too short for them."""
    steps = (bounds.pose - first).tolist()
    seconds = span[1] - span[0]
    if any(_seconds(bounds, j, step, 1.0) > seconds * (1 + 1e-9) for j, step in enumerate(steps)):
        return None
    return [Move(joint, span[0], seconds, step) for joint, step in enumerate(steps)]


def _seconds(bounds: Bounds, joint: int, step: float, share: float) -> float:
    by_speed = _PEAK_SPEED * abs(step) / (share * bounds.speed[joint])
    by_acceleration = (_PEAK_ACCELERATION * abs(step) / (share * bounds.acceleration[joint])) ** 0.5
    return float(max(by_speed, by_acceleration, _SHORTEST))


def _longest(bounds: Bounds, joint: int, seconds: float, share: float) -> float:
    by_speed = bounds.speed[joint] * seconds / _PEAK_SPEED
    return float(
        share * min(by_speed, bounds.acceleration[joint] * seconds**2 / _PEAK_ACCELERATION)
    )
