"""Searching for the delay between input and measurement, which all joints share."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mbeso_ros.identification.delay import Evidence
from mbeso_ros.identification.joints.joint_fit import JointFit
from mbeso_ros.identification.joints.likelihood import Fit
from mbeso_ros.identification.joints.starting import delay_costs
from mbeso_ros.identification.results import MIMICKING, SIGNIFICANT
from mbeso_ros.identification.spectra import OVERLAP

# Twice the log-likelihood by which one delay must beat another.
_DECISIVE = 9
# The first search tries about this many delays on each side of zero.
_GRID = 16
_MOST_MOVES = 8


def find_delay(
    solved: dict[JointFit, Fit], delay: int, delays: range
) -> tuple[Evidence, dict[JointFit, Fit]]:
    """Start from the fits with this delay, and move while a neighbour's are clearly better.

    Delays that fit as well widen the uncertainty of the values.
    """
    fitters, results = list(solved), list(solved.values())
    for _ in range(_MOST_MOVES):
        tried = {delay: results}
        for direction in (-1, 1):
            for other in (delay + direction * 2**power for power in range(7)):
                if other not in delays:
                    break
                pairs = list(zip(fitters, results, strict=True))
                tried[other] = [each.with_delay(result, other) for each, result in pairs]
                if abs(_cost(tried[other]) - _cost(results)) > _DECISIVE:
                    break
        best = min(tried, key=lambda other: _cost(tried[other]))
        if _cost(tried[best]) > _cost(results) - _DECISIVE:
            break
        delay, results = best, [each.solve(best) for each in fitters]
    rivals = {at: fits for at, fits in tried.items() if _cost(fits) < _cost(results) + _DECISIVE}
    pairs, sigma = list(zip(fitters, results, strict=True)), (max(rivals) - min(rivals)) / 6
    if delay:
        # A delay also gains by mimicking some other error of the model.
        gained = _cost([each.with_delay(result, 0) for each, result in pairs]) - _cost(results)
        by_chance = MIMICKING**2 * sum(each.misfit for each in results)
        sigma = max(
            sigma,
            abs(delay) / SIGNIFICANT * (by_chance / max(gained, by_chance / 4, 1e-300)) ** 0.5,
        )

    def gain(late: int) -> float:
        errors = [[each.held_out_error(fit.values, d) for each, fit in pairs] for d in (0, late)]
        return float(np.exp(-np.diff(np.log(errors), axis=0).mean()))

    others = list(zip(*rivals.values(), strict=True))
    widened = {each: _widened(result, others[j]) for j, (each, result) in enumerate(pairs)}
    return Evidence(delay, sigma, gain), widened


def first_guess(fitters: list[JointFit], delays: range) -> int:
    """Return the delay of the best linear fit. The search is coarse, and then ever finer."""
    costs: dict[int, float] = {}
    best, stride = 0, max(len(delays) // (2 * _GRID), 1)
    near = range(-(delays[-1] // stride) * stride, delays.stop, stride)
    for _ in delays:
        new = [each for each in near if each in delays and each not in costs]
        found = np.sum([delay_costs(each.rough, new) for each in fitters], axis=0)
        costs.update(zip(new, 2 / OVERLAP * found, strict=True))
        best = min((d for d in costs if costs[d] < min(costs.values()) + _DECISIVE), key=abs)
        if stride == 1:
            break
        stride = (stride + 1) // 2
        near = range(best - stride, best + stride + 1, stride)
    return best


def _cost(fits: list[Fit]) -> float:
    return sum(fit.cost for fit in fits)


def _widened(result: Fit, rivals: Sequence[Fit]) -> Fit:
    def spread(name: str) -> float:
        return max((abs(fit.values[name] - result.values[name]) for fit in rivals), default=0.0)

    sigma = {name: float(np.hypot(each, spread(name) / 2)) for name, each in result.sigma.items()}
    return replace(result, sigma=sigma)
