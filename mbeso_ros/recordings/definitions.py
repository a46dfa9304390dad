"""The schema of a recorded message type."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from mbeso_ros.errors import MbesoError, listing
from mbeso_ros.messages.schema import Field, Schema, installed_schema
from mbeso_ros.text import text_encoding

_IDL_PARTS = re.compile(r"^=+\nIDL: .*\n", re.MULTILINE)


def find_schema(kind: str, recorded: str, files: Sequence[Path]) -> Schema:
    """Take the bag's own definition, or else the ``.msg`` files, or else the installed type.

    Args:
        kind: The type.
        recorded: Its definition in the bag, if there is one.
        files: ``.msg`` files, or folders to look for them in.
    """
    if find_spec("rosbags") is None:
        return installed_schema(kind)
    from rosbags.typesys import Stores, get_typestore

    known = _parse(kind, recorded, "the bag") if recorded else {}
    given = _by_type(files)
    standard = get_typestore(Stores.ROS2_HUMBLE).fielddefs
    schema: dict[str, Sequence[Field]] = {}
    pending = [kind]
    while pending:
        current = pending.pop()
        path = given.get(current) or given.get(current.rpartition("/")[2])
        if current not in known and path:
            data = path.read_bytes()
            known |= _parse(current, data.decode(text_encoding(data), "replace"), str(path))
        if current not in known:
            with suppress(MbesoError):
                schema |= installed_schema(current)
                continue
        if current not in known and current not in standard:
            raise MbesoError(
                f"The bag does not define {current}. Give its .msg file, or the folder of its "
                "package, with --msg, or source the workspace that holds it."
                + (f" The files given define: {listing(given)}." if given else "")
            )
        schema[current] = [_field(*each) for each in (known.get(current) or standard[current])[1]]
        pending += [f.kind for f in schema[current] if "/" in f.kind and f.kind not in schema]
    return schema


def _by_type(files: Sequence[Path]) -> dict[str, Path]:
    """Key each file by its bare name and, if it lies in a package, by its full one."""
    found = {}
    for given in files:
        if not given.exists():
            raise MbesoError(f"--msg {given} does not exist.")
        for path in sorted(given.rglob("*.msg")) if given.is_dir() else [given]:
            found[path.stem] = path
            if (folder := path.resolve().parent).name == "msg":
                found[f"{folder.parent.name}/msg/{path.stem}"] = path
    return found


def _parse(kind: str, text: str, source: str) -> dict[str, Any]:
    from rosbags.typesys import TypesysError, get_types_from_idl, get_types_from_msg

    text = text.lstrip("\ufeff").replace("\r\n", "\n")
    try:
        if _IDL_PARTS.search(text):
            parts = filter(str.strip, _IDL_PARTS.split(text))
            return {k: v for part in parts for k, v in get_types_from_idl(part).items()}
        return dict(get_types_from_msg(text, kind))
    except (TypesysError, AssertionError, RecursionError):
        raise MbesoError(f"The definition of {kind} in {source} cannot be parsed.") from None


def _field(name: str, description: Any) -> Field:
    from rosbags.interfaces import Nodetype

    (node, inner) = description
    length = None
    if node in (Nodetype.ARRAY, Nodetype.SEQUENCE):
        length = inner[1] if node == Nodetype.ARRAY else 0
        node, inner = inner[0]
    # rosbags respells a field that is named like a Python keyword. ROS names never end in "_".
    return Field(name.removesuffix("_"), inner[0] if node == Nodetype.BASE else inner, length)
