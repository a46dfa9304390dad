"""Running a recording of any kind through the pipeline."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Protocol

from mbeso_ros.alignment.status import Counts
from mbeso_ros.config.config import Config, Source
from mbeso_ros.core.arrays import Array
from mbeso_ros.diagnostics.findings import Finding, findings
from mbeso_ros.diagnostics.status import Status
from mbeso_ros.errors import MbesoError, listing
from mbeso_ros.messages.estimates import Estimates
from mbeso_ros.messages.readings import Receiver
from mbeso_ros.pipeline.pipeline import LARGE_BLOCK, Pipeline
from mbeso_ros.recordings.bag import Bag
from mbeso_ros.recordings.batch import Batch
from mbeso_ros.recordings.csv_files.source import CsvFile
from mbeso_ros.recordings.storage import Progress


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
    """What became of a recording.

    Attributes:
        warnings: All that there is to say, the texts of the findings included.
        findings: By kind, such as ``diverging`` or ``restarting``.
    """

    counts: Counts
    timing: str
    warnings: list[str]
    findings: dict[str, Finding] = field(default_factory=dict)


class _RateChanged(Exception):
    """The rate at the start was refused, and a later one was not."""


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
    known_warnings = len(recording.warnings)
    play = partial(_play, recording, config, sinks, progress, tare, observes=observes)
    try:
        status = play(rate_changes=False)
    except _RateChanged:
        del recording.warnings[known_warnings:]
        status = play(rate_changes=True)
    by_kind = findings(config, status, recording.time_offset)
    found = [each.text for each in by_kind.values()]
    _refuse_if_unusable(config, status, found)
    if status.counts.wrong_rate:
        found.append(
            f"{status.counts.wrong_rate} samples were not answered. {status.last_rate_error}"
        )
    if config.has_effort and config.input.is_optional and not status.counts.inputs:
        found.append(
            "There is no effort, so the joints' disturbances include their drives' own. The total "
            "wrench needs none."
        )
    return Outcome(status.counts, status.timing, [*recording.warnings, *found], by_kind)


def _play(
    recording: Recording,
    config: Config,
    sinks: Sequence[Callable[[Batch], None]],
    progress: Progress,
    tare: Array | None,
    *,
    observes: bool,
    rate_changes: bool,
) -> Status:
    """Run the recording through a new pipeline."""
    may_begin_again = not rate_changes

    def pass_on(estimates: Estimates) -> None:
        nonlocal may_begin_again
        if may_begin_again:
            # No sink has had anything yet, so samples that were refused can still be answered.
            may_begin_again = False
            so_far = pipeline.status()
            if so_far.counts.wrong_rate and so_far.rate_was_right:
                raise _RateChanged
        batch = Batch(estimates, recording.time_offset)
        for sink in sinks:
            sink(batch)

    pipeline = Pipeline(
        config, pass_on, block_size=LARGE_BLOCK, observes=observes, rate_changes=rate_changes
    )
    pipeline.set_tare(tare)
    recording.feed(config.sources, pipeline.take, progress)
    pipeline.finish()
    return pipeline.status()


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
