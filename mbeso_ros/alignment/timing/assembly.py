"""Putting samples together from messages that each carry some of the signals.

The signal whose rate is nearest to ``1/sample_time`` leads: each of its readings is an instant.
Every other signal gives its reading of that instant, a value interpolated to it or, if its sensor
is slower and has nothing new, its last reading, marked as stale. Times are nanoseconds.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence
from itertools import pairwise
from statistics import median

from mbeso_ros.alignment.records import Fault, Sample
from mbeso_ros.alignment.timing.channel import CUBIC_POINTS, Channel
from mbeso_ros.config.config import Config
from mbeso_ros.messages.readings import LARGEST
from mbeso_ros.messages.signals import calibration

# The readings that are kept per signal, and so how far one driver may lag another [messages].
_KEPT_READINGS = 64
# Stamps closer than this mean one instant, by measurement.timing [periods]. Drivers that one loop
# reads stamp one after the other, and interpolating between them would show a false spring torque.
_SAME_INSTANT = {"regular": 0.5, "auto": 0.25, "stamps": 0.0}
# A period counts as longer than another from this ratio on, which is half-way to a missed reading.
_LONGER_RATIO = 1.5
# The lead passes only to a signal whose |ln(period / sample_time)| is this much smaller, so that
# jitter cannot move it.
_LEAD_HYSTERESIS = 0.2


class _Signal:
    """The recent readings of one signal, and their period.

    Attributes:
        channel: The unscaled readings.
        wrap: The period of a reading that wraps around, or 0.
        period: The median interval between readings, once there are two.
        used_until: The stamp of the latest reading that a sample has had as a new one.
    """

    def __init__(self, wrap: float) -> None:
        self.channel: Channel[float] = Channel(2 * _KEPT_READINGS)
        self.wrap = wrap
        self.period: float | None = None
        self.used_until = 0
        self._count = 0

    def add(self, stamp: int, value: float) -> bool:
        """Keep a reading in place of any later ones. Returns whether ``period`` was measured."""
        channel = self.channel
        if channel.stamps and stamp <= channel.stamps[-1]:
            channel.keep_first(channel.count_before(stamp))
            self.used_until = min(self.used_until, stamp - 1)
        channel.append(stamp, value)
        self._count += 1
        is_due = self._count <= 2 * CUBIC_POINTS or self._count % _KEPT_READINGS == 0
        if len(channel.stamps) < 2 or not is_due:
            return False
        self.period = median(new - old for old, new in pairwise(channel.stamps))
        return True


class Assembler:
    """Takes parts of samples, and returns whole ones that are scaled."""

    def __init__(self, config: Config) -> None:
        self._period = config.sample_time * 1e9
        self._timeout = int(config.timeout * 1e9)
        self._same_instant = _SAME_INSTANT[config.settings["measurement.timing"]]
        self._allows_stale = config.model.continuous is not None
        self._calibrate = calibration(config.measurement)
        self._signals = [_Signal(wrap) for wrap in config.per_measurement("measurement.wrap")]
        self._lead = 0
        # The stamps of the leading signal for which other signals are still awaited.
        self._instants: deque[int] = deque(maxlen=_KEPT_READINGS)
        self._unstamped: dict[int, float] = {}
        self._has_seen_parts = False

    def take(self, part: Sample, signals: Sequence[int] | None) -> Sequence[Sample]:
        """Take the unscaled readings of some ``signals``, or of all if that is None."""
        samples: Sequence[Sample]
        if signals is None and not self._has_seen_parts:
            # Fast path: until a message lacks a signal, each message is a whole sample.
            samples = (part,)
        else:
            self._has_seen_parts = True
            samples = self._assemble(part, signals)
        for sample in samples:
            if not math.hypot(*sample.readings) < LARGEST:
                sample.fault = Fault.INVALID
            elif self._calibrate:
                sample.readings = self._calibrate(sample.readings)
        return samples

    def missing(self) -> list[int]:
        """Return the signals that have fallen silent while others go on."""
        channels = [signal.channel for signal in self._signals]
        latest = [channel.stamps[-1] if channel.stamps else 0 for channel in channels]
        return [i for i, stamp in enumerate(latest) if stamp < max(latest) - self._timeout]

    def _assemble(self, part: Sample, signals: Sequence[int] | None) -> list[Sample]:
        indices = range(len(self._signals)) if signals is None else signals
        if not part.stamp:
            return self._take_unstamped(part, indices)
        for i, value in zip(indices, part.readings, strict=True):
            signal = self._signals[i]
            stamps = signal.channel.stamps
            if stamps and part.stamp < stamps[-1] - self._timeout:
                self._instants.clear()
            if signal.add(part.stamp, value):
                self._offer_lead(i)
        if signals is None:
            earlier = [each for each in self._complete(part) if each.stamp < part.stamp]
            self._instants.clear()
            for signal in self._signals:
                signal.used_until = part.stamp
            return [*earlier, part]
        if self._lead in signals:
            while self._instants and self._instants[-1] >= part.stamp:
                self._instants.pop()
            self._instants.append(part.stamp)
        return self._complete(part)

    def _take_unstamped(self, part: Sample, indices: Sequence[int]) -> list[Sample]:
        """Without stamps, a sample is whole when each signal has been read once more."""
        self._unstamped.update(zip(indices, part.readings, strict=True))
        if len(self._unstamped) < len(self._signals):
            return []
        part.readings = [self._unstamped.pop(i) for i in range(len(self._signals))]
        return [part]

    def _offer_lead(self, candidate: int) -> None:
        """Let a signal lead if its rate is clearly nearer to ``1/sample_time``."""
        if not self._signals[self._lead].period:
            return
        if self._rate_error(candidate) < self._rate_error(self._lead) - _LEAD_HYSTERESIS:
            self._lead = candidate
            self._instants.clear()

    def _rate_error(self, i: int) -> float:
        period = self._signals[i].period
        return abs(math.log(period / self._period)) if period else math.inf

    def _complete(self, latest: Sample) -> list[Sample]:
        """Return the samples of the instants for which no signal is awaited any longer."""
        samples = []
        while self._instants:
            stamp = self._instants[0]
            if any(self._is_awaited(signal, stamp) for signal in self._signals):
                break
            self._instants.popleft()
            results = [self._reading(signal, stamp) for signal in self._signals]
            found = [each for each in results if each is not None]
            if len(found) == len(results):
                readings = [value for value, _ in found]
                stale = [i for i, (_, is_stale) in enumerate(found) if is_stale]
                samples.append(Sample(stamp, latest.arrival, latest.clock, readings, stale=stale))
        return samples

    def _tolerance(self, signal: _Signal) -> int:
        """Return how far a signal's stamp may lie from an instant, and still mean that instant."""
        return int(self._same_instant * min(self._period, signal.period or self._period))

    def _is_slow(self, signal: _Signal) -> bool:
        lead_period = self._signals[self._lead].period
        if not (self._allows_stale and lead_period and signal.period):
            return False
        return signal.period >= _LONGER_RATIO * lead_period

    def _is_awaited(self, signal: _Signal, stamp: int) -> bool:
        stamps = signal.channel.stamps
        if stamps and stamps[-1] >= stamp - self._tolerance(signal):
            return False
        if not self._is_slow(signal) or not signal.period:
            return True
        # A slow sensor is awaited only if its next reading is due by this instant.
        return stamps[-1] + signal.period < stamp + self._period / 2

    def _reading(self, signal: _Signal, stamp: int) -> tuple[float, bool] | None:
        """Return a signal's value at an instant and whether it is stale, or None if it was lost."""
        channel = signal.channel
        stamps = channel.stamps
        after = channel.count_before(stamp)
        neighbours = [i for i in (after - 1, after) if 0 <= i < len(stamps)]
        nearest = min(neighbours, key=lambda i: abs(stamps[i] - stamp))
        if abs(stamps[nearest] - stamp) <= self._tolerance(signal):
            signal.used_until = stamps[nearest]
            return channel.values[nearest], False
        if after == 0:
            return None
        before = stamps[after - 1]
        if self._is_slow(signal):
            if signal.used_until >= before or stamp - before > _LONGER_RATIO * self._period:
                return channel.values[after - 1], True
            signal.used_until = before
            return channel.interpolate_cubic(stamp, after - 1, signal.wrap), False
        if stamps[after] - before > _LONGER_RATIO * max(signal.period or 0, self._period):
            return None
        return channel.interpolate_cubic(stamp, after, signal.wrap), False
