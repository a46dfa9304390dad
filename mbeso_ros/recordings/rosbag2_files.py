"""Bags through ``rosbag2_py``, for a ROS installation that has no ``rosbags``."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import Any

from mbeso_ros.errors import MbesoError
from mbeso_ros.extras import how_to_install
from mbeso_ros.recordings.storage import Message, Scan

NEEDS_ROSBAGS = (
    "Source ROS 2, whose rosbag2_py reads and writes uncompressed bags, or install rosbags. "
    + how_to_install("rosbags")
)


def _rosbag2() -> Any:
    try:
        return import_module("rosbag2_py")
    except ImportError:
        raise MbesoError(f"Bags need rosbags or rosbag2_py. {NEEDS_ROSBAGS}") from None


def cannot_write(path: Path, error: Exception) -> MbesoError:
    """Return the refusal for a bag whose storage has failed, as it does on a full disk."""
    return MbesoError(
        f"Cannot write the bag {path.name}: {error}. Make room on its disk, or choose another "
        "place."
    )


def read_with_rosbag2(path: Path, scan: Scan) -> Iterator[Message]:
    """Yield the wanted messages of one storage file."""
    rosbag2 = _rosbag2()
    storage = {".mcap": "mcap", ".db3": "sqlite3"}.get(path.suffix)
    if storage is None:
        raise MbesoError(
            f"{path} is compressed or from ROS 1, which needs rosbags. {NEEDS_ROSBAGS}"
        )
    reader = rosbag2.SequentialReader()
    try:
        reader.open(rosbag2.StorageOptions(str(path), storage), rosbag2.ConverterOptions("", ""))
        listed = reader.get_all_topics_and_types()
        topics = {each.name: scan.declare(each.name, each.type) for each in listed}
        if not any(topics.values()):
            return
        reader.set_filter(rosbag2.StorageFilter([name for name in topics if topics[name]]))
        while reader.has_next():
            name, raw, time = reader.read_next()
            if topic := topics[name]:
                yield topic, time, raw
    except RuntimeError as error:
        raise MbesoError(
            f"rosbag2_py cannot read {path}: {error}. rosbags recovers damaged files. "
            + NEEDS_ROSBAGS
        ) from None


@contextmanager
def rosbag2_writer(
    path: Path, storage: str, topics: dict[str, str]
) -> Iterator[Callable[[str, int, bytes], None]]:
    """Yield what writes a topic's message at a time. ``topics`` has the type of each."""
    rosbag2 = _rosbag2()
    writer = rosbag2.SequentialWriter()
    try:
        writer.open(rosbag2.StorageOptions(str(path), storage), rosbag2.ConverterOptions("", ""))
    except RuntimeError as error:
        raise MbesoError(
            f"rosbag2_py cannot write {storage}: {error}. Try another --storage, or a .csv file."
        ) from None
    numbered = hasattr(rosbag2.TopicMetadata, "id")
    for number, (name, kind) in enumerate(topics.items()):
        # Topics have a number since Jazzy.
        more = {"id": number} if numbered else {}
        writer.create_topic(
            rosbag2.TopicMetadata(name=name, type=kind, serialization_format="cdr", **more)
        )
    held = [writer]
    del writer

    def store(topic: str, time: int, raw: bytes) -> None:
        try:
            held[0].write(topic, raw, time)
        except RuntimeError as error:
            raise cannot_write(path, error) from None

    try:
        yield store
    finally:
        # The bag is finished when the writer is destroyed, if there is no way to close it.
        try:
            getattr(held.pop(), "close", lambda: None)()
        except RuntimeError as error:
            raise cannot_write(path, error) from None
