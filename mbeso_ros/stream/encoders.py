"""Making encoder readings continuous, across their wrapping and across a new zero."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from operator import sub

import numpy as np

from mbeso_ros.alignment.aligned import Jump
from mbeso_ros.core.arrays import Array
from mbeso_ros.models.model import Model

# A jump that leaves less than this share of itself as an offset has undone an earlier one.
_UNDONE = 0.1


class Encoders:
    """The observer keeps the zero that it started with, so that no spring or load seems to change.

    Attributes:
        wraps: Whether any reading wraps around.
        shift: What to add to the positions, so that they agree with the encoders' present zero.
    """

    def __init__(self, model: Model, wrap: Array) -> None:
        self._model = model
        self._wrap = wrap
        self._wrapping = np.flatnonzero(wrap)
        self.wraps = bool(self._wrapping.size)
        self.forget_zeros()

    def forget_zeros(self) -> None:
        """Take the encoders' present zero as the true one."""
        self._offsets = np.zeros(len(self._wrap))
        self.shift: Sequence[float] | None = None

    def first(self, y: Sequence[float], previous: Sequence[float] | None) -> Array:
        """Return the reading to start from: on the turn of the one before a gap, if any."""
        found = self.continued(y, np.array(y if previous is None else previous))
        return self._model.first_turns(found, self._wrap) if self.wraps else found

    def from_old_zero(self, y: Sequence[float]) -> Sequence[float]:
        """Return what ``continued`` does if no reading wraps."""
        return list(map(sub, y, self._offsets.tolist()))

    def continued(self, y: Sequence[float], expected: Array) -> Array:
        """Return a reading from the old zero, on the turn that is nearest to ``expected``."""
        result = y - self._offsets
        at = self._wrapping
        if at.size:
            result[at] += self._wrap[at] * np.round((expected[at] - result[at]) / self._wrap[at])
        return np.asarray(result)

    def rehome(self, jumped: Mapping[int, Jump], y: Sequence[float], expected: Array) -> bool:
        """Take the miss of these signals as their new zero, as far as their readings allow it.

        Returns whether one went back to its old zero, so that the readings between were wrong.
        """
        at = list(jumped)
        (sizes, doubts) = np.array(list(jumped.values())).T
        near = expected.copy()
        near[at] += sizes
        jumps = sizes + np.clip((self.continued(y, near) - near)[at], -doubts, doubts)
        offsets = self._offsets[at] + jumps
        undone = np.abs(offsets) < _UNDONE * np.abs(jumps)
        self._offsets[at] = np.where(undone, 0.0, offsets)
        moved = bool(self._offsets.any())
        shift = np.linalg.lstsq(self._model.sensing, self._offsets, rcond=None)[0]
        self.shift = shift.tolist() if moved else None
        return bool(undone.any())
