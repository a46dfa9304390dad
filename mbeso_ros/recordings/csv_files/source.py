"""A CSV file as a source for the pipeline: plain, or as PlotJuggler exports it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from mbeso_ros.config.config import Source, resolve_topic
from mbeso_ros.config.paths import IMU_SIGNALS
from mbeso_ros.errors import MbesoError, listing, suggestion
from mbeso_ros.messages.readings import TIME_OFFSET, Reading, Receiver
from mbeso_ros.recordings.csv_files.headings import Headings
from mbeso_ros.recordings.csv_files.sheet import PlainRows, Sheet, open_sheet
from mbeso_ros.recordings.csv_files.times import RoundingWatch, Times
from mbeso_ros.recordings.csv_files.units import conversion, is_si_multiple
from mbeso_ros.recordings.storage import Progress

# The key of a source that is a reference sensor. An option names its signal, and no parameter.
REFERENCE = "reference"
# The progress is reported this often [rows].
_PROGRESS_EVERY = 8192


@dataclass(frozen=True)
class _Columns:
    """Where one source stands.

    Attributes:
        factors: What takes each signal to SI, or None if none needs any.
        stamp: Its header's seconds, and nanoseconds if they stand apart.
    """

    signals: list[int]
    factors: list[float] | None
    stamp: list[int]


class CsvFile:
    """A column of times, and a column for each signal."""

    time_offset = TIME_OFFSET

    def __init__(self, path: Path, node: str) -> None:
        self._path = path
        self._node = node
        self.warnings: list[str] = []
        self.with_units: set[str] = set()

    def urdf(self, topic: str) -> str:
        """Refuse: there is none."""
        raise MbesoError(
            f"model.urdf is the topic '{topic}', which a CSV file cannot hold. Pass the URDF's "
            "file with --urdf."
        )

    def topic_of(self, heading: str) -> str:
        """Return the topic of a heading of PlotJuggler's, going by the columns of its stamps."""
        with open_sheet(self._path) as sheet:
            parts = (each.rpartition("/header/stamp") for each in sheet.headings.cells)
            topics = [topic for topic, _, _ in parts if topic and heading.startswith(f"{topic}/")]
        return max(topics, key=len, default="/")

    def feed(self, sources: Sequence[Source], take: Receiver, progress: Progress) -> None:
        """Pass on every row."""
        size = self._path.stat().st_size
        with open_sheet(self._path) as sheet:
            found = [[self._find(sheet.headings, s, each) for each in s.signals] for s in sources]
            taken = {column for columns in found for column in columns}
            columns = [
                self._columns(sheet.headings, *each, taken)
                for each in zip(sources, found, strict=True)
            ]
            feeder = _Feeder(sheet, take, columns, sources[0].period)
            self.warnings += filter(None, [feeder.times.warning])
            part: PlainRows | list[str] | None = []
            unreported = 0
            for part in sheet.blocks(feeder.signal_columns, feeder.last_column):
                if isinstance(part, PlainRows):
                    feeder.take_plain(part)
                elif part is None:
                    take(None, 0, 0)
                else:
                    feeder.take(part)
                unreported += len(part) if isinstance(part, PlainRows) else 1
                if unreported >= _PROGRESS_EVERY:
                    unreported = 0
                    progress(sheet.position, size)
        if part is None:
            sheet.spoilt.pop()
            self.warnings.append(f"The last row of {self._path.name} is cut off, and was left out.")
        for lines, cause in (
            (sheet.spoilt, "a cell too many or too few"),
            (feeder.untimed, "no time"),
        ):
            if lines:
                self.warnings.append(
                    f"{len(lines)} row(s) of {self._path.name} have {cause}, and were left out as "
                    f"invalid: line {listing(lines, 10)}."
                )

    def _find(self, headings: Headings, source: Source, signal: str) -> int | None:
        topic = resolve_topic(source.topic, self._node)
        spellings = [f"data[{signal}]", f"data.{signal}"] if source.is_array else [signal]
        names = [signal, *(f"{topic}/{each}" for each in spellings)]
        if source.key == "imu":
            names.append(f"imu/{IMU_SIGNALS[source.signals.index(signal)].replace('.', '/')}")
        return headings.find(names, with_unit=_is_whole_heading(source, signal))

    def _columns(
        self, headings: Headings, source: Source, found: list[int | None], taken: set[int | None]
    ) -> _Columns:
        columns = []
        factors = []
        if source.is_optional and None in found:
            return _Columns([], None, [])
        for signal, column, scale in zip(source.signals, found, source.scale.tolist(), strict=True):
            if column is None:
                hint = headings.hint(signal, taken)
                advice = f"Check {source.key}.signals, or let `mbeso init` name the columns."
                if source.key == REFERENCE:
                    hint = suggestion(signal, headings.cells)
                    advice = "Name one of those."
                raise MbesoError(
                    f"it has no column '{signal}'.{hint} It has: {listing(headings.cells, 60)}. "
                    + advice
                )
            twins = {name for name, at in zip(source.signals, found, strict=True) if at == column}
            if len(twins) > 1:
                raise MbesoError(
                    f"its column '{headings.cells[column]}' could be {listing(sorted(twins))}. "
                    "Head each column with its signal's exact name."
                )
            unit = headings.units[column]
            key = "FACTOR in FACTOR*COLUMN" if source.key == REFERENCE else f"{source.key}.scale"
            is_whole = _is_whole_heading(source, signal)
            factor, warning = conversion(signal, unit, key, scale, lenient=is_whole)
            if is_si_multiple(unit):
                self.with_units.add(signal)
            self.warnings += filter(None, [warning])
            columns.append(column)
            factors.append(factor)
        topic = resolve_topic(source.topic, self._node)
        stamp: list[int] = []
        for names in (["stamp/sec", "stamp/nanosec"], ["stamp"]):
            parts = [headings.find([f"{topic}/header/{name}"]) for name in names]
            if not stamp and None not in parts:
                stamp = [each for each in parts if each is not None]
        return _Columns(columns, factors if set(factors) - {1} else None, stamp)


def _is_whole_heading(source: Source, signal: str) -> bool:
    """Whether a signal is named as the file heads it, so that a unit in its name counts."""
    return source.key == REFERENCE or signal in source.columns


class _Feeder:
    """Passes rows to a pipeline.

    Attributes:
        untimed: The lines that have readings and no time.
    """

    def __init__(
        self, sheet: Sheet, take: Receiver, sources: list[_Columns], sample_time: float | None
    ) -> None:
        self._sheet = sheet
        self._take = take
        self._sources = sources
        self._time = sheet.headings.time
        used = [self._time, *(at for each in sources for at in (*each.signals, *each.stamp))]
        sheet.use(used)
        self.last_column = max(used)
        self.signal_columns = sorted({at for each in sources for at in each.signals})
        self._numbers = sheet.numbers
        self.times = Times(sheet.numbers, sheet.headings.units[self._time])
        self._seconds = Times(sheet.numbers)
        self._rounding = RoundingWatch()
        cells = [row[self._time] for _, row in sheet.sample if len(row) > self._time]
        self.times.infer_unit(cells, sample_time)
        # Without header stamps a row is all that shows what was sampled together.
        self._apart = [i for i, each in enumerate(sources) if each.stamp != sources[0].stamp]
        self.untimed: list[int] = []

    def take(self, row: list[str]) -> None:
        now = self.times.read(row[self._time])
        if now is None:
            if any(row[i].strip() for each in self._sources for i in each.signals):
                self.untimed.append(self._sheet.line)
                self._take(None, 0, 0)
            return
        now += TIME_OFFSET
        self._pass_on([self._reading(row, each, now) for each in self._sources], now)

    def take_plain(self, block: PlainRows) -> None:
        """Do as ``take`` would with each row, but convert a column at a time."""
        values = [_values_by_row(block, each) for each in self._sources]
        has_stamps = bool(self._sources[0].stamp)
        for number, cell in enumerate(block.column(self._time)):
            self._sheet.line = block.first_line + number
            now = self.times.read(cell)
            if now is None:
                self.take(block.row(number))
                continue
            now += TIME_OFFSET
            message: list[Reading | None] = []
            for source, rows in zip(self._sources, values, strict=True):
                stamp = self._stamp(block.row(number), source, now) if has_stamps and rows else now
                message.append((stamp, rows[number], None) if rows else None)
            self._pass_on(message, now)

    def _pass_on(self, message: list[Reading | None], now: int) -> None:
        if sample := message[0]:
            self._rounding.take(sample[0] or now, sample[2], sample[1])
        for i in self._apart:
            self._take([each if k == i else None for k, each in enumerate(message)], now, now)
            message[i] = None
        self._take(message, now, now)

    def _reading(self, row: list[str], at: _Columns, now: int) -> Reading | None:
        texts = [row[i] for i in at.signals]
        if not at.factors and (numbers := self._numbers.whole(texts)):
            return self._stamp(row, at, now), numbers, None
        cells = list(map(self._numbers.value, texts))
        if at.factors:
            cells = [each and each * k for each, k in zip(cells, at.factors, strict=True)]
        values = [value for value in cells if value is not None]
        held = (
            [i for i, c in enumerate(cells) if c is not None] if len(values) < len(cells) else None
        )
        return (self._stamp(row, at, now), values, held) if values else None

    def _stamp(self, row: list[str], at: _Columns, now: int) -> int:
        if not self._sources[0].stamp:
            return now
        parts = zip(at.stamp, (1, 10**9), strict=False)
        stamp = sum((self._seconds.read(row[i]) or 0) // unit for i, unit in parts)
        return stamp and stamp + TIME_OFFSET


def _values_by_row(block: PlainRows, at: _Columns) -> list[list[float]]:
    """Return one source's values in SI units, or no rows if the file lacks that source."""
    columns = [block.numbers[i] for i in at.signals]
    if at.factors:
        pairs = zip(columns, at.factors, strict=True)
        columns = [[value * factor for value in column] for column, factor in pairs]
    return list(map(list, zip(*columns, strict=True)))
