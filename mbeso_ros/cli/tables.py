"""Aligned columns for a terminal, and the numbers in them."""

from collections.abc import Iterable, Sequence
from itertools import zip_longest


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Return the rows under the header, whose cells may have several lines.

    Floats get four digits.
    """
    heading_lines = zip_longest(*(title.split("\n") for title in header), fillvalue="")
    cells = [list(line) for line in heading_lines]
    cells += [[rounded(c, 4) if isinstance(c, float) else str(c) for c in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    lines = ("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)
    return "\n".join(f"  {line}" for line in lines)


def rounded(value: float, digits: int = 3) -> str:
    """Return a value with so many significant digits, as 4860 rather than 4.86e+03."""
    return f"{float(f'{value:.{digits}g}'):g}"


def value_range(values: Sequence[float]) -> str:
    """Return "lowest to highest", or one number if both round to the same."""
    return " to ".join(dict.fromkeys([rounded(min(values)), rounded(max(values))]))
