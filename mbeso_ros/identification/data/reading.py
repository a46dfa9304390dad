"""Reading recordings as replay does, before there is a model to observe with."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from mbeso_ros.config.config import Config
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
from mbeso_ros.recordings.cache import CachedRecording
from mbeso_ros.recordings.reading import Outcome, Recording, run_recording
from mbeso_ros.recordings.reference_sensor import SensorReadings, read_sensors, resampled
from mbeso_ros.recordings.sample_time import find_sample_time
from mbeso_ros.recordings.storage import Progress

# These faults of an IMU spoil all of a recording, and need no model to be seen.
IMU_UNIT_FAULTS = ("imu_in_g", "imu_no_gravity", "imu_scale", "imu_in_degrees")
# These findings of a replay rest on the model, so they mean nothing before it has been fitted.
OF_THE_MODEL = ("imu_turned", "new_pose", "new_speed", "new_load", "diverging")
# A reference may lack this share of a recording without a warning, as if it started a little late.
MOST_MISSING_REFERENCE = 0.02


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
                text = f"sample_time is {period:g} s ({1 / period:.5g} Hz), as measured in {name}."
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
            if sensors := self._references[number]:
                assert collector.first_stamp is not None
                torques = self._reference_at(name, sensors, collector.first_stamp, traces.time)
                traces = replace(traces, reference=torques)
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
    ) -> list[list[SensorReadings] | None]:
        """A recording of free motion needs none, so it may lack the signals."""
        if not signals:
            return [None] * len(recordings)
        joints = settings.required("model.joints")
        if len(signals) != len(joints):
            raise MbesoError(
                f"--reference names {len(signals)} signal(s). Give one for each of "
                f"{listing(joints)}."
            )
        measurement = named_sources(settings)[0]
        found: list[list[SensorReadings] | None] = []
        causes = []
        for name, recording in recordings.items():
            try:
                found.append(read_sensors(recording, measurement, signals))
            except MbesoError as cause:
                found.append(None)
                causes.append(str(cause))
                text = f"{name} lacks {listing(signals)}, so it is taken to have no reference."
                self.findings.append(warning(Kind.RECORDING, text))
        if not any(found):
            raise MbesoError(f"--reference: {causes[0]}")
        return found

    def _reference_at(
        self, name: str, sensors: Sequence[SensorReadings], first_stamp: int, time: Array
    ) -> Array:
        """Return each sensor's torque so many seconds after a stamp, a column for each."""
        pairs = [
            resampled((each.stamps - first_stamp) / 1e9, each.values, time) for each in sensors
        ]
        torques, is_known = zip(*pairs, strict=True)
        missing = 1 - np.mean(is_known, axis=1).min()
        if missing == 1:
            raise MbesoError(
                f"--reference: in {name}, no reading of the sensor is stamped between the joints' "
                "first and last sample. Stamp both by one clock."
            )
        if missing > MOST_MISSING_REFERENCE:
            text = (
                f"The reference has no readings in {missing:.0%} of {name}. Those gaps are bridged "
                "by straight lines, which biases the fit if the load changed in them."
            )
            self.findings.append(warning(Kind.RECORDING, text))
        return np.column_stack(torques)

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
