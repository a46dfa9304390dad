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
_KEY = (
    "- A step of external torque of at least the minimum detectable torque is detected within the "
    "time shown, plus any transport delay.",
    "- That holds if free motion raises no contact, if no sample is lost, and if the robot stays "
    "within the identified motion or contact.top_speed.",
    "- The torque that is detectable while sliding is detected during 95% of brisk motion.",
    "- Contact detection is not a certified safety function.",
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


def detection_lines(summary: dict[str, Any] | None, unit: str) -> list[str]:
    """Return that summary for people. ``unit`` is that of the torques."""
    if summary is None:
        return []
    columns = {
        "joint": summary["joints"],
        f"minimum detectable\ntorque ({unit})": summary["sure_step"],
        "detected\nwithin (ms)": [1e3 * each for each in summary["sure_step_time"]],
        f"detectable while\nsliding ({unit})": summary["sure_step_sliding"],
        f"lowest threshold\n({unit})": summary["threshold"],
        f"highest threshold\n({unit})": summary["highest_threshold"],
    }
    rows = zip(*columns.values(), strict=True)
    lines = ["", "Contact detection:", table(list(columns), rows), *_KEY]
    if "step" in summary:
        sure = [1e3 * each if each else "not guaranteed" for each in summary["step_sure_time"]]
        best = [1e3 * each if each else "never" for each in summary["step_best_time"]]
        lines += [
            "",
            f"Time to detect a step of {summary['step']:g} {unit}:",
            table(
                ["joint", "at worst (ms)", "at best (ms)"],
                zip(summary["joints"], sure, best, strict=True),
            ),
            "- The best time is that of a perfect model in slow, steady motion.",
        ]
    return lines


def contact_lines(config: Config, log: ContactLog) -> list[str]:
    """Return the contacts of a replay."""
    rows = []
    for event in log.events[:_MOST_LISTED]:
        names, links = config.model.describe(tuple(sorted(event.joints)))
        times = (f"{event.start:.3f}", f"{event.stop - event.start:.3f}")
        rows.append([*times, event.peak, listing(names), *([listing(links)] if links else [])])
    lines = [
        f"{len(log.events)} contact(s). Detection was not valid in {log.unjudged} samples (for "
        "example, while the estimate settled)."
    ]
    if rows:
        header = [
            "start (s)",
            "duration (s)",
            f"peak ({config.model.effort_unit})",
            "joints",
            "furthest link",
        ]
        lines.append(table(header[: len(rows[0])], rows))
    if len(log.events) > _MOST_LISTED:
        lines.append(
            f"These are the first {_MOST_LISTED} contacts. The file of --output has them all."
        )
    return lines


def _or_none(values: Array) -> list[float | None]:
    return [None if math.isnan(each) else each for each in values.tolist()]
