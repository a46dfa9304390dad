"""From aligned samples to the state and the external torques.

    readings --Encoders--> continuous readings --Coordinates--> z, known --Tracker--> state, torque

Ordinary samples pass these three a block at a time. A sample that follows a start or a gap, or
that has an old reading or a new zero, needs the last estimate, and so is taken alone.
``alignment/aligned.py`` explains the fields of a sample.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from mbeso_ros.alignment.aligned import AlignedSample, Start
from mbeso_ros.alignment.episodes import Episode
from mbeso_ros.alignment.timing.restarts import RestartWatch
from mbeso_ros.config.config import Config
from mbeso_ros.core.arrays import Array
from mbeso_ros.estimation.backlog import Backlog
from mbeso_ros.estimation.blocks import repeated
from mbeso_ros.estimation.coordinates import Coordinates, Identity, Signals, Transformed
from mbeso_ros.estimation.encoders import Course, Encoders, Zeros
from mbeso_ros.estimation.floating import FloatingMomentum
from mbeso_ros.estimation.momentum import Momentum
from mbeso_ros.estimation.tracker import HeldInput, Tracker, TrackerState
from mbeso_ros.messages.estimates import Estimates, joined
from mbeso_ros.models.joints import JointModel
from mbeso_ros.models.mechanism import Mechanism
from mbeso_ros.models.robots.model import RobotModel

# Over a longer gap between two samples the midpoint rule is too coarse, and the state is fitted
# anew [sample times].
LONGEST_BRIDGE = 6.5
# A corrupt reading that is believed leaves an offset in z. Beyond this, its rounding would show in
# the estimate, and the observer restarts [kg m^2 rad].
LARGEST_Z = 1e9
# The innovation is only a diagnostic, and needs a sample to be taken alone. That is done once in
# this time [s]...
INNOVATION_PERIOD = 0.25
# ... but never more often than once in this many samples.
INNOVATION_SAMPLES = 64

_NO_ROW = np.zeros((1, 0))


class Timing(NamedTuple):
    """The first fields of ``Estimates``, which explains them."""

    stamps: Sequence[int]
    arrivals: Sequence[int]
    periods: Sequence[int]
    intervals: Sequence[float]
    filter_intervals: Sequence[float]
    restarted: Sequence[bool]
    stale: Sequence[bool]


@dataclass(slots=True)
class EstimatorState:
    """All that the estimator remembers.

    Attributes:
        tracker: The linear observer's state.
        course: The last continuous readings.
        zeros: How far the encoders' zeros have moved, if any has.
        block: The last block in the observer's coordinates, with their state.
        fast_filter: The state of a floating base's fast torque.
        backlog: A whole robot's samples that wait for a slow sensor.
        untransformed: The time since a single joint's losses were last computed [s].
        must_refit: Whether the momentum has jumped without an impulse, as with a new payload.
        samples: How many have been taken.
        restarts: Those that the estimator made by itself.
        divergences: The same, once they have become a pattern. No time excuses them.
        innovation: The largest one that has been computed. Its reader zeroes it.
        outside_transmission: When joints were beyond the range of their transmissions' curves.
    """

    tracker: TrackerState
    course: Course | None = None
    zeros: Zeros | None = None
    block: Transformed = field(default_factory=lambda: Transformed(_NO_ROW, _NO_ROW))
    fast_filter: tuple[Array, float] = (_NO_ROW, 0.0)
    backlog: Backlog | None = None
    untransformed: float = 0.0
    must_refit: bool = False
    samples: int = 0
    restarts: int = 0
    divergences: RestartWatch = field(default_factory=lambda: RestartWatch(math.inf))
    innovation: float = 0.0
    outside_transmission: Episode = field(default_factory=Episode)


class Estimator:
    """One linear observer, behind the change of coordinates that the model needs.

    Args:
        config: The model and the design.
        tracker: The observer of that design, if it has been built already.
        observes: If not, the readings are only made continuous, and all torques are zero.
    """

    def __init__(self, config: Config, tracker: Tracker | None, *, observes: bool) -> None:
        self._model = config.model
        self._observes = observes
        self._encoders = Encoders(config)
        self._coordinates = _coordinates_of(config)
        self.tracker = tracker or Tracker(config)
        self._timeout = config.timeout
        self._longest_bridge = LONGEST_BRIDGE * config.sample_time
        self._used_sensors = list(config.design.sensors)
        self._innovation_every = max(
            INNOVATION_SAMPLES, int(INNOVATION_PERIOD / config.sample_time)
        )
        first = self.tracker.state_count
        self._torques = slice(first, first + len(config.model.disturbance_names))
        self._is_floating = config.base is not None
        self._curved = None
        if isinstance(config.model, JointModel) and config.model.mechanism.is_curved:
            self._curved = config.model.mechanism

    def initial_state(self) -> EstimatorState:
        """Return the state before the first sample, which is a restart."""
        return EstimatorState(self.tracker.initial_state())

    def update(self, state: EstimatorState, samples: Sequence[AlignedSample]) -> Estimates:
        """Answer consecutive samples."""
        blocks = []
        first = 0
        while first < len(samples):
            count = self._count_ordinary(state, samples, first)
            run = samples[first : first + max(count, 1)]
            block = self._take_ordinary(state, run) if count else None
            if block is None:
                blocks += [self._take_alone(state, sample) for sample in run]
            else:
                blocks.append(block)
            first += len(run)
        estimates = joined(blocks)
        if self._curved:
            self._note_ranges(state, estimates, self._curved)
        return estimates

    def _note_ranges(self, state: EstimatorState, estimates: Estimates, curved: Mechanism) -> None:
        """Note the joints that are beyond the range of their linkages' curves."""
        distances = curved.transmission.beyond_range(estimates.position[:, curved.links])
        for row in np.flatnonzero(distances.any(axis=1)).tolist():
            joints = np.flatnonzero(distances[row]).tolist()
            state.outside_transmission.note(estimates.stamps[row], joints)

    def _count_ordinary(
        self, state: EstimatorState, samples: Sequence[AlignedSample], first: int
    ) -> int:
        """Return how many samples from ``first`` on can be taken as one block."""
        if state.backlog or state.must_refit or state.untransformed or state.block.is_unsettled:
            return 0
        until_innovation = -(state.samples + 1) % self._innovation_every
        end = min(len(samples), first + until_innovation)
        for row in range(first, end):
            sample = samples[row]
            is_bridged = 0 < sample.interval <= self._longest_bridge
            if sample.start or sample.stale or sample.jumps or not is_bridged:
                return row - first
        return end - first

    def _take_ordinary(
        self, state: EstimatorState, samples: Sequence[AlignedSample]
    ) -> Estimates | None:
        """Answer a block. Returns None, and changes nothing, if ``z`` is spoilt somewhere in it."""
        assert state.course
        stamps, arrivals, raw, holds, intervals, effort, is_even, periods, *_ = zip(
            *samples, strict=True
        )
        count = len(samples)
        efforts = np.array(effort)
        imu = np.array([sample.imu for sample in samples]) if self._is_floating else None
        course = self._encoders.follow(np.array(raw), state.zeros, state.course, intervals)
        never = (False,) * count
        # No ordinary sample is a restart or is stale.
        timing = Timing(
            stamps, arrivals, periods, intervals, intervals, restarted=never, stale=never
        )
        if not self._observes:
            state.course = course
            state.samples += count
            return self._unobserved(timing, course.readings, efforts)

        signals = Signals(course.readings, efforts, intervals, imu)
        block = self._coordinates.advance(state.block, signals)
        if self._is_spoilt(block):
            return None
        state.course = course
        state.block = block
        state.samples += count

        tracker = state.tracker
        values = None
        settling: Sequence[bool] = never
        if all(is_even) and max(map(len, holds)) == 1:
            values = self.tracker.follow_evenly(tracker, block.outputs, block.inputs)
        if values is None:
            values, settling = self._step_each(tracker, samples, block)
        fast_torque = self._fast_torque(state, intervals, values)
        return self._estimates(state, timing, settling, signals, values, fast_torque)

    def _step_each(
        self, tracker: TrackerState, samples: Sequence[AlignedSample], block: Transformed
    ) -> tuple[Array, list[bool]]:
        """Return the observer's values at each sample, and whether they are still settling."""
        values = []
        settling = []
        for row, sample in enumerate(samples):
            holds = self._held_inputs(sample, block.inputs[row], sample.effort)
            self.tracker.step(tracker, holds, block.outputs[row], sample.is_even)
            values.append(tracker.values)
            settling.append(tracker.warm is not None)
        return np.array(values), settling

    def _take_alone(self, state: EstimatorState, sample: AlignedSample) -> Estimates:
        """Answer any one sample."""
        state.samples += 1
        restarts = sample.restarts
        if restarts:
            self._start(state, sample, after_gap=sample.start is Start.AFTER_GAP)
        elif not sample.holds:
            pass  # The observer has been stepped past this sample already, and stays there.
        elif not self._observes:
            assert state.course
            readings, _ = self._continue(
                state, sample, self._encoders.extrapolated(state.course, sample.interval)
            )
            state.course = Course(readings, state.course.readings, sample.interval)
        elif not isinstance(self._coordinates, Momentum):
            self._bridge_by_prediction(state, sample)
        elif not self._bridge_by_interpolation(state, sample, self._coordinates):
            restarts = True
            state.restarts += 1
            state.divergences.note(sample.stamp, sample.arrival)
            self._start(state, sample, after_gap=False)
        return self._latest(state, sample, restarts)

    def _start(self, state: EstimatorState, sample: AlignedSample, *, after_gap: bool) -> None:
        """After a mere gap, the encoders' zeros and turns and the disturbance are a fair guess."""
        after_gap = after_gap and state.course is not None
        if not after_gap:
            state.zeros = None
        raw = np.array([sample.readings])
        state.course = self._encoders.first(raw, state.zeros, state.course if after_gap else None)
        state.backlog = None
        state.must_refit = False
        state.untransformed = 0.0
        if self._observes:
            signals = self._signals(state.course.readings, sample.holds[-1][1], [sample])
            state.block = self._coordinates.start(signals, state.block if after_gap else None)
            output = state.block.outputs[0]
            self.tracker.begin(state.tracker, output, state.block.inputs[0], after_gap=after_gap)
            self._fast_torque(state, [0.0], state.tracker.values[None])

    def _bridge_by_prediction(self, state: EstimatorState, sample: AlignedSample) -> None:
        """In the plant's own coordinates, the observer leaves an old reading out by itself."""
        assert state.course
        raw = np.array([sample.readings])
        # Across an old reading or a new zero, the losses keep their last values.
        state.untransformed += sample.interval
        is_overdue = state.untransformed > self._timeout
        if not sample.jumps and (not sample.stale or is_overdue):
            readings = self._encoders.nearest(raw, state.zeros, state.course.readings[-1:])
            signals = Signals(readings, np.array([sample.effort]), [state.untransformed])
            state.block = self._coordinates.advance(state.block, signals)
            state.untransformed = 0.0
        inputs = np.concatenate((sample.effort, state.block.inputs[-1, len(sample.effort) :]))

        holds = self._held_inputs(sample, inputs, sample.effort)
        is_even = sample.is_even and not sample.stale
        has_drifted = self.tracker.predict(state.tracker, holds, is_even=is_even)
        expected = self._coordinates.readings_of(self.tracker.expected(state.tracker)[None])
        readings, is_undone = self._continue(state, sample, expected)
        state.course = Course(readings, state.course.readings, sample.interval)
        refit = has_drifted or is_undone or bool(sample.start)
        output = self._coordinates.outputs_of(readings)[0]
        self.tracker.correct(state.tracker, output, sample.stale, refit=refit)

    def _bridge_by_interpolation(
        self, state: EstimatorState, sample: AlignedSample, momentum: Momentum
    ) -> bool:
        """A momentum needs all readings, so old ones are interpolated. False: ``z`` is spoilt."""
        assert state.course
        last = state.course.readings[-1:]
        ahead = sample.interval + (state.backlog.seconds if state.backlog else 0.0)
        expected = last + ahead * momentum.reading_rates(state.block, ahead)
        readings, is_undone = self._continue(state, sample, expected)
        state.must_refit |= is_undone
        samples = [sample]
        if sample.stale or state.backlog:
            backlog = state.backlog or Backlog(last[0], self._timeout)
            samples, pose = backlog.take(sample, readings[0])
            readings = pose[None]
            state.backlog = backlog if backlog.seconds else None
        if not samples:
            return True

        # One interval of the coordinates spans all these samples. Only the last has readings.
        intervals = [each.interval for each in samples]
        refit = state.must_refit or max(intervals) > self._longest_bridge
        refit = refit or any(each.start for each in samples)
        effort = sample.effort
        if len(samples) > 1 or samples[0] is not sample:
            effort = np.average([each.effort for each in samples], 0, intervals).tolist()
        signals = self._signals(readings, effort, samples)
        block = momentum.advance(state.block, signals, afresh=refit)
        if self._is_spoilt(block):
            return False
        state.block = block
        state.course = Course(readings, state.course.readings, sum(intervals))
        state.must_refit = False
        z = block.outputs[0]
        for each in samples:
            is_last = each is samples[-1]
            holds = self._held_inputs(each, block.inputs[0], effort)
            has_drifted = self.tracker.predict(
                state.tracker, holds, is_even=each.is_even and is_last
            )
            stale = () if is_last else range(len(z))
            self.tracker.correct(state.tracker, z, stale, refit=has_drifted or (refit and is_last))
        self._fast_torque(state, signals.intervals, state.tracker.values[None])
        return True

    def _continue(
        self, state: EstimatorState, sample: AlignedSample, expected: Array
    ) -> tuple[Array, bool]:
        """Return a sample's continuous readings, and whether an earlier new zero was undone."""
        raw = np.array([sample.readings])
        is_undone = False
        if sample.jumps:
            state.zeros, is_undone = self._encoders.rehomed(
                raw, state.zeros, sample.jumps, expected
            )
        readings = self._encoders.nearest(raw, state.zeros, expected)
        if not sample.stale and not state.samples % self._innovation_every:
            innovations = np.abs(readings - expected)[0, self._used_sensors]
            state.innovation = max(state.innovation, float(innovations.max()))
        return readings, is_undone

    def _signals(
        self, readings: Array, effort: Sequence[float], samples: Sequence[AlignedSample]
    ) -> Signals:
        """Return one row of signals, whose interval spans these samples."""
        intervals = [each.interval for each in samples]
        imu = None
        if self._is_floating:
            imu = np.array([each.imu for each in samples])
            if len(samples) > 1:
                imu = np.average(imu, 0, intervals)[None]
        return Signals(readings, np.array([effort]), [sum(intervals)], imu)

    def _held_inputs(
        self, sample: AlignedSample, inputs: Array, effort: Sequence[float]
    ) -> list[HeldInput]:
        """Return a sample's hold intervals, from the linear plant's inputs under this effort."""
        if len(sample.holds) == 1 and sample.effort is effort:
            return [(sample.interval, inputs)]
        drive = self._coordinates.drive
        return [(h, inputs + np.subtract(u, effort).dot(drive)) for h, u in sample.holds]

    def _is_spoilt(self, block: Transformed) -> bool:
        """Whether ``z`` is too large, or is NaN, at some sample."""
        z = block.outputs
        if not isinstance(self._coordinates, Momentum) or np.vdot(z, z) < LARGEST_Z**2:
            return False
        return not (np.linalg.norm(z, axis=1) < LARGEST_Z).all()

    def _fast_torque(
        self, state: EstimatorState, intervals: Sequence[float], values: Array
    ) -> Array | None:
        if not isinstance(self._coordinates, FloatingMomentum):
            return None
        torque, state.fast_filter = self._coordinates.fast_torque(
            state.fast_filter, state.block, intervals, values[:, self._torques.start :]
        )
        return torque

    def _latest(self, state: EstimatorState, sample: AlignedSample, restarted: bool) -> Estimates:
        """Return the state as it stands, as the answer to one sample."""
        assert state.course
        timing = Timing(
            stamps=[sample.stamp],
            arrivals=[sample.arrival],
            periods=[sample.periods],
            intervals=[sample.interval],
            filter_intervals=[math.inf if restarted else sample.interval],
            restarted=[restarted],
            stale=[bool(sample.stale) or not sample.holds],
        )
        signals = self._signals(state.course.readings[-1:], sample.effort, [sample])
        if not self._observes:
            return self._unobserved(timing, signals.readings, signals.efforts)
        state.block = self._coordinates.last_sample(state.block)
        settling = [state.tracker.warm is not None]
        fast_torque = state.fast_filter[0][-1:] if self._is_floating else None
        values = state.tracker.values[None]
        estimates = self._estimates(state, timing, settling, signals, values, fast_torque)
        if state.backlog:
            assert isinstance(self._coordinates, Momentum) and isinstance(self._model, RobotModel)
            rates = self._coordinates.reading_rates(state.block)
            estimates.measurement = state.backlog.present(rates)
            estimates.position = self._model.body_positions(estimates.measurement)
        return estimates

    def _estimates(
        self,
        state: EstimatorState,
        timing: Timing,
        settling: Sequence[bool],
        signals: Signals,
        values: Array,
        fast_torque: Array | None,
    ) -> Estimates:
        block = state.block
        position, velocity = self._coordinates.motion(block, values[:, : self._torques.start])
        return Estimates(
            *timing,
            settling,
            signals.readings,
            signals.efforts,
            position,
            velocity,
            values[:, self._torques],
            block.spring_excess,
            block.presliding,
            signals.imu,
            values[:, self._torques.stop :] if self._is_floating else None,
            fast_torque,
            repeated(state.zeros.shift, len(values)) if state.zeros else None,
        )

    def _unobserved(self, timing: Timing, readings: Array, efforts: Array) -> Estimates:
        assert isinstance(self._model, RobotModel)
        position = self._model.body_positions(readings)
        zeros = np.zeros(position.shape)
        settling = (False,) * len(readings)
        return Estimates(*timing, settling, readings, efforts, position, lambda: zeros, zeros)


def _coordinates_of(config: Config) -> Coordinates:
    if config.base:
        return FloatingMomentum(config)
    return Momentum(config) if isinstance(config.model, RobotModel) else Identity(config)
