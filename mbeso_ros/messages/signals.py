"""Picking the configured signals out of messages."""

from __future__ import annotations

import math
import struct
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from operator import itemgetter
from typing import Any, NamedTuple

from mbeso_ros.config.config import FIELDS, Source
from mbeso_ros.config.paths import ABSENT, Step, signal_path
from mbeso_ros.errors import MbesoError, listing, suggestion
from mbeso_ros.messages.cdr import Layout, find_layout
from mbeso_ros.messages.locating import absence_mark, absence_words, locate, path_fault
from mbeso_ros.messages.readings import Reading
from mbeso_ros.messages.schema import Numbers, Schema, walk

# The most layouts that are remembered [count]. It bounds memory if a publisher's keeps changing.
_MAX_LAYOUTS = 64
# No further joint names are collected for error messages beyond this many [count].
_MAX_NAMES = 1000
# An Imu's field is reported as absent until this many messages in a row have had it [count]. So the
# report stands while a driver sends its two fields in turn.
_SOUND_MESSAGES = 100
# Where a JointState has its seconds and its nanoseconds: after the four bytes of CDR's header.
_STAMP = (Numbers(4, "i", None), Numbers(8, "I", None))


class _Places(NamedTuple):
    """Where one message has what a source needs.

    Attributes:
        order: The byte order, as ``struct`` spells it.
        fixed: The byte ranges that decide the layout.
        stamp: The seconds and the nanoseconds, or nothing if the message has no stamp.
        signals: By number, each signal that the message is about. None if it lacks the value.
        marks: By field of an Imu, the number that may mark it as absent.
    """

    order: str
    fixed: list[tuple[int, int]]
    stamp: Sequence[Numbers]
    signals: dict[int, Numbers | None]
    marks: dict[str, Numbers]


@dataclass(frozen=True, slots=True)
class _Plan:
    """How to read every message of one layout with a single ``struct`` call.

    Attributes:
        unpack: Gives a message's items: the bytes that decide its layout, its stamp and signals.
        fixed: Picks the bytes that decide the layout from the items.
        expected: What ``fixed`` gives for a message of this layout.
        values: Picks the signals from the items.
        stamp: The index of the seconds among the items, or 0 if there is no stamp.
        held: The numbers of the signals that such a message is about.
        partial: The same, or None if those are all of the source's.
        marks: By field of an Imu, the index of the item that may mark it as absent.
    """

    unpack: Callable[[bytes], tuple[Any, ...]]
    fixed: Callable[[tuple[Any, ...]], Any]
    expected: Any
    values: Callable[[tuple[Any, ...]], Sequence[float]]
    stamp: int
    held: list[int]
    partial: list[int] | None
    marks: dict[str, int]


class Picker:
    """Reads one source's signals by name or by path, whatever else a message holds.

    A signal whose joint is there but whose array is too short reads as NaN. So does one in a
    field of an Imu that is marked absent.

    Attributes:
        messages: How many messages have arrived.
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
        # The Imu's field that each signal is in, if any, and the path to each such field's mark.
        self._field_of_signal: dict[int, str] = {}
        self._mark_paths: dict[str, list[Step]] = {}
        # How many messages have marked each field as absent, how many any, and the last of those.
        self._absences: Counter[str] = Counter()
        self._incomplete = 0
        self._last_incomplete = 0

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
        for i, path in enumerate(paths):
            if mark := absence_mark(schema, source.kind, path):
                field, mark_path = mark
                self._mark_paths[field] = mark_path
                self._field_of_signal[i] = field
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
        stamp = items[at] * 1_000_000_000 + items[at + 1] if at else 0
        if plan.marks:
            return stamp, self._without_absent(plan, items), plan.partial
        return stamp, plan.values(items), plan.partial

    def problem(self) -> str:
        """Say why some signal has never been read or is absent now, or nothing if all is well."""
        is_recent = self.messages - self._last_incomplete < _SOUND_MESSAGES
        return self.never_read() or (self.absences() if is_recent else "")

    def absences(self) -> str:
        """Say which fields of an Imu have been marked absent, or nothing if none has."""
        if not self._incomplete:
            return ""
        source = self.source
        return (
            f"In {self._incomplete} of {self.messages} message(s) on '{source.topic}', "
            f"{absence_words(self._absences)}, so those are not used. Set {source.key}.topic to "
            "one whose messages hold both the raw gyro and the raw accelerometer, or turn both on "
            "in the driver."
        )

    def never_read(self) -> str:
        """Say why some signal has never been read, or nothing if all have."""
        source = self.source
        if self.messages and self._incomplete == self.messages:
            return self.absences()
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
        if not fault.endswith((".", "?")):
            fault += "."
        return (
            f"'{source.topic}' has not carried {listing(source.signals[i] for i in missing)}: "
            f"{fault} Check {source.key}.signals."
        )

    def _without_absent(self, plan: _Plan, items: tuple[Any, ...]) -> Sequence[float]:
        """Return a message's signals, with NaN for those in a field that it marks as absent."""
        values = plan.values(items)
        absent = [field for field, index in plan.marks.items() if items[index] == ABSENT]
        if not absent:
            return values
        self._absences.update(absent)
        self._incomplete += 1
        self._last_incomplete = self.messages
        fields = map(self._field_of_signal.get, plan.held)
        pairs = zip(fields, values, strict=True)
        return tuple(math.nan if field in absent else value for field, value in pairs)

    def _learn(self, raw: bytes) -> _Plan:
        """Work out and remember the plan for a message of a new layout."""
        places = self._follow_paths(raw) if self._paths else self._by_name(raw)
        signals = places.signals.values()
        codes = {start: f"{end - start}s" for start, end in places.fixed}
        numbers = (*places.stamp, *signals, *places.marks.values())
        codes.update({each.offset: each.code for each in numbers if each})
        unpack = _struct_for(places.order, codes).unpack_from
        item_at = {offset: index for index, offset in enumerate(sorted(codes))}

        fixed = itemgetter(*(item_at[start] for start, _ in places.fixed))
        values = _getter([item_at[each.offset] if each else None for each in signals])
        has_integers = any(each.code not in "fd" for each in signals if each)
        held = list(places.signals)
        plan = _Plan(
            unpack=unpack,
            fixed=fixed,
            expected=fixed(unpack(raw)),
            values=(lambda items: tuple(map(float, values(items)))) if has_integers else values,
            stamp=item_at[places.stamp[0].offset] if places.stamp else 0,
            held=held,
            partial=None if len(held) == len(self.source.signals) else held,
            marks={field: item_at[each.offset] for field, each in places.marks.items()},
        )
        if sum(map(len, self._plans.values())) >= _MAX_LAYOUTS:
            self._plans.clear()
        self._plans.setdefault(len(raw), []).append(plan)
        return plan

    def _by_name(self, raw: bytes) -> _Places:
        """Find the signals in a JointState or a Float64MultiArray, which need no schema."""
        layout = find_layout(raw, is_array=self.source.is_array)
        if len(self.names) < _MAX_NAMES:
            self.names.update(dict.fromkeys(layout.names))
        offsets = self._offsets(layout)
        numbers = {i: Numbers(at, "d", None) if at else None for i, at in offsets.items()}
        stamp = () if self.source.is_array else _STAMP
        return _Places(layout.order, layout.fixed, stamp, numbers, {})

    def _follow_paths(self, raw: bytes) -> _Places:
        """Find the signals in a message of any type, by their paths through its schema."""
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
        located = [locate(message, path) for path in self._stamp_paths]
        stamp = [each for each in located if isinstance(each, Numbers)]
        found_marks = {field: locate(message, path) for field, path in self._mark_paths.items()}
        marks = {field: each for field, each in found_marks.items() if isinstance(each, Numbers)}
        return _Places(cursor.order, cursor.fixed, stamp, numbers, marks)

    def _offsets(self, layout: Layout) -> dict[int, int]:
        """Return the byte offset of each signal that the message is about; 0 if it lacks it."""
        source = self.source
        offsets = {}
        places = {name: at for at, name in enumerate(layout.names)}
        for i, signal in enumerate(source.signals):
            joint, _, field = signal.rpartition("/")
            if source.is_array:
                start, count = layout.arrays[0]
                at = int(signal)
                usable = count == len(source.signals) if source.whole_array else at < count
                fault = f"its arrays have {count} elements, for {len(source.signals)} input(s)"
            elif joint in places:
                start, count = layout.arrays[FIELDS.index(field)]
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


def _struct_for(order: str, codes: dict[int, str]) -> struct.Struct:
    """Return the struct that reads an item of each code at its byte offset, and skips the rest."""
    pattern = order
    end = 0
    for start, code in sorted(codes.items()):
        pattern += f"{start - end}x{code}"
        end = start + struct.calcsize(f"<{code}")
    return struct.Struct(pattern)


def _getter(places: list[int | None]) -> Callable[[tuple[Any, ...]], Sequence[float]]:
    """Return what picks the items at these places, and NaN for a place of None."""
    known = [each for each in places if each is not None]
    if len(known) < len(places):
        return lambda items: tuple(math.nan if each is None else items[each] for each in places)
    if len(known) > 1:
        return itemgetter(*known)
    # With a single index, itemgetter would return the item and not a sequence.
    return itemgetter(slice(known[0], known[0] + 1) if known else slice(0))


def calibration(source: Source) -> Callable[[Sequence[float]], Sequence[float]] | None:
    """Return the function ``scale * reading + offset``, or None if that changes nothing."""
    pairs = list(zip(source.scale.tolist(), source.offset.tolist(), strict=True))
    if all(pair == (1, 0) for pair in pairs):
        return None
    return lambda readings: [
        scale * reading + offset for reading, (scale, offset) in zip(readings, pairs, strict=True)
    ]
