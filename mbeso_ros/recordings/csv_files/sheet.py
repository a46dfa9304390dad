"""An open CSV file: its headings, its way of writing numbers, and its rows that are whole."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path
from typing import TextIO

from mbeso_ros.errors import MbesoError
from mbeso_ros.recordings.csv_files.cells import Numbers
from mbeso_ros.recordings.csv_files.headings import Headings
from mbeso_ros.recordings.csv_files.rows import Line, Row, Table, is_number
from mbeso_ros.recordings.csv_files.units import is_unit
from mbeso_ros.text import text_encoding

# So many rows at the top show how a file is written.
_SAMPLE_ROWS = 1000
# A wide file gives fewer, so that they have no more cells than this.
_SAMPLE_CELLS = 500_000
# A number of cells that this share of them has is a habit of the file's writer, and no accident.
_HABIT = 0.05
# A cell has moved if it is this many times nearer to its neighbour's last value than to its own.
_NEARER = 10
# The rest is read in blocks of about this many cells, which stay in the processor's cache.
_BLOCK_CELLS = 5000


@dataclass(frozen=True)
class PlainRows:
    """Consecutive rows of the usual length, in which every signal's cell is a plain number.

    Attributes:
        first_line: The number of the first one's line.
        width: The number of cells in each.
        cells: Those of all rows, one row after the other.
        numbers: Each signal's column, by its number.
    """

    first_line: int
    width: int
    cells: list[str]
    numbers: dict[int, list[float]]

    def __len__(self) -> int:
        return len(self.cells) // self.width

    def row(self, number: int) -> list[str]:
        """Return the cells of one row."""
        return self.cells[number * self.width : (number + 1) * self.width]

    def column(self, number: int) -> list[str]:
        """Return the cells of one column."""
        return self.cells[number :: self.width]


class Sheet:
    """Use ``open_sheet``.

    Attributes:
        sample: The first rows.
        line: The number of the line that an error would be about.
        spoilt: The lines whose cells could not be matched to the headings.
    """

    def __init__(self, file: TextIO, table: Table) -> None:
        self._file = file
        self._table = table
        self._rest = table.rows()
        self.headings = Headings(table.header)
        self.line = 0
        self._width = len(table.header)
        count = min(_SAMPLE_ROWS, max(_SAMPLE_CELLS // self._width, 10))
        self.sample = list(islice(self._rest, count))
        if self.sample and _names_units(self.sample[0][1]):
            units = zip(self.sample.pop(0)[1], range(self._width), strict=False)
            for unit, column in units:
                self.headings.units[column] = self.headings.units[column] or unit.strip()
        self.numbers = Numbers()
        lengths = Counter(len(cells) for _, cells in self.sample)
        self._usual = lengths.most_common(1)[0][0] if lengths else self._width
        least = max(_HABIT * len(self.sample), 2)
        self._habits = {self._width, *(n for n, count in lengths.items() if count >= least)}
        self.spoilt: list[int] = []
        self._previous_row: list[str] = []
        # The line below a header that is repeated, which may name the units again.
        self._units_line = 0

    @property
    def position(self) -> int:
        """How many bytes have been read."""
        return os.lseek(self._file.fileno(), 0, os.SEEK_CUR)

    def use(self, columns: Sequence[int]) -> None:
        """Learn the decimal mark from the columns that will be read."""
        cells = (row[i] for _, row in self.sample for i in columns if i < len(row))
        self.numbers = Numbers(cells, commas_are_decimal=self._table.delimiter == ";")

    def rows(self, last_column: int) -> Iterator[list[str] | None]:
        """Yield each row with a cell for each heading, or None if its cells may have moved."""
        return self._checked(chain(self.sample, self._rest), last_column)

    def blocks(
        self, signals: Sequence[int], last_column: int
    ) -> Iterator[PlainRows | list[str] | None]:
        """Yield the same as ``rows``, but many rows at once where these columns are all numbers."""
        yield from self._checked(self.sample, last_column)
        while lines := self._table.next_lines(_BLOCK_CELLS // self._width + 1):
            if block := self._as_plain(lines, signals):
                self._previous_row = block.row(len(block) - 1)
                yield block
                self.line = 0
            else:
                yield from self._checked(self._table.rows(lines), last_column)

    def _as_plain(self, lines: Sequence[Line], signals: Sequence[int]) -> PlainRows | None:
        width = self._usual
        cells = self._table.plain_cells(lines, width) if width >= self._width else None
        if cells is None:
            return None
        beyond_headings = ("".join(cells[i::width]).strip() for i in range(self._width, width))
        if any(beyond_headings):
            return None
        numbers = {}
        for column in signals:
            values = self.numbers.whole(cells[column::width])
            if values is None:
                return None
            numbers[column] = values
        return PlainRows(lines[0][0], width, cells, numbers)

    def _checked(self, rows: Iterable[Row], last_column: int) -> Iterator[list[str] | None]:
        time = self.headings.time
        heading = self.headings.cells[time]
        for self.line, cells in rows:
            length = len(cells)
            if length > self._width and "".join(cells[self._width :]).strip():
                raise MbesoError(
                    f"it has {length} cells for {self._width} headings. Remove the extra ones. If "
                    "commas are both the separator and the decimal mark, save the file with "
                    "semicolons."
                )
            if length > time and cells[time].strip() == heading:
                self._units_line = self.line + 1
            elif self.line == self._units_line and _names_units(cells):
                self._require_same_units(cells)
            elif length != self._usual and (
                length not in self._habits or self._has_moved(cells, last_column)
            ):
                self.spoilt.append(self.line)
                yield None
            else:
                self._previous_row = cells + [""] * (self._width - length)
                yield self._previous_row
            self.line = 0

    def _require_same_units(self, cells: list[str]) -> None:
        pairs = zip(cells, self.headings.units, strict=False)
        if any(cell.strip() and unit and cell.strip() != unit for cell, unit in pairs):
            raise MbesoError("the units change. Give the whole file the same ones, or split it.")

    def _has_moved(self, cells: list[str], last_column: int) -> bool:
        before = self._previous_row
        column = min(last_column, len(cells) - 1)
        other = column + (1 if len(cells) < self._usual else -1)
        with suppress(MbesoError, IndexError):
            found = [
                self.numbers.value(each) for each in (cells[column], before[column], before[other])
            ]
            now, own, neighbour = found
            if now is not None and own is not None and neighbour is not None:
                return _NEARER * abs(now - neighbour) < abs(now - own)
        return False


def _names_units(cells: list[str]) -> bool:
    return any(map(is_unit, cells)) and not any(is_number(c) and c.strip() != "1" for c in cells)


@contextmanager
def open_sheet(path: Path) -> Iterator[Sheet]:
    """Open a file. A refusal within the block gets the file's name, and the line if it has one."""
    with path.open("rb") as raw:
        encoding = text_encoding(raw.read(1 << 16))
    table = sheet = None
    with path.open(encoding=encoding, errors="replace", newline="") as file:
        try:
            table = Table(file)
            if not table.header:
                raise MbesoError(
                    "it has no header with a time column, such as 'time' or 'time_ms', and "
                    f"signals like 'knee/position'. It starts with {table.first_line[:200]!r}. A "
                    "recording is such a CSV file, a bag folder, or a .mcap, .db3 or .bag file."
                )
            sheet = Sheet(file, table)
            yield sheet
        except MbesoError as error:
            reading = table.line if table and (sheet is None or table.failed) else 0
            line = (sheet.line if sheet else 0) or reading
            raise MbesoError(f"{path}{f', line {line}' if line else ''}: {error}") from None
