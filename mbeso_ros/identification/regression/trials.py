"""Which of the terms that only some drives have are shown by a recording."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from scipy.signal import sosfilt

from mbeso_ros.core.arrays import Array
from mbeso_ros.identification.regression.selection import Candidate, gain
from mbeso_ros.identification.regression.solver import solved
from mbeso_ros.identification.regression.sums import REGIONS, Sums
from mbeso_ros.identification.regression.survey import Survey
from mbeso_ros.identification.regression.terms import START
from mbeso_ros.identification.results import MIMICKING, REFERENCE_BANDWIDTH
from mbeso_ros.identification.spectra import lag_filter
from mbeso_ros.models.terms.term import Place, Term

_MOST_ROUNDS, _MOST_PASSES = 3, 6
# The equations are taken anew until a solution lowers no error by more than this share.
_SETTLED = 0.02
# An error below this share of the effort's deviation is not worth a term.
_MATERIAL = 0.002
# A gain is clear at this many standard errors: Student's 97.5% point for so few regions.
_CLEAR = 2.57
# A spring's terms are all curves of one measured angle, so a trade between them does less harm.
_OF_SPRING = 0.25
# A term that divides the error by this much is no such trade.
_BEYOND_DOUBT = 2
# A term's prior lets it be this many times the effort.
_LOOSE = 3
# A shape is searched for on at most so many rows, and its regressors are filtered in these many.
_MOST_SAMPLES = 24_000
Choice = tuple[Term, int]


def with_trials(survey: Survey, best: Candidate, held: Array) -> Candidate:
    """Add the terms that predict held-out motion better, to the joints where they do.

    A steep term changes what the others see, so they are all tried again after one is added.
    """
    layout, first, before = survey.layout, best, survey.judge
    terms = [term for term in layout.terms if term.on_trial and not held[layout[term.name]].any()]
    # A measured torque owes nothing to the law of its spring.
    terms = [t for t in terms if t.place is not Place.SPRING or not survey.balance.senses_torque]
    trial, chosen = np.zeros(layout.size, dtype=bool), set[Choice]()
    for term in terms:
        trial[layout.of(term)] = True
    for _ in range(_MOST_ROUNDS if terms else 0):
        values = best.values.copy()
        for term in (t for t in terms if t.shapes and not held[layout[t.shape_names[0]]].any()):
            values[layout[term.shape_names[0]]] = _best_shapes(survey, term, best.values)
        best = _linearised(survey, replace(best, values=values), trial, best.free | trial)
        tried = _Trials(survey, best.solved(), trial)
        kept, values = tried.choose(terms, chosen)
        unchanged, chosen, on = kept == chosen, kept, tried.mask(kept)
        start = np.where(
            best.prior.positive, np.maximum(values, START**2 * best.prior.deviation), values
        )
        best = (
            best.holding(np.flatnonzero(trial & ~on), 0.0)
            .freeing(np.flatnonzero(on), start[on])
            .solved()
        )
        for _ in range(_MOST_PASSES if chosen else 0):
            best = _linearised(
                survey, replace(best, values=layout.settled(best.values)), trial, best.free
            )
            errors, best = best.sums.errors(best.values), best.solved()
            if (best.sums.errors(best.values) > (1 - _SETTLED) * errors).all():
                break
        if unchanged:
            break
    best = replace(best, values=layout.settled(best.values))
    assert before and survey.judge
    ratios = survey.judge.errors(best.values) / (before.errors(first.values) + 1e-300)
    return best if chosen and np.log(ratios + 1e-300).mean() < 0 else first


def _linearised(survey: Survey, best: Candidate, trial: Array, wanted: Array) -> Candidate:
    """Take the equations anew, and fit the trial terms' prior to the size of their slopes."""
    judge, (sums,) = survey.sums(best.values, [survey.first_band], wanted)
    deviation = best.prior.deviation.copy()
    for columns, products, spread, seconds in zip(
        judge.columns, judge.whole, survey.spreads(), judge.seconds, strict=True
    ):
        sizes = np.sqrt(products.diagonal()[:-1] / seconds)[trial[columns]]
        deviation[columns[trial[columns]]] = _LOOSE * (spread + 1e-9) / np.maximum(sizes, 1e-12)
    return replace(best, sums=sums, prior=replace(best.prior, deviation=deviation))


class _Trials:
    """Near the present values the fit is quadratic, so each choice of terms costs one solution."""

    def __init__(self, survey: Survey, best: Candidate, trial: Array) -> None:
        assert survey.judge is not None
        self._survey, self._best, self._trial = survey, best, trial
        self._judge: Sums = survey.judge
        prior = replace(best.prior, positive=best.prior.positive & ~trial)
        loose = replace(best, prior=prior, free=best.free | trial)
        self._free = np.flatnonzero(loose.free)
        self._folds = [loose.problem(each).derivatives(best.values) for each in range(REGIONS)]
        self._curvature = np.mean([curvature for _, curvature in self._folds], 0)
        self._unfiltered: dict[Term, Array] = {}
        self._floors = (_MATERIAL * survey.spreads()) ** 2 * self._judge.seconds / REGIONS

    def mask(self, choices: set[Choice]) -> Array:
        """Return where the values of these terms stand."""
        on = np.zeros(len(self._trial), dtype=bool)
        for term, joint in choices:
            on[self._survey.layout.of(term)[:, joint]] = True
        return on

    def choose(self, terms: list[Term], chosen: set[Choice]) -> tuple[set[Choice], Array]:
        """Add each joint's best term while one gains, then drop those that no longer do."""
        joints = range(self._survey.balance.joints)
        for _ in terms:
            squares, best = self._outcome(chosen)[0], dict[int, tuple[float, Term]]()
            for term in terms:
                ours, values = self._outcome(chosen | {(term, j) for j in joints})
                credible = self._credible(term, values)
                for j in (j for j in joints if credible[j] and (term, j) not in chosen):
                    found = self._gain(term, j, ours, squares)
                    if found > best.get(j, (0,))[0] and self._is_distinct(
                        term, j, chosen, values, found
                    ):
                        best[j] = (found, term)
            if not best:
                break
            chosen = chosen | {(term, j) for j, (_, term) in best.items()}
        squares, values = self._outcome(chosen)
        for term, j in [(term, j) for term in terms[::-1] for j in joints if (term, j) in chosen]:
            without = self._outcome(chosen - {(term, j)})
            credible = self._credible(term, values)[j]
            found = credible and self._gain(term, j, squares, without[0])
            if not (found and self._is_distinct(term, j, chosen, values, found)):
                chosen, (squares, values) = chosen - {(term, j)}, without
        return chosen, values

    def _outcome(self, choices: set[Choice]) -> tuple[Array, Array]:
        """Return the held-out squares by equation and region, and the mean of the values."""
        off, values = (self._trial & ~self.mask(choices))[self._free], self._best.values
        fits, kept = np.tile(values, (REGIONS, 1)), np.flatnonzero(~off)
        fits[:, self._free[off]] = 0.0
        for fit, (slope, curvature) in zip(fits, self._folds, strict=True):
            rows = curvature[kept]
            pull = slope[kept] + rows @ (fit - values)[self._free]
            fit[self._free[kept]] -= solved(rows[:, kept], pull)
        return self._judge.held_out(fits), fits.mean(0)

    def _credible(self, term: Term, values: Array) -> Array:
        """Return, for each joint, whether a drive could have the term with these values."""
        survey, layout = self._survey, self._survey.layout
        found = np.broadcast_to(term.is_credible(layout.named(values)), survey.balance.joints)
        if not term.averages_out:
            return found
        if term not in self._unfiltered:
            self._unfiltered[term] = _unfiltered_fit(survey, term, self._judge.origin)
        shown = self._unfiltered[term]
        off = np.linalg.norm(values[layout.of(term)] - shown, axis=0)
        return np.asarray(found & (off < np.linalg.norm(shown, axis=0)))

    def _is_distinct(
        self, term: Term, joint: int, choices: set[Choice], values: Array, gained: float
    ) -> bool:
        """Whether a term removes more error than it could wrongly take over from the other values.

        Friction under a load that hardly varies looks like plain friction. The two can then trade
        large torques for a small gain, and are both wrong in any other motion.
        """
        if gained > math.log(_BEYOND_DOUBT):
            return True
        kept = (~self._trial | self.mask(choices))[self._free]
        own = self.mask({(term, joint)})[self._free]
        others, step = kept & ~own, values[self._free[own]]
        pull = self._curvature[:, own] @ step
        whole = step @ pull[own] + 1e-300
        shared = pull[others] @ solved(self._curvature[np.ix_(others, others)], pull[others])
        mimicked = MIMICKING * (_OF_SPRING if term.place is Place.SPRING else 1)
        return bool(mimicked**2 * shared < math.expm1(2 * gained) * (whole - shared))

    def _gain(self, term: Term, joint: int, ours: Array, theirs: Array) -> float:
        """Return the log of the factor that a term gains in its own equations, or 0 if unclear."""
        balance, floors = self._survey.balance, self._floors[:, None]
        own = np.flatnonzero(balance.shares[term.place][:, joint])[:, None]
        # What a spring's law lacks may have been made up for with values that spoil the motor's.
        groups = [*own, np.arange(joint, len(ours), balance.joints)]
        found, doubt = max(gain((ours + floors)[at], (theirs + floors)[at]) for at in groups)
        return found * (found > max(math.log(term.least_gain), _CLEAR * doubt))


def _unfiltered_fit(survey: Survey, term: Term, origin: Array) -> Array:
    """Return a term's coefficients by joint, from the errors as they are, over the way travelled.

    Through a filter, a fast wave is all but gone wherever a joint slides. There it could take any
    size that happens to explain the few angles at which the joint has stopped.
    """
    motion, bound = (
        survey.balance.motion(term.place, origin, slice(None)),
        term.bound(survey.layout.named(origin)),
    )
    equations = np.abs(survey.balance.shares[term.place]).argmax(0)
    slopes = np.array(bound.slopes(motion, bound.regressor(motion)))
    weighed = slopes * np.abs(motion.speed) * survey.weights[:, equations] ** 2
    pulls = (weighed * survey.raw_errors[:, equations]).sum(1)
    return np.asarray(origin[survey.layout.of(term)] + pulls / ((weighed * slopes).sum(1) + 1e-300))


def _best_shapes(survey: Survey, term: Term, values: Array) -> Array:
    """Return, for each joint, the shape with which a term explains most of what is left."""
    balance, layout, stride = survey.balance, survey.layout, survey.stride
    shape, joints = term.shape_names[0], range(balance.joints)
    equations = np.abs(balance.shares[term.place]).argmax(0)
    # The busiest stretch of a long recording shows a shape as well as all of it.
    travel = np.cumsum(np.abs(survey.signals.readings[3, :, :, 0]).sum(1) * survey.signals.weight)
    length = min(_MOST_SAMPLES, len(travel))
    start = (
        int(np.argmax(travel[length - 1 :] - travel[: len(travel) - length + 1])) // stride * stride
    )
    at, sections = (
        slice(start, start + length),
        lag_filter(REFERENCE_BANDWIDTH, survey.signals.period),
    )
    rows = slice(start // stride, start // stride - (-length // stride))
    motion, weight = balance.motion(term.place, values, at), survey.weights[at][:, equations]
    errors = survey.raw_errors[at][:, equations] * weight
    present = values[layout[shape]]
    tries = [
        np.r_[term.shapes_to_try(motion.angle[:, j], errors[:, j]), present[j]] for j in joints
    ]
    tries = [each[each > 0] if each.any() else np.ones(1) for each in tries]
    table = np.column_stack([np.resize(each, max(map(len, tries))) for each in tries])
    named, columns = layout.named(values), []
    for row in table:
        bound = term.bound(named | {shape: row})
        slopes = np.array(bound.slopes(motion, bound.regressor(motion))) * weight
        columns.append(sosfilt(sections, slopes, 1)[:, ::stride])
    found, kept = np.zeros(len(joints)), survey.signals.weight[at][::stride] > 0
    for j, e in enumerate(equations):
        own, whole = layout.of(term)[:, j], survey.rows[e][rows][kept].astype(float)
        assert survey.judge is not None
        is_own = np.isin(survey.judge.columns[e], own)
        others = whole[:, :-1][:, ~is_own]
        left = (
            whole[:, -1]
            + whole[:, :-1][:, is_own] @ survey.judge.origin[survey.judge.columns[e]][is_own]
        )
        added = np.array([each[:, kept, j] for each in columns])
        both = np.column_stack([left, added.reshape(-1, len(left)).T])
        others = others / (np.linalg.norm(others, axis=0) + 1e-300)
        both -= others @ np.linalg.solve(
            others.T @ others + 1e-6 * np.eye(others.shape[1]), others.T @ both
        )
        parts = both[:, 1:].T.reshape(added.shape)
        pulls, grams = parts @ both[:, 0], parts @ parts.swapaxes(1, 2)
        gains = (
            pulls[:, None] @ np.linalg.pinv(grams, 1e-9, hermitian=True) @ pulls[..., None]
        ).ravel()
        found[j] = table[int(gains.argmax()), j]
    return found
