"""The rule for ``input.delay``, which all joints share."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from mbeso_ros.identification.findings import Finding, Kind, note, warning
from mbeso_ros.identification.problem.fit import SIGNIFICANT

# A delay below -1 holds back every estimate, so it must divide the held-out error by this factor.
WORTH_WAITING = 1.1
# In slow motion a long delay mimics friction, so one above 1 must divide it by this factor.
WORTH_HAVING = 1.02


@dataclass(frozen=True)
class DelayEstimate:
    """What one fit shows, in samples.

    Attributes:
        delay: The best.
        standard_error: Of that.
        reach: How far it was looked for.
        improvement: Gives the log of the factor by which a delay lowers the held-out error.
    """

    delay: float
    standard_error: float
    reach: int
    improvement: Callable[[int], float]


def mean_delay(estimates: Sequence[DelayEstimate]) -> tuple[float, float]:
    """Return the weighted mean of several fits' delays, and its standard error [samples]."""
    precisions = np.array([each.standard_error**-2 for each in estimates])
    delay = float(np.average([each.delay for each in estimates], weights=precisions))
    return delay, float(precisions.sum() ** -0.5)


def choose_delay(estimates: Sequence[DelayEstimate]) -> tuple[int, list[Finding]]:
    """Keep a delay if it is clearly not zero and, if estimates must wait for it, worth that."""
    delay, standard_error = mean_delay(estimates)
    if abs(delay) <= SIGNIFICANT * standard_error:
        text = f"input.delay is {delay:.1f} +/- {standard_error:.1f} samples, and is left at 0."
        return 0, [note(Kind.DELAY, f"{text} A recording of faster motion would determine it.")] * (
            standard_error > 1
        )
    whole = round(delay)
    if abs(whole) > 1:
        improvement = np.mean([each.improvement(whole) for each in estimates])
        if improvement < np.log(WORTH_WAITING if whole < 0 else WORTH_HAVING):
            what_for = " to make each estimate wait for it" if whole < 0 else ""
            text = (
                f"input.delay {whole} fits best, but improves the fit too little{what_for}. It is "
                "left at 0."
            )
            return 0, [note(Kind.DELAY, text)]
    if abs(delay) > estimates[0].reach - 1:
        text = (
            f"input.delay is at the end of its search range, {delay:.0f} samples. If the delay is "
            "longer, set input.delay yourself."
        )
        return whole, [warning(Kind.DELAY, text)]
    if standard_error > 1:
        text = f"input.delay is {delay:.1f} +/- {standard_error:.1f} samples."
        return whole, [note(Kind.DELAY, f"{text} A recording of faster motion would determine it.")]
    return whole, []
