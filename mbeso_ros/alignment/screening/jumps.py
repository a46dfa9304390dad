"""The size of a jump in an encoder's zero, from the readings on both sides of it.

An error in it would stay as a false spring torque. The observer's prediction alone is not good
enough, since it is off whenever the disturbance is changing.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from mbeso_ros.alignment.aligned import Jump
from mbeso_ros.core.arrays import Array

# The fits that are tried, from noisy to fast motion: (readings on each side, polynomial degree).
_FITS = ((8, 1), (8, 2), (8, 4), (8, 7), (5, 5), (4, 3))
# A fit needs so many more readings than parameters, or its residuals say nothing of its error.
_FEWEST_DEGREES_OF_FREEDOM = 3
# A fit with few degrees of freedom may be close by chance, so its standard error is multiplied by
# 1 + this / degrees of freedom, much as Student's t would.
_SMALL_SAMPLE_CORRECTION = 4
# The tolerance of a jump, which covers about 95 % of the errors [standard errors].
_TOLERANCE_STANDARD_ERRORS = 2


class Point(NamedTuple):
    """An unwrapped reading, with its time [ns] and its count among the samples."""

    value: float
    time: int
    number: int


def measure_jump(before: Sequence[Point], after: Sequence[Point]) -> Jump:
    """Fit several smooth curves with one step in them, and return the most precise step."""
    origin = after[0]
    every_reading = (_relative(before, origin), _relative(after, origin))
    # A slow sensor's reading belongs to the first of the samples that repeat it.
    new_readings = (_without_repeats(every_reading[0]), _without_repeats(every_reading[1]))
    best = Jump(origin.value - before[-1].value, math.inf)
    for (old, new), (count, degree) in product((every_reading, new_readings), _FITS):
        rows = np.vstack([old[-count:], new[:count]])
        is_after = np.arange(len(rows)) >= len(old[-count:])
        parameters = degree + 2
        if len(rows) - parameters < _FEWEST_DEGREES_OF_FREEDOM:
            continue
        values, times, numbers = rows.T
        # The samples may have been taken at their stamps or evenly.
        for instants in (times, numbers):
            if np.ptp(instants):
                found = _fit(instants, values, is_after, degree)
                if found.tolerance < best.tolerance:
                    best = found
    return best


def _relative(points: Sequence[Point], origin: Point) -> Array:
    """Return a row of value, time and number for each point, counted from ``origin``."""
    return np.array(
        [
            (point.value - origin.value, point.time - origin.time, point.number - origin.number)
            for point in points
        ]
    )


def _without_repeats(rows: Array) -> Array:
    return np.asarray(rows[np.diff(rows[:, 0], prepend=np.nan) != 0])


def _fit(times: Array, values: Array, is_after: Array, degree: int) -> Jump:
    """Return the step s of the least-squares fit values = s * is_after + polynomial(times)."""
    regressor = np.column_stack([is_after, np.vander(times / np.abs(times).max(), degree + 1)])
    weights = np.linalg.pinv(regressor)
    solution = weights @ values
    degrees_of_freedom = len(values) - regressor.shape[1]
    noise = np.linalg.norm(values - regressor @ solution) / math.sqrt(degrees_of_freedom)
    correction = 1 + _SMALL_SAMPLE_CORRECTION / degrees_of_freedom
    standard_error = noise * np.linalg.norm(weights[0]) * correction
    return Jump(float(solution[0]), _TOLERANCE_STANDARD_ERRORS * float(standard_error))
