"""How much of an estimate the joints' recent motion can explain, where there are no deviations.

Speeds come from the readings alone, because a push distorts the observer's own.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from mbeso_ros.config.contact import ContactRule
from mbeso_ros.core.arrays import Array
from mbeso_ros.estimation.blocks import delayed, due_rows, held, picked
from mbeso_ros.estimation.lag import UPDATE_SHARE, remainder
from mbeso_ros.messages.estimates import Estimates

# A falling speed is followed with this time constant, since the error that it caused trails it
# [lags].
SPEED_MEMORY_LAGS = 2


@dataclass(slots=True)
class MotionState:
    """The last update. Each array is one row.

    Attributes:
        speeds: That each joint counts as having [rad/s or m/s].
        friction: That may still be in each joint's estimate [N m or N].
        readings: The measurements, if there has been an update.
        steps: How far each shaft had moved since the update before [rad or m].
        sliding_for: How long each shaft has surely been sliding [lags].
        waited: The time since that update [s].
    """

    speeds: Array
    friction: Array
    readings: Array | None
    steps: Array
    sliding_for: Array
    waited: float = 0.0


class RecentMotion:
    """Gives the speed and the friction in the contact threshold, at decimated updates.

    A joint counts as moving at the largest share of ``contact.top_speed`` that any joint of its
    group has. That speed rises at once, and falls slowly. A shaft's Coulomb friction may be wholly
    in the estimate while the shaft is slow or turns round, and then leaves it as any torque does.

    Args:
        rule: The shafts and their friction.
        positions: The matrix from the readings to the joints' positions.
        lag: Of the estimates [s].
    """

    def __init__(self, rule: ContactRule, positions: Array, lag: float) -> None:
        self._rule = rule
        self._lag = lag
        self._period = UPDATE_SHARE * lag
        self._to_joints = positions.T.copy()
        self._to_shafts = (rule.shafts @ positions).T.copy()
        self._friction_on_joints = rule.friction[:, None] * np.abs(rule.shafts)
        self._are_coupled = np.zeros((len(positions), len(positions)))
        for group in rule.coupled:
            self._are_coupled[np.ix_(group, group)] = 1

    def initial_state(self, speeds: Array | None = None) -> MotionState:
        """Return a state in which any shaft may be stuck, and the joints have these speeds."""
        friction = self._rule.stuck[None]
        of_shafts = np.zeros((1, len(self._rule.shafts)))
        speeds = np.zeros(friction.shape) if speeds is None else speeds
        return MotionState(speeds, friction, None, of_shafts, of_shafts)

    def update(self, state: MotionState, estimates: Estimates) -> tuple[Array, Array] | None:
        """Return each sample's speeds and friction, or None if ``state`` still has them."""
        rule = self._rule
        rows, spans, state.waited = due_rows(state.waited, estimates.filter_intervals, self._period)
        if not rows:
            return None
        readings = picked(estimates.measurement, rows)
        last = readings[:1] if state.readings is None else state.readings
        changes = readings - delayed(readings, last)
        seconds = np.array(spans)[:, None]

        shares = np.abs(changes.dot(self._to_joints)) / (seconds * rule.top_speed)
        present_speeds = np.maximum.reduce(shares[:, None] * self._are_coupled, 2) * rule.top_speed

        steps = changes.dot(self._to_shafts)
        shaft_speeds = steps / seconds
        keeps_direction = steps * delayed(steps, state.steps) > 0
        is_sliding = (np.abs(shaft_speeds) > rule.slow) & keeps_direction

        speeds = [state.speeds]
        sliding_for = [state.sliding_for]
        for row, span in enumerate(spans):
            lags = span / self._lag
            present = present_speeds[row]
            excess = np.maximum(speeds[-1] - present, 0.0)
            speeds.append(present + math.exp(-lags / SPEED_MEMORY_LAGS) * excess)
            sliding_for.append(np.where(is_sliding[row], sliding_for[-1] + lags, 0.0))
        friction = remainder(np.concatenate(sliding_for[1:])).dot(self._friction_on_joints)

        count = len(estimates.stamps)
        found = (
            held(np.concatenate(speeds[1:]), rows, count, state.speeds),
            held(friction, rows, count, state.friction),
        )
        state.speeds = speeds[-1]
        state.friction = friction[-1:]
        state.readings = readings[-1:]
        state.steps = steps[-1:]
        state.sliding_for = sliding_for[-1]
        return found
