"""What a message type holds, and where a serialised message of it holds that."""

from __future__ import annotations

import re
import struct
from collections.abc import Mapping, Sequence
from importlib import import_module
from typing import Any, NamedTuple

from mbeso_ros.errors import MbesoError
from mbeso_ros.messages.cdr import Cursor

# The ``struct`` code of each primitive type, under its names in .msg and in IDL.
CODES = {
    "bool": "B",
    "boolean": "B",
    "byte": "B",
    "octet": "B",
    "char": "B",
    "int8": "b",
    "uint8": "B",
    "int16": "h",
    "uint16": "H",
    "int32": "i",
    "uint32": "I",
    "int64": "q",
    "uint64": "Q",
    "float32": "f",
    "float": "f",
    "float64": "d",
    "double": "d",
}
# The fields whose text names the elements of an array.
NAME_FIELDS = ("name", "joint_names", "interface_names", "names")
# The deepest nesting of types [levels]. It ends the walk through a type that contains itself.
MOST_DEPTH = 32
# The most structures and strings in one message [count], so that a corrupt length cannot stall us.
_MOST_PARTS = 100_000
# A field's type as rosidl spells it: ``T``, ``T[3]``, ``sequence<T>`` or ``sequence<T, 3>``.
_FIELD_TYPE = re.compile(r"(sequence<)?([\w/]+)(?:<\d+>)?(?:, *\d+)?>?(?:\[(\d+)\])?")


class Field(NamedTuple):
    """``length`` is None for a single value, 0 for a variable array, or a fixed array's length."""

    name: str
    kind: str
    length: int | None


# The fields of a type, and of all types within it, by ``<package>/msg/<Name>``.
Schema = Mapping[str, Sequence[Field]]


class Numbers(NamedTuple):
    """An array of a primitive type within a message or, with a ``length`` of None, one value."""

    offset: int
    code: str
    length: int | None


def installed_class(kind: str) -> Any:
    """Return the Python class of a type, from the sourced workspace."""
    package, _, name = kind.split("/")
    try:
        return getattr(import_module(f"{package}.msg"), name)
    except (ImportError, AttributeError):
        raise MbesoError(
            f"The message type {kind} is not installed. Check its name, and source the workspace "
            f"that holds {package}."
        ) from None


def installed_schema(kind: str) -> Schema:
    """Return the schema of a type, from the sourced workspace."""
    schema: dict[str, list[Field]] = {}
    pending = [kind]
    while pending:
        current = pending.pop()
        schema[current] = []
        for name, text in installed_class(current).get_fields_and_field_types().items():
            match = _FIELD_TYPE.fullmatch(text)
            if match is None:
                raise MbesoError(f"{current} has a field of type {text}, which cannot be read.")
            sequence, inner, fixed_length = match.groups()
            if inner.count("/") == 1:
                inner = inner.replace("/", "/msg/")
            length = None
            if sequence:
                length = 0
            elif fixed_length:
                length = int(fixed_length)
            schema[current].append(Field(name, inner, length))
            if "/" in inner and inner not in schema:
                pending.append(inner)
    return schema


def walk(raw: bytes, schema: Schema, kind: str) -> tuple[dict[str, Any], Cursor]:
    """Return a message as dictionaries, lists, texts and ``Numbers``, and the cursor after it.

    Raises ValueError if it is not a message of that type.
    """
    cursor = Cursor(raw)
    parts = 0

    def value(name: str, kind: str, depth: int) -> Any:
        nonlocal parts
        parts += 1
        if parts > _MOST_PARTS or depth > MOST_DEPTH:
            raise ValueError("too large")
        if kind == "string":
            return cursor.string(fixed=name in NAME_FIELDS)
        if kind not in schema:
            raise ValueError(f"no definition of {kind}")
        if not schema[kind]:
            cursor.take(1, fixed=False)  # a type with no fields is sent as one byte
        return {field.name: member(field, depth + 1) for field in schema[kind]}

    def member(field: Field, depth: int) -> Any:
        length = cursor.count() if field.length == 0 else field.length
        if code := CODES.get(field.kind):
            size = struct.calcsize(f"<{code}")
            count = 1 if length is None else length
            # An empty array is not padded.
            alignment = size if count else 1
            offset = cursor.take(size * count, alignment, fixed=False)
            return Numbers(offset, code, length)
        if length is None:
            return value(field.name, field.kind, depth)
        return [value(field.name, field.kind, depth) for _ in range(length)]

    return value("", kind, 0), cursor
