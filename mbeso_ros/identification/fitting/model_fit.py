"""The steps of a fit, which are the same for every kind of robot."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.errors import listing
from mbeso_ros.identification.findings import Finding, IdentificationError, Kind, error, note
from mbeso_ros.identification.fitting.band import FIRST_BAND, bands_at
from mbeso_ros.identification.fitting.delay import DelayEstimate
from mbeso_ros.identification.fitting.gain import gain_errors
from mbeso_ros.identification.fitting.regularisation import (
    GUESSED_LINK_WEIGHTS,
    gravity_torque_mask,
    least_link_weight,
    with_best_link_weight,
    without_insignificant,
)
from mbeso_ros.identification.fitting.shafts import with_shafts
from mbeso_ros.identification.fitting.solution import Solution
from mbeso_ros.identification.fitting.stepwise import with_further_terms
from mbeso_ros.identification.fitting.uncertainty import encoder_errors, with_all_free
from mbeso_ros.identification.problem.equations import USUAL_DEFLECTION, Balance
from mbeso_ros.identification.problem.fit import SIGNIFICANT, Fit, Improvement, best_of
from mbeso_ros.identification.problem.normal_equations import FOLDS, NormalEquations
from mbeso_ros.identification.problem.prior import prior_of, starting_values
from mbeso_ros.identification.problem.problem import Linearisation, Problem
from mbeso_ros.identification.problem.robust import braked_samples, leave_out_pushes
from mbeso_ros.models.terms.term import Place, Wave

# The problem is linearised anew at most this often...
MOST_PASSES = 12
# ... until no delay moves by more than this [s]...
SETTLED_DELAY = 5e-4
# ... and no stiffness by more than this share.
SETTLED_STIFFNESS = 0.02
# Behind a torque sensor the stiffness places a body, so the residuals are far from linear in it.
# It changes by at most this factor in one pass...
STIFFNESS_STEP = 2.0
# ... and is no softer than would wind the spring by this much, RMS [rad]. A far softer one would
# explain any torque by a link that hardly weighs anything, and the observer would read no push.
LARGEST_DEFLECTION = 0.3
# A fit is given up for the prior if it predicts held-out motion worse by this factor.
WORSE_THAN_PRIOR = 1.1


class ModelFit:
    """Fits a problem up to the delay, which several such fits may have to agree on.

    Args:
        problem: The robot and its recordings.
        given: The keys that the user has fixed.
        links_are_guessed: Whether the URDF's inertias are no guide.
        fits_tilt: Whether gravity's direction is refined.
        band: The one to fit [Hz], if cross-validation is not to choose it.
    """

    def __init__(
        self,
        problem: Problem,
        given: Collection[str],
        *,
        links_are_guessed: bool = False,
        fits_tilt: bool = False,
        band: float | None = None,
    ) -> None:
        self.problem = problem
        self._keys = given
        self._given = problem.unknowns.given_by(given)
        self._links_are_guessed = links_are_guessed
        self._bands = [band] if band else bands_at(problem.period)
        self._band = band or FIRST_BAND
        self._findings: list[Finding] = []
        problem.leave_out(braked_samples(problem), problem.pushed)

        self._candidates = self._usual_unknowns(fits_tilt)
        fit, linear = self._settled(self._first_fit())
        if not problem.config.base:
            fit, linear = self._with_further_terms(fit, linear)
        self._fit = self._within_reach(fit.solved())
        self._validation = linear.validation

    def delay(self) -> DelayEstimate | None:
        """Return what this fit shows of the efforts' delay, if it shows anything."""
        fit = self._fit
        at = self.problem.unknowns["delay"]
        if not fit.free[at].any():
            return None
        period = self.problem.config.sample_time

        def improvement(samples: int) -> float:
            candidates = (fit.holding(at, each * period).solved() for each in (samples, 0))
            scores = (each.cross_validated(self._validation) for each in candidates)
            return Improvement.of(*scores).log_ratio

        variance = fit.posterior().covariance().diagonal()[at[0]]
        reach = round(self.problem.reach / period)
        return DelayEstimate(fit.values[at[0]] / period, variance**0.5 / period, reach, improvement)

    def conclude(self, delay: int) -> Solution:
        """Choose the band, the weight of the prior, and the values that stay at it."""
        problem = self.problem
        unknowns = problem.unknowns
        fit = self._fit.holding(unknowns["delay"], delay * problem.config.sample_time)
        candidates = (self._candidates | fit.free | encoder_errors(problem)) & ~self._given
        candidates[unknowns["delay"]] = False
        wanted = candidates | fit.free | unknowns.mask("stiffness")
        linear = problem.linearise(fit.values, wanted, self._bands, with_tables=False)
        validation = linear.validation

        in_bands = [fit.on(each) for each in linear.bands]
        chosen = 0
        if len(in_bands) > 1:
            chosen = best_of([each.cross_validated(validation) for each in in_bands])
            text = (
                f"The band up to {self._bands[chosen]:g} Hz was fitted, because that band predicts "
                "best in cross-validation."
            )
            self._findings.append(note(Kind.BAND, text))
        fit = in_bands[chosen]
        if fit.free[unknowns["links"]].any():
            is_guessed = self._links_are_guessed
            fit, finding = with_best_link_weight(problem, validation, fit, is_guessed=is_guessed)
            self._findings.append(finding)
        fit = self._without_unshown_stiffness(fit)
        fit = self._with_given_parts_of_waves(without_insignificant(problem, fit))
        fit = replace(fit, values=unknowns.admissible(fit.values))
        fit, unfitted_ratio = self._no_worse_than_prior(fit, validation)

        by_fold = fit.by_fold()
        all_free = with_all_free(problem, fit, candidates)
        standard_errors = all_free.standard_errors(by_fold)
        is_unexcited = all_free.unexcited() | fit.prior.scale_free
        gains, of_gains = gain_errors(problem, all_free, standard_errors)
        return Solution(
            problem=problem,
            values=fit.values,
            by_fold=by_fold,
            standard_errors=standard_errors,
            covariance=all_free.posterior().covariance(),
            resolution=all_free.resolution(),
            given=self._given,
            fitted=fit.free,
            undetermined=self._candidates & ~fit.free & is_unexcited,
            declares_shafts="model.geared_joints" in self._keys,
            gain_errors=gains,
            unfitted_ratio=unfitted_ratio,
            band=self._bands[chosen],
            findings=self._findings + of_gains,
        )

    def _usual_unknowns(self, fits_tilt: bool) -> Array:
        """Return those that every robot of this kind has, and that the user has not given."""
        problem = self.problem
        unknowns = problem.unknowns
        usual = unknowns.mask("links", "payload", "delay", "imu_delay", "accelerometer_bias")
        usual[unknowns["corrections"]] = True
        usual[unknowns["tilt"]] = fits_tilt
        usual[unknowns["trunk"]] = problem.tables.feet is not None
        for term in unknowns.terms:
            is_declared = term.place is not Place.SHAFT or "model.geared_joints" in self._keys
            usual[unknowns.of(term)] = is_declared and not term.on_trial
            if self._is_partly_given(term):
                self._given[unknowns.of(term)] = False
        if unknowns["inertia"].size and problem.model.mechanism.transmission.is_direct:
            # A single rigid joint's rotor cannot be told from the link that it drives directly.
            usual[unknowns["motor_inertia"]] = False
        if not (usual & ~self._given).any():
            text = (
                "The configuration gives every value, so nothing is left to fit. Remove those that "
                "should be fitted or, to weigh a load, add --payload."
            )
            raise IdentificationError(error(Kind.CONFIGURATION, text))
        return usual & ~self._given

    def _is_partly_given(self, term: object) -> bool:
        """Whether a wave that is always fitted has just one of its size and its phase given."""
        if not isinstance(term, Wave) or term.on_trial:
            return False
        size, phase = (each.name in self._keys for each in term.keys)
        is_absent = size and not self.problem.model.mechanism.values[term.name].any()
        return size != phase and not is_absent

    def _with_given_parts_of_waves(self, fit: Fit) -> Fit:
        unknowns = self.problem.unknowns
        for term in filter(self._is_partly_given, unknowns.terms):
            given = self.problem.model.mechanism.values
            size, phase = term.values(*fit.values[unknowns.of(term)])
            if term.keys[0].name in self._keys:
                size = given[term.names[0]]
            else:
                size = np.maximum(size * np.cos(phase - given[term.names[1]]), 0)
                phase = given[term.names[1]]
            fit = fit.holding(unknowns.of(term), np.array(term.coefficients(size, phase))).solved()
        return fit

    def _without_unshown_stiffness(self, fit: Fit) -> Fit:
        """Behind a torque sensor the stiffness only places one body, and few recordings show it."""
        at = self.problem.unknowns["stiffness"]
        if not (self.problem.residuals.senses_torque and fit.free[at].any()):
            return fit
        errors = np.sqrt(fit.posterior().covariance().diagonal()[at])
        unshown = at[fit.values[at] < SIGNIFICANT * errors]
        return fit.holding(unshown, self.problem.nominal[unshown]).solved()

    def _first_fit(self) -> Fit:
        problem = self.problem
        prior = prior_of(problem)
        # The weakest prior gives the links the first chance to explain what a further term would.
        weight = GUESSED_LINK_WEIGHTS[0] if self._links_are_guessed else least_link_weight(problem)
        prior = prior.with_link_weight(weight)
        values = starting_values(problem, prior, self._candidates)
        linear = problem.linearise(
            values, self._candidates, [min(self._band, FIRST_BAND)], with_tables=False
        )
        free = self._candidates & ~self._hidden_by_the_ground(linear.validation)
        values = starting_values(problem, prior, free)
        return self._near(Fit(linear.bands[0], prior, free, values).solved(), values)

    def _hidden_by_the_ground(self, data: NormalEquations) -> Array:
        """Return the unknowns of the legs that never left the ground.

        On such a leg, any error of a joint reads as a load on its foot. The trunk's equations see
        only the sum over the feet, and a fit on them would move loads from foot to foot at will.
        """
        problem = self.problem
        unknowns = problem.unknowns
        hidden = unknowns.mask()
        if not problem.tables.feet:
            return hidden
        balance = Balance.LINK if problem.model.mechanism.elastic else Balance.TOTAL
        pairs = zip(problem.equations, data.is_fitted, strict=True)
        joints = [e.axis for e, is_fitted in pairs if e.balance is balance and not is_fitted]
        # The trunk's equations come last.
        hidden[unknowns["trunk"]] = not data.is_fitted[-1]
        if not joints:
            return hidden
        for term in unknowns.terms:
            if term.place is Place.LINK or (term.place is Place.MOTOR and balance is Balance.TOTAL):
                hidden[unknowns.of(term)[:, joints]] = True
        hidden[unknowns["links"]] = True
        hidden[unknowns["delay"]] = not data.is_fitted[: len(problem.model.joints)].any()
        names = [problem.model.joints[joint] for joint in joints]
        which = (
            "The legs"
            if len(names) == len(problem.model.joints)
            else f"The legs of {listing(names)}"
        )
        text = (
            f"{which} never left the ground, so their friction cannot be distinguished from the "
            "feet's loads. The friction and the links keep their previous values. Record some "
            "steps to fit them."
        )
        self._findings.append(note(Kind.NEVER_LIFTED, text, names))
        return hidden

    def _settled(self, fit: Fit) -> tuple[Fit, Linearisation]:
        """Linearise and solve in turn. The band is doubled in each pass, as the delay settles."""
        problem = self.problem
        unknowns = problem.unknowns
        shafts = unknowns.mask(unknowns.of_shafts().ravel())
        seeks_shafts = shafts.any() and "model.geared_joints" not in self._keys
        for number in range(MOST_PASSES):
            fit = self._within_reach(fit)
            before = fit.values
            band = min(self._band, FIRST_BAND * 2**number)
            wanted = fit.free | shafts if number == 0 else fit.free
            linear = problem.linearise(fit.values, wanted, [band])
            fit = fit.on(linear.bands[0])
            if number == 0:
                if leave_out_pushes(problem, linear, fit):
                    linear = problem.linearise(before, wanted, [band])
                    fit = fit.on(linear.bands[0])
                if seeks_shafts:
                    fit = with_shafts(problem, linear.validation, fit)
            fit = self._near(fit, before)
            change = np.abs(self._within_reach(fit).values - before)
            delays = unknowns.mask("delay", "imu_delay")
            springs = unknowns["stiffness"]
            is_settled = (change[delays] < SETTLED_DELAY).all()
            is_settled &= (change[springs] < SETTLED_STIFFNESS * before[springs]).all()
            if (is_settled and band == self._band) or number == MOST_PASSES - 1:
                break
        return fit, linear

    def _with_further_terms(self, fit: Fit, linear: Linearisation) -> tuple[Fit, Linearisation]:
        problem = self.problem
        # A gravity torque that is not significant would only mimic a further term.
        insignificant = gravity_torque_mask(problem) & fit.free
        if insignificant.any():
            insignificant &= ~without_insignificant(problem, fit).free
            fit = fit.holding(insignificant, 0.0).solved()
        fit, linear = with_further_terms(problem, linear, fit, self._given, self._band)
        if self._has_steep_terms(fit) and not linear.tables:
            linear = problem.linearise(fit.values, fit.free, [self._band])
        if self._has_steep_terms(fit) and leave_out_pushes(problem, linear, fit):
            linear = problem.linearise(fit.values, fit.free, [self._band])
            fit = fit.on(linear.bands[0])
            fit, linear = with_further_terms(problem, linear, fit, self._given, self._band)
        if insignificant.any():
            fit = fit.freeing(insignificant, 0.0)
            linear = problem.linearise(fit.values, fit.free, [self._band], with_tables=False)
            fit = fit.on(linear.bands[0])
        return fit, linear

    def _within_reach(self, fit: Fit) -> Fit:
        delays = self.problem.unknowns.mask("delay", "imu_delay") & fit.free
        reach = self.problem.reach
        return fit.freeing(delays, np.clip(fit.values[delays], -reach, reach))

    def _near(self, fit: Fit, before: Array) -> Fit:
        """Keep a stiffness behind a torque sensor where the last linearisation still holds."""
        problem = self.problem
        at = problem.unknowns["stiffness"]
        if not (problem.residuals.senses_torque and fit.free[at].any()):
            return fit
        softest = problem.nominal[at] * USUAL_DEFLECTION / LARGEST_DEFLECTION
        lowest = np.maximum(before[at] / STIFFNESS_STEP, softest)
        allowed = np.clip(fit.values[at], lowest, before[at] * STIFFNESS_STEP)
        if (allowed == fit.values[at]).all():
            return fit
        return fit.holding(at, allowed).solved().freeing(at, allowed)

    def _has_steep_terms(self, fit: Fit) -> bool:
        unknowns = self.problem.unknowns
        return any(t.from_readings and fit.values[unknowns.of(t)].any() for t in unknowns.terms)

    def _no_worse_than_prior(self, fit: Fit, validation: NormalEquations) -> tuple[Fit, float]:
        """Fall back on the prior if that predicts better. Also return the ratio of their errors."""
        problem = self.problem
        optional = fit.free & ~fit.prior.scale_free & ~problem.unknowns.mask("payload")
        optional[problem.unknowns["tilt"]] = False
        optional[problem.unknowns["links"]] &= not self._links_are_guessed
        is_link = problem.unknowns.mask("links", "trunk")
        unfitted = fit.holding(optional, np.where(is_link, problem.nominal, 0.0)[optional])
        of_prior = validation.squares_by_fold(np.tile(unfitted.values, (FOLDS, 1)))
        of_prior = of_prior[validation.is_fitted]
        if Improvement.of(of_prior, fit.cross_validated(validation)).is_clear(WORSE_THAN_PRIOR):
            text = (
                "No fitted value predicts held-out motion better, so all keep their prior values."
            )
            self._findings = [each for each in self._findings if each.kind is not Kind.INERTIAS]
            self._findings.append(note(Kind.UNDETERMINED, text))
            return unfitted, 1.0
        ours = validation.errors(fit.values)[validation.is_fitted, None] ** 2
        theirs = validation.errors(unfitted.values)[validation.is_fitted, None] ** 2
        return fit, float(np.exp(np.log((ours + 1e-300) / (theirs + 1e-300)).mean() / 2))
