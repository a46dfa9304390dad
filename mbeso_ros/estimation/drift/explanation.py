"""Which changes explain a misfit: the fewest that do about as well as all five together.

This is best-subset regression. Each subset of the changes is fitted, and leaves a mean square
``r^2`` of the motor's estimate, in deviations. A subset is sufficient if::

    r^2 - r_all^2  <=  max(NEGLIGIBLE_SQUARE, r_all^2)

So what it leaves out is within one deviation, or is no more than what no change explains. Of the
smallest sufficient subsets, all that fit about equally well are kept. There are several where the
motion cannot tell them apart, as a constant load cannot tell the stiffness from a zero.
"""

from __future__ import annotations

from itertools import product

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.estimation.drift.least_squares import NormalEquations, solve
from mbeso_ros.estimation.drift.regressors import CHANGES, FRICTIONS, STIFFNESS

# A change whose effect has a mean square below this is not named [deviations^2].
NEGLIGIBLE_SQUARE = 1.0
# A subset fits as well as the best of its size up to this many times that one's mean square...
RIVAL_FACTOR = 2.0
# ... plus this, below which a difference is the fit's own error [deviations^2].
RIVAL_SQUARE = 0.05
# A stiffness that changed by more than this share is not offered while something else explains as
# much. Without a load, a moved zero would otherwise also be a spring that is 100% softer.
LARGEST_STIFFNESS_CHANGE = 0.5
# The same for friction that fell by more than this many times the model's. Beyond 1 it would drive
# the motor, and the rest is for the fit's error.
LARGEST_FRICTION_LOSS = 1.2

# A row for each subset, from the empty one to the full one.
_SUBSETS = np.array(list(product((False, True), repeat=CHANGES)))
_SIZES = _SUBSETS.sum(1)


def explain(sums: NormalEquations, friction: Array) -> list[dict[int, float]]:
    """Return the explanations, the best first. There are none if no change explains the misfit.

    Args:
        sums: Of one joint.
        friction: The Coulomb, viscous and load friction that its estimate was computed with.

    Returns:
        For each, the size of its changes, by their place in ``x``.
    """
    changes = solve(sums.hessian, sums.gradient, _SUBSETS)
    left = np.maximum(sums.squares - changes.dot(sums.gradient), 0.0) / sums.seconds
    unexplained = left[-1]
    is_sufficient = left - unexplained <= max(NEGLIGIBLE_SQUARE, unexplained)
    if is_sufficient[0]:
        return []

    is_plausible = np.abs(changes[:, STIFFNESS]) <= LARGEST_STIFFNESS_CHANGE
    is_plausible &= (changes[:, :FRICTIONS] >= -LARGEST_FRICTION_LOSS * friction).all(1)
    fewest = _SIZES[is_sufficient].min()
    is_candidate = is_sufficient & np.equal(_SIZES, fewest)
    is_candidate &= left <= RIVAL_FACTOR * left[is_candidate].min() + RIVAL_SQUARE
    if (is_candidate & is_plausible).any():
        is_candidate &= is_plausible

    # Exact ties are ordered by the subset, so that rounding does not order them.
    best_first = sorted(np.flatnonzero(is_candidate), key=lambda row: (round(left[row], 2), -row))
    return [
        {int(place): float(changes[row, place]) for place in np.flatnonzero(_SUBSETS[row])}
        for row in best_first
    ]
