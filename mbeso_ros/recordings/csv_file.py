"""A CSV file as a source for the stream: plain, or as PlotJuggler exports it."""

from __future__ import annotations

import csv
import os
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import TextIO

from mbeso_ros.config.config import Source, resolve_topic
from mbeso_ros.errors import MbesoError, listing, suggestion
from mbeso_ros.recordings.csv_cells import Numbers
from mbeso_ros.stream.receiver import Receiver
from mbeso_ros.text import text_encoding

_TIME = re.compile(r"#?\s*(__)?time\s*([\[(]\s*s(ec|econds)?\s*[\])])?", re.IGNORECASE)
_TITLE_LINES = 100
# A spreadsheet's error values start with # too.
_COMMENT = re.compile(r"#(?!N/A|[A-Z/0]+[!?])")


@dataclass(frozen=True)
class _Columns:
    """Where one source stands. ``stamp`` is its header's seconds, and nanoseconds if apart."""

    signals: list[int]
    stamp: list[int]


class CsvFile:
    """A ``time`` column in seconds, and a column for each signal."""

    # Added to every time, so that a time of zero is not taken for a missing stamp.
    time_offset = 2**62

    def __init__(self, path: Path, node: str) -> None:
        self._path, self._node = path, node
        self.warnings: list[str] = []
        self._numbers = Numbers()
        self._header: list[str] = []
        self._stamped = self._shared = False

    def urdf(self, topic: str) -> str:
        """Refuse: there is none."""
        raise MbesoError(
            f"model.urdf is the topic '{topic}', which a CSV file cannot hold. Pass the URDF's "
            "file with --urdf."
        )

    def feed(self, stream: Receiver, progress: Callable[[int, int | None], None]) -> None:
        """Pass every row to the stream."""
        with self._path.open("rb") as raw:
            encoding = text_encoding(raw.read(1 << 16))
        with self._path.open(encoding=encoding, errors="replace", newline="") as file:
            delimiter, skipped, time = self._find_header(file)
            measured, commanded = map(
                self._columns, (stream.config.measurement, stream.config.input)
            )
            self._stamped = bool(measured.stamp)
            # Without header stamps a row is all that shows what was sampled together.
            self._shared = measured.stamp == commanded.stamp
            rows = csv.reader(file, delimiter=delimiter, skipinitialspace=True)
            size, short = self._path.stat().st_size, None
            try:
                for row in rows:
                    if not "".join(row).strip() or _COMMENT.match(row[0]):
                        continue
                    if short:
                        self._take(stream, short, time, measured, commanded)
                    short = row if len(row) < len(self._header) else None
                    if not short:
                        self._take(stream, row, time, measured, commanded)
                    if not rows.line_num % 8192:
                        progress(os.lseek(file.fileno(), 0, os.SEEK_CUR), size)
            except (MbesoError, csv.Error) as error:
                line = skipped + rows.line_num - bool(short)
                raise MbesoError(f"{self._path}, line {line}: {error}") from None
        if short:
            self.warnings.append(f"The last row of {self._path.name} is cut off, and was left out.")

    def _take(
        self, stream: Receiver, row: list[str], time: int, measured: _Columns, commanded: _Columns
    ) -> None:
        width = len(self._header)
        if "".join(row[width:]).strip():
            raise MbesoError(
                f"it has {len(row)} cells for {width} headings. If commas are both the separator "
                "and the decimal mark, save the file with semicolons."
            )
        row += [""] * (width - len(row))
        if row[time].strip() == self._header[time]:
            return
        now = self._numbers.nanoseconds(row[time])
        if now is None:
            if any(row[i].strip() for i in measured.signals):
                stream.untimed_measurement()
            return
        now += self.time_offset
        command, held = self._readings(row, commanded)
        if command:
            stream.input(self._stamp(row, commanded, now), now, command, held)
        values, held = self._readings(row, measured)
        if values:
            stamp = self._stamp(row, measured, now)
            stream.measurement(stamp, now, now, values, held, command if self._shared else None)

    def _readings(self, row: list[str], at: _Columns) -> tuple[list[float], Sequence[int] | None]:
        cells = [self._numbers.value(row[i]) for i in at.signals]
        values = [value for value in cells if value is not None]
        if len(values) == len(cells):
            return values, None
        return values, [i for i, value in enumerate(cells) if value is not None]

    def _stamp(self, row: list[str], at: _Columns, now: int) -> int:
        if not self._stamped:
            return now
        parts = zip(at.stamp, (1, 10**9), strict=False)
        stamp = sum((self._numbers.nanoseconds(row[i]) or 0) // unit for i, unit in parts)
        return stamp and stamp + self.time_offset

    def _find_header(self, file: TextIO) -> tuple[str, int, int]:
        """Read up to the header. Returns the delimiter, the lines read and the time's column."""
        first = ""
        for number, line in enumerate(
            islice(iter(lambda: file.readline(1 << 20), ""), _TITLE_LINES), 1
        ):
            first = first or line.strip()
            for delimiter in (
                sorted(",;\t|", key=line.count, reverse=True) if "\0" not in line else []
            ):
                try:
                    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
                except csv.Error:
                    continue
                cells = [cell.strip().lstrip("\ufeff") for cell in cells]
                times = [i for i, cell in enumerate(cells) if _TIME.fullmatch(cell)]
                if times and any("/" in cell for cell in cells):
                    if len(times) > 1:
                        raise MbesoError(f"{self._path} has {len(times)} time columns. Keep one.")
                    while not cells[-1]:
                        cells.pop()
                    self._header = cells
                    return delimiter, number, times[0]
        raise MbesoError(
            f"{self._path} has no header with a 'time' column in seconds and signals like "
            f"'knee/position'. It starts with {first[:200]!r}. A recording is such a CSV file, a "
            "bag folder, or a .mcap, .db3 or .bag file."
        )

    def _columns(self, source: Source) -> _Columns:
        topic = resolve_topic(source.topic, self._node)
        found = []
        for signal in source.signals:
            spellings = [f"data[{signal}]", f"data.{signal}"] if source.is_array else [signal]
            column = self._find([signal, *(f"{topic}/{each}" for each in spellings)])
            if column is None:
                raise MbesoError(
                    f"{self._path} has no column '{signal}'.{suggestion(signal, self._header)} It "
                    f"has: {listing(self._header, 60)}. Check {source.key}.signals and its topic."
                )
            found.append(column)
        for names in (["stamp"], ["stamp/sec", "stamp/nanosec"]):
            stamp = [self._find([f"{topic}/header/{name}"]) for name in names]
            if None not in stamp:
                return _Columns(found, [each for each in stamp if each is not None])
        return _Columns(found, [])

    def _find(self, names: list[str]) -> int | None:
        """Return the column of one of these names: as spelt, or else in any case and spacing."""
        for fold in (str, lambda text: "".join(text.casefold().split()).lstrip("/")):
            wanted = {fold(name) for name in names}
            columns = [i for i, heading in enumerate(self._header) if fold(heading) in wanted]
            if len(columns) > 1:
                raise MbesoError(f"{self._path} has {len(columns)} columns '{names[0]}'. Keep one.")
            if columns:
                return columns[0]
        return None
