"""Whether the model of each joint still fits.

Three tests each give a misfit, in deviations. The model no longer fits if any is above the
threshold. A model that fits gives about 1 or less. All means forget exponentially.

The first two are the RMS of the motor's estimate ``m`` in its own deviations ``sigma``::

    misfit^2 = mean of min(|m| / sigma, CLIP_FACTOR * threshold)^2

Because of the clipping, a brief error does not reach the threshold, however large it is. The first
takes all observations, and sees what exceeds the friction of a motor at rest. The second takes only
those in which the motor slides, so a rest neither dilutes nor ends it. Their normal equations begin
anew when they rise, so that the time before a change does not make that change look smaller.

A motor's deviation allows for its friction, and may be far above its link's. A spring or a zero can
then cause false contacts, and yet stay within it. So the third test fits the sliding motor::

    misfit^2 = (r_friction^2 - r_all^2) / max(r_all^2, mean of (link's deviation / sigma)^2)

where ``r^2`` is the mean square of ``m / sigma`` that friction alone, or all five changes, leave.
It counts for no more than the clipped RMS of the link's estimate in its own deviations, since a
spring or a zero would show there too, and a bias of the effort would not.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from mbeso_ros.alignment.episodes import Episode
from mbeso_ros.config.drift import DriftRule
from mbeso_ros.core.arrays import Array
from mbeso_ros.estimation.drift.least_squares import NormalEquations, solve
from mbeso_ros.estimation.drift.observations import Observations
from mbeso_ros.estimation.drift.regressors import CHANGES, FRICTIONS

# The tests, in the order in which their evidence is preferred. The later ones may be from before a
# long rest.
ALL_TIME, SLIDING, SPRING_FIT = range(3)
# How many there are.
TESTS = 3
# An observation counts as at most this many thresholds. So an error must last for at least
# 1 / 2.5^2, or 16%, of the time.
CLIP_FACTOR = 2.5
# The normal equations begin, and a misfit ends, at this share of the threshold.
RELEASE_SHARE = 0.75
# A mean is taken over at least this share of the window, so that a bad start is no misfit. The
# third test waits as long, since five changes can follow any error for a short time.
LEAST_MEAN_SHARE = 0.5
# A misfit is reported once its normal equations span this share of the window.
EVIDENCE_SHARE = 0.2

# The changes of the third test's two fits, by fit, joint and change: friction alone, and all.
_FITS = np.array([np.arange(CHANGES) < FRICTIONS, np.full(CHANGES, True)])[:, None]


class Evidence(NamedTuple):
    """What explains one joint's misfit.

    Attributes:
        misfit: At that time [deviations].
        sums: The normal equations since it began.
        link_variance: The mean of ``(link's deviation / sigma)^2``.
        adapted: The change of friction that had been taken out of the estimate by then.
    """

    misfit: float
    sums: NormalEquations
    link_variance: float
    adapted: Array


@dataclass(slots=True)
class MonitorState:
    """The arrays are by test and joint.

    Attributes:
        squares: The sum of the clipped squares, each times its seconds.
        link_variances: The same of ``(link's deviation / sigma)^2``.
        seconds: The sum of those seconds.
        misfit: What the test gives [deviations].
        sums: Its normal equations.
        is_raised: Whether it shows a model that no longer fits.
        episodes: By joint, the batches in which any test did.
        latest: By joint, the evidence of the last of those batches.
        worst: The same of the one with the largest misfit.
    """

    squares: Array
    link_variances: Array
    seconds: Array
    misfit: Array
    sums: NormalEquations
    is_raised: Array
    episodes: dict[int, Episode] = field(default_factory=dict)
    latest: dict[int, Evidence] = field(default_factory=dict)
    worst: dict[int, Evidence] = field(default_factory=dict)

    @classmethod
    def initial(cls, joints: int) -> MonitorState:
        """Return the state before the first observation."""
        zeros = np.zeros((TESTS, joints))
        return cls(zeros, zeros, zeros, zeros, NormalEquations.empty(TESTS, joints), zeros > 0)


def judge(
    state: MonitorState, rule: DriftRule, batch: Observations, estimate: Array, adapted: Array
) -> None:
    """Take a batch.

    Args:
        state: Is moved on.
        rule: The threshold and the window.
        batch: The observations.
        estimate: The motors', less the adapted friction [N m].
        adapted: The change of each joint's friction that this is, shape (joints, 3).
    """
    # By test, observation and joint.
    seconds = np.array([batch.seconds, batch.sliding_seconds, batch.sliding_seconds])
    of_motor = estimate / batch.deviation
    of_link = batch.link_estimate / batch.link_deviation
    clipped = np.minimum(np.abs([of_motor, of_motor, of_link]), CLIP_FACTOR * rule.threshold)
    link_variances = (batch.link_deviation / batch.deviation) ** 2

    total = seconds.sum(1)
    kept = np.exp(-total / rule.window)
    state.squares = kept * state.squares + (seconds * clipped**2).sum(1)
    state.link_variances = kept * state.link_variances + (seconds * link_variances).sum(1)
    state.seconds = kept * state.seconds + total
    state.sums = state.sums.added(batch.regressors, estimate, batch.deviation, seconds, rule.window)

    least_seconds = LEAST_MEAN_SHARE * rule.window
    misfit = np.sqrt(state.squares / np.maximum(state.seconds, least_seconds))
    misfit[SPRING_FIT] = np.minimum(misfit[SPRING_FIT], _spring_misfit(state, least_seconds))
    state.misfit = misfit

    is_high = misfit > RELEASE_SHARE * rule.threshold
    is_kept = is_high.copy()
    is_kept[SPRING_FIT] = True
    state.sums = state.sums.where(is_kept)
    has_evidence = state.sums.seconds >= EVIDENCE_SHARE * rule.window
    is_proven = (misfit > rule.threshold) & has_evidence
    state.is_raised = is_high & (state.is_raised | is_proven)
    for joint in np.flatnonzero(state.is_raised.any(0)).tolist():
        _record(state, joint, batch.stamp, adapted[joint])


def _spring_misfit(state: MonitorState, least_seconds: float) -> Array:
    """Return the third test's fit for each joint, or zero where it has not slid for long enough."""
    sums = state.sums.of(SPRING_FIT)
    changes = solve(sums.hessian, sums.gradient, _FITS)
    by_friction, by_all = (changes * sums.gradient).sum(-1)
    scale = np.maximum(sums.squares - by_all, state.link_variances[SPRING_FIT])
    scale = np.where(sums.seconds >= least_seconds, scale, np.inf)
    return np.asarray(np.sqrt(np.maximum(by_all - by_friction, 0.0) / scale))


def _record(state: MonitorState, joint: int, stamp: int, adapted: Array) -> None:
    """Keep the evidence of a joint whose model does not fit."""
    test = int(state.is_raised[:, joint].argmax())
    misfit = float(state.misfit[test, joint])
    link_variance = float(state.link_variances[test, joint] / state.seconds[test, joint])
    evidence = Evidence(misfit, state.sums.of(test, joint), link_variance, adapted)
    state.episodes.setdefault(joint, Episode()).note(stamp)
    state.latest[joint] = evidence
    if misfit >= state.worst.get(joint, evidence).misfit:
        state.worst[joint] = evidence
