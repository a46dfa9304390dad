"""Fitting a whole robot: friction, rotors, offsets, springs and, where that helps, the links."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from mbeso_ros.config.settings import Settings
from mbeso_ros.core.arrays import Array
from mbeso_ros.errors import MbesoError, listing
from mbeso_ros.identification.results import Findings, Progress
from mbeso_ros.identification.robots.beliefs import prior_of
from mbeso_ros.identification.robots.checks import check_fit, require_motion
from mbeso_ros.identification.robots.selection import SIGNIFICANT, Candidate, gain
from mbeso_ros.identification.robots.sums import Sums
from mbeso_ros.identification.robots.survey import FIRST_BAND, Survey
from mbeso_ros.identification.robots.terms import with_asymmetry, with_shafts, without_doubtful
from mbeso_ros.identification.robots.values import possible_shafts, robot_model
from mbeso_ros.identification.traces import Traces

# Weights of the prior on the links, from the URDF as it is to a mere hint, and the first one.
_STRENGTHS, _FIRST_STRENGTH = (math.inf, 1e4, 1e3, 100.0, 10.0, 1.0, 0.1), 10.0
# The weight at which the URDF may be 20% off.
_DOUBTED = 25.0
# The delay and the springs are not linear. The equations are taken anew until the delay moves by
# less than this many seconds, and each spring by less than this share.
_SETTLED_DELAY, _SETTLED_SPRING, _MOST_PASSES, _USUAL_PASSES = 5e-4, 0.02, 8, 6
# A delay below -1 holds back every estimate, so it must divide the held-out error by this much.
_WORTH_WAITING = 1.1
# Values that must be positive start at this share of their prior's deviation.
_START = 0.01


def fit_robot(
    given: Settings, complete: Settings, traces: Traces, noise: Array, progress: Progress
) -> Findings:
    """Fit what ``given`` leaves out. ``complete`` has stand-ins for that."""
    declared = given["model.geared_joints"]
    if given["model.type"] == "rigid" and not declared:
        complete = complete.changed({"model.geared_joints": possible_shafts(robot_model(complete))})
    survey, findings = Survey(complete, traces, noise, progress, _USUAL_PASSES), Findings()
    require_motion(survey, traces, noise)
    layout, keys, lines = survey.layout, survey.keys, complete["model.geared_joints"] or []
    prior = prior_of(survey.balance, survey.model.linkage, survey.inertials, survey.sample_time)
    values = np.where(prior.positive & (prior.mean == 0), _START * prior.deviation, prior.mean)
    held = keys.read(given, values)
    if held[layout["inertials"]].all():
        values[layout["inertials"]] = survey.inertials.ravel()
    free = ~held
    optional = [layout["damping_asymmetry"], *([] if declared else keys.of_shafts.values())]
    for at in optional:
        free[at], values[at] = False, values[at] * held[at]
    if not free.any():
        raise MbesoError(
            "The configuration gives every value, so nothing is left to fit. Remove those that "
            "should be fitted or, to weigh a load, add --payload."
        )

    judge, (sums,) = survey.sums(values, [FIRST_BAND])
    best = _settled(survey, Candidate(sums, prior, free, _FIRST_STRENGTH, values), not declared)
    best = _with_whole_delay(survey, best, findings)
    judge, bands = survey.sums(best.values, survey.bands)
    rivals = [replace(best, sums=each).solved() for each in bands]
    scores = [each.held_out_squares(judge) for each in rivals]
    chosen = int(np.argmax([gain(each, scores[0])[0] for each in scores]))
    best, band = rivals[chosen], survey.bands[chosen]
    findings.notes.append(f"The band up to {band:g} Hz was fitted, which predicts best.")
    if best.free[layout["inertials"]].all():
        best = _with_best_prior(survey, best, judge, findings)
    if not held[layout["damping_asymmetry"]].any():
        best = with_asymmetry(best, layout, judge)
    best = without_doubtful(best, layout)

    folds = best.without_each_region()
    shafts = {
        line: number
        for number, line in enumerate(lines)
        if declared or any(best.values[at[number]] for at in keys.of_shafts.values())
    }
    if shafts and not declared:
        findings.notes.append(
            f"Some inertia and friction turn with {listing(shafts)}, as in a geared wrist. That "
            "is written as model.geared_joints."
        )
    findings.changes = keys.changes(best.values, held, shafts)
    if best.free[layout["inertials"]].all():
        findings.changes["model.inertials"] = keys.inertials(best.values)
    # That the URDF predicts well does not show that it is right in what the motion leaves open.
    doubting = replace(best, strength=min(best.strength, _DOUBTED))
    if not (held | best.free)[layout["inertials"]].any():
        doubting = doubting.freeing(layout["inertials"], prior.mean[layout["inertials"]])
    findings.fits = keys.fits(best.values, best.free * doubting.deviations(folds), shafts)
    findings.validations = survey.validations(best.values, folds, band)
    check_fit(given, survey, best.values, findings)
    return findings


def _settled(survey: Survey, best: Candidate, seek_shafts: bool) -> Candidate:
    """Solve and linearise in turn."""
    delay, springs = survey.layout["delay"], survey.layout["compliance"]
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


def _with_whole_delay(survey: Survey, best: Candidate, findings: Findings) -> Candidate:
    at = survey.layout["delay"]
    if not best.free[at].all():
        return best
    delay = float(best.values[at][0])
    sigma = math.sqrt(best.problem().covariance(best.values)[at, at][0])
    if abs(delay) > survey.reach - 1:
        findings.warnings.append(
            f"input.delay is at the end of its search, {delay:.0f}. If it is more, give it."
        )
    elif sigma > 1:
        findings.notes.append(
            f"input.delay is {delay:.1f} +/- {sigma:.1f} samples. Faster motion would settle it."
        )
    delayed, prompt = (best.holding(at, each) for each in (round(delay), 0))
    if abs(delay) <= SIGNIFICANT * sigma:
        return prompt
    if round(delay) < -1 and survey.judge:
        scores = (each.solved().held_out_squares(survey.judge) for each in (delayed, prompt))
        if gain(*scores)[0] < math.log(_WORTH_WAITING):
            findings.notes.append(
                f"input.delay {round(delay)} fits best, but gains too little to make each estimate "
                "wait for it. It is left at 0."
            )
            return prompt
    return delayed


def _with_best_prior(survey: Survey, best: Candidate, judge: Sums, findings: Findings) -> Candidate:
    """Stay as near to the URDF as can be done without predicting clearly worse."""
    at = survey.layout["inertials"]
    rivals = [best.holding(at, survey.inertials.ravel()).solved()]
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
