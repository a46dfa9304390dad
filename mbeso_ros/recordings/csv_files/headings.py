"""Finding the time and the signals among a file's headings, however they are spelt."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from difflib import SequenceMatcher

from mbeso_ros.errors import MbesoError, listing
from mbeso_ros.recordings.csv_files.units import NANOSECONDS, split_unit

# In order of preference.
_TIME_NAMES = (
    ("time",),
    ("timestamp", "stamp", "datetime", "elapsed", "elapsedtime", "simtime", "zeit", "temps"),
    ("t", "date"),
)
_OTHER_WORDS = {
    "position": ("pos", "angle", "q"),
    "velocity": ("vel", "speed", "dq", "qd"),
    "effort": ("eff", "torque", "force", "tau", "trq"),
}
# Two words that are this alike, from 0 to 1, may differ by a typing error.
_TYPO = 0.8
# Only so much of a heading is looked at [characters].
_LONGEST_HEADING = 1000


def letters(text: str) -> str:
    """Return what is left of a heading when MATLAB, R or a person has respelt it."""
    return re.sub(r"^x(?=[\W_])|[\W_]", "", text.casefold())


def name_and_unit(heading: str) -> tuple[str, str]:
    """Return a heading's two parts. In ``timeMs`` nothing stands between them."""
    name, unit = split_unit(heading[:_LONGEST_HEADING])
    for word in () if unit else ("timestamp", "time"):
        if (rest := letters(name).removeprefix(word)) != letters(name) and rest in NANOSECONDS:
            return word, "" if rest == "s" else rest
    return name, unit


def time_rank(heading: str) -> int:
    """Return 0 unless a heading names a time, and otherwise more for a plainer name."""
    name = letters(name_and_unit(heading)[0])
    return next((len(_TIME_NAMES) - i for i, each in enumerate(_TIME_NAMES) if name in each), 0)


class Headings:
    """A header.

    Attributes:
        time: The time's column.
        names: Of the columns, without their units.
        units: Of each column, or nothing.
    """

    def __init__(self, cells: Sequence[str]) -> None:
        self.cells = list(cells)
        self.names, self.units = (
            list(each) for each in zip(*map(name_and_unit, cells), strict=True)
        )
        ranks = [time_rank(each) for each in cells]
        self.time = ranks.index(max(ranks))
        if (count := ranks.count(max(ranks))) > 1:
            raise MbesoError(f"it has {count} time columns. Keep one.")
        self._indexes = [
            (fold, _index([fold(each) for each in texts]))
            for fold, texts in (
                (str, self.cells),
                (_without_case, self.cells),
                (_without_case, self.names),
                (letters, self.names),
            )
        ]

    def find(self, names: Sequence[str], *, with_unit: bool = False) -> int | None:
        """Return the column of one of these names: as spelt, or else respelt.

        ``with_unit`` says that a name is a whole heading, whose unit counts.
        """
        for level, (fold, index) in enumerate(self._indexes):
            columns = sorted({i for name in names for i in index.get(fold(name), ())})
            if len(columns) > 1:
                found = listing(dict.fromkeys(self.cells[i] for i in columns))
                raise MbesoError(f"it has {len(columns)} columns '{names[0]}' ({found}). Keep one.")
            if columns and level < 2 and not with_unit:
                # What looked like a unit is a part of the signal's own name.
                self.units[columns[0]] *= self.units[columns[0]] not in self.cells[columns[0]]
            if columns:
                return columns[0]
        return None

    def hint(self, signal: str, taken: Collection[int | None]) -> str:
        """Name a free column that is the same joint's same quantity in other words, if any."""
        joint, _, field = (letters(each) for each in signal.rpartition("/"))
        for i, name in enumerate(map(letters, self.names)):
            if joint and i not in taken and name.startswith(joint):
                rest = name.removeprefix(joint)
                alike = SequenceMatcher(None, rest, field).ratio() > _TYPO
                if alike or rest in _OTHER_WORDS.get(field, ()):
                    return f" If '{self.cells[i]}' holds it, give that column this heading."
        return ""


def _without_case(text: str) -> str:
    return "".join(text.casefold().split()).lstrip("/")


def _index(keys: list[str]) -> dict[str, list[int]]:
    index: dict[str, list[int]] = {}
    for column, key in enumerate(keys):
        index.setdefault(key, []).append(column)
    return index
