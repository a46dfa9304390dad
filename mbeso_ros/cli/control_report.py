"""What ``mbeso check`` prints about the wrench for a controller."""

from __future__ import annotations

import math
from typing import Any

from mbeso_ros.cli.tables import rounded, table
from mbeso_ros.config.config import Config
from mbeso_ros.config.control import SLOPE
from mbeso_ros.control.stability import WallLoop
from mbeso_ros.errors import MbesoError
from mbeso_ros.estimation.faults.checks import FaultChecks
from mbeso_ros.estimation.validity import control_wait

# In kg.
_MASSES = (1.0, 2.0, 5.0, 10.0, 20.0, 50.0)
# For each check, what is said if it is made, and what is said if it is not.
_CHECKS = {
    "signals": (
        "a frozen driver, an effort that stops, or a reading that jumps",
        "A frozen driver or effort is not detected, because control.skipped_checks lists "
        "'signals'.",
    ),
    "springs": (
        "a motor that disagrees with its spring, as with a frozen encoder or a false zero",
        "An encoder that freezes or slips in slow motion is not detected. Detecting it needs "
        "elastic joints, their efforts, and standard deviations (deviation.floor).",
    ),
    "contact_link": (
        "a push on another link",
        "A push on another link reads as one on the hand. Telling them apart needs a fixed base, "
        "standard deviations (deviation.floor), and more joints than the wrench has components.",
    ),
}


def control_summary(config: Config, wall: float | None) -> dict[str, Any] | None:
    """Return what the configured admittance can touch, and what a wall of so many N/m needs."""
    if wall is not None and not 0 < wall < math.inf:
        raise MbesoError(f"--wall is {wall:g}. Give a positive stiffness in N/m.")
    if wall and not config.control and config.wrench_frames:
        config = Config(config.settings.changed({"control.frame": config.wrench_frames[0]}))
    if not (control := config.control):
        if wall:
            raise MbesoError(
                "--wall needs a wrench, and this file has none. Run `mbeso init` again with --hand "
                "LINK, and then `mbeso identify`. That sets wrench.frames and control.frame."
            )
        return None
    loop = WallLoop(config)
    mass = control.mass[0]
    damping = control.damping[0]
    found = {
        "frame": control.frame,
        "lag": loop.lag,
        "mass": mass,
        "damping": damping,
        "stiffest_wall": loop.stiffest_wall(mass, damping),
        "wall": wall,
        "checks": FaultChecks(config).names,
        "recovery_time": control_wait(config),
    }
    if wall:
        found["admittances"] = [
            {
                "mass": each,
                "least_damping": loop.least_damping(each, wall),
                "advised_damping": loop.least_damping(each, SLOPE * wall),
            }
            for each in sorted({*_MASSES, mass})
        ]
    return found


def control_lines(s: dict[str, Any] | None) -> list[str]:
    """Return that summary for people."""
    if s is None:
        return []
    lines = [
        "",
        f"Force control: the controller gets the wrench on '{s['frame']}'. Its loop lags by "
        f"{rounded(1e3 * s['lag'])} ms, admittance.delay included.",
        f"The admittance of {s['mass']:g} kg and {s['damping']:g} N s/m is stable against a wall "
        f"of up to {rounded(s['stiffest_wall'])} N/m.",
    ]
    if s["wall"]:
        verdict = "stable" if s["wall"] < s["stiffest_wall"] else "NOT STABLE"
        header = ["mass (kg)", "minimum damping (N s/m)", "recommended damping (N s/m)"]
        lines += [
            f"Against a wall of {s['wall']:g} N/m it is {verdict}. That wall needs this damping:",
            table(header, (list(each.values()) for each in s["admittances"])),
            "The recommended damping also covers a light touch, where the dead band raises the "
            "gain.",
        ]
    if s["checks"]:
        lines.append(
            "The controller gets a zero wrench during these faults, and for "
            f"{s['recovery_time']:.2g} s afterwards:"
        )
    lines += [f"- {_CHECKS[name][0]}" for name in s["checks"]]
    lines += [missing for name, (_, missing) in _CHECKS.items() if name not in s["checks"]]
    return lines
