"""Signals as functions of time: ``knee = step(size=1.5, start=1) + sine(size=1, frequency=6)``."""

from __future__ import annotations

import ast
import inspect
import math
from collections.abc import Callable, Sequence

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.errors import MbesoError, listing, shortened, suggestion

Term = Callable[[float], float]
_LONGEST_SCRIPT = 100_000
_MOST_SIGNS = 1500


def _step(*, size: float) -> Term:
    return lambda t: size


def _ramp(*, slope: float) -> Term:
    return lambda t: slope * t


def _sine(*, size: float, frequency: float, phase: float = 0.0) -> Term:
    return lambda t: size * math.sin(2 * math.pi * frequency * t + phase)


def _chirp(*, size: float, low: float, high: float, duration: float) -> Term:
    if duration <= 0:
        raise MbesoError("a chirp's duration must be positive.")

    def sweep(t: float) -> float:
        t %= duration
        return size * math.sin(2 * math.pi * t * (low + (high - low) * t / (2 * duration)))

    return sweep


_SHAPES: dict[str, Callable[..., Term]] = {
    "step": _step,
    "ramp": _ramp,
    "sine": _sine,
    "chirp": _chirp,
}


class Script:
    """One value per name at any time. Every term is zero before ``start`` and from ``stop``."""

    def __init__(self, parameter: str, lines: Sequence[str] | None, names: Sequence[str]) -> None:
        self._count = len(names)
        self._terms: list[tuple[int, float, float, float, Term]] = []
        for line in lines or []:
            name, _, formula = (part.strip() for part in line.partition("="))
            try:
                if name not in names:
                    raise MbesoError(
                        f"write '<name> = <terms>', in quotes, with a name from {listing(names)}."
                        + suggestion(name, names)
                    )
                if (
                    len(formula) > _LONGEST_SCRIPT
                    or formula.count("+") + formula.count("-") > _MOST_SIGNS
                ):
                    raise MbesoError(
                        f"the limit is {_LONGEST_SCRIPT:,} characters and {_MOST_SIGNS} plus or "
                        "minus signs. Share the terms out among several lines for the same name."
                    )
                tree = ast.parse(formula, mode="eval").body
                self._terms += [(names.index(name), *term) for term in _terms(tree)]
            except (
                SyntaxError,
                ValueError,
                TypeError,
                OverflowError,
                RecursionError,
                MemoryError,
            ) as error:
                hint = "write terms like step(size=1.5, start=1), with finite numbers."
                reason = error if isinstance(error, MbesoError) else hint
                raise MbesoError(f"{parameter}: in '{shortened(line)}', {reason}") from None

    def __call__(self, time: float) -> Array:
        values = np.zeros(self._count)
        for index, sign, start, stop, term in self._terms:
            # A sample time that rounds to just below an edge still lies on it.
            if start <= time + 1e-12 < stop:
                values[index] += sign * term(max(time - start, 0.0))
        return values


def _terms(tree: ast.expr) -> list[tuple[float, float, float, Term]]:
    pending = [(tree, 1.0)]
    found = []
    while pending:
        part, sign = pending.pop()
        if isinstance(part, ast.BinOp) and isinstance(part.op, (ast.Add, ast.Sub)):
            pending += [
                (part.right, sign if isinstance(part.op, ast.Add) else -sign),
                (part.left, sign),
            ]
        else:
            found.append(_term(part, sign))
    return found


def _term(tree: ast.expr, sign: float) -> tuple[float, float, float, Term]:
    if not (isinstance(tree, ast.Call) and isinstance(tree.func, ast.Name)):
        return sign, 0.0, math.inf, _step(size=_number(tree))
    shape = _SHAPES.get(tree.func.id)
    if shape is None:
        raise MbesoError(f"choose from {listing(_SHAPES)}.{suggestion(tree.func.id, _SHAPES)}")
    given = {str(keyword.arg): _number(keyword.value) for keyword in tree.keywords}
    start = given.pop("start", 0.0)
    stop = given.pop("stop", math.inf)
    try:
        return sign, start, stop, shape(*tree.args, **given)
    except TypeError:
        keys = listing(f"{key}=" for key in inspect.signature(shape).parameters)
        raise MbesoError(f"{tree.func.id} takes {keys} and optionally start=, stop=.") from None


def _number(tree: ast.expr) -> float:
    value = float(ast.literal_eval(tree))
    if not math.isfinite(value):
        raise ValueError(value)
    return value
