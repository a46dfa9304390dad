"""The input's recent history, on the measurements' clock. Times are nanoseconds."""

from __future__ import annotations

from bisect import bisect_right
from collections import deque
from collections.abc import Sequence

from mbeso_ros.config.config import Config
from mbeso_ros.stream.counts import Counts
from mbeso_ros.stream.sample import LARGEST

# A stamp this far from the measurements' comes from another clock.
_FOREIGN = 2_000_000_000
_REGULAR_INTERVALS = 3
_NEVER = -(2**63)

# The values and, where messages carry only some, the time at which each was last sent.
_Entry = tuple[Sequence[float], "list[int] | None"]
_Message = tuple[int, Sequence[float], "Sequence[int] | None"]


class Inputs:
    """Holds each input until the next. Before the first, the input is zero.

    Attributes:
        unplaced: Messages that wait for ``place_arrivals``.
    """

    def __init__(self, config: Config, counts: Counts) -> None:
        self._counts = counts
        self._period = config.sample_time * 1e9
        self._jump = int(config.timeout * 1e9)
        self._timeout = int(config.settings["input.timeout"] * 1e9)
        self._same_instant = int(config.settings["input.delay"] < 0)
        self._capacity = 4 * config.settings["measurement.queue_size"] + 2000
        self._scale, self._offset = config.input.scale.tolist(), config.input.offset.tolist()
        self._plain = set(self._scale) <= {1} and set(self._offset) <= {0}
        self._zero = (0.0,) * len(self._scale)
        self._stamps: list[int] = []
        self._entries: list[_Entry] = []
        self.unplaced: deque[_Message] = deque(maxlen=self._capacity)
        self._last_arrival = 0
        self._used = _NEVER
        self._interval, self._regular = 0, 0
        self._placed, self._leading = 0, 0.0

    def receive(
        self,
        stamp: int,
        arrival: int,
        readings: Sequence[float],
        held: Sequence[int] | None,
        latest_measurement: int | None,
    ) -> None:
        """Take a message. ``latest_measurement`` is a stamp, 0 if they have none, or None."""
        if not sum(map(abs, readings)) < LARGEST:
            self._counts.invalid_inputs += 1
            pairs = zip(held or range(len(readings)), readings, strict=True)
            usable = {i: reading for i, reading in pairs if abs(reading) < LARGEST}
            held, readings = list(usable), list(usable.values())
            if not held:
                return
        self._counts.inputs += 1
        self._last_arrival = arrival
        if latest_measurement is None:
            same_clock = True
        else:
            same_clock = bool(latest_measurement) and (
                abs(stamp - latest_measurement) < _FOREIGN
                or (self._regular > 0 and 0 <= stamp - self._stamps[-1] < _FOREIGN)
            )
        if stamp and same_clock:
            self._counts.late_inputs += self._used - self._jump < stamp <= self._used
            if self._stamps and stamp < self._stamps[-1] - self._jump:
                self.forget_after(stamp)
            self._insert(stamp, readings, held)
        else:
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
                leads = position - slot > 0.75
                self._leading += (leads - self._leading) * max(1 / self._placed, 0.05)
            slot += self._leading > 0.5
            self._insert(before[0] + (now[0] - before[0]) * slot // steps, readings, held)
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
            self._insert(stamp - (arrival - then), readings, held)
            self._regular = 0

    def forget_after(self, stamp: int) -> None:
        """Drop the inputs of a time that has been wound back."""
        keep = bisect_right(self._stamps, stamp)
        del self._stamps[keep:], self._entries[keep:]
        self._regular = 0

    def at(self, time: int) -> Sequence[float]:
        """Return the input that was last sent up to ``time``."""
        self._used = time
        index = bisect_right(self._stamps, time) - 1
        if index < 0:
            return self._zero
        values, sent = self._entries[index]
        if not self._plain:
            values = [a * v + b for v, a, b in zip(values, self._scale, self._offset, strict=True)]
        oldest = time - self._timeout - int(self._period / 2) if self._timeout else _NEVER
        if sent:
            return [v if t > oldest else 0.0 for v, t in zip(values, sent, strict=True)]
        return values if self._stamps[index] > oldest else self._zero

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

    def _insert(self, stamp: int, readings: Sequence[float], held: Sequence[int] | None) -> None:
        stamps, entries = self._stamps, self._entries
        interval = stamp - stamps[-1] if stamps else 0
        if not stamps:
            # Until they show otherwise, inputs are expected once per sample.
            self._interval, self._regular = int(self._period), _REGULAR_INTERVALS
        elif interval > 0:
            steady = self._interval < 2.5 * interval < 6.25 * self._interval
            self._regular = self._regular + 1 if steady else 0
            self._interval += (interval - self._interval) // (8 if steady else 1)
        index = len(stamps) if interval > 0 else bisect_right(stamps, stamp)
        entry: _Entry = (readings, None)
        if held is not None:
            old, sent = entries[index - 1] if index else (self._zero, [_NEVER] * len(self._zero))
            values, times = list(old), list(sent or [stamps[index - 1]] * len(old))
            for i, reading in zip(held, readings, strict=True):
                values[i], times[i] = reading, stamp
            entry = (values, times)
        stamps.insert(index, stamp)
        entries.insert(index, entry)
        if len(stamps) > self._capacity:
            del stamps[: self._capacity // 4], entries[: self._capacity // 4]
