"""Which of its optional terms a whole robot has."""

from __future__ import annotations

import math

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.identification.robots.balance import Balance, Layout
from mbeso_ros.identification.robots.selection import SIGNIFICANT, Candidate, gain, weights_of
from mbeso_ros.identification.robots.sums import Sums

# A geared shaft must divide its joints' held-out errors by this much, and an asymmetry its joint's
# by this much. Both are tried in many places, so a small gain somewhere would be mere chance.
_SHAFT_GAIN, _ASYMMETRY_GAIN = 1.4, 1.1
# As a share of the damping.
_LEAST_ASYMMETRY = 0.05
# The values of a new shaft start at this share of their prior's deviation.
_START = 0.01
# Each joint of a shaft must travel this share of the other's way, or it is that joint's own motor.
_MOVES = 0.1
_OF_SHAFTS = ("motor_inertia", "damping", "coulomb_friction")


def with_shafts(best: Candidate, balance: Balance, judge: Sums) -> Candidate:
    """Free the geared shafts that the recording shows, the clearest first."""
    places = np.column_stack([balance.layout[name] for name in _OF_SHAFTS])[balance.joints :]
    joints = balance.shafts[balance.joints :] != 0
    speeds = np.abs(balance.signals.readings[3, :, :, 0]).T @ balance.signals.weight
    untried = [
        i for i, pair in enumerate(joints) if speeds[pair].min() > _MOVES * speeds[pair].max()
    ]
    while untried:
        shaft = untried.pop(int(np.argmax(_promise(best, places[untried]))))
        rival = best.freeing(places[shaft], _START * best.prior.deviation[places[shaft]]).solved()
        ours, theirs = (each.held_out_squares(judge)[joints[shaft]] for each in (rival, best))
        if not _is_clear(ours, theirs, _SHAFT_GAIN):
            break
        best = rival
    return best


def with_asymmetry(best: Candidate, layout: Layout, judge: Sums) -> Candidate:
    """Let viscous friction depend on the direction, in the joints where that predicts better."""
    at = layout["damping_asymmetry"]
    rival = best.freeing(at, 0.0).solved()
    ours, theirs = rival.held_out_squares(judge), best.held_out_squares(judge)
    clear = np.array([_is_clear(ours[[j]], theirs[[j]], _ASYMMETRY_GAIN) for j in range(len(at))])
    # Friction never drives, whichever way a joint turns.
    sizes, damping = np.abs(rival.values[at]), rival.values[layout["damping"][: len(at)]]
    clear &= (sizes < damping) & (sizes > _LEAST_ASYMMETRY * damping)
    return rival.holding(at[~clear], 0.0).solved() if clear.any() else best


def without_doubtful(best: Candidate, layout: Layout) -> Candidate:
    """Set the terms to zero that cannot be told from it.

    That is done one at a time, because of two terms that look alike, one may well be needed.
    """
    names = ["damping", "coulomb_friction", "effort_offset", "link_damping", "link_offset"]
    names += [] if layout["compliance"].size else ["motor_inertia"]
    optional = np.concatenate([layout[name] for name in names])
    needed = layout["damping"][np.flatnonzero(best.values[layout["damping_asymmetry"]])]
    at = np.setdiff1d(optional[best.free[optional]], needed)
    values, covariance = best.values[at], best.problem().covariance(best.values)[np.ix_(at, at)]
    kept, signed = np.ones(len(at), dtype=bool), best.prior.positive[at]
    for _ in at:
        sizes = np.where(signed, values, np.abs(values))
        scores = np.where(kept, sizes / np.sqrt(np.abs(covariance.diagonal()) + 1e-300), np.inf)
        if scores[i := int(scores.argmin())] > SIGNIFICANT:
            break
        kept[i], follows = False, covariance[i] / covariance[i, i]
        values, covariance = (
            values - values[i] * follows,
            covariance - np.outer(follows, covariance[i]),
        )
    return best.holding(at[~kept], 0.0).solved()


def _promise(best: Candidate, places: Array) -> list[float]:
    """Return by how much the cost would fall if each row of values were free as well."""
    curvature, pull = best.sums.normal(weights_of(best.sums, best.values), None)
    pull = pull - curvature @ (best.values - best.sums.origin)
    covariance, promises = best.problem().covariance(best.values), []
    for at in places:
        left = curvature[np.ix_(at, at)] - curvature[at] @ covariance @ curvature[:, at]
        left += np.diag(best.prior.deviation[at] ** -2.0)
        promises.append(float(pull[at] @ np.maximum(np.linalg.solve(left, pull[at]), 0)))
    return promises


def _is_clear(squares: Array, rival: Array, factor: float) -> bool:
    found, doubt = gain(squares, rival)
    return found > max(math.log(factor), SIGNIFICANT * doubt)
