"""The way from messages to estimates, shared by the node, replay and ``RobotObserver``.

A sample travels one way through these stages. Each takes a record and returns the records that are
ready, which is none while it holds one back.

========  ==========================  ===============================================
pace      ``Pacer``                   states that are sent again, and stamps in bursts
assemble  ``Assembler``               from readings to whole, scaled samples
order     ``Sequencer``               stamps that repeat, come late, jump or are foreign
screen    ``OutlierScreen``,          readings that no motion explains,
          ``RepeatScreen``            and readings that are old
time      ``InputWait``, ``Timer``,   when a sample was taken, the input before it,
          ``ImuTrack``                and how a floating base moved
estimate  ``LinearEstimator``, or     the observer
          ``RobotEstimator``
derive    ``Tare``, ``BrakeWatch``,   the zero of the torques, whether brakes falsify them,
          ``Deviations``,             how far off they may be,
          ``Wrenches``, ``Detector``, forces on links, contacts,
          ``ControlWrench``,          what a controller gets,
          ``Scales``                  and what a payload is weighed by
========  ==========================  ===============================================

Screening comes before timing, because a stranger's message must not take a place on the grid or
count towards the rate. A floating base has ``FloatingEstimator``, ``Supports`` and, with feet,
``FeetDetector`` in the places of their namesakes.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import Protocol

from mbeso_ros.config.config import Config
from mbeso_ros.core.arrays import Array
from mbeso_ros.errors import MbesoError
from mbeso_ros.models.joints import JointModel
from mbeso_ros.models.robots.model import RobotModel
from mbeso_ros.stream.contact.detector import Detector
from mbeso_ros.stream.contact.feet import FeetDetector
from mbeso_ros.stream.contact.tare import Tare
from mbeso_ros.stream.control import ControlWrench
from mbeso_ros.stream.counts import Counts
from mbeso_ros.stream.deviations import Deviations
from mbeso_ros.stream.estimator import Estimator, LinearEstimator
from mbeso_ros.stream.floating_estimator import FloatingEstimator
from mbeso_ros.stream.pose_estimator import PoseEstimator
from mbeso_ros.stream.records import Episode, Fault, Message, Result, Sample
from mbeso_ros.stream.robot_estimator import RobotEstimator
from mbeso_ros.stream.screening.brakes import BrakeWatch
from mbeso_ros.stream.screening.commands import LOOK_EVERY, CommandWatch
from mbeso_ros.stream.screening.outliers import OutlierScreen
from mbeso_ros.stream.screening.repeats import RepeatScreen
from mbeso_ros.stream.status import Status
from mbeso_ros.stream.supports import Supports
from mbeso_ros.stream.timing.assembly import Assembler
from mbeso_ros.stream.timing.imu import ImuTrack
from mbeso_ros.stream.timing.inputs import Inputs
from mbeso_ros.stream.timing.order import Sequencer
from mbeso_ros.stream.timing.pacing import Pacer
from mbeso_ros.stream.timing.timer import Timer
from mbeso_ros.stream.timing.waiting import InputWait
from mbeso_ros.stream.weighing import Load, Scales
from mbeso_ros.stream.wrenches import Wrenches


class Stage(Protocol):
    """A stage that may hold samples back."""

    def take(self, sample: Sample) -> Iterable[Sample]:
        """Return the samples that are ready, now that this one has come."""

    def release(self, now: int | None) -> Iterable[Sample]:
        """Return those that have waited long enough. None: nothing more will come."""


class Stream:
    """Give it messages in order of arrival; it calls ``emit`` once for each usable sample.

    Times are nanoseconds. ``arrival`` is on a clock that keeps running (wall time, or a bag's).

    Args:
        config: The model and its signals.
        emit: Gets each result.
        observes: If not, only the readings and the inputs of the results are of use.
        rate_changes: Whether the rate is known to change, so that its start proves no mistake.

    Attributes:
        tare: Sets the zero of the disturbance.
        control: Makes a controller's wrench, if that is configured.
    """

    def __init__(
        self,
        config: Config,
        emit: Callable[[Result], None],
        *,
        observes: bool = True,
        rate_changes: bool = False,
    ) -> None:
        self.config = config
        self._emit = emit
        self._inputs = Inputs(config)
        self._assembler = Assembler(config)
        self._sequencer = Sequencer(config, self._inputs)
        self._outliers = OutlierScreen(config)
        self._repeats = RepeatScreen(config)
        self._wait = InputWait(config, self._inputs)
        self._timer = Timer(config, self._inputs)
        self._timer.rate.trusts_stamps |= rate_changes
        self._pacer = Pacer(config, partial(self.take, is_paced=True))
        screens: list[Stage] = [self._outliers, self._repeats]
        if not config.settings["measurement.screening"] or set(config.model.sensor_scales) == {
            None
        }:
            screens = []
        # Each stage, with all that follows it.
        self._stages: list[tuple[Stage, Callable[[Sample], None]]] = []
        self._enter: Callable[[Sample], None] = self._answer
        self._imu = imu = ImuTrack(config) if config.base else None
        stages: list[Stage] = [self._sequencer, *screens, *filter(None, [imu]), self._wait]
        for stage in reversed(stages):
            self._stages.insert(0, (stage, self._enter))
            self._enter = _chained(stage.take, self._enter)
        kind: type[Estimator] = LinearEstimator
        if isinstance(config.model, RobotModel):
            kind = FloatingEstimator if imu else RobotEstimator if observes else PoseEstimator
        self.tare = Tare(config)
        self._commands = CommandWatch(config, self._inputs)
        self._brakes = None
        if isinstance(config.model, JointModel) and not imu and config.model.heaviest:
            self._brakes = BrakeWatch(config.model, self._inputs.never_sent)
        wrenches: Wrenches | Supports | None = Wrenches(config) if config.wrench else None
        detector: Detector | FeetDetector | None = None
        if imu and (config.wrench_frames or config.settings["contact.feet"]):
            wrenches = Supports(config)
        if imu and config.settings["contact.feet"]:
            detector = FeetDetector(config, self._inputs.never_sent, imu.watch)
        elif config.contact:
            detector = Detector(config, self._inputs.never_sent)
        self.control: ControlWrench | None = None
        if config.control:
            self.control = ControlWrench(config, self._inputs.never_sent, self._commands)
        self._scales = Scales(config) if isinstance(config.model, RobotModel) else None
        self._adopt(kind(config), Deviations(config) if config.errors else None, wrenches, detector)
        self._faults: Counter[str] = Counter()
        self._measurements = self._estimates = self._stale = 0
        self._jumps = Episode()
        self._result: Result | None = None

    @property
    def needs_clock(self) -> bool:
        """Whether the ``clock`` of the next measurement may be used."""
        return self._sequencer.needs_clock

    @property
    def needs_poll(self) -> bool:
        """Whether a sample waits for something that may never come."""
        return self._is_waiting or self._sequencer.undecided

    @property
    def _is_waiting(self) -> bool:
        return bool(self._wait.samples or self._pacer.held or (self._imu and self._imu.samples))

    def take(
        self, message: Message | None, arrival: int, clock: int, is_paced: bool = False
    ) -> None:
        """Take a copy of what has arrived. ``clock`` is the node's time, for want of a stamp.

        A ``message`` of None stands for a sample that has no time at all, and is only counted.
        ``is_paced`` is for the pace stage, which hands messages back here.
        """
        if message is None:
            self._measurements += 1
            self._faults[Fault.INVALID.value] += 1
            return
        if self._pacer.is_awake and not is_paced:
            self._pacer.take(message, arrival, clock)
            return
        measured = message[0]
        commanded = message[1]
        command = None
        wait = self._wait
        imu = self._imu
        wait.now = arrival
        if commanded:
            command = tuple(commanded[1])
            if wait.samples:
                self._answer_waiting()
            self._inputs.receive(commanded[0], arrival, command, commanded[2])
            if wait.samples:
                self._answer_waiting()
        if imu:
            imu.now = arrival
            if message[2]:
                imu.receive(message[2], arrival, measured)
                for sample in imu.release(arrival) if imu.samples else ():
                    self._stages[-2][1](sample)
        if measured:
            part = Sample(measured[0], arrival, clock, tuple(measured[1]), command)
            for sample in self._assembler.take(part, measured[2]):
                self._measurements += 1
                if imu:
                    imu.mark(sample)
                self._enter(sample)

    def poll(self, now: int | None) -> None:
        """Answer the samples that have waited long enough. Call it when nothing arrives."""
        self._pacer.release(now)
        self._wait.now = now or 0
        if self._imu:
            self._imu.now = now or 0
        for stage, following in self._stages:
            for sample in stage.release(now):
                following(sample)

    def finish(self) -> None:
        """Answer all that is left: nothing more will come."""
        self.poll(None)
        self._timer.finish()
        if self._result is not None:
            self._commands.look(self._result)

    def reset(self) -> None:
        """Start afresh at the next sample."""
        self._sequencer.reset()

    def retune(self, config: Config) -> None:
        """Carry on with other values of the live parameters, or refuse them and change nothing."""
        self.config.settings.require_live(config.settings)
        if config.design is self.config.design:
            self._carry(config)
        else:
            self._succeed(config)
        if self._brakes and isinstance(config.model, JointModel):
            self._brakes.model = config.model
        self.config = config

    def set_tare(self, offset: Array | list[float] | None) -> None:
        """Take this disturbance as zero from the next result on. None undoes that."""
        self.tare.set(offset)
        if self._scales:
            self._scales.clear(self.config)

    def weigh(self, meanwhile: Callable[[], object] = list) -> Load:
        """Return the payload that the recent motion shows, or refuse. It is not applied.

        ``meanwhile`` is called between the parts of that work, and may pass on further samples.
        """
        if not self._scales:
            raise MbesoError("Weighing needs the whole robot. Set model.urdf.")
        if self._inputs.never_sent and self.config.model.type == "rigid":
            raise MbesoError("A joint's effort has not come, so nothing can be weighed.")
        return self._scales.weigh(meanwhile)

    def _carry(self, config: Config) -> None:
        """Only the payload is another. This takes less than a sample time."""
        assert isinstance(self._estimator, RobotEstimator) and self._scales
        self._estimator.carry(config)
        self._scales.clear(config)
        if self._deviations:
            self._deviations.carry(config)
        for stage in filter(None, (self._detector, self.control)):
            stage.pause()

    def _succeed(self, config: Config) -> None:
        # Each stage makes its successor, and only when all are there does any take over.
        detector = (
            self._detector.retuned(config) if self._detector and config.settings.detects else None
        )
        if config.contact and not detector:
            detector = Detector(config, self._inputs.never_sent)
            detector.pause()
        wrenches = self._wrenches and self._wrenches.retuned(config)
        deviations = self._deviations and self._deviations.retuned(config)
        changes = config.settings.differences(self.config.settings)
        is_other = any(name.startswith(("model.", "observer.")) for name in changes)
        estimator = self._estimator.retuned(config)
        self.control = self.control and self.control.retuned(config, pause=is_other)
        if self._scales and is_other:
            self._scales.clear(config)
        self._adopt(estimator, deviations, wrenches, detector)

    def take_innovation(self) -> float:
        """Return the largest miss of a prediction that was looked at since the last call."""
        largest = self._estimator.innovation
        self._estimator.innovation = 0.0
        return largest

    def status(self) -> Status:
        """Gather what each stage knows."""
        rate = self._timer.rate
        clocks = self._sequencer.other_clock
        inputs = self._inputs
        episodes = {
            "diverging": self._estimator.divergences.episode,
            "restarting": self._timer.interruptions.episode,
            "resent": self._pacer.resent,
            "bursts": self._pacer.spread,
            "frozen": self._repeats.frozen,
            "other_clock": clocks.episode,
            "stranger": self._outliers.strangers,
            "spike": self._outliers.spikes,
            "jump": self._jumps,
            "stale": self._repeats.stale,
            "stopped": self._repeats.stopped,
            "missing_command": self._commands.missing,
            "zero_command": self._commands.zero,
            "stopped_command": self._commands.stopped,
            "singular": self._wrenches.singular if self._wrenches else Episode(),
            "braked": self._brakes.episode if self._brakes else Episode(),
            **(self._imu.episodes if self._imu else {}),
            **(self._deviations.episodes if self._deviations else {}),
        }
        return Status(
            counts=Counts(
                measurements=self._measurements,
                estimates=self._estimates,
                lost=self._timer.lost,
                restarts=self._timer.restarts + self._estimator.restarts,
                inputs=inputs.received,
                late_inputs=inputs.late,
                invalid_inputs=inputs.invalid,
                stale=self._stale,
                rehomed=self._jumps.count,
                **self._faults,
            ),
            timing=self._timer.timing,
            rate=self._timer.unexpected_rate,
            rate_is_far=rate.is_usually_far,
            rate_error=rate.error,
            last_rate_error=rate.last_error,
            rate_was_right=rate.was_right,
            silent_signals=self._assembler.missing(),
            episodes={k: replace(each, signals=set(each.signals)) for k, each in episodes.items()},
            clocks=clocks.stamps,
            zero_has_moved=self._result is not None and self._result.shift is not None,
            waiting=self._is_waiting,
            by_arrival=inputs.by_arrival,
            detector=self._detector,
        )

    def _adopt(
        self,
        estimator: Estimator,
        deviations: Deviations | None,
        wrenches: Wrenches | Supports | None,
        detector: Detector | FeetDetector | None,
    ) -> None:
        self._estimator = estimator
        self._wrenches = wrenches
        self._detector = detector
        self._deviations = deviations
        tare = self.tare if self.tare.is_possible else None
        stages = (tare, self._brakes, deviations, wrenches, detector, self.control, self._scales)
        self._derive = [each.take for each in stages if each]

    def _answer_waiting(self) -> None:
        for sample in self._wait.release(self._wait.now):
            self._answer(sample)

    def _answer(self, sample: Sample) -> None:
        step = self._timer.take(sample) if sample.in_sequence else None
        if step is None:
            assert sample.fault is not None
            self._faults[sample.fault.value] += 1
            self._pacer.is_awake |= self._timer.rate.is_crowded
            return
        if self._imu:
            self._imu.fill(step)
        self._result = result = self._estimator.take(step)
        for derive in self._derive:
            derive(result)
        self._emit(result)
        if not self._estimates % LOOK_EVERY:
            self._commands.look(result)
            self._pacer.is_awake |= self._timer.rate.is_crowded
        self._estimates += 1
        if sample.stale:
            self._stale += 1
        if sample.jumped:
            self._jumps.note(sample.time, sample.jumped)


def _chained(
    take: Callable[[Sample], Iterable[Sample]], following: Callable[[Sample], None]
) -> Callable[[Sample], None]:
    def run(sample: Sample) -> None:
        for each in take(sample):
            following(each)

    return run
