"""The derive stage: estimates as ``~/state`` and ``~/disturbance`` messages, and as table rows."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from mbeso_ros.config.config import FIELDS
from mbeso_ros.core.arrays import Array
from mbeso_ros.models.model import Model
from mbeso_ros.stream.cdr import Template


class Outputs:
    """Lays out ``values``, the state followed by the disturbance.

    A ``shift`` is what re-homed encoders add to the published state.
    """

    def __init__(self, model: Model) -> None:
        self._model = model
        self._n = model.matrices.state_count
        filled = [len(each) for each in model.state_fields([0.0] * self._n, None)]
        self._state = Template(model.names, filled + [0] * (len(FIELDS) - len(filled)))
        self._disturbance = Template(model.disturbance_names, [0, 0, len(model.disturbance_names)])

    def messages(
        self, stamp: int, values: Array, shift: Sequence[float] | None = None
    ) -> tuple[bytes, bytes]:
        """Return the serialised state and disturbance."""
        # Plain lists: between samples the caches go cold, and each kind of NumPy call reloads them.
        numbers, n = values.tolist(), self._n
        return (
            self._state.pack(stamp, *self._model.state_fields(numbers[:n], shift)),
            self._disturbance.pack(stamp, numbers[n:]),
        )

    def columns(self) -> list[str]:
        """Return the headings of ``table``."""
        return [
            *(f"state/{name}" for name in self._model.state_columns),
            *(f"disturbance/{name}" for name in self._model.disturbance_names),
        ]

    def table(self, values: Array, shifts: Array) -> Array:
        """Return the rows for many samples."""
        states, disturbances = values[:, : self._n], values[:, self._n :]
        return np.hstack([self._model.state_table(states, shifts), disturbances])
