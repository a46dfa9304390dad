"""The kinds of value that parameters take, read from text or from ROS's own types."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from typing import Any

from mbeso_ros.errors import MbesoError, shortened

# The words for true and false that are accepted, in lower case.
_TRUTH = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


def number(value: Any) -> float:
    """A finite number, however it was typed."""
    try:
        if isinstance(value, bool):
            raise ValueError
        result = float(_for_python(value) if isinstance(value, str) else value)
    except (TypeError, ValueError):
        raise MbesoError(
            f"{shortened(repr(value))} is not a number. Write one like 0.25 or 1e-3, with a point "
            "and no unit, and a list in brackets."
        ) from None
    if not math.isfinite(result):
        raise MbesoError(f"{result} is a NaN or an infinity. Give a finite number.")
    return result


def _for_python(typed: str) -> str:
    """Respell a typographic minus, and YAML's ``.nan`` and ``.inf``, as ``float`` reads them."""
    with_ascii_minus = typed.replace("\u2212", "-")
    return re.sub(r"(?i)\.(?=nan|inf)", "", with_ascii_minus)


def numbers(value: Any) -> float | list[float]:
    """One number, or a list of them."""
    # A comma with no space after it may be a decimal mark.
    if isinstance(value, str) and (", " in value or value.startswith("[")):
        value = _items(value, ", ")
    return [number(item) for item in value] if isinstance(value, list) else number(value)


def integer(value: Any) -> int:
    """A whole number."""
    result = number(value)
    if not result.is_integer():
        raise MbesoError(f"{shortened(repr(value))} is not a whole number. Round it.")
    return int(result)


def integers(value: Any) -> list[int]:
    """A list of whole numbers. A single one stands for a list of one."""
    found = numbers(value)
    return [integer(item) for item in (found if isinstance(found, list) else [found])]


def boolean(value: Any) -> bool:
    """True or false."""
    if str(value).strip().lower() not in _TRUTH:
        raise MbesoError(
            f"{shortened(repr(value))} is neither true nor false. Write one of the two."
        )
    return _TRUTH[str(value).strip().lower()]


def text(value: Any) -> str:
    """One name."""
    if value is None or isinstance(value, (list, dict, bool)) or not str(value).strip():
        raise MbesoError(
            f"{shortened(repr(value))} is not a name. Write one name, in quotes if need be."
        )
    return str(value).strip()


def texts(value: Any) -> list[str]:
    """A list of names. A single name stands for a list of one."""
    # A script has commas of its own.
    if isinstance(value, str) and "=" not in value and ("," in value or value.startswith("[")):
        value = _items(value, ",")
    return [text(item) for item in (value if isinstance(value, list) else [value])]


def _items(value: str, separator: str) -> list[str]:
    """Return the entries of a list that has no brackets, or stands in quotes."""
    inner = value[1:-1] if value[0] + value[-1] == "[]" else value
    return [each.strip(" '\"") for each in inner.strip().removesuffix(",").split(separator)]


def matrix(value: Any) -> list[float] | list[list[float]]:
    """Rows, or a flat row-major list whose shape the other matrices settle."""
    if isinstance(value, str):
        value = _matrix_cells(value)
    if not isinstance(value, list):
        return [number(value)]
    if not any(isinstance(row, list) for row in value):
        return [number(item) for item in value]
    lengths = [len(row) if isinstance(row, list) else 1 for row in value]
    if len(set(lengths)) > 1 or not all(isinstance(row, list) for row in value):
        raise MbesoError(
            f"its rows have {shortened(str(lengths))} entries. Give every row the same number."
        )
    return [[number(item) for item in row] for row in value]


def _matrix_cells(typed: str) -> list[str] | list[list[str]]:
    """Split ``[[1, 2], [3, 4]]``, ``1 2; 3 4`` or lines into rows. One plain row stays flat."""
    is_nested = "[[" in typed
    with_semicolons = re.sub(r"\]\s*(?:,\s*)?\[", ";", typed.strip())
    row_separator = ";" if is_nested else "[;\n]"
    rows = [row for row in re.split(row_separator, with_semicolons) if row.strip()]
    cells = [re.findall(r"[^\s,\[\]]+", row) for row in rows]
    if is_nested or len(cells) > 1:
        return cells
    return cells[0] if cells else []


# Any of the readers above: it returns a value's plain form, or raises MbesoError.
Kind = Callable[[Any], Any]
