"""From messages, in the order of their arrival, to aligned samples.

A sample travels one way through these stages. Each hands a sample straight to the next, and may
first hold it back until later messages show what it is.

===========  ==================  ====================================================
pace         ``Pacer``           states that are sent again, and stamps in bursts
assemble     ``Assembler``       from readings to whole, scaled samples
order        ``Sequencer``       stamps that repeat, come late, jump or are foreign
screen       ``OutlierScreen``   readings that no motion explains
             ``RepeatScreen``    readings that are old
synchronize  ``ImuTrack``        waits for the IMU of a floating base
             ``InputWait``       waits for the input before a sample
time         ``SampleClock``     when the sample was taken, and which input acted
===========  ==================  ====================================================

Screening comes before timing, because a second publisher's message must not take a place on the
grid or count towards the rate.

Code that is marked "Fast path" is a short cut for the usual sample. It can be skipped on a first
reading, and ``test/alignment/test_fast_paths.py`` compares each with the general code.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Protocol

from mbeso_ros.alignment.aligned import AlignedSample, Hold
from mbeso_ros.alignment.episodes import Episode, Kind
from mbeso_ros.alignment.records import Fault, Sample
from mbeso_ros.alignment.screening.commands import UPDATE_EVERY, CommandWatch
from mbeso_ros.alignment.screening.history import History
from mbeso_ros.alignment.screening.outliers import OutlierScreen
from mbeso_ros.alignment.screening.repeats import RepeatScreen
from mbeso_ros.alignment.status import AlignmentStatus, Counts
from mbeso_ros.alignment.timing.assembly import Assembler
from mbeso_ros.alignment.timing.imu import ImuTrack
from mbeso_ros.alignment.timing.inputs import Inputs
from mbeso_ros.alignment.timing.order import Sequencer
from mbeso_ros.alignment.timing.pacing import Pacer
from mbeso_ros.alignment.timing.sample_clock import SampleClock
from mbeso_ros.alignment.timing.waiting import InputWait
from mbeso_ros.config.config import Config
from mbeso_ros.messages.readings import Message


class Stage(Protocol):
    """A stage that may hold samples back."""

    def take(self, sample: Sample) -> None:
        """Take a sample, and pass on those that are ready now that it has come."""

    def release(self, now: int | None) -> None:
        """Pass on those that have waited long enough. None for ``now``: nothing more will come."""


class Aligner:
    """Give it messages in order of arrival; it calls ``emit`` once for each usable sample.

    Times are nanoseconds. ``arrival`` is on a clock that keeps running (wall time, or a bag's).

    ``copy.deepcopy`` gives an independent aligner. If ``emit`` is a method of a Python object, that
    object is copied with it.

    Args:
        config: The signals and their timing.
        emit: Gets each aligned sample.
        rate_changes: Whether the rate is known to change, so that its start proves no mistake.
    """

    def __init__(
        self, config: Config, emit: Callable[[AlignedSample], None], *, rate_changes: bool = False
    ) -> None:
        self._emit = emit
        self._input_count = len(config.input.signals)
        self._inputs = Inputs(config)
        self._clock = SampleClock(config, self._inputs, rate_changes=rate_changes)
        self._commands = CommandWatch(config, self._inputs)

        # The stages are built from the last to the first, since each is given the next.
        self._wait = InputWait(config, self._inputs, self._align)
        self._stages: list[Stage] = [self._wait]
        self._imu = ImuTrack(config, self._wait.take) if config.base else None
        if self._imu:
            self._stages.insert(0, self._imu)
        history = History()
        self._repeats = RepeatScreen(config, history, self._stages[0].take)
        self._outliers = OutlierScreen(config, history, self._repeats.take)
        can_screen = any(scale is not None for scale in config.model.sensor_scales)
        if config.settings["measurement.screening"] and can_screen:
            self._stages = [self._outliers, self._repeats, *self._stages]
        self._sequencer = Sequencer(config, self._inputs, self._stages[0].take)
        self._stages.insert(0, self._sequencer)
        self._assembler = Assembler(config)
        self._pacer = Pacer(config, self._take_paced)

        self._faults: Counter[str] = Counter()
        self._measurements = 0
        self._aligned = 0
        self._stale = 0
        self._jumps = Episode()
        self._latest: Sample | None = None

    @property
    def needs_clock(self) -> bool:
        """Whether the ``clock`` of the next measurement may be used."""
        return self._sequencer.needs_clock

    @property
    def needs_poll(self) -> bool:
        """Whether a sample waits for something that may never come."""
        return self._is_waiting or self._sequencer.undecided

    @property
    def missing_efforts(self) -> tuple[int, ...]:
        """The inputs for which no command has come yet."""
        return tuple(sorted(self._inputs.never_sent))

    @property
    def _is_waiting(self) -> bool:
        return bool(self._wait.waiting or self._pacer.held or (self._imu and self._imu.waiting))

    def take(self, message: Message | None, arrival: int, clock: int) -> None:
        """Take a copy of what has arrived. ``clock`` is the node's time, for want of a stamp.

        A ``message`` of None stands for a sample that has no time at all, and is only counted.
        """
        if message is None:
            self._measurements += 1
            self._faults[Fault.INVALID.value] += 1
        elif self._pacer.is_awake:
            self._pacer.take(message, arrival, clock)
        else:
            self._take_paced(message, arrival, clock)

    def poll(self, now: int | None) -> None:
        """Pass on the samples that have waited long enough. Call it when nothing arrives."""
        self._pacer.release(now)
        self._wait.now = now or 0
        if self._imu:
            self._imu.now = now or 0
        for stage in self._stages:
            stage.release(now)

    def finish(self) -> None:
        """Pass on all that is left: nothing more will come."""
        self.poll(None)
        self._clock.finish()
        if self._latest is not None:
            self._commands.update(self._latest)

    def reset(self) -> None:
        """Start afresh at the next sample."""
        self._sequencer.reset()

    def status(self) -> AlignmentStatus:
        """Gather what each stage knows."""
        rate = self._clock.rate
        episodes = {
            Kind.RESTARTING: self._clock.interruptions.episode,
            Kind.RESENT: self._pacer.resent,
            Kind.BURSTS: self._pacer.spread,
            Kind.FROZEN: self._repeats.frozen,
            Kind.OTHER_CLOCK: self._sequencer.other_clock.episode,
            Kind.SECOND_PUBLISHER: self._outliers.second_publisher,
            Kind.SPIKE: self._outliers.spikes,
            Kind.JUMP: self._jumps,
            Kind.STALE: self._repeats.stale,
            Kind.STOPPED: self._repeats.stopped,
            Kind.MISSING_COMMAND: self._commands.missing,
            Kind.ZERO_COMMAND: self._commands.zero,
            Kind.STOPPED_COMMAND: self._commands.stopped,
            **(self._imu.episodes if self._imu else {}),
        }
        return AlignmentStatus(
            counts=Counts(
                measurements=self._measurements,
                estimates=self._aligned,
                lost=self._clock.lost,
                restarts=self._clock.restarts,
                inputs=self._inputs.received,
                late_inputs=self._inputs.late,
                invalid_inputs=self._inputs.invalid,
                stale=self._stale,
                rehomed=self._jumps.count,
                **self._faults,
            ),
            timing=self._clock.timing,
            rate=self._clock.unexpected_rate,
            rate_is_far=rate.is_usually_far,
            rate_error=rate.error,
            last_rate_error=rate.last_error,
            rate_was_right=rate.was_right,
            silent_signals=self._assembler.missing(),
            episodes={kind: episode.snapshot() for kind, episode in episodes.items()},
            clocks=self._sequencer.other_clock.stamps,
            waiting=self._is_waiting,
            by_arrival=self._inputs.by_arrival,
        )

    def _take_paced(self, message: Message, arrival: int, clock: int) -> None:
        """Hand each part of a message to its stage: the input, the IMU, then the measurement."""
        measured = message[0]
        commanded = message[1]
        command = None
        wait = self._wait
        imu = self._imu
        wait.now = arrival
        if commanded:
            stamp, efforts, signals = commanded
            command = tuple(efforts)
            # A sample whose wait has run out goes first, and does not get this input.
            if wait.waiting:
                wait.release(arrival)
            invalid_before = self._inputs.invalid
            self._inputs.receive(stamp, arrival, command, signals)
            if self._inputs.invalid > invalid_before or self._commands.invalid:
                self._commands.note_invalid(command, signals)
            if wait.waiting:
                wait.release(arrival)
        if imu:
            imu.now = arrival
            if message[2]:
                imu.receive(message[2], arrival, measured)
                if imu.waiting:
                    imu.release(arrival)
        if measured:
            stamp, readings, signals = measured
            part = Sample(stamp, arrival, clock, tuple(readings), command)
            for sample in self._assembler.take(part, signals):
                self._measurements += 1
                if imu:
                    imu.mark(sample)
                self._sequencer.take(sample)

    def _align(self, sample: Sample) -> None:
        """Time a sample that has passed all other stages, and emit it or count its fault."""
        step = self._clock.take(sample) if sample.in_sequence else None
        if step is None:
            assert sample.fault is not None
            self._faults[sample.fault.value] += 1
            self._wake_pacer_if_crowded()
            return
        if self._imu:
            self._imu.fill(step)
        holds = step.holds
        interval, effort = holds[0] if len(holds) == 1 else self._mean_hold(holds)
        aligned = AlignedSample(
            sample.time,
            sample.arrival,
            sample.readings,
            holds,
            interval,
            effort,
            step.is_even,
            step.periods,
            step.start,
            sample.stale,
            sample.jumps,
            step.imu,
            step.imu_is_good,
            self.missing_efforts if self._inputs.never_sent else (),
            self._commands.are_absent,
            self._commands.invalid,
        )
        self._latest = sample
        if self._aligned % UPDATE_EVERY == 0:
            self._commands.update(sample)
            self._wake_pacer_if_crowded()
        self._aligned += 1
        if sample.stale:
            self._stale += 1
        if sample.jumps:
            self._jumps.note(sample.time, sample.jumps)
        self._emit(aligned)

    def _wake_pacer_if_crowded(self) -> None:
        if self._clock.rate.is_crowded:
            self._pacer.is_awake = True

    def _mean_hold(self, holds: Sequence[Hold]) -> Hold:
        """Return the one hold interval that has the length and the impulse of these."""
        interval = float(sum(seconds for seconds, _ in holds))
        effort = [
            math.fsum(seconds / interval * efforts[i] for seconds, efforts in holds)
            for i in range(self._input_count)
        ]
        return interval, effort
