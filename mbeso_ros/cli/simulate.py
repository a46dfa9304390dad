"""``mbeso simulate``: a recording of a simulated robot."""

from __future__ import annotations

import sys
from argparse import Namespace
from contextlib import ExitStack
from pathlib import Path

from mbeso_ros.cli.progress import progress_bar
from mbeso_ros.config.config import Config
from mbeso_ros.config.files import OBSERVER, PLANT, URDF_KEYS, read_parameters
from mbeso_ros.config.settings import Settings
from mbeso_ros.errors import MbesoError, listing, suggestion
from mbeso_ros.examples.catalog import example_names, example_settings
from mbeso_ros.simulation.recording import record
from mbeso_ros.staging import check_target, staged

# Without one of these scripts, nothing acts on the simulated robot.
_SCRIPTS = ("inputs", "disturbances", "targets", "wrenches", "base", "drift")


def run(arguments: Namespace) -> None:
    """Write the recording and an example's URDF, and print what they hold."""
    source = arguments.source
    output = arguments.output
    force = arguments.force
    if output.suffix.lower() != ".csv":
        raise MbesoError(f"The recording is a CSV file, so end the name {output} with .csv.")
    is_example = source in example_names()
    settings = example_settings(source) if is_example else _file_settings(source)
    inputs = [Path(settings[key]) for key in URDF_KEYS if settings[key]]
    if not is_example:
        inputs.append(Path(source))
    check_target(output, force=force, keep=inputs)
    urdf_copy = _missing_urdf(settings, output) if is_example else None
    if urdf_copy:
        check_target(urdf_copy, force=force, keep=[*inputs, output])

    config = Config(settings)
    with progress_bar("simulating") as progress:
        recording = record(config, arguments.duration, progress)
    with ExitStack() as drafts:
        recording.write_csv(drafts.enter_context(staged(output, force=force)))
        if urdf_copy:
            draft = drafts.enter_context(staged(urdf_copy, force=force))
            draft.write_bytes(Path(settings["model.urdf"]).read_bytes())

    if not any(settings[f"simulation.{key}"] for key in _SCRIPTS):
        print(
            f"Warning: {source} has no script, so nothing drives or pushes the robot. Set "
            "simulation.inputs or simulation.targets.",
            file=sys.stderr,
        )
    samples = len(recording.table)
    rate = 1 / config.sample_time
    print(f"Simulated {source} for {samples / rate:g} s: {samples} samples at {rate:g} Hz.")
    print("The truth/... columns hold the true external loads, for `mbeso replay --reference`.")
    print(f"Wrote {output} and {urdf_copy}" if urdf_copy else f"Wrote {output}")


def _file_settings(source: str) -> Settings:
    """Return the parameters that the plant's node would read from a file."""
    if not Path(source).exists():
        names = example_names()
        raise MbesoError(
            f"'{source}' is neither a file nor an example. The examples are {listing(names)}."
            + suggestion(source, names)
        )
    values = read_parameters(source, OBSERVER, PLANT)
    try:
        return Settings(values)
    except MbesoError as error:
        raise MbesoError(f"{source}: {error}") from None


def _missing_urdf(settings: Settings, output: Path) -> Path | None:
    """Return where an example's URDF goes, or None if it has none or the same is already there."""
    if not settings["model.urdf"]:
        return None
    original = Path(settings["model.urdf"])
    copy = output.with_name(original.name)
    is_there = copy.is_file() and copy.read_bytes() == original.read_bytes()
    return None if is_there else copy
