"""Numbers, tables and comments, as C writes them."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.errors import MbesoError

INDENT = "    "
# Rows of numbers are wrapped at this width [characters].
LINE_WIDTH = 100
# Anything else in a user's name could end a comment, or join its line to the next one.
_UNSAFE_IN_COMMENT = re.compile(r"[^A-Za-z0-9 _.,:;/()\[\]+=<>'-]")
_FLOAT32 = np.finfo(np.float32)


@dataclass
class Filling:
    """What a part of the export adds to the templates. ``template.render`` explains both."""

    flags: set[str] = field(default_factory=set)
    texts: dict[str, str] = field(default_factory=dict)

    def __or__(self, other: Filling) -> Filling:
        return Filling(self.flags | other.flags, self.texts | other.texts)


def flags_where(**conditions: object) -> set[str]:
    """Return the names of the conditions that hold."""
    return {name for name, holds in conditions.items() if holds}


@dataclass(frozen=True)
class Precision:
    """Writes constants of one floating-point type, with all the digits that it has."""

    is_single: bool

    def number(self, value: float) -> str:
        """Return a literal."""
        if not self.is_single:
            return repr(float(value) + 0.0)
        if abs(value) > float(_FLOAT32.max):
            raise MbesoError(
                f"The model needs the constant {value:.3g}, which is too large for single "
                "precision. Leave out --float32, or give the model in other units."
            )
        if abs(value) < float(_FLOAT32.tiny):
            return "0.0f"
        return str(np.float32(value)) + "f"

    def array(self, values: Array) -> str:
        """Return the initialiser of a vector, or of a matrix with a row on each line."""
        if values.ndim == 1:
            return braces(map(self.number, values))
        return "{\n" + "".join(_indented(self.array(row)) + ",\n" for row in values) + "}"


DOUBLE = Precision(is_single=False)


def braces(literals: Iterable[object]) -> str:
    """Return ``{a, b, c}``, on several lines if it is long."""
    text = "{" + ", ".join(map(str, literals)) + "}"
    # A row of a matrix in a table of structs stands three levels deep.
    return textwrap.fill(text, LINE_WIDTH - 3 * len(INDENT) - 1, subsequent_indent=" ")


def structs(names: Sequence[str], members: Sequence[Mapping[str, str]]) -> str:
    """Return the entries of a table of structs, each under its name and with a member a line."""
    entries = []
    for name, values in zip(names, members, strict=True):
        lines = [f".{member} = {value}," for member, value in values.items()]
        body = _indented("\n".join(lines))
        entries.append(f"{{ /* {commented(name)} */\n{body}\n}},")
    return _indented("\n".join(entries))


def weighted_sum(weights: Array, array: str) -> str:
    """Return the product of a row of weights with a C array, in double precision."""
    summands = []
    for index in np.flatnonzero(weights):
        size = abs(weights[index])
        sign = "-" if weights[index] < 0 else "+"
        factor = "" if size == 1 else f"{DOUBLE.number(size)} * "
        summands.append(f"{sign} {factor}{array}[{index}]")
    text = f"\n{2 * INDENT}".join(summands) if len(summands) > 2 else " ".join(summands)
    return re.sub(r"^- ", "-", text.removeprefix("+ ")) or "0.0"


def commented(text: str) -> str:
    """Return a user's text in a form that is safe within a comment."""
    return _UNSAFE_IN_COMMENT.sub("_", text)


def index_comment(names: Sequence[str]) -> str:
    """Return the lines of a block comment that say what each entry of an array is."""
    return "\n".join(f" *   [{index}] {commented(name)}" for index, name in enumerate(names))


def _indented(text: str) -> str:
    return textwrap.indent(text, INDENT)
