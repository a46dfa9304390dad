"""A ROS 1 bag, a chunk at a time.

The reader of ``rosbags`` holds an index of every message and refuses a bag that was not closed.
"""

from __future__ import annotations

import heapq
import io
import os
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from rosbags.rosbag1 import ReaderError
from rosbags.rosbag1.reader import Header, RecordType, deserialize_time
from rosbags.serde import SerdeError
from rosbags.typesys import Stores, TypesysError, get_types_from_msg, get_typestore

from mbeso_ros.errors import MbesoError
from mbeso_ros.recordings.storage import Message, Scan
from mbeso_ros.recordings.unpacking import unpacked

_MAGIC = b"#ROSBAG V2.0\n"
_DAMAGE = (ReaderError, struct.error, OSError, ValueError, KeyError, RuntimeError, EOFError)


def read_ros1_file(path: Path, scan: Scan) -> Iterator[Message]:
    """Yield the wanted messages in order of time, as CDR."""
    store = get_typestore(Stores.ROS2_HUMBLE)
    with path.open("rb") as file:
        if file.read(len(_MAGIC)) != _MAGIC:
            raise MbesoError(f"{path} is not a ROS 1 bag of format 2.0.")
        reader = _Reader(file, scan)
        for topic, time, raw in reader.messages():
            kind = scan.types[topic]
            if scan.converted is not None and kind not in scan.converted:
                yield topic, time, b""
                continue
            try:
                if kind not in store.fielddefs:
                    types = get_types_from_msg(reader.definitions.pop(topic), kind)
                    store.register({k: v for k, v in types.items() if k not in store.fielddefs})
                if topic not in scan.definitions:
                    # The messages are converted, so their definition is that of ROS 2.
                    scan.definitions[topic] = store.generate_msgdef(kind, ros_version=2)[0]
                yield topic, time, bytes(store.ros1_to_cdr(raw, kind))
            except (SerdeError, TypesysError, AssertionError, IndexError, *_DAMAGE):
                yield topic, time, b""
    if reader.damaged:
        scan.warnings.append(f"{path.name} is cut off or damaged. What could be read was used.")


class _Reader:
    def __init__(self, file: BinaryIO, scan: Scan) -> None:
        self._file = file
        self._scan = scan
        self._topics: dict[int, str | None] = {}
        self.definitions: dict[str, str] = {}
        self.damaged = True

    def messages(self) -> Iterator[Message]:
        pending: list[tuple[int, int, str, bytes]] = []
        count = 0
        for earliest, start, size, compression in sorted(self._chunks()):
            while pending and pending[0][0] < earliest:
                time, _, topic, raw = heapq.heappop(pending)
                yield topic, time, raw
            self._file.seek(start)
            try:
                chunk = io.BytesIO(unpacked(self._file.read(size), compression))
                for header, length in _records(chunk):
                    if header.get_uint8("op") == RecordType.CONNECTION:
                        self._connect(header, chunk)
                    elif name := self._topics.get(header.get_uint32("conn")):
                        count += 1
                        if len(raw := chunk.read(length)) == length:
                            heapq.heappush(pending, (header.get_time("time"), count, name, raw))
            except _DAMAGE:
                self.damaged = True
        yield from ((topic, time, raw) for time, _, topic, raw in sorted(pending))

    def _chunks(self) -> list[tuple[int, int, int, str]]:
        """List each chunk's earliest time, place and compression."""
        file = self._file
        chunks = []
        earliest: list[int | None] = []
        try:
            for header, size in _records(file):
                kind = header.get_uint8("op")
                if kind == RecordType.CHUNK:
                    # The size of a chunk that was never finished is still zero.
                    chunks.append((file.tell(), size or -1, header.get_string("compression")))
                    earliest.append(None)
                    if not size:
                        break
                elif kind == RecordType.IDXDATA and size and chunks:
                    time = deserialize_time(file.read(8))
                    earliest[-1] = time if earliest[-1] is None else min(earliest[-1], time)
                elif kind == RecordType.CONNECTION:
                    self._connect(header, file)
                    self.damaged = False
        except _DAMAGE:
            self.damaged = True
        latest = max((time for time in earliest if time is not None), default=0)
        return [(latest if t is None else t, *c) for t, c in zip(earliest, chunks, strict=True)]

    def _connect(self, header: Header, source: BinaryIO) -> None:
        source.seek(-4, os.SEEK_CUR)
        details = Header.read(source)
        kind = details.get_string("type").replace("/", "/msg/")
        topic = self._scan.declare(header.get_string("topic"), kind)
        self._topics[header.get_uint32("conn")] = topic
        if topic:
            self.definitions[topic] = details.get_string("message_definition")


def _records(source: BinaryIO) -> Iterator[tuple[Header, int]]:
    """Yield each record's header and size, with ``source`` at its data."""
    at = source.tell()
    end = source.seek(0, os.SEEK_END)
    while at < end:
        source.seek(at)
        header = Header.read(source)
        (size,) = struct.unpack("<I", source.read(4))
        at = source.tell() + size
        yield header, size
