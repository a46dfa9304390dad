"""The plot of ``mbeso tune``: each loop's frequency response, step response and impedance."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any

import numpy as np

from mbeso_ros.cli.figures import figure, literal, shade
from mbeso_ros.cli.loop_report import STEP_LENGTH, shown_loads
from mbeso_ros.config.config import Config
from mbeso_ros.control.joint.analysis import LoopAnalysis, loop_analyses

# Each joint has a column of so many panels.
_PANELS = 4
# No more joints than this are drawn. Further ones would be too narrow to read.
_MOST_JOINTS = 12


def plot_loops(config: Config, path: Path, *, force: bool) -> None:
    """Draw a column for each joint of a tuned configuration."""
    assert config.joint_control
    analyses = loop_analyses(config)[:_MOST_JOINTS]
    columns = len(analyses)
    with figure(path, _PANELS, columns, force=force, sharex=False) as axes:
        for column, analysis in enumerate(analyses):
            tracking, step, size, phase = axes[column::columns]
            seconds = STEP_LENGTH / config.joint_control.gains.bandwidth[column]
            tracking.set_title(literal(analysis.problem.name))
            _draw_responses(analysis, tracking, step, seconds)
            _draw_impedance(analysis, size, phase)


def _draw_responses(analysis: LoopAnalysis, tracking: Any, step: Any, seconds: float) -> None:
    problem = analysis.problem
    hertz = problem.frequencies / (2 * math.pi)
    times = np.arange(0, seconds, problem.sample_time)
    for name, joint in shown_loads(analysis).items():
        tracking.semilogx(
            hertz, 20 * np.log10(np.abs(analysis.tracking(joint))), label=f"load: {name}"
        )
        step.plot(times, analysis.step_response(joint, len(times)), label=f"load: {name}")
    tracking.set(xlabel="frequency (Hz)", ylabel="torque / reference (dB)", ylim=(-30, 10))
    step.set(xlabel="time (s)", ylabel="step response\n(torque / reference)")


def _draw_impedance(analysis: LoopAnalysis, size: Any, phase: Any) -> None:
    hertz = analysis.problem.frequencies / (2 * math.pi)
    for label, is_controlled in (("zero torque reference", True), ("motor off", False)):
        impedance = analysis.impedance(is_controlled=is_controlled)
        size.loglog(hertz, np.abs(impedance), label=label)
        phase.semilogx(hertz, np.degrees(np.angle(impedance)), label=label)
    size.set(xlabel="frequency (Hz)", ylabel="apparent impedance\n(N m s/rad)")
    phase.set(
        xlabel="frequency (Hz)", ylabel="impedance phase (deg)", yticks=[-180, -90, 0, 90, 180]
    )
    if band := analysis.active_band():
        shade(
            phase,
            [(band[0] / (2 * math.pi), band[1] / (2 * math.pi))],
            "not passive, even with\nthe link's friction",
        )
