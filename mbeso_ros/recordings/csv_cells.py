"""Numbers as spreadsheets write them."""

from __future__ import annotations

import re
from decimal import Decimal

from mbeso_ros.errors import MbesoError

_EMPTY = {"", "-", "na", "n/a", "#n/a", "null", "none"}
_SPACES = dict.fromkeys(map(ord, " \xa0\u202f\u2009'\u2019"))


class Numbers:
    """Reads the cells of one file. The first cell that shows a decimal mark fixes it for all."""

    def __init__(self) -> None:
        self._mark = ""

    def value(self, cell: str) -> float | None:
        """Return a cell's number, or None if it is empty."""
        if (self._mark == "." or "e" in cell or "E" in cell) and "_" not in cell:
            try:
                return float(cell)
            except ValueError:
                pass
        text = self._plain(cell)
        return None if text is None else float(text)

    def nanoseconds(self, cell: str) -> int | None:
        """Return a cell of seconds. A float would round an epoch time."""
        text = self._plain(cell)
        if text is None:
            return None
        if not abs(float(text)) < 4e9:
            raise MbesoError(f"the time {cell.strip()} is not in seconds. Convert the column.")
        return round(Decimal(text).scaleb(9))

    def _plain(self, cell: str) -> str | None:
        text = cell.strip().replace("\u2212", "-").translate(_SPACES)
        if text.lower() in _EMPTY:
            return None
        marks = re.findall("[.,]", text)
        # Before an exponent, a mark cannot be a thousands separator.
        if marks and marks.count(marks[-1]) == 1 and "e" not in text.lower():
            self._mark = self._mark or marks[-1]
            if marks[-1] != self._mark:
                raise MbesoError(
                    f"'{cell.strip()}' is ambiguous, because other numbers have '{self._mark}' as "
                    "their decimal mark. Use one mark, and no thousands separators."
                )
        grouping = marks[0] if len(marks) > 1 else ""
        if grouping and re.fullmatch(rf"[-+]?\d{{1,3}}([{grouping}]\d{{3}})+([.,]\d*)?", text):
            text = text.replace(grouping, "")
        text = text.replace(",", ".")
        try:
            if "_" in text:
                raise ValueError
            float(text)
        except ValueError:
            raise MbesoError(
                f"'{cell.strip()}' is not a number. Write a plain one, or leave the cell empty."
            ) from None
        return text
