"""A recording that is read once, and can then be played again and again."""

from __future__ import annotations

import marshal
from collections.abc import Iterable, Sequence
from itertools import chain, repeat

import numpy as np

from mbeso_ros.config.config import Source
from mbeso_ros.core.arrays import Array
from mbeso_ros.messages.readings import Message, Reading, Receiver
from mbeso_ros.recordings.reading import Recording
from mbeso_ros.recordings.storage import Progress

# Rows are packed so many at a time, which stay in the processor's cache while they are unpacked.
_BLOCK = 512
# A message, its arrival and the clock at that time.
_Row = tuple[Message | None, int, int]


class _MixedBlock:
    """Any rows."""

    def __init__(self, rows: list[_Row]) -> None:
        self._packed = marshal.dumps(rows)

    def rows(self) -> Iterable[_Row]:
        rows: list[_Row] = marshal.loads(self._packed)
        return rows

    def readings(self, source: int, width: int) -> tuple[Array, list[Reading]]:
        """Return a source's whole readings, a row each, and those that have only some signals."""
        found = [each for message, _, _ in self.rows() if message and (each := message[source])]
        numbers = chain.from_iterable(values for _, values, held in found if held is None)
        return np.fromiter(numbers, float).reshape(-1, width), [each for each in found if each[2]]


class _WholeBlock:
    """Rows that each have every signal of every source. As arrays, they unpack faster."""

    def __init__(self, rows: list[_Row]) -> None:
        messages, arrivals, clocks = zip(*rows, strict=True)
        all_stamps = []
        self._tables: list[Array] = []
        for readings in zip(*messages, strict=True):
            stamps, values, _ = zip(*readings, strict=True)
            all_stamps.append(stamps)
            numbers = np.fromiter(chain.from_iterable(values), float)
            self._tables.append(numbers.reshape(len(rows), -1))
        self._times = marshal.dumps((all_stamps, arrivals, clocks))

    def rows(self) -> Iterable[_Row]:
        all_stamps, arrivals, clocks = marshal.loads(self._times)
        pairs = zip(all_stamps, self._tables, strict=True)
        readings = [zip(stamps, table.tolist(), repeat(None)) for stamps, table in pairs]
        return zip(zip(*readings, strict=True), arrivals, clocks, strict=True)

    def readings(self, source: int, width: int) -> tuple[Array, list[Reading]]:
        return self._tables[source], []


def _packed(rows: list[_Row]) -> _MixedBlock | _WholeBlock:
    """The values of a whole block come back as lists, so they must have been lists."""
    readings = (each for message, _, _ in rows for each in message or [None])
    is_whole = all(each and each[2] is None and isinstance(each[1], list) for each in readings)
    return _WholeBlock(rows) if rows and is_whole else _MixedBlock(rows)


class CachedRecording:
    """Keeps the readings of these sources, packed. It plays any of their signals."""

    def __init__(self, recording: Recording, sources: Sequence[Source], progress: Progress) -> None:
        self._sources = sources
        self._blocks: list[_MixedBlock | _WholeBlock] = []
        rows = list[_Row]()

        def keep(message: Message | None, arrival: int, clock: int) -> None:
            rows.append((message and tuple(message), arrival, clock))
            if len(rows) == _BLOCK:
                self._blocks.append(_packed(rows))
                rows.clear()

        recording.feed(sources, keep, progress)
        self._blocks.append(_packed(rows))
        self.time_offset = recording.time_offset
        self.warnings = recording.warnings
        self.urdf = recording.urdf
        self.with_units = recording.with_units

    def readings(self, source: int) -> list[Array]:
        """Return all that each signal of a source has read, unscaled, as far as it is finite."""
        columns: list[list[float]] = [[] for _ in self._sources[source].signals]
        tables = []
        for block in self._blocks:
            whole, partial = block.readings(source, len(columns))
            tables.append(whole)
            for _, values, held in partial:
                for i, value in zip(held or (), values, strict=True):
                    columns[i].append(value)
        table = np.concatenate(tables).T
        longer = (max(*pair, key=len) for pair in zip(table, map(np.array, columns), strict=True))
        return [each[np.isfinite(each)] for each in longer]

    def feed(self, sources: Sequence[Source], take: Receiver, progress: Progress) -> None:
        """Pass on these signals, as the recording would."""
        pairs = [(a.signals, b.signals) for a, b in zip(self._sources, sources, strict=True)]
        is_whole = all(kept == wanted for kept, wanted in pairs)
        for done, block in enumerate(self._blocks):
            progress(done * _BLOCK, len(self._blocks) * _BLOCK)
            for message, arrival, clock in block.rows():
                if message and not is_whole:
                    message = [
                        each and _part(each, *pair)
                        for each, pair in zip(message, pairs, strict=True)
                    ]
                take(message, arrival, clock)


def _part(reading: Reading, kept: list[str], wanted: list[str]) -> Reading | None:
    stamp, values, held = reading
    by_name = dict(zip(kept if held is None else (kept[i] for i in held), values, strict=True))
    found = [i for i, name in enumerate(wanted) if name in by_name]
    values = [by_name[wanted[i]] for i in found]
    return (stamp, values, found if len(found) < len(wanted) else None) if found else None
