"""The input's recent history, on the measurements' clock. Times are nanoseconds."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

from mbeso_ros.alignment.aligned import Hold
from mbeso_ros.alignment.timing.channel import OTHER_CLOCK_DISTANCE, Channel
from mbeso_ros.config.config import Config
from mbeso_ros.messages.readings import LARGEST, SMALLEST
from mbeso_ros.models.efforts import decoded

# Inputs are a steady stream, whose next message is worth waiting for, after so many steady
# intervals in a row.
_STEADY_INTERVALS = 3
# An interval is steady within this factor of the usual one, which allows for one lost message.
_STEADY_FACTOR = 2.5
# Time constant of the running mean that gives the usual interval [messages].
_INTERVAL_TIME_CONSTANT = 8
# An input that arrives after this share of the interval between two samples leads the second one.
_LEADING_SHARE = 0.75
# Gain of the running share of inputs that lead [per message]. It is low, so that a few inputs that
# were held up do not change how all are placed.
_LEADING_GAIN = 0.05
# Inputs have stopped after this long without one [usual intervals]. Shorter silences are losses.
_SILENT_INTERVALS = 10
# An input that is taken back is among so many of the latest [messages], since the screens hold
# fewer samples than that.
_RETRACTABLE = 64
# A time before all others [ns].
_NEVER = -(2**63)

# One message in the channel, as a plain tuple, which is the quickest to build:
# - the unscaled value of every input from that message on,
# - when each of those was last sent, or None if the message held them all,
# - the message's own readings, by which ``retract`` knows it.
_Entry = tuple[Sequence[float], "list[int] | None", Sequence[float]]


class _Unplaced(NamedTuple):
    """A message without a usable stamp. ``signals`` are the inputs in it, or None for all."""

    arrival: int
    readings: Sequence[float]
    signals: Sequence[int] | None


class Inputs:
    """A zero-order hold: each input acts until the next. Before the first, the input is zero.

    Attributes:
        unplaced: The messages that wait for ``place_arrivals`` to give them a stamp.
        latest_measurement: Its stamp, 0 if measurements have none, or None while that is unknown.
        received: The count of messages that were used.
        late: Of those, the ones that came after their interval was stepped.
        invalid: The count of messages with a reading that had to be held over.
        by_arrival: Whether some message has had no usable stamp.
        never_sent: The inputs for which no reading has come.
        always_zero: The inputs for which no reading but zero has come.
    """

    def __init__(self, config: Config) -> None:
        self._period = config.sample_time * 1e9
        self._measurement_timeout = int(config.timeout * 1e9)
        self._timeout = int(config.settings["input.timeout"] * 1e9)
        self._is_reported_after = config.input_delay < 0
        # How much later than the interval in which it acted an effort is reported.
        self._report_lag = round(max(-1 - config.input_delay, 0) * self._period)

        self._scale = config.input.scale.tolist()
        self._offset = config.input.offset.tolist()
        self._limit = [each or math.inf for each in config.input_limit.tolist()]
        self._wrap = config.input_wrap.tolist()
        self._sign_bit = config.input_sign_bit.tolist()
        self._is_unsigned = any(self._wrap) or any(self._sign_bit)
        self._needs_conversion = (
            self._is_unsigned
            or any(scale != 1 for scale in self._scale)
            or any(self._offset)
            or any(config.input_limit)
        )
        self._acts_as_sent = not (self._needs_conversion or self._timeout)
        self._zero = (0.0,) * len(self._scale)

        capacity = 4 * config.settings["measurement.queue_size"] + 2000
        self._channel: Channel[_Entry] = Channel(capacity)
        self.unplaced: deque[_Unplaced] = deque(maxlen=capacity)
        self._last_arrival = 0
        # The latest time for which the input has been handed out.
        self._used_until = _NEVER
        self._usual_interval = 0
        self._steady_intervals = 0
        # Of the messages that were placed by arrival: their count, and the share that lead.
        self._placed = 0
        self._leading = 0.0

        self.latest_measurement: int | None = None
        self.by_arrival = False
        self.received = 0
        self.late = 0
        self.invalid = 0
        self.never_sent = set(range(len(self._zero)))
        self.always_zero = set(range(len(self._zero)))

    def receive(
        self, stamp: int, arrival: int, readings: Sequence[float], signals: Sequence[int] | None
    ) -> None:
        """Take a message with the readings of some ``signals``, or of all if that is None."""
        if not math.hypot(*readings) < LARGEST:
            self.invalid += 1
            pairs = zip(signals or range(len(readings)), readings, strict=True)
            usable = {i: reading for i, reading in pairs if abs(reading) < LARGEST}
            if not usable:
                return
            signals = list(usable)
            readings = list(usable.values())
        self.received += 1
        self._last_arrival = arrival
        if self.always_zero:
            self._note_first_values(readings, signals)
        if signals is None and self._append_if_next(stamp, readings):
            return
        if not stamp or not self._is_on_measurement_clock(stamp):
            self.by_arrival = True
            self.unplaced.append(_Unplaced(arrival, readings, signals))
            return
        if self._used_until - self._measurement_timeout < stamp <= self._used_until:
            self.late += 1
        stamps = self._channel.stamps
        if stamps and stamp < stamps[-1] - self._measurement_timeout:
            self.forget_after(stamp)
        self._insert(stamp, readings, signals)

    def place_arrivals(self, before: tuple[int, int], now: tuple[int, int], steps: int) -> None:
        """Stamp the inputs that only have an arrival time, from the measurements around them.

        Each counts from the sample that it followed. Inputs that as a rule arrive just ahead of a
        sample count from that one; a single one that happens to do so was only held up.

        Args:
            before: The stamp and the arrival of the previous measurement.
            now: The same of this one.
            steps: The slots between them.
        """
        first_stamp, first_arrival = before
        last_stamp, last_arrival = now
        # An effort that arrives with this sample belongs here only if it is reported afterwards.
        latest_arrival = last_arrival if self._is_reported_after else last_arrival - 1
        came_apart = first_arrival < last_arrival - self._period / 2
        while self.unplaced and self.unplaced[0].arrival <= latest_arrival:
            arrival, readings, signals = self.unplaced.popleft()
            waited = max(arrival - first_arrival, 0)
            position = steps * waited / max(last_arrival - first_arrival, 1)
            slot = min(int(position), steps - 1)
            # A simulator's first stamps are zero, and only look like none.
            if first_stamp and (arrival == last_arrival or came_apart):
                self._placed += 1
                leads = 1.0 if position - slot > _LEADING_SHARE else 0.0
                gain = max(1 / self._placed, _LEADING_GAIN)
                self._leading += gain * (leads - self._leading)
            if self._leading > 0.5:
                slot += 1
            stamp = first_stamp + (last_stamp - first_stamp) * slot // steps
            self._insert(stamp + self._report_lag, readings, signals)
            self._steady_intervals = 0

    def restart(self, stamp: int, arrival: int, *, new_clock: bool) -> None:
        """Carry over what still acts when the measurements start, or start again, at ``stamp``."""
        self._used_until = _NEVER
        stamps = self._channel.stamps
        if new_clock and stamps:
            is_near = stamps[0] - OTHER_CLOCK_DISTANCE < stamp < stamps[-1] + OTHER_CLOCK_DISTANCE
            if not is_near:
                if not self.unplaced:
                    latest_values, _, _ = self._channel.values[-1]
                    self.unplaced.append(_Unplaced(self._last_arrival, latest_values, None))
                self.forget_after(_NEVER)
        while self.unplaced and self.unplaced[0].arrival <= arrival:
            message = self.unplaced.popleft()
            age = arrival - message.arrival
            self._insert(stamp + self._report_lag - age, message.readings, message.signals)
            self._steady_intervals = 0

    def forget_after(self, stamp: int) -> None:
        """Drop the inputs of a time that has been wound back."""
        self._channel.keep_first(self._channel.count_until(stamp))
        self._steady_intervals = 0

    def retract(self, readings: Sequence[float]) -> None:
        """Forget the message that brought these very readings, since its sample was rejected."""
        for age in range(1, min(len(self.unplaced), _RETRACTABLE) + 1):
            if self.unplaced[-age].readings is readings:
                del self.unplaced[-age]
                return
        entries = self._channel.values
        for age in range(1, min(len(entries), _RETRACTABLE) + 1):
            _, _, own_readings = entries[-age]
            if own_readings is readings:
                self._channel.remove(-age)
                if not entries:
                    self._steady_intervals = 0
                return

    def at(self, time: int) -> Sequence[float]:
        """Return the input that was last sent up to ``time``."""
        self._used_until = time
        stamps = self._channel.stamps
        if self._acts_as_sent and len(stamps) > 1:
            # Fast path: the time is covered by one of the last two messages, which is used as is.
            index = -1 if stamps[-1] <= time else -2
            values, sent_at, _ = self._channel.values[index]
            if stamps[index] <= time and sent_at is None:
                return values
        return self._value(self._channel.count_until(time) - 1, time)

    def over(self, begin: int, end: int, margin: int, *, reported_after: bool) -> list[Hold]:
        """Return the hold intervals from ``begin`` to ``end``.

        Args:
            begin: The start of the interval.
            end: Its end.
            margin: A stamp this near to either counts as lying on it.
            reported_after: Whether an input acted until its stamp, and not from it.
        """
        stamps = self._channel.stamps
        first = self._channel.count_until(begin + margin)
        last = max(self._channel.count_before(end - margin), first)
        self._used_until = end + margin if reported_after else end - margin - 1
        if first == last and not reported_after:
            return [((end - begin) / 1e9, self._value(first - 1, begin))]
        holds = []
        for index in range(first, last + 1):
            until = stamps[index] if index < last else end
            is_known = index < len(stamps) and stamps[index] <= end + self._period / 2
            if until > begin:
                acting = index if reported_after and is_known else index - 1
                holds.append(((until - begin) / 1e9, self._value(acting, begin)))
            begin = until
        return holds

    def silent_for(self, time: int) -> int:
        """Return how long a steady stream of inputs that are held for ever has been silent."""
        stamps = self._channel.stamps
        if self._timeout or len(stamps) <= _STEADY_INTERVALS or self.unplaced:
            return 0
        silence = time - stamps[-1]
        usual = (stamps[-1] - stamps[-1 - _STEADY_INTERVALS]) / _STEADY_INTERVALS
        has_stopped = silence > _SILENT_INTERVALS * usual and usual < self._measurement_timeout
        return silence if has_stopped else 0

    def latest_until(self, time: int) -> int | None:
        """Return the stamp of the input that ``at`` would give."""
        count = self._channel.count_until(time)
        return self._channel.stamps[count - 1] if count else None

    def is_due(self, time: int) -> bool:
        """Whether a steady stream of inputs should have brought one more, up to ``time``."""
        return (
            self._steady_intervals >= _STEADY_INTERVALS
            and self._channel.stamps[-1] + self._usual_interval <= time
        )

    def give_up(self) -> None:
        """Expect nothing until the inputs are steady again."""
        self._steady_intervals = 0

    def _append_if_next(self, stamp: int, readings: Sequence[float]) -> bool:
        """Fast path: keep a whole message if it is the next of a steady stream.

        Returns whether it was. The rest of ``receive`` would do the same with such a message.
        """
        if not (self._steady_intervals and self.latest_measurement and stamp > self._used_until):
            return False
        interval = stamp - self._channel.stamps[-1]
        usual = self._usual_interval
        # An interval within a factor of 2 of the usual one is steady, and takes only integers.
        if not usual < 2 * interval < 4 * usual or interval >= OTHER_CLOCK_DISTANCE:
            return False
        self._steady_intervals += 1
        self._usual_interval = usual + (interval - usual) // _INTERVAL_TIME_CONSTANT
        self._channel.append(stamp, (readings, None, readings))
        return True

    def _note_first_values(self, readings: Sequence[float], signals: Sequence[int] | None) -> None:
        sent = dict(zip(signals or range(len(readings)), readings, strict=True))
        self.never_sent.difference_update(sent)
        self.always_zero -= {i for i, reading in sent.items() if abs(reading) > SMALLEST}

    def _is_on_measurement_clock(self, stamp: int) -> bool:
        if self.latest_measurement is None:
            return True
        if self.latest_measurement == 0:
            return False
        if abs(stamp - self.latest_measurement) < OTHER_CLOCK_DISTANCE:
            return True
        # A steady stream of inputs may go on while the measurements pause.
        is_steady = self._steady_intervals > 0
        return is_steady and 0 <= stamp - self._channel.stamps[-1] < OTHER_CLOCK_DISTANCE

    def _value(self, index: int, time: int) -> Sequence[float]:
        """Return the input of one message, scaled and clipped, as it acts at ``time``."""
        if index < 0:
            return self._zero
        values, sent_at, _ = self._channel.values[index]
        if self._needs_conversion:
            values = self._converted(values)
        oldest = time - self._timeout - int(self._period / 2) if self._timeout else _NEVER
        if sent_at:
            pairs = zip(values, sent_at, strict=True)
            return [value if stamp > oldest else 0.0 for value, stamp in pairs]
        return values if self._channel.stamps[index] > oldest else self._zero

    def _converted(self, values: Sequence[float]) -> list[float]:
        """Return clip(scale * value + offset, -limit, limit) of each value, given its sign."""
        if self._is_unsigned:
            values = list(map(decoded, values, self._wrap, self._sign_bit))
        terms = zip(values, self._scale, self._offset, self._limit, strict=True)
        return [
            max(-limit, min(scale * value + offset, limit)) for value, scale, offset, limit in terms
        ]

    def _insert(self, stamp: int, readings: Sequence[float], signals: Sequence[int] | None) -> None:
        self._follow_interval(stamp)
        if signals is None:
            self._channel.insert(stamp, (readings, None, readings))
            return
        values, sent_at = self._held_at(stamp)
        for i, reading in zip(signals, readings, strict=True):
            values[i] = reading
            sent_at[i] = stamp
        self._channel.insert(stamp, (values, sent_at, readings))

    def _held_at(self, stamp: int) -> tuple[list[float], list[int]]:
        """Return a copy of the unscaled values that hold at a stamp, and when each was sent."""
        index = self._channel.count_until(stamp) - 1
        if index < 0:
            return list(self._zero), [_NEVER] * len(self._zero)
        values, sent_at, _ = self._channel.values[index]
        return list(values), list(sent_at or [self._channel.stamps[index]] * len(values))

    def _follow_interval(self, stamp: int) -> None:
        """Update the usual interval, and the count of steady ones, for a new message."""
        stamps = self._channel.stamps
        if not stamps:
            # Until they show otherwise, inputs are expected once per sample.
            self._usual_interval = int(self._period)
            self._steady_intervals = _STEADY_INTERVALS
            return
        interval = stamp - stamps[-1]
        usual = self._usual_interval
        if usual / _STEADY_FACTOR < interval < usual * _STEADY_FACTOR:
            self._steady_intervals += 1
            self._usual_interval = usual + (interval - usual) // _INTERVAL_TIME_CONSTANT
        elif interval > 0:
            self._steady_intervals = 0
            self._usual_interval = interval
