"""A block of a replay's estimates, as its sinks get it."""

from __future__ import annotations

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.messages.estimates import Estimates


class Batch:
    """``batch["disturbance"]`` is that field as an array. One that is not configured has no column.

    Attributes:
        stamps: Less the ``time_offset`` by which those of the estimates are too large [ns].
    """

    def __init__(self, estimates: Estimates, time_offset: int = 0) -> None:
        self.estimates = estimates
        self.time_offset = time_offset
        self.stamps = [stamp - time_offset for stamp in estimates.stamps]

    def __getitem__(self, field: str) -> Array:
        values = getattr(self.estimates, field)
        if values is None:
            return np.zeros((len(self.stamps), 0))
        return np.asarray(values() if callable(values) else values)
