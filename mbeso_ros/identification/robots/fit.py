"""Fitting a whole robot: friction, rotors, offsets, springs and, where that helps, the links."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from mbeso_ros.config.config import Config
from mbeso_ros.config.settings import Settings
from mbeso_ros.core.arrays import Array
from mbeso_ros.errors import MbesoError, listing
from mbeso_ros.identification.delay import Evidence
from mbeso_ros.identification.results import Findings, Progress
from mbeso_ros.identification.robots.beliefs import prior_of
from mbeso_ros.identification.robots.checks import check_fit, require_motion
from mbeso_ros.identification.robots.selection import Candidate, gain
from mbeso_ros.identification.robots.sums import Sums
from mbeso_ros.identification.robots.survey import FIRST_BAND, Survey
from mbeso_ros.identification.robots.terms import (
    START,
    possible_shafts,
    with_shafts,
    with_trial,
    without_doubtful,
)
from mbeso_ros.identification.traces import Traces
from mbeso_ros.models.robots.model import RobotModel

# Weights of the prior on the links, from the URDF as it is to a mere hint, and the first one.
_STRENGTHS, _FIRST_STRENGTH = (math.inf, 1e4, 1e3, 100.0, 10.0, 1.0, 0.1), 10.0
# The weight at which the URDF may be 20% off.
_DOUBTED = 25.0
# The delay and the springs are not linear. The equations are taken anew until the delay moves by
# less than this many seconds, and each spring by less than this share.
_SETTLED_DELAY, _SETTLED_SPRING, _MOST_PASSES, _USUAL_PASSES = 5e-4, 0.02, 8, 6


class RobotFit:
    """Fits what ``given`` leaves out. ``complete`` has stand-ins for that."""

    def __init__(
        self, given: Settings, complete: Settings, traces: Traces, noise: Array, progress: Progress
    ) -> None:
        self._given, self._declared = given, given["model.geared_joints"]
        if given["model.type"] == "rigid" and not self._declared:
            model = Config(complete).model
            assert isinstance(model, RobotModel)
            complete = complete.changed({"model.geared_joints": possible_shafts(model)})
        self._lines = complete["model.geared_joints"] or []
        self._survey = survey = Survey(complete, traces, noise, progress, _USUAL_PASSES)
        require_motion(survey, traces, noise)
        layout, prior = survey.layout, prior_of(survey.balance, survey.model)
        values = np.where(prior.positive & (prior.mean == 0), START * prior.deviation, prior.mean)
        self._held = held = layout.read(given, values)
        if held[layout["inertials"]].all():
            values[layout["inertials"]] = survey.model.unloaded.ravel()
        free, later = ~held, [layout[n] for t in layout.terms if t.on_trial for n in t.names]
        for at in [*later, *([] if self._declared else layout.of_shafts)]:
            free[at], values[at] = False, values[at] * held[at]
        if not free.any():
            raise MbesoError(
                "The configuration gives every value, so nothing is left to fit. Remove those that "
                "should be fitted or, to weigh a load, add --payload."
            )
        first = Candidate(
            survey.sums(values, [FIRST_BAND])[1][0], prior, free, _FIRST_STRENGTH, values
        )
        self._best = _settled(survey, first, not self._declared)

    def seek_delay(self) -> Evidence:
        """It has been fitted along with the other values."""
        best, at, judge = self._best, self._survey.layout["delay"], self._survey.judge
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
        survey, layout, held = self._survey, self._survey.layout, self._held
        best = self._best.holding(layout["delay"], delay)
        judge, bands = survey.sums(best.values, survey.bands)
        rivals = [replace(best, sums=each).solved() for each in bands]
        scores = [each.held_out_squares(judge) for each in rivals]
        chosen = int(np.argmax([gain(each, scores[0])[0] for each in scores]))
        best, band = rivals[chosen], survey.bands[chosen]
        findings.notes.append(f"The band up to {band:g} Hz was fitted, which predicts best.")
        if best.free[layout["inertials"]].all():
            best = _with_best_prior(survey, best, judge, findings)
        for term in layout.terms:
            if term.on_trial and not held[layout[term.name]].any():
                best = with_trial(best, term, layout, judge)
        best = without_doubtful(best, layout, elastic=survey.balance.elastic)
        folds, found = best.without_each_region(), best.values[layout.of_shafts].any(1)
        shafts = {line: i for i, line in enumerate(self._lines) if self._declared or found[i]}
        if shafts and not self._declared:
            findings.notes.append(
                f"Some inertia and friction turn with {listing(shafts)}, as in a geared wrist. "
                "That is written as model.geared_joints."
            )
        findings.changes["model.geared_joints"] = list(shafts)
        if best.free[layout["inertials"]].all():
            findings.changes["model.inertials"] = layout.inertials(best.values)
        # That the URDF predicts well does not show that it is right in what the motion leaves open.
        doubting = replace(best, strength=min(best.strength, _DOUBTED))
        if not (held | best.free)[layout["inertials"]].any():
            doubting = doubting.freeing(layout["inertials"], best.prior.mean[layout["inertials"]])
        findings.fits = layout.fits(best.values, best.free * doubting.deviations(folds), shafts)
        findings.validations = survey.validations(best.values, folds, band)
        check_fit(self._given, survey, best.values, findings)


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
        judge, (sums,) = survey.sums(best.values, [FIRST_BAND])
        best = replace(best, sums=sums)
        if seek_shafts and not number:
            # The links get the first chance to explain what a shaft would.
            loose = replace(best, strength=_STRENGTHS[-1]).solved()
            best = replace(with_shafts(loose, survey.balance, judge), strength=best.strength)
            best.values[delay] = sums.origin[delay]
    return best


def _with_best_prior(survey: Survey, best: Candidate, judge: Sums, findings: Findings) -> Candidate:
    """Stay as near to the URDF as can be done without predicting clearly worse."""
    at = survey.layout["inertials"]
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
