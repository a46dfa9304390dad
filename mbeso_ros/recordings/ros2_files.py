"""One rosbag2 storage file: MCAP or sqlite3, compressed or not."""

from __future__ import annotations

import os
from collections.abc import Iterator
from pathlib import Path

from rosbags.rosbag2.storage_mcap import McapReader
from rosbags.rosbag2.storage_sqlite3 import Sqlite3Reader

from mbeso_ros.recordings.mcap_chunks import read_chunks
from mbeso_ros.recordings.salvage import salvage_mcap, salvage_sqlite
from mbeso_ros.recordings.storage import Message, Scan
from mbeso_ros.recordings.unpacking import MOST_BYTES, unpacked, zstd
from mbeso_ros.staging import scratch_folder

_ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"


def read_ros2_file(path: Path, scan: Scan) -> Iterator[Message]:
    """Return the wanted messages in order of time."""
    return (_read_compressed if path.suffix == ".zstd" else _read)(path, scan)


def _read_compressed(path: Path, scan: Scan) -> Iterator[Message]:
    with scratch_folder() as folder:
        plain = folder / path.stem
        _unpack(path, plain, scan)
        yield from read_ros2_file(plain, scan)


def _plain(batch: list[Message]) -> list[Message]:
    """Undo a recorder's compression of single messages."""
    return [
        (*each[:2], _decompressed(each[2])) if each[2][:4] == _ZSTD_MAGIC else each
        for each in batch
    ]


def _decompressed(raw: bytes) -> bytes:
    try:
        return unpacked(raw, "zstd")
    except ValueError:
        return b""


def _read(path: Path, scan: Scan) -> Iterator[Message]:
    is_mcap = path.suffix == ".mcap"
    log = f"{path}-wal"
    last = -1
    # rosbags ignores a write-ahead log, and with it the end of a recording that crashed.
    if not (os.path.exists(log) and os.path.getsize(log)):
        # The storage readers, because the folder reader drops topics whose metadata differs.
        reader = McapReader(path) if is_mcap else Sqlite3Reader(path)
        try:
            reader.open()
            try:
                _check_index(reader)
                declared = (
                    (each.id, scan.declare(each.topic, each.msgtype, each.msgdef.data))
                    for each in reader.connections
                )
                topics = {key: topic for key, topic in declared if topic}
                expected = sum(each.msgcount for each in reader.connections if each.id in topics)
                for batch in filter(None, _batches(reader, path, topics)):
                    last = batch[-1][1]
                    expected = expected - len(batch)
                    yield from _plain(batch)
            finally:
                reader.close()
            if expected <= 0:
                return
            scan.warnings.append(f"The index of {path.name} misses {expected} of its messages.")
        except Exception:
            # Damage, and definitions it does not know, surface from rosbags as any exception.
            pass
    for topic, time, raw in (salvage_mcap if is_mcap else salvage_sqlite)(path, scan):
        if time > last:
            yield from _plain([(topic, time, raw)])


def _batches(
    reader: McapReader | Sqlite3Reader, path: Path, topics: dict[int, str]
) -> Iterator[list[Message]]:
    """Yield the messages of these connections, in order of time."""
    if isinstance(reader, McapReader) and reader.chunks:
        yield from read_chunks(path, reader.chunks, topics)
    elif topics:
        wanted = [each for each in reader.connections if each.id in topics]
        for connection, time, raw in reader.messages(wanted):
            if not isinstance(time, int) or isinstance(raw, str):
                raise TypeError("A cell of a damaged table may be of any type.")
            yield [(topics[connection.id], max(time, 0), raw)]


def _check_index(reader: McapReader | Sqlite3Reader) -> None:
    """Raise if the file lists something that salvage would leave out."""
    if any(each.uncompressed_size > MOST_BYTES for each in getattr(reader, "chunks", ())):
        raise ValueError("A chunk is too large.")
    for each in reader.connections:
        if not all(isinstance(text, str) for text in (each.topic, each.msgtype, each.msgdef.data)):
            raise TypeError("A topic's entry is damaged.")


def _unpack(path: Path, target: Path, scan: Scan) -> None:
    with zstd.open(path) as source, target.open("wb") as sink:
        try:
            while block := source.read1(1 << 16):
                sink.write(block)
        except (EOFError, zstd.ZstdError):
            scan.warnings.append(f"{path.name} is cut off or damaged.")
