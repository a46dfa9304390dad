"""``mbeso init``: the first configuration, from what a recording holds."""

from __future__ import annotations

import shlex
import sys
from argparse import Namespace
from contextlib import ExitStack
from pathlib import Path

from mbeso_ros.cli.progress import progress_bar
from mbeso_ros.config.files import OBSERVER
from mbeso_ros.config.settings import Settings
from mbeso_ros.config.writing import parameter_file
from mbeso_ros.errors import MbesoError, listing
from mbeso_ros.identification.guessing import Choices, guess_settings
from mbeso_ros.identification.identify import named_sources
from mbeso_ros.models.robots.source import read_urdf, relative_to
from mbeso_ros.models.robots.urdf import Urdf
from mbeso_ros.recordings.bag import Bag
from mbeso_ros.recordings.reading import open_recording, recording_path
from mbeso_ros.recordings.sample_time import find_sample_time
from mbeso_ros.recordings.survey import Contents, survey_bag, survey_csv
from mbeso_ros.staging import check_target, staged


def run(arguments: Namespace) -> None:
    """Write the file, and print what was found and what to do next."""
    output, force, path = arguments.output, arguments.force, arguments.recordings[0]
    inputs = [
        *map(recording_path, arguments.recordings),
        *map(Path, filter(None, [arguments.urdf])),
    ]
    check_target(output, force=force, keep=inputs)
    recording = open_recording(path, OBSERVER)
    with progress_bar("reading") as progress:
        if isinstance(recording, Bag):
            contents = survey_bag(recording, progress)
        else:
            contents = survey_csv(path, progress)
    address = arguments.urdf and relative_to(arguments.urdf, Path.cwd() / "file")
    recorded = None if address else _recorded_urdf(contents)
    text = read_urdf(address, ()) if address else recorded
    choices = Choices(arguments.topic, arguments.input_topic, arguments.joints)
    guess = guess_settings(contents, Urdf(text, address or "the bag") if text else None, choices)

    without_robot = {k: v for k, v in guess.values.items() if not k.startswith("model.locked")}
    period = find_sample_time(recording, named_sources(Settings(without_robot)))
    guess.findings.append(f"Rate: {1 / period:.5g} Hz.")
    copy = output.with_suffix(".urdf")
    if recorded:
        check_target(copy, force=force, keep=[*inputs, output])
        address = copy.name
    if address:
        guess.findings.append(f"URDF: {f'from the bag, saved as {copy}' if recorded else address}.")
    elif len(guess.values["model.joints"]) > 1:
        guess.warnings.append(
            "There is no URDF, so each joint is modelled alone, and the coupling between them "
            "reads as a torque. For an arm or a leg, give --urdf."
        )
    settings = Settings({**guess.values, "sample_time": period, "model.urdf": address})
    warnings = [*dict.fromkeys(recording.warnings), *guess.warnings]
    heading = [f"Written by mbeso init from {path.name}.", *(f"Warning: {w}" for w in warnings)]
    with ExitStack() as drafts:
        draft = drafts.enter_context(staged(output, force=force))
        draft.write_text(parameter_file(settings, heading, {}), "utf-8")
        if recorded:
            drafts.enter_context(staged(copy, force=force)).write_text(recorded, "utf-8")
    print(*guess.findings, sep="\n", flush=True)
    for warning in warnings:
        print(f"Warning: {warning}", file=sys.stderr)
    result = output.with_name("my_robot.yaml" if output.name != "my_robot.yaml" else "fitted.yaml")
    command = ["mbeso", "identify", *arguments.recordings, "--config", output, "--output", result]
    print(f"Wrote {output}. Next, fit the model:\n  {shlex.join(map(str, command))}")


def _recorded_urdf(contents: Contents) -> str | None:
    texts = set(contents.urdfs.values())
    if len(texts) > 1:
        raise MbesoError(
            f"The bag has different URDFs on {listing(contents.urdfs)}. Give this robot's file "
            "with --urdf."
        )
    return next(iter(texts), None)
