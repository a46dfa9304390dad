"""``mbeso identify``: fit a joint model to a recording, and write its configuration."""

from __future__ import annotations

import sys
from argparse import Namespace
from pathlib import Path

import numpy as np

from mbeso_ros.cli.figures import check_plot, figure, literal
from mbeso_ros.cli.progress import progress_bar
from mbeso_ros.cli.tables import table
from mbeso_ros.config.files import load_settings
from mbeso_ros.config.settings import Settings
from mbeso_ros.config.writing import parameter_file
from mbeso_ros.identification.identify import Identified, identify, reading_config
from mbeso_ros.identification.traces import Collector
from mbeso_ros.models.kinds import KINDS
from mbeso_ros.recordings.reading import open_recording, recording_path, run_recording
from mbeso_ros.staging import check_target, staged

# By the last word of a value's name: for a revolute joint, and for a prismatic one.
_UNITS = {
    "inertia": ("kg m^2", "kg"),
    "damping": ("N m s/rad", "N s/m"),
    "stiffness": ("N m/rad", "N/m"),
    "friction": ("N m", "N"),
    "offset": ("N m", "N"),
    "torque": ("N m",),
    "angle": ("rad",),
}


def run(arguments: Namespace) -> None:
    """Write the new file, and print the report."""
    output, force = arguments.output, arguments.force
    inputs = [recording_path(arguments.recording), arguments.config]
    check_target(output, force=force, keep=inputs)
    check_plot(arguments.plot, force=force, keep=[*inputs, output])
    settings = load_settings(arguments.config, arguments.node)
    config = reading_config(settings)
    collector = Collector(config.sample_time)
    with progress_bar("reading") as progress:
        recording = open_recording(arguments.recording, arguments.node)
        outcome = run_recording(recording, config, [collector], progress)
    for warning in outcome.warnings:
        print(f"Warning: {warning}", file=sys.stderr)
    found = identify(settings, collector.traces(), arguments.max_noise)
    speed = f"{found.bandwidth:g} rad/s, for noise below {found.max_noise:.2g} in each estimate"
    remarks, verdicts = {"observer.bandwidth": f"Recommended: {speed}."}, []
    for joint, check in found.validations.items():
        rows = _rows(settings, found, joint)
        verdicts.append(
            f"{joint}: fit {check.fit:.1%} (RMS error {check.rms_error:.3g}) on the fifth of the "
            "data that was held out."
        )
        print(f"{verdicts[-1]}\n{table(['', 'value', 'standard deviation', 'unit'], rows)}")
        for name, value, sigma, _ in rows:
            if name in found.fits[joint].sigma:
                key = f"model.{name}"
                remarks[key] = f"{remarks.get(key, '')}Fitted for {joint}: {value} +/- {sigma}\n"
    heading = [f"Identified by mbeso from {arguments.recording.name}.", *verdicts, *found.notes]
    with staged(output, force=force) as draft:
        draft.write_text(parameter_file(found.settings, heading, remarks), encoding="utf-8")
        if arguments.plot:
            _plot(found, arguments.plot, force)
    print(
        "An offset is not written to the file: it will show in the estimate, with its sign turned."
    )
    print(f"input.delay: {found.settings['input.delay']} sample(s)")
    print(f"Recommended bandwidth: {speed}.")
    print(*(f"Note: {note}\n" for note in found.notes), f"Wrote {output}", sep="")


def _rows(given: Settings, found: Identified, joint: str) -> list[tuple[str, str, str, str]]:
    fit, rows = found.fits[joint], []
    can_slide = KINDS[given["model.type"]].can_slide
    for name in sorted(fit.values, key=lambda name: list(_UNITS).index(name.split("_")[-1])):
        units = _UNITS[name.split("_")[-1]][: 2 if can_slide else 1]
        if name in fit.sigma:
            rows.append(
                (name, f"{fit.values[name]:.6g}", f"{fit.sigma[name]:.2g}", " or ".join(units))
            )
        elif f"model.{name}" in given.given:
            rows.append((name, f"{fit.values[name]:.6g}", "held fixed", " or ".join(units)))
        elif not name.endswith(("angle", "offset")):
            rows.append((name, "0", "not detected", " or ".join(units)))
    return rows


def _plot(found: Identified, path: Path, force: bool) -> None:
    unit = KINDS[found.settings["model.type"]].effort_unit
    with figure(path, len(found.validations), force=force) as axes:
        for each, (joint, check) in zip(axes, found.validations.items(), strict=True):
            time = np.arange(len(check.measured)) * found.settings["sample_time"]
            each.plot(time, check.measured, "k", linewidth=1.2, label="measured")
            each.plot(time, check.predicted, "C1", linewidth=0.7, label="predicted")
            along = each.get_xaxis_transform()
            each.fill_between(
                time, 0, 1, check.held_out, transform=along, alpha=0.15, label="held out"
            )
            each.set(ylabel=f"effort ({unit})", title=f"{literal(joint)}: fit {check.fit:.1%}")
        axes[-1].set_xlabel("time (s), with long gaps left out")
