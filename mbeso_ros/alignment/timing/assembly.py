"""Putting samples together from messages that each carry some of the signals.

The signal whose rate is nearest to ``1/sample_time`` leads: each of its readings is an instant.
Every other signal gives its reading of that instant, a value interpolated to it or, if its sensor
is slower and has nothing new, its last reading, marked as stale.
"""

from __future__ import annotations

import math
from bisect import bisect_left
from collections import deque
from collections.abc import Sequence
from itertools import pairwise
from statistics import median

from mbeso_ros.alignment.records import Fault, Sample
from mbeso_ros.config.config import Config
from mbeso_ros.messages.readings import LARGEST
from mbeso_ros.messages.signals import calibration

# Readings kept per signal, and so how far one driver's messages may trail another's.
_KEPT = 64
# Stamps closer than this many periods mean one instant, by measurement.timing. Drivers that
# one loop reads stamp one after the other, and interpolating between them would wind the spring.
_SAME_INSTANT = {"regular": 0.5, "auto": 0.25, "stamps": 0.0}
# A period is "longer" than another from this ratio on, half-way to a missed reading.
_LONGER = 1.5
# The lead passes only to a signal whose rate fits this much better, so jitter cannot move it.
_BETTER_FIT = 0.2
# A cubic through four readings follows smooth motion to well below an encoder's step.
_POINTS = 4
# One increment this many times the others is a glitch or a new zero, which must not be smeared.
_DISCONTINUITY = 10


class _Signal:
    """The recent readings of one signal, in the order of their stamps."""

    def __init__(self, wrap: float) -> None:
        self._wrap = wrap
        self.stamps: list[int] = []
        self.values: list[float] = []
        self.period: float | None = None
        self.used = 0
        self._count = 0

    def add(self, stamp: int, value: float) -> bool:
        """Keep a reading. Returns whether ``period`` was measured anew."""
        stamps = self.stamps
        if stamps and stamp <= stamps[-1]:
            later = bisect_left(stamps, stamp)
            del stamps[later:], self.values[later:]
            self.used = min(self.used, stamp - 1)
        stamps.append(stamp)
        self.values.append(value)
        if len(stamps) > 2 * _KEPT:
            del stamps[:_KEPT], self.values[:_KEPT]
        self._count += 1
        if len(stamps) < 2 or (self._count > 2 * _POINTS and self._count % _KEPT):
            return False
        self.period = median(b - a for a, b in pairwise(stamps))
        return True

    def interpolate(self, stamp: int, after: int) -> float:
        """Return the value at ``stamp``, which lies just before the reading of index ``after``."""
        end = min(max(after + 1, _POINTS), len(self.stamps))
        points = slice(max(end - _POINTS, 0), end)
        offsets = [each - stamp for each in self.stamps[points]]
        values = self.values[points]
        nearest = min(zip(map(abs, offsets), values, strict=True))[1]
        rises = [each - nearest for each in values]
        if not math.isfinite(sum(rises)):
            return nearest
        if self._wrap:
            rises = [math.remainder(each, self._wrap) for each in rises]
        increments = sorted(abs(b - a) for a, b in pairwise(rises))
        if len(rises) == _POINTS and increments[-1] > _DISCONTINUITY * increments[0]:
            # Where the joint merely turns round, the slopes still change evenly.
            a, b, c, d = rises
            if abs(d - 3 * c + 3 * b - a) > increments[-1] / 2:
                return nearest
        return nearest + sum(
            rise * math.prod(other / (other - offset) for other in offsets if other != offset)
            for offset, rise in zip(offsets, rises, strict=True)
        )


class Assembler:
    """Takes parts of samples, and returns whole ones that are scaled."""

    def __init__(self, config: Config) -> None:
        self._period = config.sample_time * 1e9
        self._timeout = int(config.timeout * 1e9)
        self._same_instant = _SAME_INSTANT[config.settings["measurement.timing"]]
        self._allows_stale = config.model.continuous is not None
        self._signals = [_Signal(each) for each in config.per_measurement("measurement.wrap")]
        self._lead = 0
        self._instants: deque[Sample] = deque(maxlen=_KEPT)
        self._unstamped: dict[int, float] = {}
        # Whether any message has lacked a signal. Until then whole samples pass straight through.
        self._in_use = False
        self._calibrate = calibration(config.measurement)

    def take(self, part: Sample, held: Sequence[int] | None) -> Sequence[Sample]:
        """Take the unscaled readings of the signals in ``held``, or of all."""
        samples = self._assemble(part, held) if self._in_use or held is not None else (part,)
        for sample in samples:
            if not math.hypot(*sample.readings) < LARGEST:
                sample.fault = Fault.INVALID
            elif self._calibrate:
                sample.readings = self._calibrate(sample.readings)
        return samples

    def _assemble(self, part: Sample, held: Sequence[int] | None) -> list[Sample]:
        self._in_use = True
        indices = range(len(self._signals)) if held is None else held
        if not part.stamp:
            return self._take_unstamped(part, indices)
        for i, value in zip(indices, part.readings, strict=True):
            signal = self._signals[i]
            if signal.stamps and part.stamp < signal.stamps[-1] - self._timeout:
                self._instants.clear()
            if signal.add(part.stamp, value):
                self._choose_lead(i)
        if held is None:
            whole = [each for each in self._complete(part) if each.stamp < part.stamp]
            self._instants.clear()
            for signal in self._signals:
                signal.used = part.stamp
            return [*whole, part]
        if self._lead in held:
            while self._instants and self._instants[-1].stamp >= part.stamp:
                self._instants.pop()
            self._instants.append(part)
        return self._complete(part)

    def missing(self) -> list[int]:
        """Return the signals that have fallen silent while others go on."""
        latest = [each.stamps[-1] if each.stamps else 0 for each in self._signals]
        return [i for i, stamp in enumerate(latest) if stamp < max(latest) - self._timeout]

    def _take_unstamped(self, part: Sample, indices: Sequence[int]) -> list[Sample]:
        self._unstamped.update(zip(indices, part.readings, strict=True))
        if len(self._unstamped) < len(self._signals):
            return []
        part.readings = [self._unstamped.pop(i) for i in range(len(self._signals))]
        return [part]

    def _choose_lead(self, candidate: int) -> None:
        def misfit(i: int) -> float:
            period = self._signals[i].period
            return abs(math.log(period / self._period)) if period else math.inf

        if (
            self._signals[self._lead].period
            and misfit(candidate) < misfit(self._lead) - _BETTER_FIT
        ):
            self._lead = candidate
            self._instants.clear()

    def _complete(self, latest: Sample) -> list[Sample]:
        """Return the instants for which every signal has now had its say."""
        samples = []
        while self._instants:
            stamp = self._instants[0].stamp
            if any(self._is_awaited(each, stamp) for each in self._signals):
                break
            self._instants.popleft()
            readings = [self._reading(each, stamp) for each in self._signals]
            found = [each for each in readings if each is not None]
            if len(found) == len(readings):
                y = [value for value, _ in found]
                stale = [i for i, (_, is_stale) in enumerate(found) if is_stale]
                samples.append(Sample(stamp, latest.arrival, latest.clock, y, None, stale))
        return samples

    def _tolerance(self, signal: _Signal) -> int:
        return int(self._same_instant * min(self._period, signal.period or self._period))

    def _is_slow(self, signal: _Signal) -> bool:
        lead = self._signals[self._lead].period
        return bool(self._allows_stale and lead and (signal.period or 0) >= _LONGER * lead)

    def _is_awaited(self, signal: _Signal, stamp: int) -> bool:
        if signal.stamps and signal.stamps[-1] >= stamp - self._tolerance(signal):
            return False
        if not self._is_slow(signal) or not signal.period:
            return True
        return signal.stamps[-1] + signal.period < stamp + self._period / 2

    def _reading(self, signal: _Signal, stamp: int) -> tuple[float, bool] | None:
        """Return a signal's value at an instant and whether it is stale, or None if it was lost."""
        stamps = signal.stamps
        after = bisect_left(stamps, stamp)
        near = [i for i in (after - 1, after) if 0 <= i < len(stamps)]
        nearest = min(near, key=lambda i: abs(stamps[i] - stamp))
        if abs(stamps[nearest] - stamp) <= self._tolerance(signal):
            signal.used = stamps[nearest]
            return signal.values[nearest], False
        if not after:
            return None
        if self._is_slow(signal):
            before = stamps[after - 1]
            if signal.used >= before or stamp - before > _LONGER * self._period:
                return signal.values[after - 1], True
            signal.used = before
            return signal.interpolate(stamp, after - 1), False
        if stamps[after] - stamps[after - 1] > _LONGER * max(signal.period or 0, self._period):
            return None
        return signal.interpolate(stamp, after), False
