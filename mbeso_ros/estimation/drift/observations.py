"""The motors' estimates beside their regressors, at a decimated rate and in batches.

A sample costs only a count of the time. Now and then one is kept as a snapshot, and a batch of
snapshots is worked out at once. Batches are cut by that count, so never where a block ends.

Each observation stands for the middle between two snapshots, where their difference is the speed.
The regressors pass the observer's lag (``lag.py``), so that they can be compared with an estimate.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from mbeso_ros.alignment.aligned import AlignedSample
from mbeso_ros.core.arrays import Array
from mbeso_ros.estimation.blocks import DUE_SHARE, delayed
from mbeso_ros.estimation.drift.regressors import COULOMB, LOAD_FRICTION, Drives
from mbeso_ros.estimation.lag import ORDER, UPDATE_SHARE, LagFilter
from mbeso_ros.messages.estimates import Estimates

# Snapshots are at least this far apart [s]. Drift is slow, and more of them would only cost time.
SHORTEST_PERIOD = 0.01
# A batch spans about this time [s].
BATCH_TIME = 0.25
# For the lag filter, the time between two snapshots is rounded to this share of the least.
RESOLUTION_SHARE = 1 / 16
# Snapshots that are further apart than this many periods do not give the speed between them.
LONGEST_SPAN = 6
# An estimate is used again once no more than this share of an upset can be left in it.
LEFT_OF_UPSET = 0.01
# A motor slides while less than this share of its friction at rest can be in its estimate.
SLIDING_SHARE = 0.1
# A motor at rest holds up to this many times the friction with which it slides.
BREAKAWAY_FACTOR = 1.5
# The signals that pass the lag filter: four regressors, and whether a motor is stuck or is upset.
FILTERED_SIGNALS = 6


class Snapshot(NamedTuple):
    """One sample of ``Estimates``, which explains the fields.

    Attributes:
        span: The time since the snapshot before [s]. It is infinite if none leads up to this one.
        upset: The joints that have been upset since then. A joint is upset while its estimate
            settles, while brakes hold the robot, and while its effort is missing or invalid. Its
            motor's estimate then says nothing about drift.
    """

    stamp: int
    span: float
    upset: Sequence[int]
    measurement: Array
    disturbance: Array
    deviation: Array
    spring_excess: Array | None
    presliding: Array | None


class Observations(NamedTuple):
    """A batch, by observation and joint.

    Attributes:
        stamp: Of the last one [ns].
        regressors: ``phi``, along a further axis.
        estimate: ``m``, without tare or adaptation [N m].
        deviation: Its standard deviation, widened by the friction that may hold the motor [N m].
        link_estimate: That of the joint's link, without tare [N m].
        link_deviation: Its standard deviation [N m].
        seconds: The time that each stands for, or zero if it must not be used.
        sliding_seconds: The same, but also zero where the motor may be stuck.
    """

    stamp: int
    regressors: Array
    estimate: Array
    deviation: Array
    link_estimate: Array
    link_deviation: Array
    seconds: Array
    sliding_seconds: Array


@dataclass(slots=True)
class ObservationState:
    """What is remembered between two samples.

    Attributes:
        stages: Of the lag filter.
        speed: The motors' in the last observation, as one row [rad/s].
        snapshots: The last of the batch before, and those since.
        waited: The time since the last of them [s].
        upset: The joints that have been upset in that time.
    """

    stages: Array
    speed: Array
    snapshots: list[Snapshot] = field(default_factory=list)
    waited: float = math.inf
    upset: set[int] = field(default_factory=set)


class Sampler:
    """Takes the snapshots, and turns them into observations.

    Args:
        drives: The model.
        sample_time: Between two samples [s].
        threshold: Friction at rest widens the deviation so that it is at most this many of them.
    """

    def __init__(self, drives: Drives, sample_time: float, threshold: float) -> None:
        self._drives = drives
        self._threshold = threshold
        self._joints = range(len(drives.lags))
        self._period = max(UPDATE_SHARE * float(drives.lags.min()), SHORTEST_PERIOD, sample_time)
        self._batch_size = math.ceil(BATCH_TIME / self._period)
        lags = np.tile(drives.lags, FILTERED_SIGNALS)
        self._lag_filter = LagFilter(lags, RESOLUTION_SHARE * self._period)

    def initial_state(self) -> ObservationState:
        """Return the state before the first sample."""
        joints = len(self._joints)
        return ObservationState(np.zeros((ORDER, FILTERED_SIGNALS * joints)), np.zeros((1, joints)))

    def batches(
        self,
        state: ObservationState,
        samples: Sequence[AlignedSample],
        estimates: Estimates,
        untared: Array,
        braked: Sequence[bool],
    ) -> Iterator[tuple[int, Observations]]:
        """Go through a block, and yield each batch that it completes, with the row that does so."""
        for row, sample in enumerate(samples):
            state.waited += estimates.filter_intervals[row]
            if estimates.settling[row] or braked[row] or sample.efforts_stopped:
                state.upset.update(self._joints)
            elif sample.missing_efforts or sample.invalid_efforts:
                state.upset.update(sample.missing_efforts, sample.invalid_efforts)
            # An old reading would give a false deflection, so the next new one is waited for.
            if state.waited < DUE_SHARE * self._period or estimates.stale[row]:
                continue
            self._take_snapshot(state, estimates, untared, row)
            if len(state.snapshots) > self._batch_size:
                yield row, self._observe(state)

    def _take_snapshot(
        self, state: ObservationState, estimates: Estimates, untared: Array, row: int
    ) -> None:
        assert estimates.deviation is not None
        is_connected = state.waited <= LONGEST_SPAN * self._period
        snapshot = Snapshot(
            estimates.stamps[row],
            state.waited if is_connected else math.inf,
            list(state.upset if is_connected else self._joints),
            estimates.measurement[row],
            untared[row],
            estimates.deviation[row],
            None if estimates.spring_excess is None else estimates.spring_excess[row],
            None if estimates.presliding is None else estimates.presliding[row],
        )
        if not state.snapshots:
            # The very first one has none before it, and stands in for that.
            state.snapshots.append(snapshot)
        state.snapshots.append(snapshot)
        state.waited = 0.0
        state.upset.clear()

    def _observe(self, state: ObservationState) -> Observations:
        """Return an observation for each two snapshots in a row, and begin the next batch."""
        drives = self._drives
        stamps, spans, upsets, readings, torques, deviations, excess, held = zip(
            *state.snapshots, strict=True
        )
        state.snapshots = state.snapshots[-1:]
        span = np.array(spans[1:])[:, None]
        is_connected = np.isfinite(span)

        def middle(values: Array) -> Array:
            return np.where(is_connected, (values[:-1] + values[1:]) / 2, values[1:])

        positions = drives.positions(np.array(readings))
        spring_excess = None if excess[0] is None else np.array(excess)
        tau = middle(drives.spring_torque(positions, spring_excess))
        presliding = None if held[0] is None else middle(np.array(held))
        speed = np.diff(positions[:, drives.motors], axis=0) / span
        # By the geometric mean of two speeds, so that a reversal counts as slow too.
        is_slow = speed * delayed(speed, state.speed) <= drives.slow**2
        state.speed = speed[-1:]
        is_upset = np.zeros(speed.shape)
        for row, joints in enumerate(upsets[1:]):
            if joints:
                is_upset[row, joints] = 1.0

        signals = [*drives.friction_regressors(speed, tau, presliding), tau, is_slow, is_upset]
        state.stages, stages = self._lag_filter.apply(state.stages, np.hstack(signals), spans[1:])
        # By signal, stage, observation and joint.
        by_signal = stages.reshape(ORDER, len(span), FILTERED_SIGNALS, -1).transpose(2, 0, 1, 3)
        *frictions, lagged_tau, stuck, _ = by_signal[:, -1]
        # An upset enters the estimate at once, and leaves it only through the last stage.
        is_usable = by_signal[-1].max(0) < LEFT_OF_UPSET
        seconds = np.where(is_usable, span, 0.0)

        dry = drives.friction[:, COULOMB] + drives.friction[:, LOAD_FRICTION] * np.abs(lagged_tau)
        at_rest = BREAKAWAY_FACTOR * dry
        if presliding is not None:
            # The observer has counted on this much, and it may be wrong about that too.
            at_rest = at_rest + np.abs(presliding)
        torque = middle(np.array(torques))
        deviation = middle(np.array(deviations))
        return Observations(
            stamp=stamps[-1],
            regressors=np.stack([*frictions, lagged_tau, np.full(tau.shape, -1.0)], axis=-1),
            estimate=torque[:, drives.motors],
            deviation=np.hypot(deviation[:, drives.motors], stuck * at_rest / self._threshold),
            link_estimate=torque[:, drives.links],
            link_deviation=deviation[:, drives.links],
            seconds=seconds,
            sliding_seconds=seconds * (stuck < SLIDING_SHARE),
        )
