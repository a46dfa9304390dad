"""Reading recordings as replay does, before there is a model to observe with."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from mbeso_ros.config.config import Config, Source
from mbeso_ros.config.settings import Settings
from mbeso_ros.core.arrays import Array
from mbeso_ros.errors import MbesoError, listing
from mbeso_ros.identification.data.raw_faults import with_raw_faults
from mbeso_ros.identification.data.traces import Collector, Log, Traces
from mbeso_ros.identification.findings import (
    Finding,
    IdentificationError,
    Kind,
    error,
    note,
    warning,
)
from mbeso_ros.identification.placeholders import named_sources, reading_config
from mbeso_ros.identification.progress import Stages
from mbeso_ros.messages.readings import Message
from mbeso_ros.recordings.cache import CachedRecording
from mbeso_ros.recordings.reading import Outcome, Recording, run_recording
from mbeso_ros.recordings.sample_time import find_sample_time
from mbeso_ros.recordings.storage import Progress

# These faults of an IMU spoil all of a recording, and need no model to be seen.
IMU_UNIT_FAULTS = ("imu_in_g", "imu_no_gravity", "imu_scale", "imu_in_degrees")
# These findings of a replay rest on the model, so they mean nothing before it has been fitted.
OF_THE_MODEL = ("imu_turned", "new_pose", "new_speed", "new_load", "diverging")


@dataclass(frozen=True)
class Reference:
    """The external torque on each link by an independent sensor, and its stamps [ns]."""

    stamps: list[int]
    torques: Array

    def at(self, first_stamp: int, time: Array) -> Array:
        """Return it so many seconds after a stamp."""
        own = np.array([(each - first_stamp) / 1e9 for each in self.stamps])
        return np.column_stack([np.interp(time, own, each) for each in self.torques.T])


class Recordings:
    """Recordings that are read once, and can then be replayed with any configuration.

    Args:
        recordings: By the names that messages call them.
        settings: The user's.
        reference: The signal of an independent torque sensor on each joint, if there are any.
        stages: Shows the progress.

    Attributes:
        settings: The user's, with ``sample_time`` and any wraps that the readings show.
        findings: About those.
    """

    def __init__(
        self,
        recordings: Mapping[str, Recording],
        settings: Settings,
        reference: Sequence[str],
        stages: Stages,
    ) -> None:
        self.names = list(recordings)
        self.findings: list[Finding] = []
        self._stages = stages
        self._cached: list[CachedRecording] = []
        self._references = self._read_references(recordings, settings, reference)
        for name, recording in recordings.items():
            sources = named_sources(settings)
            with self._working_on(name, "reading") as progress:
                self._cached.append(CachedRecording(recording, sources, progress))
            if settings["sample_time"] is None:
                period = find_sample_time(self._cached[-1], sources)
                settings = settings.changed({"sample_time": period})
                text = f"sample_time is {period:g} s ({1 / period:.5g} Hz), going by {name}."
                self.findings.append(note(Kind.SAMPLE_TIME, text))
        self.settings, doubts = with_raw_faults(settings, self._cached)
        self.findings += [warning(Kind.UNITS, text) for text in doubts]

    def traces(self) -> list[Traces]:
        """Return each recording aligned, screened and resampled, and add to ``findings``."""
        config = reading_config(self.settings)
        found = []
        for number, name in enumerate(self.names):
            collector = Collector(config.sample_time)
            outcome = self.replay(number, config, collector, observes=False)
            self._report(name, outcome)
            with self._working_on(name, "resampling"):
                traces = collector.traces()
            if sensor := self._references[number]:
                assert collector.first_stamp is not None
                traces = replace(traces, reference=sensor.at(collector.first_stamp, traces.time))
            found.append(traces)
        return found

    def replay(self, number: int, config: Config, log: Log, *, observes: bool = True) -> Outcome:
        """Run one recording through the pipeline."""
        with self._working_on(self.names[number], "replaying") as progress:
            return run_recording(self._cached[number], config, [log], progress, observes=observes)

    def _report(self, name: str, outcome: Outcome) -> None:
        prefix = f"{name}: " if len(self.names) > 1 else ""
        for kind in IMU_UNIT_FAULTS:
            if kind in outcome.findings:
                raise IdentificationError(error(Kind.IMU, prefix + outcome.findings[kind].text))
        premature = {each.text for kind, each in outcome.findings.items() if kind in OF_THE_MODEL}
        for text in outcome.warnings:
            if text not in premature:
                self.findings.append(warning(Kind.RECORDING, prefix + text))

    def _read_references(
        self, recordings: Mapping[str, Recording], settings: Settings, signals: Sequence[str]
    ) -> list[Reference | None]:
        """A recording of free motion needs none, so it may lack the signals."""
        if not signals:
            return [None] * len(recordings)
        joints = settings.required("model.joints")
        if len(signals) != len(joints):
            raise MbesoError(
                f"--reference names {len(signals)} signal(s). Give one for each of "
                f"{listing(joints)}."
            )
        source = replace(
            named_sources(settings)[0],
            signals=list(signals),
            scale=np.ones(len(signals)),
            offset=np.zeros(len(signals)),
            whole_array=False,
        )
        found: list[Reference | None] = []
        causes = []
        for name, recording in recordings.items():
            try:
                found.append(_read_reference(recording, source))
            except MbesoError as cause:
                found.append(None)
                causes.append(str(cause))
                text = f"{name} lacks {listing(signals)}, so it is taken to have no reference."
                self.findings.append(warning(Kind.RECORDING, text))
        if not any(found):
            raise MbesoError(f"--reference: {causes[0]}")
        return found

    @contextmanager
    def _working_on(self, name: str, title: str) -> Iterator[Progress]:
        """Show the progress, and say which of several recordings a refusal is about."""
        try:
            with self._stages(f"{title} {name}") as progress:
                yield progress
        except MbesoError as cause:
            if len(self.names) > 1 and name not in str(cause):
                raise MbesoError(f"{name}: {cause}") from None
            raise


def _read_reference(recording: Recording, source: Source) -> Reference:
    rows: dict[int, Sequence[float]] = {}

    def keep(message: Message | None, arrival: int, clock: int) -> None:
        if message and (reading := message[0]):
            stamp, values, partial = reading
            if partial is None and np.isfinite(values).all():
                rows[(stamp or clock) - recording.time_offset] = tuple(values)

    recording.feed([source], keep, lambda done, total: None)
    if len(rows) < 2:
        raise MbesoError(f"the recording has no values of {listing(source.signals)}.")
    stamps = sorted(rows)
    return Reference(stamps, np.array([rows[each] for each in stamps]))
