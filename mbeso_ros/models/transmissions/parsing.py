"""Reading and writing the lines of ``model.transmission`` and ``model.transmission_curves``."""

from __future__ import annotations

import ast
import inspect
import math
import re
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.errors import MbesoError, listing, shortened, suggestion
from mbeso_ros.models.transmissions.curve import Curve
from mbeso_ros.models.transmissions.geometry import LINKAGES

# A linkage's curve is a spline through this many points. Over 2 rad, that errs by about 1e-8 of it.
LINKAGE_POINTS = 65
# Numbers are written with this many digits, since a stiff spring multiplies their rounding.
DIGITS = 8

_TABLE = "table"
_RANGE = ("lower", "upper")

Parsed = TypeVar("Parsed")


def parsed_lines(
    key: str, lines: Sequence[str] | None, names: Sequence[str], parse: Callable[[str], Parsed]
) -> dict[int, Parsed]:
    """Return the right side of each ``<name> = ...``, by the index of its name."""
    found: dict[int, Parsed] = {}
    for line in lines or []:
        name, _, formula = (part.strip() for part in line.partition("="))
        try:
            if name not in names or not formula:
                raise MbesoError(
                    f"Write '<name> = ...', in quotes, with a name from {listing(names)}."
                    + suggestion(name, names) * bool(formula)
                )
            if names.index(name) in found:
                raise MbesoError(f"There is another line for '{name}'. Keep one.")
            found[names.index(name)] = parse(formula)
        except MbesoError as error:
            raise MbesoError(f"{key} holds '{shortened(line)}'. {error}") from None
    return found


def parse_sum(text: str, joints: Sequence[str]) -> tuple[Array, float]:
    """Return each joint's factor, and the constant, of a sum such as ``a - 0.5 * b + 1``."""
    factors = np.zeros(len(joints))
    constant = 0.0
    parts = ["+", *re.split(r"\s+([+-])\s+", text)]
    for operator, summand in zip(parts[::2], parts[1::2], strict=True):
        sign = -1.0 if operator == "-" else 1.0
        factor, _, name = (each.strip() for each in summand.rpartition("*"))
        if not factor and name not in joints and name.startswith("-"):
            sign = -sign
            name = name[1:].strip()
        if name in joints and math.isfinite(_number(factor or "1")):
            factors[joints.index(name)] += sign * _number(factor or "1")
        elif not factor and math.isfinite(_number(name)):
            constant += sign * _number(name)
        else:
            raise MbesoError(
                "Write a sum such as 'a + b' or 'a - 0.5 * b', with spaces, of "
                f"{listing(joints)}.{suggestion(name, joints)}"
            )
    return factors, constant


def sum_text(factors: Array, constant: float, joints: Sequence[str]) -> str:
    """Return what ``parse_sum`` reads as these values."""
    summands = [
        (factor, name if abs(factor) == 1 else f"{abs(factor):.{DIGITS}g} * {name}")
        for factor, name in zip(factors.tolist(), joints, strict=True)
    ]
    summands.append((constant, f"{abs(constant):.{DIGITS}g}"))
    text = " ".join(f"{'-' if size < 0 else '+'} {words}" for size, words in summands if size)
    return re.sub(r"^- ", "-", text.removeprefix("+ "))


def parse_curve(text: str) -> Curve:
    """Return the curve of a call such as ``crank(radius=0.04, lower=-1, upper=1)``."""
    kind, arguments = _call(text)
    if kind == _TABLE:
        angles, positions = _table_points(arguments)
    else:
        angles, positions = _linkage_points(kind, arguments)
    if not np.ptp(positions):
        raise MbesoError("That curve is flat, so the motor could not move the joint. Correct it.")
    return Curve(angles, positions)


def table_text(angles: Array, positions: Array) -> str:
    """Return what ``parse_curve`` reads as a spline through these points."""
    columns = (", ".join(f"{x + 0.0:.{DIGITS}g}" for x in each) for each in (angles, positions))
    return "{}(angles=[{}], positions=[{}])".format(_TABLE, *columns)


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan


def _call(text: str) -> tuple[str, dict[str, Any]]:
    """Return the function's name, and its keywords' values."""
    kinds = [*LINKAGES, _TABLE]
    form = (
        f"Write one of {listing(kinds)}, with numbers by name, as in "
        "crank(radius=0.04, lower=-1, upper=1)."
    )
    try:
        call = ast.parse(text, mode="eval").body
        if not (isinstance(call, ast.Call) and isinstance(call.func, ast.Name)) or call.args:
            raise MbesoError(form)
        values = {str(each.arg): ast.literal_eval(each.value) for each in call.keywords}
        arrays = {name: np.array(value, dtype=float) for name, value in values.items()}
    except (SyntaxError, TypeError, ValueError, OverflowError, RecursionError, MemoryError):
        raise MbesoError(form) from None
    if call.func.id not in kinds:
        raise MbesoError(form + suggestion(call.func.id, kinds))
    if len(arrays) < len(call.keywords) or not all(np.isfinite(x).all() for x in arrays.values()):
        raise MbesoError("Give each value once, and as a finite number.")
    return call.func.id, arrays


def _require(kind: str, given: dict[str, Any], needed: list[str], optional: list[str]) -> None:
    allowed = needed + optional
    if unknown := [name for name in given if name not in allowed]:
        raise MbesoError(
            f"A {kind} has no '{unknown[0]}'.{suggestion(unknown[0], allowed)} It takes "
            f"{listing(allowed)}."
        )
    if missing := [name for name in needed if name not in given]:
        raise MbesoError(f"A {kind} needs {listing(needed)}. Add {listing(missing)}.")


def _table_points(arguments: dict[str, Any]) -> tuple[Array, Array]:
    _require(_TABLE, arguments, ["angles", "positions"], [])
    angles = arguments["angles"]
    positions = arguments["positions"]
    if angles.ndim != 1 or angles.shape != positions.shape or len(angles) < 2:
        raise MbesoError("Give two lists of the same length, each of two numbers or more.")
    order = np.argsort(angles)
    if not np.diff(angles[order]).all():
        raise MbesoError("The table holds one angle twice. Keep one of its two positions.")
    return angles[order], positions[order]


def _linkage_points(kind: str, arguments: dict[str, Any]) -> tuple[Array, Array]:
    """The position counts from the joint's zero, or from the end of its range nearest to that."""
    linkage = LINKAGES[kind]
    _, *keywords = inspect.signature(linkage).parameters.values()
    needed = [each.name for each in keywords if each.default is each.empty]
    optional = [each.name for each in keywords if each.name not in needed]
    _require(kind, arguments, [*needed, *_RANGE], optional)
    if lists := [name for name, value in arguments.items() if value.ndim]:
        raise MbesoError(f"'{lists[0]}' is a list. Give one number.")
    sizes = {name: float(value) for name, value in arguments.items()}
    lower = sizes.pop("lower")
    upper = sizes.pop("upper")
    if lower >= upper:
        raise MbesoError("'lower' and 'upper' are the joint's range. Give the smaller as 'lower'.")

    angles = np.linspace(lower, upper, LINKAGE_POINTS)
    with np.errstate(all="ignore"):
        positions = linkage(angles, **sizes)
    if not (is_assembled := np.isfinite(positions)).all():
        raise MbesoError(
            f"That {kind} cannot be assembled at {angles[~is_assembled][0]:.3g} rad. Check its "
            "lengths and its angle, or narrow the range."
        )
    zero = Curve(angles, positions).at(np.clip(np.zeros(1), lower, upper)).value
    return angles, positions - zero
