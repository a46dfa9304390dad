"""Following a signal's path through a message type, and through one message."""

from __future__ import annotations

import struct
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import Any, NamedTuple

from mbeso_ros.config.paths import IMU_FIELDS, Step
from mbeso_ros.errors import listing, suggestion
from mbeso_ros.messages.schema import CODES, MOST_DEPTH, NAME_FIELDS, Field, Numbers, Schema

# The most paths that an error message lists [count], so that it stays readable.
_MOST_PATHS = 60


class Missing(NamedTuple):
    """Why a message lacks a signal.

    Attributes:
        reason: The cause, as a clause of an error message.
        spoilt: True if the message is malformed, and False if it is merely about other names.
    """

    reason: str
    spoilt: bool


def path_fault(schema: Schema, kind: str, path: Sequence[Step]) -> str:
    """Return why a path leads to no number in this type, and the paths that do, or nothing."""
    fields: Sequence[Field] = schema[kind]
    for number, (name, element) in enumerate(path, 1):
        field = next((each for each in fields if each.name == name), None)
        if field is None:
            fault = f"there is no field '{name}'.{suggestion(name, [f.name for f in fields])}"
        elif (field.length is None) != (element is None):
            fault = f"'{name}' is {'no' if element is not None else 'an'} array."
        elif isinstance(element, int) and field.length and element >= field.length:
            fault = f"'{name}' has {field.length} elements, counted from 0."
        elif number == len(path):
            fault = "" if field.kind in CODES else f"'{name}' is no number."
        else:
            fields = schema.get(field.kind, ())
            continue
        break
    if not fault:
        return ""
    paths = list(islice(_paths(schema, kind, 0), 10 * _MOST_PATHS))
    return f"{fault} The numbers in {kind} are: {listing(paths, _MOST_PATHS)}."


def _paths(schema: Schema, kind: str, depth: int) -> Iterator[str]:
    """Yield the path of each number in a type, except for those in its header."""
    if depth >= MOST_DEPTH:
        return
    for field in schema.get(kind, ()):
        step = field.name + ("" if field.length is None else "[i]")
        if field.kind in CODES:
            yield step
        elif field.name != "header":
            yield from (f"{step}.{rest}" for rest in _paths(schema, field.kind, depth + 1))


def absence_mark(schema: Schema, kind: str, path: Sequence[Step]) -> tuple[str, list[Step]] | None:
    """Return the Imu's field that a signal is in, and the path to the number that marks it absent.

    The Imu may be the message or a part of it. For any other signal the result is None.
    """
    if len(path) < 2 or path[-2][0] not in IMU_FIELDS:
        return None
    field = path[-2][0]
    mark: list[Step] = [*path[:-2], (f"{field}_covariance", 0)]
    return None if path_fault(schema, kind, mark) else (field, mark)


def absence_words(fields: Iterable[str]) -> str:
    """Say that an Imu's fields are marked absent, as a clause."""
    return " and ".join(f"{each} is marked absent ({each}_covariance[0] is -1)" for each in fields)


def locate(message: dict[str, Any], path: Sequence[Step]) -> Numbers | Missing:
    """Return where a number stands in a message that ``walk`` has laid out."""
    scopes = []
    value = message
    for name, element in path:
        scopes.append(value)
        found: Any = value[name]
        if element is not None:
            length = (found.length or 0) if isinstance(found, Numbers) else len(found)
            index = _index(name, found, length, element, scopes)
            if isinstance(index, Missing):
                return index
            if isinstance(found, Numbers):
                offset = found.offset + index * struct.calcsize(f"<{found.code}")
                return Numbers(offset, found.code, None)
            found = found[index]
        value = found
    assert isinstance(value, Numbers)
    return value


def _index(
    name: str, array: Any, length: int, element: int | str, scopes: list[dict[str, Any]]
) -> int | Missing:
    """Return the index of an array's element, which is given by index or by name.

    A name is looked up in the elements' own ``name`` fields or, if they have none, in the lists of
    names of the enclosing structures (``scopes``), from the innermost outwards.
    """
    if isinstance(element, int):
        if element < length:
            return element
        return Missing(f"its {name} array has {length} elements", spoilt=True)
    own_names = [each.get("name") for each in array] if isinstance(array, list) else []
    if own_names and isinstance(own_names[0], str):
        lists = [own_names]
    else:
        nearest_first = (scope.get(key) for scope in reversed(scopes) for key in NAME_FIELDS)
        lists = [each for each in nearest_first if isinstance(each, list)]
    for names in lists:
        if names.count(element) > 1:
            return Missing(f"it has the name '{element}' twice", spoilt=True)
        if element in names and len(names) == length:
            return names.index(element)
        if element in names:
            # A shorter array cannot be matched to the names, even where it reaches this one.
            reason = f"its {name} array has {length} values for {len(names)} names"
            return Missing(reason, spoilt=True)
    known = [each for each in (lists[0] if lists else []) if isinstance(each, str)]
    reason = f"the names for its {name} array are: {listing(known)}.{suggestion(element, known)}"
    return Missing(reason, spoilt=False)
