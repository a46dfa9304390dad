"""The stretches of a recording that are no free motion: pushes, collisions, and brakes."""

from __future__ import annotations

from typing import Protocol

import numpy as np
from scipy.ndimage import binary_dilation, binary_opening, binary_propagation
from scipy.signal import sosfilt

from mbeso_ros.core.arrays import Array
from mbeso_ros.identification.regression.sums import Sums
from mbeso_ros.identification.regression.survey import Survey
from mbeso_ros.identification.results import REFERENCE_BANDWIDTH
from mbeso_ros.identification.spectra import lag_filter
from mbeso_ros.models.robots.model import RobotModel
from mbeso_ros.stream.screening.brakes import NO_EFFORT

# A push passes this many deviations of the usual error, plus these shares of the effort's deviation
# and of dry friction, for so many seconds. It lasts as long as the error stays above half of that.
_DEVIATIONS, _OF_EFFORT, _OF_FRICTION, _SHORTEST = 6, 0.03, 0.25, 0.08
# No joint's effort counts as varying by less than this share of the largest.
_LEAST_SPREAD = 0.1
# Pushes bend a fit towards themselves. So the first fits leave this share out, whatever it is.
_TRIMMED, _TRIMMINGS, _MOST_ROUNDS = 0.15, 2, 5
# If more than this share is far off, it is the model that is wrong.
_MOST = 0.3
# In seconds: what is left out around a stretch, and how long brakes are on at least.
_MARGIN, _SHORTEST_BRAKING = 0.12, 0.1
# Below this share of a joint's top speed, its dry friction may be off by so many times its size.
_SLOW, _BREAKAWAY = 0.15, 1.5
# In rad/s or m/s.
_STILL = 0.02


class _Fit(Protocol):
    """Values that can be fitted anew on other sums."""

    @property
    def values(self) -> Array: ...

    def on(self, sums: Sums) -> _Fit: ...


def braked(survey: Survey) -> Array:
    """Return the samples at which a robot stands with no effort, though it has weight to carry."""
    model, signals = survey.model, survey.signals
    found, sizes = (
        np.zeros(len(signals.rows), dtype=bool),
        np.linalg.norm(signals.effort(0), axis=1),
    )
    if isinstance(model, RobotModel):
        angles, _, _, speeds = survey.balance.bodies(0.0)
        still = np.abs(speeds[:, model.mechanism.motors]).max(1) < _STILL
        for row in np.flatnonzero(still & (sizes < NO_EFFORT * sizes.max())):
            found[row] = sizes[row] < NO_EFFORT * np.linalg.norm(model.weight(angles[row]))
    found = binary_opening(found, np.ones(_count(_SHORTEST_BRAKING, signals.period), bool))
    found = binary_dilation(found, iterations=_count(_MARGIN, signals.period))
    return np.asarray(found & (found.mean() < 1 - _MOST))


def pushed(survey: Survey, best: _Fit) -> Array:
    """Return the samples whose error is far above the rest, once the fit is made without them."""
    signals, at = survey.signals, slice(None, None, survey.stride)
    period = signals.period * survey.stride
    usable = (signals.clear[at] > 0) & ~survey.braked[at]
    travel = np.linalg.norm(signals.readings[3, at, :, 0], axis=1)
    moving = usable & (travel >= 0.1 * np.sqrt(np.mean(travel[usable] ** 2)))
    spreads = survey.spreads()
    least = _OF_EFFORT * np.maximum(spreads, _LEAST_SPREAD * spreads.max())
    least[: survey.balance.joints] += _OF_FRICTION * survey.balance.friction(best.values)
    least = least + _near_rest(survey, best.values)[at]
    if survey.balance.elastic:
        # A push shows on the link. What shows on the motor alone is a fault of the drive.
        least[:, : survey.balance.joints] = np.inf
    found = np.zeros(len(usable), dtype=bool)
    for number in range(_TRIMMINGS + _MOST_ROUNDS):
        errors, before = np.abs(survey.errors(best.values)), found
        # Three quarters of normal errors are within 1.15 deviations.
        limits = _DEVIATIONS / 1.15 * np.quantile(errors[moving], 0.75, axis=0) + least
        sizes = usable * (errors / limits).max(1)
        if number < _TRIMMINGS:
            found = sizes > np.quantile(sizes[usable], 1 - _TRIMMED)
            if sizes.max() < 0.25:
                return np.zeros(len(signals.rows), dtype=bool)
        else:
            cores = binary_opening(sizes > 1, np.ones(_count(_SHORTEST, period), bool))
            found = binary_propagation(cores, mask=sizes > 0.5)
            if not found.any() or (number > _TRIMMINGS and (found == before).all()):
                break
        kept = usable & ~binary_dilation(
            found, iterations=_count(_MARGIN, period) * (number >= _TRIMMINGS) + 1
        )
        if kept.sum() < usable.sum() / 2:
            break
        best = best.on(survey.judged(kept))
    if found.sum() > _MOST * usable.sum():
        found[:] = False
    # The errors come through the reference observer, and so trail what caused them.
    lag = round(3 / REFERENCE_BANDWIDTH / signals.period)
    found = np.repeat(found, survey.stride)
    found = np.r_[found[lag:], np.repeat(found[-1:], lag)][: len(signals.rows)]
    return np.asarray(binary_dilation(found, iterations=_count(_MARGIN, signals.period)))


def _near_rest(survey: Survey, values: Array) -> Array:
    """Return the error that friction can leave in the rows, where a joint stops and starts."""
    balance, allowed = survey.balance, np.zeros(survey.weights.shape)
    speeds = np.abs(balance.bodies(0.0)[3][:, survey.model.mechanism.motors])
    slow = speeds <= _SLOW * speeds.max(0)
    allowed[:, : balance.joints] = _BREAKAWAY * slow * balance.friction(values)
    allowed *= survey.discount
    return np.asarray(sosfilt(lag_filter(REFERENCE_BANDWIDTH, survey.signals.period), allowed, 0))


def _count(seconds: float, period: float) -> int:
    return max(round(seconds / period), 1)
