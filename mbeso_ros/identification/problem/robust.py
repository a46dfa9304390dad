"""The robust loss: a stretch that is no free motion gets no weight.

The loss is a skipped square. It is quadratic up to a limit, and ignores the stretches in which the
error stays beyond that. Such a loss has several minima, and pushes bend a plain fit towards
themselves, so the search starts from a trimmed fit.
"""

from __future__ import annotations

import numpy as np
from scipy.ndimage import binary_dilation, binary_opening, binary_propagation
from scipy.signal import sosfilt

from mbeso_ros.core.arrays import Array
from mbeso_ros.estimation.brakes import NO_EFFORT
from mbeso_ros.estimation.lag import ORDER, lag_sections
from mbeso_ros.identification.data.filters import REFERENCE_BANDWIDTH, rms, samples_in
from mbeso_ros.identification.problem.equations import Balance
from mbeso_ros.identification.problem.fit import Fit
from mbeso_ros.identification.problem.normal_equations import NormalEquations, Products
from mbeso_ros.identification.problem.problem import Linearisation, Problem
from mbeso_ros.models.robots.model import RobotModel

# The limit is this many standard deviations of the usual error...
LIMIT_DEVIATIONS = 6.0
# ... plus this share of the effort's standard deviation...
EFFORT_SHARE = 0.03
# ... plus this share of the dry friction...
FRICTION_SHARE = 0.25
# ... plus, where a joint is slow, this many times its dry friction, which may have either sign.
BREAKAWAY_FACTOR = 2.0
# A joint is slow below this share of its top speed.
SLOW_SHARE = 0.15
# No joint's effort counts as varying by less than this share of the largest.
LEAST_SPREAD_SHARE = 0.1
# Three quarters of normally distributed errors are within this many standard deviations.
UPPER_QUARTILE = 1.15
# A push passes the limit for at least this long [s]. It lasts while the error is above half of it.
SHORTEST_PUSH = 0.08
# A robot moves from this share of its RMS speed on.
MOVING_SHARE = 0.1
# A recording has no push if no error reaches this share of the limit.
CLEAN_SHARE = 0.25
# The first fits leave this share of the samples out, whatever their errors are.
TRIMMED_SHARE = 0.15
# The number of those fits.
TRIMMED_FITS = 2
# At most this many more follow, each without the pushes that the one before has shown.
MOST_FURTHER_FITS = 5
# If more than this share of a recording is far off, it is the model that is wrong.
MOST_LEFT_OUT = 0.3
# This much is left out on each side of a stretch [s].
MARGIN = 0.12
# Brakes are on for at least this long [s].
SHORTEST_BRAKING = 0.1
# A motor that is slower than this stands still [rad/s].
STANDING_SPEED = 0.02


def braked_samples(problem: Problem) -> Array:
    """Return the samples at which an arm stands with no effort, though it has weight to carry."""
    model = problem.model
    found = np.zeros(len(problem.weight), dtype=bool)
    if not isinstance(model, RobotModel) or model.base:
        return found
    efforts = np.linalg.norm(problem.effort(problem.nominal), axis=1)
    speeds = problem.gather(lambda motion: motion.smooth_speeds[:, model.mechanism.motors])
    angles = problem.gather(lambda motion: motion.angles)
    stands = np.abs(speeds).max(1) < STANDING_SPEED
    for row in np.flatnonzero(stands & (efforts < NO_EFFORT * efforts.max())):
        found[row] = efforts[row] < NO_EFFORT * np.linalg.norm(model.weight(angles[row]))
    found = binary_opening(found, np.ones(samples_in(SHORTEST_BRAKING, problem.period), bool))
    found = binary_dilation(found, iterations=samples_in(MARGIN, problem.period))
    return np.asarray(found & (found.mean() < 1 - MOST_LEFT_OUT))


def leave_out_pushes(problem: Problem, linear: Linearisation, fit: Fit) -> bool:
    """Take the pushes out of the problem's weights. Returns whether that changes anything."""
    before = problem.pushed
    problem.leave_out(problem.braked, _pushed_samples(problem, linear, fit))
    return bool((before != problem.pushed).any())


def _pushed_samples(problem: Problem, linear: Linearisation, fit: Fit) -> Array:
    outliers = _Outliers(problem, linear, fit)
    found = outliers.pushes()
    if found.sum() > MOST_LEFT_OUT * outliers.usable.sum():
        found[:] = False
    # The errors come through the reference observer, and so trail what caused them.
    lag = ORDER / REFERENCE_BANDWIDTH / problem.period
    later = np.arange(len(problem.weight)) + lag
    at_full_rate = found[np.searchsorted(problem.validation_rows, later, "right") - 1]
    return np.asarray(binary_dilation(at_full_rate, iterations=samples_in(MARGIN, problem.period)))


class _Outliers:
    """The search for pushes. Arrays run over the problem's ``validation_rows``."""

    def __init__(self, problem: Problem, linear: Linearisation, fit: Fit) -> None:
        self._problem = problem
        self._linear = linear
        self._fit = fit
        self._period = problem.period * problem.stride
        self._allowance = _allowance(problem, linear, fit.values)
        holds = linear.weights[problem.validation_rows] > 0
        self.usable = holds.any(1)
        speeds = problem.gather(lambda motion: motion.smooth_speeds)[problem.validation_rows]
        speed = np.linalg.norm(speeds, axis=1)
        is_moving = speed >= MOVING_SHARE * rms(speed[self.usable])
        # A long rest has next to no error, and must not set what is usual.
        self._is_typical = holds & is_moving[:, None]

    def pushes(self) -> Array:
        """Make the trimmed fits. Then mark the pushes and fit without them, until they settle."""
        found = np.zeros(len(self.usable), dtype=bool)
        for _ in range(TRIMMED_FITS):
            sizes = self._errors_over_limit()
            if sizes.max() < CLEAN_SHARE:
                return found
            self._refit_without(sizes > np.quantile(sizes[self.usable], 1 - TRIMMED_SHARE), 1)
        shortest = np.ones(samples_in(SHORTEST_PUSH, self._period), bool)
        for _ in range(MOST_FURTHER_FITS):
            sizes = self._errors_over_limit()
            before = found
            found = binary_propagation(binary_opening(sizes > 1, shortest), mask=sizes > 0.5)
            if not found.any() or (found == before).all():
                break
            self._refit_without(found, samples_in(MARGIN, self._period) + 1)
        return found

    def _errors_over_limit(self) -> Array:
        """Return the largest such ratio among the equations."""
        errors = np.abs(_errors(self._linear, self._fit.values))
        deviations = [
            np.quantile(own[at], 0.75) / UPPER_QUARTILE if at.any() else np.inf
            for own, at in zip(errors.T, self._is_typical.T, strict=True)
        ]
        limits = LIMIT_DEVIATIONS * np.array(deviations) + self._allowance
        return np.asarray(self.usable * (errors / limits).max(1))

    def _refit_without(self, marked: Array, margin: int) -> None:
        kept = self.usable & ~binary_dilation(marked, iterations=margin)
        if kept.sum() >= self.usable.sum() / 2:
            self._fit = self._fit.on(_without(self._problem, self._linear, kept))


def _allowance(problem: Problem, linear: Linearisation, values: Array) -> Array:
    """Return what is added to the limit, by validation row and equation."""
    mechanism = problem.model.mechanism
    spreads = problem.effort(values)[problem.weight > 0].std(0)
    spreads = np.maximum(spreads, LEAST_SPREAD_SHARE * spreads.max())
    speeds = np.abs(problem.gather(lambda motion: motion.smooth_speeds @ mechanism.drive))
    friction = problem.stuck_friction(values)
    near_rest = BREAKAWAY_FACTOR * friction * (speeds <= SLOW_SHARE * speeds.max(0))
    near_rest *= linear.weights[:, : len(friction)]
    near_rest = sosfilt(lag_sections(REFERENCE_BANDWIDTH, problem.period), near_rest, axis=0)

    allowance = np.full((len(problem.validation_rows), len(problem.equations)), np.inf)
    for e, equation in enumerate(problem.equations):
        joint = equation.axis
        if equation.balance is Balance.TRUNK:
            allowance[:, e] = EFFORT_SHARE * np.linalg.norm(spreads)
        elif equation.balance is Balance.LINK:
            allowance[:, e] = EFFORT_SHARE * spreads[joint]
        elif not mechanism.elastic:
            # Behind a spring, a push shows on the link. The motor's errors are the drive's own.
            allowance[:, e] = EFFORT_SHARE * spreads[joint] + FRICTION_SHARE * friction[joint]
            allowance[:, e] += near_rest[problem.validation_rows, joint]
    return allowance


def _errors(linear: Linearisation, values: Array) -> Array:
    """Return the residuals that these values leave, by validation row and equation."""
    step = values - linear.validation.origin
    pairs = zip(linear.validation.equations, linear.tables, strict=True)
    return np.column_stack([np.append(step[own.columns], 1) @ table for own, table in pairs])


def _without(problem: Problem, linear: Linearisation, kept: Array) -> NormalEquations:
    """Return the validation's equations on some of its rows."""
    rows = problem.validation_rows[kept]
    period = problem.period * problem.stride
    equations = []
    for e, whole in enumerate(linear.validation.equations):
        own = Products(whole.columns)
        own.gain = whole.gain
        own.add(linear.tables[e][:, kept], linear.weights[rows, e], problem.folds[rows], period)
        equations.append(own)
    return NormalEquations(linear.validation.origin, equations, linear.validation.is_fitted)
