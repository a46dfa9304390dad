"""Every sample of the few outputs that are compared with a reference."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from mbeso_ros.comparison.references import AXES, LENGTH
from mbeso_ros.config.config import Config
from mbeso_ros.core.arrays import Array
from mbeso_ros.messages.outputs import stored_outputs
from mbeso_ros.recordings.batch import Batch
from mbeso_ros.recordings.summary import Timeline

# By the first word of an output's name, that of its standard deviation.
_DEVIATIONS = {"disturbance": "deviation", "wrench": "wrench_deviation"}
# The outputs that are made of all the links' torques, and so share their lag.
_OF_ALL_LINKS = ("wrench", "control_wrench")


def output_columns(config: Config) -> list[str]:
    """Return the headings of replay's CSV file, without the time."""
    outputs = stored_outputs(config.model, config.settings)
    return [name for each in outputs for name in each.columns]


def observer_lag(config: Config, output: str) -> float:
    """Return the time by which an output is designed to trail the truth [s]. A state has none."""
    field, _, name = output.partition("/")
    model = config.model
    if field == "disturbance":
        lag = config.design.lag[model.disturbance_names.index(name)]
    elif field in _OF_ALL_LINKS:
        lag = config.design.lag[model.touchable].mean()
    else:
        return 0.0
    # The design counts its lag from the start of an interval over which a torque is held.
    return max(float(lag) - config.sample_time / 2, 0.0)


class OutputLog:
    """A sink for batches. Ask it for nothing before the last one.

    Args:
        config: Of the replay.
        names: The outputs to keep: columns of replay's CSV file, or the lengths of their vectors.
    """

    def __init__(self, config: Config, names: Iterable[str]) -> None:
        self._timeline = Timeline(config.sample_time)
        self._columns = set(output_columns(config))
        wanted = {each for name in names for each in self._parts(name)}
        wanted |= {deviation_of(each) for each in wanted}
        outputs = stored_outputs(config.model, config.settings)
        self._outputs = [each for each in outputs if wanted & set(each.columns)]
        self._values: dict[str, list[Array]] = {name: [] for name in wanted & self._columns}
        self._times: list[Array] = []
        self._stamps: list[Array] = []
        self._arrivals: list[Array] = []
        self._settling: list[Array] = []
        self._restarted: list[Array] = []

    def __call__(self, batch: Batch) -> None:
        self._times.append(self._timeline.advance(batch)[0])
        self._stamps.append(np.array(batch.stamps))
        self._arrivals.append(batch["arrivals"] - batch.time_offset)
        self._settling.append(batch["settling"])
        self._restarted.append(batch["restarted"])
        for output in self._outputs:
            table = output.table(batch.estimates)
            for name, column in zip(output.columns, table.T, strict=True):
                if name in self._values:
                    self._values[name].append(column.astype(float))

    @cached_property
    def time(self) -> Array:
        """Since the first sample [s]."""
        return np.concatenate(self._times)

    @cached_property
    def stamps(self) -> Array:
        """Of the measurements [ns]."""
        return np.concatenate(self._stamps)

    @cached_property
    def arrivals(self) -> Array:
        """When those were recorded [ns]."""
        return np.concatenate(self._arrivals)

    @cached_property
    def is_starting(self) -> Array:
        """Whether the estimate has not yet settled since a start. Lost samples are no start."""
        settling = np.concatenate(self._settling)
        numbers = np.arange(len(settling))
        last_start = np.maximum.accumulate(np.where(np.concatenate(self._restarted), numbers, 0))
        last_settled = np.maximum.accumulate(np.where(settling, -1, numbers))
        return np.asarray(last_settled < last_start)

    def output(self, name: str) -> tuple[Array, Array | None]:
        """Return an output, and its standard deviation if it has one.

        The length ``|f|`` of a vector has the variance ``sum((f_i / |f|)^2 sigma_i^2)``, which
        takes the errors of its axes for independent.
        """
        parts = self._parts(name)
        values = self._table(parts)
        of_deviations = [deviation_of(each) for each in parts]
        deviations = self._table(of_deviations) if of_deviations[0] in self._values else None
        if len(parts) == 1:
            return values[:, 0], None if deviations is None else deviations[:, 0]
        length = np.linalg.norm(values, axis=1)
        if deviations is None:
            return length, None
        # A vector of zero has no direction, so its axes count alike.
        direction = np.where(length[:, None] > 0, values, 1.0)
        direction /= np.linalg.norm(direction, axis=1, keepdims=True)
        return length, np.linalg.norm(direction * deviations, axis=1)

    def _parts(self, name: str) -> list[str]:
        if name in self._columns:
            return [name]
        return [name.removesuffix(LENGTH) + axis for axis in AXES]

    def _table(self, names: list[str]) -> Array:
        return np.column_stack([np.concatenate(self._values[name]) for name in names])


def deviation_of(column: str) -> str:
    """Return the column of a column's standard deviation, or nothing if it can have none."""
    field, _, rest = column.partition("/")
    return f"{_DEVIATIONS[field]}/{rest}" if field in _DEVIATIONS else ""
