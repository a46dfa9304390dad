"""Running a recording of any kind through the stream."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from mbeso_ros.config.config import Config, Source
from mbeso_ros.config.files import load_settings, with_urdf_option
from mbeso_ros.config.settings import Settings
from mbeso_ros.core.arrays import Array
from mbeso_ros.errors import MbesoError, listing
from mbeso_ros.recordings.bag import Bag
from mbeso_ros.recordings.csv_files.source import CsvFile
from mbeso_ros.recordings.storage import Progress
from mbeso_ros.stream.batch import Batch
from mbeso_ros.stream.counts import Counts
from mbeso_ros.stream.findings import findings
from mbeso_ros.stream.records import Receiver, Result
from mbeso_ros.stream.status import Status
from mbeso_ros.stream.stream import Stream

# So many results stay in the processor's cache until they are written.
_BATCH = 512


class Recording(Protocol):
    """A source of messages. Its times are ``time_offset`` too large.

    Attributes:
        with_units: The signals that it has fed and whose unit it names, so that they are in SI.
    """

    time_offset: int
    warnings: list[str]
    with_units: set[str]

    def feed(self, sources: Sequence[Source], take: Receiver, progress: Progress) -> None:
        """Pass on the configured signals, and now and then call ``progress(done, total)``."""

    def urdf(self, topic: str) -> str:
        """Return the robot description on a topic."""


@dataclass(frozen=True)
class Outcome:
    """What became of a recording."""

    counts: Counts
    timing: str
    warnings: list[str]


def recording_path(path: Path) -> Path:
    """Return the file or folder that holds all of a recording."""
    if not path.exists():
        raise MbesoError(f"The recording {path} does not exist.")
    return path.parent if path.name == "metadata.yaml" else path


def open_recording(path: Path, node: str, definitions: Sequence[Path] = ()) -> Recording:
    """Choose the reader.

    Args:
        path: Of the recording.
        node: The name that relative topics are resolved for.
        definitions: ``.msg`` files or their folders, for types that a bag does not define.
    """
    path = recording_path(path)
    if path.is_dir() or path.suffix in (".mcap", ".db3", ".zstd", ".bag"):
        return Bag(path, node, definitions)
    return CsvFile(path, node)


def recording_settings(
    file: Path, path: Path, node: str, urdf: str | None
) -> tuple[Settings, list[str]]:
    """Return a file's settings, with a bag's URDF if they ask for that topic, and any warnings."""
    settings = with_urdf_option(load_settings(file, node), urdf)
    topic = settings.description_topic
    if topic is None:
        return settings, []
    recording = open_recording(path, node)
    return settings.with_urdf(recording.urdf(topic)), recording.warnings


def run_recording(
    recording: Recording,
    config: Config,
    sinks: Sequence[Callable[[Batch], None]],
    progress: Progress = lambda done, total: None,
    tare: Array | None = None,
    *,
    observes: bool = True,
) -> Outcome:
    """Give each sink all estimates, in batches, or raise the reason why they are no good."""
    results: list[Result] = []

    def flush() -> None:
        batch = Batch(results.copy(), recording.time_offset)
        results.clear()
        for sink in sinks:
            sink(batch)

    def keep(result: Result) -> None:
        results.append(result)
        if len(results) == _BATCH:
            flush()

    stream = Stream(config, keep, observes=observes)
    stream.tare.set(tare)
    recording.feed(config.sources, stream.take, progress)
    stream.finish()
    if results:
        flush()
    status = stream.status()
    found = [each.text for each in findings(config, status, recording.time_offset).values()]
    _refuse_if_unusable(config, status, found)
    if status.counts.wrong_rate:
        found.append(
            f"{status.counts.wrong_rate} samples were not answered. {status.last_rate_error}"
        )
    if config.input.is_optional and not status.counts.inputs:
        found.append(
            "There is no effort, so the joints' disturbances include their drives' own. The total "
            "wrench needs none."
        )
    return Outcome(status.counts, status.timing, [*recording.warnings, *found])


def _refuse_if_unusable(config: Config, status: Status, found: list[str]) -> None:
    counts = status.counts
    if counts.wrong_rate > counts.estimates or (status.rate_error and not status.rate_was_right):
        raise MbesoError(" ".join([status.last_rate_error, *found]))
    if not counts.estimates:
        spoilt = f"{counts.invalid} have a NaN or an infinity, and " if counts.invalid else ""
        raise MbesoError(
            f"No usable sample: {spoilt}no row or time stamp has a value for each of "
            f"{listing(config.measurement.signals)}."
        )
    if counts.late + counts.duplicate > 3 * counts.estimates:
        raise MbesoError(
            f"Only {counts.estimates} of {counts.measurements} samples advance in time. Sort the "
            "recording by time, and save times with enough digits."
        )
    if config.input.signals and not (counts.inputs or config.input.is_optional):
        raise MbesoError("The recording has no usable input. Check input.signals.")
