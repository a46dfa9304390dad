"""Whether the readings and the efforts still come from a live robot. This needs no model.

A signal is *silent* once it has repeated to the last bit for ``control.timeout``. A sound signal
falls silent too, when it comes to rest between two of its quantisation steps. Silence is a fault
where that cannot be the reason:

================  ==============================================================================
the driver        All readings and all efforts are silent, so nothing shows that it is alive.
a reading         It stopped dead: its last change was several steps, at a speed from which no
                  joint stops within one sample.
an effort         It is NaN, or it stopped dead, or its joint has moved since it last changed.
                  An effort at ``input.limit`` is only saturated. Behind a spring, a steady effort
                  falsifies no wrench, and only counts if its joint's readings are silent too.
================  ==============================================================================

A *leap* is a change far beyond all recent ones. A reading that leaps may have a new zero. An effort
that leaps to zero, or on a rigid joint to any value, and then repeats, is stuck before it is
silent: there the false wrench grows at once.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from mbeso_ros.alignment.aligned import AlignedSample
from mbeso_ros.config.config import Config
from mbeso_ros.estimation.causes import Cause, Faults
from mbeso_ros.models.joints import JointModel
from mbeso_ros.models.mechanism import SPRING_SENSORS

# A signal is silent only after at least this many repeats. Noise gives fewer by chance.
FEWEST_REPEATS = 10
# An effort that has leapt is stuck after this many repeats. The estimate has hardly moved by then.
REPEATS_AFTER_LEAP = 2
# A last change of more than this many quantisation steps is no signal coming to rest.
ABRUPT_STEPS = 2.5
# No change below this is abrupt, in any signal's unit. A simulation comes to rest by such changes.
SMALLEST_STEP = 1e-6
# A joint is taken to brake no harder than this within one sample [rad/s^2 or m/s^2].
HARDEST_BRAKING = 20.0
# A sound effort changes before its joint has moved this far [rad or m].
LONGEST_TRAVEL = 0.005
# The largest recent change of a signal is forgotten with this time constant [s].
PEAK_TIME_CONSTANT = 0.1
# A reading leaps by more than this many times that peak. Real drivers slip by a few samples.
READING_LEAP_FACTOR = 10.0
# Its leap is also faster than this [rad/s or m/s], which a push from rest is not...
SLOWEST_LEAP = 1.0
# ... and more than this acceleration covers in the square of the observer's lag [rad/s^2 or m/s^2].
# A smaller step reads as little more than that acceleration, and soon dies down.
LEAP_ACCELERATION = 1.0
# An effort leaps by more than this many times its peak...
EFFORT_LEAP_FACTOR = 4.0
# ... or this many if it lands on zero, which is what a drive sends that has nothing to report...
BLANK_LEAP_FACTOR = 1.0
# ... and by more than this [N m or N]. A smaller error can wait until the effort is silent.
SMALLEST_EFFORT_LEAP = 1.0


@dataclass(slots=True)
class Track:
    """How one signal has been changing. Sizes are in the signal's unit.

    Attributes:
        value: The latest.
        step: The smallest change so far, which stands for its quantisation.
        change: The size of the last change, for one sampling period.
        peak: The largest recent change before that one.
        was_busy: Whether the sample before the last change had changed too.
        repeats: The samples since the last change.
        repeating_for: The time since then [s].
        place: For an effort, its joint's reading at that change.
    """

    value: float
    step: float = math.inf
    change: float = 0.0
    peak: float = 0.0
    was_busy: bool = False
    repeats: int = 0
    repeating_for: float = 0.0
    place: float = 0.0

    def follow(self, value: float, interval: float, periods: float, wrap: float = 0.0) -> None:
        """Take the next value. It came ``interval`` s, or ``periods`` periods, after the last."""
        self.repeating_for += interval
        if value == self.value:
            self.repeats += 1
            return
        size = _distance(value, self.value, wrap)
        fading = math.exp(-self.repeating_for / PEAK_TIME_CONSTANT)
        self.peak = fading * (self.change if self.change > self.peak else self.peak)
        self.value = value
        if size < self.step:
            self.step = size
        self.was_busy = self.change > 0 and not self.repeats
        self.change = size / periods
        self.repeats = 0
        self.repeating_for = 0.0

    def has_leapt(self, factor: float, least_change: float) -> bool:
        """Whether its last change was above that, and so many times the peak before it."""
        return self.change > least_change and self.change > factor * self.peak

    def is_abrupt(self, least_change: float = SMALLEST_STEP) -> bool:
        """Whether its last change was above that, and was several of its steps."""
        return self.change > max(ABRUPT_STEPS * self.step, least_change)


@dataclass(slots=True)
class SignalState:
    """The tracks of the signals that are checked, by their indices, from the first sample on.

    Attributes:
        samples: Those since the last restart.
    """

    readings: dict[int, Track] = field(default_factory=dict)
    efforts: dict[int, Track] = field(default_factory=dict)
    samples: int = 0


class SignalCheck:
    """Follows the readings and the efforts of some joints."""

    def __init__(self, config: Config, joints: Sequence[int]) -> None:
        model = config.model
        assert isinstance(model, JointModel)
        sensors = model.mechanism.sensors
        self._sample_time = config.sample_time
        self._timeout = config.settings.control_timeout
        self._wrap = config.wrap.tolist()
        self._resolution = config.resolution.tolist()
        self._limits = [each or math.inf for each in config.input_limit.tolist()]
        self._blanks = config.input.offset.tolist()
        self._is_elastic = model.mechanism.elastic
        self._needs_efforts = not (self._is_elastic or config.input.is_optional)

        self._sensors_of = {joint: model.sensors_moved_by(joint) for joint in joints}
        self._readings = [i for joint in joints for i in self._sensors_of[joint]]
        # By joint, the encoder that is nearest to its motor.
        name = "motor_position" if "motor_position" in sensors else "link_position"
        self._encoder_of = {joint: self._sensors_of[joint][sensors.index(name)] for joint in joints}
        self._scales = [scale or 1.0 for scale in model.sensor_scales]

        # By reading, the least change in one period that is a leap, and that no stop can follow.
        lag = float(config.design.lag.min())
        least_leap = max(SLOWEST_LEAP * config.sample_time, LEAP_ACCELERATION * lag**2)
        least_stop = HARDEST_BRAKING * config.sample_time**2
        self._least_leaps = [least_leap * scale for scale in self._scales]
        self._least_stops = [least_stop * scale for scale in self._scales]
        for i in self._readings:
            if sensors[i % len(sensors)] in SPRING_SENSORS:
                # An impact changes a spring's deflection as abruptly as a fault does.
                self._least_leaps[i] = math.inf

    def update(self, state: SignalState, sample: AlignedSample) -> Faults:
        """Take the next sample, and return its faults."""
        if not state.readings:
            self._begin(state, sample)
        state.samples = 0 if sample.restarts else state.samples + 1
        leaps, silent = self._follow_readings(state, sample)
        repeating = self._follow_efforts(state, sample)

        faults: Faults = {}
        # Just after a restart, the joints' usual speeds are not known yet.
        if leaps and state.samples > FEWEST_REPEATS:
            faults[Cause.READING_LEAP] = leaps
        if len(silent) == len(state.readings) and all(map(self._is_silent, state.efforts.values())):
            faults[Cause.DRIVER_STUCK] = silent
            return faults
        if readings := [i for i in silent if state.readings[i].is_abrupt(self._least_stops[i])]:
            faults[Cause.READING_STUCK] = readings
        if efforts := [j for j in repeating if self._is_effort_stuck(state, j, sample)]:
            faults[Cause.EFFORT_STUCK] = efforts
        return faults

    def has_effort(self, state: SignalState, joint: int) -> bool:
        """Whether a joint's effort has ever been anything but zero. Some drives report none."""
        track = state.efforts[joint]
        return track.change > 0 or track.value not in (0.0, self._blanks[joint])

    def _begin(self, state: SignalState, sample: AlignedSample) -> None:
        for i in self._readings:
            state.readings[i] = Track(sample.readings[i], step=self._resolution[i] or math.inf)
        for joint, encoder in self._encoder_of.items():
            state.efforts[joint] = Track(sample.effort[joint], place=sample.readings[encoder])

    def _follow_readings(
        self, state: SignalState, sample: AlignedSample
    ) -> tuple[list[int], list[int]]:
        """Return the readings that have just leapt, and those that are silent."""
        interval = sample.interval
        periods = max(interval / self._sample_time, sample.periods, 1)
        if sample.restarts:
            periods = math.inf  # a change across a restart has taken an unknown time
        leaps = []
        silent = []
        for i, track in state.readings.items():
            track.follow(sample.readings[i], interval, periods, self._wrap[i])
            if track.repeats:
                if self._is_silent(track):
                    silent.append(i)
            elif track.has_leapt(READING_LEAP_FACTOR, self._least_leaps[i]) and track.is_abrupt():
                leaps.append(i)
        return leaps, silent

    def _follow_efforts(self, state: SignalState, sample: AlignedSample) -> list[int]:
        """Return the joints whose effort has repeated at least ``REPEATS_AFTER_LEAP`` times."""
        repeating = []
        for joint, track in state.efforts.items():
            if sample.holds:
                # The last hold interval's effort, as their mean would not repeat to the last bit.
                _, efforts = sample.holds[-1]
                track.follow(efforts[joint], sample.interval, periods=1)
            if not track.repeats or sample.jumps:
                track.place = sample.readings[self._encoder_of[joint]]
            if track.repeats >= REPEATS_AFTER_LEAP:
                repeating.append(joint)
        return repeating

    def _is_silent(self, track: Track) -> bool:
        return track.repeating_for > self._timeout and track.repeats >= FEWEST_REPEATS

    def _is_effort_stuck(self, state: SignalState, joint: int, sample: AlignedSample) -> bool:
        track = state.efforts[joint]
        if abs(track.value) >= self._limits[joint]:
            return False
        is_blank = track.value == self._blanks[joint]
        if is_blank and track.has_leapt(BLANK_LEAP_FACTOR, SMALLEST_EFFORT_LEAP):
            return True
        if not (self._needs_efforts or track.change):
            return False  # the drive reports no effort, and the wrench needs none
        is_silent = self._is_silent(track)
        if is_silent and joint in sample.invalid_efforts:
            return True
        if self._is_elastic:
            readings = [state.readings[i] for i in self._sensors_of[joint]]
            if not all(map(self._is_silent, readings)):
                return False
        # An effort that is updated slowly repeats after every change, and so after a leap too.
        if track.was_busy and track.has_leapt(EFFORT_LEAP_FACTOR, SMALLEST_EFFORT_LEAP):
            return True
        encoder = self._encoder_of[joint]
        travel = _distance(sample.readings[encoder], track.place, self._wrap[encoder])
        has_moved = travel > LONGEST_TRAVEL * self._scales[encoder]
        return is_silent and (has_moved or track.is_abrupt())


def _distance(one: float, other: float, wrap: float) -> float:
    """Return how far apart two values are, the short way round if they wrap."""
    return abs(math.remainder(one - other, wrap) if wrap else one - other)
