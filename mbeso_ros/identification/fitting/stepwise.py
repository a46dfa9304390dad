"""Stepwise selection of the terms that only some drives have, by cross-validation.

**A spring's law must be shown by an independent signal.** In free motion a link's equation is
satisfied best by a spring that reads nothing, so it cannot vouch for a term that changes the
spring's gain. Such a term is judged on the motor's equation, where the effort is that signal, or
on the link's where a reference sensor stands in it.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.identification.fitting.shapes import best_shapes, unfiltered_coefficients
from mbeso_ros.identification.fitting.springs import (
    deflection_range,
    has_plausible_slope,
    keeps_its_gain,
    shapes_the_law,
)
from mbeso_ros.identification.problem.equations import Balance
from mbeso_ros.identification.problem.fit import (
    BEYOND_DOUBT,
    MIMICKED_SHARE,
    Fit,
    Improvement,
    limited,
)
from mbeso_ros.identification.problem.normal_equations import FOLDS
from mbeso_ros.identification.problem.prior import START_SHARE
from mbeso_ros.identification.problem.problem import Linearisation, Problem
from mbeso_ros.identification.problem.solver import Posterior, solve_scaled, submatrix
from mbeso_ros.models.terms.term import Place, Term

# A steep term changes what the others see, so all are tried again after a change, this often.
MOST_ROUNDS = 3
# After a change the problem is linearised anew, at most this often...
MOST_PASSES = 6
# ... until a solution lowers no equation's error by more than this share.
SETTLED_SHARE = 0.02
# An error below this share of the effort's standard deviation is not worth a term.
MATERIAL_SHARE = 0.002
# The same for a term that changes a spring's gain, and so every reading.
MATERIAL_SHARE_OF_LAW = 0.01
# An improvement is clear at this many standard errors: Student's 97.5% point for six folds.
CLEAR = 2.57
# Friction at rest and an encoder's error show in some poses only, and so unevenly over the folds.
# They need only divide the error by this factor, after one standard error has been taken off.
LARGE_ERROR_RATIO = 1.15
# A free stiffness divides the residuals, so a choice then takes up to this many more Gauss-Newton
# steps.
FURTHER_STEPS = 2
# A step is the last if it changes no equation's gain by more than this share. The next one would be
# smaller by about the same share.
SETTLED_GAIN_SHARE = 1e-4
# A spring's terms are all curves of one measured angle, so a trade between them does this share of
# the harm that a trade between other terms does.
SPRING_TRADE_SHARE = 0.25
# Each further value of a term must make it better than its rivals by this share.
COST_OF_A_VALUE = 0.1
# A term's prior lets it be this many times the effort.
PRIOR_FACTOR = 3.0

# A term on one joint.
Choice = tuple[Term, int]


def terms_on_trial(problem: Problem, given: Array) -> list[Term]:
    """Return those that may be added. A measured torque owes nothing to the law of its spring."""
    unknowns = problem.unknowns
    terms = [each for each in unknowns.terms if each.on_trial]
    terms = [each for each in terms if not given[unknowns[each.name]].any()]
    if problem.residuals.senses_torque:
        terms = [each for each in terms if each.place is not Place.SPRING]
    return terms


def with_further_terms(
    problem: Problem, linear: Linearisation, fit: Fit, given: Array, band: float
) -> tuple[Fit, Linearisation]:
    """Add the terms that predict held-out motion better, to the joints where they do.

    Args:
        problem: The robot and its recordings.
        linear: The pass that ``fit`` rests on.
        fit: So far.
        given: Which unknowns the user has fixed.
        band: The upper frequency of the band that is fitted [Hz].
    """
    unknowns = problem.unknowns
    first = (fit, linear)
    errors_before = linear.validation.errors(fit.values)
    terms = terms_on_trial(problem, given)
    on_trial = unknowns.mask(*(unknowns.of(term).ravel() for term in terms))
    had_terms = fit.free[on_trial].any()
    if not had_terms and _leaves_no_room(problem, linear, fit, terms):
        return first
    searched = [t for t in terms if t.shapes and not given[unknowns[t.shape_names[0]]].any()]
    chosen: set[Choice] = set()
    beyond_doubt: set[Choice] = set()
    for _ in range(MOST_ROUNDS):
        values = fit.values.copy()
        for term in searched:
            values[unknowns[term.shape_names[0]]] = best_shapes(problem, linear, term, fit.values)
        linear = problem.linearise(values, fit.free | on_trial, [band], with_tables=False)
        fit = _with_scaled_prior(problem, linear, replace(fit, values=values), on_trial)
        selection = _Selection(problem, linear, fit.on(linear.bands[0]), on_trial, beyond_doubt)
        before = chosen
        chosen, values = selection.choose(terms, chosen)

        is_on = selection.mask(chosen)
        least = np.where(fit.prior.positive, START_SHARE**2 * fit.prior.deviation, -np.inf)
        fit = fit.holding(on_trial & ~is_on, 0.0).freeing(is_on, np.maximum(values, least)[is_on])
        fit = fit.on(linear.bands[0])
        for _ in range(MOST_PASSES if chosen or before else 0):
            fit = replace(fit, values=unknowns.admissible(fit.values))
            linear = problem.linearise(fit.values, fit.free, [band])
            errors = linear.bands[0].errors(fit.values)
            fit = fit.on(linear.bands[0])
            if (fit.data.errors(fit.values) >= (1 - SETTLED_SHARE) * errors).all():
                break
        if chosen == before:
            break
    fit = replace(fit, values=unknowns.admissible(fit.values))
    ratios = (linear.validation.errors(fit.values) + 1e-300) / (errors_before + 1e-300)
    is_better = np.log(ratios[linear.validation.is_fitted]).mean() < 0
    # Terms that an earlier selection has added, and this one has not, must go.
    return (fit, linear) if (is_better if chosen else had_terms) else first


def _leaves_no_room(problem: Problem, linear: Linearisation, fit: Fit, terms: list[Term]) -> bool:
    """Whether the errors are so small that a term would fail even if it removed all of them.

    Squares are compared with a floor added, so no term divides them by more than
    1 + squares / floor.
    """
    if not terms:
        return True
    least_ratio = min(term.least_error_ratio for term in terms)
    floors = MATERIAL_SHARE**2 * _effort_squares(problem, linear, fit.values)
    squares = linear.validation.squares_by_fold(fit.by_fold()).sum(1)
    return bool((squares <= (least_ratio**2 - 1) * floors).all())


def _effort_squares(problem: Problem, linear: Linearisation, values: Array) -> Array:
    """Return each equation's sum of squares if its error were as large as its effort varies."""
    spreads = problem.effort(values)[problem.weight > 0].std(0)
    spreads = spreads[[each.axis for each in problem.equations]]
    return np.asarray(spreads**2 * linear.validation.seconds)


def _with_scaled_prior(problem: Problem, linear: Linearisation, fit: Fit, on_trial: Array) -> Fit:
    """Give each term on trial the deviation at which its torque is a few times the effort."""
    spreads = problem.effort(fit.values)[problem.weight > 0].std(0) + 1e-9
    sizes = np.maximum(linear.validation.column_sizes(), 1e-12)
    prior = fit.prior
    for term in problem.unknowns.terms:
        if on_trial[at := problem.unknowns.of(term)].any():
            prior = prior.with_deviation(at, PRIOR_FACTOR * spreads / sizes[at])
    return replace(fit, prior=prior)


class _Selection:
    """Near the present values the posterior is quadratic, so a choice costs one linear solution.

    The terms that halved an error when they were added are kept in ``beyond_doubt``.
    """

    def __init__(
        self,
        problem: Problem,
        linear: Linearisation,
        fit: Fit,
        on_trial: Array,
        beyond_doubt: set[Choice],
    ) -> None:
        self._beyond_doubt = beyond_doubt
        self._problem = problem
        self._linear = linear
        self._values = fit.values
        self._on_trial = on_trial
        prior = replace(fit.prior, positive=fit.prior.positive & ~on_trial)
        loose = replace(fit, prior=prior, free=fit.free | on_trial)
        self._free = np.flatnonzero(loose.free)
        self._data = fit.data
        self._factors = prior.factors
        self._weights = fit.weights()
        size = len(fit.values)
        of_prior = Posterior(np.zeros(size), np.zeros((size, size)), fit.values, prior, loose.free)
        self._prior = of_prior.derivatives(fit.values)
        self._folds = [self._derivatives(fit.values, fold) for fold in range(FOLDS)]
        self._hessian = np.mean([hessian for _, hessian in self._folds], axis=0)
        self._further_steps = FURTHER_STEPS if (fit.free & prior.factors).any() else 0
        self._unfiltered: dict[Term, Array] = {}
        self._outcomes: dict[frozenset[Choice], tuple[Array, Array]] = {}
        self._ranges = deflection_range(problem)
        self._effort_squares = _effort_squares(problem, linear, fit.values)[:, None] / FOLDS

    def mask(self, choices: set[Choice]) -> Array:
        """Return which unknowns belong to these terms."""
        unknowns = self._problem.unknowns
        return unknowns.mask(*(unknowns.of(term)[:, joint] for term, joint in choices))

    def choose(self, terms: list[Term], chosen: set[Choice]) -> tuple[set[Choice], Array]:
        """Add each joint's best term while one helps, then drop those that no longer do."""
        for _ in terms:
            added = self._best_additions(terms, chosen)
            if not added:
                break
            chosen = chosen | added
        # An encoder may err once and twice a turn together, so that neither term helps alone.
        joints = range(len(self._problem.model.joints))
        chosen = chosen | {(t, joint) for t in terms if t.is_encoder_error for joint in joints}
        squares, values = self._outcome(chosen)
        # Those were added on no evidence, so they are the first that must prove themselves.
        encoder_errors = [term for term in terms if term.is_encoder_error]
        others = [term for term in terms if not term.is_encoder_error]
        for term in reversed(others + encoder_errors):
            for joint in sorted(joint for other, joint in chosen if other is term):
                without = self._outcome(chosen - {(term, joint)})
                if (term, joint) in self._beyond_doubt:
                    # Removing it would distort the links in a different way in each fold, and so
                    # inflate the standard error. Only the ratio of the errors is tested.
                    helps = self._improvement(term, joint, squares, without[0]).is_clear(
                        term.least_error_ratio, 0
                    )
                else:
                    helps = self._merit(term, joint, chosen, values, squares, without[0]) > 0
                if not (helps and self._is_credible(term, values)[joint]):
                    chosen = chosen - {(term, joint)}
                    squares, values = without
        return chosen, values

    def _best_additions(self, terms: list[Term], chosen: set[Choice]) -> set[Choice]:
        joints = range(len(self._problem.model.joints))
        before = self._outcome(chosen)[0]
        best: dict[int, tuple[float, Term]] = {}
        for term in terms:
            squares, values = self._outcome(chosen | {(term, joint) for joint in joints})
            for joint in np.flatnonzero(self._is_credible(term, values)).tolist():
                if (term, joint) not in chosen:
                    merit = self._merit(term, joint, chosen, values, squares, before)
                    # Of two terms that explain as much, the simpler one is the safer elsewhere.
                    merit *= (1 - COST_OF_A_VALUE) ** (len(term.keys) - 1)
                    if merit > best.get(joint, (0.0,))[0]:
                        best[joint] = (merit, term)
        for joint, (merit, term) in best.items():
            if merit > math.log(BEYOND_DOUBT):
                self._beyond_doubt.add((term, joint))
        return {(term, joint) for joint, (_, term) in best.items()}

    def _outcome(self, choices: set[Choice]) -> tuple[Array, Array]:
        """Return the cross-validated squares with these terms, and the folds' mean values."""
        key = frozenset(choices)
        if key not in self._outcomes:
            self._outcomes[key] = self._cross_validated(choices)
        return self._outcomes[key]

    def _cross_validated(self, choices: set[Choice]) -> tuple[Array, Array]:
        is_off = (self._on_trial & ~self.mask(choices))[self._free]
        kept = np.flatnonzero(~is_off)
        fits = np.tile(self._values, (FOLDS, 1))
        fits[:, self._free[is_off]] = 0.0
        for fold, values in enumerate(fits):
            gradient, hessian = self._folds[fold]
            gradient = gradient + hessian @ (values - self._values)[self._free]
            for step in range(1 + self._further_steps):
                if step:
                    gradient, hessian = self._derivatives(values, fold)
                change = np.zeros(len(values))
                change[self._free[kept]] = -solve_scaled(submatrix(hessian, kept), gradient[kept])
                gains_before = self._data.gains(values)
                values += limited(change, values, self._factors)
                if np.abs(self._data.gains(values) / gains_before - 1).max() < SETTLED_GAIN_SHARE:
                    break
        return self._linear.validation.squares_by_fold(fits), fits.mean(0)

    def _derivatives(self, values: Array, without_fold: int) -> tuple[Array, Array]:
        """Return the cost's gradient and Hessian by the free unknowns, without one fold."""
        gradient, hessian = self._data.gauss_newton(values, self._weights, without_fold)
        prior_gradient, prior_hessian = self._prior
        prior_gradient = prior_gradient + prior_hessian @ (values - self._values)[self._free]
        free = self._free
        return gradient[free] + prior_gradient, submatrix(hessian, free) + prior_hessian

    def _is_credible(self, term: Term, values: Array) -> Array:
        """Return, for each joint, whether a drive could have the term with these values."""
        problem = self._problem
        found = term.is_credible(problem.unknowns.named(values))
        found = np.broadcast_to(found, len(problem.model.joints))
        if shapes_the_law(term):
            found = found & has_plausible_slope(problem, values, self._ranges)
        else:
            # Against a clamp the motor's angle is the deflection, so any term could mimic the law.
            found = found & ~problem.tables.blocked.all(0)
        if term.averages_out:
            if term not in self._unfiltered:
                self._unfiltered[term] = unfiltered_coefficients(problem, self._linear, term)
            shown = self._unfiltered[term]
            miss = np.linalg.norm(values[problem.unknowns.of(term)] - shown, axis=0)
            found = found & (miss < np.linalg.norm(shown, axis=0))
        return np.asarray(found)

    def _merit(
        self, term: Term, joint: int, chosen: set[Choice], values: Array, ours: Array, theirs: Array
    ) -> float:
        """Return the log of the factor by which a term lowers the error, or 0 if it does not."""
        best = self._improvement(term, joint, ours, theirs)
        is_local = term.holds or term.is_encoder_error
        is_large = best.log_ratio - best.standard_error > math.log(
            max(LARGE_ERROR_RATIO, term.least_error_ratio)
        )
        if not ((is_local and is_large) or best.is_clear(term.least_error_ratio, CLEAR)):
            return 0.0
        if shapes_the_law(term) and not keeps_its_gain(self._problem, values)[joint]:
            return 0.0
        return best.log_ratio * self._outweighs_collinearity(
            term, joint, chosen, values, best.log_ratio
        )

    def _improvement(self, term: Term, joint: int, ours: Array, theirs: Array) -> Improvement:
        share = MATERIAL_SHARE_OF_LAW if shapes_the_law(term) else MATERIAL_SHARE
        ours = ours + share**2 * self._effort_squares
        theirs = theirs + share**2 * self._effort_squares
        comparisons = [Improvement.of(ours[at], theirs[at]) for at in self._judges(term, joint)]
        return max(comparisons, key=lambda each: each.log_ratio, default=Improvement(0.0, 0.0))

    def _judges(self, term: Term, joint: int) -> list[list[int]]:
        """Return the groups of equations of which any one may vouch for a term."""
        problem = self._problem
        own = {
            equation.balance: e
            for e, equation in enumerate(problem.equations)
            if equation.axis == joint and self._linear.validation.seconds[e] > 0
        }
        if term.place is Place.SPRING:
            has_reference = any(each.reference is not None for each in problem.segments)
            balances = [Balance.LINK if has_reference else Balance.MOTOR]
            return [[own[each]] for each in balances if each in own]
        fitted = [e for e in own.values() if problem.equations[e].is_fitted]
        index = problem.unknowns[term.name][joint]
        columns = [each.columns for each in self._linear.validation.equations]
        # What one equation lacks may have been made up for with values that spoil the other.
        return [*([e] for e in fitted if index in columns[e]), fitted] if fitted else []

    def _outweighs_collinearity(
        self, term: Term, joint: int, chosen: set[Choice], values: Array, log_ratio: float
    ) -> bool:
        """Whether a term removes more error than it could wrongly take over from other values.

        Friction under a load that hardly varies looks like plain friction. The two can then trade
        large torques for a small improvement, and are both wrong in any other motion.

        With the Hessian H and the term's values x, its torque has the square x^T H x. The Schur
        complement splits that into a part that other unknowns could explain too (``shared``), and
        a unique rest. The term is accepted if  m^2 shared < (ratio^2 - 1) unique,  where ``ratio``
        is the factor by which it lowers the error, and m is ``MIMICKED_SHARE``.
        """
        if log_ratio > math.log(BEYOND_DOUBT):
            return True
        own = self.mask({(term, joint)})[self._free]
        others = (~self._on_trial | self.mask(chosen))[self._free] & ~own
        step = values[self._free[own]]
        gradient = self._hessian[:, own] @ step
        whole = step @ gradient[own] + 1e-300
        hessian = self._hessian[np.ix_(others, others)]
        shared = gradient[others] @ solve_scaled(hessian, gradient[others])
        mimicked = MIMICKED_SHARE * (SPRING_TRADE_SHARE if term.place is Place.SPRING else 1)
        return bool(mimicked**2 * shared < math.expm1(2 * log_ratio) * (whole - shared))
