"""The way from messages to estimates, shared by the node and by replay."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence

from mbeso_ros.config.config import Config
from mbeso_ros.stream.counts import Counts
from mbeso_ros.stream.inputs import Inputs
from mbeso_ros.stream.sample import LARGEST, Assembler, Sample
from mbeso_ros.stream.signals import Picker, calibration
from mbeso_ros.stream.stepper import Emit, Stepper
from mbeso_ros.stream.timeline import Timeline


class Stream:
    """Give it messages in order of arrival; it calls ``emit`` once for each usable sample.

    Times are nanoseconds. ``arrival`` is on a clock that keeps running (wall time, or a bag's).

    Args:
        config: The model and its signals.
        emit: Gets the measurement's stamp and the estimator that answered it.
    """

    def __init__(self, config: Config, emit: Emit) -> None:
        self.config = config
        self.counts = Counts()
        self.measured, self.commanded = Picker(config.measurement), Picker(config.input)
        self._inputs = Inputs(config, self.counts)
        self.stepper = Stepper(config, self.counts, self._inputs, emit)
        self.timeline = Timeline(config, self.counts, self._inputs, self.stepper)
        self._assembler = Assembler(len(config.measurement.signals))
        self._calibrate = calibration(config.measurement)
        self._lead = int((0.5 + config.settings["input.delay"]) * config.sample_time * 1e9)
        self._max_wait = int(config.settings["input.max_wait"] * 1e9)
        self._queue_size: int = config.settings["measurement.queue_size"]
        self.waiting: deque[Sample] = deque()
        self._latest: int | None = None
        self._was_zero = False

    def measurement_message(self, raw: bytes, arrival: int, clock: int, has_input: bool) -> None:
        """Take a serialised JointState. ``clock`` is the node's time, for want of a stamp."""
        if has_input:
            self.input_message(raw, arrival)
        reading = self.measured.pick(raw)
        if reading is not None:
            self.measurement(reading[0], arrival, clock, reading[1], reading[2])

    def input_message(self, raw: bytes, arrival: int) -> None:
        """Take a serialised message of the input topic."""
        reading = self.commanded.pick(raw)
        if reading is not None:
            self.input(reading[0], arrival, reading[1], reading[2])

    def measurement(
        self,
        stamp: int,
        arrival: int,
        clock: int,
        readings: Sequence[float],
        held: Sequence[int] | None = None,
    ) -> None:
        """Take the readings of all measurement signals, or of those in ``held``."""
        y = readings if held is None else self._assembler.add(stamp, readings, held)
        if y is None:
            return
        self.counts.measurements += 1
        if not sum(map(abs, y)) < LARGEST:
            self.counts.invalid += 1
            y = None
        elif self._calibrate:
            y = self._calibrate(y)
        # One stamp of zero may be a simulator's first. Only a second shows that there are none.
        self._latest = stamp if stamp or self._was_zero else None
        self._was_zero = not stamp
        self.waiting.append(Sample(stamp, arrival, clock, y))
        self._work(arrival)

    def input(
        self, stamp: int, arrival: int, readings: Sequence[float], held: Sequence[int] | None = None
    ) -> None:
        """Take the readings of all input signals, or of those in ``held``."""
        if self.waiting:
            self._work(arrival)
        self._inputs.receive(stamp, arrival, readings, held, self._latest)
        if self.waiting:
            self._work(arrival)

    def poll(self, now: int) -> None:
        """Answer the samples that have waited long enough. Call it when nothing arrives."""
        self._work(now)
        self.timeline.release(now)

    def finish(self) -> None:
        """Answer all that is left: nothing more will come."""
        self._inputs.give_up()
        self._work(0)
        self.timeline.release(None)
        self.timeline.rate.finish(self.timeline.stamped)

    def _work(self, now: int) -> None:
        waiting = self.waiting
        while waiting:
            sample = waiting[0]
            if sample.stamp and self._inputs.is_due(sample.stamp - self._lead):
                if now - sample.arrival < self._max_wait and len(waiting) < self._queue_size:
                    return
                self._inputs.give_up()
            self.timeline.take(waiting.popleft())
