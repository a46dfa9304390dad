"""Filling in the C files of ``templates/``.

A template is C with these marks, none of which is left in the result::

    //# if FLAG           The lines up to the matching ``else`` or ``end`` need this flag.
    //# if not FLAG       They need its absence.
    //# else
    //# end
    //# include FILE      Another template.
    @name@                Text from the caller.

So the generated C holds only what the user's model needs.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path

_FOLDER = Path(__file__).parent / "templates"
_MARK = "//# "


def render(file: str, prefix: str, flags: Collection[str], texts: Mapping[str, str]) -> str:
    """Return a template's C.

    Args:
        file: Its name in ``templates/``.
        prefix: Replaces ``mbeso`` at the start of the template's own names.
        flags: Those that are set.
        texts: What stands for each ``@name@``. It is inserted as it is.
    """
    code = "\n".join(_chosen_lines(file, flags)) + "\n"
    code = re.sub(r"\bmbeso(?=_|\.[ch]\b)", prefix, code)
    code = re.sub(r"\bMBESO(?=_)", prefix.upper(), code)
    code = re.sub(r"@(\w+)@", lambda mark: texts[mark[1]], code)
    return re.sub(r"\n{3,}", "\n\n", code)


def flags_of(file: str) -> set[str]:
    """Return the flags for which a template has a section."""
    return set(re.findall(rf"{_MARK}if (\w+)$", _read(file), re.MULTILINE))


def _read(file: str) -> str:
    return (_FOLDER / file).read_text(encoding="ascii")


def _chosen_lines(file: str, flags: Collection[str]) -> Iterator[str]:
    # For each section that is open, whether its condition holds.
    conditions: list[bool] = []
    for line in _read(file).splitlines():
        if not line.startswith(_MARK):
            if all(conditions):
                yield line
            continue
        match line.removeprefix(_MARK).split():
            case ["if", flag]:
                conditions.append(flag in flags)
            case ["if", "not", flag]:
                conditions.append(flag not in flags)
            case ["else"]:
                conditions[-1] = not conditions[-1]
            case ["end"]:
                conditions.pop()
            case ["include", other]:
                if all(conditions):
                    yield from _chosen_lines(other, flags)
            case _:
                raise ValueError(f"The template {file} has the unknown mark '{line}'.")
