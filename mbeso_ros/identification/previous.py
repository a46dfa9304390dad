"""Falling back on the springs that an earlier identification has fitted."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from mbeso_ros.config.settings import Settings
from mbeso_ros.identification.findings import Finding, IdentificationError, Kind, note
from mbeso_ros.identification.robot_fit import RobotFit
from mbeso_ros.models.terms import TERMS
from mbeso_ros.models.terms.term import Place


def with_previous_springs(
    given: Settings, previous: Settings, fit: Callable[[Settings], RobotFit]
) -> tuple[RobotFit, Settings]:
    """Fit, and fit again with the previous springs if the recordings do not determine them.

    Args:
        given: The values that are held.
        previous: The whole file that they come from, with its fitted values.
        fit: Fits what some settings leave out.

    Returns:
        The fit, and the settings that it has held.
    """
    springs = _fitted_springs(previous, given)
    if not springs:
        return fit(given), given
    joints = len(given["model.joints"])
    try:
        found = fit(given)
        if len(found.joints) == joints or not _lacks_stiffness(found.outputs.findings):
            return found, given
    except IdentificationError as refusal:
        if not _lacks_stiffness(refusal.findings):
            raise

    held = given.changed(springs)
    found = fit(held)
    text = "This recording does not determine the springs, so they stay as fitted before."
    found.outputs.findings.append(note(Kind.STIFFNESS, text))
    # The springs are no more certain than they were.
    of_links = previous.each("deviation.per_load", 2 * joints, "body")[::2][found.joints]
    questions = [
        replace(each, gain_error=max(each.gain_error, float(before)))
        for each, before in zip(found.open_questions, of_links, strict=True)
    ]
    return replace(found, open_questions=questions), held


def _lacks_stiffness(findings: Sequence[Finding]) -> bool:
    return any(each.kind is Kind.STIFFNESS for each in findings)


def _fitted_springs(previous: Settings, given: Settings) -> dict[str, Any]:
    if "model.stiffness" in given.given or "model.stiffness" not in previous.given:
        return {}
    terms = [term for term in TERMS if term.place is Place.SPRING]
    keys = [key.name for term in terms for key in (*term.keys, *term.shapes, *term.options)]
    return {key: previous[key] for key in keys if key in previous.given}
