"""Friction that follows the motor's estimate, slowly and within bounds.

The adapted change ``a`` of Coulomb, viscous and load friction is taken out of the motor's estimate
after the observer, and is never fed back into it::

    published m = m + a . lagged [d, v, |tau| d]

with the symbols of ``regressors.py``. So no link's estimate depends on it, to the last bit.

After each batch, ``a`` takes a damped Gauss-Newton step towards the least-squares fit of the
observations in which the motor slides. The stiffness and the zero are fitted beside it, undamped,
and are then thrown away. So neither is taken for friction. Where the motion cannot tell them from
friction, as when the motor only ever turns one way, they take all of the error and ``a`` stays.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mbeso_ros.config.config import Config
from mbeso_ros.config.drift import DriftRule
from mbeso_ros.core.arrays import Array
from mbeso_ros.estimation.blocks import run_filter
from mbeso_ros.estimation.drift.least_squares import NormalEquations, solve
from mbeso_ros.estimation.drift.monitor import CLIP_FACTOR, EVIDENCE_SHARE
from mbeso_ros.estimation.drift.observations import Observations
from mbeso_ros.estimation.drift.regressors import CHANGES, FRICTIONS, Drives
from mbeso_ros.estimation.lag import ORDER, LagFilter
from mbeso_ros.estimation.momentum import SHORTEST_INTERVAL_SHARE
from mbeso_ros.estimation.velocity import FRICTION_SPEED, MIDPOINT, POSITION, speed_step
from mbeso_ros.messages.estimates import Estimates
from mbeso_ros.models.joints import JointModel

# The step's damping, as a share of each friction regressor's own square. Friction hardly moves
# along a direction of which the other regressors leave much less than this unexplained.
DAMPING = 0.1
# For the lag filter, an interval is rounded to this share of the sample time.
RESOLUTION_SHARE = 1 / 16

# The matrix that takes the place of ``speed_step`` at a restart: at the new position, and at rest.
_RESTART = np.zeros((FRICTION_SPEED + 1, MIDPOINT + 1))
_RESTART[[POSITION, MIDPOINT], -1] = 1.0


@dataclass(slots=True)
class AdaptationState:
    """What has been learnt, and the filters of the correction.

    Attributes:
        change: ``a``, shape (joints, 3). It is replaced, and never changed in place.
        sums: The normal equations of each joint.
        speed_filter: The state of ``speed_step``, or None before the first sample.
        stages: Of the lag filter.
    """

    change: Array
    sums: NormalEquations
    speed_filter: Array | None
    stages: Array

    @classmethod
    def initial(cls, joints: int) -> AdaptationState:
        """Return the state in which friction is the model's."""
        stages = np.zeros((ORDER, FRICTIONS * joints))
        return cls(np.zeros((joints, FRICTIONS)), NormalEquations.empty(joints), None, stages)


class Adaptation:
    """Moves ``a`` after each batch, and gives the lagged regressors of each sample.

    Attributes:
        lowest: The bound of ``a`` from below. Friction never becomes negative.
        highest: Its bound from above.
    """

    def __init__(self, config: Config, rule: DriftRule, drives: Drives) -> None:
        assert isinstance(config.model, JointModel)
        self._rule = rule
        self._drives = drives
        self._smoothing = config.model.smoothing
        self._shortest = SHORTEST_INTERVAL_SHARE * config.sample_time
        lags = np.tile(drives.lags, FRICTIONS)
        self._lag_filter = LagFilter(lags, RESOLUTION_SHARE * config.sample_time)
        self.lowest = -min(rule.friction_limit, 1.0) * drives.friction
        self.highest = rule.friction_limit * drives.friction
        # A kind of friction that the model lacks has bounds of zero, and is not fitted.
        self._is_free = np.ones((len(drives.friction), CHANGES), dtype=bool)
        self._is_free[:, :FRICTIONS] = drives.friction > 0
        self._damping = np.where(np.arange(CHANGES) < FRICTIONS, DAMPING, 0.0)

    def learn(self, state: AdaptationState, batch: Observations, estimate: Array) -> None:
        """Take a batch. ``estimate`` is its own, less the adapted friction [N m]."""
        rule = self._rule
        # Huber-like weights: a gross error, as from a frozen encoder, counts for little.
        deviation = np.maximum(batch.deviation, np.abs(estimate) / (CLIP_FACTOR * rule.threshold))
        sums = state.sums.added(
            batch.regressors, batch.estimate, deviation, batch.sliding_seconds, rule.window
        )
        state.sums = sums

        explained = (sums.hessian[..., :FRICTIONS] @ state.change[..., None])[..., 0]
        step = solve(sums.hessian, sums.gradient - explained, self._is_free, self._damping)
        has_evidence = sums.seconds >= EVIDENCE_SHARE * rule.window
        moved_for = batch.sliding_seconds.sum(0) * has_evidence
        longest = rule.friction_rate * moved_for[:, None] * self._drives.friction
        change = state.change + np.clip(step[:, :FRICTIONS], -longest, longest)
        state.change = np.clip(change, self.lowest, self.highest)

    def regressors(self, state: AdaptationState, estimates: Estimates) -> Array:
        """Return the lagged ``[d, v, |tau| d]`` of a block, shape (samples, 3, joints)."""
        drives = self._drives
        positions = drives.positions(estimates.measurement)
        if any(estimates.stale):
            # An old reading would look like a motor that stands still.
            positions = np.where(np.array(estimates.stale)[:, None], estimates.position, positions)
        steps = [
            _RESTART
            if restarted
            else speed_step(max(interval, self._shortest), self._smoothing, "midpoint")
            for restarted, interval in zip(estimates.restarted, estimates.intervals, strict=True)
        ]
        if state.speed_filter is None:
            state.speed_filter = np.zeros((MIDPOINT, len(drives.lags)))
            steps[0] = _RESTART
        state.speed_filter, motion = run_filter(
            steps, state.speed_filter, positions[:, drives.motors]
        )

        tau = drives.spring_torque(positions, estimates.spring_excess)
        signals = drives.friction_regressors(motion[FRICTION_SPEED], tau, estimates.presliding)
        state.stages, stages = self._lag_filter.apply(
            state.stages, np.concatenate(signals, axis=1), estimates.filter_intervals
        )
        return np.reshape(stages[-1], (len(steps), FRICTIONS, -1))
