"""What ``mbeso replay`` prints."""

from __future__ import annotations

from collections.abc import Sequence

from mbeso_ros.cli.contact_report import contact_lines
from mbeso_ros.cli.tables import table
from mbeso_ros.comparison.agreement import COVERING_SIGMAS, Agreement
from mbeso_ros.comparison.compare import Replay
from mbeso_ros.errors import listing

# What stands in a table for a figure that there is none of.
NO_FIGURE = "-"

_KEY = (
    "- RMS values and offsets are in the output's own unit: N m for a torque, and N for a force.",
    "- Gain, offset and lag fit estimate(t) = gain * reference(t - lag) + offset.",
    "- The number after +- is a standard error.",
    "- For the last two columns, the reference is first filtered with the observer's own lag.",
)


def replay_lines(replays: Sequence[Replay]) -> list[str]:
    """Return the first replay's counts and contacts, and the estimates of all."""
    first = replays[0]
    lines = [f"With {first.name}:"] if len(replays) > 1 else []
    lines += [_counts(first), "", _sizes(replays)]
    for replay in replays:
        if replay.tare is not None:
            lines.append(_tare(replay, is_named=len(replays) > 1))
    if first.config.settings.detects:
        lines.append("")
        lines += [f"With {first.name}:"] if len(replays) > 1 else []
        lines += contact_lines(first.config, first.contacts)
    if len(replays) > 1:
        lines += ["", _side_by_side(replays)]
    return lines


def agreement_lines(agreements: Sequence[Agreement]) -> list[str]:
    """Return a row for each output and configuration, and the notes on them."""
    if not agreements:
        return []
    header = [
        "output",
        "configuration",
        "reference",
        "samples",
        "reference\nRMS",
        "gain",
        "offset",
        "lag (ms)",
        "RMS\nerror",
        "RMS error\nwithout lag",
        f"within {COVERING_SIGMAS} standard\ndeviations",
    ]
    rows = [header, *map(_row, agreements)]
    if not any(each.configuration for each in agreements):
        rows = [[row[0], *row[2:]] for row in rows]
    lines = ["", "Comparison with the reference:", table(rows[0], rows[1:]), *_KEY]

    by_note: dict[str, list[str]] = {}
    for each in agreements:
        for note in each.notes:
            by_note.setdefault(note, []).append(f"{each.output} {each.configuration}".strip())
    return lines + [f"Note: {listing(names, 3)}: {note}" for note, names in by_note.items()]


def _counts(replay: Replay) -> str:
    counts = replay.outcome.counts
    rate = replay.summary.rate
    return (
        f"{counts.measurements} samples{f' at {rate:.5g} Hz' if rate else ''}, {counts.estimates} "
        f"estimates, {counts.inputs} inputs.\nIrregular samples: lost {counts.lost}, late "
        f"{counts.late}, invalid {counts.invalid}, duplicate {counts.duplicate}, restarts "
        f"{counts.restarts}, late inputs {counts.late_inputs}, invalid inputs "
        f"{counts.invalid_inputs}\nScreening: rejected {counts.rejected}, stale {counts.stale}, "
        f"frozen {counts.frozen}, re-homed {counts.rehomed}, other clock {counts.other_clock}\n"
        f"Sample timing: {replay.outcome.timing}"
    )


def _sizes(replays: Sequence[Replay]) -> str:
    """Return a table in which the configurations' rows for one estimate stand together."""
    by_name: dict[str, list[list[object]]] = {}
    for replay in replays:
        summary = replay.summary
        columns = (summary.names, summary.mean, summary.rms, summary.peak)
        for name, *figures in zip(*columns, strict=True):
            by_name.setdefault(name, []).append([f"{name} {replay.name}".strip(), *figures])
    rows = [row for alike in by_name.values() for row in alike]
    unit = replays[0].config.model.effort_unit
    if replays[0].config.wrench_frames:
        unit += "; forces in N"
    return f"Estimates ({unit}):\n" + table(["disturbance", "mean", "RMS", "peak"], rows)


def _tare(replay: Replay, *, is_named: bool) -> str:
    assert replay.tare is not None
    pairs = zip(replay.config.model.disturbance_names, replay.tare, strict=True)
    sizes = [f"{name} {size:.4g}" for name, size in pairs if name in replay.summary.names]
    return f"Taken as zero throughout{f' with {replay.name}' * is_named}: {listing(sizes)}."


def _side_by_side(replays: Sequence[Replay]) -> str:
    rows = []
    for replay in replays:
        counts = replay.outcome.counts
        events = replay.contacts.events
        contacts: list[object] = [NO_FIGURE, NO_FIGURE]
        if replay.config.settings.detects:
            contacts = [len(events), f"{sum(each.stop - each.start for each in events):.3f}"]
        rows.append([replay.name, counts.estimates, counts.rejected, counts.restarts, *contacts])
    header = [
        "configuration",
        "estimates",
        "rejected",
        "restarts",
        "contacts",
        "time in contact (s)",
    ]
    return table(header, rows)


def _row(agreement: Agreement) -> list[str]:
    gain = NO_FIGURE
    if agreement.gain is not None:
        gain = f"{agreement.gain:.3f} +- {agreement.gain_error:.3f}"
    lag = NO_FIGURE
    if agreement.lag is not None and agreement.lag_error is not None:
        lag = f"{1e3 * agreement.lag:.1f} +- {1e3 * agreement.lag_error:.1f}"
    return [
        agreement.output,
        agreement.configuration,
        agreement.reference,
        str(agreement.samples),
        f"{agreement.reference_rms:.3g}",
        gain,
        NO_FIGURE if agreement.offset is None else f"{agreement.offset:.3g}",
        lag,
        f"{agreement.rms_error:.3g}",
        f"{agreement.lagged_rms_error:.3g}",
        NO_FIGURE if agreement.covered is None else f"{agreement.covered:.1%}",
    ]
