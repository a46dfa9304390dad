"""Taking the present external torque as zero."""

from __future__ import annotations

from collections import deque
from itertools import takewhile
from operator import sub

import numpy as np

from mbeso_ros.config.config import Config
from mbeso_ros.core.arrays import Array
from mbeso_ros.errors import MbesoError
from mbeso_ros.stream.records import Result

_MOST_SAMPLES = 50_000


class Tare:
    """Takes an offset off each disturbance, before wrenches and contacts are derived from it.

    Attributes:
        offset: One value per disturbance, or None if there is no tare.
        is_possible: If not, it need not be given the results.
    """

    def __init__(self, config: Config) -> None:
        self.is_possible = not config.settings["contact.feet"]
        self._window = config.settings["tare.window"]
        length = min(max(round(self._window / config.sample_time), 1), _MOST_SAMPLES)
        self._recent: deque[Result] = deque(maxlen=length)
        self.offset: list[float] | None = None

    def take(self, result: Result) -> None:
        """Change a result, and remember it."""
        if self.offset:
            result.disturbance = list(map(sub, result.disturbance, self.offset))
        self._recent.append(result)

    def set(self, offset: Array | list[float] | None) -> None:
        """Use this offset from the next result on."""
        if offset is not None:
            self._require_possible()
        self.offset = None if offset is None else list(map(float, offset))
        self._recent.clear()

    def measure(self) -> Array:
        """Return the offset that zeroes the mean over ``tare.window``."""
        self._require_possible()
        if not self._recent or self._recent[-1].settling:
            raise MbesoError("The estimate is still settling. Try again in a moment.")
        start = self._recent[-1].stamp - self._window * 1e9
        usable = takewhile(lambda r: r.stamp >= start and not r.settling, reversed(self._recent))
        mean = np.mean([each.disturbance for each in usable], axis=0)
        return np.asarray(mean if self.offset is None else mean + self.offset)

    def _require_possible(self) -> None:
        if not self.is_possible:
            raise MbesoError(
                "A tare would take the ground's forces as zero, so a robot with contact.feet has "
                "none. Set the payload, or run `mbeso identify`."
            )
