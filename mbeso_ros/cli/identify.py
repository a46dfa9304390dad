"""``mbeso identify``: fit a model to recordings, and write its configuration."""

from __future__ import annotations

import re
import sys
from argparse import Namespace
from collections.abc import Iterator, Sized
from contextlib import contextmanager
from pathlib import Path

from mbeso_ros.cli.figures import check_plot
from mbeso_ros.cli.fit_report import FitReport
from mbeso_ros.cli.floating_fit import FloatingReport
from mbeso_ros.cli.progress import progress_bar
from mbeso_ros.config.config import Config
from mbeso_ros.config.settings import Settings
from mbeso_ros.config.writing import parameter_file
from mbeso_ros.errors import MbesoError
from mbeso_ros.identification.identify import (
    ESTIMATES_ONLY,
    identify,
    named_sources,
    reading_config,
)
from mbeso_ros.identification.raw_faults import with_raw_faults
from mbeso_ros.identification.rehearsal import Rehearsal
from mbeso_ros.identification.stand_ins import missing_keys
from mbeso_ros.identification.traces import Collector, Log
from mbeso_ros.models.robots.source import relative_to
from mbeso_ros.recordings.reading import (
    open_recording,
    recording_path,
    recording_settings,
    run_recording,
)
from mbeso_ros.recordings.sample_time import find_sample_time
from mbeso_ros.recordings.storage import Progress
from mbeso_ros.recordings.tape import Tape
from mbeso_ros.staging import check_target, staged

_PROGRESS_STEPS = 1000


def run(arguments: Namespace) -> None:
    """Write the new file, and print the report."""
    output, force = arguments.output, arguments.force
    inputs = [*map(recording_path, arguments.recordings), arguments.config]
    check_target(output, force=force, keep=inputs)
    # The new file must find the URDF from any folder.
    urdf = arguments.urdf and relative_to(arguments.urdf, Path.cwd() / "file")
    settings, warnings = recording_settings(arguments.config, inputs[0], arguments.node, urdf)
    _warn(warnings)
    if arguments.payload and not settings["model.urdf"]:
        raise MbesoError(
            "--payload needs the whole robot. Set model.urdf, or identify the joint anew with its "
            "load."
        )
    inputs += map(Path, filter(None, [(settings["model.urdf"] or "").removeprefix("file://")]))
    check_target(output, force=force, keep=inputs)
    check_plot(arguments.plot, force=force, keep=[*inputs, output])

    report = fitted(arguments.recordings, settings, arguments)
    heading = report.heading([each.name for each in arguments.recordings])
    with staged(output, force=force) as draft:
        text = parameter_file(report.settings, heading, report.remarks(), output)
        draft.write_text(text, "utf-8")
        if arguments.plot:
            report.plot(arguments.plot, force)
    print(report.text(), flush=True)
    _warn(report.warnings)
    print(f"Wrote {output}" + (f" and {arguments.plot}" if arguments.plot else ""))


def fitted(
    paths: list[Path], settings: Settings, arguments: Namespace
) -> FitReport | FloatingReport:
    """Read these recordings, fit what the settings leave out, and rehearse the result."""
    tapes, notes = {}, []
    settings = settings.changed({"observer.first_bandwidth": None})
    for path in paths:
        with _working_on(path, paths, "reading") as progress:
            sources = named_sources(settings)
            recording = open_recording(path, arguments.node, arguments.msg)
            tapes[path] = Tape(recording, sources, progress)
        if settings["sample_time"] is None:
            period = find_sample_time(tapes[path], sources)
            settings, rate = settings.changed({"sample_time": period}), f"{1 / period:.5g} Hz"
            notes = [f"sample_time is {period:g} s ({rate}), going by the times in {path.name}."]
    settings, doubts = with_raw_faults(settings, list(tapes.values()))
    if settings.is_floating:
        return _fitted_floating(tapes, settings, arguments, notes, doubts)
    collector = Collector(settings["sample_time"])
    _warn(_play(tapes, reading_config(settings), collector))
    with progress_bar("fitting") as show:
        found = identify(
            settings,
            collector.traces(),
            arguments.max_noise,
            payload=arguments.payload,
            progress=lambda share: show(round(share * _PROGRESS_STEPS), _PROGRESS_STEPS),
        )
    found.findings.notes[:0] = notes
    found.findings.warnings[:0] = doubts
    left_out, names = [], [path.name for path in tapes]
    for start, stop, cause in found.findings.left_out:
        for number, first, last in collector.place(start, stop):
            left_out.append((number, first, last))
            found.findings.notes.append(
                f"Left out {first:.2f} to {last:.2f} s of {names[number]}: {cause}."
            )
    config = Config(found.settings.changed(ESTIMATES_ONLY))
    rehearsal = Rehearsal(config, found.findings, left_out)
    _play(tapes, config, rehearsal)
    may_slow = arguments.max_noise is None and not found.speed_was_given
    return FitReport(found, settings, rehearsal, rehearsal.calmest_fast(found.max_noise) * may_slow)


def _fitted_floating(
    tapes: dict[Path, Tape],
    settings: Settings,
    arguments: Namespace,
    notes: list[str],
    doubts: list[str],
) -> FloatingReport:
    """The IMU's frame can only be checked against the feet once their model is known."""
    if arguments.payload:
        raise MbesoError(
            "--payload needs a fixed base. Identify this robot anew with its load, without "
            "model.trunk_inertial."
        )
    collector = Collector(settings["sample_time"])
    config = reading_config(settings)
    _require_imu(said := _play(tapes, config, collector), trusts_feet=not missing_keys(settings))
    _warn([each for each in said if "The IMU" not in each and "fitted on" not in each])
    with progress_bar("fitting") as show:
        report = FloatingReport(
            settings,
            collector.traces(),
            arguments.max_noise,
            lambda share: show(round(share * _PROGRESS_STEPS), _PROGRESS_STEPS),
        )
    _require_imu(said := _play(tapes, Config(report.settings), Collector(settings["sample_time"])))
    report.findings.notes[:0] = notes
    report.findings.warnings[:0] = [*doubts, *(each for each in said if "The IMU" in each)]
    return report


def _require_imu(warnings: list[str], *, trusts_feet: bool = True) -> None:
    """Refuse a fault that holds for all of a recording. The others only spoil a stretch."""
    for each in warnings:
        if re.search("The IMU's (accelerometer|gyro)" + "|The IMU disagrees" * trusts_feet, each):
            raise MbesoError(each)


@contextmanager
def _working_on(path: Path, paths: Sized, title: str) -> Iterator[Progress]:
    """Show the progress, and say which of several recordings a refusal is about."""
    try:
        with progress_bar(f"{title} {path.name}") as progress:
            yield progress
    except MbesoError as error:
        unnamed = len(paths) > 1 and str(path) not in str(error)
        raise MbesoError(f"{path}: " * unnamed + str(error)) from None


def _play(tapes: dict[Path, Tape], config: Config, sink: Log) -> list[str]:
    """Run all recordings through the stream, and return the warnings."""
    warnings = []
    for path, tape in tapes.items():
        with _working_on(path, tapes, "replaying") as progress:
            sink.next_recording()
            outcome = run_recording(
                tape, config, [sink], progress, observes="disturbance" in sink.fields
            )
        warnings += [f"{path}: " * (len(tapes) > 1) + each for each in outcome.warnings]
    return warnings


def _warn(warnings: list[str]) -> None:
    for warning in warnings:
        print(f"Warning: {warning}", file=sys.stderr)
