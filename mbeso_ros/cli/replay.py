"""``mbeso replay``: a recording through the node's own pipeline."""

from __future__ import annotations

import sys
from argparse import Namespace
from pathlib import Path

import numpy as np

import mbeso_ros
from mbeso_ros.cli.contact_report import contact_lines
from mbeso_ros.cli.figures import check_plot, figure, literal, shade
from mbeso_ros.cli.progress import progress_bar
from mbeso_ros.cli.tables import table
from mbeso_ros.config.config import Config
from mbeso_ros.errors import listing
from mbeso_ros.identification.placeholders import missing_keys
from mbeso_ros.models.robots.wrench import component_names
from mbeso_ros.recordings.contacts import ContactLog, mean_torques
from mbeso_ros.recordings.reading import (
    Outcome,
    open_recording,
    recording_path,
    recording_settings,
    run_recording,
)
from mbeso_ros.recordings.summary import Summary
from mbeso_ros.recordings.writing import bag_writer, csv_writer
from mbeso_ros.staging import check_target, staged

_MOST_PANELS = 8


def run(arguments: Namespace) -> None:
    """Write the estimates, then the plot, and print the summary."""
    output = arguments.output
    force = arguments.force
    node = arguments.node
    inputs = [recording_path(arguments.recording), arguments.config]
    check_target(output, force=force, keep=inputs)
    check_plot(arguments.plot, force=force, keep=[*inputs, output])
    settings, warnings = recording_settings(arguments.config, inputs[0], node, arguments.urdf)
    if settings["observer.first_bandwidth"] and (missing := missing_keys(settings)):
        report = mbeso_ros.identify(
            inputs[0], settings, node=node, definitions=arguments.msg, stages=progress_bar
        )
        settings = report.settings
        warnings += [
            f"{arguments.config} lacks {listing(missing)}, so the model has been fitted on this "
            "very recording, and a lasting push in it may be taken for a part of the robot. Run "
            "`mbeso identify` on free motion, and replay with its file.",
            *report.warnings,
        ]
    base = Config(settings)
    inputs += map(Path, filter(None, [settings["model.urdf"]]))
    check_target(output, force=force, keep=inputs)
    configs = {f"{each:g} rad/s": base.with_bandwidth(each) for each in arguments.bandwidth or []}
    configs = configs or {"": base}
    base = next(iter(configs.values()))
    warnings += [warning for config in configs.values() for warning in config.warnings]
    summaries = {
        name: Summary(each, plotted=bool(arguments.plot)) for name, each in configs.items()
    }
    outcomes: list[Outcome] = []
    contacts = ContactLog(base)
    tare = None
    if arguments.tare:
        recording = open_recording(arguments.recording, node, arguments.msg)
        tare = mean_torques(recording, base, *arguments.tare)
    with staged(output, force=force) as draft:
        as_csv = output.suffix.lower() == ".csv"
        with (
            csv_writer(draft, base)
            if as_csv
            else bag_writer(draft, base, node, arguments.storage) as write
        ):
            for name, config in configs.items():
                others = [write, contacts] if settings.detects else [write]
                sinks = [summaries[name], *([] if outcomes else others)]
                with progress_bar(name or "replay") as progress:
                    recording = open_recording(arguments.recording, node, arguments.msg)
                    outcomes.append(run_recording(recording, config, sinks, progress, tare))
        if arguments.plot:
            _plot(base, summaries, contacts, arguments.plot, force)
    for warning in dict.fromkeys(warnings + outcomes[0].warnings):
        print(f"Warning: {warning}", file=sys.stderr)
    print(_summary(base, outcomes[0], summaries))
    if tare is not None:
        pairs = zip(base.model.disturbance_names, tare, strict=True)
        print(f"Taken as zero throughout: {listing(f'{name} {size:.4g}' for name, size in pairs)}.")
    if settings.detects:
        print(*contact_lines(base, contacts), sep="\n")
    print(f"Wrote {output}" + (f" and {arguments.plot}" if arguments.plot else ""))


def _summary(config: Config, outcome: Outcome, summaries: dict[str, Summary]) -> str:
    counts = outcome.counts
    rate = next(iter(summaries.values())).rate
    names = [*config.model.disturbance_names, *component_names(config.wrench_frames)]
    rows = [
        (f"{name} {speed}".strip(), *figures)
        for speed, each in summaries.items()
        for name, *figures in zip(names, each.mean, each.rms, each.peak, strict=True)
    ]
    return (
        f"{counts.measurements} samples{f' at {rate:.5g} Hz' if rate else ''}, "
        f"{counts.estimates} estimates, {counts.inputs} inputs.\n"
        f"lost {counts.lost}, late {counts.late}, invalid {counts.invalid}, duplicate "
        f"{counts.duplicate}, restarts {counts.restarts}, late inputs {counts.late_inputs}, "
        f"invalid inputs {counts.invalid_inputs}\n"
        f"rejected {counts.rejected}, stale {counts.stale}, frozen {counts.frozen}, re-homed "
        f"{counts.rehomed}, other clock {counts.other_clock}\n"
        f"timing: {outcome.timing}\n" + table(["disturbance", "mean", "RMS", "peak"], rows)
    )


def _plot(
    config: Config, summaries: dict[str, Summary], contacts: ContactLog, path: Path, force: bool
) -> None:
    model = config.model
    measured = config.measurement.signals
    commanded = config.input.signals
    torque = model.effort_unit
    panels: dict[str, list[tuple[str, int]]] = {}
    for i, (name, unit) in enumerate(zip(measured, model.sensor_units, strict=True)):
        panels.setdefault(f"measured ({unit})", []).append((name, i))
    for i, name in enumerate(commanded, len(measured)):
        panels.setdefault(f"input ({torque})", []).append((name, i))
    first = len(measured) + len(commanded)
    for i, name in enumerate(model.disturbance_names, first):
        title = literal(name) if len(model.disturbance_names) <= _MOST_PANELS else "all"
        panels.setdefault(f"disturbance: {title}\n({torque})", []).append((name, i))
    after = first + len(model.disturbance_names)
    for i, name in enumerate(component_names(config.wrench_frames), after):
        title = "force (N)" if name[:-2].endswith("force") else "torque (N m)"
        panels.setdefault(title, []).append((name, i))
    curves = {speed: summary.curves() for speed, summary in summaries.items()}
    gaps, restarts = next(iter(summaries.values())).marks()
    with figure(path, len(panels), force=force) as axes:
        for each, (title, columns) in zip(axes, panels.items(), strict=True):
            for name, i in columns:
                for speed, (times, values) in list(curves.items())[: None if i >= first else 1]:
                    label = literal(f"{name} {speed}".strip() if i >= first else name)
                    (line,) = each.plot(times, values[:, i], linewidth=0.8, label=label)
                    if config.errors and i >= first:
                        # The deviations follow the estimates, in the same order.
                        band = 2 * values[:, i + (values.shape[1] - first) // 2]
                        limits = each.get_ylim()
                        style = {"color": line.get_color(), "alpha": 0.2, "linewidth": 0}
                        label = "2 deviations" if i == columns[-1][1] else "_"
                        each.fill_between(
                            times, values[:, i] - band, values[:, i] + band, label=label, **style
                        )
                        # A direction that the pose hides has a band that would dwarf the rest.
                        reach = np.nanmedian(band) * 2
                        each.set_ylim(
                            min(limits[0], np.nanmin(values[:, i]) - reach),
                            max(limits[1], np.nanmax(values[:, i]) + reach),
                        )
            for marks, label, colour, top in (
                (gaps, "gap", "k", 0.06),
                (restarts, "restart", "C3", 1),
            ):
                if marks.size:
                    along = each.get_xaxis_transform()
                    each.vlines(marks, 0, top, colour, transform=along, label=label, linewidth=1)
            shade(each, [(event.start, event.stop) for event in contacts.events], "contact")
            each.set_ylabel(title)
        axes[-1].set_xlabel("time since the first sample (s)")
