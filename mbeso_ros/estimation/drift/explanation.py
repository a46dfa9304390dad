"""Which changes explain a misfit: the fewest that do about as well as all five together.

This is best-subset regression. Each subset of the changes is fitted, and leaves a mean square
``r^2`` of the motor's estimate, in deviations. A subset is sufficient if::

    r^2 - r_all^2  <=  max(r_all^2, min(1, link's variance, NEGLIGIBLE_SHARE^2 r_none^2))

Here "link's variance" is ``(link's deviation / motor's deviation)^2``.

What such a subset leaves out is no more than what no change explains, or is within the deviations
of both the motor and the link, and small against the misfit. Of the smallest sufficient subsets,
all that fit about equally well are kept. There are several where the motion cannot tell them apart,
as a constant load cannot tell the stiffness from a zero.
"""

from __future__ import annotations

from itertools import product

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.estimation.drift.least_squares import NormalEquations, solve
from mbeso_ros.estimation.drift.regressors import CHANGES, FRICTIONS, STIFFNESS

# A change may be left out if the RMS that it alone explains is below this share of the misfit. To
# leave out a larger one would distort the sizes of the others.
NEGLIGIBLE_SHARE = 0.1
# A subset fits as well as the best of its size up to this many times that one's mean square...
RIVAL_FACTOR = 2.0
# ... plus this share of what is negligible, so that an exact fit still has rivals.
RIVAL_SHARE = 0.25
# A stiffness that changed by more than this share is not offered while something else explains as
# much. Without a load, a moved zero would otherwise also be a spring that is 100% softer.
LARGEST_STIFFNESS_CHANGE = 0.5
# The same for friction that fell by more than this many times the model's. Beyond 1 it would drive
# the motor, and the rest is for the fit's error.
LARGEST_FRICTION_LOSS = 1.2

# A row for each subset, from the empty one to the full one.
_SUBSETS = np.array(list(product((False, True), repeat=CHANGES)))
_SIZES = _SUBSETS.sum(1)


def explain(sums: NormalEquations, link_variance: float, friction: Array) -> list[dict[int, float]]:
    """Return the explanations, the best first. There are none if no change explains the misfit.

    Args:
        sums: Of one joint.
        link_variance: The square of its link's deviation, as a share of its motor's.
        friction: The Coulomb, viscous and load friction that its estimate was computed with.

    Returns:
        For each, the size of its changes, by their place in ``x``.
    """
    changes = solve(sums.hessian, sums.gradient, _SUBSETS)
    left = np.maximum(sums.squares - changes.dot(sums.gradient), 0.0) / sums.seconds
    unexplained = left[-1]
    negligible = min(1.0, link_variance, NEGLIGIBLE_SHARE**2 * left[0])
    is_sufficient = left - unexplained <= max(unexplained, negligible)
    if is_sufficient[0]:
        return []

    is_plausible = np.abs(changes[:, STIFFNESS]) <= LARGEST_STIFFNESS_CHANGE
    is_plausible &= (changes[:, :FRICTIONS] >= -LARGEST_FRICTION_LOSS * friction).all(1)
    fewest = _SIZES[is_sufficient].min()
    is_candidate = is_sufficient & np.equal(_SIZES, fewest)
    is_candidate &= left <= RIVAL_FACTOR * left[is_candidate].min() + RIVAL_SHARE * negligible
    if (is_candidate & is_plausible).any():
        is_candidate &= is_plausible

    # Exact ties are ordered by the subset, so that rounding does not order them.
    best_first = sorted(np.flatnonzero(is_candidate), key=lambda row: (round(left[row], 2), -row))
    return [
        {int(place): float(changes[row, place]) for place in np.flatnonzero(_SUBSETS[row])}
        for row in best_first
    ]
