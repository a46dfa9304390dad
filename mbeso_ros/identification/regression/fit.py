"""Fitting friction, rotors, offsets, springs, further terms and, where that helps, the links."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from mbeso_ros.config.config import Config
from mbeso_ros.config.settings import Settings
from mbeso_ros.core.arrays import Array
from mbeso_ros.errors import MbesoError, listing
from mbeso_ros.identification.delay import Evidence
from mbeso_ros.identification.regression.beliefs import prior_of
from mbeso_ros.identification.regression.checks import check_fit, require_motion
from mbeso_ros.identification.regression.disturbed import braked, pushed
from mbeso_ros.identification.regression.selection import Candidate, gain
from mbeso_ros.identification.regression.sums import Sums
from mbeso_ros.identification.regression.survey import Survey
from mbeso_ros.identification.regression.terms import (
    START,
    possible_shafts,
    with_shafts,
    without_doubtful,
)
from mbeso_ros.identification.regression.trials import with_trials
from mbeso_ros.identification.results import Findings, Progress
from mbeso_ros.identification.traces import Traces
from mbeso_ros.models.robots.linkage import Linkage
from mbeso_ros.models.robots.model import RobotModel
from mbeso_ros.models.robots.tilt import UPRIGHT, mounting_words, tilted

# Weights of the prior on the links, from the URDF as it is to a mere hint, and the first one.
_STRENGTHS, _FIRST_STRENGTH = (math.inf, 1e4, 1e3, 100.0, 10.0, 1.0, 0.1), 10.0
_TRIAL_STRENGTH, _HINTS = 1.0, (1.0, 0.1, 0.01)
_GUESSED = ("model.gravity_vector", "model.inertials")
# In m/s^2. With less gravity than this along a joint's axis, that axis is level.
_ACROSS = 1.0
# The weight at which the URDF may be 20% off.
_DOUBTED = 25.0
# The delay and the springs are not linear. The equations are taken anew until the delay moves by
# less than this many seconds, and each spring by less than this share.
_SETTLED_DELAY, _SETTLED_SPRING, _MOST_PASSES, _USUAL_PASSES = 5e-4, 0.02, 8, 8


class Regression:
    """Fits what ``given`` leaves out, on the stretches that are free motion.

    Args:
        given: The user's settings.
        complete: With stand-ins for the rest or, for a single joint, with first values.
        traces: The recording.
        noise: The standard deviation of each measurement.
        progress: Gets the share that is done.
        band: The one to fit, in Hz, if that is not to be chosen.
    """

    def __init__(
        self,
        given: Settings,
        complete: Settings,
        traces: Traces,
        noise: Array,
        progress: Progress,
        band: float | None = None,
    ) -> None:
        self._given, self._declared, is_robot = (
            given,
            given["model.geared_joints"],
            bool(given["model.urdf"]),
        )
        seek_shafts = is_robot and given["model.type"] == "rigid" and not self._declared
        if seek_shafts and isinstance(model := Config(complete).model, RobotModel):
            complete = complete.changed({"model.geared_joints": possible_shafts(model)})
        self._lines = complete["model.geared_joints"] or []
        self.survey = survey = Survey(complete, traces, noise, progress, _USUAL_PASSES, band)
        require_motion(survey, traces, noise)
        survey.leave_out(braked(survey), survey.pushed)
        layout, prior = survey.layout, prior_of(survey.balance, survey.model)
        values = prior.mean.copy() if is_robot else layout.vector(survey.model.mechanism.values)
        values = np.where(prior.positive & (values == 0), START * prior.deviation, values)
        self._held = held = layout.read(given, values)
        values[-1], free = complete["input.delay"], ~held
        if isinstance(survey.model, RobotModel) and held[0]:
            values[layout["inertials"]] = survey.model.unloaded.ravel()
        later = [layout[n] for t in layout.terms if t.on_trial for n in t.names + t.shape_names]
        if not (is_robot or survey.balance.elastic):
            # A single rigid joint's rotor cannot be told from its link.
            later.append(layout["motor_inertia"])
        # What was not given, and yet is no default, is a first guess from the installation.
        self._guessed = {key for key in _GUESSED if complete[key] != given[key]}
        if "model.gravity_vector" not in self._guessed or not any(complete["model.gravity_vector"]):
            later.append(layout["tilt"])
        self._strength = _TRIAL_STRENGTH if "model.inertials" in self._guessed else _FIRST_STRENGTH
        for at in [*later, *([] if self._declared else layout.of_shafts)]:
            free[at], values[at] = False, values[at] * held[at]
        if not free.any():
            raise MbesoError(
                "The configuration gives every value, so nothing is left to fit. Remove those that "
                "should be fitted or, to weigh a load, add --payload."
            )
        sums = survey.sums(values, [survey.first_band], free)[1][0]
        best = _settled(survey, Candidate(sums, prior, free, self._strength, values), seek_shafts)
        # The links get the first chance to explain what a further term would.
        best = with_trials(survey, replace(best, strength=_TRIAL_STRENGTH), held)
        if self._has_steep_terms(best.values) and _look_for_pushes(survey, best):
            best = replace(
                best, sums=survey.sums(best.values, [survey.first_band], best.free)[1][0]
            )
            best = with_trials(survey, best.solved(), held)
        self._best = replace(best, strength=self._strength).solved()
        self._best.values[-1] = np.clip(self._best.values[-1], -survey.reach, survey.reach)

    @property
    def has_steep_terms(self) -> bool:
        """Whether a term has been found or given that is computed from readings."""
        return self._has_steep_terms(self._best.values)

    def _has_steep_terms(self, values: Array) -> bool:
        layout = self.survey.layout
        return any(term.from_readings and values[layout.of(term)].any() for term in layout.terms)

    def seek_delay(self) -> Evidence:
        """It has been fitted along with the other values."""
        best, at, judge = self._best, self.survey.layout["delay"], self.survey.judge
        assert judge is not None

        def factor(delay: int) -> float:
            scores = (
                best.holding(at, each).solved().held_out_squares(judge) for each in (delay, 0)
            )
            return math.exp(gain(*scores)[0])

        return Evidence(
            best.values[-1], best.problem().covariance(best.values)[-1, -1] ** 0.5, factor
        )

    def conclude(self, delay: int, findings: Findings) -> None:
        """Choose the band, the prior and the terms."""
        survey, layout, held = self.survey, self.survey.layout, self._held
        best, links = self._best.holding(layout["delay"], delay), layout["inertials"]
        wanted = best.free | np.isin(np.arange(layout.size), links)
        judge, bands = survey.sums(best.values, survey.bands, wanted)
        rivals = [best.on(each) for each in bands]
        scores = [each.held_out_squares(judge) for each in rivals]
        chosen = int(np.argmax([gain(each, scores[0])[0] for each in scores]))
        best, band = rivals[chosen], survey.bands[chosen]
        if len(survey.bands) > 1:
            findings.notes.append(f"The band up to {band:g} Hz was fitted, which predicts best.")
        if "model.inertials" in self._guessed:
            best = _without_prior(best, judge, findings)
        elif best.free[links].any():
            best = _with_best_prior(survey, best, judge, findings)
        best = without_doubtful(best, layout, elastic=survey.balance.elastic)
        best = replace(best, values=layout.settled(best.values))
        folds, found = best.without_each_region(), best.values[layout.of_shafts].any(1)
        shafts = {line: i for i, line in enumerate(self._lines) if self._declared or found[i]}
        if shafts and not self._declared:
            findings.notes.append(
                f"Some inertia and friction turn with {listing(shafts)}, as in a geared wrist. "
                "That is written as model.geared_joints."
            )
        findings.changes["model.geared_joints"] = list(shafts)
        if best.free[links].any():
            findings.changes["model.inertials"] = layout.inertials(best.values)
        # That the URDF predicts well does not show that it is right in what the motion leaves open.
        doubting = replace(best, strength=min(best.strength, _DOUBTED))
        if not (held | best.free)[links].any():
            doubting = doubting.freeing(links, best.prior.mean[links])
        findings.fits = layout.fits(best.values, best.free * doubting.deviations(folds), shafts)
        findings.validations = survey.validations(best.values, folds, band)
        findings.left_out += survey.left_out()
        for name in survey.model.joints:
            values = findings.fits[name].values
            tried = (
                term for term in layout.terms if term.on_trial and not held[layout[term.name]].any()
            )
            words = dict.fromkeys(term.words(values) for term in tried if term.is_present(values))
            findings.notes += [f"{name}: {each}." for each in words]
        if isinstance(survey.model, RobotModel):
            linkage, covariance = (
                survey.model.linkage,
                doubting.problem().covariance(doubting.values),
            )
            weights = linkage.regressors(linkage.poses, *[0 * linkage.poses] * 2)
            far = (weights @ covariance[np.ix_(links, links)] * weights).sum(2).mean(0) ** 0.5
            findings.far_errors = dict(zip(survey.model.joints, far.tolist(), strict=True))
            if "model.gravity_vector" in self._guessed:
                _state_gravity(linkage, best.values[layout["tilt"]], findings)
            check_fit(
                self._given, survey, best.values, findings, "model.inertials" in self._guessed
            )


def _settled(survey: Survey, best: Candidate, seek_shafts: bool) -> Candidate:
    """Solve and linearise in turn."""
    delay, springs = survey.layout["delay"], survey.layout["stiffness"]
    for number in range(_MOST_PASSES):
        before, best = best.values, best.solved()
        if best.free[delay].all():
            best.values[delay] = np.clip(best.values[delay], -survey.reach, survey.reach)
        moved = np.abs(best.values - before)
        settled = (moved[springs] < _SETTLED_SPRING * before[springs]).all()
        if number and settled and moved[delay] * survey.sample_time < _SETTLED_DELAY:
            break
        wanted = best.free.copy()
        wanted[survey.layout.of_shafts] |= seek_shafts and not number
        judge, (sums,) = survey.sums(best.values, [survey.first_band], wanted)
        if not number and _look_for_pushes(survey, best):
            judge, (sums,) = survey.sums(best.values, [survey.first_band], wanted)
        best = replace(best, sums=sums)
        if seek_shafts and not number:
            # The links get the first chance to explain what a shaft would.
            loose = replace(best, strength=_STRENGTHS[-1]).solved()
            best = replace(with_shafts(loose, survey.balance, judge), strength=best.strength)
            best.values[delay] = sums.origin[delay]
    return best


def _look_for_pushes(survey: Survey, best: Candidate) -> bool:
    """Leave them out from the next pass on. Returns whether that changes anything."""
    before = survey.pushed
    survey.leave_out(survey.braked, pushed(survey, best))
    return bool((before != survey.pushed).any())


def _state_gravity(linkage: Linkage, tilt: Array, findings: Findings) -> None:
    gravity = np.round(tilted(linkage.gravity_vector, tilt), 4) + 0.0
    findings.changes["model.gravity_vector"] = gravity.tolist()
    note = f"{mounting_words(gravity)}. That is written as model.gravity_vector."
    first = linkage.chain(0)[0]
    axis = linkage.jacobian(linkage.child_link(first))(linkage.poses[0])[0][3:, first]
    if axis.any() and gravity.any() and abs(axis @ UPRIGHT) + abs(axis @ gravity) < _ACROSS:
        note += (
            " An error in the zero of the first joint would look the same, and gives the same "
            "torques. A level on the base tells which it is."
        )
    findings.notes.append(note)


def _without_prior(best: Candidate, judge: Sums, findings: Findings) -> Candidate:
    """Guessed links only fill in what the motion leaves open."""
    rivals = [replace(best, strength=each).solved() for each in _HINTS]
    scores = [each.held_out_squares(judge) for each in rivals]
    findings.notes.append(
        "The URDF's inertias are no guide, so the links are fitted from its kinematics alone. They "
        "are written as model.inertials. They predict torques, and are no true masses."
    )
    return rivals[int(np.argmax([gain(each, scores[0])[0] for each in scores]))]


def _with_best_prior(survey: Survey, best: Candidate, judge: Sums, findings: Findings) -> Candidate:
    """Stay as near to the URDF as can be done without predicting clearly worse."""
    at = survey.layout["inertials"]
    assert isinstance(survey.model, RobotModel)
    rivals = [best.holding(at, survey.model.unloaded.ravel()).solved()]
    for strength in _STRENGTHS[1:]:
        best = replace(best, strength=strength).solved()
        rivals.append(best)
    scores = [each.held_out_squares(judge) for each in rivals]
    lowest = max(scores, key=lambda each: gain(each, scores[0])[0])
    chosen = next(i for i, each in enumerate(scores) if np.subtract(*gain(lowest, each)) <= 0)
    share = math.exp(-gain(scores[chosen], scores[0])[0])
    findings.notes.append(
        f"The links' inertias are corrected, which leaves {share:.0%} of the held-out error that "
        "the URDF's own leave. They are written as model.inertials."
        if chosen
        else "The URDF's inertias are kept, because fitted ones predict held-out motion no better."
    )
    return rivals[chosen]
