"""Estimates as a CSV file or a bag."""

from __future__ import annotations

import csv
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from mbeso_ros.config.config import Config, resolve_topic
from mbeso_ros.core.arrays import Array
from mbeso_ros.errors import MbesoError
from mbeso_ros.messages.outputs import stored_outputs
from mbeso_ros.recordings.batch import Batch
from mbeso_ros.recordings.rosbag2_files import cannot_write, rosbag2_writer

if TYPE_CHECKING:
    from rosbags.interfaces import Qos


@contextmanager
def csv_writer(path: Path, config: Config) -> Iterator[Callable[[Batch], None]]:
    """Numbers keep every digit. Headings start with a fixed word, so none is a formula."""
    outputs = stored_outputs(config.model, config.settings)
    headings = ["time", *(name for each in outputs for name in each.columns)]

    def write(batch: Batch) -> None:
        times = [
            "%s%d.%09d" % ("-" if stamp < 0 else "", *divmod(abs(stamp), 10**9))  # noqa: UP031
            for stamp in batch.stamps
        ]
        cells = [_as_text(each.table(batch.estimates)) for each in outputs]
        file.write("\n".join(map(",".join, zip(times, *cells, strict=True))) + "\n")

    with path.open("w", encoding="utf-8", newline="") as file:
        # Unquoted, a name could start a cell of its own in a spreadsheet that splits otherwise.
        risky = any(set(heading) & set(";\t |") for heading in headings)
        csv.writer(
            file, lineterminator="\n", quoting=csv.QUOTE_ALL if risky else csv.QUOTE_MINIMAL
        ).writerow(headings)
        yield write


def _as_text(table: Array) -> list[str]:
    """Return each row's cells, with commas between them.

    Finding a number's digits is most of the cost of a replay. Deviations and flags are held over
    many rows, so a row that repeats the one before shares its text.
    """
    is_new = np.r_[True, (table[1:] != table[:-1]).any(1)]
    cells = ",".join(["%r"] * table.shape[1])
    texts = [cells % tuple(row) for row in table[is_new].tolist()]
    return [texts[number] for number in (np.cumsum(is_new) - 1).tolist()]


@contextmanager
def bag_writer(
    path: Path, config: Config, node: str, storage: str
) -> Iterator[Callable[[Batch], None]]:
    """The node's topics, logged at the times their measurements were."""
    outputs = stored_outputs(config.model, config.settings)
    offers = [
        (t, kind, o.latched) for o in outputs for t, kind in o.topics(config.settings).items()
    ]
    names = {topic: resolve_topic(topic, node) for topic, _, _ in offers}

    def write(batch: Batch) -> None:
        arrivals = [each - batch.time_offset for each in batch.estimates.arrivals]
        if min(batch.stamps + arrivals) < 0 or max(batch.stamps) >= 2**31 * 10**9:
            raise MbesoError("A bag cannot hold times before 0 or after 2038. Write a .csv file.")
        for row, (stamp, arrival) in enumerate(zip(batch.stamps, arrivals, strict=True)):
            for output in outputs:
                for topic, raw in output.messages(stamp, batch.estimates, row):
                    store(names[topic], arrival, raw)

    latched = {names[topic] for topic, _, is_latched in offers if is_latched}
    writer = partial(_rosbags_writer, latched=latched) if find_spec("rosbags") else rosbag2_writer
    try:
        with writer(path, storage, {names[topic]: kind for topic, kind, _ in offers}) as store:
            yield write
    except sqlite3.OperationalError as error:
        raise cannot_write(path, error) from None


@contextmanager
def _rosbags_writer(
    path: Path, storage: str, topics: dict[str, str], latched: set[str]
) -> Iterator[Callable[[str, int, bytes], None]]:
    from rosbags.rosbag2 import StoragePlugin, Writer
    from rosbags.typesys import Stores, get_typestore

    types = get_typestore(Stores.ROS2_HUMBLE)
    # Version 8 is the last whose metadata Humble can read.
    with Writer(path, version=8, storage_plugin=StoragePlugin[storage.upper()]) as writer:
        connections = {
            topic: writer.add_connection(
                topic,
                kind,
                typestore=types,
                offered_qos_profiles=[_latched()] * (topic in latched),
            )
            for topic, kind in topics.items()
        }
        yield lambda topic, time, raw: writer.write(connections[topic], time, raw)


def _latched() -> Qos:
    """Return the profile with which a player offers a topic's last message to late subscribers."""
    import rosbags.interfaces as rosbag

    unset = rosbag.QosTime(0, 0)
    return rosbag.Qos(
        history=rosbag.QosHistory.KEEP_LAST,
        depth=1,
        reliability=rosbag.QosReliability.RELIABLE,
        durability=rosbag.QosDurability.TRANSIENT_LOCAL,
        deadline=unset,
        lifespan=unset,
        liveliness=rosbag.QosLiveliness.AUTOMATIC,
        liveliness_lease_duration=unset,
        avoid_ros_namespace_conventions=False,
    )
