"""Making encoder readings continuous, across their wrapping and across a new zero."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from mbeso_ros.alignment.aligned import Jump
from mbeso_ros.config.config import Config
from mbeso_ros.core.arrays import Array

# A jump that leaves less than this share of itself as an offset has undone an earlier one.
UNDONE_SHARE = 0.1


class Zeros(NamedTuple):
    """How far the encoders' zeros have moved since the start.

    Attributes:
        offsets: Of each reading.
        shift: What that adds to each position, as one row.
    """

    offsets: Array
    shift: Array


class Course(NamedTuple):
    """Continuous readings, and where they are heading.

    Attributes:
        readings: A row for each sample of a block.
        earlier: The same for the block before.
        interval: Before the last sample [s].
    """

    readings: Array
    earlier: Array
    interval: float


class Encoders:
    """The observer keeps the zero that it started with, so that no spring or load seems to change.

    A reading that wraps is put on the turn that is nearest to the one expected::

        continuous = reading - offset + wrap * round((expected - reading + offset) / wrap)
    """

    def __init__(self, config: Config) -> None:
        self._model = config.model
        self._sample_time = config.sample_time
        self._wrap = config.wrap
        self._wraps = bool(config.wrap.any())
        self._per_wrap = 1 / np.where(config.wrap > 0, config.wrap, np.inf)

    def first(self, raw: Array, zeros: Zeros | None, before_gap: Course | None) -> Course:
        """Return the reading to start from: on the turn of the one before a gap, if any."""
        readings = self.nearest(raw, zeros, before_gap.readings[-1:] if before_gap else raw)
        if self._wraps:
            readings = self._model.first_turns(readings[0], self._wrap)[None]
        return Course(readings, readings, self._sample_time)

    def follow(
        self, raw: Array, zeros: Zeros | None, course: Course, intervals: Sequence[float]
    ) -> Course:
        """Continue a block of readings, each of which is expected on the line through the last."""
        if not self._wraps:
            return Course(raw - zeros.offsets if zeros else raw, course.readings, intervals[-1])
        earlier = course.readings
        rows = []
        for row, interval in enumerate(intervals):
            reading = self.nearest(raw[row : row + 1], zeros, self.extrapolated(course, interval))
            course = Course(reading, course.readings, interval)
            rows.append(reading)
        return Course(np.concatenate(rows), earlier, course.interval)

    def extrapolated(self, course: Course, seconds: float) -> Array:
        """Return the row that a straight line through the last two gives so long after them."""
        last = course.readings[-1:]
        before = course.readings[-2:-1] if len(course.readings) > 1 else course.earlier[-1:]
        reach = seconds / max(course.interval, self._sample_time)
        return np.asarray(last + reach * (last - before))

    def nearest(self, raw: Array, zeros: Zeros | None, expected: Array) -> Array:
        """Return a reading from the old zero, on the turn that is nearest to ``expected``."""
        reading = raw - zeros.offsets if zeros else raw
        if not self._wraps:
            return reading
        turns = np.rint((expected - reading) * self._per_wrap)
        return np.asarray(reading + turns * self._wrap)

    def rehomed(
        self, raw: Array, zeros: Zeros | None, jumps: Mapping[int, Jump], expected: Array
    ) -> tuple[Zeros | None, bool]:
        """Take the residuals of some signals as their new zero, as far as the readings allow it.

        Also returns whether one went back to its old zero, so that the readings between were wrong.
        """
        signals = list(jumps)
        sizes, tolerances = np.array(list(jumps.values())).T
        after_jump = expected.copy()
        after_jump[0, signals] += sizes
        residuals = (self.nearest(raw, zeros, after_jump) - after_jump)[0, signals]
        sizes = sizes + np.clip(residuals, -tolerances, tolerances)

        offsets = zeros.offsets.copy() if zeros else np.zeros(len(self._wrap))
        moved = offsets[signals] + sizes
        is_undone = np.abs(moved) < UNDONE_SHARE * np.abs(sizes)
        offsets[signals] = np.where(is_undone, 0.0, moved)
        shift = np.linalg.lstsq(self._model.sensing, offsets, rcond=None)[0]
        return Zeros(offsets, shift[None]) if offsets.any() else None, bool(is_undone.any())
