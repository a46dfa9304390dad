"""Whether the model of each joint still fits.

The misfit is the RMS of the motor's estimate ``m`` in its own deviations ``sigma``::

    misfit^2 = mean of min(|m| / sigma, CLIP_FACTOR * threshold)^2

The mean forgets exponentially. A model that fits gives about 1 or less. Because of the clipping, a
brief error does not reach the threshold, however large it is.

There are two such means. One takes all observations, and sees what exceeds the friction of a motor
at rest. The other takes only those in which the motor slides, so a rest neither dilutes nor ends
it. The model no longer fits if either is above the threshold. Each has normal equations that begin
anew when it rises, so that the time before a change does not make that change look smaller.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from mbeso_ros.alignment.episodes import Episode
from mbeso_ros.config.drift import DriftRule
from mbeso_ros.core.arrays import Array
from mbeso_ros.estimation.drift.least_squares import NormalEquations
from mbeso_ros.estimation.drift.observations import Observations

# An observation counts as at most this many thresholds. So an error must last for at least
# 1 / 2.5^2, or 16%, of the time.
CLIP_FACTOR = 2.5
# The normal equations begin, and a misfit ends, at this share of the threshold.
RELEASE_SHARE = 0.75
# The mean is taken over at least this share of the window, so that a bad start is no misfit.
LEAST_MEAN_SHARE = 0.5
# A misfit is reported once its normal equations span this share of the window.
EVIDENCE_SHARE = 0.2
# The means: over all observations, and over those in which the motor slides.
MEANS = 2


class Evidence(NamedTuple):
    """What explains one joint's misfit.

    Attributes:
        misfit: At that time [deviations].
        sums: The normal equations since it began.
        adapted: The change of friction that had been taken out of the estimate by then.
    """

    misfit: float
    sums: NormalEquations
    adapted: Array


@dataclass(slots=True)
class MonitorState:
    """The arrays are by mean and joint.

    Attributes:
        squares: The sum of the clipped squares, each times its seconds.
        seconds: The sum of those seconds.
        misfit: The root of their mean [deviations].
        sums: The normal equations since that began to rise.
        is_raised: Whether it shows a model that no longer fits.
        episodes: By joint, the batches in which either mean did.
        latest: By joint, the evidence of the last of those batches.
        worst: The same of the one with the largest misfit.
    """

    squares: Array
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
        zeros = np.zeros((MEANS, joints))
        return cls(zeros, zeros, zeros, NormalEquations.empty(MEANS, joints), zeros > 0)


def judge(
    state: MonitorState, rule: DriftRule, batch: Observations, estimate: Array, adapted: Array
) -> None:
    """Take a batch.

    Args:
        state: Is moved on.
        rule: The threshold and the window.
        batch: The observations.
        estimate: Theirs, less the adapted friction [N m].
        adapted: The change of each joint's friction that this is, shape (joints, 3).
    """
    seconds = np.array([batch.seconds, batch.sliding_seconds])
    total = seconds.sum(1)
    kept = np.exp(-total / rule.window)
    clipped = np.minimum(np.abs(estimate) / batch.deviation, CLIP_FACTOR * rule.threshold)
    state.squares = kept * state.squares + (seconds * clipped**2).sum(1)
    state.seconds = kept * state.seconds + total
    state.misfit = np.sqrt(
        state.squares / np.maximum(state.seconds, LEAST_MEAN_SHARE * rule.window)
    )

    is_high = state.misfit > RELEASE_SHARE * rule.threshold
    if is_high.any():
        state.sums = state.sums.added(
            batch.regressors, estimate, batch.deviation, seconds, rule.window
        )
    state.sums = state.sums.where(is_high)
    has_evidence = state.sums.seconds >= EVIDENCE_SHARE * rule.window
    is_proven = (state.misfit > rule.threshold) & has_evidence
    state.is_raised = is_high & (state.is_raised | is_proven)

    for joint in np.flatnonzero(state.is_raised.any(0)).tolist():
        # The first mean is preferred, since the second may be from before a long rest.
        mean = int(state.is_raised[:, joint].argmax())
        misfit = float(state.misfit[mean, joint])
        evidence = Evidence(misfit, state.sums.of(mean, joint), adapted[joint])
        state.episodes.setdefault(joint, Episode()).note(batch.stamp)
        state.latest[joint] = evidence
        if misfit >= state.worst.get(joint, evidence).misfit:
            state.worst[joint] = evidence
