"""The slope of a spring's law, which is the gain of every torque that is read from it."""

from __future__ import annotations

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.identification.problem.problem import Problem
from mbeso_ros.models.terms.term import Place, Term

# A curved law holds up to this many times the largest deflection that was recorded. Beyond that it
# goes on as a straight line.
RANGE_FACTOR = 1.25
# Within that range, a real spring's slope is at least this share of its stiffness at rest...
LEAST_SLOPE_RATIO = 0.25
# ... and even a progressive one's rises to no more than this many times that.
MOST_SLOPE_RATIO = 20.0
# Over the recorded motion, a law must read this share of what its stiffness alone would.
LEAST_GAIN_SHARE = 0.7
# The slope is looked at in this many places.
SLOPE_POINTS = 16


def shapes_the_law(term: Term) -> bool:
    """Whether a term changes the torque that is read from a given deflection."""
    return term.place is Place.SPRING and not term.is_encoder_error


def deflection_range(problem: Problem) -> Array:
    """Return how far each spring's fitted law holds [rad]."""
    deflections = problem.gather(lambda motion: motion.deflections)[problem.weight > 0]
    return np.asarray(RANGE_FACTOR * np.abs(deflections).max(0))


def slopes(problem: Problem, values: Array, deflections: Array) -> Array:
    """Return d torque / d deflection at each row of deflections, by joint [N m/rad]."""
    named = problem.unknowns.named(values)
    terms = (term for term in problem.unknowns.terms if shapes_the_law(term))
    parts = [named[term.name] * term.bound(named).spring_slope(deflections) for term in terms]
    return np.asarray(np.sum(parts, axis=0))


def has_plausible_slope(problem: Problem, values: Array, ranges: Array) -> Array:
    """Return, for each spring, whether its slope is that of a real one over the whole range."""
    deflections = np.linspace(0, ranges, SLOPE_POINTS)
    ratios = slopes(problem, values, deflections) / values[problem.unknowns["stiffness"]]
    return np.asarray(((ratios > LEAST_SLOPE_RATIO) & (ratios < MOST_SLOPE_RATIO)).all(0))


def keeps_its_gain(problem: Problem, values: Array) -> Array:
    """Return, for each spring, whether its law still reads most of what its stiffness would.

    A spring that is hardly loaded shows little but its sensors' errors. A law that ignores those
    fits better, and would ignore a light push as well.
    """
    values = problem.unknowns.admissible(values)
    parts = [problem.residuals.drive_torques(s, m, values) for s, m, _ in problem.parts(values)]
    usable = problem.weight > 0
    by_law = np.concatenate([springs for _, springs in parts])[usable]
    deflections = problem.gather(lambda motion: motion.deflections)[usable]
    linear = values[problem.unknowns["stiffness"]] * deflections
    return np.asarray(by_law.std(0) > LEAST_GAIN_SHARE * linear.std(0))
