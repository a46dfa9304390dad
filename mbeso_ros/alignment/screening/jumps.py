"""The size of a jump in an encoder's zero, from the readings on both sides of it.

An error in it would stay as a wound spring. The observer's prediction alone is not good enough: it
misses whenever the disturbance is changing.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import product

import numpy as np

from mbeso_ros.alignment.aligned import Jump
from mbeso_ros.core.arrays import Array

# Readings on each side and the degree of the curve through them: from noisy to fast motion.
_FITS = ((8, 1), (8, 2), (8, 4), (8, 7), (5, 5), (4, 3))
_FEWEST_SPARE = 3
# A fit with few spare readings may be close by chance, so its doubt grows by this over their count.
_SMALL_SAMPLE = 4
_STANDARD_ERRORS = 2

# A reading, its time and its count among the samples.
Reading = tuple[float, int, int]


def measure_jump(before: Sequence[Reading], after: Sequence[Reading]) -> Jump:
    """Fit a smooth curve with one step in it, and return the step of the surest fit."""
    origin = after[0]
    sides = [
        np.array([(y - origin[0], time - origin[1], count - origin[2]) for y, time, count in side])
        for side in (before, after)
    ]
    # A slow sensor's reading belongs to the first of the samples that repeat it.
    changes = [side[np.diff(side[:, 0], prepend=np.nan) != 0] for side in sides]
    best = Jump(origin[0] - before[-1][0], math.inf)
    for (old, new), (count, degree), clock in product((sides, changes), _FITS, (1, 2)):
        rows = np.vstack([old[-count:], new[:count]])
        stepped = np.arange(len(rows)) >= len(old[-count:])
        if len(rows) - degree - 2 >= _FEWEST_SPARE and np.ptp(rows[:, clock]):
            found = _fit(rows[:, clock], rows[:, 0], stepped, degree)
            best = min(best, found, key=lambda each: each.tolerance)
    return best


def _fit(times: Array, values: Array, stepped: Array, degree: int) -> Jump:
    terms = np.column_stack([stepped, np.vander(times / np.abs(times).max(), degree + 1)])
    weights = np.linalg.pinv(terms)
    solution = weights @ values
    spare = len(values) - terms.shape[1]
    scatter = np.linalg.norm(values - terms @ solution) / math.sqrt(spare)
    error = scatter * np.linalg.norm(weights[0]) * (1 + _SMALL_SAMPLE / spare)
    return Jump(float(solution[0]), _STANDARD_ERRORS * float(error))
