"""What the commands print about contacts."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from mbeso_ros.cli.tables import table
from mbeso_ros.config.config import Config
from mbeso_ros.core.arrays import Array
from mbeso_ros.errors import MbesoError, listing
from mbeso_ros.recordings.contacts import ContactLog

_MOST_LISTED = 200
_COLUMNS = {
    "threshold": "threshold",
    "highest_threshold": "at its highest",
    "sure_step": "sure step",
    "sure_step_sliding": "while sliding",
    "sure_step_time": "within (s)",
}
_ASSUMPTIONS = (
    "A step of external torque that is at least the sure step is detected within the time shown.\n"
    "This assumes that free motion raises no contact, that the robot stays within the fitted\n"
    "motion or contact.top_speed, and that no sample is lost. Transport delays add to it. It is\n"
    "no certified safety function. The step while sliding is found in 95% of brisk motion."
)


def detection_summary(config: Config, step: float | None = None) -> dict[str, Any] | None:
    """Return what is sure to be detected, as lists over the joints. None: detection is off."""
    rule = config.contact
    design = config.design
    if step is not None and (rule is None or not 0 < step < math.inf):
        raise MbesoError("--step takes a positive torque, and needs contact.threshold to be set.")
    if rule is None:
        return None
    summary: dict[str, Any] = {
        "joints": rule.names,
        "threshold": rule.lowest.tolist(),
        "highest_threshold": rule.highest.tolist(),
        "sure_step": rule.sure_step.tolist(),
        "sure_step_sliding": rule.sliding_step.tolist(),
        "sure_step_time": rule.sure_time(design, rule.sure_step).tolist(),
    }
    if step is not None:
        sizes = np.full(len(rule.names), step)
        summary["step"] = step
        summary["step_sure_time"] = _or_none(rule.sure_time(design, sizes))
        summary["step_best_time"] = _or_none(rule.best_time(design, sizes))
    return summary


def detection_lines(summary: dict[str, Any] | None) -> list[str]:
    """Return that summary for people."""
    if summary is None:
        return []
    columns = {title: summary[key] for key, title in _COLUMNS.items()}
    notes = [_ASSUMPTIONS]
    if "step" in summary:
        step = f"step of {summary['step']:g}"
        columns[f"{step}: within (s)"] = [each or "not sure" for each in summary["step_sure_time"]]
        columns["at best (s)"] = [each or "never" for each in summary["step_best_time"]]
        notes.append("The best time is that of a perfect model in slow, steady motion.")
    rows = zip(summary["joints"], *columns.values(), strict=True)
    return ["", table(["contact", *columns], rows), "", *notes]


def contact_lines(config: Config, log: ContactLog) -> list[str]:
    """Return the contacts of a replay."""
    rows = []
    for event in log.events[:_MOST_LISTED]:
        names, links = config.model.describe(tuple(sorted(event.joints)))
        times = (f"{event.start:.3f}", f"{event.stop - event.start:.3f}")
        rows.append([*times, event.peak, listing(names), *([listing(links)] if links else [])])
    lines = [f"{len(log.events)} contact(s). {log.unjudged} samples had no valid verdict."]
    if rows:
        header = ["start (s)", "length (s)", "peak", "joints", "furthest link"]
        lines.append(table(header[: len(rows[0])], rows))
    if len(log.events) > _MOST_LISTED:
        lines.append(f"These are the first {_MOST_LISTED}. The output has them all.")
    return lines


def _or_none(values: Array) -> list[float | None]:
    return [None if math.isnan(each) else each for each in values.tolist()]
