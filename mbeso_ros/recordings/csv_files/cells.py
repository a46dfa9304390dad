"""Numbers as spreadsheets write them."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence

from mbeso_ros.errors import MbesoError, shortened

_EMPTY = {"", "-", "na", "n/a", "#n/a", "#nv", "null", "none"}
_SPACES = dict.fromkeys(map(ord, " \xa0\u202f\u2009'\u2019"))
# Its mark may be a decimal mark or a thousands separator.
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_DECIMAL = re.compile(r"[-+]?\d*([.,])\d+")


class Numbers:
    """Reads the cells of one file, which has one decimal mark.

    Args:
        sample: Some of its cells. The first that can only be read in one way fixes the mark.
        commas_are_decimal: Whether to assume that where no cell shows it.
    """

    def __init__(self, sample: Iterable[str] = (), *, commas_are_decimal: bool = False) -> None:
        plain = (each.strip() for each in sample)
        telling = (_DECIMAL.fullmatch(each) for each in plain if not _EITHER.fullmatch(each))
        self._mark = next((match[1] for match in telling if match), "")
        self._commas_are_decimal = commas_are_decimal

    @property
    def has_points(self) -> bool:
        """Whether the decimal mark is known to be a point."""
        return self._mark == "."

    def value(self, cell: str) -> float | None:
        """Return a cell's number, or None if it is empty."""
        if (self.has_points or "e" in cell or "E" in cell) and "_" not in cell:
            try:
                return float(cell)
            except ValueError:
                pass
        text = self.plain(cell)
        return None if text is None else float(text)

    def whole(self, cells: Sequence[str]) -> list[float] | None:
        """Return the numbers in these cells if all are plain, as is usual, and otherwise None."""
        if self.has_points and "_" not in "".join(cells):
            try:
                return list(map(float, cells))
            except ValueError:
                pass
        return None

    def plain(self, cell: str) -> str | None:
        """Return a cell's number as Python writes it, or None if it is empty."""
        text = cell.strip().replace("\u2212", "-").translate(_SPACES)
        if text.lower() in _EMPTY:
            return None
        marks = re.findall("[.,]", text)
        # Before an exponent, a mark cannot be a thousands separator.
        if marks and marks.count(marks[-1]) == 1 and "e" not in text.lower():
            self._check_mark(cell, text, marks[-1])
        grouping = marks[0] if len(marks) > 1 else ""
        if grouping and re.fullmatch(rf"[-+]?\d{{1,3}}([{grouping}]\d{{3}})+([.,]\d*)?", text):
            text = text.replace(grouping, "")
        text = text.replace(",", ".")
        try:
            if "_" in text:
                raise ValueError
            float(text)
        except ValueError:
            advice = "Write a plain one, or leave the cell empty."
            if set(text) == {"#"}:
                advice = "The spreadsheet's column was too narrow. Widen it, and save again."
            raise MbesoError(f"'{shortened(cell.strip())}' is not a number. {advice}") from None
        return text

    def _check_mark(self, cell: str, text: str, mark: str) -> None:
        if mark == "," and not (self._mark or self._commas_are_decimal) and _EITHER.fullmatch(text):
            raise MbesoError(
                f"'{cell.strip()}' is ambiguous: it may be {text.replace(',', '.')} or "
                f"{text.replace(',', '')}. Use a decimal point, and no thousands separators."
            )
        self._mark = self._mark or mark
        if mark != self._mark:
            raise MbesoError(
                f"'{shortened(cell.strip())}' is ambiguous, because other numbers have "
                f"'{self._mark}' as their decimal mark. Use one mark, and no thousands separators."
            )
