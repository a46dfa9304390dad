"""What ``mbeso tune`` and ``mbeso check`` print about each joint's torque loop."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from mbeso_ros.cli.tables import rounded, table
from mbeso_ros.config.config import Config
from mbeso_ros.control.joint.analysis import LoopAnalysis, loop_analyses
from mbeso_ros.control.joint.linear import Joint

# The stiffness that can be rendered is stated for these shares of the greatest damping.
_DAMPING_SHARES = (0.0, 0.03, 0.1, 0.3)
# A step response has settled after this many times one over the loop's bandwidth.
STEP_LENGTH = 12.0
# The columns of the table of loads: the key, the heading, and the factor to that heading's unit.
_COLUMNS = (
    ("bandwidth", "bandwidth\n(Hz)", 1 / (2 * math.pi)),
    ("gain_margin", "upper gain\nmargin", 1.0),
    ("lower_gain_margin", "lower gain\nmargin", 1.0),
    ("phase_margin", "phase margin\n(deg)", 1.0),
    ("delay_margin", "delay margin\n(ms)", 1000.0),
    ("sensitivity", "peak\nsensitivity", 1.0),
)


def loop_summary(config: Config) -> dict[str, Any]:
    """Return the figures of a tuned configuration, in SI units. None stands for infinity."""
    control = config.joint_control
    assert control
    by_joint = zip(loop_analyses(config), control.gains.bandwidth, strict=True)
    return {
        "delay": control.delay,
        "joints": {each.problem.name: _of_joint(each, bandwidth) for each, bandwidth in by_joint},
    }


def shown_loads(analysis: LoopAnalysis) -> dict[str, Joint]:
    """Return the joint with its lightest load, with its own link, and with its heaviest load."""
    problem = analysis.problem
    heaviest = "blocked" if problem.heaviest == math.inf else "heaviest"
    return {
        "lightest": problem.loaded(problem.lightest),
        "own link": problem.nominal,
        heaviest: problem.loaded(problem.heaviest),
    }


def _of_joint(analysis: LoopAnalysis, bandwidth: float) -> dict[str, Any]:
    problem = analysis.problem
    sensitivity, noise = analysis.worst_case()
    most_damping = analysis.most_damping()
    # What the spring's loop can render counts for this much at the joint, in its weakest pose.
    at_joint = problem.least_ratio**2
    samples = math.ceil(STEP_LENGTH / bandwidth / problem.sample_time)
    steps = [analysis.step_response(each, samples) for each in shown_loads(analysis).values()]
    return {
        "is_stable": all(map(analysis.is_stable, problem.cases())),
        "loads": {name: _of_load(analysis, each) for name, each in shown_loads(analysis).items()},
        "sensitivity": sensitivity,
        "noise": noise,
        "motor_inertia_error": float(problem.inertia_error),
        "stiffness_error": float(problem.stiffness_error),
        "overshoot": max(float(np.max(steps)) - 1, 0.0),
        "impedance_at_1_hz": [
            analysis.impedance_at(2 * math.pi, is_controlled=each) for each in (True, False)
        ],
        "active_band": analysis.active_band(),
        "missing_damping": analysis.missing_damping(),
        "unsafe_walls": analysis.unsafe_walls(),
        "most_damping": at_joint * most_damping,
        "most_stiffness": [
            {
                "damping": at_joint * damping,
                "stiffness": at_joint * analysis.most_stiffness(damping),
            }
            for damping in (share * most_damping for share in _DAMPING_SHARES)
        ],
    }


def _of_load(analysis: LoopAnalysis, joint: Joint) -> dict[str, float | None]:
    margins = analysis.margins(joint)
    figures = {
        "inertia": joint.link_inertia,
        "bandwidth": analysis.bandwidth(joint),
        "gain_margin": margins.gain,
        "lower_gain_margin": margins.lower_gain,
        "phase_margin": margins.phase,
        "delay_margin": margins.delay,
        "sensitivity": margins.sensitivity,
    }
    return {key: float(each) if math.isfinite(each) else None for key, each in figures.items()}


def loop_lines(summary: dict[str, Any] | None) -> list[str]:
    """Return that summary for people."""
    if summary is None:
        return []
    lines = []
    for name, joint in summary["joints"].items():
        lines += [
            "",
            f"The torque loop of {name}, for a delay of {1000 * summary['delay']:.3g} ms:",
        ]
        if not joint["is_stable"]:
            lines.append(
                "The loop is NOT STABLE with at least one of the loads. Run `mbeso tune` again."
            )
            continue
        lines += _margin_lines(joint) + _impedance_lines(joint)
    return lines


def _margin_lines(joint: dict[str, Any]) -> list[str]:
    def cell(figure: float | None, factor: float = 1.0) -> str:
        return "inf" if figure is None else f"{factor * figure:.3g}"

    header = ["load", "inertia\n(kg m^2)", *(heading for _, heading, _ in _COLUMNS)]
    rows = (
        [name, cell(load["inertia"]), *(cell(load[key], factor) for key, _, factor in _COLUMNS)]
        for name, load in joint["loads"].items()
    )
    return [
        table(header, rows),
        "- The gain margins are the factors by which the loop gain may rise or fall.",
        "- A light load can lower the bandwidth, because the link accelerates away from the "
        "spring.",
        f"- A step that does not saturate the drive overshoots by up to {joint['overshoot']:.0%}.",
        "",
        f"Worst case over all loads, with errors of {joint['motor_inertia_error']:.0%} in the "
        f"motor's inertia and {joint['stiffness_error']:.0%} in the stiffness:",
        f"- The peak sensitivity is {joint['sensitivity']:.3g}, and the noise in the effort is "
        f"{joint['noise']:.3g} N m RMS.",
    ]


def _impedance_lines(joint: dict[str, Any]) -> list[str]:
    controlled, uncontrolled = joint["impedance_at_1_hz"]
    lines = [
        "",
        "With a torque reference of zero, the apparent impedance at 1 Hz is "
        f"{rounded(controlled, 2)} N m s/rad. With the motor off, it is {rounded(uncontrolled, 2)} "
        "N m s/rad.",
    ]
    if joint["active_band"] is None:
        lines.append(
            "The joint is passive, so it is stable in contact with every passive environment."
        )
    else:
        lowest, highest = (each / (2 * math.pi) for each in joint["active_band"])
        lines += [
            f"The joint is not passive from {rounded(lowest, 2)} to {rounded(highest, 2)} Hz.",
            "Contact is stable if the environment does not resonate in that band, or if its "
            f"damping is at least {rounded(joint['missing_damping'], 2)} N m s/rad.",
        ]
    if joint["unsafe_walls"]:
        softest, stiffest = joint["unsafe_walls"]
        lines.append(
            f"The bare link is unstable against an undamped spring of {rounded(softest)} to "
            f"{rounded(stiffest)} N m/rad."
        )
    rows = (
        [f"{each['damping']:.3g}", f"{each['stiffness']:.3g}"] for each in joint["most_stiffness"]
    )
    return [
        *lines,
        "",
        "Impedance control: in the worst case, the joint can render a damping of up to "
        f"{rounded(joint['most_damping'])} N m s/rad, and the stiffnesses below.",
        "These values are the limits of stability, so stay well below them.",
        table(["damping (N m s/rad)", "maximum stiffness (N m/rad)"], rows),
    ]
