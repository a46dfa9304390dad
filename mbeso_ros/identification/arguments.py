"""What ``identify`` is called with: paths, dictionaries or objects."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from mbeso_ros.config.files import load_settings, with_urdf_option
from mbeso_ros.config.settings import Settings
from mbeso_ros.errors import MbesoError, listing
from mbeso_ros.identification import provenance
from mbeso_ros.identification.data.columns import Columns
from mbeso_ros.identification.placeholders import (
    missing_keys,
)
from mbeso_ros.models.robots.source import relative_to
from mbeso_ros.pipeline.observer import plain_parameters
from mbeso_ros.recordings.reading import Recording, open_recording

File = str | os.PathLike[str]
Source = File | Mapping[str, ArrayLike]


def opened_recordings(
    recordings: Source | Sequence[Source], node: str, definitions: Sequence[File]
) -> dict[str, Recording]:
    """Return the recordings by the names that messages call them."""
    sources = [recordings] if isinstance(recordings, (str, os.PathLike, Mapping)) else recordings
    if not isinstance(sources, Sequence) or not sources:
        raise MbesoError("Give one recording or a list of them: paths, or dictionaries of columns.")
    paths = [Path(each) for each in sources if isinstance(each, (str, os.PathLike))]
    opened: dict[str, Recording] = {}
    for number, source in enumerate(sources, 1):
        if isinstance(source, Mapping):
            opened[f"recording {number}"] = Columns(source)
        elif isinstance(source, (str, os.PathLike)):
            path = Path(source)
            is_unique = sum(each.name == path.name for each in paths) == 1
            name = path.name if is_unique and path.name else str(path)
            opened[name] = open_recording(path, node, [Path(each) for each in definitions])
        else:
            raise MbesoError(f"Recording {number} is neither a path nor a dictionary of columns.")
    return opened


def settings_of(
    parameters: File | Mapping[str, Any] | Settings, urdf: File | None, node: str, first: Recording
) -> Settings:
    """Return them with a URDF that can be found from any folder, or with the recording's."""
    if isinstance(parameters, (str, os.PathLike)):
        settings = load_settings(os.fspath(parameters), node)
        settings = provenance.with_record_from_comments(settings, Path(parameters))
    elif isinstance(parameters, Settings):
        settings = parameters
    else:
        settings = Settings(plain_parameters(parameters))
        urdf = urdf or settings["model.urdf"]
    settings = with_urdf_option(
        settings, relative_to(os.fspath(urdf), Path.cwd() / "file") if urdf else None
    )
    topic = settings.description_topic
    return settings.with_urdf(first.urdf(topic)) if topic else settings


def require_fixed_robot(settings: Settings) -> None:
    """Refuse to weigh a payload on anything but an identified robot on a fixed base."""
    if not settings["model.urdf"]:
        raise MbesoError(
            "--payload needs the whole robot. Set model.urdf, or identify the joint anew with its "
            "load."
        )
    if settings.is_floating:
        raise MbesoError(
            "--payload needs a fixed base. Identify this robot anew with its load, without "
            "model.trunk_inertial."
        )
    if missing := missing_keys(settings):
        raise MbesoError(
            f"--payload needs a robot that has been identified, but {listing(missing)} is missing. "
            "Run `mbeso identify` without the load first."
        )
