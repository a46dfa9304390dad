"""Fitting the estimation problem under one hypothesis, and comparing two such fits."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mbeso_ros.config.config import Config
from mbeso_ros.core.arrays import Array
from mbeso_ros.identification.data.filters import rms
from mbeso_ros.identification.data.traces import Traces
from mbeso_ros.identification.diagnosis.excerpt import RATE, decimated
from mbeso_ros.identification.diagnosis.hypothesis import Hypothesis
from mbeso_ros.identification.fitting.band import FIRST_BAND
from mbeso_ros.identification.problem.equations import Balance, Equation
from mbeso_ros.identification.problem.fit import Fit, Improvement
from mbeso_ros.identification.problem.prior import prior_of, starting_values
from mbeso_ros.identification.problem.problem import Linearisation, Problem
from mbeso_ros.identification.problem.robust import braked_samples, leave_out_pushes
from mbeso_ros.identification.problem.solver import Prior
from mbeso_ros.models.joints import JointModel
from mbeso_ros.models.robots.model import RobotModel

# The regularisation weight at which the URDF's links are believed: an error of 15%.
FIRM = 45.0
# The one at which they are a mere hint.
LOOSE = 1.0
# A limb may end in a tool that the URDF lacks, with this share of the links' mass...
TOOL_SHARE = 1.0
# ... and this size [m].
TOOL_SIZE = 0.1
# What these terms could explain is no evidence of a fault. A number is the prior's deviation.
NUISANCE_TERMS = {"cable_stiffness": None, "effort_friction": 0.2}
# A joint's links are heavy if they need this share of its effort...
HEAVY_SHARE_OF_EFFORT = 0.2
# ... or this share of what the most loaded joint's links need.
HEAVY_SHARE_OF_LARGEST = 0.05
# Among many wrong hypotheses, the best is better by chance. A right one must be better by this many
# standard deviations of that, which is much if the recording visits few states.
CHANCE_SIGMAS = 4.5
# The problem is linearised anew at most this often...
MOST_PASSES = 8
# ... until no tilt or zero moves by more than this [rad]...
SETTLED_ANGLE = 0.01
# ... and no scale by more than this share.
SETTLED_SCALE = 0.1
# A scale is not credible if it leaves an effort below this share of what the links need.
LEAST_CARRIED_SHARE = 0.25


@dataclass(frozen=True)
class Trial:
    """The best fit under one hypothesis."""

    hypothesis: Hypothesis
    problem: Problem
    linear: Linearisation
    fit: Fit

    @cached_property
    def errors(self) -> dict[Equation, Array]:
        """The mean square that is left in each equation, in the unit of its sensor."""
        validation = self.linear.validation
        squares = validation.errors(self.fit.values) ** 2 * validation.seconds
        return self._by_equation(squares[:, None])

    @cached_property
    def held_out(self) -> dict[Equation, Array]:
        """The share that each cross-validation fold has of the same."""
        return self._by_equation(self.linear.validation.squares_by_fold(self._by_fold))

    @cached_property
    def standard_errors(self) -> Array:
        """Of all unknowns."""
        return self.fit.standard_errors(self._by_fold)

    @cached_property
    def link_torques(self) -> Array:
        """The RMS torque that the URDF's links need of each joint [N m]."""
        problem = self.problem
        links = problem.residuals.links
        assert links is not None
        parts = problem.parts(problem.nominal)
        torques = [links.torques(segment, motion, problem.nominal) for segment, motion, _ in parts]
        joints = len(problem.model.joints)
        return rms(np.concatenate(torques)[:, -joints:], problem.weight)

    @cached_property
    def efforts(self) -> Array:
        """The RMS of each joint's effort under the hypothesis [N m]."""
        return rms(self.problem.effort(self.problem.nominal), self.problem.weight)

    @cached_property
    def shows_links(self) -> Array:
        """For each joint, whether its links are a yardstick for its effort and for its zero.

        They are none on a leg that never lifts, or on a light wrist whose effort is all friction.
        There, a tiny scale would only turn their parameters into further terms of the fit.
        """
        joints = len(self.problem.model.joints)
        if self.problem.residuals.links is None:
            return np.zeros(joints, dtype=bool)
        needed = self.link_torques
        is_heavy = needed > HEAVY_SHARE_OF_EFFORT * self.efforts
        is_heavy |= needed > HEAVY_SHARE_OF_LARGEST * needed.max()
        is_heavy |= self.problem.config.base is not None
        return np.asarray(is_heavy & self.linear.validation.is_fitted[:joints])

    @property
    def gravity(self) -> Array:
        """With its fitted tilt."""
        links = self.problem.residuals.links
        return links.gravity(self.fit.values) if links else self.hypothesis.gravity

    def __getitem__(self, block: str) -> Array:
        return np.asarray(self.fit.values[self.problem.unknowns[block]])

    def refitted(self, fit: Fit) -> Trial:
        """Return the trial for a variation of its fit, linearised anew wherever that must be."""
        problem = self.problem
        angles = problem.unknowns.mask("tilt", "zeros")
        scales = problem.unknowns["effort_scale"]
        linear = self.linear

        def has_moved() -> bool:
            origin = linear.validation.origin
            turned = np.abs(fit.values - origin)[angles] > SETTLED_ANGLE
            rescaled = np.abs(fit.values[scales] / origin[scales] - 1) > SETTLED_SCALE
            return bool(turned.any() or rescaled.any())

        for _ in range(MOST_PASSES):
            has_columns = linear.validation.column_sizes()[fit.free & angles].all()
            if has_moved() or not has_columns:
                wanted = fit.free | problem.unknowns.mask("effort_scale")
                linear = problem.linearise(fit.values, wanted, [FIRST_BAND])
            fit = fit.on(linear.bands[0])
            if not has_moved():
                break
        return replace(self, linear=linear, fit=fit)

    def with_link_weight(self, weight: float) -> Trial:
        """Return the trial with another belief in the URDF's links."""
        return self.refitted(replace(self.fit, prior=self.fit.prior.with_link_weight(weight)))

    def freeing(self, indices: Array) -> Trial:
        """Return the trial with these unknowns fitted too."""
        return self.refitted(self.fit.freeing(indices, self.fit.values[indices]))

    def holding(self, indices: Array, values: Array | float) -> Trial:
        """Return the trial with these unknowns fixed."""
        return self.refitted(self.fit.holding(indices, values))

    def total_improvement(self, other: Trial) -> float:
        """Return the log of the factor by which the product of the errors is below another's."""
        shared = [each for each in self.errors if each in other.errors]
        if not shared:
            return 0.0
        ours, theirs = (np.array([t.errors[each] for each in shared]) for t in (self, other))
        floor = 1e-6 * min(ours.max(), theirs.max()) + 1e-300
        return float(np.log((theirs + floor) / (ours + floor)).sum() / 2)

    def is_better(self, other: Trial, factor: float) -> bool:
        """Whether the product of the held-out errors is clearly below another's, by this factor.

        Unlike a comparison joint by joint, that does not depend on the order of the signals.
        """
        shared = [each for each in self.held_out if each in other.held_out]
        # Legs that come out straight take the trunk's equations away. That frees the IMU's delay
        # and bias to fit the other equations, and is no better explanation.
        lost = [each for each in other.held_out if each not in shared]
        if not shared or any(each.balance is Balance.TRUNK for each in lost):
            return False
        ours, theirs = (np.array([t.held_out[each] for each in shared]) for t in (self, other))
        # The log of an RMS of n independent errors has a variance of 1 / (2 n).
        by_chance = CHANCE_SIGMAS * math.sqrt(len(shared) / (2 * self.problem.neighbourhoods))
        least = max(math.log(factor), by_chance)
        return Improvement.of(ours, theirs).is_clear(math.exp(least / len(shared)))

    @cached_property
    def _by_fold(self) -> Array:
        return self.fit.by_fold()

    def _by_equation(self, squares: Array) -> dict[Equation, Array]:
        validation = self.linear.validation
        units = self.linear.sensitivities**2 * validation.seconds
        equations = enumerate(self.problem.equations)
        return {each: squares[e] / units[e] for e, each in equations if validation.is_fitted[e]}


class Bench:
    """Tries hypotheses on an excerpt of the recordings.

    Args:
        config: The robot.
        windows: The excerpt, at the recordings' own rate.
        decoded: The same with a sign bit of the efforts undone, if they could have one.
        noise: The standard deviation of each measurement.
        link_weight: How firmly the URDF's links are believed.
        known_stiffness: Whether the configuration's is more than a placeholder.
    """

    def __init__(
        self,
        config: Config,
        windows: Sequence[Traces],
        decoded: Sequence[Traces],
        noise: Array,
        link_weight: float,
        known_stiffness: bool,
    ) -> None:
        self.config = config
        self._plain = [decimated(each) for each in windows]
        self._decoded = [decimated(each) for each in decoded]
        # White noise loses as much of its power as the filter takes of its band.
        self._noise = noise * math.sqrt(windows[0].period / self._plain[0].period)
        self._link_weight = link_weight
        self._known_stiffness = known_stiffness
        self._left_out: tuple[Array, Array] | None = None

    @property
    def as_configured(self) -> Hypothesis:
        """The hypothesis that nothing is wrong."""
        assert isinstance(self.config.model, JointModel)
        return Hypothesis.as_configured(self.config.model)

    def screened(self, hypothesis: Hypothesis) -> Trial:
        """Return a first fit, from one pass. It takes a floating robot's links as they are."""
        recordings = self._decoded if hypothesis.has_sign_bit else self._plain
        problem = Problem(
            self.config,
            [hypothesis.applied_to(each) for each in recordings],
            self._noise,
            rate=RATE,
            known_stiffness=self._known_stiffness,
            gravity=hypothesis.gravity,
            effort_scale=hypothesis.effort_scale,
        )
        self._left_out = self._left_out or (braked_samples(problem), problem.pushed)
        problem.leave_out(*self._left_out)
        prior, free = self._prior(problem)
        values = starting_values(problem, prior, free)
        linear = problem.linearise(values, free, [FIRST_BAND])
        return Trial(
            hypothesis, problem, linear, Fit(linear.bands[0], prior, free, values).solved()
        )

    def fitted(self, trial: Trial, blocks: Sequence[str]) -> Trial:
        """Return a screened trial with the links and these blocks of unknowns fitted too."""
        problem = trial.problem
        more = problem.unknowns.mask("links", *blocks) & ~trial.fit.free
        more[problem.unknowns["effort_scale"]] &= trial.shows_links
        more[problem.unknowns["links"]] &= trial.shows_links.any()
        fit = trial.fit.freeing(more, trial.fit.prior.mean[more])
        full = self._relinearised(trial, fit)
        at = problem.unknowns["effort_scale"]
        if not full.fit.free[at].any():
            return full
        # A scale near zero magnifies the links' parameters until they can explain anything.
        efforts = trial.efforts * full["effort_scale"] / problem.nominal[at]
        is_too_small = full.fit.free[at] & (efforts < LEAST_CARRIED_SHARE * trial.link_torques)
        if is_too_small.any():
            held = at[is_too_small]
            full = self._relinearised(trial, fit.holding(held, problem.nominal[held]))
        return full

    def without_pushes(self, trial: Trial) -> Trial:
        """Leave the pushes that this trial shows out of it, and out of all that follow."""
        problem = trial.problem
        if not leave_out_pushes(problem, trial.linear, trial.fit):
            return trial
        self._left_out = (problem.braked, problem.pushed)
        return self._relinearised(trial, trial.fit)

    def _relinearised(self, trial: Trial, fit: Fit) -> Trial:
        wanted = fit.free | trial.problem.unknowns.mask("effort_scale")
        linear = trial.problem.linearise(fit.values, wanted, [FIRST_BAND])
        return replace(trial, linear=linear).refitted(fit)

    def _prior(self, problem: Problem) -> tuple[Prior, Array]:
        unknowns = problem.unknowns
        prior = _with_tools(problem, prior_of(problem)).with_link_weight(self._link_weight)
        free = unknowns.mask(
            "delay", *(unknowns.of(t).ravel() for t in unknowns.terms if not t.on_trial)
        )
        free[unknowns["stiffness"]] = not self._known_stiffness
        if self.config.base:
            free[unknowns["trunk"]] = problem.tables.feet is not None
            return prior, free | unknowns.mask("imu_delay", "accelerometer_bias")
        for name, deviation in NUISANCE_TERMS.items():
            prior = prior.with_deviation(unknowns[name], deviation) if deviation else prior
        return prior, free | unknowns.mask("links", *NUISANCE_TERMS)


def _with_tools(problem: Problem, prior: Prior) -> Prior:
    """Pad the last link of each limb of an arm, so that a tool costs it little."""
    if "links" not in prior.bodies or problem.config.base:
        return prior
    links = prior.bodies["links"]
    assert isinstance(problem.model, RobotModel)
    linkage = problem.model.linkage
    inner = {joint for each in range(len(links.mean)) for joint in linkage.chain(each)[:-1]}
    tool = TOOL_SHARE * links.mean[:, 3, 3].sum() * np.diag([TOOL_SIZE**2] * 3 + [1])
    padding = links.padding.copy()
    padding[[each for each in range(len(padding)) if each not in inner]] += tool
    return replace(prior, bodies={**prior.bodies, "links": replace(links, padding=padding)})
