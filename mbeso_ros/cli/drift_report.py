"""What ``mbeso check`` says of the drift monitor and of friction's adaptation."""

from __future__ import annotations

from typing import Any

from mbeso_ros.cli.tables import table
from mbeso_ros.config.config import Config
from mbeso_ros.config.drift import drift_obstacle, drift_rule
from mbeso_ros.estimation.drift.regressors import COULOMB, Drives


def drift_summary(config: Config) -> dict[str, Any] | None:
    """Return both features' settings, or None for a model that is not made of joints."""
    rule = drift_rule(config)
    if not config.model.joints:
        return None
    summary: dict[str, Any] = {
        "monitor": bool(rule and rule.monitors),
        "adapts_friction": bool(rule and rule.adapts),
        "obstacle": drift_obstacle(config),
    }
    if not rule:
        return summary
    assert config.errors
    drives = Drives(config)
    summary |= {
        "joints": config.model.joints,
        "threshold": rule.threshold,
        "window": rule.window,
        "least_torque": (rule.threshold * config.errors.in_motion[drives.motors]).tolist(),
        "coulomb_friction": drives.friction[:, COULOMB].tolist(),
    }
    if rule.adapts:
        summary["friction_limit"] = rule.friction_limit
        summary["friction_rate"] = rule.friction_rate
    if config.joint_control:
        summary["friction_share"] = config.settings["joint_control.friction_share"]
    return summary


def drift_lines(summary: dict[str, Any] | None) -> list[str]:
    """Return the same as text."""
    if not summary:
        return []
    if summary["obstacle"]:
        return ["", f"Drift is not monitored, because {summary['obstacle']}."]
    lines = ["", *_monitor_lines(summary), _adaptation_line(summary)]
    if "friction_share" in summary:
        lines.append(
            f"The joint controller feeds forward {summary['friction_share']:.0%} of the friction "
            "in the parameter file. That feedforward is never adapted."
        )
    return lines


def _monitor_lines(summary: dict[str, Any]) -> list[str]:
    if not summary["monitor"]:
        return ["Drift monitor: off. drift.monitor turns it on."]
    rows = zip(summary["joints"], summary["least_torque"], summary["coulomb_friction"], strict=True)
    return [
        "Drift monitor: on. It warns when the RMS of a motor's disturbance estimate over about "
        f"{summary['window']:g} s exceeds {summary['threshold']:g} standard deviations.",
        table(["joint", "warning level in motion (N m RMS)", "Coulomb friction (N m)"], rows),
    ]


def _adaptation_line(summary: dict[str, Any]) -> str:
    if not summary["adapts_friction"]:
        return "Friction adaptation: off. drift.adapt_friction turns it on."
    return (
        f"Friction adaptation: on, within {100 * summary['friction_limit']:g}% of the model's "
        f"friction, at up to {100 * summary['friction_rate']:g}% a second. Only the motors' "
        "estimates change."
    )
