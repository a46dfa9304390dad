"""Keeping at the prior what the data do not determine."""

from __future__ import annotations

import itertools
import math

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.identification.data.filters import smoothed
from mbeso_ros.identification.findings import Finding, Kind, note
from mbeso_ros.identification.fitting.band import FIRST_BAND
from mbeso_ros.identification.problem.fit import (
    BEYOND_DOUBT,
    SIGNIFICANT,
    Fit,
    Improvement,
    best_of,
)
from mbeso_ros.identification.problem.normal_equations import NormalEquations
from mbeso_ros.identification.problem.problem import Problem
from mbeso_ros.models.terms.term import Wave

# The regularisation weights that are tried on a URDF's links, from an error of 1% to a mere hint.
LINK_WEIGHTS = (1e4, 1e3, 100.0, 10.0, 1.0)
# The least weight, for each second that a recording spends in one neighbourhood of the state [1/s].
LEAST_WEIGHT_PER_SECOND = 10.0
# The links are only corrected if that divides the held-out errors by this factor.
LEAST_CORRECTION = 1.1
# Legs show their links only in short swings, in which a foot may graze the ground. They need more.
LEAST_CORRECTION_OF_LEGS = 1.3
# Those for links that are only guessed from the kinematics.
GUESSED_LINK_WEIGHTS = (1.0, 0.1, 0.01)


def least_link_weight(problem: Problem) -> float:
    """Return the least regularisation weight that the recordings justify.

    Cross-validation only compares fits within the recorded motion. A narrow path that is repeated
    is predicted best by links that are wrong everywhere else, and each repetition seems to confirm
    them. So the URDF counts for more, the longer the recording stays among the same states.
    """
    seconds = problem.weight.sum() * problem.period
    return float(LEAST_WEIGHT_PER_SECOND * seconds / problem.neighbourhoods)


def with_best_link_weight(
    problem: Problem, validation: NormalEquations, fit: Fit, *, is_guessed: bool
) -> tuple[Fit, Finding]:
    """Stay as near to the URDF as can be done without predicting clearly worse."""
    if is_guessed:
        candidates = [fit.with_link_weight(weight) for weight in GUESSED_LINK_WEIGHTS]
        text = (
            "The URDF's inertias are no guide, so the links are fitted from its kinematics alone. "
            "They are written as model.inertials. These values predict the torques, but they are "
            "not the true masses."
        )
        best = best_of([each.cross_validated(validation) for each in candidates])
        return candidates[best], note(Kind.INERTIAS, text)

    links = problem.unknowns["links"]
    candidates = [fit.holding(links, problem.nominal[links]).solved()]
    least = least_link_weight(problem)
    for weight in [*(each for each in LINK_WEIGHTS if each > 2 * least), least]:
        fit = fit.with_link_weight(weight)
        candidates.append(fit)
    scores = [each.cross_validated(validation) for each in candidates]
    is_earned = [
        _earns_its_size(problem, candidate, score, scores[0])
        for candidate, score in zip(candidates, scores, strict=True)
    ]
    candidates = list(itertools.compress(candidates, is_earned))
    scores = list(itertools.compress(scores, is_earned))
    # The first that is within one standard error of the best.
    shortfalls = [Improvement.of(scores[best_of(scores)], each) for each in scores]
    chosen = next(i for i, each in enumerate(shortfalls) if not each.is_clear(1.0, 1.0))
    least_correction = LEAST_CORRECTION_OF_LEGS if problem.tables.feet else LEAST_CORRECTION
    if not shortfalls[0].is_clear(least_correction, 1.0):
        chosen = 0
    text = (
        "The URDF's inertias are kept, because fitted inertias predict no better in "
        "cross-validation."
    )
    if chosen:
        share = math.exp(-Improvement.of(scores[chosen], scores[0]).log_ratio)
        text = (
            "The links' inertias are corrected, which reduces the cross-validation error to "
            f"{share:.0%} of that with the URDF's inertias. They are written as model.inertials."
        )
    return candidates[chosen], note(Kind.INERTIAS, text)


def link_torques(problem: Problem, values: Array) -> Array:
    """Return the slow part of the links' torques in the longest segment, by sample and joint."""
    links = problem.residuals.links
    assert links is not None
    segment, motion, span = max(problem.parts(values), key=lambda part: part[0].weight.sum())
    torques = links.torques(segment, motion, values)[:, -len(problem.model.joints) :]
    return np.asarray(smoothed(torques, FIRST_BAND, problem.period) * problem.weight[span, None])


def with_urdf_links(problem: Problem, values: Array) -> Array:
    """Return the same values with the links as the URDF has them."""
    return np.where(problem.unknowns.mask("links"), problem.nominal, values)


def _earns_its_size(problem: Problem, fit: Fit, score: Array, score_of_urdf: Array) -> bool:
    """Whether corrected links remove a larger share of the error than they change of the torque.

    In gentle motion a link's weight is nearly constant. It can then be traded for an offset, which
    gains a little there and is wrong everywhere else.
    """
    left = math.exp(-Improvement.of(score, score_of_urdf).log_ratio)
    of_urdf = link_torques(problem, with_urdf_links(problem, fit.values))
    change = np.linalg.norm(link_torques(problem, fit.values) - of_urdf)
    return bool(left < 1 / BEYOND_DOUBT or change <= (1 - left) * np.linalg.norm(of_urdf))


def gravity_torque_mask(problem: Problem) -> Array:
    """Return which unknowns are the gravity torque on a single joint's link."""
    unknowns = problem.unknowns
    waves = [term for term in unknowns.terms if isinstance(term, Wave) and not term.on_trial]
    return unknowns.mask(*(unknowns.of(term).ravel() for term in waves))


def without_insignificant(problem: Problem, fit: Fit) -> Fit:
    """Set to zero the values that cannot be told from it, by backward elimination.

    They go one at a time, because of two terms that look alike, one may well be needed.
    """
    unknowns = problem.unknowns
    usual = [term for term in unknowns.terms if not term.on_trial and term.name != "stiffness"]
    candidates = unknowns.mask("imu_delay", *(unknowns.of(term).ravel() for term in usual))
    # A link that was never free shares its spring's zero with its motor, and shows nothing else.
    if unknowns["link_offset"].size:
        candidates[unknowns["link_offset"][problem.tables.is_always_blocked]] = False
    indices = np.flatnonzero(candidates & fit.free).tolist()
    at = np.array([index for index in indices if _is_spare(problem, fit, index)])
    if not at.size:
        return fit
    values = fit.values[at]
    covariance = fit.posterior().covariance()[np.ix_(at, at)]
    # Over a small range a gravity torque mimics any curve of the angle, and is wrong beyond it. So
    # it must also stand out from the errors that no longer recording averages out.
    is_gravity = gravity_torque_mask(problem)[at]
    with_lasting = np.sqrt(fit.covariance().diagonal()[at] / covariance.diagonal())
    stricter = np.where(is_gravity, with_lasting, 1.0)
    kept = np.ones(len(at), dtype=bool)
    for _ in at:
        sizes = np.where(fit.prior.positive[at], values, np.abs(values))
        errors = stricter * np.sqrt(np.abs(covariance.diagonal()) + 1e-300)
        scores = np.where(kept, sizes / errors, np.inf)
        weakest = int(scores.argmin())
        if scores[weakest] > SIGNIFICANT:
            break
        # Condition the others on this one being zero.
        kept[weakest] = False
        regression = covariance[weakest] / covariance[weakest, weakest]
        values = values - values[weakest] * regression
        covariance = covariance - np.outer(regression, covariance[weakest])
    return fit.holding(at[~kept], 0.0).solved()


def _is_spare(problem: Problem, fit: Fit, index: int) -> bool:
    """Whether no further term that has been added rests on this unknown."""
    unknowns = problem.unknowns
    added = [t for t in unknowns.terms if t.on_trial and fit.free[unknowns[t.name]].any()]
    if not added:
        return True
    named = unknowns.named(fit.values)
    without = unknowns.named(fit.holding(np.array(index), 0.0).values)
    for term in added:
        was_credible: Array = term.is_present(named) & term.is_credible(named)
        if (was_credible & ~np.asarray(term.is_credible(without))).any():
            return False
    return True
