"""Choosing the motion that leaves the least error in the torque of all other motion.

It is built bout by bout. Of many random bouts, the one is taken that most lowers the variance with
which the fit would predict the torque over all poses and speeds within the bounds.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from mbeso_ros.core.arrays import Array
from mbeso_ros.errors import MbesoError, listing
from mbeso_ros.identification.excitation.bounds import Bounds
from mbeso_ros.identification.excitation.moves import Move, end_of, random_moves, sampled, way_home
from mbeso_ros.models.robots.linkage import Linkage

# The shortest motion that can be planned [s].
SHORTEST = 8.0
# The longest one [s].
LONGEST = 600.0
# The motion is planned in bouts of about this length [s].
_BOUT = 3.5
# The robot rests this long at the start, at the end and after a slow bout [s].
_REST = 0.4
# One of every so many bouts is slow.
_SLOW_EVERY = 4
# A slow bout has this share of the speed.
_SLOW = 0.15
# What a bout shows of the unknowns is evaluated at instants this far apart [s].
_JUDGED = 0.1
# Its effort is checked at instants this far apart [s].
_CHECKED = 0.01
# So many bouts are tried in all for six joints, and fewer for more.
_TRIES = 3000
# At least so many are tried for each bout of the motion.
_FEWEST_TRIES = 8
# A bout that needs too much effort is tried again with these shares of its pace.
_GENTLER = (1.0, 0.5, 0.2, 0.05, 0.0)
# So many random states stand for the other motion that the fit must predict.
_STATES = 400
# Before the recording, each value is in doubt by this many times the error of one instant.
_DOUBT = 100.0


@dataclass(frozen=True)
class Excitation:
    """``doubt`` is the fit's error in other motion, per unit of the error in one instant."""

    moves: list[Move]
    doubt: float


class _Judge:
    """Knows what the bouts so far have shown."""

    def __init__(self, linkage: Linkage, bounds: Bounds, random: np.random.Generator) -> None:
        self._linkage = linkage
        self._bounds = bounds
        count = len(bounds.pose)
        shares = random.uniform(-1, 1, (3, _STATES, count))
        poses = (bounds.lower + bounds.upper + shares[0] * (bounds.upper - bounds.lower)) / 2
        self._trust: Array = np.ones(count)
        states = np.array([poses, shares[1] * bounds.speed, shares[2] * bounds.acceleration / 2])
        # A joint's error goes with the size of its drive.
        sizes = self.efforts(states).std(0)
        self._trust = 1 / np.maximum(sizes, 0.1 * sizes.max() + 1e-12)
        rows = self._rows(states)
        self._units = 1 / np.maximum(rows.std(0), 1e-6 * rows.std(0).max())
        values, vectors = np.linalg.eigh((rows * self._units).T @ (rows * self._units) / len(rows))
        # Only the combinations that move a torque count. In these, every direction counts alike.
        shown = values > 1e-8 * values.max()
        self._basis = self._units[:, None] * vectors[:, shown] / np.sqrt(values[shown])
        self.known = np.eye(shown.sum()) / _DOUBT**2

    def efforts(self, states: Array) -> Array:
        """Return what the links need."""
        return np.asarray(
            self._linkage.regressors(states[0], states[1], states[2])
            @ self._linkage.parameters.ravel()
        )

    def with_bout(self, states: Array) -> tuple[float, Array]:
        """Return the variance that is left after it, and what is then known."""
        # Near a reversal, the fit discounts a joint for its friction.
        sliding = np.abs(states[1]) > 0.02 * self._bounds.speed
        rows = self._rows(states)[sliding.ravel()] @ self._basis
        known = self.known + rows.T @ rows
        return float(cho_solve(cho_factor(known), np.eye(len(known))).trace()), known

    def _rows(self, states: Array) -> Array:
        pose, speed, acceleration = states
        drive = np.stack([acceleration, speed, np.sign(speed), np.ones(speed.shape)], -1)
        own = (np.eye(pose.shape[1])[..., None] * drive[:, None]).reshape(*pose.shape, -1)
        rows = np.concatenate([self._linkage.regressors(pose, speed, acceleration), own], -1)
        return np.asarray(rows * self._trust[:, None]).reshape(-1, rows.shape[2])


def excitation(
    linkage: Linkage, bounds: Bounds, seconds: float, seed: int, progress: Callable[[float], None]
) -> Excitation:
    """Return a motion of so many seconds, which starts and ends with a rest."""
    if not SHORTEST <= seconds <= LONGEST:
        raise MbesoError(f"--duration takes {SHORTEST:g} to {LONGEST:g} seconds.")
    random = np.random.default_rng(seed)
    moves = list[Move]()
    judge = _Judge(linkage, bounds, random)
    spans = _spans(seconds)
    tries = max(round(_TRIES / len(spans) * min(6 / len(bounds.pose), 1) ** 3), _FEWEST_TRIES)
    pose = bounds.pose
    doubt = np.inf
    (*bouts, (last, _)) = spans
    _require_strength(linkage, judge, bounds)

    def is_within_effort(bout: list[Move], first: Array, span: tuple[float, float]) -> bool:
        needed = judge.efforts(sampled(bout, first, np.arange(*span, _CHECKED)))
        return bool((np.abs(needed) <= bounds.effort).all())

    def can_return(bout: list[Move]) -> bool:
        home = way_home(bounds, end_of(bout, pose), last)
        return home is not None and is_within_effort(home, end_of(bout, pose), last)

    for number, (span, pace) in enumerate(bouts):
        # Only the brisk bouts that follow are counted on to get back.
        left = last[1] - last[0] + sum(b - a for (a, b), p in bouts[number + 1 :] if p == 1) / 2
        times = np.arange(*span, _JUDGED)
        for share in _GENTLER:
            tried = [
                random_moves(random, bounds, pose, span, share * pace, left) if share else []
                for _ in range(tries if share == 1 else _FEWEST_TRIES)
            ]
            tried.sort(key=lambda bout: judge.with_bout(sampled(bout, pose, times))[0])
            usable = (
                bout
                for bout in tried
                if is_within_effort(bout, pose, span) and (span != bouts[-1][0] or can_return(bout))
            )
            if (best := next(usable, None)) is not None:
                break
        else:
            raise MbesoError(
                "No motion was found that gets back to the pose within the limits. Give a smaller "
                "--range, a longer --duration or another --seed."
            )
        doubt, judge.known = judge.with_bout(sampled(best, pose, times))
        moves = moves + best
        pose = end_of(best, pose)
        progress((number + 1) / len(bouts))
    return Excitation(moves + (way_home(bounds, pose, last) or []), doubt**0.5)


def _spans(seconds: float) -> list[tuple[tuple[float, float], float]]:
    """Return when each bout starts and ends, and its pace. The last is the way home."""
    count = max(round(seconds / _BOUT), 3)
    is_slow = [n % _SLOW_EVERY == 1 and (n < count - 3 or n == 1) for n in range(count)]
    length = (seconds - _REST * (2 + sum(is_slow))) / count
    now = _REST
    spans = []
    for slow in is_slow:
        spans.append(((now, now + length), _SLOW if slow else 1.0))
        now += length + slow * _REST
    return spans


def _require_strength(linkage: Linkage, judge: _Judge, bounds: Bounds) -> None:
    weak = np.abs(judge.efforts(sampled([], bounds.pose, np.zeros(1)))[0]) > bounds.effort
    if weak.any():
        links = listing(map(linkage.child_link, np.flatnonzero(weak).tolist()))
        raise MbesoError(
            f"Holding {links} in this pose takes more than 80% of the URDF's limit of effort. Give "
            "another --pose, or --gravity if the robot is not upright."
        )
