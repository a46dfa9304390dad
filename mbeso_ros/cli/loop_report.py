"""What ``mbeso tune`` and ``mbeso check`` print about each joint's torque loop."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from mbeso_ros.cli.tables import table
from mbeso_ros.config.config import Config
from mbeso_ros.control.joint.analysis import LoopAnalysis, loop_analyses
from mbeso_ros.control.joint.linear import Joint

# The stiffness that can be rendered is stated for these shares of the greatest damping.
_DAMPING_SHARES = (0.0, 0.03, 0.1, 0.3)
# A step response has settled after this many times one over the loop's bandwidth.
STEP_LENGTH = 12.0
# The columns of the table of loads: the key, the heading, and the factor to that heading's unit.
_COLUMNS = (
    ("bandwidth", "bandwidth (Hz)", 1 / (2 * math.pi)),
    ("gain_margin", "gain up", 1.0),
    ("lower_gain_margin", "gain down", 1.0),
    ("phase_margin", "phase (deg)", 1.0),
    ("delay_margin", "delay (ms)", 1000.0),
    ("sensitivity", "sensitivity", 1.0),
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
            lines.append("It is NOT STABLE with some load. Run `mbeso tune` again.")
            continue
        lines += _margin_lines(joint) + _impedance_lines(joint)
    return lines


def _margin_lines(joint: dict[str, Any]) -> list[str]:
    def cell(figure: float | None, factor: float = 1.0) -> str:
        return "inf" if figure is None else f"{factor * figure:.3g}"

    header = ["load", "kg m^2", *(heading for _, heading, _ in _COLUMNS)]
    rows = (
        [name, cell(load["inertia"]), *(cell(load[key], factor) for key, _, factor in _COLUMNS)]
        for name, load in joint["loads"].items()
    )
    return [
        table(header, rows),
        "Gain, phase and delay are the margins: the gain may go up or down by those factors.",
        "A light link runs away from the spring, which is why its bandwidth is low.",
        f"With any load, the motor's inertia off by {joint['motor_inertia_error']:.0%} and the "
        f"stiffness by {joint['stiffness_error']:.0%},",
        f"the sensitivity is at most {joint['sensitivity']:.3g}, and the effort's noise "
        f"{joint['noise']:.3g} N m RMS.",
        f"A step that does not saturate the drive overshoots by up to {joint['overshoot']:.0%}.",
    ]


def _impedance_lines(joint: dict[str, Any]) -> list[str]:
    controlled, uncontrolled = joint["impedance_at_1_hz"]
    lines = [
        "",
        f"At zero torque and 1 Hz, the apparent impedance is {controlled:.2g} N m s/rad. With no "
        f"effort it is {uncontrolled:.2g}.",
    ]
    if joint["active_band"] is None:
        lines.append("It is passive, so every passive environment is safe.")
    else:
        lowest, highest = (each / (2 * math.pi) for each in joint["active_band"])
        lines += [
            f"It is not passive from {lowest:.2g} to {highest:.2g} Hz. An environment is safe if "
            "it does not resonate there,",
            f"or if it has a damping of at least {joint['missing_damping']:.2g} N m s/rad.",
        ]
    if joint["unsafe_walls"]:
        softest, stiffest = joint["unsafe_walls"]
        lines.append(
            f"The bare link is unstable on an undamped spring of {softest:.3g} to {stiffest:.3g} "
            "N m/rad."
        )
    rows = (
        [f"{each['damping']:.3g}", f"{each['stiffness']:.3g}"] for each in joint["most_stiffness"]
    )
    return [
        *lines,
        "With any load and those errors, it can render a damping of up to "
        f"{joint['most_damping']:.3g} N m s/rad,",
        "and these stiffnesses. Both are the edge of stability, so keep well below them.",
        table(["damping (N m s/rad)", "greatest stiffness (N m/rad)"], rows),
    ]
