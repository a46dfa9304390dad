"""From a file's lines to its header and its rows of cells."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import chain, islice
from typing import TextIO

from mbeso_ros.errors import MbesoError
from mbeso_ros.recordings.csv_files.headings import time_rank

# A longer line is refused, so that a file of another kind cannot fill the memory [characters].
LONGEST_LINE = 1_000_000
# The header is looked for this far down [lines].
_TITLE_LINES = 100
_DELIMITERS = ",;\t|"
_SPACES = " "
# A spreadsheet's error values start with # too, and it fills a cell that is too narrow with them.
_ERROR_CELL = re.compile(r"#(#{2,}|N/A|NV|[^\s\d.,;#-][^\s,;]{1,14}[!?])\s*([,;\t|]|\s+[-\d])")
_WORD = re.compile(r'"[^"]*"|[^\s(\[]+(?:\s*(?:\([^)]*\)|\[[^\]]*\]))?|\S+')
_NUMBER = re.compile(r"\s*[-+]?[.,]?\d[-+\d.,:eE ]*")

# The number of a line, and its text.
Line = tuple[int, str]
# The number of a row's first line, and its cells.
Row = tuple[int, list[str]]


def is_number(cell: str) -> bool:
    """Whether a cell looks like a number or a date."""
    return _NUMBER.fullmatch(cell) is not None


class Table:
    """Finds the header: the line near the top that has a time's heading and the most others.

    Attributes:
        header: Its cells, or none if there is no such line.
        first_line: The file's first that is not blank.
        line: The number of the latest line that was begun as a row.
        failed: Whether that line could not be split.
    """

    def __init__(self, file: TextIO) -> None:
        self.line = 0
        self.failed = False
        lines = self._numbered(file)
        top = list(islice(lines, _TITLE_LINES))
        self.first_line = next((text.strip() for _, text in top if text.strip()), "")
        self.header: list[str] = []
        self.delimiter = ","
        for number, text in top:
            cells, delimiter = _as_header(text)
            if sum(map(bool, cells)) > sum(map(bool, self.header)):
                self.header = cells
                self.delimiter = delimiter
                self.line = number
        self._lines = chain(top[self.line :], lines)

    def next_lines(self, count: int) -> list[Line]:
        """Return so many of the lines that have not been read yet, or all that are left."""
        return list(islice(self._lines, count))

    def plain_cells(self, lines: Sequence[Line], width: int) -> list[str] | None:
        """Return all their cells in one list, if each line is a row of so many without quotes."""
        texts = [text.rstrip("\r\n") for _, text in lines]
        if self.delimiter == _SPACES:
            texts = [_SPACES.join(text.split()) for text in texts]
        if any(text.count(self.delimiter) != width - 1 for text in texts):
            return None
        whole = self.delimiter.join(texts)
        has_quotes_or_comments = any(mark in whole for mark in '"#%')
        return None if has_quotes_or_comments else whole.split(self.delimiter)

    def rows(self, lines: Iterable[Line] | None = None) -> Iterator[Row]:
        """Yield the rows that are neither blank nor comments, of these lines or of all the rest."""
        delimiter = None if self.delimiter == _SPACES else self.delimiter
        remaining = self._lines if lines is None else iter(lines)
        for number, text in remaining:
            self.line = number
            if text[0] in "#%" and not _ERROR_CELL.match(text):
                continue
            if '"' in text:
                cells = self._quoted(text, chain(remaining, self._lines))
            else:
                cells = text.rstrip("\r\n").split(delimiter)
            if cells and (cells[0].strip() or "".join(cells).strip()):
                yield self.line, cells

    def _numbered(self, file: TextIO) -> Iterator[Line]:
        for number, text in enumerate(iter(partial(file.readline, LONGEST_LINE + 1), ""), 1):
            if len(text) > LONGEST_LINE:
                self.line = number
                self.failed = True
                raise MbesoError(
                    f"a line is longer than the limit of {LONGEST_LINE:,} characters. Check "
                    "that this is a CSV file."
                )
            yield number, text

    def _quoted(self, text: str, following: Iterator[Line]) -> list[str]:
        """A quoted cell may go on over further lines, but must not swallow rows."""

        def continued() -> Iterator[str]:
            yield text.strip() if self.delimiter == _SPACES else text
            for _, more in following:
                if sum(map(is_number, more.split(self.delimiter))) > 1:
                    break
                yield more
            raise MbesoError("a quote is opened and not closed. Close it, or remove it.")

        self.failed = True
        try:
            cells = next(csv.reader(continued(), delimiter=self.delimiter, skipinitialspace=True))
        except csv.Error as error:
            raise MbesoError(f"its quotes cannot be read: {error}. Remove them.") from None
        self.failed = False
        return cells


def _as_header(text: str) -> tuple[list[str], str]:
    """Return a line's headings and their delimiter, or no headings."""
    text = text.lstrip("\ufeff#% ").rstrip("\r\n")
    for delimiter in [*sorted(_DELIMITERS, key=text.count, reverse=True), _SPACES]:
        if "\0" in text or delimiter not in text:
            continue
        try:
            cells = _split_heading(text, delimiter)
        except csv.Error:
            continue
        cells = [cell.strip().lstrip("\ufeff") for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        is_prose = delimiter == _SPACES and sum(each.isalpha() for each in cells) > len(cells) / 2
        is_heading = len(cells) > 1 and not (is_prose or all(map(is_number, cells[1:])))
        if is_heading and any(map(time_rank, cells)):
            return cells, delimiter
    return [], ""


def _split_heading(text: str, delimiter: str) -> list[str]:
    if delimiter != _SPACES:
        return next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
    # Headings that hold spaces can only be told apart by wider gaps or by quotes.
    wide = re.split(r"\s{2,}", text.strip())
    words = _WORD.findall(text)
    is_wide = len(wide) > 2 and all(each.count("/") <= 1 or " " not in each for each in wide)
    return [each.strip('"') for each in (wide if is_wide else words)]
