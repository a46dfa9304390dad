"""How much of an estimate the commands that were lost in a gap can explain."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from mbeso_ros.alignment.aligned import AlignedSample
from mbeso_ros.config.config import Config
from mbeso_ros.core.arrays import Array
from mbeso_ros.estimation.lag import IMPULSE_PEAK

# The response to an impulse has peaked by then, and stays below exp(1 - t / lag) of that [lags].
PEAK_LAGS = 1.0
# By then nothing is left of a gap [lags].
FORGOTTEN_LAGS = 12
# The first effort after a gap shows within this many samples, plus the input's delay.
WATCHED_SAMPLES = 2


@dataclass(slots=True)
class GapState:
    """What is left of the last gap.

    Attributes:
        sizes: The false torque that each joint may show [N m or N].
        gap: Its length [s].
        watching: For how many more samples the jump of the efforts is looked for.
        age: The time since then [lags].
    """

    sizes: Array
    gap: float = 0.0
    watching: int = 0
    age: float = 0.0


class GapBound:
    """The effort is held over a gap, so its jump after the gap bounds the impulse that was missed::

        false torque <= IMPULSE_PEAK * gap * |jump of the effort| / lag

    It applies to rigid joints alone, since a spring tells an elastic link's torque.
    """

    def __init__(self, config: Config, lag: float) -> None:
        self._lag = lag
        self._watched = max(config.input_delay, 0) + WATCHED_SAMPLES

    def update(
        self, state: GapState | None, sample: AlignedSample, jump: Array, *, follows_gap: bool
    ) -> GapState | None:
        """Return the state after one more sample, or None once nothing is left."""
        if state is None:
            state = GapState(np.zeros(len(jump)))
        if follows_gap:
            state.gap = max(sample.interval, state.gap if state.watching else 0.0)
            state.watching = self._watched
            state.age = 0.0
        if state.watching:
            state.watching -= 1
            peak = IMPULSE_PEAK * state.gap * np.abs(jump) / self._lag
            state.sizes = np.maximum(state.sizes, peak)
        else:
            state.age += sample.interval / self._lag
        if state.age > PEAK_LAGS or state.watching:
            state.sizes = state.sizes * math.exp(-sample.interval / self._lag)
        return state if state.age < FORGOTTEN_LAGS else None
