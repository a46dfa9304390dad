"""How much of an estimate the commands that were lost in a gap can explain."""

from __future__ import annotations

import math
from collections.abc import Sequence

from mbeso_ros.config.config import Config
from mbeso_ros.stream.records import Result

# The peak of an estimate after a unit impulse, times the lag, with three equal eigenvalues.
_IMPULSE_PEAK = 6 / math.e**2
# In lags. That peak comes before this, and the estimate is then below its exponential decay.
_PEAK_TIME = 1.0
# In lags. By then nothing is left of a gap.
_FORGOTTEN = 12


class GapMemory:
    """The input is held over a gap, so the jump after it bounds the impulse that was missed.

    Args:
        config: The model and the input's delay.
        bodies: The disturbances that are watched.
        lag: Of their estimates, in seconds.

    Attributes:
        has_driven_joints: Whether an input acts on any of the bodies.
        active: Whether ``take`` needs the next result, even if it follows no gap.
        sizes: The false torque that each of the bodies may show.
    """

    def __init__(self, config: Config, bodies: Sequence[int], lag: float) -> None:
        model = config.model
        self._lag = lag
        self._results_to_watch = max(config.input_delay, 0) + 2
        names = [model.disturbance_names[body] for body in bodies]
        self._driven = [
            (i, names.index(name))
            for i, name in enumerate(model.input_names)
            if model.joints and name in names
        ]
        self.has_driven_joints = bool(self._driven)
        self.active = False
        self.sizes = [0.0] * len(bodies)
        self._gap = self._age = 0.0
        self._watching = 0

    def take(self, result: Result, input_before: Sequence[float]) -> None:
        """Follow one result."""
        if not self._driven:
            return
        if result.periods > 1:
            self._gap = max(result.seconds, self._gap if self._watching else 0.0)
            self._watching = self._results_to_watch
            self._age = 0.0
        if self._watching:
            self._watching -= 1
            gain = self._gap * _IMPULSE_PEAK / self._lag
            for i, body in self._driven:
                size = gain * abs(result.input[i] - input_before[i])
                self.sizes[body] = max(self.sizes[body], size)
        else:
            self._age += result.seconds / self._lag
        self.active = self._age < _FORGOTTEN
        if self._age > _PEAK_TIME or self._watching:
            kept = math.exp(-result.seconds / self._lag) * self.active
            self.sizes = [kept * each for each in self.sizes]
