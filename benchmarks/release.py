"""This checkout beside the last release, which takes its turns in the same run."""

import tempfile
from functools import partial

import numpy as np

from benchmarks.common import alternate, command_against_release, compare, released, saved
from benchmarks.identified import identified_actuator, identified_arm, identified_quadruped
from benchmarks.load import drive
from mbeso_ros.config.config import Config
from mbeso_ros.config.settings import Settings

# How long a node is measured in each round [s].
_SECONDS = 3


def _for_both(settings: Settings) -> Config:
    """The release does not know what a fit notes about itself, which changes no estimate."""
    notes = [key for key in settings.given if key.startswith("identification.")]
    return Config(settings.changed(dict.fromkeys(notes)))


def _cost(kind: str, config: Config) -> tuple[float, float]:
    load = drive(kind, config, _SECONDS)
    return load.cpu, float(np.median(load.latency))


def nodes() -> None:
    """CPU per sample and the median latency, with the files that ``identify`` writes."""
    if not released():
        return
    for work, make in (("one SEA", identified_actuator), ("the quadruped", identified_quadruped)):
        config = _for_both(make().settings)
        ours, theirs = alternate(*(partial(_cost, x, config) for x in ("observer", "released")))
        for i, what in enumerate(["CPU per sample", "Median latency"]):
            compare(f"{what}, {work}, against the release", ours[:, i], theirs[:, i], "µs")


def commands() -> None:
    """The whole of ``replay`` and of ``identify``, on a minute of the arm."""
    arm = identified_arm()
    with tempfile.TemporaryDirectory() as folder:
        for command, config, output in (
            ("replay", saved(_for_both(arm.settings), folder), "out.csv"),
            ("identify", arm.signals, "new.yaml"),
        ):
            files = [arm.recording, "--config", config, "--output", f"{folder}/{output}"]
            command_against_release(f"`{command}`", [command, *map(str, files), "--force"], 3)
