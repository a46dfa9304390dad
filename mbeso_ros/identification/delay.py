"""The one rule for ``input.delay``, whatever is fitted."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from mbeso_ros.identification.results import SIGNIFICANT, Findings

# A delay below -1 holds back every estimate, so it must divide the held-out error by this much.
_WORTH_WAITING = 1.1


class Evidence(NamedTuple):
    """In samples. ``gain`` gives the factor by which a delay divides the held-out error of none."""

    delay: float
    sigma: float
    gain: Callable[[int], float]


def choose_delay(evidence: Evidence, reach: int, findings: Findings) -> int:
    """Keep a delay if it is clearly not zero and, if estimates must wait for it, worth that."""
    delay, sigma, gain = evidence
    if abs(delay) > reach - 1:
        findings.warnings.append(
            f"input.delay is at the end of its search, {delay:.0f}. If it is more, give it."
        )
    elif sigma > 1:
        findings.notes.append(
            f"input.delay is {delay:.1f} +/- {sigma:.1f} samples. Faster motion would settle it."
        )
    if abs(delay) <= SIGNIFICANT * sigma:
        return 0
    if round(delay) < -1 and gain(round(delay)) < _WORTH_WAITING:
        findings.notes.append(
            f"input.delay {round(delay)} fits best, but gains too little to make each estimate "
            "wait for it. It is left at 0."
        )
        return 0
    return round(delay)
