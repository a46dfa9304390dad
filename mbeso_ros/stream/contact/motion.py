"""How much of an estimate the joints' recent motion can explain.

Speeds come from the readings alone, because a push distorts the observer's own. This runs with cold
caches, where plain lists are quicker than NumPy.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from mbeso_ros.config.contact import ContactRule
from mbeso_ros.core.arrays import Array

# In lags. Over this interval an estimate rises by less than 1% of a step.
LOOK_INTERVAL = 1 / 8
# In lags. A falling speed is followed this much later, since the error that it caused trails it.
_SPEED_MEMORY = 2
# The observer of a body has three equal eigenvalues.
_ORDER = 3
# In lags. What an estimate keeps of a past error is below 1e-5 from here on.
_FORGOTTEN = 6

Terms = list[tuple[int, float]]


def remainder(lags: float) -> float:
    """Return the share of a steady error that an estimate still shows so long after its end."""
    x = _ORDER * lags
    return math.exp(-x) * (1 + x + x * x / 2) if lags < _FORGOTTEN else 0.0


class MotionMemory:
    """Takes the readings every ``LOOK_INTERVAL``.

    Args:
        rule: The shafts and their friction.
        positions: The matrix from the readings to the joints' positions.
        lag: Of the estimates, in seconds.

    Attributes:
        speeds: The speed that each joint counts as having. It rises at once and falls slowly.
        friction: The dry friction that may still be in each joint's estimate.
    """

    def __init__(self, rule: ContactRule, positions: Array, lag: float) -> None:
        self._lag = lag
        joints = [_terms(row) for row in positions]
        self._shafts = [
            (_terms(ratios @ positions), slow, _terms(np.abs(ratios) * friction))
            for ratios, slow, friction in zip(
                rule.shafts, rule.slow.tolist(), rule.friction, strict=True
            )
        ]
        tops = rule.top_speed.tolist()
        self._groups = [[(j, joints[j], tops[j]) for j in group] for group in rule.coupled]
        self.speeds = [0.0] * len(positions)
        self.friction: list[float] = rule.stuck.tolist()
        self._y: Sequence[float] | None = None
        # Of each shaft: its last step, and the lags since it may have been stuck.
        self._steps = [0.0] * len(self._shafts)
        self._moving = [0.0] * len(self._shafts)

    def restart(self) -> None:
        """Do not compare the next readings with the last."""
        self._y = None

    def look(self, y: Sequence[float], seconds: float) -> None:
        """Take the readings so long after the last ones."""
        before = self._y or y
        self._y = y
        lags = seconds / self._lag
        speeds = self.speeds
        kept = math.exp(-lags / _SPEED_MEMORY)
        for group in self._groups:
            fastest = 0.0
            for _, terms, top in group:
                step = 0.0
                for i, weight in terms:
                    step += weight * (y[i] - before[i])
                if (share := abs(step) / top) > fastest:
                    fastest = share
            for joint, _, top in group:
                speed = fastest * top / seconds
                fallen = speeds[joint] - speed
                speeds[joint] = speed + kept * fallen if fallen > 0 else speed
        self.friction = friction = [0.0] * len(speeds)
        for shaft, (terms, slow, loads) in enumerate(self._shafts):
            step = 0.0
            for i, weight in terms:
                step += weight * (y[i] - before[i])
            is_sliding = abs(step) > slow * seconds and step * self._steps[shaft] > 0
            self._steps[shaft] = step
            self._moving[shaft] = moving = self._moving[shaft] + lags if is_sliding else 0.0
            if share := remainder(moving):
                for joint, load in loads:
                    friction[joint] += share * load


def _terms(row: Array) -> Terms:
    return [(int(i), float(row[i])) for i in np.flatnonzero(row)]
