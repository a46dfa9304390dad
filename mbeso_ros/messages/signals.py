"""Picking the configured signals out of messages."""

from __future__ import annotations

import math
import struct
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from operator import itemgetter
from typing import Any

from mbeso_ros.config.config import FIELDS, Source
from mbeso_ros.config.paths import Step, signal_path
from mbeso_ros.errors import MbesoError, listing, suggestion
from mbeso_ros.messages.cdr import Layout, find_layout
from mbeso_ros.messages.locating import locate, path_fault
from mbeso_ros.messages.readings import Reading
from mbeso_ros.messages.schema import Numbers, Schema, walk

_MAX_LAYOUTS = 64
_MAX_NAMES = 1000

# The byte order, the byte ranges that decide the layout, the stamp, and each signal that a message
# is about. A signal that it lacks is None.
_Places = tuple[str, list[tuple[int, int]], Sequence[Numbers], dict[int, "Numbers | None"]]
_STAMP = (Numbers(4, "i", None), Numbers(8, "I", None))


@dataclass(frozen=True, slots=True)
class _Plan:
    unpack: Callable[[bytes], tuple[Any, ...]]
    fixed: Callable[[tuple[Any, ...]], Any]
    expected: Any
    values: Callable[[tuple[Any, ...]], Sequence[float]]
    stamp: int  # the place of the seconds among the items, or 0 if there is no stamp
    held: list[int]
    partial: list[int] | None


class Picker:
    """Reads one source's signals by name or by path, whatever else a message holds.

    A signal whose joint is there but whose array is too short reads as NaN.

    Attributes:
        messages: How many it has seen.
        names: The joint names that have arrived.
    """

    def __init__(self, source: Source) -> None:
        self.source = source
        self.messages = 0
        self._schema: Schema = {}
        self._paths: list[list[Step]] = []
        self._stamp_paths: list[list[Step]] = []
        self.names: dict[str, None] = {}
        self._plans: dict[int, list[_Plan]] = {}
        self._found: set[int] = set()
        self._faults: dict[int, str] = {}

    def define(self, schema: Schema) -> None:
        """Take the definition of the source's type, if it needs one, and check the paths."""
        source = self.source
        if not source.needs_schema:
            return
        paths = [signal_path(source.kind, signal) or [] for signal in source.signals]
        for signal, path in zip(source.signals, paths, strict=True):
            if fault := path_fault(schema, source.kind, path):
                raise MbesoError(f"{source.key}.signals holds '{signal}', but {fault}")
        stamp: list[list[Step]] = [
            [("header", None), ("stamp", None), (key, None)] for key in ("sec", "nanosec")
        ]
        stamped = not any(path_fault(schema, source.kind, path) for path in stamp)
        self._schema = schema
        self._paths = paths
        self._stamp_paths = stamp if stamped else []
        self._plans.clear()

    def pick(self, raw: bytes) -> Reading | None:
        """Return what a message holds for this source, or None if it holds nothing."""
        self.messages += 1
        for plan in self._plans.get(len(raw), ()):
            items = plan.unpack(raw)
            if plan.fixed(items) == plan.expected:
                break
        else:
            try:
                plan = self._learn(raw)
            except ValueError:
                fault = f"its messages cannot be decoded as {self.source.kind}"
                self._faults.update(dict.fromkeys(range(len(self.source.signals)), fault))
                return None
            items = plan.unpack(raw)
        if not plan.held:
            return None
        at = plan.stamp
        return at and items[at] * 1_000_000_000 + items[at + 1], plan.values(items), plan.partial

    def problem(self) -> str:
        """Say why some signal has never been read, or nothing if all have."""
        source = self.source
        missing = [i for i in range(len(source.signals)) if i not in self._found]
        if not missing:
            return ""
        if not self.messages:
            return f"No message has arrived on {source.key}.topic '{source.topic}'."
        fault = self._faults.get(missing[0])
        if fault is None:
            joint = source.signals[missing[0]].rpartition("/")[0]
            fault = f"the joints that arrive are: {listing(self.names)}"
            used = {signal.rpartition("/")[0] for signal in source.signals}
            fault += f".{suggestion(joint, self.names.keys() - used)}"
        return (
            f"'{source.topic}' has not carried {listing(source.signals[i] for i in missing)}: "
            f"{fault}{'' if fault[-1] in '.?' else '.'} Check {source.key}.signals."
        )

    def _learn(self, raw: bytes) -> _Plan:
        order, same, stamp, numbers = (self._follow_paths if self._paths else self._by_name)(raw)
        fields = {start: f"{end - start}s" for start, end in same}
        fields.update(each[:2] for each in (*stamp, *numbers.values()) if each)
        pattern = order
        end = 0
        place = {}
        for number, start in enumerate(sorted(fields)):
            pattern += f"{start - end}x{fields[start]}"
            end = start + struct.calcsize(f"<{fields[start]}")
            place[start] = number
        unpack = struct.Struct(pattern).unpack_from
        fixed = itemgetter(*(place[start] for start, _ in same))
        values = _getter([n and place[n.offset] for n in numbers.values()])
        held = list(numbers)
        whole_numbers = any(each and each.code not in "fd" for each in numbers.values())
        plan = _Plan(
            unpack,
            fixed,
            fixed(unpack(raw)),
            (lambda items: tuple(map(float, values(items)))) if whole_numbers else values,
            place[stamp[0].offset] if stamp else 0,
            held,
            None if len(held) == len(self.source.signals) else held,
        )
        if sum(map(len, self._plans.values())) >= _MAX_LAYOUTS:
            self._plans.clear()
        self._plans.setdefault(len(raw), []).append(plan)
        return plan

    def _by_name(self, raw: bytes) -> _Places:
        layout = find_layout(raw, is_array=self.source.is_array)
        if len(self.names) < _MAX_NAMES:
            self.names.update(dict.fromkeys(layout.names))
        offsets = self._offsets(layout)
        numbers = {i: Numbers(at, "d", None) if at else None for i, at in offsets.items()}
        return layout.order, layout.fixed, () if self.source.is_array else _STAMP, numbers

    def _follow_paths(self, raw: bytes) -> _Places:
        message, cursor = walk(raw, self._schema, self.source.kind)
        numbers: dict[int, Numbers | None] = {}
        for i, path in enumerate(self._paths):
            found = locate(message, path)
            if isinstance(found, Numbers):
                numbers[i] = found
                self._found.add(i)
                continue
            self._faults[i] = found.reason
            if found.spoilt:
                numbers[i] = None
        stamp = [locate(message, path) for path in self._stamp_paths]
        return cursor.order, cursor.fixed, [e for e in stamp if isinstance(e, Numbers)], numbers

    def _offsets(self, layout: Layout) -> dict[int, int]:
        """Return the byte offset of each signal that the message is about; 0 if it lacks it."""
        source = self.source
        offsets = {}
        places = {name: at for at, name in enumerate(layout.names)}
        for i, signal in enumerate(source.signals):
            joint, _, field = signal.rpartition("/")
            if source.is_array:
                (start, count) = layout.arrays[0]
                at = int(signal)
                usable = count == len(source.signals) if source.whole_array else at < count
                fault = f"its arrays have {count} elements, for {len(source.signals)} input(s)"
            elif joint in places:
                (start, count) = layout.arrays[FIELDS.index(field)]
                at = places[joint]
                # A shorter array cannot be matched to the names, even where it reaches this one.
                usable = count == len(layout.names)
                fault = f"its {field} array has {count} values for {len(layout.names)} names"
            else:
                continue
            offsets[i] = start + 8 * at if usable else 0
            if usable:
                self._found.add(i)
            else:
                self._faults[i] = fault
        return offsets


def _getter(places: list[int | None]) -> Callable[[tuple[Any, ...]], Sequence[float]]:
    """Return what picks the items at these places, and NaN for a place of None."""
    known = [each for each in places if each is not None]
    if len(known) < len(places):
        return lambda items: tuple(math.nan if each is None else items[each] for each in places)
    if len(known) > 1:
        return itemgetter(*known)
    return itemgetter(slice(known[0], known[0] + 1) if known else slice(0))


def calibration(source: Source) -> Callable[[Sequence[float]], Sequence[float]] | None:
    """Return what applies a source's scale and offset, or None if they change nothing."""
    pairs = list(zip(source.scale.tolist(), source.offset.tolist(), strict=True))
    if all(pair == (1, 0) for pair in pairs):
        return None
    return lambda readings: [a * r + b for r, (a, b) in zip(readings, pairs, strict=True)]
