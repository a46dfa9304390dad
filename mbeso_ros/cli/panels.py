"""What the plots of a replay share: a grid that fits a screen, and how a curve is drawn."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from mbeso_ros.config.config import Config
from mbeso_ros.core.arrays import Array
from mbeso_ros.recordings.curves import Curve
from mbeso_ros.staging import staged

# The largest figure [in]. At the resolution below it fits a window on a screen of 1920 by 1080.
SCREEN_WIDTH = 16.0
SCREEN_HEIGHT = 8.8
DOTS_PER_INCH = 110
# The size of a panel that has room [in].
PANEL_WIDTH = 11.0
PANEL_HEIGHT = 3.5
# The height of the legend and the heading together [in].
MARGIN_HEIGHT = 0.8
# A grid has about this many times more rows than columns, since curves over time need width.
ROWS_PER_COLUMN = 1.5
# So many panels stand below each other before there is a second column.
MOST_IN_ONE_COLUMN = 5
# More panels than this are too small to read on a screen.
MOST_PANELS = 40
# The legend has at most so many entries in a row.
LEGEND_COLUMNS = 6
# A band sets its panel's limits only up to this multiple of its median size. A direction that the
# pose hides has a band that would dwarf the rest.
BAND_REACH = 2
# The label of every horizontal axis that is a time.
TIME_LABEL = "time since the first sample (s)"


def columns_for(panels: int) -> int:
    """Return the number of columns of a grid with so many panels."""
    if panels <= MOST_IN_ONE_COLUMN:
        return 1
    return round(math.sqrt(panels / ROWS_PER_COLUMN))


@contextmanager
def screen(
    path: Path, panels: int, columns: int, heading: str, *, force: bool, sharex: bool = True
) -> Iterator[list[Any]]:
    """Yield axes, row by row; then add one legend for all that is labelled in them, and save."""
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    rows = math.ceil(panels / columns)
    width = min(PANEL_WIDTH * columns, SCREEN_WIDTH)
    height = min(MARGIN_HEIGHT + PANEL_HEIGHT * rows, SCREEN_HEIGHT)
    style: Any = {"font.size": 8, "axes.titlesize": 9, "axes.titlepad": 3}
    with rc_context(style):
        drawing = Figure(figsize=(width, height), constrained_layout=True)
        grid = list(drawing.subplots(rows, columns, sharex=sharex, squeeze=False).flat)
        for unused in grid[panels:]:
            unused.remove()
        axes = grid[:panels]
        if sharex:
            for lowest in axes[-columns:]:
                lowest.tick_params(labelbottom=True)
                lowest.set_xlabel(TIME_LABEL)
        yield axes

        entries: dict[str, Any] = {}
        for each in axes:
            each.grid(alpha=0.3)
            for handle, label in zip(*each.get_legend_handles_labels(), strict=True):
                entries.setdefault(label, handle)
        if entries:
            count = min(len(entries), LEGEND_COLUMNS)
            legend = drawing.legend(
                entries.values(), entries.keys(), loc="lower center", ncol=count, frameon=False
            )
            # An empty label of the legend's height makes the layout keep that room free.
            drawing.supxlabel("\n" * math.ceil(len(entries) / count), fontsize=9)
            legend.set_in_layout(False)
        if heading:
            drawing.suptitle(heading)
        with staged(path, force=force) as draft:
            drawing.savefig(draft, dpi=DOTS_PER_INCH)


def draw_curve(axes: Any, curve: Curve, **style: Any) -> Any:
    """Draw a line through each bucket's low and high, and return it."""
    values = np.column_stack([curve.low, curve.high]).ravel()
    (line,) = axes.plot(np.repeat(curve.time, 2), values, **{"linewidth": 0.8, **style})
    return line


def draw_band(axes: Any, time: Array, low: Array, high: Array, **style: Any) -> None:
    """Shade between two edges."""
    # Far beyond the limits, an edge would only overflow the renderer.
    is_finite = np.isfinite(low) & np.isfinite(high)
    if not is_finite.any():
        return
    middle = (low + high)[is_finite] / 2
    half_width = (high - low)[is_finite] / 2
    shown = np.minimum(half_width, BAND_REACH * np.median(half_width))
    limits = axes.dataLim.frozen()
    # As a picture within a vector file, since many bands of many points make that slow to open.
    axes.fill_between(time, low, high, is_finite, alpha=0.2, linewidth=0, rasterized=True, **style)
    axes.dataLim.set(limits)
    start = time[is_finite][0]
    axes.update_datalim([(start, (middle - shown).min()), (start, (middle + shown).max())])
    axes.autoscale_view()


def unit_of(config: Config, output: str) -> str:
    """Return the unit of a column of replay's CSV file, or nothing if it is no force or torque."""
    field, *rest = output.split("/")
    if field in ("wrench", "control_wrench"):
        return "N" if "force" in rest[-2:] else "N m"
    if field in ("disturbance", "total_disturbance") or rest[-1:] == ["effort"]:
        return config.model.effort_unit
    return ""
