"""A recording that is already in memory."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from mbeso_ros.config.config import Source
from mbeso_ros.config.paths import IMU_SIGNALS
from mbeso_ros.core.arrays import Array
from mbeso_ros.errors import MbesoError, listing, suggestion
from mbeso_ros.messages.readings import TIME_OFFSET, Receiver
from mbeso_ros.recordings.storage import Progress


class Columns:
    """Arrays under the headings that a CSV file would have, with ``time`` in seconds."""

    time_offset = TIME_OFFSET

    def __init__(self, columns: Mapping[str, ArrayLike]) -> None:
        self._columns = columns
        self.warnings: list[str] = []
        self.with_units: set[str] = set()

    def urdf(self, topic: str) -> str:
        """Refuse: there is none."""
        raise MbesoError(f"model.urdf is the topic '{topic}'. Give the URDF's file instead.")

    def feed(self, sources: Sequence[Source], take: Receiver, progress: Progress) -> None:
        """Pass on every row."""
        times = self._column("time")
        if not np.isfinite(times).all():
            raise MbesoError("The column 'time' holds a NaN or an infinity. Leave those rows out.")
        tables = [self._table(source, len(times)) for source in sources]
        for row, time in enumerate(times.tolist()):
            stamp = round(time * 1e9) + TIME_OFFSET
            message = [None if t is None else (stamp, t[row].tolist(), None) for t in tables]
            take(message, stamp, stamp)

    def _table(self, source: Source, rows: int) -> Array | None:
        names = source.signals
        if source.key == "imu" and names[0] not in self._columns:
            names = [f"imu/{each.replace('.', '/')}" for each in IMU_SIGNALS]
        if source.is_optional and not all(name in self._columns for name in names):
            return None
        columns = [self._column(name) for name in names]
        for name, column in zip(names, columns, strict=True):
            if len(column) != rows:
                raise MbesoError(
                    f"The column '{name}' has {len(column)} values, and 'time' has {rows}. Give "
                    "one for each time, with NaN where it was lost."
                )
        return np.column_stack(columns)

    def _column(self, name: str) -> Array:
        if name not in self._columns:
            raise MbesoError(
                f"The recording has no column '{name}'.{suggestion(name, self._columns)} It has: "
                f"{listing(self._columns, 60)}."
            )
        try:
            column = np.asarray(self._columns[name], dtype=float)
        except (TypeError, ValueError):
            column = np.zeros(())
        if column.ndim != 1:
            raise MbesoError(f"The column '{name}' must be a flat list or array of numbers.")
        return column
