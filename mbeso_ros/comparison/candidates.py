"""The configurations that are replayed side by side: each file, at each bandwidth."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import mbeso_ros
from mbeso_ros.config.config import Config
from mbeso_ros.config.files import OBSERVER
from mbeso_ros.config.settings import Settings
from mbeso_ros.errors import MbesoError, listing
from mbeso_ros.identification.arguments import File, Source, opened_recordings, settings_of
from mbeso_ros.identification.placeholders import missing_keys
from mbeso_ros.identification.progress import Stages, silently
from mbeso_ros.recordings.reading import Recording

# A parameter file, or its values by dotted name.
Parameters = File | Mapping[str, Any] | Settings


@dataclass(frozen=True)
class Playback:
    """A recording that can be read any number of times.

    Attributes:
        source: The path of a bag or a CSV file, or a dictionary of columns.
        node: The node whose parameters are read, and for which topics are resolved.
        definitions: ``.msg`` files or their folders, for types that a bag does not define.
        stages: Shows the progress.
    """

    source: Source
    node: str = OBSERVER
    definitions: Sequence[File] = ()
    stages: Stages = silently

    def open(self) -> Recording:
        """Return a new reader, which has no warnings of an earlier pass."""
        (recording,) = opened_recordings([self.source], self.node, self.definitions).values()
        return recording


@dataclass(frozen=True)
class Candidate:
    """One configuration.

    Attributes:
        name: What tells it from the others: its file, its bandwidth, both or nothing.
        config: Ready to be replayed.
        warnings: About the configuration itself.
    """

    name: str
    config: Config
    warnings: list[str]


def load_candidates(
    playback: Playback,
    parameters: Sequence[Parameters],
    bandwidths: Sequence[float] = (),
    urdf: File | None = None,
) -> list[Candidate]:
    """Return each of the parameters at each bandwidth [rad/s], or at their own if none is given."""
    found = {}
    for number, each in enumerate(parameters, 1):
        title = os.fspath(each) if isinstance(each, (str, os.PathLike)) else f"parameters {number}"
        name = title if len(parameters) > 1 else ""
        with naming(name):
            config, warnings = _load(playback, each, title, urdf)
            by_speed = {f"{speed:g} rad/s": config.with_bandwidth(speed) for speed in bandwidths}
            for speed, variant in (by_speed or {"": config}).items():
                label = f"{name} {speed}".strip()
                found[label] = Candidate(label, variant, [*warnings, *variant.warnings])
    return list(found.values())


@contextmanager
def naming(name: str) -> Iterator[None]:
    """Say which of several configurations a refusal is about."""
    try:
        yield
    except MbesoError as cause:
        if not name or str(cause).startswith(name):
            raise
        raise MbesoError(f"{name}: {cause}") from None


def files_read(candidates: Sequence[Candidate]) -> list[Path]:
    """Return the files that these configurations refer to, which no output may replace."""
    addresses = (each.config.settings["model.urdf"] for each in candidates)
    return [Path(each) for each in addresses if each]


def _load(
    playback: Playback, parameters: Parameters, title: str, urdf: File | None
) -> tuple[Config, list[str]]:
    """A file that is as ``mbeso init`` wrote it has no model yet, so one is fitted."""
    recording = playback.open()
    settings = settings_of(parameters, urdf, playback.node, recording)
    warnings = list(recording.warnings) if settings.description_topic else []
    if settings["observer.first_bandwidth"] and (missing := missing_keys(settings)):
        # Through the package, so that the fit's modules are only imported when they are needed.
        fitted = mbeso_ros.identify(
            playback.source,
            settings,
            node=playback.node,
            definitions=playback.definitions,
            stages=playback.stages,
        )
        settings = fitted.settings
        warnings += [
            f"{title} lacks {listing(missing)}, so the model has been fitted on this very "
            "recording, and a lasting push in it may be taken for a part of the robot. Run "
            "`mbeso identify` on free motion, and replay with its file.",
            *fitted.warnings,
        ]
    return Config(settings), warnings
