"""Many results as arrays."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import chain
from operator import attrgetter

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.stream.records import Result


class Batch:
    """``batch["disturbance"]`` has that field of each result, a row each.

    Attributes:
        stamps: Less the ``time_offset`` by which those of the results are too large.
    """

    def __init__(self, results: Sequence[Result], time_offset: int = 0) -> None:
        self.results = results
        self.time_offset = time_offset
        self.stamps = [each.stamp - time_offset for each in results]
        self._fields: dict[str, Array] = {}

    def __getitem__(self, field: str) -> Array:
        if field not in self._fields:
            rows = list(map(attrgetter(field), self.results))
            if rows and isinstance(rows[0], Sequence):
                # Several times quicker than np.array, which looks each row over twice.
                flat = np.fromiter(chain.from_iterable(rows), float)
                self._fields[field] = flat.reshape(len(rows), len(rows[0]))
            else:
                self._fields[field] = np.array(rows)
        return self._fields[field]
