"""The delay between input and measurement, which all joints share."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from mbeso_ros.identification.joint_fit import JointFit
from mbeso_ros.identification.likelihood import Fit
from mbeso_ros.identification.spectra import OVERLAP
from mbeso_ros.identification.starting import delay_costs

# Twice the log-likelihood by which one delay must beat another.
_DECISIVE = 9


def find_delay(fitters: list[JointFit], delays: range, notes: list[str]) -> tuple[int, list[Fit]]:
    """Start from the best linear fit, and move while a neighbour's full fit is clearly better.

    Delays that fit as well are noted, and widen the uncertainty of the values.
    """
    costs = 2 / OVERLAP * np.sum([delay_costs(each.rough, delays) for each in fitters], axis=0)
    delay = min(np.array(delays)[costs < costs.min() + _DECISIVE].tolist(), key=abs)
    for _ in delays:
        results = [each.solve(delay) for each in fitters]
        tried = {delay: results}
        for direction in (-1, 1):
            for other in (delay + direction * 2**power for power in range(7)):
                if other not in delays:
                    break
                pairs = zip(fitters, results, strict=True)
                tried[other] = [each.with_delay(result, other) for each, result in pairs]
                if abs(_cost(tried[other]) - _cost(results)) > _DECISIVE:
                    break
        best = min(tried, key=lambda other: _cost(tried[other]))
        if _cost(tried[best]) > _cost(results) - _DECISIVE:
            break
        delay = best
    else:
        results = [each.solve(delay) for each in fitters]
    rivals = {
        other: fits for other, fits in tried.items() if _cost(fits) < _cost(results) + _DECISIVE
    }
    if len(rivals) > 1:
        notes.append(
            f"input.delay could be anything from {min(rivals)} to {max(rivals)}, which the "
            "uncertainties allow for. Faster motion would settle it."
        )
    if delay == delays[-1]:
        notes.append(f"input.delay is at the end of its search, {delay}. If it is more, give it.")
    return delay, [
        _widened(result, [fits[j] for fits in rivals.values()]) for j, result in enumerate(results)
    ]


def _cost(fits: list[Fit]) -> float:
    return sum(fit.cost for fit in fits)


def _widened(result: Fit, rivals: list[Fit]) -> Fit:
    def spread(name: str) -> float:
        return max((abs(fit.values[name] - result.values[name]) for fit in rivals), default=0.0)

    sigma = {name: float(np.hypot(each, spread(name) / 2)) for name, each in result.sigma.items()}
    return replace(result, sigma=sigma)
