"""``mbeso init``: the first configuration, from what a recording holds."""

from __future__ import annotations

import shlex
from argparse import Namespace
from contextlib import ExitStack
from dataclasses import fields, replace
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from mbeso_ros.cli.description import described_robot, xacro_arguments
from mbeso_ros.cli.progress import progress_bar
from mbeso_ros.cli.terminal import say, warn
from mbeso_ros.config.files import OBSERVER
from mbeso_ros.config.settings import Settings
from mbeso_ros.config.table import PARAMETERS
from mbeso_ros.config.writing import parameter_file
from mbeso_ros.errors import MbesoError, listing
from mbeso_ros.identification.bandwidth import usual_bandwidth
from mbeso_ros.identification.naming.choices import Choices
from mbeso_ros.identification.naming.guessing import guess_settings
from mbeso_ros.identification.naming.legs import motor_order
from mbeso_ros.identification.naming.units import Readings
from mbeso_ros.identification.placeholders import named_sources, reading_config, unweighed_joints
from mbeso_ros.models.robots.source import relative_to
from mbeso_ros.models.robots.urdf import Urdf
from mbeso_ros.recordings.bag import Bag
from mbeso_ros.recordings.cache import CachedRecording
from mbeso_ros.recordings.reading import Recording, open_recording, recording_path
from mbeso_ros.recordings.sample_time import find_sample_time
from mbeso_ros.recordings.survey import Contents, survey_bag, survey_csv
from mbeso_ros.staging import check_target, staged


def run(arguments: Namespace) -> None:
    """Write the file, and print what was found and what to do next."""
    output = arguments.output
    force = arguments.force
    path = arguments.recordings[0]
    inputs = [
        *map(recording_path, arguments.recordings),
        *map(Path, filter(None, [arguments.urdf])),
    ]
    check_target(output, force=force, keep=inputs)
    address = arguments.urdf and relative_to(arguments.urdf, Path.cwd() / "file")
    macros = xacro_arguments(arguments)
    text = described_robot(address, macros) if address else None
    recording = open_recording(path, OBSERVER, arguments.msg)
    with progress_bar("reading") as progress:
        if isinstance(recording, Bag):
            contents = survey_bag(
                recording, progress, motor_order(Urdf(text, address)) if text else ()
            )
        else:
            contents = survey_csv(path, progress)
    recorded = None if address else _recorded_urdf(contents)
    text = text or recorded
    urdf = Urdf(text, address or "the bag") if text else None
    choices = Choices(*(getattr(arguments, each.name) for each in fields(Choices)))
    guess = guess_settings(contents, urdf, choices, partial(_read, recording))
    period = guess.values["sample_time"]
    copy = output.with_suffix(".urdf")
    if recorded:
        check_target(copy, force=force, keep=[*inputs, output])
        address = str(copy.absolute())
    if address:
        guess.findings.append(f"URDF: {f'from the bag, saved as {copy}' if recorded else address}.")
    elif len(guess.values["model.joints"]) > 1:
        guess.warnings.append(
            "There is no URDF, so each joint's link is modelled alone, and the torque that one "
            "link's weight and motion exert on another reads as an external torque. For an arm or "
            "a leg, give --urdf."
        )
    guess.values |= {"model.urdf": address, "model.xacro_arguments": macros}
    has_feet = bool(guess.values.get("contact.feet"))
    guess.values["observer.first_bandwidth"] = usual_bandwidth(period, has_feet=has_feet)
    settings = Settings(guess.values).with_urdf(text)
    if unweighed := unweighed_joints(settings):
        guess.findings.append(
            f"The URDF has no usable inertias for {listing(unweighed)}. `mbeso identify` will fit "
            "them from the kinematics alone."
        )
    # What the next command would refuse is refused now.
    if not urdf or find_spec("pinocchio"):
        reading_config(settings)
    # The readers' warnings of raw units have just been acted on.
    warnings = [*dict.fromkeys(w for w in recording.warnings if ".scale" not in w), *guess.warnings]
    heading = [f"Written by mbeso init from {path.name}.", *(f"Warning: {w}" for w in warnings)]
    with ExitStack() as drafts:
        draft = drafts.enter_context(staged(output, force=force))
        draft.write_text(parameter_file(settings, heading, {}, output), "utf-8")
        if recorded:
            drafts.enter_context(staged(copy, force=force)).write_text(recorded, "utf-8")
    say(*guess.findings)
    warn(warnings)
    result = output.with_name("my_robot.yaml" if output.name != "my_robot.yaml" else "fitted.yaml")
    command = ["mbeso", "identify", *arguments.recordings, "--config", output, "--output", result]
    command += [word for each in arguments.msg for word in ("--msg", each)]
    print(f"Wrote {output}. Next, fit the model:\n  {shlex.join(map(str, command))}")


def _read(recording: Recording, values: dict[str, Any]) -> Readings:
    """Return all that the signals which these parameters name have read."""
    plain = {key: value for key, value in values.items() if PARAMETERS[key].urdf is not True}
    sources = named_sources(Settings(plain))
    has_efforts = "input.signals" in plain
    sources[1] = replace(sources[1], is_optional=not has_efforts)
    with progress_bar("reading") as progress:
        cached = CachedRecording(recording, sources, progress)
    return Readings(
        measurements=cached.readings(0),
        efforts=cached.readings(1) if has_efforts else [],
        with_units=cached.with_units,
        period=find_sample_time(cached, sources),
    )


def _recorded_urdf(contents: Contents) -> str | None:
    texts = set(contents.urdfs.values())
    if len(texts) > 1:
        raise MbesoError(
            f"The bag has different URDFs on {listing(contents.urdfs)}. Give this robot's file "
            "with --urdf."
        )
    return next(iter(texts), None)
