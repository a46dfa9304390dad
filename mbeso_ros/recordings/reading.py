"""Running a recording of any kind through the stream."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

import numpy as np

from mbeso_ros.config.config import Config
from mbeso_ros.core.arrays import Array
from mbeso_ros.errors import MbesoError, listing
from mbeso_ros.recordings.csv_file import CsvFile
from mbeso_ros.stream.counts import Counts
from mbeso_ros.stream.estimator import Estimator
from mbeso_ros.stream.stream import Stream

_BATCH = 2048
Progress = Callable[[int, "int | None"], None]


class Recording(Protocol):
    """A source of messages. Its times are ``time_offset`` too large."""

    time_offset: int
    warnings: list[str]

    def feed(self, stream: Stream, progress: Progress) -> None:
        """Pass everything to the stream, now and then calling ``progress(done, total)``."""


@dataclass(frozen=True)
class Batch:
    """Consecutive estimates, a row each.

    Attributes:
        stamps: Of the measurements, in nanoseconds.
        arrivals: When those were recorded.
        slots: Their numbers on the sampling grid, which begins anew at each restart.
        restarts: The restarts so far.
        values: The state, then the disturbance.
        measurements: Scaled and unwrapped.
        inputs: Over the interval before each.
    """

    stamps: list[int]
    arrivals: list[int]
    slots: Array
    restarts: Array
    values: Array
    measurements: Array
    inputs: Array


@dataclass(frozen=True)
class Outcome:
    """What became of a recording."""

    counts: Counts
    warnings: list[str]


def recording_path(path: Path) -> Path:
    """Return the file or folder that holds all of a recording."""
    if not path.exists():
        raise MbesoError(f"The recording {path} does not exist.")
    return path.parent if path.name == "metadata.yaml" else path


def open_recording(path: Path, node: str) -> Recording:
    """Choose the reader. ``node`` is the name that relative topics are resolved for."""
    path = recording_path(path)
    if path.is_dir() or path.suffix in (".mcap", ".db3", ".zstd", ".bag"):
        # Imported here, so that CSV needs no rosbags.
        from mbeso_ros.recordings.bag import Bag

        return Bag(path, node)
    return CsvFile(path, node)


def run_recording(
    recording: Recording,
    config: Config,
    sinks: Sequence[Callable[[Batch], None]],
    progress: Progress = lambda done, total: None,
) -> Outcome:
    """Give each sink all estimates, in batches, or raise the reason why they are no good."""
    rows: list[tuple[int, int, int, int, Array, Sequence[float] | None, Sequence[float]]] = []

    def flush() -> None:
        columns = list(zip(*rows, strict=True))
        stamps, arrivals = ([t - recording.time_offset for t in each] for each in columns[:2])
        batch = Batch(stamps, arrivals, *map(np.array, columns[2:]))
        rows.clear()
        for sink in sinks:
            sink(batch)

    def keep(stamp: int, found: Estimator) -> None:
        place = (stamp, stepper.last.arrival, stepper.grid.slot, counts.restarts)
        rows.append((*place, found.values, found.measurement, found.input))
        if len(rows) == _BATCH:
            flush()

    stream = Stream(config, keep)
    stepper, counts = stream.stepper, stream.counts
    recording.feed(stream, progress)
    stream.finish()
    if rows:
        flush()
    return Outcome(counts, [*recording.warnings, *_judge(stream)])


def _judge(stream: Stream) -> list[str]:
    """Refuse a recording that was mostly unusable, and return the lesser troubles."""
    counts, rate = stream.counts, stream.timeline.rate
    for picker in (stream.measured, stream.commanded):
        if picker.messages and picker.problem():
            raise MbesoError(picker.problem())
    if counts.wrong_rate > counts.estimates or (rate.error and not rate.was_right):
        raise MbesoError(rate.last_error)
    if not counts.estimates:
        spoilt = f"{counts.invalid} have a NaN or an infinity, and " if counts.invalid else ""
        raise MbesoError(
            f"No usable sample: {spoilt}no row or time stamp has a value for each of "
            f"{listing(stream.config.measurement.signals)}."
        )
    if counts.late + counts.duplicate > 3 * counts.estimates:
        raise MbesoError(
            f"Only {counts.estimates} of {counts.measurements} samples advance in time. Sort the "
            "recording by time, and save times with enough digits."
        )
    if stream.config.input.signals and not counts.inputs:
        raise MbesoError("The recording has no usable input. Check input.signals.")
    if counts.wrong_rate:
        return [f"{counts.wrong_rate} samples were not answered. {rate.last_error}"]
    return []
