"""The contacts in a replay, and the tare over a span of it."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from mbeso_ros.config.config import Config
from mbeso_ros.core.arrays import Array
from mbeso_ros.errors import MbesoError
from mbeso_ros.recordings.batch import Batch
from mbeso_ros.recordings.reading import Recording, run_recording
from mbeso_ros.recordings.summary import Timeline


@dataclass
class Event:
    """One contact. Times are seconds since the first sample, and ``peak`` has its sign."""

    start: float
    stop: float
    peak: float = 0.0
    joints: set[int] = field(default_factory=set)


class ContactLog:
    """A sink for batches.

    Attributes:
        events: In order of time.
        unjudged: The samples for which there was no valid verdict.
    """

    def __init__(self, config: Config) -> None:
        self._bodies = config.model.touchable
        self._timeline = Timeline(config.sample_time)
        self._is_open = False
        self.events: list[Event] = []
        self.unjudged = 0

    def __call__(self, batch: Batch) -> None:
        times = self._timeline.advance(batch)[0].tolist()
        for row, contact in enumerate(batch.estimates.contacts or ()):
            self.unjudged += not contact.valid
            if contact.touched and not self._is_open:
                self.events.append(Event(times[row], times[row]))
            if contact.touched or self._is_open:
                event = self.events[-1]
                disturbance = batch.estimates.disturbance[row].tolist()
                torques = (disturbance[self._bodies[j]] for j in contact.joints)
                event.stop = times[row]
                event.peak = max([event.peak, *torques], key=abs)
                event.joints.update(contact.joints)
            self._is_open = contact.touched


class _SpanEnded(Exception):
    """Ends a replay early."""


def mean_torques(recording: Recording, config: Config, start: float, stop: float) -> Array:
    """Return the mean settled disturbance between these seconds since the first sample."""
    if not 0 <= start < stop:
        raise MbesoError(f"--tare {start:g} {stop:g}: give a start from 0 on, and a later stop.")
    timeline = Timeline(config.sample_time)
    total = np.zeros(len(config.model.disturbance_names))
    count = 0

    def add(batch: Batch) -> None:
        nonlocal total, count
        times = timeline.advance(batch)[0]
        inside = (times >= start) & (times <= stop) & ~batch["settling"]
        total = total + batch["disturbance"][inside].sum(0)
        count = count + int(inside.sum())
        if times[-1] > stop:
            raise _SpanEnded

    with suppress(_SpanEnded):
        run_recording(recording, config, [add])
    if not count:
        cause = (
            f"the recording ends at {timeline.time:.4g} s"
            if timeline.time < start
            else "there is no settled estimate in that span, as after a start or in a gap"
        )
        raise MbesoError(
            f"--tare {start:g} {stop:g}: {cause}. Give another span, in seconds since the first "
            "sample."
        )
    return total / count
