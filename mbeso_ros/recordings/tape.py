"""A recording that is read once, and can then be played again and again."""

from __future__ import annotations

import marshal
from collections.abc import Sequence
from itertools import chain

import numpy as np

from mbeso_ros.config.config import Source
from mbeso_ros.core.arrays import Array
from mbeso_ros.messages.readings import Message, Reading, Receiver
from mbeso_ros.recordings.reading import Recording
from mbeso_ros.recordings.storage import Progress

# Rows are packed so many at a time.
_BLOCK = 512
_Row = tuple[Message | None, int, int]


class Tape:
    """Keeps the readings of these sources, packed. It plays any of their signals."""

    def __init__(self, recording: Recording, sources: Sequence[Source], progress: Progress) -> None:
        self._sources = sources
        self._blocks = list[bytes]()
        rows = list[_Row]()

        def keep(message: Message | None, arrival: int, clock: int) -> None:
            rows.append((message and tuple(message), arrival, clock))
            if len(rows) == _BLOCK:
                self._blocks.append(marshal.dumps(rows))
                rows.clear()

        recording.feed(sources, keep, progress)
        self._blocks.append(marshal.dumps(rows))
        self.time_offset = recording.time_offset
        self.warnings = recording.warnings
        self.urdf = recording.urdf
        self.with_units = recording.with_units

    def readings(self, source: int) -> list[Array]:
        """Return all that each signal of a source has read, unscaled, as far as it is finite."""
        columns: list[list[float]] = [[] for _ in self._sources[source].signals]
        whole = []
        for block in self._blocks:
            found = [each for row, _, _ in marshal.loads(block) if row and (each := row[source])]
            numbers = chain.from_iterable(values for _, values, held in found if held is None)
            whole.append(np.fromiter(numbers, float))
            for _, values, held in (each for each in found if each[2]):
                for i, value in zip(held, values, strict=True):
                    columns[i].append(value)
        table = np.concatenate(whole).reshape(-1, len(columns)).T
        longer = (max(*pair, key=len) for pair in zip(table, map(np.array, columns), strict=True))
        return [each[np.isfinite(each)] for each in longer]

    def feed(self, sources: Sequence[Source], take: Receiver, progress: Progress) -> None:
        """Pass on these signals, as the recording would."""
        pairs = [(a.signals, b.signals) for a, b in zip(self._sources, sources, strict=True)]
        is_whole = all(kept == wanted for kept, wanted in pairs)
        for done, block in enumerate(self._blocks):
            progress(done * _BLOCK, len(self._blocks) * _BLOCK)
            for message, arrival, clock in marshal.loads(block):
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
