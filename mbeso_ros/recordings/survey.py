"""What a recording holds: its topics, their signals, and the range of each."""

from __future__ import annotations

import math
import re
import struct
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import numpy as np

from mbeso_ros.config.config import FIELDS, Source
from mbeso_ros.config.paths import (
    ABSENT,
    DYNAMIC_JOINT_STATE,
    FLOAT_ARRAY,
    IMU,
    IMU_FIELDS,
    JOINT_STATE,
)
from mbeso_ros.core.arrays import Array
from mbeso_ros.errors import MbesoError
from mbeso_ros.messages.cdr import STRING, find_layout, read_string
from mbeso_ros.messages.readings import LARGEST, SMALLEST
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
_ACCELEROMETER = re.compile(r"(.*imu.*)\Wlinear.acceleration\W([xyz])", re.IGNORECASE)
# The first element of a field's covariance, as in ``covariance[0]`` or ``covariance/[0;0]``.
_MARK = re.compile(
    r"(.*imu.*)\W(angular.velocity|linear.acceleration).covariance\W*0(?:\W0)?\W*", re.IGNORECASE
)
# The joints in the first slots of Unitree's message, if there is no URDF to name them.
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
_IMU_SCHEMA = {
    IMU: [
        Field("stamp", "uint32", 2),
        Field("frame_id", "string", None),
        Field("orientation", "float64", 4),
        Field("orientation_covariance", "float64", 9),
        Field("angular_velocity", "float64", 3),
        Field("angular_velocity_covariance", "float64", 9),
        Field("linear_acceleration", "float64", 3),
        Field("linear_acceleration_covariance", "float64", 9),
    ]
}


@dataclass
class Topic:
    """``ranges`` has each signal's least and greatest reading. A plain CSV file has no ``name``.

    Attributes:
        paths: Where a signal stands in the message, if its name does not say.
        frame: Of an IMU, the link that its header names.
        has_imu: Whether it carries one.
        up: The sum of its accelerometer's readings, which points against gravity.
        absent: By field of an IMU, whether every reading was marked absent.
        slots: For a message with no names, the joint that is taken to be in each ``slot<number>``.
    """

    name: str
    kind: str
    count: int = 0
    ranges: dict[str, tuple[float, float]] = field(default_factory=dict)
    paths: dict[str, str] = field(default_factory=dict)
    frame: str = ""
    has_imu: bool = False
    up: Array = field(default_factory=lambda: np.zeros(3))
    absent: dict[str, bool] = field(default_factory=dict)
    slots: dict[str, str] = field(default_factory=dict)

    def note_mark(self, imu_field: str, first_covariance: float) -> None:
        """Take the number that may mark one reading of an IMU's field as absent."""
        self.absent[imu_field] = self.absent.get(imu_field, True) and first_covariance == ABSENT

    def note_acceleration(self, axis: int, value: float) -> None:
        """Take one reading of an accelerometer."""
        if abs(value) < LARGEST:
            self.up[axis] += value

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
    """Look through all of a bag.

    ``motors`` has the joint in each slot of a message that has no names, or "" if there is none.
    """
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
            if topic.kind == IMU:
                _note_imu(topic, raw)
            if (picker := pickers.get(name)) and (picked := picker.pick(raw)):
                for signal, value in zip(topic.paths, picked[1], strict=False):
                    topic.note(signal, value)
            for reading in _readings(topic.kind, raw):
                topic.note(*reading)
    return found


def _note_imu(topic: Topic, raw: bytes) -> None:
    message, cursor = walk(raw, _IMU_SCHEMA, IMU)
    if not topic.has_imu:
        topic.frame = message["frame_id"].lstrip("/")
        topic.has_imu = True
    marks = {}
    for name in IMU_FIELDS:
        (marks[name],) = _doubles(raw, cursor.order, message[f"{name}_covariance"].offset, 1)
        topic.note_mark(name, marks[name])
    if marks["linear_acceleration"] != ABSENT:
        reading = _doubles(raw, cursor.order, message["linear_acceleration"].offset, 3)
        for axis, value in enumerate(reading):
            topic.note_acceleration(axis, value)


def _low_state(topic: Topic, schema: Schema, motors: Sequence[str]) -> Picker | None:
    """Unitree's message has no names. A slot with no known joint is called ``slot<number>``."""
    slots = next((f.length for f in schema[topic.kind] if f.name == "motor_state"), None)
    if slots is None:
        return None
    known = dict(enumerate(motors or _QUADRUPED))
    # An array of no fixed length is taken to have just the known motors.
    for i in range(slots or len(known)):
        name = known.get(i) or f"slot{i}"
        topic.slots[f"slot{i}"] = name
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
                name = _imu_name(match)
                found.topics[name] = Topic(name, IMU, has_imu=True)
            if _OF_IMU.search(heading):
                continue
            if place := _signal_of(heading):
                topic = found.topics.setdefault(place[0], Topic(*place[:2]))
                columns.append((column, topic, place[2], si_factor(unit)))
            elif column != headings.time:
                found.others.append(cell := headings.cells[column])
                columns.append((column, found.columns, cell, si_factor(unit)))
        of_imus = list(_imu_columns(headings.names, found))
        named = [each for each in columns if each[1] is not found.columns]
        used = [headings.time, *(each[0] for each in named or columns)]
        last = max([*used, *(column for column, _ in of_imus)])
        sheet.use(used)
        for count, row in enumerate(sheet.rows(last)):
            # A stride with no small factor meets every kind of row where several topics take turns.
            if row is None or (count > _FIRST and count % (_EVERY - 1)):
                continue
            progress(sheet.position, path.stat().st_size)
            for column, topic, signal, factor in columns:
                with suppress(MbesoError):
                    if (value := sheet.numbers.value(row[column])) is not None:
                        topic.note(signal, value * factor)
            for column, note in of_imus:
                with suppress(MbesoError):
                    if (value := sheet.numbers.value(row[column])) is not None:
                        note(value)
    return found


def _imu_name(heading: re.Match[str]) -> str:
    """Return the topic of an IMU's column."""
    return heading[1] if heading[1][0] == "/" else "imu"


def _imu_columns(
    headings: Sequence[str], found: Contents
) -> Iterator[tuple[int, Callable[[float], None]]]:
    """Yield the columns of the accelerometers and of the marks, each with what takes its cells."""
    for column, heading in enumerate(headings):
        match = _ACCELEROMETER.fullmatch(heading) or _MARK.fullmatch(heading)
        if not (match and (topic := found.topics.get(_imu_name(match)))):
            continue
        part = re.sub("[^a-z]", "_", match[2].lower())
        if part in IMU_FIELDS:
            yield column, partial(topic.note_mark, part)
        else:
            yield column, partial(topic.note_acceleration, "xyz".index(part))


def _signal_of(heading: str) -> tuple[str, str, str] | None:
    """Return the topic, its type and the signal that a heading stands for."""
    if match := _ELEMENT.fullmatch(heading):
        return match[1], FLOAT_ARRAY, match[2]
    if not (match := _HEADING.fullmatch(heading)):
        return None
    topic, _, joint = match[1].rpartition("/") if heading[0] == "/" else ("", "", match[1])
    return topic, JOINT_STATE, f"{'_'.join(joint.split())}/{match[2].lower()}"
