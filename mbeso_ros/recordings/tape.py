"""A recording that is read once, and can then be played again and again."""

from __future__ import annotations

import marshal
from collections.abc import Sequence

import numpy as np

from mbeso_ros.config.config import Source
from mbeso_ros.core.arrays import Array
from mbeso_ros.recordings.reading import Recording
from mbeso_ros.recordings.storage import Progress
from mbeso_ros.stream.records import Reading, Receiver


class Tape:
    """Keeps the readings of these sources, packed. It plays any of their signals."""

    def __init__(self, recording: Recording, sources: Sequence[Source], progress: Progress) -> None:
        self._sources, self._rows = sources, list[bytes]()
        recording.feed(sources, lambda *row: self._rows.append(marshal.dumps(row)), progress)
        self.time_offset, self.warnings = recording.time_offset, recording.warnings
        self.urdf, self.with_units = recording.urdf, recording.with_units

    def readings(self, source: int) -> list[Array]:
        """Return all that each signal of a source has read, unscaled, as far as it is finite."""
        columns: list[list[float]] = [[] for _ in self._sources[source].signals]
        whole = []
        for row in self._rows:
            if (message := marshal.loads(row)[0]) and (reading := message[source]):
                if reading[2] is None:
                    whole.append(reading[1])
                for i, value in zip(reading[2] or (), reading[1], strict=False):
                    columns[i].append(value)
        table = np.reshape(whole, (-1, len(columns))).T
        found = (max(*pair, key=len) for pair in zip(table, map(np.array, columns), strict=True))
        return [each[np.isfinite(each)] for each in found]

    def feed(self, sources: Sequence[Source], take: Receiver, progress: Progress) -> None:
        """Pass on these signals, as the recording would."""
        pairs = [(a.signals, b.signals) for a, b in zip(self._sources, sources, strict=True)]
        is_whole = all(kept == wanted for kept, wanted in pairs)
        for done, row in enumerate(self._rows):
            message, arrival, clock = marshal.loads(row)
            if message and not is_whole:
                message = [
                    each and _part(each, *pair) for each, pair in zip(message, pairs, strict=True)
                ]
            take(message, arrival, clock)
            if not done % 8192:
                progress(done, len(self._rows))


def _part(reading: Reading, kept: list[str], wanted: list[str]) -> Reading | None:
    stamp, values, held = reading
    by_name = dict(zip(kept if held is None else (kept[i] for i in held), values, strict=True))
    found = [i for i, name in enumerate(wanted) if name in by_name]
    values = [by_name[wanted[i]] for i in found]
    return (stamp, values, found if len(found) < len(wanted) else None) if found else None
