"""A column of times: numbers in any unit, ISO dates, or times of day."""

from __future__ import annotations

import math
import re
import statistics
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime, timezone
from decimal import Decimal
from itertools import pairwise

from mbeso_ros.errors import MbesoError, shortened
from mbeso_ros.recordings.csv_files.cells import Numbers
from mbeso_ros.recordings.csv_files.units import NANOSECONDS, spelling

# A second [ns].
_SECOND = 10**9
# A day [ns].
_DAY = 86_400 * 10**9
# No time is later than this, which is in the year 2096 [ns].
_LATEST = 4 * 10**18
# A count that reaches the year 2001 is one since 1970 [ns].
_RECENT = 10**18
_UNIT_NAMES = {10**6: "ms", 10**3: "us", 1: "ns"}
# The usual time: seconds before `_LATEST`, to the nanosecond at most.
_PLAIN = re.compile(r"([0-3]?\d{1,9})\.(\d{1,9})", re.ASCII).fullmatch
_DATE = r"(?:(\d{4})[-/](\d\d?)[-/](\d\d?)[T ]+)?"
_CLOCK = r"(\d\d?):(\d\d)(?::(\d\d))?(?:[.,](\d{1,18}))?"
_MOMENT = re.compile(rf"{_DATE}{_CLOCK}\s*(?:Z|UTC|([-+]\d\d):?(\d\d)?)?", re.ASCII)
# Times without a unit are not seconds if they step by this many sample times...
_IMPLAUSIBLE_STEPS = 100
# ... or, where the sample time is unknown, by this much [s].
_IMPLAUSIBLE_SECONDS = 0.5
# Rows may come this many times more often than samples...
_MOST_ROWS = 8
# ... or this many times less often.
_FEWEST_ROWS = 1.6


class Times:
    """Reads times as nanoseconds. A float would round an epoch time.

    Args:
        numbers: Of the file.
        unit: That the file names, or nothing.

    Attributes:
        warning: Says so if the unit had to be worked out.
    """

    def __init__(self, numbers: Numbers, unit: str = "") -> None:
        self._numbers = numbers
        self._unit = unit
        self._size = NANOSECONDS.get(spelling(unit), None if spelling(unit) else _SECOND)
        self._last_of_day = 0
        self.warning = ""

    def infer_unit(self, cells: Sequence[str], sample_time: float | None) -> None:
        """Find a unit that is not named from these first cells, or refuse them."""
        values = []
        for cell in () if spelling(self._unit) else cells:
            with suppress(MbesoError):
                values.append(self._numbers.value(cell) or 0.0)
        steps = [b - a for a, b in pairwise(values) if 0 < b - a < _LATEST]
        if not steps:
            return
        step = statistics.median(steps)
        size = abs(values[len(values) // 2])
        most = _IMPLAUSIBLE_STEPS * sample_time if sample_time else _IMPLAUSIBLE_SECONDS
        # Times that are rounded to seconds step by one too, but seldom.
        if size * _SECOND < _LATEST and (step < most or len(steps) * _MOST_ROWS < len(values)):
            return
        for unit, name in _UNIT_NAMES.items():
            fits = sample_time and 1 / _MOST_ROWS < step * unit / 1e9 / sample_time < _FEWEST_ROWS
            if _RECENT <= size * unit < _LATEST or (fits and size * unit < _LATEST):
                self._size = unit
                self.warning = (
                    f"The times step by {step:g}, so they are read as {name}. To say so, head "
                    f"their column time_{name}."
                )
                return
        raise MbesoError(
            f"the times step by {step:g}, which is too slow for seconds. Name their unit in the "
            "heading: time_ms for milliseconds, time_us, time_ns, or time_s if they are seconds."
        )

    def read(self, cell: str) -> int | None:
        """Return a cell's time, or None if it is empty, a NaN or an infinity."""
        if self._size == _SECOND and self._numbers.has_points and (match := _PLAIN(cell)):
            return int(match[1] + match[2].ljust(9, "0"))
        if ":" in cell:
            return self._moment(cell.strip())
        text = self._numbers.plain(cell)
        if text is None or not math.isfinite(float(text)):
            return None
        if self._size is None:
            raise MbesoError(f"'{self._unit}' is no unit of time. Use s, ms, us or ns.")
        if not abs(float(text)) * self._size < _LATEST:
            raise MbesoError(
                f"the time {shortened(cell.strip())} is out of range. Name the column's unit in "
                "its heading, as in time_ms."
            )
        return round(Decimal(text) * self._size) if float(text) else 0

    def _moment(self, text: str) -> int:
        match = _MOMENT.fullmatch(text)
        with suppress(ValueError, OverflowError):
            if match and abs(time := self._nanoseconds(match)) < _LATEST:
                return time
        raise MbesoError(
            f"'{shortened(text)}' is not a time. Write a number, or a date with the year first, "
            "such as 2025-01-31 14:05:09.125."
        )

    def _nanoseconds(self, match: re.Match[str]) -> int:
        year, month, day, *clock, fraction, zone_hours, zone_minutes = match.groups()
        # Spreadsheets show a time with a fraction as minutes and seconds.
        parts = clock if clock[2] or year or not fraction else [0, *clock[:2]]
        hours, minutes, seconds = (int(each or 0) for each in parts)
        time = (hours * 3600 + minutes * 60 + seconds) * _SECOND + int(
            f"{fraction or ''}{0:09}"[:9]
        )
        if zone_hours:
            time -= (
                (int(zone_hours) * 60 + int(zone_hours[0] + (zone_minutes or "0"))) * 60 * _SECOND
            )
        if year:
            date = datetime(int(year), int(month), int(day), tzinfo=timezone.utc)
            return time + int(date.timestamp()) * _SECOND
        # A time of day starts again at midnight.
        self._last_of_day = time + _DAY * max((self._last_of_day - time + _DAY // 2) // _DAY, 0)
        return self._last_of_day


class RoundingWatch:
    """Refuses times that were saved with too few digits to tell the samples apart."""

    # So many of this many samples in a row may share the time of the one before.
    _MOST_SHARED = 20
    _SAMPLES = 100

    def __init__(self) -> None:
        self._last: tuple[int, object, object] = (0, None, None)
        self._count = self._shared = 0

    def take(self, time: int, held: object, readings: object) -> None:
        """Look at one sample."""
        last = self._last
        self._last = (time, held, readings)
        self._count += 1
        if time == last[0] and held == last[1] and readings != last[2]:
            self._shared += 1
            if self._shared > self._MOST_SHARED:
                raise MbesoError(
                    "the times are rounded, so that different samples share one. Save the file "
                    "again with enough digits in its time column."
                )
        if self._count >= self._SAMPLES:
            self._count = self._shared = 0
