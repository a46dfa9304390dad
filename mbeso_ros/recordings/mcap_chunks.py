"""The messages in the chunks that an MCAP file's index lists.

``rosbags`` takes several times as long over a record as the observer takes over a sample's step.
"""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Iterator, Mapping, Sequence
from operator import attrgetter, itemgetter
from pathlib import Path
from struct import Struct
from typing import Any

from mbeso_ros.recordings.salvage import MESSAGE, unpack_chunk
from mbeso_ros.recordings.storage import Message

_RECORD = Struct("<BQ")
# A message's record, up to its data: the kind, the length, the channel and the time of logging.
_HEAD = Struct("<BQH4xQ8x")
_TIME = itemgetter(1)


def read_chunks(
    path: Path, chunks: Sequence[Any], topics: Mapping[int, str]
) -> Iterator[list[Message]]:
    """Yield batches of messages in order of time. Raises ValueError at a damaged chunk.

    Args:
        path: Of the file.
        chunks: Its index, as ``rosbags`` has read it.
        topics: The wanted ones, by channel.
    """
    useful = (each for each in chunks if any(map(each.channel_count.get, topics)))
    pending: list[Message] = []
    with path.open("rb") as file:
        for chunk in sorted(useful, key=attrgetter("message_start_time", "chunk_start_offset")):
            # Chunks may overlap in time, so only what precedes this one is certain to come next.
            due = bisect_left(pending, chunk.message_start_time, key=_TIME)
            yield pending[:due]
            if chunk.chunk_start_offset + chunk.chunk_length > path.stat().st_size:
                raise ValueError("A chunk lies beyond the end of the file.")
            file.seek(chunk.chunk_start_offset)
            records = unpack_chunk(file.read(chunk.chunk_length)[_RECORD.size :])
            pending = pending[due:] + _messages(records, topics)
            pending.sort(key=_TIME)
    yield pending


def _messages(records: bytes, topics: Mapping[int, str]) -> list[Message]:
    found = []
    at = 0
    unpack = _HEAD.unpack_from
    head = _HEAD.size
    short = _RECORD.size
    # A record that is shorter than a message's head holds no message.
    last = len(records) - head
    while at <= last:
        kind, size, channel, time = unpack(records, at)
        start = at + head
        at = at + short + size
        if kind == MESSAGE and channel in topics:
            found.append((topics[channel], time, records[start:at]))
    if at > len(records):
        raise ValueError("A record lies beyond the end of its chunk.")
    return found
