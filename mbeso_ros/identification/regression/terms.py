"""Which of its usual terms and geared shafts a robot has."""

from __future__ import annotations

import math

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.identification.regression.balance import Balance
from mbeso_ros.identification.regression.layout import Layout
from mbeso_ros.identification.regression.selection import Candidate, gain, weights_of
from mbeso_ros.identification.regression.sums import Sums
from mbeso_ros.identification.results import SIGNIFICANT
from mbeso_ros.models.robots.model import RobotModel

# A geared shaft must divide its joints' held-out errors by this much.
_SHAFT_GAIN = 1.4
# A value that must be positive starts at this share of its prior's deviation.
START = 0.01
# Each joint of a shaft must travel this share of the other's way, or it is that joint's own motor.
_MOVES = 0.1


def possible_shafts(model: RobotModel) -> list[str]:
    """Return the sum and the difference of each revolute joint and the one that carries it."""
    linkage, names = model.linkage, model.joints
    pairs = [linkage.chain(j)[-2:] for j in range(len(names))]
    pairs = [pair for pair in pairs if len(pair) == 2 and not linkage.sliding[pair].any()]
    return [f"{names[a]} {sign} {names[b]}" for a, b in pairs for sign in "+-"]


def with_shafts(best: Candidate, balance: Balance, judge: Sums) -> Candidate:
    """Free the geared shafts that the recording shows, the clearest first."""
    places = balance.layout.of_shafts
    joints = balance.shafts[balance.joints :] != 0
    speeds = np.abs(balance.signals.readings[3, :, :, 0]).T @ balance.signals.weight
    untried = [
        i for i, pair in enumerate(joints) if speeds[pair].min() > _MOVES * speeds[pair].max()
    ]
    while untried:
        shaft = untried.pop(int(np.argmax(_promise(best, places[untried]))))
        rival = best.freeing(places[shaft], START * best.prior.deviation[places[shaft]]).solved()
        ours, theirs = (each.held_out_squares(judge)[joints[shaft]] for each in (rival, best))
        if not _is_clear(ours, theirs, _SHAFT_GAIN):
            break
        best = rival
    return best


def without_doubtful(best: Candidate, layout: Layout, *, elastic: bool) -> Candidate:
    """Set the terms to zero that cannot be told from it.

    That is done one at a time, because of two terms that look alike, one may well be needed.
    """
    optional = [term for term in layout.terms if not (term.on_trial or term.is_needed(elastic))]
    named = layout.named(best.values)
    trials = [t for t in layout.terms if t.on_trial and best.free[layout[t.name]].any()]
    credible = [term.is_present(named) & term.is_credible(named) for term in trials]

    def is_spare(place: int) -> bool:
        """Whether no term that has been added rests on it."""
        without = layout.named(best.holding(np.array(place), 0.0).values)
        return all(
            np.all(t.is_credible(without) | ~was) for t, was in zip(trials, credible, strict=True)
        )

    places = np.concatenate([layout.of(term).ravel() for term in optional])
    at = np.array([place for place in places[best.free[places]] if is_spare(place)], dtype=int)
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
