"""Taking the present external torque as zero."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from mbeso_ros.config.config import Config
from mbeso_ros.core.arrays import Array
from mbeso_ros.errors import MbesoError
from mbeso_ros.messages.estimates import Estimates

# No more samples than this are kept, however long ``tare.window`` is.
MOST_SAMPLES = 50_000


@dataclass(slots=True)
class TareState:
    """The tare, and what the next one would be measured on.

    Attributes:
        offset: One value per disturbance, or None if there is no tare.
        recent: The stamps, the settling flags and the disturbances of the last blocks.
        count: The samples in those.
    """

    offset: Array | None = None
    recent: deque[tuple[Sequence[int], Sequence[bool], Array]] = field(default_factory=deque)
    count: int = 0


class Tare:
    """Takes an offset off each disturbance, before wrenches and contacts are derived from it.

    Attributes:
        is_possible: If not, it need not be given the estimates.
    """

    def __init__(self, config: Config) -> None:
        self.is_possible = not config.settings["contact.feet"]
        self._window: float = config.settings["tare.window"]
        self._length = min(max(round(self._window / config.sample_time), 1), MOST_SAMPLES)

    def subtract(self, state: TareState, disturbance: Array) -> Array:
        """Return a block's disturbance less the tare."""
        return disturbance if state.offset is None else disturbance - state.offset

    def remember(self, state: TareState, estimates: Estimates) -> None:
        """Keep a block's disturbance as it is published, for the next tare."""
        disturbance = estimates.disturbance
        state.recent.append((estimates.stamps, estimates.settling, disturbance))
        state.count += len(disturbance)
        while state.count - len(state.recent[0][0]) >= self._length:
            state.count -= len(state.recent.popleft()[0])

    def with_offset(self, offset: Array | Sequence[float] | None) -> TareState:
        """Return the state that uses this offset from the next sample on."""
        if offset is None:
            return TareState()
        self._require_possible()
        return TareState(np.array(offset, dtype=float))

    def measure(self, state: TareState) -> Array:
        """Return the offset that zeroes the mean over ``tare.window``, as far as it has settled."""
        self._require_possible()
        if not state.recent or state.recent[-1][1][-1]:
            raise MbesoError("The estimate is still settling. Try again in a moment.")
        stamps, settling, disturbance = (
            np.concatenate(column)[-self._length :] for column in zip(*state.recent, strict=True)
        )
        is_unusable = settling | (stamps[-1] - stamps > self._window * 1e9)
        first = np.flatnonzero(is_unusable).max(initial=-1) + 1
        mean = disturbance[first:].mean(0)
        return np.asarray(mean if state.offset is None else mean + state.offset)

    def _require_possible(self) -> None:
        if not self.is_possible:
            raise MbesoError(
                "A tare would take the ground's forces as zero, so a robot with contact.feet has "
                "none. Set the payload, or run `mbeso identify`."
            )
