"""What the commands print about the estimates' standard deviation."""

from __future__ import annotations

from typing import Any

import numpy as np

from mbeso_ros.cli.tables import table
from mbeso_ros.config import deviation as feature
from mbeso_ros.config.config import Config
from mbeso_ros.errors import listing
from mbeso_ros.models.robots.model import RobotModel

_COLUMNS = {
    "lowest": "lowest",
    "sliding": "highest while\nsliding",
    "at_rest": "at rest",
    "far_pose": "1 rad beyond the\nidentified poses",
    "double_load": "at twice the\nidentified load",
}


def uncertainty_summary(config: Config) -> dict[str, Any] | None:
    """Return each body's deviation in some situations. None: off, or a floating base."""
    errors = config.errors
    model = config.model
    if errors is None or config.base:
        return None
    load = np.nan_to_num(errors.top_load, posinf=0)
    sizes = {
        "lowest": errors.at({}),
        "sliding": errors.highest,
        "at_rest": errors.at({feature.SLOW: 1.0, feature.REST: 1.0}),
        "far_pose": errors.at({feature.DISTANCE: 1.0}),
        "double_load": errors.at({feature.LOAD: 2 * load, feature.OVERLOAD: load}),
    }
    summary: dict[str, Any] = {key: each[model.published].tolist() for key, each in sizes.items()}
    summary |= {
        "bodies": model.names[model.published],
        "joints": model.joints,
        "top_speed": errors.top_speed.tolist(),
    }
    summary |= {"top_load": load.tolist(), "load": "spring" if model.type == "sea" else "effort"}
    if isinstance(model, RobotModel) and (problem := config.wrench):
        jacobians = problem.kinematics.along(model.linkage.poses)[0]
        deviations = np.tile(errors.highest[model.touchable], (len(jacobians), 1))
        covariances = problem.vector_covariances(jacobians, deviations, 0.0)
        lengths = np.median(np.sqrt(np.abs(covariances.trace(axis1=3, axis2=4))), 0)
        summary["wrenches"] = dict(zip(problem.frames, lengths.tolist(), strict=True))
    return summary


def uncertainty_lines(summary: dict[str, Any] | None, unit: str) -> list[str]:
    """Return that summary for people. ``unit`` is that of the torques."""
    if summary is None:
        return []
    rows = zip(summary["bodies"], *(summary[key] for key in _COLUMNS), strict=True)
    lines = [
        "",
        f"Standard deviation of each estimate, with the model's errors ({unit}):",
        table(["disturbance", *_COLUMNS.values()], rows),
    ]
    if any(summary["top_load"]):
        what = "loaded the springs up to" if summary["load"] == "spring" else "had efforts of up to"
        loads = (
            f"{size:.3g} {unit} on {name}"
            for name, size in zip(summary["joints"], summary["top_load"], strict=True)
        )
        lines.append(
            f"The identified motion {what} {listing(loads, 64)}. The standard deviation grows "
            "under higher loads."
        )
    for frame, (force, torque) in summary.get("wrenches", {}).items():
        lines.append(
            f"Wrench on {frame}: standard deviation {force:.3g} N and {torque:.3g} N m while "
            "sliding, in the median pose."
        )
    return lines
