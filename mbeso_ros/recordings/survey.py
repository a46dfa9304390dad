"""What a recording holds: its topics, their signals, and the range of each."""

from __future__ import annotations

import math
import re
import struct
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from mbeso_ros.config.config import FIELDS, Source
from mbeso_ros.config.paths import DYNAMIC_JOINT_STATE, FLOAT_ARRAY, IMU, JOINT_STATE
from mbeso_ros.errors import MbesoError
from mbeso_ros.messages.cdr import STRING, Cursor, find_layout, read_string
from mbeso_ros.messages.readings import SMALLEST
from mbeso_ros.messages.schema import Field, Schema, walk
from mbeso_ros.messages.signals import Picker
from mbeso_ros.recordings.bag import Bag
from mbeso_ros.recordings.csv_files.sheet import open_sheet
from mbeso_ros.recordings.csv_files.units import si_factor
from mbeso_ros.recordings.storage import Progress, Scan

# Of a topic's messages or a file's rows, the first so many are looked at, and then every so many.
_FIRST = 2000
_EVERY = 20
_MOST_SIGNALS = 10_000
_HEADING = re.compile(rf"(.*[^\W_])[\W_]+({'|'.join(FIELDS)})", re.IGNORECASE)
# An SRDF starts as a URDF does, but has groups and the like.
_URDF = re.compile(
    rb"<robot(?!.*<(?:group|disable_collisions|virtual_joint)\b)(?=.*<link)", re.DOTALL
)
_GYRO = re.compile(r"(.*imu.*)\Wangular.velocity\Wx", re.IGNORECASE)
_OF_IMU = re.compile(r"imu.*(angular.velocity|linear.acceleration|orientation)", re.IGNORECASE)
_QUADRUPED = [
    f"{leg}_{joint}" for leg in ("FR", "FL", "RR", "RL") for joint in ("hip", "thigh", "calf")
]
_ELEMENT = re.compile(r"(/.+)/data[\[.](\d+)\]?")
_DYNAMIC_SCHEMA = {
    DYNAMIC_JOINT_STATE: [
        *(Field("stamp", "uint32", 2), Field("frame_id", "string", None)),
        *(Field("joint_names", "string", 0), Field("interface_values", "values", 0)),
    ],
    "values": [Field("interface_names", "string", 0), Field("values", "float64", 0)],
}


@dataclass
class Topic:
    """``ranges`` has each signal's least and greatest reading. A plain CSV file has no ``name``.

    Attributes:
        paths: Where a signal stands in the message, if its name does not say.
        frame: Of an IMU, the link that its header names.
        has_imu: Whether it carries one.
    """

    name: str
    kind: str
    count: int = 0
    ranges: dict[str, tuple[float, float]] = field(default_factory=dict)
    paths: dict[str, str] = field(default_factory=dict)
    frame: str = ""
    has_imu: bool = False

    def note(self, signal: str, value: float) -> None:
        """Take one reading."""
        if math.isfinite(value) and (signal in self.ranges or len(self.ranges) < _MOST_SIGNALS):
            value *= abs(value) > SMALLEST
            low, high = self.ranges.get(signal, (value, value))
            self.ranges[signal] = (min(low, value), max(high, value))

    def joints(self, field: str) -> list[str]:
        """Return the joints that have readings of this field."""
        return [name[: -len(field) - 1] for name in self.ranges if name.endswith(f"/{field}")]

    def span(self, signal: str) -> float:
        """Return how far a signal's readings lie apart."""
        return self.ranges[signal][1] - self.ranges[signal][0]


@dataclass
class Contents:
    """``urdfs`` has the first description on each topic, and ``others`` the other headings.

    Those that head numbers are the signals of ``columns``.
    """

    topics: dict[str, Topic] = field(default_factory=dict)
    urdfs: dict[str, str] = field(default_factory=dict)
    others: list[str] = field(default_factory=list)
    columns: Topic = field(default_factory=lambda: Topic("", JOINT_STATE))


def survey_bag(bag: Bag, progress: Progress, motors: Sequence[str] = ()) -> Contents:
    """Look through all of a bag. ``motors`` names those of a message that has no names."""
    pickers: dict[str, Picker | None] = {}
    found = Contents()
    scan = Scan(None, converted=(JOINT_STATE, FLOAT_ARRAY, STRING, IMU))
    for done, (name, _, raw) in enumerate(bag.messages(scan)):
        topic = found.topics.get(name) or found.topics.setdefault(
            name, Topic(name, scan.types[name])
        )
        topic.count += 1
        if topic.count > _FIRST and topic.count % _EVERY:
            continue
        progress(done, None)
        if topic.kind.endswith("/LowState") and name not in pickers:
            pickers[name] = _low_state(topic, bag.schema(topic.kind, name, scan), motors)
        with suppress(ValueError):
            if topic.kind == STRING and name not in found.urdfs and _URDF.search(raw):
                found.urdfs[name] = read_string(raw)
            if topic.kind == IMU and not topic.has_imu:
                cursor = Cursor(raw)
                cursor.take(8)
                topic.frame = cursor.string().lstrip("/")
                topic.has_imu = True
            if (picker := pickers.get(name)) and (picked := picker.pick(raw)):
                for signal, value in zip(topic.paths, picked[1], strict=False):
                    topic.note(signal, value)
            for reading in _readings(topic.kind, raw):
                topic.note(*reading)
    return found


def _low_state(topic: Topic, schema: Schema, motors: Sequence[str]) -> Picker | None:
    """Unitree's message has no names."""
    slots = next((f.length for f in schema[topic.kind] if f.name == "motor_state"), None)
    if slots is None:
        return None
    for i, name in enumerate((motors or _QUADRUPED)[: slots or None]):
        topic.paths[f"{name}/position"] = f"motor_state[{i}].q"
        topic.paths[f"{name}/effort"] = f"motor_state[{i}].tau_est"
    ones = np.ones(len(topic.paths))
    topic.has_imu = True
    picker = Picker(
        Source("measurement", topic.name, topic.kind, [*topic.paths.values()], ones, ones)
    )
    picker.define(schema)
    return picker


def _readings(kind: str, raw: bytes) -> Iterator[tuple[str, float]]:
    if kind == DYNAMIC_JOINT_STATE:
        message, cursor = walk(raw, _DYNAMIC_SCHEMA, kind)
        for joint, each in zip(message["joint_names"], message["interface_values"], strict=True):
            values = _doubles(raw, cursor.order, each["values"].offset, each["values"].length)
            yield from zip((f"{joint}/{n}" for n in each["interface_names"]), values, strict=True)
    elif kind in (JOINT_STATE, FLOAT_ARRAY):
        layout = find_layout(raw, is_array=kind == FLOAT_ARRAY)
        for name, (offset, count) in zip(FIELDS, layout.arrays, strict=False):
            values = _doubles(raw, layout.order, offset, count)
            if kind == FLOAT_ARRAY:
                yield from ((str(i), value) for i, value in enumerate(values))
            elif count == len(layout.names):
                yield from zip((f"{joint}/{name}" for joint in layout.names), values, strict=True)


def _doubles(raw: bytes, order: str, offset: int, count: int) -> Sequence[float]:
    return struct.unpack_from(f"{order}{count}d", raw, offset)


def survey_csv(path: Path, progress: Progress) -> Contents:
    """Look through all of a CSV file. Readings are in SI where the file names their unit."""
    found = Contents()
    columns = []
    with open_sheet(path) as sheet:
        headings = sheet.headings
        for column, (heading, unit) in enumerate(zip(headings.names, headings.units, strict=True)):
            if match := _GYRO.fullmatch(heading):
                name = match[1] if heading[0] == "/" else "imu"
                found.topics[name] = Topic(name, IMU, has_imu=True)
            if _OF_IMU.search(heading):
                continue
            if place := _signal_of(heading):
                topic = found.topics.setdefault(place[0], Topic(*place[:2]))
                columns.append((column, topic, place[2], si_factor(unit)))
            elif column != headings.time:
                found.others.append(cell := headings.cells[column])
                columns.append((column, found.columns, cell, si_factor(unit)))
        named = [each for each in columns if each[1] is not found.columns]
        used = [headings.time, *(each[0] for each in named or columns)]
        sheet.use(used)
        for count, row in enumerate(sheet.rows(max(used))):
            # A stride with no small factor meets every kind of row where several topics take turns.
            if row is None or (count > _FIRST and count % (_EVERY - 1)):
                continue
            progress(sheet.position, path.stat().st_size)
            for column, topic, signal, factor in columns:
                with suppress(MbesoError):
                    if (value := sheet.numbers.value(row[column])) is not None:
                        topic.note(signal, value * factor)
    return found


def _signal_of(heading: str) -> tuple[str, str, str] | None:
    """Return the topic, its type and the signal that a heading stands for."""
    if match := _ELEMENT.fullmatch(heading):
        return match[1], FLOAT_ARRAY, match[2]
    if not (match := _HEADING.fullmatch(heading)):
        return None
    topic, _, joint = match[1].rpartition("/") if heading[0] == "/" else ("", "", match[1])
    return topic, JOINT_STATE, f"{'_'.join(joint.split())}/{match[2].lower()}"
