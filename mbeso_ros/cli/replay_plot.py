"""The plot of ``mbeso replay`` without a reference."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from mbeso_ros.cli.figures import literal, shade
from mbeso_ros.cli.panels import (
    MOST_PANELS,
    columns_for,
    draw_band,
    draw_curve,
    screen,
    unit_of,
)
from mbeso_ros.comparison.agreement import COVERING_SIGMAS
from mbeso_ros.comparison.compare import Replay
from mbeso_ros.comparison.output_log import deviation_of
from mbeso_ros.recordings.curves import Curves

# A panel names its curves if it has at most so many. More names would hide them, so each then has
# the colour that stands beside its joint's own panel.
MOST_NAMED = 6
# The names stand in rows of so many...
NAMES_IN_A_ROW = 3
# ... and each row gets this share of the curves' height as free room above them.
ROOM_FOR_A_ROW = 0.25
# Up to so many motors have a panel each. More share one.
MOST_MOTOR_PANELS = 2
# A gap is marked over this share of a panel's height.
GAP_MARK_HEIGHT = 0.06


@dataclass(frozen=True)
class Panel:
    """Either one estimate by every configuration, or several curves of the first.

    Attributes:
        title: With the unit.
        curves: The label of each, by its name in ``Curves``.
        compares: Whether it is of the first kind.
        foot: The link whose time on the ground is shaded, if any.
    """

    title: str
    curves: dict[str, str] = field(default_factory=dict)
    compares: bool = False
    foot: str = ""


def plot_replays(replays: Sequence[Replay], path: Path, *, force: bool) -> None:
    """Draw the first replay's signals, and the estimates of all."""
    first = replays[0]
    signals = _without_empty(_signal_panels(first), replays)
    joints = _joint_panels(replays)
    wrenches = _wrench_panels(replays, by_axis=len(replays) > 1)
    panels = [*signals, *_without_empty([*joints, *wrenches], replays)] or joints[:1]

    headings = []
    if len(replays) > 1:
        headings.append(f"Signals, contacts and shared panels are those of {literal(first.name)}.")
    if (excess := len(panels) - MOST_PANELS) > 0:
        by_size = sorted(panels[len(signals) :], key=lambda each: _peak(each, replays))
        panels = [each for each in panels if each not in by_size[:excess]]
        headings.append(f"The {excess} smallest estimates are left out.")

    joint_names = first.config.model.joints
    has_unnamed = any(len(each.curves) > MOST_NAMED for each in panels)
    columns = columns_for(len(panels))
    with screen(path, len(panels), columns, " ".join(headings), force=force) as axes:
        for each, panel in zip(axes, panels, strict=True):
            each.set_title(literal(panel.title), loc="left")
            if panel.compares:
                _draw_by_configuration(each, panel, replays)
            else:
                _draw_by_name(each, panel, _curves(first), len(joint_names))
            for number, joint in enumerate(joint_names if has_unnamed else ()):
                if f"disturbance/{joint}" in panel.curves:
                    each.set_title("\N{BLACK SQUARE}", loc="right", color=_joint_colour(number))
            _mark_events(each, panel, first)


def _curves(replay: Replay) -> Curves:
    assert replay.curves is not None
    return replay.curves


def _signal_panels(replay: Replay) -> list[Panel]:
    config = replay.config
    model = config.model
    by_unit: dict[str, dict[str, str]] = {}
    for signal, unit in zip(config.measurement.signals, model.sensor_units, strict=True):
        by_unit.setdefault(unit, {})[f"measurement/{signal}"] = signal
    panels = [Panel(f"measured ({unit})", curves) for unit, curves in by_unit.items()]
    inputs = {f"input/{signal}": signal for signal in config.input.signals}
    springs = {f"state/{joint}/effort": joint for joint in model.joints}
    panels.append(Panel(f"input ({model.effort_unit})", inputs))
    panels.append(Panel(f"spring torque ({model.effort_unit})", springs))
    return panels


def _joint_panels(replays: Sequence[Replay]) -> list[Panel]:
    """Return a panel for each link's disturbance, and for the motors' one each or one in all."""
    links = {}
    motors = {}
    for replay in replays:
        model = replay.config.model
        for body, name in enumerate(model.disturbance_names):
            output = f"disturbance/{name}"
            panel = Panel(f"{output} ({model.effort_unit})", {output: name}, compares=True)
            if body in model.touchable:
                links[name] = panel
            else:
                motors[name] = panel
    if len(motors) <= MOST_MOTOR_PANELS:
        return [*links.values(), *motors.values()]
    title = f"disturbance on the motors ({replays[0].config.model.effort_unit})"
    return [Panel(title, {f"disturbance/{name}": name for name in motors}), *links.values()]


def _wrench_panels(replays: Sequence[Replay], *, by_axis: bool) -> list[Panel]:
    config = replays[0].config
    feet = config.settings["contact.feet"] or []
    panels = []
    for frame in dict.fromkeys(name for each in replays for name in each.config.wrench_frames):
        foot = frame if frame in feet else ""
        for vector in (f"wrench/{frame}/force", f"wrench/{frame}/torque"):
            curves = {f"{vector}/{axis}": axis for axis in "xyz"}
            unit = unit_of(config, vector)
            if by_axis:
                panels += [Panel(f"{name} ({unit})", {name: ""}, True, foot) for name in curves]
            else:
                panels.append(Panel(f"{vector} ({unit})", curves, False, foot))
    return panels


def _without_empty(panels: Sequence[Panel], replays: Sequence[Replay]) -> list[Panel]:
    """A panel is empty if its curves are absent or zero, as is the torque on a point foot."""
    return [each for each in panels if _peak(each, replays) > 0]


def _peak(panel: Panel, replays: Sequence[Replay]) -> float:
    shown = map(_curves, replays if panel.compares else replays[:1])
    peaks = [curves[name].peak for curves in shown for name in panel.curves if name in curves]
    return max(peaks, default=0.0)


def _draw_by_configuration(axes: Any, panel: Panel, replays: Sequence[Replay]) -> None:
    (output,) = panel.curves
    for number, replay in enumerate(replays):
        curves = _curves(replay)
        if output not in curves:
            continue
        colour = f"C{number}"
        draw_curve(axes, curves[output], color=colour, label=literal(replay.name))
        _draw_deviations(axes, curves, output, colour)
        edges = [output.replace("disturbance", edge, 1) for edge in ("lower", "upper")]
        if output.startswith("disturbance/") and edges[0] in curves:
            style = {"color": colour if len(replays) > 1 else "C3", "linewidth": 0.6}
            lower = curves[edges[0]]
            upper = curves[edges[1]]
            # Each bucket's narrowest band, so that no estimate is flagged within the lines.
            axes.plot(lower.time, lower.high, "--", label="contact threshold", **style)
            axes.plot(upper.time, upper.low, "--", **style)


def _draw_by_name(axes: Any, panel: Panel, curves: Curves, joints: int) -> None:
    names = [name for name in panel.curves if name in curves]
    lines = [draw_curve(axes, curves[name]) for name in names]
    if len(names) > MOST_NAMED:
        # Each joint has equally many of the curves, and they come in the joints' order.
        for number, line in enumerate(lines if joints else ()):
            line.set_color(_joint_colour(number * joints // len(lines)))
        return
    for name, line in zip(names, lines, strict=True):
        _draw_deviations(axes, curves, name, line.get_color())
    labels = [literal(panel.curves[name]) for name in names]
    style = {"ncol": NAMES_IN_A_ROW, "fontsize": 7, "handlelength": 1, "borderaxespad": 0}
    axes.legend(lines, labels, loc="upper right", frameon=False, **style).set_in_layout(False)
    low, high = axes.get_ylim()
    room = ROOM_FOR_A_ROW * math.ceil(len(names) / NAMES_IN_A_ROW)
    axes.set_ylim(low, high + room * (high - low))


def _joint_colour(number: int) -> Any:
    from matplotlib.cm import tab20

    return tab20(number % tab20.N)


def _draw_deviations(axes: Any, curves: Curves, output: str, colour: str) -> None:
    if deviation_of(output) in curves:
        curve = curves[output]
        reach = COVERING_SIGMAS * curves[deviation_of(output)].high
        label = f"±{COVERING_SIGMAS} standard deviations"
        draw_band(
            axes, curve.time, curve.low - reach, curve.high + reach, color=colour, label=label
        )


def _mark_events(axes: Any, panel: Panel, replay: Replay) -> None:
    curves = _curves(replay)
    along = axes.get_xaxis_transform()
    limits = axes.get_ylim()
    for event, colour, top in (("gap", "k", GAP_MARK_HEIGHT), ("restart", "C3", 1)):
        if (times := curves.times_of(event)).size:
            axes.vlines(times, 0, top, colour, transform=along, label=event, linewidth=1)
    if panel.foot:
        flag = curves[f"contact/{panel.foot}"]
        style = {"color": "0.5", "alpha": 0.15, "linewidth": 0, "label": "foot on the ground"}
        axes.fill_between(flag.time, 0, 1, np.nan_to_num(flag.high) > 0, transform=along, **style)
    axes.set_ylim(limits)
    contacts = [(event.start, event.stop) for event in replay.contacts.events]
    shade(axes, contacts, "contact", "gold")
