"""Making and saving figures, with no display."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from mbeso_ros.errors import MbesoError, listing
from mbeso_ros.staging import check_target, staged

_FORMATS = (".png", ".svg", ".pdf", ".jpg")
# A legend longer than this hides the curves.
_LEGEND_ENTRIES = 16
# More intervals on a horizontal axis make long labels, such as -0.0025, run together.
_MOST_TICKS = 5


def check_plot(path: Path | None, *, force: bool, keep: Iterable[Path] = ()) -> None:
    """Refuse now what would fail once the work is done."""
    if path is None:
        return
    if path.suffix.lower() not in _FORMATS:
        raise MbesoError(f"--plot {path}: end the name in one of {listing(_FORMATS)}.")
    check_target(path, force=force, keep=keep)
    __import__("matplotlib")


def literal(name: str) -> str:
    """Keep Matplotlib from reading a name as mathematics, or hiding it for its underscore."""
    return (" " if name.startswith("_") else "") + name.replace("$", r"\$")


def shade(axes: Any, spans: list[tuple[float, float]], label: str, colour: str = "C1") -> None:
    """Mark these stretches of the horizontal axis."""
    if spans:
        bars = [(start, stop - start) for start, stop in spans]
        along = axes.get_xaxis_transform()
        limits = axes.get_ylim()
        axes.broken_barh(bars, (0, 1), transform=along, color=colour, alpha=0.2, label=label)
        axes.set_ylim(limits)


@contextmanager
def figure(
    path: Path, rows: int, columns: int = 1, *, force: bool, sharex: bool = True
) -> Iterator[list[Any]]:
    """Yield axes, row by row; then add grids and legends, and save."""
    from matplotlib.figure import Figure

    drawing = Figure(figsize=(max(9, 5 * columns), 0.6 + 2.3 * rows), constrained_layout=True)
    axes = list(drawing.subplots(rows, columns, sharex=sharex, squeeze=False).flat)
    yield axes
    for each in axes:
        each.grid(alpha=0.3)
        if each.get_xscale() == "linear":
            each.locator_params(axis="x", nbins=_MOST_TICKS)
        entries = len(each.get_legend_handles_labels()[1])
        if 0 < entries <= _LEGEND_ENTRIES:
            each.legend(fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))
    with staged(path, force=force) as draft:
        drawing.savefig(draft, dpi=110)
