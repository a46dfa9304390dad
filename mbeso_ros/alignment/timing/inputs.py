"""The input's recent history, on the measurements' clock. Times are nanoseconds."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections import deque
from collections.abc import Sequence

from mbeso_ros.alignment.aligned import Hold
from mbeso_ros.config.config import Config
from mbeso_ros.messages.readings import LARGEST, SMALLEST
from mbeso_ros.models.efforts import decoded

# A stamp this far from the measurements' comes from another clock.
_FOREIGN = 2_000_000_000
# Inputs are a steady stream after this many intervals, each within this factor of their mean.
_REGULAR_INTERVALS = 3
_STEADY_FACTOR = 2.5
_INTERVAL_MEMORY = 8
# An input that arrives after this share of an interval leads the next sample. The share of inputs
# that do so is followed with this gain.
_LEADING = 0.75
_LEADING_GAIN = 0.05
# Inputs have stopped when this many of their intervals have passed without one.
_SILENT_INTERVALS = 10
# An input that is taken back is among the last few.
_RETRACTABLE = 64
_NEVER = -(2**63)

# The values; where messages carry only some, the time at which each was last sent; the readings.
_Entry = tuple[Sequence[float], "list[int] | None", Sequence[float]]
_Message = tuple[int, Sequence[float], "Sequence[int] | None"]


class Inputs:
    """Holds each input until the next. Before the first, the input is zero.

    Attributes:
        unplaced: Messages that wait for ``place_arrivals``.
        latest_measurement: Its stamp, 0 if measurements have none, or None while that is unknown.
        received: Messages that were used.
        late: Of those, the ones that came after their interval was stepped.
        invalid: Messages with a reading that had to be held over.
        by_arrival: Whether some message has had no usable stamp.
        never_sent: The inputs for which no reading has come.
        always_zero: The inputs for which none has come but zero.
    """

    def __init__(self, config: Config) -> None:
        self._period = config.sample_time * 1e9
        self._jump = int(config.timeout * 1e9)
        self._timeout = int(config.settings["input.timeout"] * 1e9)
        self._same_instant = int(config.input_delay < 0)
        self._lateness = round(max(-1 - config.input_delay, 0) * self._period)
        self._capacity = 4 * config.settings["measurement.queue_size"] + 2000
        self._scale = config.input.scale.tolist()
        self._offset = config.input.offset.tolist()
        self._limit = [each or math.inf for each in config.input_limit.tolist()]
        self._wrap = config.input_wrap.tolist()
        self._sign_bit = config.input_sign_bit.tolist()
        self._is_unsigned = any(self._wrap) or any(self._sign_bit)
        self._plain = set(self._scale) <= {1} and not any(
            [*self._offset, *config.input_limit, self._is_unsigned]
        )
        self._zero = (0.0,) * len(self._scale)
        self._stamps: list[int] = []
        self._entries: list[_Entry] = []
        self.unplaced: deque[_Message] = deque(maxlen=self._capacity)
        self._last_arrival = 0
        self._used = _NEVER
        self._interval = 0
        self._regular = 0
        self._placed = 0
        self._leading = 0.0
        self.latest_measurement: int | None = None
        self.by_arrival = False
        self.received = self.late = self.invalid = 0
        self.never_sent, self.always_zero = (set(range(len(self._zero))) for _ in range(2))

    def receive(
        self, stamp: int, arrival: int, readings: Sequence[float], held: Sequence[int] | None
    ) -> None:
        """Take a message."""
        if not math.hypot(*readings) < LARGEST:
            self.invalid += 1
            pairs = zip(held or range(len(readings)), readings, strict=True)
            usable = {i: reading for i, reading in pairs if abs(reading) < LARGEST}
            held = list(usable)
            readings = list(usable.values())
            if not held:
                return
        self.received += 1
        if self.always_zero:
            sent = dict(zip(held or range(len(readings)), readings, strict=True))
            self.never_sent.difference_update(sent)
            self.always_zero -= {i for i, reading in sent.items() if abs(reading) > SMALLEST}
        self._last_arrival = arrival
        stamps = self._stamps
        latest_measurement = self.latest_measurement
        if self._regular and held is None and latest_measurement and stamp > self._used:
            interval = stamp - stamps[-1]
            usual = self._interval
            if (
                usual < _STEADY_FACTOR * interval
                and interval < _STEADY_FACTOR * usual < _FOREIGN
                and len(stamps) < self._capacity
            ):
                # The usual message, the next of a steady stream: `_insert` without its other cases.
                self._regular += 1
                self._interval = usual + (interval - usual) // _INTERVAL_MEMORY
                stamps.append(stamp)
                self._entries.append((readings, None, readings))
                return
        if latest_measurement is None:
            same_clock = True
        else:
            same_clock = bool(latest_measurement) and (
                abs(stamp - latest_measurement) < _FOREIGN
                or (self._regular > 0 and 0 <= stamp - self._stamps[-1] < _FOREIGN)
            )
        if stamp and same_clock:
            self.late += self._used - self._jump < stamp <= self._used
            if self._stamps and stamp < self._stamps[-1] - self._jump:
                self.forget_after(stamp)
            self._insert(stamp, readings, held)
        else:
            self.by_arrival = True
            self.unplaced.append((arrival, readings, held))

    def place_arrivals(self, before: tuple[int, int], now: tuple[int, int], steps: int) -> None:
        """Stamp the inputs that only have an arrival time, from the measurements around them.

        Each counts from the sample that it followed. Inputs that as a rule arrive just ahead of a
        sample count from that one; a single one that happens to do so was only held up.

        Args:
            before: Stamp and arrival of the previous measurement.
            now: The same of this one.
            steps: The slots between them.
        """
        while self.unplaced and self.unplaced[0][0] < now[1] + self._same_instant:
            arrival, readings, held = self.unplaced.popleft()
            waited = max(arrival - before[1], 0)
            position = steps * waited / max(now[1] - before[1], 1)
            slot = min(int(position), steps - 1)
            # A simulator's first stamps are zero, and only look like none.
            if before[0] and (arrival == now[1] or before[1] < now[1] - self._period / 2):
                self._placed += 1
                leads = position - slot > _LEADING
                self._leading += (leads - self._leading) * max(1 / self._placed, _LEADING_GAIN)
            slot += self._leading > 0.5
            stamp = before[0] + (now[0] - before[0]) * slot // steps
            self._insert(stamp + self._lateness, readings, held)
            self._regular = 0

    def restart(self, stamp: int, arrival: int, *, new_clock: bool) -> None:
        """Carry over what still acts when the measurements start, or start again, at ``stamp``."""
        self._used = _NEVER
        stamps = self._stamps
        if new_clock and stamps and not stamps[0] - _FOREIGN < stamp < stamps[-1] + _FOREIGN:
            if not self.unplaced:
                self.unplaced.append((self._last_arrival, self._entries[-1][0], None))
            self.forget_after(_NEVER)
        while self.unplaced and self.unplaced[0][0] <= arrival:
            then, readings, held = self.unplaced.popleft()
            self._insert(stamp + self._lateness - (arrival - then), readings, held)
            self._regular = 0

    def forget_after(self, stamp: int) -> None:
        """Drop the inputs of a time that has been wound back."""
        keep = bisect_right(self._stamps, stamp)
        del self._stamps[keep:], self._entries[keep:]
        self._regular = 0

    def retract(self, readings: Sequence[float]) -> None:
        """Forget the message that brought these very readings: its sample was not to be trusted."""
        for back in range(1, min(len(self.unplaced), _RETRACTABLE) + 1):
            if self.unplaced[-back][1] is readings:
                del self.unplaced[-back]
                return
        for back in range(1, min(len(self._entries), _RETRACTABLE) + 1):
            if self._entries[-back][2] is readings:
                del self._stamps[-back], self._entries[-back]
                self._regular *= bool(self._stamps)
                return

    def at(self, time: int) -> Sequence[float]:
        """Return the input that was last sent up to ``time``."""
        self._used = time
        index = bisect_right(self._stamps, time) - 1
        if index >= 0 and self._plain and not self._timeout:
            return self._entries[index][0]
        return self._value(index, time)

    def over(self, begin: int, end: int, margin: int, *, reported_after: bool) -> list[Hold]:
        """Return the inputs from ``begin`` to ``end``, each with the seconds that it acted.

        Args:
            begin: The start of the interval.
            end: Its end.
            margin: A stamp this near to either counts as lying on it.
            reported_after: An input acted until its stamp, and not from it.
        """
        stamps = self._stamps
        legs = []
        first = bisect_right(stamps, begin + margin)
        last = max(bisect_right(stamps, end - margin - 1), first)
        self._used = end + margin if reported_after else end - margin - 1
        if first == last and not reported_after:
            return [((end - begin) / 1e9, self._value(first - 1, begin))]
        for index in range(first, last + 1):
            until = stamps[index] if index < last else end
            known = index < len(stamps) and stamps[index] <= end + self._period / 2
            if until > begin:
                value = self._value(index if reported_after and known else index - 1, begin)
                legs.append(((until - begin) / 1e9, value))
            begin = until
        return legs

    def silent_for(self, time: int) -> int:
        """Return how long a steady stream of inputs that are held for ever has been silent."""
        if self._timeout or len(self._stamps) <= _REGULAR_INTERVALS or self.unplaced:
            return 0
        silence = time - self._stamps[-1]
        usual = (self._stamps[-1] - self._stamps[-1 - _REGULAR_INTERVALS]) / _REGULAR_INTERVALS
        return silence if silence > _SILENT_INTERVALS * usual and usual < self._jump else 0

    def latest_until(self, time: int) -> int | None:
        """Return the stamp of the input that ``at`` would give."""
        index = bisect_right(self._stamps, time)
        return self._stamps[index - 1] if index else None

    def is_due(self, time: int) -> bool:
        """Whether a steady stream of inputs should have brought one more, up to ``time``."""
        return self._regular >= _REGULAR_INTERVALS and self._stamps[-1] + self._interval <= time

    def give_up(self) -> None:
        """Expect nothing until the inputs are steady again."""
        self._regular = 0

    def _value(self, index: int, time: int) -> Sequence[float]:
        if index < 0:
            return self._zero
        values, sent, _ = self._entries[index]
        if self._is_unsigned:
            values = list(map(decoded, values, self._wrap, self._sign_bit))
        if not self._plain:
            terms = zip(values, self._scale, self._offset, self._limit, strict=True)
            values = [max(-limit, min(a * v + b, limit)) for v, a, b, limit in terms]
        oldest = time - self._timeout - int(self._period / 2) if self._timeout else _NEVER
        if sent:
            return [v if t > oldest else 0.0 for v, t in zip(values, sent, strict=True)]
        return values if self._stamps[index] > oldest else self._zero

    def _insert(self, stamp: int, readings: Sequence[float], held: Sequence[int] | None) -> None:
        stamps = self._stamps
        entries = self._entries
        interval = stamp - stamps[-1] if stamps else 0
        if not stamps:
            # Until they show otherwise, inputs are expected once per sample.
            self._interval = int(self._period)
            self._regular = _REGULAR_INTERVALS
        elif interval > 0:
            steady = self._interval / _STEADY_FACTOR < interval < self._interval * _STEADY_FACTOR
            self._regular = self._regular + 1 if steady else 0
            self._interval += (interval - self._interval) // (_INTERVAL_MEMORY if steady else 1)
        index = len(stamps) if interval > 0 else bisect_right(stamps, stamp)
        entry: _Entry = (readings, None, readings)
        if held is not None:
            nothing = (self._zero, [_NEVER] * len(self._zero))
            old, sent = entries[index - 1][:2] if index else nothing
            values = list(old)
            times = list(sent or [stamps[index - 1]] * len(old))
            for i, reading in zip(held, readings, strict=True):
                values[i] = reading
                times[i] = stamp
            entry = (values, times, readings)
        stamps.insert(index, stamp)
        entries.insert(index, entry)
        if len(stamps) > self._capacity:
            del stamps[: self._capacity // 4], entries[: self._capacity // 4]
