"""YAML as a tree of nodes, within limits that keep time and memory bounded."""

from __future__ import annotations

import os
from collections.abc import Iterator
from pathlib import Path

import yaml

from mbeso_ros.errors import MbesoError, shortened
from mbeso_ros.text import text_encoding

# The largest parameter file that is read [bytes]. A larger one is most likely some other file.
MOST_BYTES = 8_000_000
# The deepest nesting [levels]. It keeps the recursive readers far from Python's limit.
MOST_DEPTH = 32
# The most values once every alias is written out [count], since nested aliases multiply.
MOST_VALUES = 500_000
# What a mapping's key adds to that count [values], for it takes more memory than a list's entry.
_KEY_WEIGHT = 10
# This much of an anchored text counts as one more value [characters], for an alias repeats it.
_CHARACTERS_PER_VALUE = 100
# libyaml's loader where it is installed, which is the faster one.
_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)


def read_tree(path: str | Path) -> yaml.Node | None:
    """Return a file's root node, or None if it is empty."""
    try:
        with open(path, "rb") as file:
            data = file.read(MOST_BYTES + 1)
    except OSError as error:
        raise MbesoError(f"Cannot read the parameter file {path}: {error.strerror}.") from None
    if len(data) > MOST_BYTES:
        raise MbesoError(
            f"{path} is larger than the limit of {MOST_BYTES // 10**6} MB. Check that it is the "
            "parameter file."
        )
    content = data.decode(text_encoding(data), errors="replace").replace("\xa0", " ")
    try:
        _check_limits(content, path)
        root: yaml.Node | None = yaml.compose(content, Loader=_LOADER)
    except yaml.YAMLError as error:
        detail = " ".join(str(error).replace('in "<unicode string>", ', "at ").split())
        raise MbesoError(
            f"{path} is not valid YAML: {detail} Indent with spaces, not tabs, and close every "
            "bracket and quote."
        ) from None
    return root


class _Level:
    """A mapping or a list that is being read.

    Attributes:
        anchor: The name by which an alias can repeat this level, if it has one.
        total_before: The file's count of values when this level began.
        key: A mapping's latest key, for messages.
        entries: How many have been read. In a mapping, keys and values alternate.
        depth: The deepest nesting below this level, with aliases written out.
    """

    def __init__(self, anchor: str | None, *, is_mapping: bool, total: int) -> None:
        self.anchor = anchor
        self.is_mapping = is_mapping
        self.total_before = total
        self.key = ""
        self.entries = 0
        self.depth = 0


def _events(content: str) -> Iterator[yaml.Event]:
    """Yield the parser's events, so that too deep a nesting always meets our own limit.

    libyaml looks far ahead, and may reach its own limit before it has reported the levels.
    """
    try:
        yield from yaml.parse(content, Loader=_LOADER)
    except yaml.YAMLError as error:
        if "nesting" in str(error):
            yield from [yaml.SequenceStartEvent(None, None, True)] * (MOST_DEPTH + 1)
        raise


def _check_limits(content: str, path: str | os.PathLike[str]) -> None:
    """Refuse a file that is too deep or too large once its aliases are written out.

    This walks the parser's events, which needs no recursion and expands no alias.
    """
    levels: list[_Level] = []
    # The size and the depth of what each anchor stands for.
    anchors: dict[str | None, tuple[int, int]] = {}
    total = 0

    def refuse(cause: str) -> MbesoError:
        keys = ".".join(each.key for each in levels if each.key).rpartition("ros__parameters.")[2]
        return MbesoError(f"{path}: {shortened(keys) or 'its top level'} {cause}")

    for event in _events(content):
        size = 1
        depth = 0
        if isinstance(event, yaml.CollectionStartEvent):
            is_mapping = isinstance(event, yaml.MappingStartEvent)
            levels.append(_Level(event.anchor, is_mapping=is_mapping, total=total))
        elif isinstance(event, yaml.CollectionEndEvent):
            done = levels.pop()
            depth = done.depth + 1
            anchors[done.anchor] = (total - done.total_before + 1, depth)
        elif isinstance(event, yaml.AliasEvent):
            if any(each.anchor == event.anchor for each in levels):
                raise refuse(f"holds *{event.anchor} within &{event.anchor}. Remove that alias.")
            size, depth = anchors.get(event.anchor, (1, 0))
        elif isinstance(event, yaml.ScalarEvent):
            if event.anchor:
                size += len(event.value) // _CHARACTERS_PER_VALUE
            anchors[event.anchor] = (size, 0)
        else:
            continue
        if levels and not isinstance(event, yaml.CollectionStartEvent):
            level = levels[-1]
            is_key = level.is_mapping and level.entries % 2 == 0
            if is_key:
                level.key = getattr(event, "value", "?")
                size += _KEY_WEIGHT
            level.entries += 1
            level.depth = max(level.depth, depth)
            total += size
        if len(levels) + depth > MOST_DEPTH:
            raise refuse(f"is nested deeper than the limit of {MOST_DEPTH} levels. Flatten it.")
        if total > MOST_VALUES:
            raise refuse(
                f"takes the file past the limit of {MOST_VALUES:,} values, with its aliases "
                "written out. Remove some."
            )
