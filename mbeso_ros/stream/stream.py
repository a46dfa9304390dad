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
from collections.abc import Callable
from dataclasses import replace

from mbeso_ros.alignment.aligned import AlignedSample
from mbeso_ros.alignment.aligner import Aligner
from mbeso_ros.alignment.episodes import Episode, Kind
from mbeso_ros.alignment.records import Sample, Step
from mbeso_ros.config.config import Config
from mbeso_ros.core.arrays import Array
from mbeso_ros.diagnostics.status import Status
from mbeso_ros.errors import MbesoError
from mbeso_ros.models.joints import JointModel
from mbeso_ros.models.robots.model import RobotModel
from mbeso_ros.stream.brakes import BrakeWatch
from mbeso_ros.stream.contact.detector import Detector
from mbeso_ros.stream.contact.feet import FeetDetector
from mbeso_ros.stream.contact.tare import Tare
from mbeso_ros.stream.control import ControlWrench
from mbeso_ros.stream.deviations import Deviations
from mbeso_ros.stream.estimator import Estimator, LinearEstimator
from mbeso_ros.stream.floating_estimator import FloatingEstimator
from mbeso_ros.stream.pose_estimator import PoseEstimator
from mbeso_ros.stream.records import Result
from mbeso_ros.stream.robot_estimator import RobotEstimator
from mbeso_ros.stream.supports import Supports
from mbeso_ros.stream.weighing import Load, Scales
from mbeso_ros.stream.wrenches import Wrenches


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
        self._aligner = Aligner(config, self._answer, rate_changes=rate_changes)
        self._inputs = self._aligner._inputs
        self._commands = self._aligner._commands
        imu = self._aligner._imu
        self.take = self._aligner.take
        self.poll = self._aligner.poll
        self.finish = self._aligner.finish
        self.reset = self._aligner.reset
        kind: type[Estimator] = LinearEstimator
        if isinstance(config.model, RobotModel):
            kind = FloatingEstimator if imu else RobotEstimator if observes else PoseEstimator
        self.tare = Tare(config)
        self._brakes = None
        if isinstance(config.model, JointModel) and not imu and config.model.heaviest:
            self._brakes = BrakeWatch(config.model, self._inputs.never_sent)
        wrenches: Wrenches | Supports | None = Wrenches(config) if config.wrench else None
        detector: Detector | FeetDetector | None = None
        if imu and (config.wrench_frames or config.settings["contact.feet"]):
            wrenches = Supports(config)
        if imu and config.settings["contact.feet"]:
            detector = FeetDetector(config, self._inputs.never_sent)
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
        return self._aligner.needs_clock

    @property
    def needs_poll(self) -> bool:
        """Whether a sample waits for something that may never come."""
        return self._aligner.needs_poll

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
        aligned = self._aligner.status()
        episodes = aligned.episodes | {
            Kind.DIVERGING: self._estimator.divergences.episode,
            Kind.SINGULAR: self._wrenches.singular if self._wrenches else Episode(),
            Kind.BRAKED: self._brakes.episode if self._brakes else Episode(),
            **(
                {Kind(k): v for k, v in self._deviations.episodes.items()}
                if self._deviations
                else {}
            ),
        }
        restarts = aligned.counts.restarts + self._estimator.restarts
        counts = replace(aligned.counts, restarts=restarts)
        return Status(
            **vars(replace(aligned, episodes=episodes, counts=counts)),
            zero_has_moved=self._result is not None and self._result.shift is not None,
            tare=tuple(self.tare.offset) if self.tare.offset else None,
            contact=self._detector.contact if self._detector else None,
            contact_count=self._detector.count if self._detector else 0,
            uncommanded=tuple(self._detector.uncommanded) if self._detector else (),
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

    def _answer(self, a: AlignedSample) -> None:
        sample = Sample(
            a.stamp, a.arrival, 0, a.readings, None, a.stale, time=a.stamp, jumps=a.jumps
        )
        step = Step(sample, a.holds, a.is_even, a.periods, a.start, a.imu, a.imu_is_good)
        self._result = result = self._estimator.take(step)
        for derive in self._derive:
            derive(result)
        self._emit(result)
