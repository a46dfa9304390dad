"""Reading what is left of MCAP and sqlite3 files that ``rosbags`` gives up on."""

from __future__ import annotations

import io
import os
import shutil
import sqlite3
import struct
import zlib
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import BinaryIO

from mbeso_ros.recordings.storage import Message, Scan
from mbeso_ros.recordings.unpacking import unpacked
from mbeso_ros.staging import scratch_folder

_SCHEMA = 3
_CHANNEL = 4
MESSAGE = 5
_CHUNK = 6
_DATA_END = 15
_MAGIC = b"\x89MCAP0\r\n"


def salvage_mcap(path: Path, scan: Scan) -> Iterator[Message]:
    """Walk the records from the start, needing no index."""
    schemas: dict[int, tuple[str, str]] = {}
    channels: dict[int, str | None] = {}
    damage: list[str] = []
    with path.open("rb") as file:
        records = _records(file, damage) if file.read(len(_MAGIC)) == _MAGIC else iter(())
        for kind, body in records:
            if kind == _DATA_END:
                break
            with suppress(struct.error):
                key = struct.unpack_from("<H", body)[0]
                if kind == _SCHEMA:
                    encoding_at = 6 + struct.unpack_from("<I", body, 2)[0]
                    text_at = encoding_at + 4 + struct.unpack_from("<I", body, encoding_at)[0]
                    schemas[key] = _string(body, 2), _string(body, text_at)
                elif kind == _CHANNEL:
                    schema = schemas.get(struct.unpack_from("<H", body, 2)[0], ("", ""))
                    channels[key] = scan.declare(_string(body, 4), *schema)
                elif topic := channels.get(key):
                    yield topic, struct.unpack_from("<Q", body, 6)[0], body[22:]
        else:
            damage.append("is cut off")
    if damage:
        scan.warnings.append(f"{path.name} {damage[0]}. What could be read was used.")


def _records(file: BinaryIO, damage: list[str]) -> Iterator[tuple[int, bytes]]:
    """Yield whole records, with chunks unpacked."""
    at = file.tell()
    end = file.seek(0, os.SEEK_END)
    while file.seek(at) + 9 <= end:
        kind, size = struct.unpack("<BQ", file.read(9))
        at += 9 + size
        if kind == _CHUNK and not isinstance(file, io.BytesIO):
            body = file.read(min(size, end - file.tell()))
            yield from _records(io.BytesIO(_rescued(body, at <= end, damage)), damage)
        elif kind in (_SCHEMA, _CHANNEL, MESSAGE, _DATA_END) and at <= end:
            yield kind, file.read(size)
        if not kind or at > end:
            return


def unpack_chunk(chunk: bytes, *, whole: bool = True) -> bytes:
    """Return the records in the body of a chunk. Raises ValueError if it is damaged."""
    try:
        size, checksum = struct.unpack_from("<QI", chunk, 16)
        compression = _string(chunk, 28)
    except struct.error as error:
        raise ValueError(error) from None
    data = unpacked(chunk[40 + len(compression) :], compression)
    if whole and (len(data) != size or checksum not in (0, zlib.crc32(data))):
        raise ValueError("A chunk fails its checks.")
    return data


def _rescued(chunk: bytes, whole: bool, damage: list[str]) -> bytes:
    try:
        return unpack_chunk(chunk, whole=whole)
    except ValueError:
        damage.append("has a damaged or oversized chunk" if whole else "is cut off")
        return b""


def _string(body: bytes, at: int) -> str:
    return body[at + 4 : at + 4 + struct.unpack_from("<I", body, at)[0]].decode(errors="replace")


def salvage_sqlite(path: Path, scan: Scan) -> Iterator[Message]:
    """Read a copy, so that SQLite may roll a crashed recorder's log into it."""
    with scratch_folder() as folder:
        copy = folder / "copy.db3"
        for suffix in ("", "-wal"):
            if os.path.exists(f"{path}{suffix}"):
                shutil.copyfile(f"{path}{suffix}", f"{copy}{suffix}")
        with copy.open("r+b") as file:
            page = int.from_bytes(file.read(18)[16:], "big")
            size = file.seek(0, os.SEEK_END)
            # SQLite would fill a page that is cut short with zeros, and return them as data.
            file.truncate(size - size % (page if page > 1 else 65536))
        with closing(sqlite3.connect(copy)) as database:
            try:
                # This lets SQLite open a file that is shorter than its header says.
                database.execute("PRAGMA writable_schema = ON")
                texts = {}
                with suppress(sqlite3.DatabaseError):
                    query = "SELECT topic_type, encoded_message_definition FROM message_definitions"
                    texts = dict(database.execute(query))
                # In a damaged table, a cell may be of any type.
                texts = {kind: text for kind, text in texts.items() if isinstance(text, str)}
                rows = database.execute(
                    "SELECT id, name, type FROM topics WHERE typeof(name) = 'text' "
                    "AND typeof(type) = 'text'"
                )
                topics = {
                    key: scan.declare(name, kind, texts.get(kind, "")) for key, name, kind in rows
                }
                query = "SELECT topic_id, timestamp, data FROM messages ORDER BY id"
                for key, time, data in database.execute(query):
                    if not (isinstance(time, int) and isinstance(data, bytes)):
                        raise sqlite3.DatabaseError
                    if topic := topics.get(key):
                        yield topic, time, data
            except (sqlite3.DatabaseError, UnicodeDecodeError):
                scan.warnings.append(
                    f"{path.name} is cut off or damaged. What could be read was used."
                )
