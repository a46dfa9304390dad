"""The plot of ``mbeso replay --reference``."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from mbeso_ros.cli.figures import literal
from mbeso_ros.cli.panels import (
    MOST_PANELS,
    TIME_LABEL,
    columns_for,
    draw_band,
    draw_curve,
    screen,
    unit_of,
)
from mbeso_ros.comparison.agreement import COVERING_SIGMAS, Agreement
from mbeso_ros.comparison.compare import Comparison
from mbeso_ros.comparison.pairing import Pair
from mbeso_ros.recordings.curves import curve_of

# Up to so many outputs each have a row of three panels. More have only their curves over time.
MOST_ROWS = 6
# The estimate against the reference has about so many points.
MOST_POINTS = 3000


def plot_comparison(comparison: Comparison, path: Path, *, force: bool) -> None:
    """Draw each output with its reference, its error, and the one against the other."""
    by_output: dict[tuple[str, str], list[Agreement]] = {}
    for agreement in comparison.agreements:
        if agreement.pair is not None:
            by_output.setdefault((agreement.output, agreement.reference), []).append(agreement)
    rows = list(by_output.values())[:MOST_PANELS]
    config = comparison.replays[0].config
    units = [unit_of(config, row[0].output) for row in rows]

    if len(rows) > MOST_ROWS:
        heading = f"These are the first {len(rows)} outputs." if len(rows) < len(by_output) else ""
        with screen(path, len(rows), columns_for(len(rows)), heading, force=force) as axes:
            for each, row, unit in zip(axes, rows, units, strict=True):
                _draw_signals(each, row, unit)
        return

    with screen(path, 3 * len(rows), 3, "", force=force, sharex=False) as axes:
        axes[0].get_gridspec().set_width_ratios([3, 3, 1.5])
        for number, (row, unit) in enumerate(zip(rows, units, strict=True)):
            signals, errors, scatter = axes[3 * number : 3 * number + 3]
            _draw_signals(signals, row, unit)
            _draw_errors(errors, row, unit)
            _draw_scatter(scatter, row, unit)
            errors.set_xlim(signals.get_xlim())
        signals.set_xlabel(TIME_LABEL)
        errors.set_xlabel(TIME_LABEL)
        scatter.set_xlabel(f"reference with the observer's lag{_bracketed(unit)}")


def _pair(agreement: Agreement) -> Pair:
    assert agreement.pair is not None
    return agreement.pair


def _bracketed(unit: str) -> str:
    return f" ({unit})" if unit else ""


def _draw_signals(axes: Any, row: Sequence[Agreement], unit: str) -> None:
    title = f"{row[0].output}{_bracketed(unit)} and {row[0].reference}"
    axes.set_title(literal(title), loc="left")
    for number, agreement in enumerate(row):
        pair = _pair(agreement)
        label = literal(agreement.configuration or "estimate")
        draw_curve(axes, curve_of(pair.time, pair.estimate), color=f"C{number}", label=label)
    pair = _pair(row[0])
    draw_curve(axes, curve_of(pair.time, pair.reference), color="k", label="reference")


def _draw_errors(axes: Any, row: Sequence[Agreement], unit: str) -> None:
    sizes = ", ".join(f"{each.lagged_rms_error:.3g}" for each in row)
    axes.set_title(f"error without the observer's lag{_bracketed(unit)}: {sizes} RMS", loc="left")
    for number, agreement in enumerate(row):
        pair = _pair(agreement)
        colour = f"C{number}"
        draw_curve(axes, curve_of(pair.time, pair.estimate - pair.lagged), color=colour)
        if pair.deviation is not None:
            reach = curve_of(pair.time, COVERING_SIGMAS * pair.deviation)
            label = f"±{COVERING_SIGMAS} standard deviations"
            draw_band(axes, reach.time, -reach.high, reach.high, color=colour, label=label)


def _draw_scatter(axes: Any, row: Sequence[Agreement], unit: str) -> None:
    gains = ", ".join("none" if each.gain is None else f"{each.gain:.3g}" for each in row)
    axes.set_title(f"gain {gains}", loc="left")
    axes.set_ylabel(f"estimate{_bracketed(unit)}")
    for number, agreement in enumerate(row):
        pair = _pair(agreement)
        colour = f"C{number}"
        compared = np.flatnonzero(pair.is_compared)
        shown = compared[:: max(len(compared) // MOST_POINTS, 1)]
        points = (pair.lagged[shown], pair.estimate[shown])
        axes.plot(*points, ".", color=colour, markersize=1.5, alpha=0.4, rasterized=True)
        ends = np.array([np.nanmin(pair.lagged), np.nanmax(pair.lagged)])
        if agreement.gain is not None and agreement.offset is not None:
            axes.plot(ends, agreement.gain * ends + agreement.offset, color=colour, linewidth=1)
    axes.plot(ends, ends, "k--", marker="+", linewidth=0.8, label="perfect agreement")
