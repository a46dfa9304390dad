"""What ``mbeso identify --plot`` draws: a row of panels for each joint."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from mbeso_ros.cli.figures import figure, literal
from mbeso_ros.identification.data.filters import smoothed
from mbeso_ros.identification.fitting import curves
from mbeso_ros.identification.fitting.solution import LEAST_SHOWN_BAND, JointValidation
from mbeso_ros.identification.result import Identification

# Of more joints than this, those with the worst fit are drawn.
MOST_JOINTS = 12
# A curve is thinned to about this many points.
MOST_POINTS = 6000


def plot_fit(found: Identification, path: Path, *, force: bool) -> None:
    """Draw each joint's residual, spring, friction and frequency response, and a trunk's forces."""
    validation = found.validation
    worst = sorted(validation.joints, key=lambda name: validation.joints[name].fit)[:MOST_JOINTS]
    checks = {name: check for name, check in validation.joints.items() if name in worst}
    columns = 1 if not checks else 4 if found.settings["model.type"] == "sea" else 3
    has_trunk = bool(validation.trunk.size) or not checks
    with figure(path, len(checks) + has_trunk, columns, force=force, sharex=False) as axes:
        rows = [axes[start : start + columns] for start in range(0, len(axes), columns)]
        for row, (name, check) in zip(rows, checks.items(), strict=False):
            _draw_joint(row, name, check)
        if has_trunk:
            _draw_trunk(rows[-1], validation.trunk, validation.period)


def _draw_joint(row: list[Any], name: str, check: JointValidation) -> None:
    over_time, *others, of_friction, of_frequency = row
    # A rigid joint may be prismatic.
    is_rigid = check.deflection is None
    torque = "N m or N" if is_rigid else "N m"
    speed = "rad/s or m/s" if is_rigid else "rad/s"
    mobility = "rad/s per N m, or m/s per N" if is_rigid else "rad/s per N m"

    effort = _thinned(curves.residual(check))
    over_time.plot(effort.abscissa, effort.measured, "k", linewidth=1.2, label="measured")
    over_time.plot(effort.abscissa, effort.modelled, "C1", linewidth=0.7, label="predicted")
    error = effort.measured - effort.modelled
    over_time.plot(effort.abscissa, error, "C0", linewidth=0.7, label="residual")
    title = f"{literal(name)}: fit {check.fit:.1%}, shown up to {check.band:.3g} Hz"
    over_time.set(title=title, xlabel="time (s), without long gaps", ylabel=f"effort ({torque})")

    if spring := curves.spring_curve(check):
        _scatter(others[0], spring)
        others[0].set(title="spring curve", xlabel="deflection (rad)", ylabel="spring torque (N m)")
    _scatter(of_friction, curves.friction_curve(check))
    of_friction.set(
        title="friction", xlabel=f"motor speed ({speed})", ylabel=f"friction ({torque})"
    )

    response = curves.frequency_response(check)
    of_frequency.set(title="frequency response", xlabel="frequency (Hz)")
    of_frequency.set(ylabel=f"speed / effort\n({mobility})")
    if (response.measured > 0).any():
        of_frequency.loglog(
            response.abscissa, response.measured, "k.", markersize=3, label="measured"
        )
        of_frequency.loglog(
            response.abscissa, response.modelled, "C1", linewidth=1, label="predicted"
        )
    else:
        of_frequency.text(0.5, 0.5, "The speed does not follow the effort.", ha="center")


def _draw_trunk(row: list[Any], wrenches: Any, period: float) -> None:
    if wrenches.size:
        forces = wrenches[:, :3]
        shown = smoothed(np.nan_to_num(forces), LEAST_SHOWN_BAND, period) + 0 * forces
        row[0].plot(np.arange(len(shown)) * period, shown, linewidth=0.8, label=["x", "y", "z"])
    row[0].set(title="unexplained force on the trunk", xlabel="time (s)", ylabel="force (N)")
    for unused in row[1:]:
        unused.set_axis_off()


def _scatter(axes: Any, curve: curves.Curve) -> None:
    curve = _thinned(curve)
    axes.plot(curve.abscissa, curve.measured, "k.", markersize=1, alpha=0.4, rasterized=True)
    axes.plot(curve.abscissa, curve.modelled, "C1.", markersize=1, rasterized=True)


def _thinned(curve: curves.Curve) -> curves.Curve:
    at = slice(None, None, len(curve.abscissa) // MOST_POINTS + 1)
    return curves.Curve(curve.abscissa[at], curve.measured[at], curve.modelled[at])
